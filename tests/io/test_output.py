"""Outputs lose nothing, have ordinary rights, and are tried before the work starts."""

import json
import os
import stat
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner

import pp_reconfig
from pp_reconfig import InputError, read_net
from pp_reconfig.cli import main
from pp_reconfig.io import output
from pp_reconfig.io.output import atomically, write_net, write_table
from tests import nets, oracle


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line, **more: CliRunner(**more).invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(pp_reconfig, "reconfigure", lambda *_, **__: pytest.fail("it has started"))


LOSSES = {
    r"32,767 characters in load\.note, rows 0, 1": lambda net: net.load.insert(
        0, "note", "a" * 32_768
    ),
    r"characters in load\.wide": lambda net: net.load.insert(0, "wide", "\U0001f50c" * 16_384),
    "in the headings of bus": lambda net: net.bus.insert(0, "a" * 32_768, 1),
    r"control character in bus\.note": lambda net: net.bus.insert(0, "note", "a\uffff"),
    r"15 digits in bus\.gis": lambda net: net.bus.insert(0, "gis", 2**53 + 1),
    r"time zone in bus\.at": lambda net: net.bus.insert(0, "at", pd.Timestamp(0, tz="UTC")),
    r"list in group\.element_index": lambda net: pp.create_group(net, ["bus"], [[1, 2]]),
    r"net\.notes, which is no table": lambda net: net.update(notes={"by": "me"}),
    "table name 'a/b'": lambda net: net.update({"a/b": net.bus}),
    "table name 'Bus'": lambda net: net.update(Bus=net.bus),
    "table name 'a{32}'": lambda net: net.update({"a" * 32: net.bus}),
    "1,048,576 rows": lambda net: net.update(long=pd.DataFrame({"a": 0.0}, range(2**20))),
    "would not open again": lambda net: net.load.insert(0, "recycle", "yes"),
}


