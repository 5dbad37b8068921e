"""Net files that are small, but would take minutes or gigabytes to read."""

import json

import openpyxl
import pandapower as pp
import pytest

from pp_reconfig import InputError, read_net
from pp_reconfig.io import files, matlab
from tests import nets
from tests.io.test_matpower import CASE


def wrapped(module, kind, content, **more):
    return {"_module": module, "_class": kind, "_object": content, **more}


def table(content, orient="split", **more):
    return wrapped("pandas", "DataFrame", json.dumps(content), orient=orient, **more)


MANY = list(range(7000))
COSTLY = {
    "ragged": table({"columns": MANY[:1000], "index": MANY * 5, "data": [[1]]}),
    "sparse": table(
        {f"c{at}": {f"{at} {row}": 1 for row in range(40)} for at in range(1000)}, "columns"
    ),
    "wide": table({"columns": MANY * 2, "index": [], "data": []}),
    "many tables": [table({})] * 11_000,
    "many nets": [wrapped("pandapower.auxiliary", "pandapowerNet", {})] * 100,
    "one long text": wrapped("numpy", "array", ["a" * 100_000] + ["a"] * 5000),
    "a range": wrapped("pandas", "RangeIndex", 10**12),
    "old costs": table({"columns": ["cost_per_kw"], "index": MANY, "data": [[1]] * len(MANY)}),
}


@pytest.mark.parametrize("kind", COSTLY)
def test_costly_json_is_refused_unread(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(pp, "from_json_string", lambda *_: pytest.fail("it is being read"))
    (tmp_path / "net.json").write_text(json.dumps({"more": COSTLY[kind]}))
    with pytest.raises(InputError, match=r"too much to read.* Save the net without"):
        read_net(tmp_path / "net.json")


def test_no_column_is_a_gigabyte_wide(tmp_path):
    net = json.loads(pp.to_json(nets.ring()))
    net["_object"]["bus"]["dtype"]["name"] = "S1000000000"
    (tmp_path / "net.json").write_text(json.dumps(net))
    with pytest.raises(InputError, match="damaged"):
        read_net(tmp_path / "net.json")


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [("net.json", files.MOST_JSON_BYTES, "150 MB"), ("net.m", matlab.MOST_BYTES, "30 MB")],
)
def test_a_huge_file_is_refused_unread(tmp_path, name, size, message):
    with (tmp_path / name).open("wb") as file:
        file.truncate(size + 1)
    with pytest.raises(InputError, match=message):
        read_net(tmp_path / name)


@pytest.mark.parametrize(
    ("padding", "message"),
    [("\n" * 1_500_000, "1,500,000 lines"), ("a = 1;" * 200, "1,000 terms")],
    ids=["lines", "statements"],
)
def test_a_padded_case_is_refused(tmp_path, monkeypatch, padding, message):
    monkeypatch.setattr(matlab, "MOST_TERMS", 1000)
    (tmp_path / "case.m").write_text(CASE + padding)
    with pytest.raises(InputError, match=message):
        read_net(tmp_path / "case.m")


def test_a_stray_cell_is_named_by_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.create_sheet("notes")["XFD1048576"] = " "
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(InputError, match="sheet 'notes' has values as far as row 1,048,576"):
        read_net(tmp_path / "net.xlsx")
