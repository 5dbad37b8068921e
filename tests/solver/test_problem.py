"""`Problem` and `Evaluation`, against runpp and pandapower's topology."""

import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product
from math import inf

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from hypothesis import given

from pp_reconfig import InputError, Problem, ReconfigurationWarning
from tests import nets, oracle

BEST = (7, 9, 14, 32, 37)


def switched(net, problem, state):
    net = copy.deepcopy(net)
    table, column = ("switch", "closed") if len(net.switch) else ("line", "in_service")
    net[table].loc[problem.switches, column] = ~np.isin(problem.switches, list(state))
    return net


@pytest.mark.slow
@pytest.mark.parametrize("power_flow", ["sweep", "pandapower"])
@pytest.mark.parametrize("build", [pn.case33bw, pn.mv_oberrhein])
def test_an_evaluation_has_the_figures_of_runpp(build, power_flow):
    net = build()
    before, problem = copy.deepcopy(net), Problem(net, power_flow=power_flow)
    states = problem.neighbours(problem.as_found)[::25][:3]
    for state, evaluation in [(state, problem.evaluate(state)) for state in states]:
        expected = oracle.solved(switched(net, problem, state))
        assert (evaluation.state, evaluation.radial, evaluation.operations) == (state, True, 2)
        assert evaluation.losses_mw == pytest.approx(oracle.result_losses(expected), rel=1e-6)
        assert evaluation.objective_value == pytest.approx(evaluation.losses_mw)
        for ours, theirs in (
            (evaluation.vm_pu, expected.res_bus.vm_pu),
            (evaluation.loading_percent, expected.res_line.loading_percent),
            (evaluation.trafo_loading_percent, expected.res_trafo.loading_percent),
        ):
            pd.testing.assert_series_equal(ours, theirs.astype(float), atol=1e-6)
    assert problem.evaluations == 3
    oracle.assert_unchanged(before, net)


@pytest.mark.slow
@given(nets.random_nets())
def test_every_choice_of_switches_is_radial_as_pandapower_says(drawn):
    net, kept_loops = drawn
    problem = Problem(net)
    valid = {
        tuple(state.switch.index[~state.switch.closed])
        for state in oracle.radial_states(net, kept_loops)
    }
    states = [
        tuple(np.compress(mask, problem.switches))
        for mask in product([False, True], repeat=len(problem.switches))
    ]
    table = problem.evaluate_many(states)
    assert {state for state, radial in zip(states, table.radial, strict=True) if radial} == valid
    rng = np.random.default_rng(0)
    for state in [problem.random_state(rng) for _ in range(5)]:
        assert state in valid
        one_exchange = [other for other in valid if len(set(other) - set(state)) == 1]
        expected = {other for other in one_exchange if len(other) == len(state)}
        assert sorted(problem.neighbours(state)) == sorted(expected)
    assert all(set(loop) & set(state) for loop in problem.loops for state in valid)


def test_loops_run_from_the_tie_round_the_ring(baran33):
    problem = Problem(baran33)
    assert problem.switches == list(range(1, 38))
    assert tuple(loop[0] for loop in problem.loops) == problem.as_found == (33, 34, 35, 36, 37)
    assert sorted(problem.loops[1]) == [9, 10, 11, 12, 13, 14, 34]
    ends = {line: {a, b} for line, a, b in baran33.line[["from_bus", "to_bus"]].itertuples()}
    for loop in problem.loops:
        assert all(ends[first] & ends[second] for first, second in pairwise([*loop, loop[0]]))


def test_both_ends_of_a_line_are_in_its_loop_in_order():
    net = nets.ring()
    far_end = pp.create_switch(net, 3, 2, "l")
    assert Problem(net).loops in ([[4, 0, 1, 2, far_end, 3]], [[4, 3, far_end, 2, 1, 0]])


