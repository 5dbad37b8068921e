"""The default method: quality, cost and memory."""

import copy
import statistics
import warnings

import numpy as np

from benchmarks import feeders, rivals
from benchmarks.measure import Cost, peak_mb, runpp_s, timed
from pp_reconfig import HarmonyParams, reconfigure
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.local.estimator import ExchangeEstimator
from pp_reconfig.solver.request import Request, checked
from pp_reconfig.solver.task import read_task

TOPOLOGIES = 100
LIMITED_MARGIN = 2e-4
"""The share above the best that counts as a hit, where limits bind."""


def warm_runs(net, seeds, **options):
    """Whole calls on fresh copies. Return the results, and their median cost."""
    warnings.simplefilter("ignore")
    reconfigure(feeders.load("baran33"), min_vm_pu=0.94)
    unit_s = runpp_s(net)
    runs = [timed(reconfigure, copy.deepcopy(net), seed=seed, **options) for seed in range(seeds)]
    unit_s = min(unit_s, runpp_s(net))
    return [result for result, _ in runs], Cost.of(statistics.median(s for _, s in runs), unit_s)


def literature(name, plain_calls):
    net, (known_kw, margin, seeds) = feeders.load(name), feeders.KNOWN[name]
    results, cost = warm_runs(net, seeds)
    kw, peak = np.array([1e3 * result.losses_mw for result in results]), peak_mb()
    plain_mw, calls = rivals.plain_loop(net, plain_calls)
    return {
        "feeder": name,
        "lowest known kW": f"{known_kw:.3f}",
        "hits": f"{(kw <= known_kw * (1 + margin) + 0.001).sum()}/{seeds}",
        "worst gap": _gap(kw.max(), known_kw),
        "cost": cost,
        "peak MB": f"{peak:.0f}",
        "plain loop: gap": _gap(1e3 * plain_mw, known_kw),
        "plain loop: cost": f"{calls:,}" + " (cut off)" * (calls >= plain_calls),
        "power-grid-model / sweep": "{:.1f} ({:.1f})".format(*_speedups(net)),
    }


def real(name):
    net = feeders.load(name)
    net.pop("profiles", None)
    results, cost = warm_runs(net, 5)
    return {
        "net": name,
        "buses": f"{len(net.bus):,}",
        "as found kW": f"{1e3 * results[0].initial_losses_mw:.3f}",
        "worst of 5 seeds kW": f"{1e3 * max(result.losses_mw for result in results):.3f}",
        "cost": cost,
    }


def varied(name):
    """Hits against the best of all runs, one of which is ten times as long as a default one."""
    _, margin, seeds = feeders.KNOWN[name]
    net, row = feeders.rescaled(feeders.load(name), seed=1), {"feeder": name}
    for label, case, options in variations(net):
        results, cost = warm_runs(case, seeds, **options)
        params = HarmonyParams(
            max_iterations=10 * max(20, 2 * (~net.switch.closed).sum().clip(0, 90))
        )
        long_run = reconfigure(case, params=params, seed=seeds, inplace=False, **options)
        losses = np.array(
            [run.losses_mw if run.feasible else np.inf for run in (*results, long_run)]
        )
        hits = (losses[:-1] <= losses.min() * (1 + margin + 1e-6)).sum()
        row[label] = f"{hits}/{seeds}, {_gap(losses[:-1].max(), losses.min())}, {cost}"
        margin = LIMITED_MARGIN
    return row


def peaks(name):
    """Hits within 0.1 % of the best of all runs, one of which is ten times as long."""
    net, row = feeders.rescaled(feeders.load(name), seed=1), {"feeder": name}
    for objective in ("voltage", "loading"):
        results, cost = warm_runs(net, 20, objective=objective)
        params = HarmonyParams(max_iterations=800)
        long_run = reconfigure(net, objective=objective, params=params, seed=20, inplace=False)
        values = np.array([run.objective_value for run in (*results, long_run)])
        hits = (values[:-1] <= 1.001 * values.min()).sum()
        row[objective] = f"{hits}/20, {_gap(values[:-1].max(), values.min())}, {cost}"
    return row


def variations(net):
    """Limits that the lowest losses violate, and that another state is known to keep."""
    yield "random loads", net, {}
    best, level, near = (copy.deepcopy(net) for _ in range(3))
    reconfigure(best)
    reconfigure(level, objective="voltage")
    lowest = [state.res_bus.vm_pu.min() for state in (best, level)]
    yield "and a voltage limit", net, {"min_vm_pu": np.mean(lowest) - 1e-9}
    reconfigure(near, max_operations=2)
    derated, currents = copy.deepcopy(net), [state.res_line.i_ka for state in (best, near)]
    rows = (currents[0] - currents[1]).nlargest(3).index
    derated.line.loc[rows, "max_i_ka"] = ((currents[0] + currents[1]) / 2)[rows]
    yield "and three current limits", derated, {}


def scaled(name, copies):
    net = feeders.joined(name, copies)
    reconfigure(feeders.load("baran33"))
    idle_mb = peak_mb()
    result, seconds = timed(reconfigure, net)
    return len(net.bus), seconds, peak_mb(), peak_mb() - idle_mb, 1e3 * result.losses_mw / copies


def independent_states(task):
    """A sweep, and random radial states in which it converges."""
    rng, states = np.random.default_rng(0), []
    sweep = SweepEvaluator(task.grid, task.objective)
    estimator = ExchangeEstimator(sweep, rng)
    while len(states) < TOPOLOGIES:
        state = estimator.anneal_losses(sweep.graph.random_state(rng), (1, 1), 3)
        if sweep.score(state).valid:
            states.append(state)
    return sweep, states


def _speedups(net):
    """Both solve the same independent radial states, and must agree."""
    task = read_task(checked(net, Request()), Request())
    sweep, states = independent_states(task)
    batch_s = min(timed(sweep.score_many, np.array(states))[1] for _ in range(4))
    singly_s = min(timed(lambda: list(map(sweep.score, states)))[1] for _ in range(3))
    closed = np.array(list(map(task.mapped.controls.closed, states)))
    rival_s, vm = rivals.power_grid_model(net, closed)
    np.testing.assert_allclose(sweep.read(states[-1]).vm[: len(net.bus), 0], vm[-1], atol=1e-4)
    return rival_s / batch_s, rival_s / singly_s


def _gap(value, lowest):
    return f"{round(100 * (value / lowest - 1), 3) + 0.0:.3f} %"
