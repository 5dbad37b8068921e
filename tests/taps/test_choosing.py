"""Taps that are chosen with the switches."""

import copy
import json
import pickle
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner
from pandapower.control import DiscreteTapControl
from pandapower.shortcircuit import calc_sc
from pandapower.timeseries import OutputWriter, run_timeseries

from pp_reconfig import (
    Costs,
    Headroom,
    InputError,
    ReconfigurationWarning,
    UnsupportedError,
    reconfigure,
    schedule,
    switching_plan,
    tradeoff,
    write_report,
)
from pp_reconfig.cli import main
from tests import growth, nets, oracle, short_circuits, tapped

BAND = {"min_vm_pu": 0.96, "max_vm_pu": 1.02}
# The loads and plants, the minimum fault current, and by enumeration the kW, taps and open
# switches.
OPTIMA = [
    (0.12, 1.0, None, 69.435, [2, 2], [4, 5, 12, 13]),
    (0.1889, 0.0, None, 187.309, [1, -2], [4, 5, 16, 17]),
    (0.04, 1.4, None, 154.694, [2, 1], [3, 20]),
    pytest.param(0.04, 1.4, 1.1, 161.550, [2, 1], [3, 18], marks=pytest.mark.slow),
]


def keeps(solved, band=BAND):
    return solved.res_bus.vm_pu.between(band["min_vm_pu"], band["max_vm_pu"]).all()


def every_setting(net):
    for state in oracle.radial_states(net):
        for positions in product((-1, 0, 1), repeat=2):
            state.trafo["tap_pos"] = positions
            yield state


@pytest.mark.slow
@pytest.mark.parametrize(("load", "sgen", "ka", "kw", "taps", "opened"), OPTIMA)
def test_the_enumerated_optima_of_the_ring(load, sgen, ka, kw, taps, opened):
    result = reconfigure(net := tapped.ring10kv(load, sgen), taps=True, min_ikss_ka=ka)
    assert (result.taps.after.tolist(), result.open_switches) == (taps, opened)
    assert list(tapped.positions(net).values()) == taps
    assert 1e3 * oracle.losses(net) == pytest.approx(kw, abs=1e-3)
    assert result.history.losses_mw.iloc[-1] == pytest.approx(result.losses_mw)


@pytest.mark.slow
def test_each_objective_and_method_finds_the_best_of_all_settings():
    net = tapped.two_substations(1)
    solved = [each for each in map(oracle.solved, every_setting(net)) if keeps(each)]
    lowest = min(map(oracle.result_losses, solved))
    for method in ("ihs_pr", "exhaustive", "branch_exchange"):
        result = reconfigure(net, method, taps=True, inplace=False, **BAND)
        assert result.losses_mw == pytest.approx(lowest)
        assert (result.stop_reason == "optimal") == (method == "exhaustive")
    flattest = min((each.res_bus.vm_pu - 1).abs().max() for each in solved)
    for objective in ("voltage", lambda e: (e.vm_pu - 1).abs().max()):
        result = reconfigure(net, objective=objective, taps=True, inplace=False, **BAND)
        assert result.objective_value == pytest.approx(flattest)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No state was found")
@pytest.mark.parametrize("seed", range(4))
def test_the_search_matches_enumeration_on_other_loads(seed):
    rng, net = np.random.default_rng(seed), tapped.ring10kv()
    net.load["scaling"], net.sgen["scaling"] = rng.uniform(0, 0.25, 10), rng.uniform(0, 1.3, 4)
    found, best = (
        reconfigure(net, of, taps=True, inplace=False) for of in ("ihs_pr", "exhaustive")
    )
    assert found.losses_mw == pytest.approx(best.losses_mw)


