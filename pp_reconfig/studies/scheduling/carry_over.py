"""Controllers start each step where the last one left their taps, as in `run_timeseries`.

The search takes each step alone, from the stored taps. Within a dead band the two can differ.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pandapower.control import ContinuousTapControl, DiscreteShuntController

from pp_reconfig.flows.run_control import described
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.score import penalty
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.taps.controllers import transformers_of, unfollowed
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.studies.scheduling.candidates import SAME_VIOLATION, Candidates

AFFORDABLE_READS, MOST_WAYS = 100_000, 32
"""The steps times states that a new route may solve, and the ways that it keeps at each step."""
DIVERGES = 1e6
"""The violation of a step without a power flow."""


def memory_problems(mapped: MappedNet) -> Iterator[str]:
    """Name the controllers that move in steps, and whose position cannot be carried over."""
    controllers = unfollowed(mapped.net, mapped.options)
    has_steps = [
        isinstance(each, DiscreteShuntController)
        or (bool(transformers_of(each)) and not isinstance(each, ContinuousTapControl))
        for each in controllers
    ]
    if any(has_steps):
        yield (
            f"net.controller {described(controllers[has_steps])}: a schedule cannot carry its "
            "position from one step to the next. Give each transformer one DiscreteTapControl, or "
            "take this controller out of service."
        )


def carried(
    candidates: Candidates, mapped: MappedNet, states: Sequence[State], route: Array
) -> tuple[MappedNet, Array]:
    """`mapped` with the taps from which each step starts, and by step the violation.

    `route` indexes `states` by step. Without controllers, no violation is worked out.
    """
    violation = np.zeros(len(route))
    if not mapped.grid.has_regulators:
        return mapped, violation
    series = _Series(candidates, mapped, states[route[0]])
    starts = np.resize(mapped.grid.tap_positions, (len(route), len(mapped.tap_of)))
    standing = starts[:1, series.controlled]
    for step in series.steps():
        starts[step, series.controlled] = standing[0]
        standing, (violation[step],), _ = series.solve(states[route[step]], starts[step, None])
    return mapped.tapped(starts), violation


class _Way(NamedTuple):
    """A route up to some step, as a chain."""

    violation: float
    cost: float
    operations: float
    state: int
    standing: Array  # the controlled taps
    before: Any = None


def with_taps_carried(candidates: Candidates, route: Array) -> Array:
    """The route, or a better one if it violates limits only since the taps are carried over.

    That is dynamic programming again, on pairs of a state and its taps.
    """
    mapped, states = candidates.task.mapped, candidates.states
    if not mapped.grid.has_regulators:
        return route
    violation = carried(candidates, candidates.mapped_along(states, route), states, route)[1]
    is_solvable = candidates.solvable
    if not (fails := (violation > SAME_VIOLATION) & is_solvable).any():
        return route
    tried = _worth_trying(candidates, route, fails)
    starts = {
        at: candidates.mapped_along([states[at]], 0 * route).grid.tap_positions for at in tried
    }
    series, stays, moves = _Series(candidates, mapped, states[0]), *candidates.costs()
    budget = candidates.task.request.max_operations
    ways = [_Way(0.0, 0.0, 0, -1, mapped.grid.tap_positions[0, series.controlled])]
    for step in series.steps():
        known, origins = np.unique([way.standing for way in ways], axis=0, return_inverse=True)
        longer: list[_Way] = []
        for at in tried:
            start = np.tile(starts[at][step % len(starts[at])], (len(known), 1))
            start[:, series.controlled] = known
            standing, excess, losses_mw = series.solve(states[at], start)
            cost = stays[step, at] + series.share * np.nan_to_num(
                losses_mw - candidates.losses_mw[step, at]
            )
            longer += (
                _Way(
                    round(way.violation + excess[origin] * is_solvable[step], 6),
                    way.cost + cost[origin] + moves.prices[way.state, at],
                    way.operations + moves.operations[way.state, at],
                    at,
                    standing[origin],
                    way,
                )
                for way, origin in zip(ways, origins.ravel(), strict=True)
            )
        ways = _best_ways(longer, budget)
    if ways[0].violation >= violation[is_solvable].sum() - SAME_VIOLATION:
        return route
    way, route = ways[0], route.copy()
    for step in reversed(range(len(route))):
        route[step], way = way.state, way.before
    return route


def _worth_trying(candidates: Candidates, route: Array, fails: Array) -> list[int]:
    """The states in use, and as many others as there is time for: the least violating first."""
    violation = np.minimum(candidates.violation[fails], DIVERGES).sum(axis=0)
    best = np.lexsort((candidates.costs_if_held(), violation))
    count = max(2, AFFORDABLE_READS // len(route)) if candidates.power_flow.is_fast else 2
    return np.union1d(route, best[:count]).tolist()


def _best_ways(ways: list[_Way], budget: int | None) -> list[_Way]:
    """The best way to each state and its taps, within the budget; the best first."""
    best: dict[tuple[int, bytes, float], _Way] = {}
    for way in sorted(ways, key=lambda way: way[:3]):
        if budget is None or way.operations <= budget:
            spent = 0 if budget is None else way.operations
            best.setdefault((way.state, way.standing.round(1).tobytes(), spent), way)
    # A way with other taps may be dearer now, and the only one within the limits later.
    firsts = {key[1]: key for key in reversed(best)}.values()
    return [way for at, (key, way) in enumerate(best.items()) if at < MOST_WAYS or key in firsts]


class _Series:
    """Solves states in one step after another, from any taps."""

    def __init__(self, candidates: Candidates, mapped: MappedNet, first: State) -> None:
        if not SwitchGraph(mapped.grid).is_radial(first):
            mapped = mapped.on(mapped.grid.locked_in(first))
        assert mapped.grid.taps
        self._mapped, self._power_flow = mapped, candidates.power_flow
        self._profiles, self.controlled = (
            candidates.cases.profiles,
            mapped.grid.taps.regulators["changer"],
        )
        self._evaluator = self._power_flow.evaluator(mapped.grid, DEFAULT)

    def steps(self) -> Iterator[int]:
        """Make each step the present one in turn."""
        hours = self._profiles.hours
        shares = hours / hours.sum()
        for chunk in in_chunks(np.arange(len(hours)), self._mapped.grid):
            injections = self._profiles.grid(self._mapped, chunk).injections
            for at, step in enumerate(chunk.tolist()):
                self._step, self._injections, self.share = step, injections[at], shares[step]
                yield step

    def solve(self, state: State, starts: Array) -> tuple[Array, Array, Array]:
        """By row of `starts`: where the controlled taps end, the violation, and the losses."""
        reading, grid = self._read(state, starts), self._mapped.grid
        diverges = np.isnan(reading.losses_mw)
        violation = penalty(reading.excess(grid), grid.tolerated[:, None]).sum(axis=0)
        ends = np.where(diverges[:, None], starts, reading.taps.T)[:, self.controlled]
        return (
            ends,
            np.where(diverges, DIVERGES, np.minimum(violation, DIVERGES / 2)),
            reading.losses_mw,
        )

    def _read(self, state: State, starts: Array) -> Reading:
        if not self._power_flow.is_fast:
            grid = self._profiles.grid(self._mapped, np.full(len(starts), self._step))
            return self._power_flow.evaluator(grid.tapped(starts), DEFAULT).read(state)
        injections = np.repeat(self._injections[None], len(starts), axis=0)
        self._evaluator.sweep.inject(injections, np.ones(len(starts)))
        self._evaluator.sweep.move_taps(starts)
        return self._evaluator.read(state)
