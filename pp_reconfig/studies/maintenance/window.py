"""When to do the work: the run of consecutive load cases whose answer ranks best.

A search in each window would take too long. So each state that comes up is swept in all cases,
which ranks it in every window at once. The states that shed nothing come up by enumeration, fewest
operations first. Only windows that may still beat the best are searched.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.errors import ConvergenceError, InputError, is_number, unheard
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.limits.voltage import default_band
from pp_reconfig.net.cases.durations import gaps_in, stamps_in
from pp_reconfig.net.cases.profiles import BY_STAMPS, Profiles
from pp_reconfig.net.cases.steps import step_problems
from pp_reconfig.net.copies import Net, varied
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.evaluator import Evaluator
from pp_reconfig.search.proof.enumeration import states_by_operations
from pp_reconfig.search.run import Run
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.solver.request import Request
from pp_reconfig.solver.solve import Answer
from pp_reconfig.studies.restoration.faults import PreFaultNet
from pp_reconfig.studies.restoration.problem import RestorationProblem, Solved
from pp_reconfig.studies.restoration.shedding import without_shedding

ENUMERATED_CELLS, ENUMERATED_STATES = 10_000_000, (10, 1500)
"""The nodes times cases and states that the enumeration sweeps, and the range of its states."""
SEARCHED_NODES, SEARCHED_WINDOWS = 500, (2, 12)
"""The nodes times windows that are searched, and the range of those windows."""


def window_problems(work_h: Any, profiles: Any) -> Iterator[str]:
    if work_h is None:
        return
    if not (is_number(work_h) and work_h > 0):
        yield f"work_h={work_h!r} must be a number of hours above 0, or None."
    empty = "work_h chooses a time among the cases of profiles. Pass those too, or drop work_h."
    yield from step_problems(profiles, if_none=empty)


def for_windows(net: Net, request: Request) -> Request:
    """The request with the usual voltage band, which one window's violation must not widen."""
    band = default_band(net, np.ones((len(net.bus), 1)))
    return replace(request, limits=replace(request.limits, default_band=band))