def test_apply_and_revert_carry_the_taps_and_nothing_else():
    net = tapped.two_substations()
    net.trafo["tap_pos"] = net.trafo.tap_pos.astype(int)
    before = copy.deepcopy(net)
    result = pickle.loads(
        pickle.dumps(reconfigure(net, taps={"trafo": [0]}, inplace=False, **BAND))
    )
    oracle.assert_unchanged(before, net)
    result.apply(net)
    assert result.taps[["element", "index", "before"]].to_numpy().tolist() == [["trafo", 0, 0]]
    assert net.trafo.tap_pos.tolist() == [result.taps.after[0], 0] != [0, 0]
    assert result.losses_mw == pytest.approx(oracle.losses(net))
    result.revert(net)
    pd.testing.assert_frame_equal(before.trafo, net.trafo)


def test_one_position_serves_all_load_cases():
    net = tapped.two_substations()
    profiles = tapped.shaped(net, 1.0, 0.1)
    alone = reconfigure(net, taps=True, inplace=False, **BAND)
    result = reconfigure(net, taps=True, profiles=profiles, **BAND)
    solved = [oracle.solved(case) for case in growth.in_cases(net, profiles)]
    assert all(map(keeps, solved))
    assert result.energy_losses_mwh == pytest.approx(sum(map(oracle.result_losses, solved)))
    assert result.taps.after.tolist() != alone.taps.after.tolist()


def test_units_in_parallel_move_together_and_an_idle_tap_stays():
    net = tapped.two_substations()
    twin = tapped.trafo(net, 0, 1, **tapped.changer(side="lv"))
    idle = tapped.trafo(net, 3, pp.create_bus(net, 0.4), **tapped.changer(position=1))
    net.trafo.loc[idle, ["pfe_kw", "i0_percent"]] = 0.0
    with pytest.raises(InputError, match="trafo 0: in parallel with trafo 2"):
        reconfigure(net, taps={"trafo": [0]}, **BAND)
    reconfigure(net, taps=True, min_vm_pu=0.9, max_vm_pu=1.04)
    assert net.trafo.tap_pos[twin] == -net.trafo.tap_pos[0] > 0
    assert net.trafo.tap_pos[idle] == 1


def test_a_tap_moves_although_those_behind_it_must_follow():
    net = tapped.two_substations()
    low = pp.create_bus(net, 0.4, min_vm_pu=0.985, max_vm_pu=1.002)
    behind = tapped.trafo(net, 1, low, 0.63, **tapped.changer(position=-1))
    pp.create_load(net, low, 0.1)
    net.bus.loc[:5, ["min_vm_pu", "max_vm_pu"]] = 0.9, 1.03
    result = reconfigure(net, taps={"trafo": [0, behind]}, max_operations=0)
    assert result.feasible
    assert 1.015 < oracle.solved(net).res_bus.vm_pu[1] <= 1.03


def test_some_taps_are_chosen_while_a_controller_holds_another():
    net = tapped.two_substations()
    DiscreteTapControl(net, 1, 1.0, 1.02)
    with pytest.raises(InputError, match="row 1: a running controller holds its taps"):
        reconfigure(net, taps=True, **tapped.CONTROLLED)
    result = reconfigure(net, taps={"trafo": [0]}, **BAND, **tapped.CONTROLLED)
    assert net.trafo.tap_pos.tolist() == [result.taps.after[0], 0]
    assert result.taps.after.tolist() == oracle.solved(net, run_control=True).trafo.tap_pos.tolist()
    assert result.taps.after.all()


@pytest.mark.slow
def test_headroom_is_measured_at_the_taps_of_before_and_after():
    net, band = tapped.two_substations(), {"min_vm_pu": 0.93, "max_vm_pu": 1.03}
    found = copy.deepcopy(net)
    result = reconfigure(net, objective=Headroom(loads=True), taps=True, **band)
    for work, factor in ((found, result.initial_objective_value), (net, result.objective_value)):
        grown = (
            growth.scaled(work, share * factor, load=work.load.index) for share in (0, 1, 1.001)
        )
        assert [keeps(oracle.solved(each), band) for each in grown] == [True, True, False]
    assert result.taps.after.any()


