"""Files above the size limits are refused before they are parsed."""

import json
import zipfile

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from openpyxl.chart import BarChart, Reference

from pp_reconfig import InputError, read_net, read_profiles
from pp_reconfig.io import limits, matlab
from tests import nets
from tests.io.test_files import BUSES, folder_of
from tests.io.test_matpower import CASE

SHEET, END = "xl/worksheets/sheet1.xml", "</sheetData>"
SMALL = limits.Limit("", 2_000_000, cells=1000)


@pytest.mark.parametrize(
    ("name", "mb"), [("net.json", 150), ("net.m", 30), ("buses.csv", 100), ("p.csv", 2500)]
)
def test_too_many_bytes(tmp_path, baran33, name, mb):
    with (path := tmp_path / name).open("wb") as file:
        file.truncate(mb * 10**6 + 1)
    with pytest.raises(InputError, match=f"above the limit of {mb:,} MB"):
        read_profiles(baran33, path) if name == "p.csv" else read_net(path)


@pytest.mark.parametrize(
    ("start", "padding", "times", "message"),
    [
        ("t,1\n0,5\n", "\r", 1_100_001, "1,100,000 rows"),
        ("meter,t,kW\nload 1,0,5\n", "\n", 40_000_001, "40,000,000 rows"),
        (f"t,1{',note' * 98}\n0,5\n", "\n", 800_001, "80,000,000 cells"),
        ("t,1\n0,5\n", "1,", 1_100_000, "1,000,000 characters"),
    ],
    ids=["rows", "rows by meter", "cells", "a line"],
)
def test_a_padded_profile(tmp_path, baran33, start, padding, times, message):
    (tmp_path / "p.csv").write_bytes((start + padding * times).encode())
    with pytest.raises(InputError, match=f"above the limit of {message}"):
        read_profiles(baran33, tmp_path / "p.csv")


def test_a_padded_feeder(tmp_path):
    with pytest.raises(InputError, match=r"buses\.csv is above the limit of 2,200,000 rows"):
        read_net(folder_of(tmp_path, BUSES + "\n" * 2_200_000))


@pytest.mark.parametrize(
    ("padding", "message"),
    [("\n" * 1_500_000, "1,500,000 lines"), ("a = 1;" * 200, "1,000 terms")],
    ids=["lines", "statements"],
)
def test_a_padded_case(tmp_path, monkeypatch, padding, message):
    monkeypatch.setattr(matlab, "MOST_TERMS", 1000)
    (tmp_path / "case.m").write_text(CASE + padding)
    with pytest.raises(InputError, match=message):
        read_net(tmp_path / "case.m")


def table(content, **more):
    return {"_module": "pandas", "_class": "DataFrame", "_object": json.dumps(content), **more}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (lambda: table({"columns": [0] * 1000, "index": [0] * 17_000}), "values in one table"),
        (lambda: [table({})] * 10_001, "10,000 tables"),
        (lambda: "," * 30_000_001, "30,000,000 values"),
        (lambda: table({}, dtype={"name": "S1000000000"}), "damaged"),
    ],
)
def test_costly_json(tmp_path, monkeypatch, entry, message):
    monkeypatch.setattr(pp, "from_json_string", lambda *_: pytest.fail("it is being read"))
    (tmp_path / "net.json").write_text(json.dumps({"more": entry()}))
    with pytest.raises(InputError, match=message):
        read_net(tmp_path / "net.json")


def workbook(path, more="", part=SHEET, before=END):
    """A sheet of 3 by 2 cells, as Excel writes it, with more XML in one part."""
    pd.DataFrame({"name": ["a", "b"], "p": [1, 2]}).to_excel(path, index=False, engine="xlsxwriter")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts[part] = parts[part].replace(before, more + before)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('<row r="900"><c r="ZZ900"><v>1</v></c></row>', "1,000 cells"),
        (f"<row>{'<c><v>1</v></c>' * 2100}</row>", "1,000 cells"),
        (" " * 3_000_000, "2 MB unpacked"),
        ('<row r="2000000000"/>', "no such row"),
    ],
    ids=["a far cell", "no addresses", "a bomb", "a far row"],
)
def test_costly_workbooks(tmp_path, more, message):
    with pytest.raises(ValueError, match=message):
        SMALL.check_workbook(workbook(tmp_path / "a.xlsx", more))


def test_too_many_formats(tmp_path):
    path = workbook(tmp_path / "a.xlsx", "<xf/>" * 2_300_000, "xl/styles.xml", "</cellXfs>")
    with pytest.raises(InputError, match="10 MB of formats"):
        read_net(path)


def test_formats_and_charts_beyond_the_values_do_not_count(tmp_path):
    assert SMALL.check_workbook(workbook(tmp_path / "a.xlsx", '<row><c r="AMJ1048576"/></row>'))
    book, chart = openpyxl.Workbook(), BarChart()
    book.active.append(["title", None, 1])
    chart.add_data(Reference(book.active, 3, 1))
    book.create_chartsheet().add_chart(chart)
    book.save(tmp_path / "a.xlsx")
    assert SMALL.check_workbook(tmp_path / "a.xlsx")


def test_a_net_with_a_formula_that_was_never_calculated(tmp_path):
    pp.to_excel(nets.ring(), str(path := tmp_path / "net.xlsx"))
    (book := openpyxl.load_workbook(path))["load"]["D2"] = "=2*0.1"
    book.save(path)
    with pytest.raises(InputError, match="formulas that were never calculated"):
        read_net(path)
