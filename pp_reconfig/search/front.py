"""The lowest losses for each number of operations, searched all at once.

Neighbours on that curve differ by a few groups of exchanges, so each is relinked with the others.
"""

from __future__ import annotations

from collections import defaultdict, deque

import numpy as np

from pp_reconfig.grid.model import State
from pp_reconfig.grid.score import REJECTED
from pp_reconfig.objectives.cooling import between
from pp_reconfig.search.local import settings
from pp_reconfig.search.local.descent import exchanged
from pp_reconfig.search.local.estimator import grafted, with_ends_of
from pp_reconfig.search.run import Candidate, Run

KEPT = 3
"""The states kept for each number of operations. Runners-up often lead to a neighbour's best."""
REACH = 4
"""The most operations by which neighbours differ."""
HEAT, QUENCH_PASSES, SWEEPS = (0.01, 0.1), 4, 100
LEAST_ROUNDS, MOST_ROUNDS, AFFORDABLE_NODES = 6, 30, 12_000
"""Rounds of annealing to wait for progress: as far as rounds times nodes are affordable."""


class Front:
    def __init__(self, run: Run, budgets: list[int]) -> None:
        self.run, self.budgets = run, budgets
        self._kept: dict[int, list[Candidate]] = defaultdict(list)
        self._pending: deque[Candidate] = deque()
        self._met: set[int] = set()
        self.met_limits = False

    def best(self, budget: int) -> Candidate | None:
        return min((kept[0] for count, kept in self._kept.items() if count <= budget), default=None)

    def search(self, run: Run) -> str:
        """Fill the front. This is the search method of the front's own run."""
        for state in run.starts:
            self._offer(state)
        patience = np.clip(AFFORDABLE_NODES // len(run.grid.nodes), LEAST_ROUNDS, MOST_ROUNDS)
        idle, before = 0, None
        while idle < patience:
            while self._pending:
                self._expand(self._pending.popleft())
            now = [self.best(budget) for budget in self.budgets]
            idle, before = (idle + 1) * (now == before), now
            for budget, best in zip(self.budgets, now, strict=True):
                if best and (budget - self.budgets[0]) % 2 == 0:  # an exchange takes two
                    # Where rounds are cheap, also shed operations from the best of all, hotter.
                    afresh = idle >= LEAST_ROUNDS and run.rng.random() < 0.5
                    start, boost = (run.best, 3.0) if afresh else (best, 1.0)
                    self._relink(self._annealed(start.state, budget, boost))
        return "converged"

    def _expand(self, candidate: Candidate) -> None:
        run, state, kept = self.run, candidate.state, self._kept[candidate.score.operations]
        if candidate in kept:
            self._relink(state)
            self._take_groups(state, run.best.state)
        if candidate is kept[0]:
            run.estimator.load(state)
            shortlists = {tie: run.estimator.shortlist(tie, 2, 0.0) for tie in run.grid.ties(state)}
            for tie, edges in shortlists.items():
                for edge in edges:
                    self._offer(exchanged(state, tie, edge, run.grid.usual_end[edge]))

    def _annealed(self, start: State, budget: int, boost: float) -> State:
        estimator, rng = self.run.estimator, self.run.rng
        state = estimator.lower_losses(start, boost * between(rng, *HEAT), QUENCH_PASSES, budget)
        if REJECTED.violation > estimator.load(state).violation > 0:
            self.met_limits = True
            state = estimator.oscillate(state, settings.venturing(rng), SWEEPS, budget)[0]
        return with_ends_of(state, start)

    def _relink(self, state: State) -> None:
        """Relink with the state as found and with the neighbouring budgets' states, both ways."""
        operations = self.run.grid.operations(state)
        self._offer(state)
        self._take_groups(state, self.run.nearest)
        for count in range(operations - REACH, operations + REACH + 1):
            if count in self._kept:
                neighbour = self._kept[count][0].state
                self._take_groups(state, neighbour)
                self._take_groups(neighbour, state)

    def _take_groups(self, start: State, guide: State) -> None:
        for group in self.run.estimator.differences(start, guide):
            self._offer(grafted(start, guide, group))

    def _offer(self, state: State) -> None:
        if (key := hash(state.tobytes())) in self._met:
            return
        self._met.add(key)
        candidate = self.run.evaluate(state)
        count = candidate.score.operations
        if candidate.score.valid and count <= self.budgets[-1] + REACH:
            self._kept[count] = sorted([*self._kept[count], candidate])[:KEPT]
            if candidate in self._kept[count]:
                self._pending.append(candidate)