@pytest.mark.slow
def test_the_curve_has_taps_for_each_budget():
    net = tapped.two_substations()
    curve = tradeoff(net, taps=True, min_vm_pu=0.9, max_vm_pu=1.02)
    assert curve.losses_mw.is_monotonic_decreasing
    assert curve.losses_mw[0] < oracle.losses(net)
    for result in curve.result[[0, 2]]:
        result.apply(net)
        assert result.losses_mw == pytest.approx(oracle.losses(net))


def replayed(net, plan):
    """After each step, solved."""
    work = copy.deepcopy(net)
    for step in plan.to_dict("records"):
        if step["action"] == "tap":
            work[step["element"]].loc[step["index"], "tap_pos"] = step["tap_pos"]
        else:
            work.switch.loc[step["switch"], "closed"] = step["action"] == "close"
        yield oracle.solved(work)


@pytest.mark.slow
@pytest.mark.parametrize("by_sweep", [False, True])
def test_the_plan_moves_a_tap_where_that_keeps_the_limits(by_sweep, monkeypatch):
    """The busbar that is relieved would rise too high, unless its tap goes down first."""
    monkeypatch.setattr("pp_reconfig.flows.switching.FEW_OPERATIONS", 0 if by_sweep else 99)
    net, band = tapped.two_substations(), {"min_vm_pu": 0.93, "max_vm_pu": 1.02}
    net.trafo["tap_pos"] = [-3, -1]
    assert keeps(oracle.solved(net), band)
    result = reconfigure(net, taps=True, inplace=False, **band)
    for back in (False, True):
        plan = switching_plan(net, result, back=back)
        states = list(replayed(net, plan))
        assert all(keeps(state, band) for state in states)
        assert plan.losses_mw.tolist() == pytest.approx([*map(oracle.result_losses, states)], 1e-5)
        assert plan.action.tolist().index("tap") < 2 or back
        assert (
            states[-1].trafo.tap_pos.tolist() == result.taps["before" if back else "after"].tolist()
        )
        result.apply(net)
    net.trafo.loc[0, "tap_pos"] = 4
    with pytest.raises(InputError, match="trafo 0: tap_pos has changed since the study"):
        switching_plan(net, result)


@pytest.mark.slow
def test_a_schedule_has_taps_for_each_step_and_run_timeseries_follows_them(tmp_path):
    net = tapped.two_substations()
    profiles = tapped.shaped(net, 1.2, 0.1, 1.2)
    plan = schedule(net, profiles, Costs(100, 1000), taps=True, min_vm_pu=0.9, max_vm_pu=1.02)
    assert plan.operations.empty
    assert plan.taps["trafo", 0].nunique() == 2
    order = switching_plan(net, plan)
    assert order.time_step.unique().tolist() == [0, 1, 2]
    write_report(net, plan, page := tmp_path / "schedule.html")
    assert "Tap of trafo 0" in page.read_text("utf-8")
    plan.add_controller(net)
    for (table, column), frame in profiles.items():
        source = pp.timeseries.DFData(frame)
        pp.control.ConstControl(net, table, column, frame.columns, frame.columns, source)
    logged = [("res_line", "pl_mw"), ("res_trafo", "pl_mw")]
    writer = OutputWriter(net, range(3), None, log_variables=logged)
    run_timeseries(net, range(3), verbose=False, numba=False)
    losses = sum(writer.output[f"{table}.pl_mw"].sum(axis=1) for table, _ in logged)
    assert losses.tolist() == pytest.approx(plan.losses_mw.tolist())


@pytest.mark.slow
def test_each_step_of_a_free_schedule_is_its_own_optimum():
    net = tapped.ring10kv(1.0, 1.0)
    shares = {"load": [0.12, 0.1889, 0.04], "sgen": [1.0, 0.0, 1.4]}
    profiles = {(of, "p_mw"): pd.DataFrame(np.outer(shares[of], net[of].p_mw)) for of in shares}
    plan = schedule(net, profiles, Costs(100), taps=True)
    assert (1e3 * plan.losses_mw).tolist() == pytest.approx([69.435, 187.309, 154.694], abs=1e-3)
    assert plan.taps.to_numpy().tolist() == [[2, 2], [1, -2], [2, 1]]


