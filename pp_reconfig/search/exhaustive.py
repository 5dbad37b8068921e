"""Count the radial states, then evaluate every one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from math import exp, log
from numbers import Integral

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from pp_reconfig.errors import InputError, UnsupportedError
from pp_reconfig.grid.model import CLOSED, FORBIDDEN, LOSSES, State
from pp_reconfig.grid.trees import Trees
from pp_reconfig.search.descent import exchanged
from pp_reconfig.search.run import Run

MOST_SWEEPS, MOST_RUNPP = 1_000_000, 5_000


@dataclass(frozen=True, kw_only=True)
class ExhaustiveParams:
    """Parameters of ``"exhaustive"``.

    Attributes
    ----------
    max_states
        Refuse a net with more radial states. None allows 1,000,000 power flows of the sweep, or
        5,000 of ``runpp``, over all load cases.

    Examples
    --------
    >>> ExhaustiveParams(max_states=10**7)
    ExhaustiveParams(max_states=10000000)
    """

    max_states: int | None = None

    def __post_init__(self) -> None:
        most = self.max_states
        if most is not None and not (isinstance(most, Integral) and most >= 1):
            raise InputError(f"max_states={most!r} must be a whole number, at least 1.")


def exhaustive(run: Run, params: ExhaustiveParams) -> str:
    power_flows = MOST_SWEEPS if run.evaluator is run.sweep else MOST_RUNPP
    most = params.max_states or max(1, power_flows // len(run.grid.weights))
    count = count_states(run, most)
    if count > most:
        digits = log_count(run.trees) / log(10)
        total = f"{10**digits:,.0f}" if digits < 12 else f"about 1e{digits:.0f}"
        raise UnsupportedError(
            f"This net has {total} radial states, too many for 'exhaustive', whose limit is "
            f"{most:,}. Use 'ihs_pr' or 'exact', narrow the choice with switchable or "
            "max_operations, or pass params=ExhaustiveParams(max_states=...)."
        )
    for state in radial_states(run):
        run.evaluate(state)
        run.advance(count)
    if run.grid.objective == LOSSES and not run.best.score.violation:
        run.lower_bound_mw = run.best.score.losses_mw
    return "optimal"


def count_states(run: Run, most: int) -> int:
    """How many radial states are within the budget, or some number above `most`."""
    count = round(exp(min(log_count(run.trees), log(2 * most))))
    if count > most and run.grid.max_operations < FORBIDDEN:
        return sum(1 for _ in islice(radial_states(run), most + 1))
    return count


def log_count(trees: Trees) -> float:
    """Kirchhoff's theorem, where an edge that can be open in w ways has the conductance 1 / w."""
    ways = np.maximum(1, trees.grid.ends.sum(axis=1))
    pairs = trees.pairs[trees.movable]
    graph = sparse.coo_array((1 / ways[trees.movable], tuple(pairs.T)), (trees.size,) * 2)
    minor = laplacian(graph + graph.T).tocsc()[1:, 1:]
    pivots = splu(minor).U.diagonal() if trees.size > 1 else 1.0
    return float(np.log(np.abs(pivots)).sum() + np.log(ways).sum())


def radial_states(run: Run, budget: int | None = None) -> Iterator[State]:
    """Each radial state within the budget, once."""
    grid, start = run.grid, run.nearest
    costs = grid.edges["operations"].tolist()
    opening = [min(cost[1:]) - cost[CLOSED] for cost in costs]
    usual_end = grid.usual_end.tolist()
    choosy = np.flatnonzero(grid.ends.sum(axis=1) > 1)

    def trees(state: State, loops: dict[int, set[int]], spare: int) -> Iterator[tuple[State, int]]:
        """Sort the other trees by the first tie that they close, and the first edge opened for it.

        `loops` has the ties that may still close, each with the edges that may open in its place.
        Edges are taken cheapest first, so no later exchange wins operations back.
        """
        yield state, spare
        later = dict(loops)
        for tie, loop in loops.items():
            del later[tie]
            kept: set[int] = set()
            for edge in sorted(loop, key=opening.__getitem__):
                left = spare + opening[tie] - opening[edge]
                if left < 0:
                    break
                kept.add(edge)
                rest = {
                    t: (ring ^ loop if edge in ring else ring) - kept for t, ring in later.items()
                }
                yield from trees(exchanged(state, tie, edge, usual_end[edge]), rest, left)

    def ends(state: State, edges: list[int], spare: int) -> Iterator[State]:
        yield state
        for position, edge in enumerate(edges, start=1):
            for end in grid.end_choices[edge]:
                left = spare + costs[edge][usual_end[edge]] - costs[edge][end]
                if end != usual_end[edge] and left >= 0:
                    yield from ends(exchanged(state, edge, edge, end), edges[position:], left)

    run.screen.load(start)
    loops = {tie: set(run.screen.loop(tie)[1:]) for tie in grid.ties(start).tolist()}
    budget = grid.max_operations if budget is None else budget
    for state, spare in trees(start, loops, budget - grid.operations(start)):
        yield from ends(state, choosy[state[choosy] != CLOSED].tolist(), spare)
