"""Files of load cases, as people save them."""

from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pp_reconfig import InputError
from pp_reconfig.io.profiles import files
from pp_reconfig.net.cases.durations import hours_by_stamps

CLEAN = "case,1,2\nnight,0.05,1.25\nday,0.1,2.5\n"
IN_KW = "case,1,2\nnight,50,1250\nday,100,2500\n"


@pytest.fixture
def read_files(baran33):
    baran33.load.loc[[1, 2, 3], "name"] = ["Bäckerei", "Mill 7", "BHKW"]

    def from_paths(*paths, column="p_mw"):
        tables, readings = files.read_files(baran33, [(f"load.{column}", p) for p in paths])
        return tables["load", column], " ".join(readings)

    return from_paths


@pytest.fixture
def read(tmp_path, read_files):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "p.csv").write_bytes(text.encode(encoding))
        return read_files(tmp_path / "p.csv")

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
    "units above": ",kW,kW\n" + IN_KW,
    "two units above": "Unit,[kW],MW\nFall,1,2\nnight,50,1.25\nday,100,2.5\n",
    "quantities above": ",P (kW),P (MW)\ncase,1,2\nnight,50,1.25\nday,100,2.5\n",
    "units between spaces": "case 1 2\n     kW MW\nnight 50 1.25\nday 100 2.5\n",
    "headings behind a #": "# " + CLEAN,
    "merged unit above": ",kW,\n" + IN_KW,
    "merged unit below": IN_KW.replace("\n", "\n,kW,\n", 1),
    "two rows of headings, from pandas": ",1,2\n,kW,kW\ncase,,\nnight,50,1250\nday,100,2500\n",
    "column of units": "case,1,2,Einheit\nnight,50,1250,kW\nday,100,2500,kW\n",
    "column of flags": "case,1,Q,2\nnight,0.05,W,1.25\nday,0.1,W,2.5\n",
    "electric power in the title": "In kWel, at 0.30 EUR/kWh\n" + IN_KW,
    "unit in the corner": IN_KW.replace("case", "kW"),
    "unit behind the corner": IN_KW.replace("case", "case / P [kW]"),
    "unit in the title": "Feeder 7 at 20 kV, loads, all in kW\n" + IN_KW,
    "units of two quantities": "P in kW and Q in kvar\n" + IN_KW,
    "unit in a comment below": IN_KW + "# p_kw\n",
    "heading before title": "In kW\ncase,1,2 in MW\nnight,50,1.25\nday,100,2.5\n",
    "no units in the title": "Feeder W, KW 12, 80 % of a 5 MW plant\n" + CLEAN,
    "thousands": 'case;1 kW;2 kW\nnight;50,0;1.250\nday;"100";2 500,0\n',
    "labels last": "1,2,case\n0.05,1.25,night\n0.1,2.5,day\n",
    "remarks": "case,1,by,2,note\nnight,0.05,Ann,1.25\nday,0.1,,2.5,2026\n",
    "remarks without a heading": "Feeder,A\ncase,1,2\nnight,0.05,1.25,cold\nday,0.1,2.5,,new 7\n",
    "comments behind %": "%%%%\n% Feeder 7\n" + CLEAN,
    "unit after in": IN_KW.replace("1,2", "1 (in kW),2 in kW", 1),
    "energy for a stated time": "case,1 [kWh/15min],2 [MWh/h]\nnight,12.5,1.25\nday,25,2.5\n",
    "details above": "Customer,Foo,\nMeter,12\nFrom,2026-01-15\n\n" + CLEAN,
    "header on each page": CLEAN.replace("day", "case,1,2\nday"),
    "corner in a margin": "".join(f",{line}\n" for line in IN_KW.replace("case", "kW").split()),
    "unit in Russian": "Мощность, кВт\n" + IN_KW,
    "unit in Chinese": "单位: 千瓦\n" + IN_KW,
    "unit above the headings, from pandas": ",kW,kW\n,1,2\ncase,,\nnight,50,1250\nday,100,2500\n",
    "margin": "".join(f",,{line}\n" for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_forms(read, form, encoding):
    frame, _ = read(FORMS[form], encoding)
    assert frame.to_dict() == {1: {"night": 0.05, "day": 0.1}, 2: {"night": 1.25, "day": 2.5}}


def test_the_reading_is_stated(read):
    assert "2 cases by 'case', headed by the name of each load, in MW" in read(FORMS["names"])[1]
    assert "of each load, in kW or MW" in read(FORMS["units"])[1]
    assert "the index of each load, in MW. Row 4 sums up" in read(FORMS["totals row"])[1]


def test_numbers_between_the_spaces_of_a_date_are_no_values(read):
    assert read("time,1 (kW)\n15 January 2026 08:00,50\n")[0].to_numpy().tolist() == [[0.05]]


def test_labels_may_be_missing(read):
    assert read("1,2\n0.05,1.25\n")[0].to_dict() == {1: {0: 0.05}, 2: {0: 1.25}}


def test_extremes_are_cases_unless_the_others_are_hours(read):
    assert read("case,1\nmin,1\nmax,2\n")[0].index.tolist() == ["min", "max"]
    assert read("hour,1\n0,1\n1,2\nmax,2\n")[0].index.tolist() == [0, 1]


def test_bus_numbers_that_are_also_indices(read, baran33):
    loads = baran33.load.iloc[2:9]
    values = ",".join(map(str, loads.p_mw / 2))
    read(f"case,{','.join(map(str, loads.index))}\nnight,{values}")
    with pytest.raises(InputError, match=r"fit its buses better.*'bus 3'"):
        read(f"case,{','.join(map(str, loads.bus))}\nnight,{values}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.25", "n/a"), "row 2: the column '2': 'n/a' is not a number"),
        (CLEAN.replace(",2.5", ""), "row 3: the column '2': '' is not a number"),
        (CLEAN.replace("case,1,2", "case,32,33"), "has no '33'.*'bus 33'"),
        (CLEAN.replace("case,1,2", "case,2,Mill 7"), "mean the same load"),
        (CLEAN.replace("case,1,2", "case,1 (kvar),2"), r"'1 \(kvar\)' are in kvar, but p_mw"),
        ("case,A,B\nnight,1,2\nday,2,3\n", "row 1: .* has no 'A', 'B'"),
        (CLEAN + ",0.15,3.75\n", "row 4: only this row has no label"),
        (",%,%\n" + CLEAN, "'1', '2' are in %"),
        (CLEAN.replace("\n", "\n,%,%\n", 1), "'1', '2' are in %"),
        (CLEAN.replace("case,1,2", "case,1,2 [%]"), r"'2 \[%\]' are in %"),
        (CLEAN.replace("case", "%"), "are in %"),
        ("Load in % of the peak\n" + CLEAN, "are in %"),
        ("Meter readings (kWh)\n" + CLEAN, "holds energy, but its labels do not tell"),
        ("In kW or in MW\n" + CLEAN, "both MW and kW"),
        ("In kW or MW\n" + CLEAN, "both MW and kW"),
        ("Bakery with a 3 kW oven\n" + CLEAN, "mentions kW, but does not say"),
        ("Lastgang 3. KW\n" + CLEAN, "mentions kW"),
        ("Contracted power (kW): 250\n" + CLEAN, "mentions kW"),
        (",,kW\n" + CLEAN, "covers only some"),
        (",kW,kW\n" + CLEAN.replace("case,1,2", "case,1 (MW),2"), "both MW and kW"),
        ("case,1 (kW/h)\nnight,5\n", "are in kW/h"),
        ("Mill 7\n0,5\n1,5\n", "rows 2, 3: more cells"),
        ("7\n0,5\n1,5\n", "rows 2, 3: more cells"),
        ("case,Mill 7\nnight,0,5\nday,1,5\n", "rows 2, 3: more cells"),
        ("Version,2\nwhen,1\nnight,0.9\nday,2.4\n", "no row of headings"),
        ("Version,2\nwhen,1\n2025,1\n2030,2\n", "no row of headings"),
        ("case,1,2,Total (kW)\nnight,50,70,120\n", "mentions kW"),
        ("Bakry,Mill 7\n0.5,0.2\n0.4,0.3\n0.45,0.1\n", "has no 'Bakry'"),
        ('case,1,note\nnight,5,"a\nday,6,b\n', "row 2: a quote is never closed"),
        ("case;1 kW\nnight;1.250\n", "row 2: .* '1.250' could have a decimal or a thousands"),
        ("case,1,PV\n" + "0,1,\n" * 200 + "1,1,5\n", "has no 'PV'"),
        ("PV,1,time\n0.5,1,8:00\n", "has no 'PV'"),
        (CLEAN.replace("2.5", "2,5"), "row 3: more cells"),
        ("bus 81,bus 3\n1,5\n2,6\n", "has no 'bus 81'"),
        ("Bakry (kW),2 (kW)\n900,5\n800,6\n", "has no 'Bakry"),
        ("99,2\n0.9,5\n0.8,6\n", "has no '99'"),
        ("case,1,Unit\n" + "0,5,kW\n" * 200 + "1,5,MW\n", "both MW and kW"),
        ("case,1 (MW),Unit\nnight,5,kW\n", "both MW and kW"),
        ("Strom in Ampere\n" + CLEAN, "are in ampere, but"),
        ("case,bus2\nnight,50%\n", "row 2: .*'50%' is not a number"),
        ("case,1,2\n", "no rows"),
        ("", "it is empty"),
        ("Unit: A\n" + CLEAN, "are in A, but"),
        ("Verbrauch/kWh\n" + CLEAN, "mentions kWh"),
        ("Load per bus\ncase,9,10\nnight,0.06,0.06\n", "fit its buses better"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_name_that_ends_like_its_unit(read):
    assert read("t,BHKW,Mill 7\n,kW,W\n0,2,2\n")[0].loc[0].tolist() == [0.002, 0.000002]


@pytest.mark.parametrize(
    "text",
    [
        "1,when\n5,15.01.2026 8:00\n6,15.01.2026 9:00\n",
        ",1,time\n0,5,15.01.2026 8:00\n1,6,15.01.2026 9:00\n",
        "Datum;von;bis;1\n15.01.2026;8:00;9:00;5\n15.01.2026;9:00;10:00;6\n",
        "date,hour,1\n15.01.2026,8,5\n15.01.2026,9,6\nmax,,6\n",
    ],
)
def test_time_stamps_are_found_in_any_column(read, text):
    assert read(text)[0].to_dict() == {1: {"15.01.2026 8:00": 5, "15.01.2026 9:00": 6}}


@pytest.mark.parametrize(
    "labels",
    [
        (46037.3333, 46037.34375),
        (1768464000, 1768464900),
        (1768464000000, 1768464900000),
        (202601150800, 202601150815),
    ],
)
def test_time_stamps_that_are_written_as_numbers(read, labels):
    found = read("time,1\n{},5\n{},6\n".format(*labels))[0].index
    assert pd.to_datetime(found).strftime("%F %R").tolist() == [
        "2026-01-15 08:00",
        "2026-01-15 08:15",
    ]


def test_the_last_row_can_show_the_decimal_mark_of_the_first(read):
    assert read("t;1 kW\n0;1.234\n1;7\n2;0,5\n")[0][1].tolist() == [1.234, 0.007, 0.0005]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("case,3\nnight,7\nday,8\n", ""),
        ("case,Mill 7\nnight,7\nday,8\n", "a.csv and .*b.csv both set p_mw of load 2"),
        ("case,3\nday,8\nnight,7\n", ""),
        ("case,3\nnight,7\nnoon,8\n", "b.csv has other cases"),
    ],
)
def test_two_files_for_one_column(tmp_path, read_files, second, message):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, text in zip(paths, (CLEAN, second), strict=True):
        path.write_text(text)
    if message:
        with pytest.raises(InputError, match=message):
            read_files(*paths)
    else:
        assert read_files(*paths)[0].loc["day"].to_dict() == {1: 0.1, 2: 2.5, 3: 8}