@pytest.mark.parametrize(
    ("taps", "words"),
    [
        ({"trafo": [2]}, "net.trafo, row 2: no tap changer"),
        ({"trafo": [1]}, "net.trafo, row 1: tap_pos is outside its range"),
        ({"trafo": [9]}, r"taps\['trafo'\] names 9, not in net.trafo"),
        ({"trafos": [0]}, "Did you mean 'trafo'"),
        ([0], "must be True, False, or a dict"),
    ],
)
def test_bad_taps_are_named(taps, words):
    net = tapped.two_substations()
    tapped.trafo(net, 3, pp.create_bus(net, 0.4))
    net.trafo.loc[1, "tap_pos"] = 5
    before = copy.deepcopy(net)
    with pytest.raises(InputError, match=words):
        reconfigure(net, taps=taps)
    oracle.assert_unchanged(before, net)


def test_what_cannot_be_chosen_is_said():
    net = tapped.two_substations()
    with pytest.raises(UnsupportedError, match="'exact' does not cover taps"):
        reconfigure(net, "exact", taps=True, **BAND)
    net.trafo.loc[1, "tap_changer_type"] = None
    with pytest.warns(ReconfigurationWarning, match="net.trafo 1: its taps are not chosen"):
        assert reconfigure(net, taps=True, **BAND).taps["index"].tolist() == [0]
    with pytest.warns(ReconfigurationWarning, match="no tap changer to choose"):
        assert reconfigure(nets.ring(), taps=True).taps.empty


def test_tap_tables_are_chosen_from_also_if_transformers_share_one():
    net = tapped.two_substations()
    tapped.with_tap_table(net, "trafo", 0)
    result = reconfigure(net, taps=True, **BAND)
    assert result.losses_mw == pytest.approx(oracle.losses(net))
    assert result.power_flow == "sweep"
    net.trafo["id_characteristic_table"], net.trafo["tap_dependency_table"] = 0, True
    result = reconfigure(net, taps=True, **BAND)
    assert net.trafo.tap_pos.is_unique and net.trafo.id_characteristic_table.tolist() == [0, 0]
    tapped.with_tap_table(net, "trafo", 1)  # the same again, since runpp would mix the two up
    assert (result.power_flow, result.losses_mw) == ("sweep", pytest.approx(oracle.losses(net)))


@pytest.mark.slow
def test_the_report_orders_and_lists_the_taps(tmp_path):
    result = reconfigure(net := tapped.two_substations(), taps=True, **BAND)
    write_report(net, result, page := tmp_path / "report.html")
    text = page.read_text("utf-8")
    assert f"trafo 0, to position {result.taps.after[0]:g}" in text
    assert "new tap position" in text
    assert "since the study" not in text


def test_a_violation_that_taps_barely_touch_does_not_distort_them():
    """Under light load the lowest voltage loses least, and the highest lifts the weak bus most."""
    net = tapped.two_substations()
    net.trafo["pfe_kw"], net.trafo["i0_percent"] = 150.0, 1.0
    net.ext_grid["bus"] = pp.create_bus(net, 110.0)
    pp.create_line_from_parameters(net, 6, 0, 1.0, 0.001, 2.0, 0, 1.0)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.93, 1.05
    free = reconfigure(net, taps=True, inplace=False)
    net.bus.loc[0, "min_vm_pu"] = 1.01
    with pytest.warns(ReconfigurationWarning, match="No state was found"):
        assert reconfigure(net, taps=True).losses_mw == pytest.approx(free.losses_mw)


def test_too_many_settings_are_refused_by_enumeration():
    net = tapped.two_substations(2000)
    net.trafo["tap_step_percent"] = 0.001
    with pytest.raises(UnsupportedError, match="at each of 16,008,001 settings of its taps"):
        reconfigure(net, "exhaustive", taps=True, **BAND)


