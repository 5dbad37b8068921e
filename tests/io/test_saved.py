"""`save_result` and `load_result` keep a result whole, and open nothing else."""

import copy
import datetime as dt
import json
import pickle
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner

import pp_reconfig
from pp_reconfig import InputError, load_result, reconfigure, save_result, switching_plan
from pp_reconfig.cli import main
from pp_reconfig.io import encoding, saved
from pp_reconfig.studies import STUDIES
from tests import oracle, phased
from tests.promises.inputs import quarter_hours, with_fault_data

PICKLES = [
    path
    for path in sorted((Path(__file__).parents[1] / "promises").glob("version_*/*.pickle"))
    if not path.stem.endswith("params") and path.stem not in ("costs", "headroom")
]
CALLS = {
    "reconfigure": lambda net: {"objective": lambda e: e.losses_mw, "inplace": False},
    "restore": lambda net: {"faulted_lines": [29], "inplace": False},
    "planned_outage": lambda net: {"lines": [29], "profiles": quarter_hours(net), "work_h": 0.5},
    "reinforce": lambda net: {
        "measures": pp_reconfig.usual_measures(net, capacitors={1: 5}),
        "min_vm_pu": 0.945,
    },
    "assess": lambda net: {"open_switches": [17, 33, 34, 35, 36]},
    "side_by_side": lambda net: {},
    "tradeoff": lambda net: {"max_operations": 4},
    "schedule": lambda net: {"profiles": quarter_hours(net), "costs": pp_reconfig.Costs(100, 0.02)},
    "contingencies": lambda net: {"lines": [1, 17]},
    "reliability": lambda net: {"within_limits": False},
    "hosting_capacity": lambda net: {"buses": [18], "max_operations": 2},
    "balance_phases": lambda net: {"inplace": False},
    "compare": lambda net: {"runs": 2},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.json"


def reopened(result, path):
    save_result(result, path)
    return load_result(path)


def assert_same(first, second):
    """To the last private field."""
    if isinstance(first, pd.DataFrame):
        plain = [table.drop(columns="result", errors="ignore") for table in (first, second)]
        pd.testing.assert_frame_equal(*plain, check_exact=True)
        assert_same(*(list(table.get("result", ())) for table in (first, second)))
        assert_same(*([table.attrs, getattr(table, "_record", None)] for table in (first, second)))
    elif isinstance(first, pd.Series):
        pd.testing.assert_series_equal(first, second, check_exact=True)
    elif is_dataclass(first):
        assert type(first) is type(second)
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, dict):
        assert_same(list(first.items()), list(second.items()))
    elif isinstance(first, list | tuple):
        assert type(first) is type(second)
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(second, first)


@pytest.mark.parametrize("study", [study.function for study in STUDIES])
def test_every_study_comes_back_whole(study, baran33, path):
    net = phased.street() if study == "balance_phases" else with_fault_data(baran33)
    given = {"today": pp_reconfig.assess(net)} if study == "side_by_side" else net
    result = getattr(pp_reconfig, study)(given, **CALLS[study](net))
    assert_same(result, loaded := reopened(result, path))
    assert (str(loaded), loaded.not_checked) == (str(result), result.not_checked)
    assert json.loads(path.read_text(), parse_constant=pytest.fail)["study"] == study


@pytest.mark.parametrize("stored", PICKLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_pickle_of_any_release_can_be_saved(stored, path):
    result = pickle.loads(stored.read_bytes())
    assert_same(result, reopened(result, path))


def test_a_loaded_restoration_is_planned_applied_and_reverted(baran33, path):
    found, result = copy.deepcopy(baran33), pp_reconfig.restore(baran33, faulted_lines=[17])
    loaded, net = reopened(result, path), copy.deepcopy(found)
    assert switching_plan(net, loaded).equals(switching_plan(net, result))
    loaded.apply(net)
    assert net.line.faulted[17] and oracle.losses(net) == pytest.approx(result.losses_mw)
    loaded.revert(net)
    assert net.switch.equals(found.switch) and net.line.equals(found.line)
    with pytest.raises(InputError, match="another net"):
        loaded.apply(pp_reconfig.networks.load("baran69"))


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Berlin"),
        pd.date_range("2026-01-01", periods=3, tz=dt.timezone(dt.timedelta(hours=-3.5))),
        pd.to_datetime(["2026-01-01", None, "2026-01-01 00:00:00.5"], format="ISO8601"),
        pd.period_range("2026-01", periods=3, freq="M"),
        pd.timedelta_range(0, periods=3, freq="15min"),
        pd.interval_range(pd.Timestamp("2026-01-01"), periods=3),
        pd.MultiIndex.from_tuples([("winter", 1), ("winter", 2), ("summer", 1)], names=["a", None]),
        pd.Index([dt.time(8), dt.date(2026, 1, 1), ("a", 1)], tupleize_cols=False),
        pd.Index(["=1+1", "Süd \U0001f50c", "\ud800"], dtype=object),
        pd.Index([np.nan, np.inf, 0.1 + 0.2]),
        pd.Index([1, None, 3], dtype="Int64"),
        pd.CategoricalIndex(["b", None, "b"], ["c", "b"], ordered=True),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels_of_any_kind(labels, path):
    table = pd.DataFrame({"label": labels.to_flat_index(), "lists": [[], [1], [2, 3]]}, labels)
    assert_same(table, reopened(table, path))


def test_the_rows_of_a_table_share_what_is_alike(baran33, path):
    save_result(pp_reconfig.contingencies(baran33, lines=[5]), path)
    one = path.stat().st_size
    table = reopened(pp_reconfig.contingencies(baran33, lines=range(5, 15)), path)
    assert path.stat().st_size < 6 * one
    assert table.result[0].history is not table.result[1].history


@pytest.fixture
def text(baran33, path):
    save_result(reconfigure(baran33), path)
    return path.read_text()


def test_a_file_may_be_indented_or_saved_by_an_editor(text, path):
    path.write_text(json.dumps(json.loads(text), indent=2, sort_keys=True), "utf-16")
    assert load_result(path).open_switches == [7, 9, 14, 32, 37]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "is cut off"),
        (lambda text: "", "is cut off"),
        (lambda text: "[" * 100_000, "is cut off"),
        (lambda text: text.replace('"ihs_pr"', '"hs"'), "has been edited"),
        (lambda text: text.replace('"format_version":4', '"format_version":5'), "Upgrade"),
        (lambda text: '{"losses_mw": 1, "pp_reconfig_version": "0.2.0"}', "Use --save"),
        (lambda text: pp.to_json(pp.create_empty_network()), "holds a net"),
        (lambda text: "[1]", "is no saved result"),
    ],
)
def test_other_files_are_refused(text, path, spoil, message):
    path.write_text(spoil(text))
    with pytest.raises(InputError, match=message):
        load_result(path)


