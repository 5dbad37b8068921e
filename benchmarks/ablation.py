"""What the harmony memory and path relinking add to the annealing, at equal time."""

import statistics
import warnings
from functools import partial
from itertools import islice

import numpy as np

from benchmarks import feeders
from benchmarks.measure import Cost, runpp_s, timed
from benchmarks.search import variations
from pp_reconfig import HarmonyParams
from pp_reconfig._compile import clock
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.harmony.method import default_search, hs, ihs, ihs_pr
from pp_reconfig.search.local.descent import settle
from pp_reconfig.search.local.improve import LocalSearch
from pp_reconfig.search.run import Run
from pp_reconfig.solver.request import Request, checked
from pp_reconfig.solver.task import read_task

ENDLESS = HarmonyParams(max_iterations=10**9)
PATTERNS, SEEDS = 3, 3


def restarts(run):
    """The local search of the harmony methods, from random states."""
    local_search = LocalSearch(run)
    while True:
        local_search.improve(run.graph.random_state(run.rng))
        run.advance()


METHODS = {
    "restarts": restarts,
    **{
        name: partial(method, params=ENDLESS)
        for name, method in (("hs", hs), ("ihs", ihs), ("ihs_pr", ihs_pr))
    },
}


def ablated(name):
    """Each method has the time of a default search. Cells are the mean and the worst gap."""
    warnings.simplefilter("ignore")
    rows = {}
    for pattern in feeders.load_patterns(feeders.load(name), PATTERNS):
        for label, case, options in islice(variations(pattern), 3 if name == "bernal417" else 1):
            rows.setdefault(label, []).append(_at_equal_time(case, options))
    for label, runs in rows.items():
        gaps, costs = zip(*runs, strict=True)
        cells = (f"{gap.mean():.3f} % ({gap.max():.3f})" for gap in np.hstack(gaps))
        row = {"feeder": f"{name}, {label}", "cost": statistics.median_low(costs)}
        yield row | dict(zip(METHODS, cells, strict=True))


def _at_equal_time(net, options):
    """The gaps to the best of all runs, in percent by method and seed, and the cost of each."""
    request = Request(limits=Overrides(**options))
    task = read_task(checked(net, request), request)
    _search(task, default_search, 0, np.inf)
    seconds = timed(_search, task, default_search, 0, np.inf)[1]
    losses = np.array(
        [[_search(task, of, seed, seconds) for seed in range(SEEDS)] for of in METHODS.values()]
    )
    return 100 * (losses / losses.min() - 1), Cost.of(seconds, runpp_s(net))


def _search(task, method, seed, seconds):
    """The losses, after the descent with which a search ends."""
    run = Run(SweepEvaluator(task.grid, task.objective), Effort(clock() + seconds), seed)
    run.perform(method).effort.deadline = np.inf
    score = settle(run, run.best).score
    return score.losses_mw if score.feasible else np.inf
