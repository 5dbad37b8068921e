"""The rules of a valid answer, and the behaviour of pandapower that could break them."""

import copy
import pickle
import random
from dataclasses import FrozenInstanceError

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

from pp_reconfig import (
    InputError,
    ReconfigurationWarning,
    UnsupportedError,
    add_switches,
    is_radial,
    reconfigure,
)
from pp_reconfig.search.run import Run
from pp_reconfig.solver import read
from tests import nets, oracle

BEST = [7, 9, 14, 32, 37]
METHODS = ["hs", "ihs", "ihs_pr", "branch_exchange", "exhaustive", "exact"]


def lowest(net, kept_loops=0):
    return pytest.approx(min(oracle.brute_force(net, kept_loops)).losses_mw, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("power_flow", ["sweep", "pandapower"])
def test_each_method_works_with_each_power_flow(method, power_flow):
    net = nets.ring()
    result = reconfigure(
        net, method, power_flow=power_flow, pf_options={"numba": False}, inplace=False
    )
    assert result.power_flow == power_flow
    assert result.losses_mw == lowest(net)


def test_runpp_evaluator_takes_bfsw(baran33):
    options = {"algorithm": "bfsw", "numba": False}
    assert reconfigure(baran33, power_flow="pandapower", pf_options=options).open_switches == BEST


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "opened", "kw"),
    [
        ({"min_vm_pu": 0.94}, [7, 9, 14, 28, 32], 139.978),
        ({"locked": [7, 9]}, [11, 28, 32, 33, 34], 143.711),
        ({"max_operations": 2}, [8, 33, 34, 36, 37], 153.493),
        ({"max_operations": 4}, [7, 11, 34, 36, 37], 144.537),
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["hs", "ihs", "ihs_pr", "exhaustive", "exact"])
def test_enumerated_optima_of_baran33(baran33, method, options, opened, kw):
    result = reconfigure(baran33, method, **options)
    assert (result.open_switches, result.feasible) == (opened, True)
    assert 1e3 * result.losses_mw == pytest.approx(kw, abs=0.001)


def test_the_least_violating_state_wins_with_one_warning(baran33):
    with pytest.warns(ReconfigurationWarning, match="least violating") as caught:
        result = reconfigure(baran33, min_vm_pu=0.95)
    assert len(caught) == 1
    assert not result.feasible
    assert result.violations.value.min() == pytest.approx(0.9413, abs=1e-4)
    assert set(result.violations["index"]) == set(baran33.bus.index[baran33.res_bus.vm_pu < 0.95])


def test_limits_come_from_the_nets_columns(baran33):
    baran33.bus["min_vm_pu"] = np.where(baran33.bus.index == 1, np.nan, 0.94)
    assert reconfigure(baran33, inplace=False).open_switches == [7, 9, 14, 28, 32]
    assert reconfigure(baran33, min_vm_pu=0.9).open_switches == BEST


def test_a_loading_limit_beats_lower_losses():
    net = nets.ring()
    free = reconfigure(net, inplace=False)
    net.line.loc[4, "max_i_ka"] = 0.04
    expected = min(state for state in oracle.brute_force(net) if state.feasible)
    assert reconfigure(net).losses_mw == pytest.approx(expected.losses_mw)
    assert expected.losses_mw > free.losses_mw


def test_cigre_reports_its_transformer_and_still_optimises():
    net = pn.create_cigre_network_mv()
    with pytest.warns(ReconfigurationWarning, match="trafo 0"):
        result = reconfigure(net, inplace=False)
    assert result.violations[["element", "index"]].to_numpy().tolist() == [["trafo", 0]]
    assert result.open_switches == reconfigure(net, max_loading_percent=200).open_switches


@pytest.mark.parametrize("bus", [2, 18, 25, 33])
def test_an_incurable_spur_distorts_nothing(baran33, bus):
    end = pp.create_bus(baran33, 12.66)
    pp.create_load(baran33, end, 0.001)
    nets.line(baran33, bus, end, 0.01, c_nf=0, max_i_ka=1e-6)
    with pytest.warns(ReconfigurationWarning):
        assert reconfigure(baran33).open_switches == BEST


def test_only_switchable_switches_move(baran33):
    result = reconfigure(baran33, switchable=[8, 35])
    assert result.operations.action.to_dict() == {8: "open", 35: "close"}