def test_a_pickle_a_missing_file_and_a_large_one_are_refused(text, path, monkeypatch):
    with pytest.raises(InputError, match="is a pickle"):
        load_result(PICKLES[0])
    with pytest.raises(InputError, match="There is no file"):
        load_result(path.with_name("other.json"))
    monkeypatch.setattr(saved, "MOST_BYTES", len(text) // 2)
    with pytest.raises(InputError, match="above the limit"):
        load_result(path)


@pytest.mark.parametrize(
    "forged",
    [
        {"object": ["Popen", {"args": "true"}]},
        {"stamps": ["ns", "dateutil/study.json", ["2026-01-01"]]},
        {"column": ["datetime64[ns, dateutil/study.json]", []]},
        {"part": 0},
    ],
)
def test_a_file_makes_nothing_but_results_and_tables(forged):
    with pytest.raises((KeyError, ValueError, IndexError)):
        encoding.Decoder(saved._classes(), []).decode(forged)


@pytest.mark.parametrize("cause", ["disk", "size", "argument"])
def test_a_failed_write_leaves_the_old_file(text, path, baran33, monkeypatch, cause):
    def half(scratch, data):
        scratch.write_text("{")
        raise OSError(28, "No space left on device")

    result = baran33 if cause == "argument" else reconfigure(baran33)
    if cause == "disk":
        monkeypatch.setattr(Path, "write_bytes", half)
    if cause == "size":
        monkeypatch.setattr(saved, "MOST_BYTES", 100)
    with pytest.raises(InputError):
        save_result(result, path)
    assert path.read_text() == text and list(path.parent.iterdir()) == [path]


def test_the_command_line_reports_and_plans_from_a_saved_result(tmp_path, monkeypatch):
    def run(line):
        return CliRunner().invoke(main, line.split(), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    data = "--fill line.faults_per_km_year=1 --fill line.repair_h=8 --fill switch.switching_h=1"
    run(solve := f"solve baran33 {data} --save s.json --plan first.csv -o switched.json")
    assert run("plan switched.json s.json -o second.csv").exit_code == 0
    assert Path("second.csv").read_text() == Path("first.csv").read_text()
    assert (done := run("report baran33 s.json -o r.html")).stderr == "Wrote r.html\n"
    assert all(words in Path("r.html").read_text("utf-8") for words in (solve, "SAIDI"))
    assert (done := run("plan baran69 s.json")).exit_code == 2 and "another net" in done.stderr
    assert "is an input" in run("solve switched.json --save switched.json").stderr
    run("hosting baran33 --bus 18 --save s.json")
    assert "no single plan" in run("plan baran33 s.json").stderr


def test_a_table_is_refused_for_another_net(baran33, path):
    table = reopened(pp_reconfig.hosting_capacity(baran33, [5]), path)
    other = pp_reconfig.networks.load("das70")
    with pytest.raises(InputError, match="another net"):
        pp_reconfig.write_report(other, table, path.with_suffix(".html"))
    with pytest.raises(InputError, match="another net"):
        pp_reconfig.plotting.plot_hosting_capacity(other, table)


def test_parallel_units_that_were_added_since_are_not_overwritten(baran33):
    baran33.line.loc[3, "parallel"] = 2
    result = pp_reconfig.restore(baran33, faulted_lines=[3], inplace=False)
    baran33.line.loc[3, "parallel"] = 4
    for step in (result.apply, result.revert):
        with pytest.raises(InputError, match=r"net\.line 3: parallel has changed"):
            step(baran33)
    assert baran33.line.parallel[3] == 4
