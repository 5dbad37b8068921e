"""A function as the method, and `max_evaluations` for every method."""

import copy
import pickle
import time
from contextlib import nullcontext, suppress
from functools import partial

import pandas as pd
import pytest
from numba.core.compiler_lock import global_compiler_lock

from pp_reconfig import (
    HarmonyParams,
    InputError,
    ReconfigurationWarning,
    _compile,
    reconfigure,
    tradeoff,
)
from pp_reconfig.search.local import estimator
from tests import nets, oracle
from tests.methods import hill_climb, random_search

BEST = [7, 9, 14, 32, 37]


def test_the_best_state_evaluated_is_verified_and_applied(baran33):
    before = copy.deepcopy(baran33)
    result = reconfigure(baran33, hill_climb)
    oracle.assert_valid(before, baran33)
    assert (result.method, result.stop_reason) == ("hill_climb", "returned")
    assert result.open_switches == BEST
    assert result.objective_value == pytest.approx(oracle.losses(baran33))
    assert result.initial_objective_value == pytest.approx(oracle.losses(before))
    assert result.history.objective_value.is_monotonic_decreasing
    assert pickle.loads(pickle.dumps(result)).method == "hill_climb"


@pytest.mark.slow
def test_limits_budgets_load_cases_and_runpp_hold_for_it_too(baran33):
    assert reconfigure(baran33, hill_climb, min_vm_pu=0.94, inplace=False).feasible
    curve = tradeoff(baran33, hill_climb, max_operations=2)
    assert 1e3 * curve.losses_mw[2] == pytest.approx(153.493, abs=0.001)
    for options in (
        {"power_flow": "pandapower"},
        {"profiles": {("load", "p_mw"): pd.DataFrame({3: [0.1, 3.0, 1.0]})}},
    ):
        own, all_states = (
            reconfigure(nets.ring(), m, **options) for m in (hill_climb, "exhaustive")
        )
        assert own.objective_value == pytest.approx(all_states.objective_value)


def test_the_answer_is_never_worse_than_as_found(baran33):
    reconfigure(baran33)
    assert reconfigure(baran33, random_search, max_evaluations=20).open_switches == BEST


def test_the_seed_makes_its_generator(baran33):
    first, again, other = (
        reconfigure(baran33, random_search, max_evaluations=200, seed=seed, inplace=False).history
        for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_it_is_stopped_even_if_it_catches_exceptions(baran33):
    def stubborn(problem, rng):
        for _ in range(10**7):
            with suppress(Exception):
                problem.evaluate([])

    result = reconfigure(baran33, stubborn, max_evaluations=5)
    assert (result.evaluations, result.stop_reason) == (5, "max_evaluations")
    assert reconfigure(baran33, stubborn, time_limit_s=0).stop_reason == "time_limit"


@pytest.mark.slow
def test_a_batch_counts_up_to_the_last_evaluation_allowed(baran33):
    def batch(problem, rng):
        problem.evaluate_many([problem.as_found, [], BEST, problem.as_found])

    two, three = (reconfigure(baran33, batch, max_evaluations=n, inplace=False) for n in (2, 3))
    assert (two.evaluations, len(two.operations)) == (2, 0)
    assert (three.evaluations, three.open_switches) == (3, BEST)
    assert three.history.evaluations.tolist() == [1, 3]


@pytest.mark.parametrize("method", ["hs", "ihs_pr", "branch_exchange", "exhaustive", "exact"])
@pytest.mark.parametrize("most", [1, 30])
def test_max_evaluations_stops_every_method(baran33, method, most):
    result = reconfigure(baran33, method, max_evaluations=most, min_vm_pu=0.91)
    assert (result.evaluations, result.stop_reason) == (most, "max_evaluations")
    assert result.losses_mw <= result.initial_losses_mw
    assert (result.lower_bound_mw or 0) <= 0.139552


def test_the_sweeps_of_annealing_count(baran33, monkeypatch):
    counted = reconfigure(baran33, min_vm_pu=0.94, inplace=False).evaluations
    sweeps, oscillate = [], estimator.oscillate
    monkeypatch.setattr(
        estimator, "oscillate", lambda *given: sweeps.append(oscillate(*given)) or 0
    )
    assert counted == reconfigure(baran33, min_vm_pu=0.94, inplace=False).evaluations + sum(sweeps)
    assert sum(sweeps) > 0
    monkeypatch.undo()
    assert reconfigure(baran33, objective="voltage", max_evaluations=50).evaluations == 50


def test_compiling_is_no_search_time(baran33, monkeypatch):
    hours, perf_counter = [], time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: perf_counter() + 3600 * sum(hours))
    monkeypatch.setattr(_compile, "_compiling", _compile._Compiling())

    def after_an_hour(within):
        def method(problem, rng):
            with within:
                hours.append(1)
            hill_climb(problem, rng)

        return reconfigure(baran33, method, time_limit_s=1800, inplace=False)

    compiled, waited = after_an_hour(global_compiler_lock), after_an_hour(nullcontext())
    assert compiled.runtime_s < 1800 < waited.runtime_s
    assert compiled.stop_reason != waited.stop_reason == "time_limit"


@pytest.mark.parametrize("kind", [KeyError, StopIteration, InputError, KeyboardInterrupt])
def test_its_exception_arrives_unchanged_with_the_net_untouched(baran33, kind):
    before, error = copy.deepcopy(baran33), kind("mine")

    def failing(problem, rng):
        problem.evaluate(BEST)
        raise error

    with pytest.raises(kind) as raised:
        reconfigure(baran33, failing)
    assert raised.value is error
    oracle.assert_unchanged(before, baran33)


def test_one_that_evaluates_nothing_or_nothing_radial_is_told(baran33):
    with pytest.raises(InputError, match=r"<lambda> evaluated no state\. Call problem\.evaluate"):
        reconfigure(baran33, lambda problem, rng: BEST)
    with pytest.warns(ReconfigurationWarning, match="no state that is radial"):
        assert reconfigure(baran33, lambda problem, rng: problem.evaluate([7])).operations.empty


def test_it_takes_no_params(baran33):
    with pytest.raises(InputError, match="hill_climb takes no params"):
        reconfigure(baran33, partial(hill_climb), params=HarmonyParams())


def test_it_is_not_called_where_nothing_can_move(baran33):
    assert reconfigure(baran33, hill_climb, switchable=[]).stop_reason == "nothing_to_switch"
