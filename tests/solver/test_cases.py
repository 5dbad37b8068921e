"""Budgets, objectives and load cases, against enumeration."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import simbench

from pp_reconfig import InputError, ReconfigurationWarning, networks, reconfigure, tradeoff
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.local import settings
from pp_reconfig.search.local.estimator import ExchangeEstimator
from pp_reconfig.solver.request import Request, checked
from pp_reconfig.solver.task import read_task
from tests import enumeration, needs_pandapower_3_4, nets, oracle


@pytest.fixture(scope="module")
def all_trees():
    return enumeration.Feeder(networks.load("baran33")).solve_spanning()


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["voltage", "current"])
def test_annealing_along_a_limit_finds_the_optimum_with_few_sweeps(baran33, all_trees, limit):
    """Only if the estimate of the limit is right does it know which states to sweep."""
    if limit == "voltage":
        baran33.bus["min_vm_pu"] = 0.94
        optimum_mw = all_trees.query("vm_pu >= 0.94").losses_mw.min()
    else:
        baran33.line.loc[[2, 18], "max_i_ka"] = 0.16, 0.055
        optimum_mw = reconfigure(baran33, "exhaustive", inplace=False).losses_mw
    assert optimum_mw > 1.001 * all_trees.query("vm_pu > 0.8").losses_mw.min()
    task, rng = read_task(checked(baran33, Request()), Request()), np.random.default_rng(0)
    sweep = SweepEvaluator(task.grid, task.objective)
    estimator = ExchangeEstimator(sweep, rng)
    runs = [estimator.oscillate(task.grid.found, settings.exploring(rng), 20) for _ in range(5)]
    best = min(sweep.score(state) for state, _ in runs)
    assert best.feasible
    assert best.losses_mw == pytest.approx(optimum_mw, rel=1e-7)


@pytest.mark.slow
def test_baran33_against_all_its_trees(baran33, all_trees):
    assert len(all_trees) == 50_751
    as_found = all_trees.query("operations == 0").losses_mw.item()
    assert as_found == pytest.approx(oracle.losses(baran33), rel=1e-7)
    trees, before = all_trees.query("vm_pu > 0.8"), copy.deepcopy(baran33)

    curve = tradeoff(baran33, max_operations=11)
    oracle.assert_unchanged(before, baran33)
    expected = [trees.losses_mw[trees.operations <= budget].min() for budget in range(12)]
    assert curve.losses_mw.tolist() == pytest.approx(expected, rel=1e-7)

    reconfigure(baran33, objective="voltage")
    assert baran33.res_bus.vm_pu.min() == pytest.approx(trees.vm_pu.max(), abs=1e-7)
    reconfigure(baran33, objective="loading")
    assert baran33.res_line.i_ka.max() == pytest.approx(trees.peak_ka.min(), rel=1e-7)


def ring_cases(count):
    rng = np.random.default_rng(1)
    load = pd.DataFrame(rng.uniform(0, [3, 2, 1, 0.5], (count, 4)), [f"h{n}" for n in range(count)])
    return {("load", "p_mw"): load, ("sgen", "p_mw"): pd.DataFrame(index=load.index)}


def by_case(net, load):
    """For each radial state, the outcome of each case."""
    net, outcomes = copy.deepcopy(net), []
    for _, p_mw in load.iterrows():
        net.load["p_mw"] = p_mw
        outcomes.append(oracle.brute_force(net))
    return list(zip(*outcomes, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("power_flow", ["sweep", "pandapower"])
@pytest.mark.parametrize("max_i_ka", [0.4, 0.1])
def test_profiles_give_the_lowest_energy_within_limits(max_i_ka, power_flow):
    net, profiles, hours = nets.ring(), ring_cases(3), [1.0, 5.0, 0.5]
    net.line.loc[0, "max_i_ka"] = max_i_ka
    states = by_case(net, profiles["load", "p_mw"])
    energy = min(
        np.dot(hours, [case.losses_mw for case in cases])
        for cases in states
        if all(case.feasible for case in cases)
    )
    before = copy.deepcopy(net)
    options = {"power_flow": power_flow, "pf_options": {"numba": False}}
    result = reconfigure(net, profiles=profiles, duration_h=hours, **options)
    oracle.assert_valid(before, net)
    assert result.energy_losses_mwh == pytest.approx(energy, rel=1e-6)
    assert result.losses_mw == pytest.approx(oracle.losses(net))


def test_one_odd_case_among_thousands_is_found_and_named():
    net, profiles = nets.ring(), ring_cases(5000)
    net.line.loc[3, "max_i_ka"] = 0.075
    load = profiles["load", "p_mw"]
    load[[0, 1]] *= 0.2
    load[3] *= 8
    load[2] *= 0.5
    load.loc["h777"] = 0, 0, 3.0, 0  # of middling size, and it overloads line 3 if fed through it
    free = reconfigure(net, profiles=profiles, inplace=False)
    assert free.feasible
    net.line.loc[2, "max_i_ka"] = 0.075
    with pytest.warns(ReconfigurationWarning):
        result = reconfigure(net, profiles=profiles)
    assert set(result.violations.case) == {"h777"}


@pytest.mark.slow
def test_a_simbench_year():
    needs_pandapower_3_4()
    net = simbench.get_simbench_net("1-MV-rural--0-sw")
    profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    net.pop("profiles")
    before = copy.deepcopy(net)
    result = reconfigure(net, profiles=profiles, duration_h=0.25)
    oracle.assert_valid(before, net, kept_loops=1)
    assert (result.feasible, result.power_flow) == (True, "sweep")
    # Losses are nearly quadratic in the powers, which vary in few ways. So a sample gives the year.
    frames = {key: frame for key, frame in profiles.items() if frame.size}
    powers = np.hstack(list(frames.values()))
    powers -= powers.mean(axis=0)
    ways = np.linalg.eigh(powers.T @ powers)[1][:, -6:]
    amounts = np.column_stack([np.ones(len(powers)), powers @ ways])
    terms = np.column_stack(
        [amounts[:, at] * amounts[:, by] for at in range(7) for by in range(at + 1)]
    )
    steps, sample = np.random.default_rng(0).integers(35_136, size=90), []
    for step in steps:
        for (table, column), frame in frames.items():
            net[table][column] = frame.loc[step]
        sample.append(oracle.losses(net))
    energy_mwh = 0.25 * (terms @ np.linalg.lstsq(terms[steps], sample, rcond=None)[0]).sum()
    assert result.energy_losses_mwh == pytest.approx(energy_mwh, rel=0.002)
    assert result.objective_value < result.initial_objective_value


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda load: {("load", "p_mw"): load.rename(columns={3: 9})}, "columns 9"),
        (lambda load: {("load", "p_mw"): load.where(load.index.to_series() != "h1")}, "rows h1"),
        (lambda load: {("load", "p_mw"): load, ("load", "q_mvar"): load[1:]}, "other cases"),
        (lambda load: {("load", "p_kw"): load}, "Did you mean"),
    ],
)
def test_bad_profiles(spoil, message):
    with pytest.raises(InputError, match=message):
        reconfigure(nets.ring(), profiles=spoil(ring_cases(3)["load", "p_mw"]))


@pytest.mark.parametrize("option", ["enforce_p_lims", "enforce_q_lims"])
def test_each_case_is_clipped_as_runpp_clips_it(option):
    if option == "enforce_p_lims":
        needs_pandapower_3_4("it brought this option")
    net = nets.ring()
    bounds = {"min_p_mw": 0.2, "max_p_mw": 0.5, "min_q_mvar": -0.1, "max_q_mvar": 0.1}
    pp.create_sgen(net, 2, 0.9, 0.3, scaling=0.8, **bounds)
    pp.create_gen(net, 3, 0.0, 1.015, **bounds)
    cases = pd.DataFrame({0: [3.0, -1.0, 0.3]})
    keys = [("sgen", "p_mw"), ("sgen", "q_mvar"), ("gen", "p_mw")]
    options = {"enforce_q_lims": False, option: True}
    result = reconfigure(net, profiles=dict.fromkeys(keys, cases), pf_options=options)
    energy = 0.0
    for value in cases[0]:
        net.sgen[["p_mw", "q_mvar"]] = net.gen["p_mw"] = value
        energy += oracle.losses(net, **{option: True})
    assert (result.power_flow, result.energy_losses_mwh) == ("sweep", pytest.approx(energy))
