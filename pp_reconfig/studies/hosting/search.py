"""Search by the sweep, for each bus, the state in which it takes the most power."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np

from pp_reconfig.grid.model import CLOSED, Array, Grid, State
from pp_reconfig.growth.bracket import LEAST
from pp_reconfig.growth.power import Connected
from pp_reconfig.growth.ramp import Ramp
from pp_reconfig.growth.search import GROWTH_COST, GrowthEvaluator, Question
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.objectives.headroom import LargestFactor
from pp_reconfig.search.effort import Effort, Stop
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.harmony.method import default_search
from pp_reconfig.search.local.descent import exchanged
from pp_reconfig.search.local.estimator import grafted
from pp_reconfig.search.proof.enumeration import count_states, states_by_operations
from pp_reconfig.search.run import Run
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.studies.progress import tracked

GAIN = 3e-4
"""The share of capacity that a state must add, to replace one with no more operations."""
LISTED_NODES, MOST_LISTED = 4_000_000, 10_000
"""The most states times nodes and cases, and the most states, at which all states are tried."""
CELLS = 300_000
"""The nodes times cases and buses of one sweep, which bounds the memory."""


class Capacities:
    """For some of the buses asked: the best state so far, and its capacity in a grid's cases."""

    def __init__(
        self, growth: Connected, grid: Grid, questions: Array, start: State, bar: Any
    ) -> None:
        self.growth, self.grid, self.questions, self.bar = growth, grid, questions, bar
        self.swept, self.rows = growth.swept(grid), np.arange(len(questions))
        self.ramp, self.states = Ramp(grid, self.swept.read), np.tile(start, (len(questions), 1))
        chunks = tracked(bar, self._in_chunks(questions))
        self.reaches = np.concatenate([self.ramp.reach(start, c, np.ones(len(c))) for c in chunks])

    def raise_by_switching(self, effort: Effort, seed: int) -> None:
        """Try every state within the budget; if they are many, single exchanges, then search."""
        run = Run(SweepEvaluator(self.grid, DEFAULT), effort, seed)
        most = min(MOST_LISTED, LISTED_NODES // self.grid.injections.size)
        budget, listed = self.grid.max_operations, self.grid.operations(run.nearest) + 2
        if budget <= listed or count_states(run, most) <= most:
            listed = budget
        states = list(takewhile(lambda pair: pair[0] <= listed, states_by_operations(run)))
        run.estimator.load(run.nearest)
        with suppress(Stop):
            for _, state in tracked(self.bar, states):
                effort.check_clock()
                self._offer(state, self._concerned(state, run))
            limited = self.rows[np.isfinite(self.reaches["factor"])].tolist()
            for row in tracked(self.bar, limited if listed < budget else []):
                effort.check_clock()
                self._offer(self._search(row, effort, seed), self.rows)

    def _offer(self, state: State, among: Array) -> None:
        """Adopt a state for the rows `among` whose capacity it raises.

        One sweep tells which rows gain, and only those need their capacity computed.
        """
        for rows in self._in_chunks(among[np.isfinite(self.reaches["factor"][among])]):
            to_beat = np.maximum(self.reaches["factor"][rows], LEAST) * (1 + GAIN)
            holds = self.ramp.margins(state, self.questions[rows], to_beat).max(axis=1) <= 0
            if len(hopeful := rows[holds]):
                found = self.ramp.reach(state, self.questions[hopeful], to_beat[holds])
                better = found["factor"] > self.reaches["factor"][hopeful]
                self.reaches[hopeful[better]], self.states[hopeful[better]] = found[better], state

    def _concerned(self, state: State, run: Run) -> Array:
        """The rows whose zones the state changes: all, if a limit may couple the zones.

        A source's limit may, and so may a limit that the sweep itself does not judge.
        """
        are_joined = len(self.grid.feeds) or self.grid.has_further_limits
        if are_joined or not run.graph.is_radial(self.grid.found):
            return self.rows
        zones = run.estimator.tree.places["zone"]
        changed = zones[self.grid.edges["nodes"][state != self.grid.found]]
        return self.rows[np.isin(zones[self.growth.nodes[self.questions]], changed)]

    def _search(self, row: int, effort: Effort, seed: int) -> State:
        objective = LargestFactor({self.growth.table: True})
        question = Question(self.ramp, self.questions[row], today=0.0)
        evaluator = GrowthEvaluator(objective, question, self.swept, GROWTH_COST)
        run = Run(evaluator, effort, seed, (self.states[row].copy(),), recorded=False)
        return _without_idle_operations(run.perform(default_search))

    def _in_chunks(self, rows: Array) -> list[Array]:
        return in_chunks(rows, self.grid, CELLS // len(self.grid.cases))


def _without_idle_operations(run: Run) -> State:
    """Return a run's best state, less the operations that add no capacity.

    The search also switches for lower losses, which nobody has asked for.
    """

    def suffices(state: State) -> bool:
        score = run.evaluator.score(state)
        return score.valid and score.objective_value * (1 + GAIN) >= run.best.score.objective_value

    state = run.best.state
    while (nearer := next(filter(suffices, _steps_back(run, state)), None)) is not None:
        state = nearer
    return state


def _steps_back(run: Run, state: State) -> Iterator[State]:
    """Yield radial states one step from `state` towards the radial state nearest to as found."""
    for group in run.estimator.differences(state, run.nearest):
        yield grafted(state, run.nearest, group)
    for tie in run.grid.ties(np.where(run.nearest == CLOSED, state, CLOSED)).tolist():
        for edge in run.estimator.loop(tie):
            if run.nearest[edge] != CLOSED:
                yield exchanged(state, tie, edge, run.nearest[edge])
