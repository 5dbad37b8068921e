"""Files as people save them, and files that must not be loaded."""

import json
import pickle
import re
import sys

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

from pp_reconfig import InputError, ReconfigurationWarning, read_net
from tests import nets, oracle

BUSES = """bus,vn_kv,p_kw,q_kvar,q_cap_kvar,source
101,12.66,0,0,,1
102,12.66,1200.5,600,100,0
103,12.66,900,400,0,0
"""
BRANCHES = """branch,from_bus,to_bus,r_ohm,x_ohm,max_i_a,closed
1,101,102,0.922,1.47,300,1
2,102,103,0,0,,1
3,101,103,1.125,2,,0
"""


def folder_of(path, buses=BUSES, branches=BRANCHES, encoding="utf-8"):
    (path / "buses.csv").write_bytes(buses.encode(encoding))
    (path / "Branches.CSV").write_bytes(branches.encode(encoding))
    return path


def assert_is_the_feeder(net):
    assert net.load.p_mw.tolist() == [0, 1.2005, 0.9]
    assert net.load.q_mvar.tolist() == [0, 0.5, 0.4]
    assert net.line[["r_ohm_per_km", "max_i_ka"]].to_numpy().tolist() == [[0.922, 0.3], [1.125, 99]]
    assert net.switch.closed.to_dict() == {1: True, 2: True, 3: False}
    assert net.switch.et.tolist() == ["l", "b", "l"]
    assert net.line.to_bus.tolist() == net.bus.index[1:].tolist()
    assert net.ext_grid.bus.tolist() == [net.bus.index[0]]


