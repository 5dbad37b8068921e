"""Small random nets that mix element types, against brute force with runpp."""

import contextlib
import copy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pandapower import toolbox

from pp_reconfig import InputError, read_net, reconfigure, restore, switching_plan, tradeoff
from pp_reconfig.search.proof import exact
from tests import nets, oracle

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning"),
]


@given(nets.random_nets())
def test_answers_equal_brute_force(case):
    net, kept = case
    outcomes = [state for state in oracle.brute_force(net, kept) if state.feasible]
    assume(outcomes)
    for method in ("ihs_pr", "exhaustive"):
        work = copy.deepcopy(net)
        result = reconfigure(work, method)
        oracle.assert_valid(net, work, kept)
        assert (result.feasible, result.power_flow) == (True, "sweep")
        assert result.losses_mw == pytest.approx(min(outcomes).losses_mw, abs=1e-8)
    for objective, field in (("voltage", "deviation"), ("loading", "loading")):
        work = copy.deepcopy(net)
        reconfigure(work, objective=objective)
        found = oracle.outcome(work, net.switch.closed)
        peak = min(getattr(state, field) for state in outcomes)
        assert getattr(found, field) == pytest.approx(peak, rel=1e-6)
        tied = [state for state in outcomes if getattr(state, field) <= peak * (1 + 1e-9)]
        assert found.losses_mw <= min(tied).losses_mw + 1e-8
    for row in tradeoff(net).query("feasible").itertuples():
        within = [state for state in outcomes if state.operations <= row.max_operations]
        assert row.losses_mw == pytest.approx(min(within).losses_mw, abs=1e-8)


@given(nets.limited_nets())
def test_regulators_rated_switches_and_limited_sources_against_brute_force(net):
    feasible = [state for state in oracle.brute_force(net) if state.feasible]
    for method, power_flow in (
        ("ihs_pr", "auto"),
        ("exhaustive", "auto"),
        ("exhaustive", "pandapower"),
    ):
        work = copy.deepcopy(net)
        result = reconfigure(work, method, power_flow=power_flow)
        oracle.assert_valid(net, work)
        found = oracle.outcome(oracle.eased(work), net.switch.closed)
        assert result.feasible == found.feasible == bool(feasible)
        assert result.losses_mw == pytest.approx(found.losses_mw, abs=1e-7)
        if feasible:
            assert result.losses_mw == pytest.approx(min(feasible).losses_mw, abs=1e-7)


@given(nets.random_nets(conic=True), st.sampled_from([0.0, 0.985, 1.0]))
def test_exact_finds_and_bounds_the_optimum_without_a_good_start(case, min_vm_pu):
    net, kept = case
    feasible = [state for state in oracle.brute_force(net, kept, min_vm_pu) if state.feasible]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact, "default_search", lambda run: run.evaluate(run.nearest))
        result = reconfigure(net, "exact", min_vm_pu=min_vm_pu)
    assert result.feasible == bool(feasible)
    if feasible:
        assert result.lower_bound_mw <= min(feasible).losses_mw + 1e-9
        assert result.gap <= 1e-4


def relabelled(net, rng, _):
    for table in ("bus", "line", "switch", "load"):
        labels = 100 + rng.permutation(3 * len(net[table]))[: len(net[table])]
        toolbox.reindex_elements(
            net, table, lookup=dict(zip(net[table].index, labels, strict=True))
        )
    return net


def shuffled(net, rng, _):
    for table in ("bus", "line", "switch", "load", "trafo"):
        net[table] = net[table].iloc[rng.permutation(len(net[table]))]
    return net


def rebased(net, *_):
    net.sn_mva = 37.0
    return net


def through_json(net, *_):
    return pp.from_json_string(pp.to_json(net))


def through_excel(net, _, folder):
    pp.to_excel(net, folder / "net.xlsx")
    return pp.from_excel(folder / "net.xlsx")


@given(nets.random_nets())
def test_the_form_of_a_net_does_not_matter(tmp_path, case):
    net, rng = case[0], np.random.default_rng(0)
    # pandapower gives fused buses the voltage dependence of whichever it meets last.
    fused = ((net.switch.et == "b") & (net.switch.z_ohm == 0)).any()
    assume(not (fused and net.load.const_z_p_percent.any()))
    expected = reconfigure(net, inplace=False).losses_mw
    for change in (relabelled, shuffled, rebased, through_json, through_excel):
        result = reconfigure(change(copy.deepcopy(net), rng, tmp_path))
        assert result.losses_mw == pytest.approx(expected, abs=1e-7), change.__name__


@given(nets.random_nets())
def test_a_plan_reaches_the_answer_and_names_whom_it_interrupts(case):
    net, kept = case
    result = reconfigure(net, inplace=False)
    most_loops = max(oracle.loops(net), kept + 1)
    for step in switching_plan(net, result).itertuples():
        before = oracle.supplied(net)
        net.switch.loc[step.switch, "closed"] = step.action == "close"
        assert sorted(before - oracle.supplied(net)) == step.interrupted_buses
        assert not step.interrupted_buses or "opens first" in step.warning
        assert oracle.loops(net) <= most_loops
    assert sorted(net.switch.index[~net.switch.closed]) == result.open_switches


def live_faults(net, faults):
    """Those at which runpp finds a voltage, or a charging current."""
    flows = oracle.solved(net)
    live = {"line": flows.res_line.i_ka > 1e-9, "bus": flows.res_bus.vm_pu > 0}
    return [(table, label) for table, label in faults if live[table][label]]


STEPS = ["line", "bus", "reconfigure", "tradeoff", "json", "excel"]


@given(st.integers(0, 2**32), st.lists(st.sampled_from(STEPS), min_size=3, max_size=5))
def test_no_fault_is_ever_live_again(tmp_path, seed, steps):
    rng, net, faults = np.random.default_rng(seed), nets.ring(), []
    nets.line(net, 0, 2, closed=False)
    nets.line(net, 1, 3, closed=False)
    for line in net.line.index[(rng.random(7) < 0.6) | (net.line.to_bus == 0)]:
        pp.create_switch(net, net.line.to_bus[line], line, "l")
    earlier = [reconfigure(net, inplace=False)]
    for step in ("line", *steps):
        if step in ("line", "bus"):
            label = int(rng.integers(step == "bus", len(net[step])))
            restore(net, **{{"line": "faulted_lines", "bus": "faulted_buses"}[step]: [label]})
            faults.append((step, label))
        elif step == "reconfigure":
            earlier.append(reconfigure(net))
        elif step == "tradeoff":
            earlier += tradeoff(net).result.tolist()
            earlier[-1].apply(net)
        else:
            path = tmp_path / {"json": "net.json", "excel": "net.xlsx"}[step]
            getattr(pp, f"to_{step}")(net, str(path))
            net = read_net(path)
        assert not live_faults(net, faults), step
        with contextlib.suppress(InputError):  # an answer from before a fault may be refused
            earlier[rng.integers(len(earlier))].apply(net)
        assert not live_faults(net, faults), "apply"
