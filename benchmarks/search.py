"""The default method: quality, cost and memory."""

import copy
import statistics
import warnings

import numpy as np

from benchmarks import feeders, rivals
from benchmarks.measure import Cost, over_patterns, peak_mb, runpp_s, timed
from pp_reconfig import HarmonyParams, reconfigure
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.local.estimator import ExchangeEstimator
from pp_reconfig.solver.request import Request, checked
from pp_reconfig.solver.task import read_task

TOPOLOGIES = 100
PATTERNS, SEEDS, PEAK_PATTERNS = 5, 4, 20
LOSSES_MARGIN, PEAK_MARGIN = 2e-4, 1e-3
"""The share above the best that counts as a hit, on random loads."""
PEAKS = {
    "voltage": {"voltage": "voltage"},
    "loading": {"loading": "loading", "loading, as a function": lambda e: e.loading_percent.max()},
}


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
    """Hits against the best of a pattern's runs, one of which is several times as long."""
    cells = {}
    for pattern in feeders.load_patterns(feeders.load(name), PATTERNS):
        for label, case, options in variations(pattern):
            results, cost = warm_runs(case, SEEDS, **options)
            loops = min(90, (~case.switch.closed).sum())
            params = HarmonyParams(max_iterations=10 * max(20, int(loops)))
            long_run = reconfigure(case, params=params, seed=SEEDS, inplace=False, **options)
            losses = [run.losses_mw if run.feasible else np.inf for run in (*results, long_run)]
            cells.setdefault(label, []).append((np.divide(losses[:-1], min(losses)), cost))
    return {"feeder": name} | {label: _hits(runs, LOSSES_MARGIN) for label, runs in cells.items()}


def peaks(name):
    """Hits against the best of a pattern's runs, and of tightening a limit from there."""
    net, cells = feeders.load(name), {}
    net.line["max_i_ka"] = 1.0
    for pattern in feeders.load_patterns(net, PEAK_PATTERNS):
        for peak, objectives in PEAKS.items():
            runs = {label: warm_runs(pattern, 3, objective=of) for label, of in objectives.items()}
            values = {label: [r.objective_value for r in runs[label][0]] for label in runs}
            best = _tightened(pattern, peak, np.min([*values.values()]))
            for label, (_, cost) in runs.items():
                cells.setdefault(label, []).append((np.divide(values[label], best), cost))
    return {"feeder": name} | {label: _hits(runs, PEAK_MARGIN) for label, runs in cells.items()}


def upper_limit(pattern):
    best, level = copy.deepcopy(pattern), copy.deepcopy(pattern)
    reconfigure(best)
    reconfigure(level, objective="voltage")
    return {"max_vm_pu": 0.1 * best.res_bus.vm_pu.max() + 0.9 * level.res_bus.vm_pu.max()}


def cables(name):
    """A net with charging, on which load lowers the highest voltage and fills a transformer."""
    warnings.simplefilter("ignore")
    tasks = {
        "a tight upper voltage limit": upper_limit,
        '`"voltage"`': lambda _: {"objective": "voltage"},
        '`"loading"`': lambda _: {"objective": "loading"},
    }
    for task, options_for in tasks.items():
        found, cost = over_patterns(feeders.load(name), options_for)
        yield {"net": name, "task": task, "found": found, "cost": cost}


def _tightened(net, peak, best):
    """Lower a limit below the best peak so far, until no state is found that keeps it."""
    while True:
        aim, solved = best * (1 - PEAK_MARGIN / 4), copy.deepcopy(net)
        limit = {"max_loading_percent": aim} if peak == "loading" else {"min_vm_pu": 1 - aim}
        if not reconfigure(solved, **limit).feasible:
            return best
        loading, vm = solved.res_line.loading_percent, solved.res_bus.vm_pu
        best = loading.max() if peak == "loading" else 1 - vm.min()


def _hits(runs, margin):
    """A cell of a table, from each pattern's ratios to its best answer, and its cost."""
    ratios, costs = zip(*runs, strict=True)
    ratios, cost = np.concatenate(ratios), statistics.median_low(costs)
    return f"{(ratios <= 1 + margin).sum()}/{len(ratios)}, {_gap(ratios.max(), 1)}, {cost}"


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
    net = feeders.joined(feeders.load(name), copies)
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
