"""The three harmony methods, each as published or strengthened, as the parameters say."""

from __future__ import annotations

from functools import partial

from pp_reconfig.search.harmony.guide import guided_harmonies
from pp_reconfig.search.harmony.paper import published_search, random_harmonies
from pp_reconfig.search.harmony.params import HarmonyParams
from pp_reconfig.search.harmony.strengthened import good_harmonies, strengthened_search
from pp_reconfig.search.local.descent import settle
from pp_reconfig.search.local.improve import LocalSearch
from pp_reconfig.search.proof.enumeration import FEW_STATES, count_states, radial_states
from pp_reconfig.search.run import Candidate, Run
from pp_reconfig.search.taps.regimes import try_other_taps


def harmony_search(
    run: Run, params: HarmonyParams, *, adaptive: bool, relinking: bool, haste: float = 1.0
) -> str:
    """Run a harmony method, and say why it stopped. `haste` divides its wait for progress."""
    if run.graph.loops == 0:
        settle(run, run.evaluate(run.nearest))
        return "nothing_to_switch"
    if params.local_search and _leaves_few_states(run):
        for state in radial_states(run):
            run.evaluate(state)
        return "converged"
    local_search = (run.evaluator.local_search or LocalSearch)(run)
    first: list[Candidate] = []
    if params.seed_memory and params.local_search:
        first, guided_haste = guided_harmonies(run, _search_for_guide)
        haste *= guided_haste
    if params.seed_memory:
        first += good_harmonies(run, local_search, params.memory_size)
    else:
        first = random_harmonies(run, params.memory_size)
    if params.local_search:
        stop_reason = strengthened_search(
            local_search, params, first, adaptive=adaptive, relinking=relinking, haste=haste
        )
        try_other_taps(run, limits_bind=local_search.limits_bind)
        return stop_reason
    return published_search(run, params, first, adaptive=adaptive, relinking=relinking)


def _search_for_guide(run: Run) -> str:
    local_search, params = LocalSearch(run), HarmonyParams()
    first = good_harmonies(run, local_search, params.memory_size)
    return strengthened_search(local_search, params, first, adaptive=True, relinking=True, haste=1)


def _leaves_few_states(run: Run) -> bool:
    """True if `max_operations` is too small for any exchange, and leaves few states."""
    no_exchange = run.grid.max_operations < run.grid.operations(run.nearest) + 2
    return no_exchange and count_states(run, FEW_STATES) <= FEW_STATES


hs = partial(harmony_search, adaptive=False, relinking=False)
ihs = partial(harmony_search, adaptive=True, relinking=False)
ihs_pr = partial(harmony_search, adaptive=True, relinking=True)
default_search = partial(ihs_pr, params=HarmonyParams())
