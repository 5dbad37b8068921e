"""What each report says, against pandapower."""

import copy
import pickle
import warnings
from datetime import date
from importlib.metadata import version

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from hypothesis import given

from pp_reconfig import (
    Costs,
    InputError,
    ReconfigurationWarning,
    contingencies,
    hosting_capacity,
    reconfigure,
    reliability,
    restore,
    schedule,
    tradeoff,
    write_report,
)
from pp_reconfig.studies.scheduling import page as schedule_page
from tests import growth, nets, oracle, outages
from tests.promises.test_stored import unpickled
from tests.report.reading import Report
from tests.studies.test_contingencies import with_each_cause


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    def written(net, result, **options):
        path, before = tmp_path_factory.mktemp("report") / "report.html", copy.deepcopy(net)
        write_report(net, result, str(path), **options)
        oracle.assert_unchanged(before, net)
        return Report(path)

    return written


@pytest.mark.slow
def test_the_first_screen_and_the_order_are_what_runpp_finds(report):
    net, replay = nets.oberrhein(), nets.oberrhein()
    page = report(net, reconfigure(net))
    assert page.question == "Which switches should be open to minimise the losses?"
    assert page.answer.startswith("10 operations take the losses from 1,017.70 kW to 946.46 kW")
    for column, state in enumerate(map(oracle.solved, (replay, net))):
        figures = {label: cells[column] for label, cells in page.figures.items()}
        vm, loading = state.res_bus.vm_pu, state.res_trafo.loading_percent
        assert figures["Energy lost a year"] == f"{8760 * oracle.losses(state):,.2f} MWh"
        for label, bus in (("Lowest voltage", vm.idxmin()), ("Highest voltage", vm.idxmax())):
            assert figures[label].startswith(f"{vm[bus]:.4f} pu bus {bus} ({net.bus.name[bus]}); ")
        assert figures["Highest loading"].startswith(
            f"{loading.max():.1f}% trafo {loading.idxmax()}"
        )
    order = page.table("Switching order")
    for step, (switch, action) in enumerate(zip(order["Switch"], order["Action"], strict=True)):
        replay.switch.loc[int(switch), "closed"] = action == "close"
        assert order["Name"][step] == net.switch.name[int(switch)]
        assert order["Losses (kW)"][step] == f"{1e3 * oracle.losses(replay):,.2f}"
    assert replay.switch.equals(net.switch)
    assert len(page.root.findall(".//input[@type='checkbox']")) == 10
    assert "in parallel" in page.warnings[0]
    assert page.numbers("All buses", "After (pu)") == pytest.approx(vm.tolist(), abs=5.1e-5)
    assert len(page.table("All lines")["Branch"]) == len(net.line) + len(net.trafo)


@pytest.mark.slow
def test_the_run_can_be_repeated(report, baran33):
    locked = (switch for switch in (7, 9))
    result = reconfigure(baran33, "hs", locked=locked, min_vm_pu=0.9, seed=3, inplace=False)
    run = report(baran33, pickle.loads(pickle.dumps(result)), title="North").run
    assert run["Date"].startswith(str(date.today().year))
    assert (run["Seed"], run["Load"]) == ("3", "3.715 MW")
    assert f"pandapower {version('pandapower')}" in run["Versions"]
    assert "max_operations=None" in run["All options"]
    again = eval(run["Call"], {"reconfigure": reconfigure, "net": baran33})
    assert again.history.equals(result.history)
    assert again.open_switches == [11, 28, 32, 33, 34]


@pytest.mark.slow
def test_unrated_lines_show_no_loading(report, baran33):
    page = report(baran33, reconfigure(baran33))
    assert page.figures["Highest loading"] == ["not known nothing has a rating"] * 2
    assert "no rating for any line" in page.unchecked
    assert [
        name for name in page.table("Switching order") | page.table("All lines") if "%" in name
    ] == []