@pytest.mark.parametrize(("heading", "later"), [("time (s)", 900), ("Minute", 15), ("t/min", 15)])
def test_times_in_seconds_or_minutes(read, heading, later):
    labels = read(f"{heading},1\n0,5\n{later},6\n")[0].index
    assert hours_by_stamps(labels).tolist() == [0.25, 0.25]


def test_two_files_agree_in_their_instants_not_in_their_clocks(tmp_path, read_files):
    stamps = {"a": "08:00+01:00", "b": "07:00Z", "c": "08:00Z"}
    for load, (name, stamp) in enumerate(stamps.items()):
        (tmp_path / name).write_text(f"time,{load}\n2026-01-15 {stamp},1\n")
    assert read_files(tmp_path / "a", tmp_path / "b")[0].shape == (1, 2)
    with pytest.raises(InputError, match=r"other cases .*08:00Z"):
        read_files(tmp_path / "a", tmp_path / "c")


def test_formulas_that_were_never_calculated_are_refused(tmp_path, read_files):
    pd.DataFrame({"BHKW": ["=0.45*2"]}, ["day"]).to_excel(tmp_path / "p.xlsx", engine="xlsxwriter")
    with pytest.raises(InputError, match=r"'Sheet1', row 2: .* formula that was never"):
        read_files(tmp_path / "p.xlsx")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "p.xlsx")
    return path / "p.xlsx"