def test_transformers_stay_in_parallel_unless_their_switches_are_named():
    net = nets.ring()
    busbar = pp.create_bus(net, 20.0)
    nets.substation(net, 0)
    pp.create_transformer(net, net.ext_grid.bus[0], busbar, nets.TRAFO)
    coupler, breaker = pp.create_switch(net, 0, busbar, "b"), pp.create_switch(net, busbar, 1, "t")
    result = reconfigure(net, inplace=False)
    assert result.kept_loops == 1
    assert not {coupler, breaker} & set(result.open_switches)
    assert reconfigure(net, switchable=[breaker]).open_switches == [4, breaker]


def test_high_voltage_switches_stay():
    net = nets.ring()
    nets.substation(net, 0)
    near, far = net.ext_grid.bus[0], pp.create_bus(net, 110.0)
    net.ext_grid["bus"] = far
    for _ in range(2):
        nets.line(net, far, near, c_nf=0, closed=True)
    result = reconfigure(net)
    assert result.kept_loops == 1
    assert net.switch.closed[[5, 6]].all()


@pytest.mark.slow
def test_a_net_without_switches_moves_its_lines_and_islands_nothing():
    net = pn.case33bw()
    before = copy.deepcopy(net)
    result = reconfigure(net)
    oracle.assert_valid(before, net)
    assert (result.open_lines, result.open_switches) == ([6, 8, 13, 31, 36], [])
    assert 6 not in reconfigure(before, locked=[6]).open_lines


def test_what_is_out_of_service_stays_out():
    net = nets.ring()
    net.line.loc[4, "in_service"] = False
    with pytest.warns(ReconfigurationWarning, match="add_switches"):
        result = reconfigure(net)
    assert result.operations.empty
    assert result.stop_reason == "nothing_to_switch"
    assert not net.line.in_service[4]


def test_a_dead_bus_stays_dead(baran33):
    baran33.switch.loc[17, "closed"] = False
    before = copy.deepcopy(baran33)
    with pytest.warns(ReconfigurationWarning, match=r"net\.bus 18"):
        reconfigure(baran33)
    oracle.assert_valid(before, baran33)


def test_a_meshed_net_is_made_radial(baran33):
    baran33.switch["closed"] = True
    assert not is_radial(baran33)
    with pytest.raises(InputError, match="5 operations"):
        reconfigure(baran33, max_operations=4)
    assert reconfigure(baran33).open_switches == BEST
    assert is_radial(baran33)


def test_two_line_rows_are_a_loop_and_parallel_is_not():
    net = nets.ring()
    net.line.loc[0, "parallel"] = 2
    assert is_radial(net)
    nets.line(net, 1, 2, closed=True)
    assert not is_radial(net)
    assert is_radial(net, locked=[1, 5])


def test_a_net_that_converges_only_in_another_state(baran33):
    baran33.load[["p_mw", "q_mvar"]] *= 4.2
    with pytest.raises(pp.LoadflowNotConverged):
        oracle.solved(baran33)
    result = reconfigure(baran33, min_vm_pu=0)
    assert np.isnan(result.initial_losses_mw)
    assert result.losses_mw == pytest.approx(oracle.losses(baran33))


@pytest.mark.slow
def test_the_open_end_is_chosen():
    net = nets.ring()
    net.line["c_nf_per_km"] = 3000.0
    for index in range(5):
        pp.create_switch(net, (index + 1) % 5, index, "l")
    assert reconfigure(net, inplace=False).losses_mw == lowest(net)


def test_of_equal_answers_the_fewest_operations_win():
    net = nets.ring()
    net.line["c_nf_per_km"] = 0.0
    net.load["p_mw"], net.load["q_mvar"] = [1.0, 0, 0, 1.0], 0.0
    for opened in (1, 2, 3):
        net.switch["closed"] = net.switch.index != opened
        assert reconfigure(net).operations.empty


def test_element_numbers_are_keyed_by_their_kind():
    net = nets.ring()
    nets.substation(net, 0)
    pp.create_switch(net, 0, 0, "t")
    pp.create_switch(net, 3, 0, "b", closed=False, z_ohm=0.4)
    assert reconfigure(net, inplace=False).losses_mw == lowest(net)


@pytest.mark.slow
def test_constant_impedance_loads():
    net = pn.case33bw()
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    result = reconfigure(net, inplace=False)
    assert (round(1e3 * result.initial_losses_mw, 1), result.power_flow) == (156.9, "sweep")
    net.user_pf_options = {"voltage_depend_loads": False}
    assert 1e3 * reconfigure(net).losses_mw == pytest.approx(139.551, abs=0.001)


