"""Each state of the explorer is pandapower's, and the browser is sent what has changed."""

import copy
import json
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pp_reconfig import (
    ConvergenceError,
    InputError,
    MissingExtraError,
    explore,
    reconfigure,
    restore,
)
from tests import nets, oracle, phased


def watched(net, **options):
    """The widget, and the list of what it sends."""
    view, sent = explore(net, **options), []
    view.send = lambda message: sent.append(json.loads(json.dumps(message, allow_nan=False)))
    view._answer(view, {"do": "show"}, [])
    return view, sent


def figures(sent):
    return {label: text for label, text, _ in sent[-1]["figures"]}


def switched(net, opened):
    net = copy.deepcopy(net)
    table, column = ("switch", "closed") if len(net.switch) else ("line", "in_service")
    net[table][column] = ~net[table].index.isin(opened)
    return net


def column(sent, name):
    values = {}
    for message in sent:
        values |= zip(*message.get("changes", {}).get(name, ([], [])), strict=True)
    return np.array([values[at] for at in sorted(values)])


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
@given(nets.random_nets(), st.randoms(use_true_random=False))
def test_any_clicks_on_any_net_add_up_to_what_runpp_finds(drawn, rng):
    net = drawn[0]
    before, (view, sent) = copy.deepcopy(net), watched(net)
    for _ in range(3):
        view.toggle(rng.choice(net.switch.index.tolist() or net.line.index.tolist()))
    solved = oracle.solved(switched(net, view.open_switches))
    assert view.losses_mw == pytest.approx(oracle.result_losses(solved), abs=1e-6)
    buses = [int(name.split()[1]) for name, *_ in view._geometry["buses"]]
    vm_pu = solved.res_bus.vm_pu[buses]
    assert column(sent, "voltage") == pytest.approx((1e4 * vm_pu).fillna(-1).to_numpy(), abs=0.6)
    assert ((column(sent, "busColour") == 0) == vm_pu.isna()).all()
    assert net.switch.equals(before.switch) and net.line.equals(before.line)


@pytest.mark.parametrize("ties", [[35], pytest.param([33, 35], marks=pytest.mark.slow)])
def test_a_loop_tells_what_opening_each_of_its_switches_gives(baran33, ties):
    view, sent = watched(baran33, min_vm_pu=0.92)
    for tie in ties:
        view.toggle(tie)
    assert len(sent[-1]["options"]) == len(sent[-1]["loop"]) == (15 if len(ties) == 1 else 7)
    for row, kw, is_met in filter(lambda option: option[1], sent[-1]["options"]):
        solved = oracle.solved(switched(baran33, [*view.open_switches, baran33.switch.index[row]]))
        assert kw == pytest.approx(1e3 * oracle.result_losses(solved), abs=0.006)
        assert is_met == (solved.res_bus.vm_pu.min() >= 0.92)


def test_a_click_sends_what_has_changed_and_not_the_map():
    view, sent = watched(pn.mv_oberrhein())
    view.toggle(14)
    assert sent[-1]["changes"]["closed"][1] == [1] and "lock" not in sent[-1]["changes"]
    assert len(json.dumps(sent[-1])) < len(json.dumps(view._geometry)) / 10


def test_a_state_without_convergence_says_so_and_is_undone(baran33):
    baran33.load["scaling"] = 2.5
    view, sent = watched(baran33)
    losses_mw = view.losses_mw
    for switch in (35, 2):
        view.toggle(switch)
    assert np.isnan(view.losses_mw) and "does not converge" in figures(sent)["Losses"]
    assert not view.result.feasible
    view.undo(), view.undo(), view.undo()
    assert view.losses_mw == losses_mw and not sent[-1]["canUndo"]