@pytest.mark.slow
def test_many_local_taps_each_end_at_their_own_best():
    net, rng = tapped.two_substations(), np.random.default_rng(0)
    for bus in rng.integers(1, 6, 10):
        local = tapped.trafo(net, bus, pp.create_bus(net, 0.4), 0.63, **tapped.changer(2, 2.5))
        pp.create_load(net, net.trafo.lv_bus[local], rng.uniform(0, 0.55))
    band = {"min_vm_pu": 0.95, "max_vm_pu": 1.05}
    result = reconfigure(net, taps=True, **band)
    assert result.feasible
    assert result.taps.after[2:].nunique() > 1
    for label, way in product(net.trafo.index, (1, -1)):
        (other := copy.deepcopy(net)).trafo.loc[label, "tap_pos"] += way
        if abs(other.trafo.tap_pos[label]) <= other.trafo.tap_max[label]:
            solved = oracle.solved(other)
            assert not keeps(solved, band) or oracle.result_losses(solved) > result.losses_mw


def test_a_unit_on_standby_follows_its_twin_or_stays():
    net = tapped.two_substations()
    for lv_bus in (1, pp.create_bus(net, 20.0, in_service=False)):
        pp.create_switch(net, lv_bus, tapped.trafo(net, 0, lv_bus, **tapped.changer()), "t", False)
    reconfigure(net, taps=True, **BAND)
    assert net.trafo.tap_pos[2] == net.trafo.tap_pos[0] != 0
    assert net.trafo.tap_pos[3] == 0


def test_it_warns_of_units_that_stand_apart():
    net = tapped.two_substations()
    tapped.trafo(net, 0, 1, **tapped.changer(position=1))
    with pytest.warns(
        ReconfigurationWarning, match="trafo 0, trafo 2: in parallel, but their taps"
    ):
        reconfigure(net, taps=True, **BAND)


@pytest.mark.slow
def test_an_unset_tap_is_neutral_on_the_way_back_and_unset_again_after_revert():
    net = tapped.two_substations()
    net.trafo["tap_pos"] = np.nan
    result = reconfigure(net, taps=True, **BAND)
    back = switching_plan(net, result, back=True)
    assert back.tap_pos.dropna().tolist() == [0] * int((result.taps.after != 0).sum()) != []
    assert back.losses_mw.iloc[-1] == pytest.approx(result.initial_losses_mw)
    result.revert(net)
    assert net.trafo.tap_pos.isna().all()
    net.trafo["tap_min"] = net.trafo["tap_max"] = 0
    with pytest.raises(InputError, match=r"net\.trafo has no such tap in rows"):
        result.apply(net)


@pytest.mark.slow
def test_fault_currents_heed_a_tap_table_or_refuse_it():
    net = short_circuits.with_data(tapped.two_substations())
    tapped.with_tap_table(net, "trafo", 0), tapped.with_tap_table(net, "trafo", 1)
    result = reconfigure(net, taps=True, **BAND)
    calc_sc(net, case="min", fault="2ph")
    assert f"-> {net.res_bus_sc.ikss_ka.min():.3f} kA" in str(result)
    DiscreteTapControl(net, 1, 1.0, 1.02)
    for how in ({"taps": {"trafo": [1]}, "pf_options": {"run_control": False}}, tapped.CONTROLLED):
        with pytest.raises(UnsupportedError, match="trafo 1: its tap table changes the fault"):
            reconfigure(net, min_ikss_ka=0.1, **BAND, **how)


@pytest.mark.slow
def test_the_command_line_writes_the_taps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(tapped.ring10kv(), "ring.json")
    line = "solve ring.json --tap-trafo 0 --json -o out.json --plan plan.csv"
    printed = json.loads(CliRunner().invoke(main, line.split(), catch_exceptions=False).stdout)
    saved, plan = pp.from_json("out.json"), pd.read_csv("plan.csv", dtype=str)
    assert [row["after"] for row in printed["taps"]] == saved.trafo.tap_pos.tolist() == [2]
    assert printed["losses_mw"] == pytest.approx(oracle.losses(saved))
    assert plan.switch[0] == "6" and plan["index"][plan.action == "tap"].tolist() == ["0"]