FORMS = {
    "clean": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "thousands": lambda text: text.replace("1200.5", '"1,200.5"'),
    "spaces": lambda text: text.replace(",", " ,\u00a0"),
    "capitals": lambda text: text.upper().replace("P_KW", "P (kW)").replace("FROM_", "From "),
    "title": lambda text: f"sep=,\nFeeder 7, as built\n\n{text}",
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "markdown": lambda text: (
        "```\n|" + text.replace(",", "|").replace("\n", "|\n|-|--|\n|") + "|\n```"
    ),
    "no units": lambda text: text.replace("\n", "\n-,-,[-]\n", 1),
    "units above": lambda text: (
        ",kV,kW\n" + text.replace("vn_kv,p_kw", "Un,P") if "p_kw" in text else text
    ),
    "total": lambda text: f"{text}Total,,2100.5\n",
    "yes and no": lambda text: text.replace(",1\n", ",Yes\n").replace(",0\n", ",no\n"),
    "names": lambda text: re.sub(r"\b10([123])\b", r"Süd \1", text),
    "labels as floats": lambda text: text.replace("\n102,", "\n102.0,").replace(
        ",103,", ",1.03E+02,"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert_is_the_feeder(read_net(folder_of(tmp_path, *map(FORMS[form], (BUSES, BRANCHES)))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    net = read_net(folder_of(tmp_path, *map(FORMS["names"], (BUSES, BRANCHES)), encoding))
    assert_is_the_feeder(net)
    assert net.bus.name[0] == "Süd 1"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1200.5", "1200,5", r"buses.csv, row 3: more cells"),
        ("900", "", r"buses.csv, row 4: p_kw '' is not a number"),
        ("900", "900 kW", r"buses.csv, row 4: p_kw '900 kW'"),
        ("\n103,", "\n102,", r"buses.csv, rows 3, 4: bus '102' repeats"),
        ("3,101,103", "3,101,104", r"Branches.CSV, row 4: to_bus '104' is not in buses.csv"),
        ("2,,0", "2,,maybe", r"row 4: closed 'maybe' is neither"),
        ("max_i_a", "max_ii_a", "meant as max_i_a"),
        ("max_i_a", "max_i", "'max_i' has no unit"),
        ("max_i_a", "Imax", "'Imax' has no unit"),
        ("max_i_a", "rating", "'rating' has no unit"),
        ("r_ohm", "resistance", "'resistance' has no unit"),
        ("p_kw", "P (pu)", r"'P \(pu\)' is per unit"),
        ("r_ohm", "R (%)", r"'R \(%\)' is in %"),
        ("source\n", "source\n,kV,W,var\n", "'p_kw' also has the unit 'W'"),
        ("bus,vn_kv", ",kV,MW\nbus,vn_kv", "'p_kw' also has the unit 'MW'"),
        ("closed\n", "closed\n,,,%,%\n", "'r_ohm' also has the unit '%'"),
        ("r_ohm", "R (ohm/km)", "Add a column of lengths"),
        ("to_bus", "via", "no column to_bus"),
        ("103,12.66", "103,0.4", "two values of vn_kv"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_net(folder_of(tmp_path, BUSES.replace(old, new), BRANCHES.replace(old, new)))


def test_usual_headings_and_other_units(tmp_path):
    buses = """Node;Un;P;Q;Capacitor;Slack
;V;MW;Mvar;kvar;
101;12660;0;0;;slack
102;12660;1,2005;0,6;100;PQ
103;12660;0,9;0,4;0;PQ
"""
    branches = """FROM,TO,R (\u03a9/km),X [mOhm],Length (m),Imax (kA),Normally open
101,102,0.461,1470,2000,0.3,no
102,103,0,0,0,,
101,103,2.25,2000,500,0,yes
"""
    (tmp_path / "usual").mkdir()
    net, plain = (
        read_net(folder_of(tmp_path / "usual", buses, branches)),
        read_net(folder_of(tmp_path)),
    )
    plain.line.loc[3, "max_i_ka"] = 0  # unknown
    assert nets_equal(net, plain, name_selection=["bus", "load", "line", "switch", "ext_grid"])


def test_no_beside_nc_is_normally_open(tmp_path):
    branches = BRANCHES.replace("closed", "open").replace(",1\n", ",NC\n").replace(",0\n", ",NO\n")
    assert_is_the_feeder(read_net(folder_of(tmp_path, branches=branches)))


def test_the_manuals_headings_come_before_their_synonyms(tmp_path):
    branches = BRANCHES.replace("closed", "closed,status,from").replace(",1\n", ",1,new,1999\n")
    assert_is_the_feeder(read_net(folder_of(tmp_path, branches=branches)))


def test_an_unknown_column_with_an_electrical_unit_is_reported(tmp_path):
    folder = folder_of(tmp_path, branches=BRANCHES.replace("max_i_a", "I_therm (A)"))
    with pytest.warns(ReconfigurationWarning, match=r"'I_therm \(A\)' is not known.* max_i_a"):
        read_net(folder)


@pytest.mark.parametrize(
    ("table", "column", "typed", "message"),
    [
        ("switch", "closed", "open", "sheet 'switch', row 3: closed 'open' is not TRUE or FALSE"),
        ("load", "in_service", None, "in_service '' is not TRUE or FALSE"),
        ("load", "p_mw", "0,12", "p_mw '0,12' is not a number"),
        ("load", "bus", 2.5, "bus '2.5' is not a whole number"),
        ("load", None, None, "sheet 'load', row 3: no index"),
    ],
)
def test_what_is_typed_into_an_excel_net_is_not_misread(tmp_path, table, column, typed, message):
    pp.to_excel(nets.ring(), str(path := tmp_path / "net.xlsx"))
    sheet = (book := openpyxl.load_workbook(path))[table]
    sheet[3][[cell.value for cell in sheet[1]].index(column)].value = typed
    book.save(path)
    with pytest.raises(InputError, match=message):
        read_net(path)


def test_texts_of_digits_stay_texts_in_an_excel_net(tmp_path):
    net = nets.ring()
    net.load["meter"] = [f"{row:05}" for row in net.load.index]
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    assert read_net(tmp_path / "net.xlsx").load.meter.tolist() == net.load.meter.tolist()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("lines.csv", BRANCHES.encode(), "is one table, but a feeder takes two"),
        ("net.xls", b"\xd0\xcf\x11\xe0", r"save it as \.xlsx"),
        ("net.json", b'{"bus":\n [1,', "line 2: the JSON is broken"),
    ],
)
def test_other_files_are_told_what_is_expected(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_net(tmp_path / name)


@pytest.mark.slow
def test_excel_with_the_coordinate_sheets_of_pandapower_2(tmp_path):
    net, path = nets.ring(), tmp_path / "net.xlsx"
    pp.to_excel(net, str(path))
    sheets = pd.read_excel(path, sheet_name=None, index_col=0)
    sheets["parameters"][["version", "format_version"]] = "2.14.0"
    sheets["bus_geodata"] = pd.DataFrame({"x": net.bus.index + 0.5, "y": 2.0})
    sheets["line_geodata"] = pd.DataFrame({"x0": [0.5], "y0": 2.0, "x1": 1.5, "y1": 2.0})
    with pd.ExcelWriter(path) as writer:
        for name, sheet in sheets.items():
            sheet.drop(columns="geo", errors="ignore").to_excel(writer, sheet_name=name)
    read = read_net(path)
    assert oracle.losses(read) == pytest.approx(oracle.losses(net))
    assert json.loads(read.bus.geo[1])["coordinates"] == [1.5, 2]


@pytest.mark.slow
@pytest.mark.parametrize("heading", ["parameter", "parameters"])
def test_excel_of_pandapower_1_has_a_row_a_parameter_and_kilowatts(tmp_path, heading):
    net = nets.ring()
    sheets = {
        name: net[name].drop(columns="geo", errors="ignore")
        for name in ("bus", "line", "switch", "ext_grid")
    }
    sheets["load"] = net.load[["name", "bus", "scaling", "in_service"]].assign(
        p_kw=1e3 * net.load.p_mw, q_kvar=1e3 * net.load.q_mvar
    )
    values = {"version": 1.4, "converged": False, "name": "old", "f_hz": 60, "sn_kva": 1000}
    sheets["parameters"] = pd.Series(values).to_frame(heading)
    sheets["bus_geodata"] = pd.DataFrame({"x": net.bus.index + 0.5, "y": 2.0})
    sheets["line_geodata"] = pd.DataFrame({"x0": [0.5], "y0": 2.0, "x1": 1.5, "y1": 2.0})
    sheets["dtypes"] = pd.DataFrame({"element": ["bus"], "column": "vn_kv", "dtype": "float64"})
    with pd.ExcelWriter(tmp_path / "net.xlsx") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)
    read, net.f_hz = read_net(tmp_path / "net.xlsx"), 60
    assert (read.name, json.loads(read.bus.geo[1])["coordinates"]) == ("old", [1.5, 2])
    assert oracle.losses(read) == pytest.approx(oracle.losses(net))


def test_a_net_of_pandapower_4_is_read_with_a_warning(tmp_path):
    content = json.loads(pp.to_json(nets.ring())) | {"_module": "pandapower.network"}
    content["_object"] |= {"version": "4.0.0", "format_version": "4.0.0"}
    (tmp_path / "net.json").write_text(json.dumps(content))
    with pytest.warns(ReconfigurationWarning, match=r"saved by pandapower 4\.0\.0"):
        read = read_net(tmp_path / "net.json")
    assert oracle.losses(read) == pytest.approx(oracle.losses(nets.ring()))


@pytest.mark.parametrize(
    ("module", "kind"), [("builtins", "open"), ("numpy", "load"), ("pandas", "read_pickle")]
)
def test_a_file_cannot_call_a_function(tmp_path, module, kind):
    net = nets.ring()
    net["extra"] = {"_module": module, "_class": kind, "_object": str(tmp_path / "other")}
    pp.to_json(net, str(tmp_path / "net.json"))
    with pytest.raises(InputError, match=f"an object of {module}.{kind}"):
        read_net(tmp_path / "net.json")


def test_an_ambiguous_number_is_not_guessed(tmp_path):
    buses = BUSES.replace(",", ";").replace("12.66", "20").replace("1200.5", "1.200")
    with pytest.raises(InputError, match=r"row 3: p_kw '1\.200' could have a decimal or a thous"):
        read_net(folder_of(tmp_path, buses))


@pytest.mark.parametrize(("write", "name"), [(pp.to_json, "net.json"), (pp.to_excel, "net.xlsx")])
def test_pandapowers_files(tmp_path, write, name):
    net = nets.ring()
    nets.substation(net, 0)
    pp.control.DiscreteTapControl(net, 0, 0.98, 1.02)
    write(net, str(tmp_path / name))
    assert oracle.losses(read_net(tmp_path / name)) == pytest.approx(oracle.losses(net))


@pytest.mark.parametrize("name", ["net.p", "net.json"])
def test_pickles_are_refused_under_any_name(tmp_path, name):
    (tmp_path / name).write_bytes(pickle.dumps(nets.ring()))
    with pytest.raises(InputError, match="pickle"):
        read_net(tmp_path / name)


@pytest.mark.parametrize("where", ["entry", "cell", "sheet"])
def test_a_file_cannot_import_a_module(tmp_path, monkeypatch, where):
    (tmp_path / "planted.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    net, planted = nets.ring(), {"_module": "planted", "_class": "Thing", "_object": "{}"}
    if where == "entry":
        net["extra"] = planted
    else:
        net.load["extra"] = [planted if where == "cell" else json.dumps(planted)] * 4
    path = tmp_path / ("net.xlsx" if where == "sheet" else "net.json")
    (pp.to_excel if where == "sheet" else pp.to_json)(net, str(path))
    with pytest.raises(InputError, match=r"planted\.Thing"):
        read_net(path)
    assert "planted" not in sys.modules


def test_a_file_cannot_read_another(tmp_path):
    content = json.loads(pp.to_json(nets.ring()))
    (tmp_path / "other.json").write_text(content["_object"]["bus"]["_object"])
    content["_object"]["bus"]["_object"] = str(tmp_path / "other.json")
    (tmp_path / "net.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="not inline"):
        read_net(tmp_path / "net.json")


@pytest.mark.parametrize("content", [b"", b"{}", b"[1", b"PK\x03\x04 no archive", b"\xff\xd8\xff"])
def test_what_is_no_net(tmp_path, content):
    (tmp_path / "net.json").write_bytes(content)
    with pytest.raises(InputError, match=r"net\.json"):
        read_net(tmp_path / "net.json")
