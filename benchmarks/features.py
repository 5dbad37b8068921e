"""Proofs, planning, `Problem` and the paper's study."""

import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from itertools import compress, cycle, islice
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import simbench

from benchmarks import feeders
from benchmarks.measure import Cost, over_calls, peak_mb, runpp_s, timed
from pp_reconfig import (
    Costs,
    HarmonyParams,
    Problem,
    compare,
    reconfigure,
    restore,
    schedule,
    switching_plan,
    tradeoff,
    write_report,
)

PAPER = ("civanlar14", "baran33", "tpc84", "zhang119")
STATES = 1000
COMMAND = ("-m", "pp_reconfig")
FRESH = "import pandapower as pp, pandapower.networks as pn; pp.runpp(pn.case33bw())"


def proof(name, limit_s):
    net = feeders.load(name)
    unit_s = runpp_s(net)
    result, seconds = timed(reconfigure, net, "exact", time_limit_s=limit_s)
    return {
        "feeder": name,
        "kW": f"{1e3 * result.losses_mw:.3f}",
        "lower bound kW": f"{1e3 * result.lower_bound_mw:.3f}",
        "gap": f"{100 * result.gap:.2f} %",
        "time limit": f"{limit_s} s",
        "cost": Cost.of(seconds, unit_s),
    }


def year(code):
    net = feeders.load(code)
    profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    reconfigure(net, inplace=False)
    unit_s = runpp_s(net)
    _, seconds = timed(reconfigure, net, profiles=profiles, duration_h=0.25)
    return _row(f"{code}, all 35,136 steps of its year", Cost.of(seconds, unit_s))


def schedules(code, steps):
    """The first quarter hours of a SimBench year, with operations for free and at three prices."""
    net = feeders.load(code)
    year = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    solve = partial(schedule, net, duration_h=0.25)
    solve({key: rows[:2] for key, rows in year.items()}, Costs(100, 1))
    row = {"grid": code, "steps": f"{steps:,}"}
    for price in (0, 0.02, 0.2, 5):
        unit_s = runpp_s(net)
        found, seconds = timed(
            solve, {key: rows[:steps] for key, rows in year.items()}, Costs(100, price)
        )
        saved = 1 - found.cost / found.best_single_cost
        row[f"at {price}"] = f"{Cost.of(seconds, unit_s)}, {100 * saved:.1f} %"
    return row | {"peak MB": f"{peak_mb():.0f}"}


def day(price, min_vm_pu, optimum):
    """Three parts of baran33 that peak at different hours."""
    net = feeders.load("baran33")
    solve = partial(schedule, net, feeders.day(net), Costs(100, price), min_vm_pu=min_vm_pu)
    solve()
    unit_s, runs = runpp_s(net), [timed(solve, seed=seed) for seed in range(10)]
    return {
        "an operation": price,
        "min_vm_pu": min_vm_pu or "",
        "optimum": optimum,
        "worst of 10 seeds": f"{max(found.cost for found, _ in runs):.4f}",
        "cost": Cost.of(statistics.median(seconds for _, seconds in runs), unit_s),
    }


def faults(name):
    warnings.simplefilter("ignore")
    net, costs = feeders.load(name), []
    restore(feeders.load("baran33"), faulted_lines=[2], min_vm_pu=0.9)
    for count, line in enumerate(net.line.index):
        if count % 20 == 0:
            unit_s = runpp_s(net)
        costs.append(Cost.of(timed(restore, net, faulted_lines=[line], inplace=False)[1], unit_s))
    hardest = f"the hardest costs {max(costs).runpps:.0f}"
    task = f"{name}, `restore`, mean of {len(costs)} line faults ({hardest})"
    return _row(task, Cost(*np.mean(costs, axis=0).tolist()))


def study():
    """All 2,400 runs on two workers, in runpp of the feeder on which that is fastest."""
    nets = {name: feeders.load(name) for name in PAPER}
    unit_s, seconds = min(map(runpp_s, nets.values())), 0.0
    for name, net in nets.items():
        options = {"target_mw": feeders.KNOWN[name][0] / 1e3, "params": HarmonyParams.paper(name)}
        options["min_vm_pu"] = 0  # the paper has no voltage limit
        seconds += timed(compare, net, n_jobs=2, **options)[1]
    return _row("the paper's study, 2,400 runs on two cores", Cost.of(seconds, unit_s))


def waits():
    warnings.simplefilter("ignore")
    net = feeders.load("lv_schutterwald")
    result = reconfigure(net, inplace=False)
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.html")
        calls = {
            switching_plan: (net, result),
            tradeoff: (net,),
            write_report: (net, result, report),
        }
        for call, arguments in calls.items():
            cost = over_calls(net, [partial(call, *arguments)] * 4)[1]
            size = f", {report.stat().st_size / 1e6:.1f} MB" if call is write_report else ""
            yield {"task": f"`{call.__name__}`, lv_schutterwald{size}", "cost": cost}
    costs = [Cost.of(_cold_s(*COMMAND, "solve", "baran33"), _cold_s("-c", FRESH)) for _ in range(3)]
    yield {"task": "first `pp-reconfig solve baran33`", "cost": statistics.median_low(costs)}
    yield from _compiled_waits()


def _compiled_waits():
    """`compile`, and the commands of fresh processes after it."""
    with tempfile.TemporaryDirectory() as folder:
        process_s, unit_s = partial(_process_s, folder), _cold_s("-c", FRESH)
        for task in ("`pp-reconfig compile`", "`pp-reconfig compile` again"):
            yield {"task": task, "cost": Cost.of(process_s(*COMMAND, "compile"), unit_s)}
        pp.to_json(pn.mv_oberrhein(), file := str(Path(folder, "net.json")))
        solve = (*COMMAND, "solve", file, "--report", str(Path(folder, "report.html")))
        runpp = ("-c", f"import pandapower as pp; pp.runpp(pp.from_json({file!r}))")
        costs = [Cost.of(process_s(*solve), process_s(*runpp)) for _ in range(5)]
    task = "then `pp-reconfig solve NET --report`, mv_oberrhein"
    yield {"task": task, "cost": statistics.median_low(costs)}


def _cold_s(*arguments):
    """The time of a process with no kernel compiled yet."""
    with tempfile.TemporaryDirectory() as cache:
        return _process_s(cache, *arguments)


def _process_s(cache, *arguments):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True}
    return timed(subprocess.run, [sys.executable, *arguments], check=True, **options)[1]


def _row(task, cost):
    return {"task": task, "cost": cost, "peak MB": f"{peak_mb():.0f}"}


def evaluation(name):
    """How many states `Problem` evaluates in the time of one runpp."""
    net, rng = feeders.load(name), np.random.default_rng(0)
    problem = Problem(net)
    drawn = [problem.random_state(rng) for _ in range(20 * STATES)]
    solvable = problem.evaluate_many(drawn).losses_mw < np.inf
    kinds = {
        "neighbours of the state as found": problem.neighbours(problem.as_found),
        "random states that converge": list(compress(drawn, solvable))[:STATES],
        f"random states, of which {100 * solvable.mean():.0f} % converge": drawn[:STATES],
    }
    for kind, states in kinds.items():
        states = list(islice(cycle(states), STATES))
        ways = {"evaluate": partial(_singly, problem), "evaluate_many": problem.evaluate_many}
        row = {"feeder": name, "states": kind}
        for label, way in ways.items():
            ratios = [runpp_s(net) * STATES / timed(way, states)[1] for _ in range(5)]
            row[label] = f"{statistics.median(ratios):,.0f}"
        yield row


def _singly(problem, states):
    return [problem.evaluate(state) for state in states]