@pytest.mark.slow
def test_the_ranking_puts_limits_before_losses_and_what_is_invalid_last(baran33):
    problem = Problem(baran33, min_vm_pu=0.94)
    meshed, unsupplied, collapsed = (7, 9), (1, *BEST), (2, 3, 6, 8, 9)
    with pytest.raises(pp.LoadflowNotConverged):
        oracle.solved(switched(baran33, problem, collapsed))
    states = [(7, 9, 14, 28, 32), BEST, problem.as_found, meshed, unsupplied, collapsed]
    ranked = list(map(problem.evaluate, states))
    assert ranked[0] < ranked[1] < ranked[2] < ranked[3] == ranked[4] == ranked[5]
    assert ranked[0].losses_mw > ranked[1].losses_mw
    assert [evaluation.feasible for evaluation in ranked] == [True] + 5 * [False]
    assert [evaluation.radial for evaluation in ranked] == [True, True, True, False, False, True]
    for evaluation in ranked[3:]:
        assert evaluation.losses_mw == evaluation.objective_value == evaluation.violation == inf
        assert evaluation.vm_pu.isna().all()
    vm_pu = oracle.solved(baran33).res_bus.vm_pu
    assert ranked[2].violation == pytest.approx((0.94 - vm_pu).clip(lower=0).sum(), abs=1e-6)

    table = problem.evaluate_many(iter(states))
    singly = [[getattr(evaluation, name) for name in table] for evaluation in ranked]
    pd.testing.assert_frame_equal(table, pd.DataFrame(singly, columns=table.columns))
    assert problem.evaluations == 12
    assert problem.evaluate_many([]).columns.equals(table.columns)


def test_a_state_beyond_the_budget_is_not_feasible(baran33):
    problem = Problem(baran33, max_operations=2)
    assert not problem.evaluate(BEST).feasible
    assert problem.evaluate(problem.as_found) < problem.evaluate(BEST)


def test_a_violation_that_switching_cannot_touch_does_not_rank(baran33):
    baran33.line.loc[1, "max_i_ka"] = 0.1
    problem = Problem(baran33)
    found, best = problem.evaluate(problem.as_found), problem.evaluate(BEST)
    assert found.violation == best.violation > 0
    assert problem.evaluations == 2


def test_load_cases_are_a_second_level_of_the_index():
    net, p_mw = nets.ring(), pd.DataFrame({3: [0.2, 2.5]}, ["night", "day"])
    problem = Problem(net, profiles={("load", "p_mw"): p_mw}, duration_h=[8, 16])
    evaluation, energy_mwh = problem.evaluate(problem.as_found), 0.0
    for case, hours in (("night", 8), ("day", 16)):
        net.load.loc[3, "p_mw"] = p_mw.loc[case, 3]
        vm_pu = oracle.solved(net).res_bus.vm_pu
        assert evaluation.vm_pu.xs(case, level="case").tolist() == pytest.approx(vm_pu.tolist())
        energy_mwh += hours * oracle.losses(net)
    assert evaluation.objective_value == pytest.approx(energy_mwh)
    assert evaluation.losses_mw == pytest.approx(energy_mwh / 24)


def test_locked_switches_are_no_part_of_a_state(baran33):
    problem = Problem(baran33, locked=[7, 37])
    assert problem.as_found == problem.evaluate([33, 34, 35, 36, 37]).state == (33, 34, 35, 36)
    with pytest.raises(InputError, match=r"net\.switch.*hold 7\. .*locked"):
        problem.evaluate(BEST)


def test_a_dead_bus_stays_out_of_reach(baran33):
    baran33.switch.loc[17, "closed"] = False
    with warnings.catch_warnings(action="ignore", category=ReconfigurationWarning):
        problem = Problem(baran33)
    assert not {17, 36} & set(problem.switches)
    assert problem.evaluate(problem.as_found).vm_pu.isna().sum() == 1


@pytest.mark.parametrize(
    "form", [set, list, iter, np.array, pd.Index, lambda s: np.array(s, float)]
)
def test_a_state_may_be_any_collection(baran33, form):
    assert Problem(baran33).evaluate(form(BEST[::-1])).state == BEST


@pytest.mark.parametrize("wrong", [None, 7, "7", [99], [[7, 9]], [True] * 37, np.ones(37, bool)])
def test_what_is_no_state_is_refused(baran33, wrong):
    with pytest.raises(InputError, match=r"indices of net\.switch"):
        Problem(baran33).evaluate(wrong)


def test_a_meshed_net_has_loops_and_a_way_to_a_radial_state(baran33):
    baran33.switch["closed"] = True
    problem = Problem(baran33)
    assert (problem.as_found, len(problem.loops)) == ((), 5)
    (nearest,) = problem.neighbours(problem.as_found)
    assert oracle.loops(switched(baran33, problem, nearest)) == 0


def test_copies_and_threads_give_the_same_figures(baran33):
    problem = Problem(baran33)
    states = problem.neighbours(problem.as_found)

    def voltage_sums(problem):
        return [problem.evaluate(state).vm_pu.sum() for state in states]

    expected = voltage_sums(problem)
    copies = [pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(voltage_sums, [*copies, *[problem] * 4])) == [expected] * 6
    assert problem.evaluations == 5 * len(states)
