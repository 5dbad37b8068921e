"""What a researcher's method or objective is told about a state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, total_ordering
from math import nan

import pandas as pd

from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.score import Score
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.net.view import OpenSwitches, ResultView, SwitchView
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import score_of


@dataclass(frozen=True)
class Terms:
    """The net's own terms for the states and readings of its grid."""

    mapped: MappedNet
    cases: pd.Index | None

    @cached_property
    def switches(self) -> SwitchView:
        return SwitchView(self.mapped)

    @cached_property
    def results(self) -> ResultView:
        return ResultView(self.mapped, self.cases)

    @cached_property
    def _graph(self) -> SwitchGraph:
        return SwitchGraph(self.mapped.grid)

    def evaluation_of(self, grid: Grid, state: State, reading: Reading) -> Evaluation:
        """The argument of a caller's objective: all but its value is known."""
        excess, losses = reading.excess(grid).max(axis=1), reading.losses_mw @ grid.case_weights
        score = score_of(grid, DEFAULT, state, excess, float(losses), 0.0)
        score, radial = score._replace(objective_value=nan), self._graph.is_radial(state)
        return Evaluation(self, state.copy(), radial, score, lambda _: reading)


@total_ordering
class Evaluation:
    """One state, judged. `Problem.evaluate` makes it, and an objective function receives it.

    ``a < b`` means that `a` is the better state: first by the budget of operations, then by the
    limits, the objective, the losses and the operations. A state that is not radial, leaves a bus
    dark or does not converge ranks last, and its figures are infinite.

    Examples
    --------
    >>> from pp_reconfig import Problem, networks
    >>> problem = Problem(networks.load("baran33"), min_vm_pu=0.93)
    >>> found, best = problem.evaluate(problem.as_found), problem.evaluate([7, 9, 14, 32, 37])
    >>> found.feasible, best.feasible, best < found
    (False, True, True)
    >>> round(1e3 * best.losses_mw, 2), int(best.vm_pu.idxmin())
    (139.55, 32)
    """

    __slots__ = ("_radial", "_read", "_reading", "_score", "_state", "_terms")

    def __init__(
        self,
        terms: Terms,
        state: State,
        radial: bool,
        score: Score,
        read: Callable[[State], Reading],
    ) -> None:
        self._terms, self._state, self._radial, self._score = terms, state, radial, score
        self._read = read
        self._reading: Reading | None = None

    @property
    def state(self) -> OpenSwitches:
        """The sorted indices of the open ones among the movable switches."""
        return self._terms.switches.open_switches(self._state)

    @property
    def radial(self) -> bool:
        """Whether no loop remains that a movable switch could open, and no bus is left dark."""
        return self._radial

    @property
    def feasible(self) -> bool:
        """Whether it is radial, converges, and keeps all limits and `max_operations`."""
        return self._radial and self._score.feasible

    @property
    def losses_mw(self) -> float:
        """The active losses of all branches. With profiles, their mean over time."""
        return self._score.losses_mw

    @property
    def objective_value(self) -> float:
        """In the objective's unit. An objective function, which is to give it, reads NaN."""
        return self._score.objective_value

    @property
    def violation(self) -> float:
        """The sum of the excesses over the limits: in pu, or as shares of the ratings.

        An excess that switching barely touches counts as 0.0001 at most.
        """
        return self._score.violation

    @property
    def operations(self) -> int:
        """How many switches differ from the state as found."""
        return self._terms.mapped.grid.operations(self._state)

    @property
    def vm_pu(self) -> pd.Series:
        """Indexed as ``net.bus``; with profiles, by bus and case."""
        return self._terms.results.vm_pu(self._solved())

    @property
    def loading_percent(self) -> pd.Series:
        """Indexed as ``net.line``; with profiles, by line and case."""
        return self._terms.results.loading_percent(self._solved(), "line")

    @property
    def trafo_loading_percent(self) -> pd.Series:
        """Indexed as ``net.trafo``; with profiles, by transformer and case."""
        return self._terms.results.loading_percent(self._solved(), "trafo")

    def __lt__(self, other: Evaluation) -> bool:
        return self._score < other._score if isinstance(other, Evaluation) else NotImplemented

    def __eq__(self, other: object) -> bool:
        return self._score == other._score if isinstance(other, Evaluation) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._score)

    def __deepcopy__(self, _: object) -> Evaluation:
        """It never changes, and copying a population should not copy the net."""
        return self

    def __repr__(self) -> str:
        figures = (f"{name}={getattr(self, name):.6g}" for name in FIGURES)
        verdict = f"state={self.state}, radial={self.radial}, feasible={self.feasible}"
        return f"Evaluation({verdict}, {', '.join(figures)})"

    def _solved(self) -> Reading:
        if self._reading is None:
            self._reading = self._read(self._state)
        return self._reading


FIGURES = ("losses_mw", "objective_value", "violation", "operations")