def test_optimising_keeps_the_locks_and_resupplies(baran33):
    view, sent = watched(baran33, locked=[37])
    view.toggle(6)
    view.lock(6)
    with pytest.raises(InputError, match="switch 6 is locked"):
        view.toggle(6)
    view._answer(view, {"do": "toggle", "at": 36}, [])
    assert "switch 37 is held" in sent[-1]["error"]
    view.optimise()
    assert {6, 37} < set(view.open_switches) and view.locked == [6, 37] and view.result.feasible
    assert (
        view.result.losses_mw
        == pytest.approx(view.losses_mw)
        == oracle.losses(switched(baran33, view.open_switches))
    )
    view.reset()
    assert view.open_switches == [33, 34, 35, 36, 37] and view.locked == [37]


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
@pytest.mark.parametrize(
    ("make", "clicks"),
    [
        (pn.example_simple, [0]),
        (pn.create_cigre_network_mv, [7]),
        (pn.create_cigre_network_mv, [7, 4]),
    ],
)
def test_optimising_takes_back_a_click_on_a_switch_that_no_search_moves(make, clicks):
    view, sent = watched(net := make())
    for switch in clicks:
        view.toggle(switch)
    view.optimise()
    assert clicks[0] not in view.open_switches and "Unsupplied" not in figures(sent)
    assert view.losses_mw == pytest.approx(
        oracle.losses(switched(net, view.open_switches), enforce_q_lims=True), 1e-4
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
@pytest.mark.parametrize("click", [57, 59])
def test_without_locks_optimising_does_not_depend_on_the_clicks(click):
    view = explore(net := pn.example_multivoltage())
    view.toggle(click)
    view.optimise()
    assert view.open_switches == reconfigure(net, "exhaustive").open_switches


def test_what_is_dead_as_found_stays_so_until_a_click_supplies_it(baran33):
    baran33.switch.loc[17, "closed"] = False
    view, sent = watched(baran33)
    view.optimise()
    assert figures(sent)["Dead as found"].startswith("1 bus") and not view.result.feasible
    view.toggle(17)
    view.optimise()
    assert view.open_switches == [7, 9, 14, 32, 37] and "Dead as found" not in figures(sent)


def test_where_the_locks_leave_no_solution_the_error_names_them():
    view = explore(pn.create_cigre_network_mv())
    view.toggle(7)
    view.lock(7)
    with pytest.raises(ConvergenceError, match="switch 7: with these locked"):
        view.optimise()


def test_what_cuts_off_a_fault_is_held(baran33):
    restore(baran33, faulted_lines=[7])
    with pytest.warns(match="faulted"), pytest.raises(InputError, match="7 is held since"):
        explore(baran33).toggle(7)


def test_the_slider_shows_each_load_case(baran33):
    view, sent = watched(baran33, profiles=(profiles := nets.shaped(baran33, [[0.5], [1.2]])))
    view._answer(view, {"do": "case", "at": 1}, [])
    for (table, name), frame in profiles.items():
        baran33[table][name] = frame.iloc[1]
    assert view.losses_mw == pytest.approx(oracle.losses(baran33)) and sent[-1]["case"] == [1, "1"]
    with pytest.raises(InputError, match="beyond the 2 load cases"):
        view.case = 2


@pytest.mark.slow
def test_nets_without_switches_with_phases_and_with_what_only_runpp_models():
    view = explore(net := pn.case33bw())
    view.toggle(34), view.toggle(7)
    assert view.losses_mw == pytest.approx(oracle.losses(switched(net, view.open_switches)))
    pp.create_svc(net, 17, 1, -10, 0.95, 145)
    assert explore(net).losses_mw == pytest.approx(oracle.losses(net), abs=1e-6)
    view = explore(phased.unbalanced33())
    view.toggle(35)
    assert view.losses_mw == pytest.approx(view.result.losses_mw, abs=1e-6)


def test_without_the_extra_the_error_says_how_to_install_it(baran33, monkeypatch):
    monkeypatch.setitem(sys.modules, "anywidget", None)
    with pytest.raises(MissingExtraError, match=r'pip install ".\[notebook\]"'):
        explore(baran33)
