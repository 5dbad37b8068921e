"""The units of all benchmarks."""

import copy
import multiprocessing
import resource
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import pandapower as pp

from benchmarks.feeders import load_patterns
from pp_reconfig import reconfigure


class Cost(NamedTuple):
    """The time of a call, in seconds and in runpp. Only the latter compares between machines."""

    runpps: float
    seconds: float

    @classmethod
    def of(cls, seconds, unit_s):
        return cls(seconds / unit_s, seconds)

    def __str__(self):
        seconds = f"{self.seconds:.{(self.seconds < 1) + (self.seconds < 10)}f}"
        return f"{self.runpps:,.{int(self.runpps < 10)}f} ({seconds} s)"


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def runpp_s(net):
    """The time of one warm runpp on this net."""
    net = copy.deepcopy(net)
    pp.runpp(net, max_iteration=30)
    return statistics.median(timed(pp.runpp, net)[1] for _ in range(9))


def peak_mb():
    """The most memory that this process has held, Python and its imports included."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def alone(function, *arguments):
    """Call in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def print_table(rows):
    """As Markdown, each row as soon as it is there."""
    for number, row in enumerate(rows):
        if number == 0:
            print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)
    print()


def over_calls(net, calls, unit_s=runpp_s):
    """The answers, and the median cost of all but the first call."""
    runs = [(*timed(call), unit_s(net)) for call in calls]
    return [run[0] for run in runs], statistics.median_low(Cost.of(*run[1:]) for run in runs[1:])


def over_patterns(net, options_for, patterns=5, seeds=4):
    """The worst gap of a seed to the best on the same random loads, in words, and the median cost.

    `options_for` gives the arguments of `reconfigure` for one pattern, and may add limits to it.
    """
    gaps, costs = [], []
    for pattern in load_patterns(net, patterns):
        search = partial(reconfigure, pattern, inplace=False, **options_for(pattern))
        results, cost = over_calls(pattern, [partial(search, seed=seed) for seed in range(seeds)])
        values = [result.objective_value for result in results]
        is_agreed = len({result.feasible for result in results}) == 1
        gaps.append(max(values) / min(values) - 1 if is_agreed else float("inf"))
        costs.append(cost)
    words = f"{patterns} load patterns, {seeds} seeds: worst gap {max(gaps):.3%}"
    return words, statistics.median_low(costs)


def worst_gap(results, lowest_kw):
    """A result that violates a limit is infinitely far off."""
    return abs(max(map(_kw, results)) / lowest_kw - 1)


def gap_in_words(results, lowest_kw=None):
    """Without known lowest losses, to the best of the results."""
    lowest_kw = lowest_kw or min(map(_kw, results))
    return f"{lowest_kw:,.3f} kW; worst gap {worst_gap(results, lowest_kw):.3%}"


def _kw(result):
    return 1e3 * result.losses_mw if result.feasible else float("inf")


def study_row(build, name, study, *arguments):
    """A study gives its task, what it found, and its cost. Memory is over that of `reconfigure`.

    The first call is in a process of its own, so that no compiling counts in the memory.
    """
    alone(_peak, build, name, study, *arguments)
    (task, found, cost), memory = alone(_peak, build, name, study, *arguments)
    ratio = memory / alone(_peak, build, name, _losses)[1]
    figures = {"found": found, "cost": cost, "memory": f"{ratio:.2f}"}
    return {"net": name, "task": task, **figures}


def _peak(build, name, study, *arguments):
    warnings.simplefilter("ignore")
    return study(build(name), *arguments), peak_mb()


def _losses(net):
    runpp_s(net)
    reconfigure(net)
