"""The three harmony methods, each as published or strengthened, as the parameters say."""

from __future__ import annotations

from functools import partial

from pp_reconfig.search.harmony.paper import published_search, random_harmonies
from pp_reconfig.search.harmony.params import HarmonyParams
from pp_reconfig.search.harmony.strengthened import good_harmonies, strengthened_search
from pp_reconfig.search.local.descent import settle
from pp_reconfig.search.local.improve import LocalSearch
from pp_reconfig.search.run import Run


def harmony_search(run: Run, params: HarmonyParams, *, adaptive: bool, relinking: bool) -> str:
    if run.graph.loops == 0:
        settle(run, run.evaluate(run.nearest))
        return "nothing_to_switch"
    local_search = LocalSearch(run)
    if params.seed_memory:
        first = good_harmonies(run, local_search, params.memory_size)
    else:
        first = random_harmonies(run, params.memory_size)
    if params.local_search:
        return strengthened_search(
            local_search, params, first, adaptive=adaptive, relinking=relinking
        )
    return published_search(run, params, first, adaptive=adaptive, relinking=relinking)


hs = partial(harmony_search, adaptive=False, relinking=False)
ihs = partial(harmony_search, adaptive=True, relinking=False)
ihs_pr = partial(harmony_search, adaptive=True, relinking=True)
default_search = partial(ihs_pr, params=HarmonyParams())
