"""Files of load cases, as people save them."""

import pytest

from pp_reconfig import InputError, ReconfigurationWarning
from pp_reconfig.io.elements import Elements
from pp_reconfig.io.profile import read_profile

CLEAN = "case,1,2\nnight,0.05,1.25\nday,0.1,2.5\n"


@pytest.fixture
def read(tmp_path, baran33):
    baran33.load.loc[[1, 2], "name"] = ["Bäckerei", "Mill 7"]

    def from_text(text, encoding="utf-8"):
        (tmp_path / "p.csv").write_bytes(text.encode(encoding))
        return read_profile(tmp_path / "p.csv", Elements(baran33, "load", "p_mw"))

    return from_text


FORMS = {
    "clean": CLEAN,
    "totals row": CLEAN + "Total:,0.15,3.75\n",
    "totals column": "case,1,2,Sum\nnight,0.05,1.25,1.3\nday,0.1,2.5,2.6\n",
    "title": "Feeder 7, loads, 2026\n\n# in MW\n" + CLEAN,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "trailing separators": CLEAN.replace("\n", ",\r\n"),
    "no heading over the labels": CLEAN.removeprefix("case,"),
    "names": CLEAN.replace("case,1,2", "case,BÄCKEREI,Mill 7"),
    "numbered": CLEAN.replace("case,1,2", "case,Load_1,load 2"),
    "buses": CLEAN.replace("case,1,2", "case,bus 2,Bus3"),
    "units": "case,1 (kW),2 [MW]\nnight,50,1.25\nday,100,2.5\n",
    "row of units": "case,1,2\n,kW,kW\nnight,50,1250\nday,100,2500\n",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_forms(read, form, encoding):
    frame, _ = read(FORMS[form], encoding)
    assert frame.to_dict() == {1: {"night": 0.05, "day": 0.1}, 2: {"night": 1.25, "day": 2.5}}


def test_the_reading_is_stated(read):
    assert "2 cases, headed by the name of each load" in read(FORMS["names"])[1]
    assert "the index of each load. Row 4 sums up" in read(FORMS["totals row"])[1]


def test_labels_may_be_missing(read):
    assert read("1,2\n0.05,1.25\n")[0].to_dict() == {1: {0: 0.05}, 2: {0: 1.25}}


def test_extremes_are_cases_unless_the_others_are_hours(read):
    assert read("case,1\nmin,1\nmax,2\n")[0].index.tolist() == ["min", "max"]
    assert read("hour,1\n0,1\n1,2\nmax,2\n")[0].index.tolist() == [0, 1]


def test_bus_numbers_that_are_also_indices(read, baran33):
    loads = baran33.load.iloc[2:9]
    values = ",".join(map(str, loads.p_mw / 2))
    read(f"case,{','.join(map(str, loads.index))}\nnight,{values}")
    with pytest.warns(ReconfigurationWarning, match="fit its buses better.*'bus 3'"):
        read(f"case,{','.join(map(str, loads.bus))}\nnight,{values}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.25", "n/a"), "row 2: the column '2': 'n/a' is not a number"),
        (CLEAN.replace(",2.5", ""), "rows 3: fewer cells"),
        (CLEAN.replace("case,1,2", "case,32,33"), "'33' are not in net.load.*'bus 32'"),
        (CLEAN.replace("case,1,2", "case,2,Mill 7"), "mean the same load"),
        (CLEAN.replace("case,1,2", "case,1 (kvar),2"), r"'1 \(kvar\)' are not in"),
        ("case,A,B\nnight,1,2\nday,2,3\n", "row 1: the headings 'A', 'B' are not in"),
        (CLEAN + ",0.15,3.75\n", "row 4: only this row has no label"),
        ("case,1,2\n", "no rows"),
        ("", "not a table of load cases"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
