"""What the harmony memory and path relinking add under narrow limits, at equal time."""

import warnings
from functools import partial

import numpy as np

from benchmarks import feeders, narrow
from benchmarks.measure import runpp_s
from pp_reconfig import HarmonyParams
from pp_reconfig._compile import clock
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.harmony.method import ihs, ihs_pr
from pp_reconfig.search.local.descent import settle
from pp_reconfig.search.run import Run
from pp_reconfig.solver.request import Request, checked
from pp_reconfig.solver.task import read_task

RUNPPS, HIT = 15, 0.005
"""The time of each run: so short that the methods still differ. And the gap of a hit."""
# With an hmcr of 0, every note is drawn at random.
METHODS = {
    label: partial(method, params=HarmonyParams(max_iterations=10**9, hmcr=hmcr))
    for label, method, hmcr in (
        ("neither", ihs, 0),
        ("memory", ihs, HarmonyParams.hmcr),
        ("relinking", ihs_pr, 0),
        ("both", ihs_pr, HarmonyParams.hmcr),
    )
}


def ablated(seeds):
    """Cells are the seeds that end within `HIT` of the lowest known, and the median gap."""
    warnings.simplefilter("ignore")
    for name, net, limits, known_kw in _cases():
        request = Request(limits=Overrides(**limits))
        search = partial(_search, read_task(checked(net, request), request), RUNPPS * runpp_s(net))
        search(METHODS["both"], 0)
        kw = np.array([[search(of, seed) for seed in range(seeds)] for of in METHODS.values()])
        gaps = kw / min(known_kw, kw.min()) - 1
        cells = (f"{(gap <= HIT).sum()} ({np.median(gap):.2%})" for gap in gaps)
        yield {"case": name} | dict(zip(METHODS, cells, strict=True))


def _cases():
    for number, (band, lowest_kw) in enumerate(narrow.BANDS, start=1):
        yield f"mv_oberrhein, band {number}", feeders.load("mv_oberrhein"), band, lowest_kw
    for name in ("mantovani136", "bernal417"):
        for case in narrow.tightest_limits(name, ["max_loading_percent"]):
            yield f"{name}, loading", *case
    yield "bernal417, no limits", feeders.load("bernal417"), {}, feeders.KNOWN["bernal417"][0]


def _search(task, seconds, method, seed):
    """The kW, after the descent with which a search ends."""
    run = Run(SweepEvaluator(task.grid, task.objective), Effort(clock() + seconds), seed)
    run.perform(method).effort.deadline = np.inf
    score = settle(run, run.best).score
    return 1e3 * score.losses_mw if score.feasible else np.inf