@pytest.mark.parametrize("message", LOSSES)
def test_what_excel_would_lose_is_refused_by_name(tmp_path, message):
    LOSSES[message](net := nets.ring())
    (path := tmp_path / "net.xlsx").write_bytes(b"old")
    with pytest.raises(InputError, match=message):
        write_net(net, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.slow
def test_excel_keeps_the_longest_text_and_names_that_look_like_something_else(tmp_path):
    net = nets.ring()
    net.bus["name"] = names = ["007", "NA", "1E5", None, "a" * 32_767]
    net.load["name"] = ["01", "02", "3", "4"]
    net["stations"] = pd.DataFrame({"crew": [1]}, pd.Index(["North"], name="name"))
    write_net(net, tmp_path / "net.xlsx")
    read = read_net(tmp_path / "net.xlsx")
    assert (read.bus.name.tolist(), read.load.name.tolist()) == (names, net.load.name.tolist())
    assert read.stations.crew.to_dict() == {"North": 1}


def test_no_net_is_written_that_is_too_large_to_read(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "NET_AS_WORKBOOK", output.NET_AS_WORKBOOK._replace(cells=100))
    with pytest.raises(InputError, match="more than 100 cells"):
        write_net(nets.ring(), tmp_path / "net.xlsx")


def test_a_table_is_not_cut_either(tmp_path):
    table = pd.DataFrame({"open_switches": [[1], list(range(10_000))]})
    with pytest.raises(InputError, match=r"table\.open_switches, row 1\. Write \.csv"):
        write_table(table, tmp_path / "table.xlsx")


def test_a_route_too_long_for_excel_is_found_before_the_search(run, no_search):
    net = nets.ring()
    net.line.loc[1, "geo"] = json.dumps({"type": "LineString", "coordinates": [[1.5, 2]] * 4000})
    pp.to_json(net, "net.json")
    done = run("solve net.json -o out.xlsx")
    assert (done.exit_code, "line.geo, row 1" in done.stderr) == (2, True)


@pytest.mark.parametrize("name", ["net.json", "net.xlsx"])
def test_tables_without_names_are_written_and_read(tmp_path, name):
    net = nets.ring()
    for table in ("bus", "line", "load", "switch", "ext_grid"):
        del net[table]["name"]
    write_net(net, tmp_path / name)
    assert oracle.losses(read_net(tmp_path / name)) == pytest.approx(oracle.losses(nets.ring()))


@pytest.mark.skipif(os.name != "posix", reason="modes are POSIX's")
def test_a_file_is_made_beside_its_target_with_the_usual_rights(tmp_path):
    (usual := tmp_path / "usual").touch()
    (private := tmp_path / "private").touch(0o600)
    for path in (new := tmp_path / "new", private):
        with atomically(path) as scratch:
            assert scratch.parent == tmp_path.resolve()
    assert new.stat().st_mode == usual.stat().st_mode
    assert stat.S_IMODE(private.stat().st_mode) == 0o600
    assert len(list(tmp_path.iterdir())) == 3


OBSTACLES = {
    "no folder": lambda name: Path("nowhere", name),
    "a folder": lambda name: Path(name).mkdir() or name,
    "read-only": lambda name: Path(name).touch(0o444) or name,
    "a link into nothing": lambda name: Path(name).symlink_to(f"nowhere/{name}") or name,
    "too long": lambda name: "a" * 300 + name,
}


@pytest.mark.parametrize("obstacle", OBSTACLES)
@pytest.mark.parametrize("option", ["-o a.json", "--report a.html", "--plan a.csv"])
def test_an_output_that_cannot_be_written_stops_the_command_at_once(
    run, no_search, option, obstacle
):
    flag, name = option.split()
    path = OBSTACLES[obstacle](name)
    before = list(Path().iterdir())
    done = run(f"solve baran33 {flag} {path}")
    assert (done.exit_code, name in done.stderr, list(Path().iterdir())) == (2, True, before)


def test_letters_outside_the_code_page_are_escaped(run):
    net = nets.ring()
    net.switch["name"] = "Łódź"
    pp.to_json(net, "net.json")
    Path("p.csv").write_text("hour,0,3\n0,1.0,0.9\n1,1.1,0.5\n")
    done = run("schedule net.json --profile load.p_mw=p.csv --loss-per-mwh 100", charset="cp1252")
    assert r"\u0141ód\u017a" in done.stdout


def test_what_a_library_prints_stays_out_of_the_json(run, monkeypatch):
    search = pp_reconfig.reconfigure
    monkeypatch.setattr(
        pp_reconfig, "reconfigure", lambda *a, **k: print("noise", flush=True) or search(*a, **k)
    )
    done = run("solve baran33 --json")
    assert json.loads(done.stdout)["open_switches"] == [7, 9, 14, 32, 37]
    assert "noise" in done.stderr


def test_a_python_on_which_pandapower_writes_no_json_is_refused(run, no_search, monkeypatch):
    def _make_iterencode(*arguments):
        """As in Python 3.15, without the keyword that pandapower passes."""

    monkeypatch.setattr(json.encoder, "_make_iterencode", _make_iterencode)
    done = run("solve baran33 -o net.json")
    assert done.exit_code == 2
    assert "Use Python 3.14" in done.stderr
    assert not Path("net.json").exists()


@pytest.mark.parametrize("name", ["net.json", "net.xlsx"])
def test_infinity_is_kept(tmp_path, name):
    net = nets.ring()
    net.switch["switching_h"] = np.resize([np.inf, 1.0, np.nan, -np.inf], len(net.switch))
    net.switch = net.switch.iloc[::-1]
    write_net(net, tmp_path / name)
    plain = pp.from_json if name.endswith("json") else pp.from_excel
    for read in (read_net, plain):
        found = read(str(tmp_path / name)).switch.switching_h
        pd.testing.assert_series_equal(found.sort_index(), net.switch.switching_h.sort_index())