def test_recycle_never_returns_an_old_topology(baran33):
    pp.runpp(baran33, numba=False)
    options = {"recycle": {"bus_pq": True, "trafo": False, "gen": False}, "init": "results"}
    result = reconfigure(baran33, pf_options=options)
    assert 1e3 * result.losses_mw == pytest.approx(139.551, abs=0.001)


@pytest.mark.parametrize("kind", [int, object, float, str, "boolean"])
def test_closed_of_any_type_is_written_as_bool(baran33, kind):
    baran33.switch["closed"] = baran33.switch.closed.astype(kind)
    assert reconfigure(baran33).open_switches == BEST
    assert baran33.switch.closed.dtype == bool


def test_extra_columns_are_left_alone(baran33):
    baran33.switch["in_service"] = False
    baran33.line["owner"] = "a"
    before = copy.deepcopy(baran33)
    assert reconfigure(baran33).open_switches == BEST
    oracle.assert_valid(before, baran33)


def test_controllers_run_unless_switched_off():
    net = nets.ring()
    nets.substation(net, 0)
    DiscreteTapControl(net, 0, 1.04, 1.07)
    held = reconfigure(net, pf_options={"run_control": False})
    assert held.losses_mw == pytest.approx(oracle.losses(net)) and "Controllers" not in str(held)
    result = reconfigure(net)
    assert "Controllers run: 0 (DiscreteTapControl of trafo 0)" in str(result)
    assert (result.power_flow, net.trafo.tap_pos[0]) == ("sweep", 0)
    assert result.losses_mw == pytest.approx(oracle.losses(net, run_control=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "create"),
    [
        ("svc", lambda net: pp.create_svc(net, 3, 100, -200, 1.015, 130)),
        ("ssc", lambda net: pp.create_ssc(net, 3, 0.1, 10, 1.015)),
        ("dcline", lambda net: pp.create_dcline(net, 1, 3, 0.5, 0, 0, 1.015, 1.015)),
    ],
)
def test_what_the_sweep_cannot_model_goes_to_runpp(table, create, caplog):
    net = nets.ring()
    create(net)
    with pytest.raises(UnsupportedError, match=f"net.{table}"):
        reconfigure(net, power_flow="sweep")
    result = reconfigure(net, inplace=False, max_loading_percent=1e4)
    assert result.power_flow == "pandapower"
    assert f"net.{table}" in caplog.text
    assert result.losses_mw == lowest(net)


def test_runpp_is_right_if_the_sweep_disagrees(monkeypatch):
    convert = read.convert

    def distorted(*arguments):
        per_unit = convert(*arguments)
        per_unit.edges["z"][0] *= 8
        return per_unit

    monkeypatch.setattr(read, "convert", distorted)
    net = nets.ring()
    with pytest.warns(ReconfigurationWarning, match="disagree"):
        result = reconfigure(net, inplace=False, pf_options={"numba": False})
    assert (result.power_flow, result.losses_mw) == ("pandapower", lowest(net))


def test_an_interrupt_leaves_the_net_as_it_was(baran33, monkeypatch):
    def interrupt(run, total):
        raise KeyboardInterrupt

    before = copy.deepcopy(baran33)
    monkeypatch.setattr(Run, "advance", interrupt)
    with pytest.raises(KeyboardInterrupt):
        reconfigure(baran33)
    oracle.assert_unchanged(before, baran33)


@pytest.mark.parametrize("method", METHODS)
def test_no_time_gives_the_state_as_found(baran33, method):
    result = reconfigure(baran33, method, time_limit_s=0)
    assert result.stop_reason == "time_limit"
    assert result.losses_mw <= result.initial_losses_mw


def test_equal_seeds_give_equal_runs_and_leave_global_state_alone(load):
    net, states = load("mantovani136"), (random.getstate(), np.random.get_state()[1].copy())  # noqa: NPY002
    first, again, other = (reconfigure(net, seed=seed, inplace=False) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first.history, again.history)
    assert not first.history.equals(other.history)
    assert random.getstate() == states[0]
    assert (np.random.get_state()[1] == states[1]).all()  # noqa: NPY002


def test_a_result_is_frozen_picklable_and_reversible(baran33):
    before = copy.deepcopy(baran33)
    result = pickle.loads(pickle.dumps(reconfigure(baran33, inplace=False)))
    oracle.assert_unchanged(before, baran33)
    with pytest.raises(FrozenInstanceError):
        result.losses_mw = 0
    result.apply(baran33)
    assert baran33.res_line.pl_mw.sum() == pytest.approx(result.losses_mw)
    result.revert(baran33)
    assert baran33.switch.equals(before.switch)
    assert baran33.res_line.pl_mw.sum() == pytest.approx(result.initial_losses_mw)
    with pytest.raises(InputError, match="another net"):
        result.apply(nets.ring())
    assert "139.55 kW" in str(result)
    assert "139.55 kW" in result._repr_html_()


