import pickle
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pp_reconfig import (
    Headroom,
    InputError,
    Problem,
    ReconfigurationWarning,
    UnsupportedError,
    compare,
    reconfigure,
)
from tests import growth, nets, oracle
from tests.growth import BAND, Judge, scaled

SGENS = Headroom(sgens=True)


@pytest.fixture
def ring():
    net = growth.weak_ring()
    pp.create_sgens(net, [2, 3], [2.0, 1.0], [-0.3, 0.1], rides_through=True)
    return net


def assert_tight(found, answer, result, profiles=None, limits=BAND, **elements):
    judge = Judge(scaled(found, 0, **elements), profiles, **limits)
    judge.assert_tight(partial(scaled, found, **elements), result.initial_objective_value)
    judge.assert_tight(partial(scaled, answer, **elements), result.objective_value)
    return judge


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_optima_by_enumeration(baran33, seed):
    result = reconfigure(baran33, objective=Headroom(loads=True), seed=seed, inplace=False, **BAND)
    figures = (result.initial_objective_value, result.objective_value)
    assert figures == pytest.approx((1.13686, 1.64090), rel=1e-4)
    assert result.open_switches == [7, 9, 14, 28, 32]
    result = reconfigure(growth.sunny(baran33), objective=SGENS, seed=seed, **BAND)
    figures = (result.initial_objective_value, result.objective_value)
    assert figures == pytest.approx((0.90970, 1.35637), rel=1e-4)
    assert result.open_switches == [3, 11, 27, 33, 36]
    summary = str(pickle.loads(pickle.dumps(result)))
    for words in ("0.9097 -> 1.3563", "2.729 MW -> 4.069 MW", "voltage of bus 18 (at most 1.05"):
        assert words in summary


def test_where_today_is_too_much_the_factor_still_decides(baran33):
    with pytest.warns(ReconfigurationWarning, match="most headroom"):
        result = reconfigure(growth.sunny(baran33, p_mw=2.0), objective=SGENS, **BAND)
    assert result.objective_value == pytest.approx(1.35637 / 2, rel=1e-4)
    assert "too much" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "hs"}, {"method": "branch_exchange"}, {"power_flow": "pandapower"}],
    ids=str,
)
def test_no_state_of_a_ring_takes_more(ring, options):
    result = reconfigure(answer := scaled(ring, 1), objective=SGENS, **BAND, **options)
    oracle.assert_valid(ring, answer)
    judge, more = assert_tight(ring, answer, result, sgen=[0, 1]), 1.001 * result.objective_value
    assert not any(judge.keeps(scaled(s, more, sgen=[0, 1])) for s in oracle.radial_states(ring))


def test_some_loads_and_sgens_grow_together_from_a_meshed_net(ring):
    ring.switch["closed"] = True
    objective = Headroom(sgens=1, loads=iter([0, 3]))
    result = reconfigure(answer := scaled(ring, 1), "exhaustive", objective=objective, **BAND)
    assert_tight(ring, answer, result, sgen=[1], load=[0, 3])


@pytest.mark.slow
def test_it_holds_in_every_case(ring):
    sun = pd.DataFrame({0: [0.0, 2.0, 1.0], 1: [0.0, 0.2, 1.5]})
    profiles = nets.shaped(ring, np.array([[1.0], [0.9], [0.2]])) | {("sgen", "p_mw"): sun}
    result = reconfigure(answer := scaled(ring, 1), objective=SGENS, profiles=profiles, **BAND)
    assert_tight(ring, answer, result, profiles, sgen=[0, 1])
    assert "today's peak 2.500 MW" in str(result)


@pytest.mark.slow
def test_a_limit_that_is_broken_without_them_may_not_get_worse(ring):
    limits, grown = {"min_vm_pu": 1.019, "max_vm_pu": 1.05}, {"load": [0]}
    ring.sgen["in_service"] = False
    with pytest.warns(ReconfigurationWarning, match="meets all limits"):
        result = reconfigure(answer := scaled(ring, 1), objective=Headroom(loads=[0]), **limits)
    assert_tight(ring, answer, result, limits=limits, **grown)
    assert result.initial_objective_value == 0
    assert "already violated" in str(result)


def test_studies_know_that_more_is_better(baran33):
    options = {"objective": Headroom(loads=True), **BAND}
    problem = Problem(baran33, **options)
    best, found = problem.evaluate([7, 9, 14, 28, 32]), problem.evaluate(problem.as_found)
    assert best < found
    assert found.objective_value == pytest.approx(1.13686, rel=1e-4)

    def idle(problem, rng):
        problem.evaluate(problem.as_found)

    study = compare(baran33, [idle, "ihs_pr"], runs=2, max_evaluations=20_000, **options)
    assert study.summary.hit_rate.tolist() == [0, 1]
    assert study.significance.win_rate.iloc[-1] == 1


@pytest.mark.slow
def test_without_a_voltage_limit_it_finds_the_collapse(ring):
    ring.line["max_i_ka"] = 99.0
    result = reconfigure(ring, objective=Headroom(loads=True), max_operations=0, min_vm_pu=0)
    assert "voltage collapse" in str(result)
    Judge(ring).assert_tight(partial(scaled, ring, load=ring.load.index), result.objective_value)


@pytest.mark.parametrize("nothing", [{}, {"sgens": []}, {"sgens": False, "loads": None}])
def test_it_must_name_something(nothing):
    with pytest.raises(InputError, match="names nothing"):
        Headroom(**nothing)


def test_elements_that_cannot_grow_are_refused_by_name(ring):
    with pytest.raises(UnsupportedError, match="Headroom"):
        reconfigure(ring, "exact", objective=SGENS, **BAND)
    with pytest.raises(InputError, match=r"sgens names 7, not in net\.sgen"):
        reconfigure(ring, objective=Headroom(sgens=[0, 7]))
    ring.load.loc[1, ["p_mw", "q_mvar"]], ring.load.loc[2, "in_service"] = 0.0, False
    with pytest.raises(InputError, match=r"net\.load, rows 1, 2: no power"):
        reconfigure(ring, objective=Headroom(loads=[0, 1, 2]))
    ring.sgen["scaling"] = 0.0
    with pytest.raises(InputError, match=r"net\.sgen, rows 0, 1: no power"):
        reconfigure(ring, objective=SGENS)
    with pytest.raises(InputError, match=r"net\.sgen is empty"):
        reconfigure(nets.ring(), objective=SGENS)
