"""Searches for states that a schedule could use, each on a few steps that stand for many."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.harmony.method import default_search
from pp_reconfig.search.local.descent import exchanged
from pp_reconfig.search.local.estimator import grafted
from pp_reconfig.search.local.improve import brief_search
from pp_reconfig.search.run import Method, Run
from pp_reconfig.search.taps.joint import JointSearch
from pp_reconfig.studies.scheduling.candidates import Candidates
from pp_reconfig.studies.scheduling.path import Route

CLUSTERS, STRETCHES, OTHER_SPANS, VIOLATED_STEPS = 24, 24, 4, 6
"""The most searches of each kind in one round of proposals."""
REPRESENTATIVES, SHORTLIST, TAP_SETTINGS = 6, 4, 8


Item = TypeVar("Item")


class Proposals:
    def __init__(self, candidates: Candidates, effort: Effort) -> None:
        self.candidates, self.effort = candidates, effort
        self.task, self.cases = candidates.task, candidates.cases
        self.rng = np.random.default_rng(self.task.request.seed)
        self._every_step = np.arange(len(self.cases.hours))
        self._rescued = np.zeros(len(self._every_step), bool)
        self._searched: set[int] = set()
        self._rivals: set[bytes] = set()

    def for_clusters(self, start: State) -> list[State]:
        """The best states for each cluster of time steps, if operations were free."""
        steps = {*np.flatnonzero(self.cases.representatives(CLUSTERS)), *self.cases.extremes()}
        states = [start]
        for step in sorted(steps):
            grid = self._grid(np.array([step]), 0.0)
            state = self._search(brief_search, grid, start, states[-1]).best.state
            states += [*self._with_other_taps(grid, state), state]
        return states

    def for_violations(self, violation: Array) -> list[State]:
        """The states that a full search finds in some violating steps, from slightest to worst."""
        steps = np.flatnonzero((violation > 0) & ~self._rescued)
        steps = steps[np.lexsort((self.cases.demand[steps], violation[steps]))]
        steps = steps[
            np.unique(np.linspace(0, len(steps) - 1, VIOLATED_STEPS).astype(int))[: len(steps)]
        ]
        self._rescued[steps] = True
        states, least = [], self.candidates.violation.argmin(axis=1)
        for step in steps:
            grid, start = self._grid(np.array([step]), 0.0), self.candidates.states[least[step]]
            state = self._search(default_search, grid, start).best.state
            states += [*self._with_other_taps(grid, state), state]
        return states

    def for_stretches(self, route: Route) -> list[State]:
        """The best state for each of some stretches of steps, with the route around it fixed."""
        known, found, controls = self.candidates.states, [], self.task.mapped.controls
        fine = route.fine / self.candidates.mw_per_price
        between = controls.between(controls.prices + fine, len(self.task.grid.edges))
        edges = np.arange(len(between))
        for steps in self._stretches(route.states):
            outside = np.setdiff1d(np.append(steps - 1, steps + 1), [*steps, len(route.states)])
            beside = np.append(route.states, -1)[outside]
            states = [*known, self.task.grid.found]
            prices = sum(
                count * between[edges, states[at]]
                for at, count in zip(*np.unique(beside, return_counts=True), strict=True)
            )
            starts = [known[at] for at in np.unique(route.states[steps])]
            if (key := hash((steps.tobytes(), np.asarray(prices).tobytes()))) not in self._searched:
                self._searched.add(key)
                found.append(
                    self._search(brief_search, self._grid(steps, prices), *starts).best.state
                )
        return found

    def rivals(self, most: int) -> list[int]:
        """The candidates that are cheapest to hold, apart from those returned before.

        A very different route may use them.
        """
        keys = [state.tobytes() for state in self.candidates.states]
        cheapest_first = np.argsort(self.candidates.costs_if_held()).tolist()
        rivals = [at for at in cheapest_first if keys[at] not in self._rivals][:most]
        self._rivals.update(keys[at] for at in rivals)
        return rivals

    def near(self, used: list[State], guides: list[State]) -> Iterator[State]:
        """Yield the states one exchange from a `used` state, or a group of exchanges to a guide.

        Each group in which a used state and a guide differ is tried in both directions.
        """
        run = self._run(self._grid(self._every_step, 0.0))
        estimator, grid = run.estimator, run.grid
        for state in used:
            estimator.load(state)
            for tie in grid.ties(state).tolist():
                for edge in (tie, *estimator.shortlist(tie, SHORTLIST, np.inf)):
                    for end in (
                        grid.end_choices[edge] if edge == tie else (self.task.grid.usual_end[edge],)
                    ):
                        yield exchanged(state, tie, edge, end)
            for guide in guides:
                for group in estimator.differences(state, guide):
                    yield grafted(state, guide, group)
                    yield grafted(guide, state, group)

    def _with_other_taps(self, grid: Grid, state: State) -> list[State]:
        """The best state of one step if its taps are chosen too, which other searches hold.

        The list is empty if no taps are chosen.
        """
        if (chosen := self.candidates.chosen) is None:
            return []
        grid, seed = (
            replace(grid, taps=chosen.at(grid.tap_positions)),
            int(self.rng.integers(2**32)),
        )
        evaluator_of = partial(SweepEvaluator, objective=self.task.objective)
        joint = JointSearch(grid, evaluator_of, self.effort, seed)
        joint.start_anew(state, grid)
        joint.explore(TAP_SETTINGS)
        return [joint.best.state]

    def _stretches(self, states: Array) -> list[Array]:
        """The stretches to search: each run of steps in one state, each two in turn, and others.

        If there are many runs, all those of one state are one stretch.
        """
        bounds = np.flatnonzero(np.diff(states, prepend=-1, append=-1))
        if len(bounds) > STRETCHES:
            most_used = np.argsort(-np.bincount(states), kind="stable")[: len(set(states.tolist()))]
            return [np.flatnonzero(states == state) for state in most_used[:STRETCHES]]
        longer = [(a, b) for at, a in enumerate(bounds) for b in bounds[at + 3 :]]
        spans = [*pairwise(bounds), *zip(bounds, bounds[2:], strict=False)]
        spans += some(longer, OTHER_SPANS, self.rng)
        anywhere = self.rng.integers(len(states) + 1, size=OTHER_SPANS)
        spans += zip(*np.sort([self.rng.choice(bounds, OTHER_SPANS), anywhere], 0), strict=True)
        return [np.arange(start, end) for start, end in spans if start < end]

    def _grid(self, steps: Array, prices: Array | float) -> Grid:
        if (solvable := self.candidates.solvable[steps]).any():
            steps = steps[solvable]
        hours = self.cases.clustered(steps, REPRESENTATIVES)
        chosen = [*np.flatnonzero(hours), *self.cases.extremes(steps), *self._critical(steps)]
        chosen = np.unique(chosen).tolist()
        grid = self.cases.profiles.grid(self.task.mapped, steps[chosen], hours[chosen])
        return replace(grid.priced(prices), period_h=float(hours.sum()))

    def _critical(self, steps: Array) -> Array:
        """The positions in `steps` of the worst step of each candidate, the least violating first.

        Candidates that violate nothing are left out.
        """
        violation = self.candidates.violation[steps]
        peaks = violation.max(axis=0)
        slightest_first = np.argsort(peaks, kind="stable")[np.count_nonzero(peaks == 0) :]
        return pd.unique(violation.argmax(axis=0)[slightest_first])[:REPRESENTATIVES]

    def _run(self, grid: Grid, *starts: State) -> Run:
        evaluator, seed = SweepEvaluator(grid, self.task.objective), int(self.rng.integers(2**32))
        return Run(evaluator, self.effort, seed, starts, recorded=False)

    def _search(self, method: Method, grid: Grid, *starts: State) -> Run:
        return self._run(grid, *starts).perform(method)


def some(items: list[Item], most: int, rng: np.random.Generator) -> list[Item]:
    return [items[at] for at in np.sort(rng.permutation(len(items))[:most])]