def test_a_workbook_with_a_title_a_margin_and_remarks(tmp_path, read_files):
    day = datetime(2026, 1, 15)
    rows = [
        ["Loads in kW"],
        [],
        [None, 1, "Mill 7", "Date", "Time", "Checked by"],
        [None, 1.234, "2,5", day, time(23, 44, 59, 999_000), "Ann"],
        [None, 50, 1250, day, datetime(1900, 1, 1)],
    ]
    frame, reading = read_files(workbook(tmp_path, notes=[["Version", 2]], loads=rows))
    assert frame.index.tolist() == ["2026-01-15 23:45:00", "2026-01-15 24:00:00"]
    assert frame.to_numpy() == pytest.approx(np.array([[0.001234, 0.0025], [0.05, 1.25]]))
    assert "'Checked by' names no element" in reading


def test_a_unit_on_another_sheet_is_not_passed_over(tmp_path, read_files):
    with pytest.raises(InputError, match="mentions kW"):
        read_files(workbook(tmp_path, info=[["Unit", "kW"]], loads=[["t", 1], [0, 5]]))


def test_of_several_sheets_the_name_decides(tmp_path, read_files):
    first, second = [["t", 1], [0, 5]], [["t", 1], [0, 7]]
    path = workbook(tmp_path, p_mw=first, q_mvar=second)
    assert read_files(path, column="q_mvar")[0].loc[0, 1] == 7
    with pytest.raises(InputError, match=r"'old', 'new' all hold .* load\.p_mw"):
        read_files(workbook(tmp_path, old=first, new=second))


@pytest.mark.parametrize(
    ("cell", "change", "message"),
    [
        ("B2", {"number_format": "0%"}, "sheet 'loads', row 2: .*'50 %' is not a number"),
        ("B2", {"number_format": '0.0 "kW"'}, "'0.5 kW' is not a number"),
        ("B2", {"value": "=1+1"}, "formula that was never"),
        ("XFD1048576", {"value": 1}, "sheet2.xml, is above the limit .* save as CSV"),
    ],
)
def test_faults_of_a_workbook_are_named(tmp_path, read_files, cell, change, message):
    book = openpyxl.load_workbook(path := workbook(tmp_path, loads=[["t", 1], [0, 0.5]]))
    for name, value in change.items():
        setattr(book["loads"][cell], name, value)
    book.save(path)
    with pytest.raises(InputError, match=message):
        read_files(path)


def test_a_workbook_that_is_cut_off(tmp_path, read_files):
    path = workbook(tmp_path, loads=[["t", 1], [0, 0.5]])
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        read_files(path)