def test_progress_shows_only_on_request(baran33, capsys):
    reconfigure(baran33)
    assert capsys.readouterr().err == ""
    reconfigure(baran33, progress=True)
    assert "kW" in capsys.readouterr().err


@pytest.mark.slow
def test_add_switches_keeps_the_power_flow():
    net = pn.case33bw()
    before = oracle.losses(net)
    assert add_switches(net) == list(range(37))
    assert oracle.losses(net) == pytest.approx(before)
    assert add_switches(net) == []
    assert reconfigure(net).open_switches == [6, 8, 13, 31, 36]


def test_dc_lines_have_losses_and_limits():
    net = nets.ring()
    ends = [pp.create_bus_dc(net, 20.0) for _ in range(2)]
    pp.create_line_dc_from_parameters(net, *ends, 10, 0.3, 0.4)
    converter = {"r_ohm": 0.1, "x_ohm": 1, "r_dc_ohm": 0.1, "control_mode_ac": "q_mvar"}
    for bus, end, mode, value in ((1, ends[0], "vm_pu", 1.0), (3, ends[1], "p_mw", 0.8)):
        pp.create_vsc(
            net, bus, end, control_value_ac=0, control_mode_dc=mode, control_value_dc=value,
            **converter,
        )  # fmt: skip
    net.line_dc["max_loading_percent"] = 5.0
    with pytest.warns(ReconfigurationWarning, match="DC loading of line_dc 0"):
        result = reconfigure(net)
    assert result.violations.value[0] == pytest.approx(net.res_line_dc.loading_percent[0])
    assert net.res_line_dc.pl_mw.sum() > 0.004
    assert result.losses_mw == pytest.approx(oracle.losses(net))


def coupled_grids():
    net = nets.ring()
    pp.create_ext_grid(net, bus := pp.create_bus(net, 20.0), 1.02, 3.0)
    return net, pp.create_switch(net, 0, bus, "b")


@pytest.mark.slow
def test_coupled_grids_with_different_angles_are_parted():
    net, coupler = coupled_grids()
    result = reconfigure(net)
    assert coupler in result.open_switches
    assert np.isnan(result.initial_losses_mw)
    assert result.losses_mw == lowest(net)


def test_if_they_cannot_be_parted_the_error_names_them():
    net, coupler = coupled_grids()
    with pytest.raises(InputError, match=r"net.ext_grid 0, net.ext_grid 1: .*va_degree"):
        reconfigure(net, locked=[coupler])


def test_distributed_slack_between_sources_is_refused_by_its_cause():
    net = nets.ring()
    pp.create_ext_grid(net, 3, 1.02)
    with pytest.raises(UnsupportedError, match=r"distributed_slack: .*one zone only"):
        reconfigure(net, pf_options={"distributed_slack": True, "numba": False})


def test_distributed_slack_in_a_meshed_net_with_one_source():
    net = nets.ring()
    pp.create_gen(net, 3, 1.0, 1.015, slack_weight=1.0)
    net.switch["closed"] = True
    options = {"distributed_slack": True, "numba": False}
    losses = [oracle.losses(state, **options) for state in oracle.radial_states(net)]
    assert reconfigure(net, pf_options=options).losses_mw == pytest.approx(min(losses))


def rewired(net):
    net.line.loc[32, "to_bus"] = 3


def cut_elsewhere(net):
    net.line.loc[33, "in_service"] = False


def meshed_elsewhere(net):
    nets.line(net, 3, 30)


@pytest.mark.parametrize("alter", [rewired, cut_elsewhere, meshed_elsewhere])
def test_a_result_is_refused_by_another_net(baran33, alter):
    result = reconfigure(baran33, inplace=False)
    alter(baran33)
    before = copy.deepcopy(baran33)
    with pytest.raises(InputError, match="belongs to another net"):
        result.apply(baran33)
    oracle.assert_unchanged(before, baran33)


@pytest.mark.slow
def test_a_result_fits_a_saved_copy_under_other_loads(baran33):
    result = reconfigure(baran33, inplace=False)
    other = pp.from_json_string(pp.to_json(baran33))
    other.load["p_mw"] *= 0.5
    other.switch = other.switch.iloc[::-1].copy()
    result.apply(other)
    assert sorted(other.switch.index[~other.switch.closed]) == BEST