@pytest.mark.slow
def test_silenced_warnings_and_every_violation_are_there(report, baran33):
    pp.create_bus(baran33, 12.66, index=99)
    shape = nets.shaped(baran33, np.linspace(0.9, 1.1, 12)[:, None])
    with warnings.catch_warnings(action="ignore"):
        result = reconfigure(baran33, profiles=shape, min_vm_pu=0.985, inplace=False)
    page = report(baran33, result)
    assert "VIOLATED" in page.answer
    assert [text[:12] for text in page.warnings[:2]] == ["net.bus 99: ", "No state was"]
    assert len(page.table("Violated limits")["Case"]) == len(result.violations) > 200
    mwh = 0
    for case in range(12):
        baran33.load[["p_mw", "q_mvar"]] = np.c_[*(rows.loc[case] for rows in shape.values())]
        mwh += oracle.losses(baran33)
    lowest = oracle.solved(baran33).res_bus.vm_pu.min()
    assert page.figures["Energy lost"][0] == f"{mwh:.3f} MWh"
    assert page.figures["Lowest voltage"][0].startswith(f"{lowest:.4f} pu bus 18")


@pytest.mark.slow
def test_a_restoration_names_its_fault_and_all_that_is_dark(report, baran33):
    baran33.line.loc[2, "name"] = "Mill Road"
    result = restore(baran33, faulted_lines=[2], min_vm_pu=0.9, max_operations=2)
    page, unsupplied = (
        report(baran33, result),
        sorted(set(baran33.bus.index) - oracle.supplied(baran33)),
    )
    assert page.question.endswith("fault on line 2 (Mill Road)?")
    assert page.numbers("Unsupplied buses", "Bus") == unsupplied
    assert (
        f"{1e3 * baran33.load.p_mw[baran33.load.bus.isin(unsupplied)].sum():,.1f} kW stay"
        in page.answer
    )
    assert ", ".join(map(str, unsupplied)) in page.text("tr[@class='remark alert']")
    assert "more" not in " ".join(page.warnings)


@pytest.mark.slow
def test_a_tradeoff_orders_the_budget_that_is_enough(report, baran33):
    curve = tradeoff(baran33)
    page = report(baran33, curve)
    assert page.figures["Losses"] == ["202.68 kW", "144.54 kW", "139.55 kW"]
    assert "92% of what 8 operations gain" in page.answer
    assert len(page.table("Switching order")["Step"]) == 4
    assert page.table("Every budget")["Operations"][2] == "close 35; open 8"
    assert "153.49 kW" in report(baran33, curve.result[2]).answer


@pytest.mark.slow
def test_a_slight_gain_is_worth_it_if_it_mends_a_limit_in_a_load_case(report):
    net = pn.create_cigre_network_mv("all")
    cases = {("ext_grid", "vm_pu"): pd.DataFrame({0: [1.03, 1.0]})}
    low = copy.deepcopy(net)
    low.ext_grid["vm_pu"] = 1.0
    limit = oracle.solved(low).res_bus.vm_pu.min() + 2e-5
    assert "hardly" in report(net, tradeoff(net, profiles=cases)).text("section/div/div/dl")
    curve = tradeoff(net, profiles=cases, min_vm_pu=limit)
    assert curve.feasible.iloc[[0, -1]].tolist() == [False, True]
    assert "hardly" not in report(net, curve).text("section/div/div/dl")


@pytest.mark.slow
def test_a_schedule_lists_the_operations_that_it_does_not_order(report, baran33, monkeypatch):
    monkeypatch.setattr(schedule_page, "MOST_CHANGES", 1)
    found = schedule(baran33, nets.day(baran33), Costs(100, 1))
    page = report(baran33, found)
    assert page.figures["Costs"] == ["256.62", "179.14"]
    assert page.figures["Energy lost"][0] == "2.566 MWh"
    assert set(page.table("Switching order")["Time"]) == {"0"}
    assert page.numbers("All operations", "Switch") == found.operations.switch.tolist()
    assert "after the first 1 changes" in page.unchecked
    assert len(page.table("The losses in all time steps")["Time"]) == 24


@pytest.mark.slow
def test_contingencies_show_the_state_that_was_studied(report, baran33):
    table = contingencies(baran33, lines=[1, 2, 17], min_vm_pu=0.9, max_operations=2)
    reconfigure(baran33)
    page = report(baran33, table)
    assert page.answer == (
        "No: 2 of 3 faults are not secure, and the worst, on line 1, leaves 3.715 MW unsupplied. "
        "Only 3 of 32 faults were studied or selected."
    )
    assert page.figures["Losses"][0] == "202.68 kW"
    assert page.table("Every fault")["Secure"] == ["no", "no", "yes"]
    secure = report(baran33, table[table.secure].drop(columns="result"))
    assert secure.answer.startswith("Not known. Only 1 of 32 faults were studied or selected.")
    assert secure.run["Call"] == page.run["Call"]
    with pytest.warns(ReconfigurationWarning, match="switched since the study"):
        assert report(baran33, table.result[2]).question.endswith("line 17?")