def best_window(
    problem: RestorationProblem,
    request: Request,
    work_h: float,
    on_progress: Callable[..., None] | None,
) -> Solved:
    """Return the answer in the best window, after the problem of that window alone."""
    windows = Windows(problem, work_h)
    windows.enumerate()
    solved: dict[int, Solved] = {}
    most = int(np.clip(SEARCHED_NODES // len(problem.task.grid.nodes), *SEARCHED_WINDOWS))
    while (window := windows.next_to_search(solved, may_guess=len(solved) < most)) is not None:
        try:
            solved[window] = windows.posed(window, request).solved(on_progress)
        except ConvergenceError:
            if not solved:
                raise
            break
        windows.offer_answer(*solved[window])
        if len(solved) > 2 * most or clock() > request.deadline():
            break
    problem, answer = min((solved[at] for at in sorted(solved)), key=lambda each: _rank(*each))
    if (
        answer.run.stop_reason == "optimal"
        and windows.next_to_search(solved, may_guess=True) is not None
    ):
        answer.run.stop_reason = "max_iterations"  # another window may do better
    return problem, answer


class Windows:
    """For each window: the best state so far, its rank, and a bound on the rank of any state.

    A rank is the excess over the limits beyond that as found, whether any limit is violated, the
    unsupplied load, the operations, and the energy losses. A bound has the first four.
    """

    def __init__(self, problem: RestorationProblem, work_h: float) -> None:
        assert problem.prefault.task.cases
        self.problem, self.cases = problem, problem.prefault.task.cases
        tables, hours = self.cases.profiles.tables, self.cases.hours
        is_gap = gaps_in(stamps_in(problem.prefault.net, tables))
        if problem.task.request.duration_h is BY_STAMPS:  # no case lasts through a gap
            hours = np.where(is_gap, np.minimum(hours, np.median(hours)), hours)
        self.profiles, self.spans = Profiles(tables, hours), _spans(hours, is_gap, work_h)
        self.ranks = np.full((len(self.spans), 5), np.inf)
        self.states = np.tile(problem.task.grid.found, (len(self.spans), 1))
        self.bounds = np.zeros((len(self.spans), 4))
        self.strain = np.zeros(len(self.spans))
        """The least excess of any state that sheds nothing."""

    def enumerate(self) -> None:
        """Offer the states that shed nothing, until those with more operations cannot win."""
        problem = self.problem
        grid = without_shedding(problem.grid_in(np.zeros(1, int)), problem.worth.objective.worth)
        run = Run(self._evaluator(grid), Effort(), recorded=False)
        cells = len(grid.nodes) * len(self.cases.hours) * run.evaluator.cost
        left = int(np.clip(ENUMERATED_CELLS // cells, *ENUMERATED_STATES))
        interruption = problem.interruption(None)
        self.bounds[:, 2] = self._peak_mw(interruption.in_section | interruption.no_tie)
        for operations, as_many in groupby(states_by_operations(run), key=itemgetter(0)):
            self.bounds[:, 3] = np.maximum(self.bounds[:, 3], operations)
            if not self._are_hopeful().any():
                break
            self.offer(states := [state for _, state in islice(as_many, left + 1)])
            if (left := left - len(states)) < 0 or clock() > problem.task.request.deadline():
                break
            is_settled = (self.ranks[:, :3] == self.bounds[:, :3]).all(axis=1)
            self.bounds[is_settled, 3] = np.inf  # nothing that comes later ranks higher there
        self.strain = self.ranks[:, 0].copy()

    def offer(self, states: list[State]) -> None:
        """Rank each state in all windows."""
        problem, every = self.problem, np.arange(len(self.cases.hours))
        for start in range(0, len(states), 64):  # which bounds the memory
            some = states[start : start + 64]
            by_case = np.zeros((len(some), 3, len(every)))
            for cases in in_chunks(every, problem.task.grid):
                evaluator = self._evaluator(problem.grid_in(cases))
                for figures, state in zip(by_case, some, strict=True):
                    figures[:, cases] = self._judged(evaluator.read(state))
            for figures, state in zip(by_case, some, strict=True):
                self._keep(state, *figures)

    def offer_answer(self, problem: RestorationProblem, answer: Answer) -> None:
        """Offer the answer of one window, unless its problem frees other switches."""
        if problem.fault.keeps_dead_loops and problem.fault.sheddable is None:
            self.offer([self.problem.state_after(problem.switched(answer.state))])

    def next_to_search(self, searched: Mapping[int, Solved], *, may_guess: bool) -> int | None:
        """The best window so far; then the least strained that may beat it; then None."""
        if (best := self._best()) not in searched:
            return best
        hopeful = np.flatnonzero(self._are_hopeful())
        hopeful = hopeful[np.argsort(self.strain[hopeful], kind="stable")]
        return next((at for at in hopeful.tolist() if may_guess and at not in searched), None)

    def posed(self, window: int, request: Request) -> RestorationProblem:
        """The problem of one window. The net is at its peak, as its own loads may be too much."""
        problem, profiles = self.problem, self.profiles.during(np.arange(*self.spans[window]))
        peak, _ = self.cases.extremes(slice(*self.spans[window]))
        net = varied(problem.prefault.net, profiles.case(problem.prefault.net, peak))
        unbalanced = problem.task.grid.is_unbalanced
        within = replace(request, profiles=profiles.tables, duration_h=profiles.hours)
        with unheard():  # all has been said of the whole time
            prefault = PreFaultNet(net, replace(within, unbalanced=unbalanced))
        posed = RestorationProblem.of(prefault, problem.fault).within(prefault.budget)
        return replace(posed, hints=(problem.switched(self.states[window]),))

    def _evaluator(self, grid: Grid) -> Evaluator:
        return self.problem.task.power_flow.screening.evaluator(grid, self.problem.task.objective)

    def _judged(self, reading: Reading) -> Array:
        """By case: the excess beyond that as found, the true excess, and the losses."""
        grids = self.problem.task.grid, self.problem.judged.grid
        figures = [*(reading.excess(grid).sum(axis=0) for grid in grids), reading.losses_mw]
        return np.where(np.isnan(reading.losses_mw), np.inf, figures)

    def _keep(self, state: State, anew: Array, excess: Array, losses_mw: Array) -> None:
        ranks = np.column_stack(
            [
                self._over_each(np.maximum, anew),
                self._over_each(np.maximum, excess) > 0,
                self._peak_mw(self.problem.interruption(state).unsupplied),
                np.full(len(self.spans), self.problem.task.grid.operations(state)),
                self._over_each(np.add, np.nan_to_num(losses_mw, posinf=1e9) * self.profiles.hours),
            ]
        )
        is_better = _precedes(ranks, self.ranks)
        self.ranks[is_better], self.states[is_better] = ranks[is_better], state

    def _peak_mw(self, buses: Array) -> Array:
        return self._over_each(np.maximum, self.problem.prefault.demand.by_case(buses)).round(9)

    def _over_each(self, how: np.ufunc, by_case: Array) -> Array:
        return how.reduceat(np.append(by_case, 0.0), self.spans.ravel())[::2]

    def _best(self) -> int:
        return int(np.lexsort(self.ranks.T[::-1])[0])

    def _are_hopeful(self) -> Array:
        """By window, whether a state that is not known yet may rank as high as the best."""
        best = np.broadcast_to(self.ranks[self._best(), :4], self.bounds.shape)
        return ~_precedes(best, self.bounds) & np.isfinite(self.bounds[:, 3])


def _spans(hours: Array, is_gap: Array, work_h: float) -> Array:
    """By window, its first case and the one after its last. None has a gap in its time stamps."""
    elapsed_h = np.append(0.0, np.cumsum(hours))
    stretch = np.append(0, np.cumsum(is_gap[:-1]))
    starts = np.flatnonzero(hours > 0)
    stops = np.searchsorted(elapsed_h, elapsed_h[starts] + work_h * (1 - 1e-9))
    fits = np.append(stretch, -1)[np.minimum(stops - 1, len(stretch))] == stretch[starts]
    if not fits.any():
        longest = np.bincount(stretch, hours).max()
        cover = "cover" if not stretch.any() else "cover without a gap at most"
        raise InputError(
            f"work_h={work_h:g} is longer than the profiles, which {cover} {longest:,g} h. Pass "
            "more cases, or check duration_h."
        )
    return np.column_stack([starts, stops])[fits]


def _precedes(ranks: Array, others: Array) -> Array:
    """By row, whether it ranks higher than the other's row, by the first column that differs."""
    deciding = (ranks != others).argmax(axis=1)
    return (ranks < others)[np.arange(len(ranks)), deciding]


def _rank(problem: RestorationProblem, answer: Answer) -> tuple[float, ...]:
    state, survey = answer.state, problem.survey(answer)
    unsupplied_mw = round(sum(problem.loads_mw(problem.interruption(state))[1:4]), 9)
    score = answer.run.best.score
    return (
        score.violation,
        bool(survey.excess.any()),
        unsupplied_mw,
        score.operations,
        survey.energy_mwh,
    )
