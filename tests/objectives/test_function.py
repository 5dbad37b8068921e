"""A function as the objective."""

import copy
import pickle
from math import inf, nan

import pandas as pd
import pytest

from pp_reconfig import (
    InputError,
    Problem,
    ReconfigurationWarning,
    UnsupportedError,
    reconfigure,
    write_report,
)
from tests import nets, oracle


def lowest_voltage(evaluation):
    return -evaluation.vm_pu.min()


@pytest.mark.parametrize("seed", range(3))
def test_the_highest_minimum_voltage_of_baran33(baran33, seed):
    found_pu = oracle.solved(baran33).res_bus.vm_pu.min()
    result = reconfigure(baran33, objective=lambda e: -e.vm_pu.min(), seed=seed)
    assert result.open_switches == [7, 9, 14, 28, 32]
    assert result.objective_value == pytest.approx(-oracle.solved(baran33).res_bus.vm_pu.min())
    assert result.initial_objective_value == pytest.approx(-found_pu)
    assert "Objective:       -0.91309 -> -0.941287" in str(pickle.loads(pickle.dumps(result)))


@pytest.mark.slow
@pytest.mark.parametrize("power_flow", ["sweep", "pandapower"])
@pytest.mark.parametrize("method", ["ihs_pr", "hs", "branch_exchange", "exhaustive"])
def test_one_that_opposes_the_losses_within_the_limits(method, power_flow):
    net = nets.ring()
    net.line.loc[4, "max_i_ka"] = 0.1
    net.line.loc[0, "max_i_ka"] = 0.11
    expected = max(state.losses_mw for state in oracle.brute_force(net) if state.feasible)
    result = reconfigure(net, method, objective=lambda e: -e.losses_mw, power_flow=power_flow)
    assert result.losses_mw == pytest.approx(expected)


def test_infinity_rules_a_state_out_and_losses_break_ties(baran33):
    result = reconfigure(baran33, objective=lambda e: inf if e.operations > 2 else 0)
    assert 1e3 * result.losses_mw == pytest.approx(153.493, abs=0.001)


def test_it_sees_all_load_cases_at_once():
    p_mw = pd.DataFrame({3: [0.2] * 2000 + [3.0]})
    net = nets.ring()
    result = reconfigure(net, objective=lowest_voltage, profiles={("load", "p_mw"): p_mw})
    net.load.loc[3, "p_mw"] = 3.0
    best_pu = max(oracle.solved(state).res_bus.vm_pu.min() for state in oracle.radial_states(net))
    assert result.objective_value == pytest.approx(-best_pu)


@pytest.mark.parametrize("returned", [None, "1", nan, 1j, [1.0], pd.Series([1.0, 2.0])])
def test_what_is_no_number_is_refused(baran33, returned):
    with pytest.raises(InputError, match=r"objective returned .* for the state \(33, .*one number"):
        reconfigure(baran33, objective=lambda e: returned)


@pytest.mark.parametrize("kind", [ZeroDivisionError, StopIteration])
@pytest.mark.parametrize("calls", [1, 100])
def test_its_exception_arrives_unchanged_with_the_net_untouched(baran33, kind, calls):
    before, error, countdown = copy.deepcopy(baran33), kind("mine"), iter(range(calls - 1))

    def failing(evaluation):
        if next(countdown, None) is None:
            raise error
        return evaluation.losses_mw

    with pytest.raises(kind) as raised:
        reconfigure(baran33, objective=failing)
    assert raised.value is error
    oracle.assert_unchanged(before, baran33)


def test_exact_refuses_it(baran33):
    with pytest.raises(UnsupportedError, match="objective"):
        reconfigure(baran33, "exact", objective=lowest_voltage)


def test_an_answer_that_the_objective_rules_out_is_not_feasible(tmp_path):
    with pytest.warns(ReconfigurationWarning, match="objective returns inf"):
        result = reconfigure(nets.ring(), objective=lambda _: inf)
    assert not result.feasible
    write_report(nets.ring(), result, tmp_path / "report.html")
    assert "There is no answer" in (tmp_path / "report.html").read_text("utf-8")
    problem = Problem(nets.ring(), objective=lambda e: inf if 4 in e.state else 0)
    assert problem.evaluate_many([[4], [2]]).feasible.tolist() == [False, True]
    assert not problem.evaluate([4]).feasible