def test_a_fault_can_be_insecure_with_all_load_supplied(report):
    net = with_each_cause()
    net.trafo["max_loading_percent"] = 12.0
    assert "violates a limit" in report(net, contingencies(net, lines=[], max_operations=2)).answer


def test_reliability(report):
    net = outages.with_fault_data(nets.ring())
    saifi, saidi_h, _ = outages.indices(net)
    page = report(net, reliability(net, within_limits=False))
    assert f"{saifi:.3f} interruptions and {60 * saidi_h:,.1f} minutes" in page.answer
    assert sum(page.numbers("Each branch", "SAIDI (h)")) == pytest.approx(saidi_h, abs=1e-4)
    assert "Whether the ties can carry" in page.unchecked


def test_hosting_capacity(report, baran33):
    net = growth.sunny(baran33, buses=())
    page = report(net, hosting_capacity(net, [1, 18], max_vm_pu=1.05, max_operations=2))
    assert [cell[:9] for cell in page.figures["Room at bus 18"]] == ["1.1509 MW", "2.0924 MW"]
    assert page.table("Every bus")["As found (MW)"] == ["no limit", "1.1509"]
    assert page.table("Switching order")["Action"] == ["close", "open"]
    assert "flicker" in page.unchecked


@pytest.mark.slow
@pytest.mark.parametrize("name", ["result", "restoration", "tradeoff"])
def test_a_result_of_format_version_1(report, baran33, name):
    page = report(baran33, unpickled(name))
    assert page.figures["Losses"][0] == "202.68 kW"
    assert "no record" in page.warnings[0]


@pytest.mark.slow
def test_a_changed_net_is_flagged_and_a_saved_one_is_not(report):
    net = nets.ring()
    net.load["p_mw"] /= 3
    result = reconfigure(net)
    net.line["repair_h"] = 8.0
    assert report(pp.from_json_string(pp.to_json(net)), result).warnings == []
    net.load.loc[1, "p_mw"] += 0.001
    with pytest.warns(ReconfigurationWarning, match="net.load.p_mw: changed since"):
        assert "changed since" in report(net, result).warnings[0]


@pytest.mark.slow
def test_a_net_that_does_not_converge_as_found(report, baran33):
    baran33.load["scaling"] = 4
    page = report(baran33, reconfigure(baran33, max_operations=4, min_vm_pu=0))
    assert page.figures["Losses"] == ["no convergence", f"{1e3 * oracle.losses(baran33):,.2f} kW"]


def test_losses_that_rise_are_explained(report):
    net = nets.ring()
    net.switch["closed"] = True
    assert "meshed, and becomes radial" in report(net, reconfigure(net)).text("section/div/div/dl")


def test_bad_input_writes_nothing(baran33, tmp_path):
    net, path = nets.ring(), tmp_path / "report.html"
    result, table = reconfigure(net), contingencies(net)
    for arguments, message in (
        ((net, result, tmp_path / "net.json"), "ends in .html"),
        ((net, result, tmp_path / "nowhere" / "report.html"), "no folder"),
        ((baran33, result, path), "another net"),
        ((baran33, table, path), "the net that was studied"),
        ((net, table[:0], path), "at least one row"),
        ((net, pd.DataFrame({"secure": [True]}), path), "all its columns"),
        ((net, net, path), "has no report"),
    ):
        with pytest.raises(InputError, match=message):
            write_report(*arguments)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@given(nets.random_nets())
def test_any_net(report, drawn):
    net = drawn[0]
    with warnings.catch_warnings(action="ignore"):
        page = report(net, reconfigure(net))
    assert page.figures["Losses"][1] == f"{1e3 * oracle.losses(net):,.2f} kW"
    assert not {"nan", "None"} & set(" ".join(page.texts("td") + page.texts("title")).split())
