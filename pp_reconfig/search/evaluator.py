"""A power flow that scores radial states. Methods know only its cost, not which one it is."""

from __future__ import annotations

from collections.abc import Callable
from hashlib import blake2b
from math import isnan
from typing import Any, Protocol

import numpy as np

from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.score import REJECTED, Score, penalty, rank
from pp_reconfig.objectives.objective import Objective, Weights
from pp_reconfig.search.scoring import DIVERGED, GRADE, Scoring, score_state, score_states
from pp_reconfig.short_circuit.circuit import make_workings, watched
from pp_reconfig.sweep.layout import make_flow, make_layout
from pp_reconfig.sweep.solve import reading_in

REMEMBERED = 100_000


class Evaluator(Protocol):
    cost: int
    """How many sweeps a method should give up for one evaluation."""
    local_search: Any
    """The class to use in place of `LocalSearch`, or None."""

    @property
    def sweep(self) -> SweepEvaluator:
        """The compiled sweep, which gives the currents from which exchanges are priced."""

    def score(self, state: State) -> Score:
        """Rank the state, or return REJECTED if the power flow does not converge."""

    def may_beat(self, state: State, rival: Score) -> bool:
        """False if a cheap check shows that the state ranks no higher than the rival."""

    def score_many(self, states: Array) -> Array:
        """For each row of states, a row with the fields of its `Score`."""

    def read(self, state: State) -> Reading:
        """Solve a state, and return its voltages, loadings and losses."""


class SweepEvaluator:
    """Scores states in compiled code. The losses stand in for an objective without `Weights`."""

    cost = 1
    local_search: Any = None

    def __init__(self, grid: Grid, objective: Objective) -> None:
        self.grid, self.graph, self.objective = grid, SwitchGraph(grid), objective
        weights = objective.weights(grid)
        self.knows_objective = weights is not None
        self.is_blind = weights is None or grid.further is not None
        """True if the compiled scores lack the objective, or some limits."""
        self.layout = make_layout(self.graph)
        self.flow = make_flow(self.layout)
        grades = np.zeros(len(self.flow.zones), GRADE)
        faults = grid.circuit and (
            grid.circuit,
            make_workings(grid.circuit, len(self.graph.chords)),
        )
        weights = weights or Weights()
        if not len(weights.unsupplied):  # kernels do not check an index
            weights = weights._replace(unsupplied=np.zeros(len(grid.nodes)))
        self.scoring = Scoring(
            weights, grid.max_operations, objective.operations_first, grades, faults
        )

    @property
    def sweep(self) -> SweepEvaluator:
        return self

    def score(self, state: State) -> Score:
        score = Score(*score_state(self.layout, self.flow, self.scoring, state))
        return score if score.violation < DIVERGED else REJECTED

    def may_beat(self, state: State, rival: Score) -> bool:
        """Compare without the fault currents, which take the whole grid and only lower a rank."""
        if self.scoring.faults is None:
            return True
        return (
            score_state(self.layout, self.flow, self.scoring._replace(faults=None), state) < rival
        )

    def score_many(self, states: Array) -> Array:
        rows = np.empty((len(states), len(REJECTED)))
        score_states(self.layout, self.flow, self.scoring, states, rows)
        rows[~(rows[:, Score._fields.index("violation")] < DIVERGED)] = REJECTED
        return rows

    def read(self, state: State) -> Reading:
        score_state(self.layout, self.flow, self.scoring, state)
        faults = self.scoring.faults
        return reading_in(self.flow).completed(self.grid, faults and watched(*faults))

    def inject(self, injections: Array, case_weights: Array) -> None:
        """Sweep these load cases from now on, in place of the grid's."""
        self.layout = self.layout._replace(injections=injections, case_weights=case_weights)
        if len(injections) != self.flow.vm.shape[1]:
            self.flow = make_flow(self.layout)
        self.flow.zones["stale"] = True

    def move_taps(self, positions: Array) -> None:
        """Start the taps from these positions from now on, in place of the grid's."""
        taps, flow = self.layout.taps, self.flow
        is_alike = taps.positions.shape == positions.shape
        moved = (
            (taps.positions != positions).any(axis=0)[taps.windings["changer"]] if is_alike else ...
        )
        nodes = self.layout.edges["nodes"][taps.windings["edge"][moved]]
        flow.zones["stale"][flow.places["zone"][nodes]] = True
        self.layout = self.layout._replace(taps=taps._replace(positions=positions.copy()))

    def hold_to(self, grid: Grid) -> None:
        """Score by this grid's limits from now on."""
        self.layout = self.layout._replace(limits=grid.limits.copy())
        self.flow.zones["stale"] = True


class ReadingEvaluator:
    """Scores in Python, from the readings of any power flow, and solves no state twice."""

    local_search: Any = None

    def __init__(self, sweep: SweepEvaluator, read: Callable[[State], Reading], cost: int) -> None:
        self.sweep, self.cost, self._read = sweep, cost, read
        self._scores: dict[bytes, Score] = {}

    def score(self, state: State) -> Score:
        key = blake2b(state.tobytes(), digest_size=16).digest()
        if key not in self._scores:
            if len(self._scores) == REMEMBERED:
                self._scores.clear()
            self._scores[key] = score_reading(
                self.sweep.grid, self.sweep.objective, self._read(state)
            )
        return self._scores[key]

    def may_beat(self, state: State, rival: Score) -> bool:
        """Compare by the sweep alone where that is safe: further limits only lower a rank."""
        is_bounded = self._read == self.sweep.read and self.sweep.knows_objective
        return not is_bounded or self.sweep.score(state) < rival

    def score_many(self, states: Array) -> Array:
        return np.array([self.score(state) for state in states]).reshape(-1, len(REJECTED))

    def read(self, state: State) -> Reading:
        return self._read(state)


def score_reading(grid: Grid, objective: Objective, reading: Reading) -> Score:
    if isnan(losses := float(reading.losses_mw @ grid.case_weights)):
        return REJECTED
    value, excess = objective.value(grid, reading.state, reading), reading.excess(grid).max(axis=1)
    return score_of(grid, objective, reading.state, excess, losses, value)


def score_of(
    grid: Grid, objective: Objective, state: State, excess: Array, losses_mw: float, value: float
) -> Score:
    """Rank a state from its worst excess over each limit, its mean losses and its value."""
    if isnan(losses_mw + value):
        return REJECTED
    violation = grid.summed(penalty(excess, grid.tolerated))
    if objective.growing:  # its value says best how far a state is from meeting the limits
        violation = float(violation > 0)
    goal = objective.rounded(value) if objective.has_goal else 0.0
    operations = (grid.operations(state), grid.max_operations, objective.operations_first)
    charges_mw = objective.charges_mw(grid, state)
    return Score(*rank(violation, goal, losses_mw, charges_mw, *operations), value)
