"""The states that a schedule may use, each solved in every step."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from pp_reconfig.flows.choice import PowerFlow
from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.outages import yearly_cost
from pp_reconfig.grid.score import OPERATION_MW, penalty
from pp_reconfig.grid.taps import Taps
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.objectives.objective import Weights, in_mw
from pp_reconfig.solver.cases import LoadCases, in_chunks
from pp_reconfig.solver.task import Task
from pp_reconfig.studies.scheduling.path import Route, Transitions, cheapest_route
from pp_reconfig.studies.scheduling.taps import StepReader, taps_along

CACHED_CELLS = 100_000
SAME_VIOLATION = 1e-6


class Candidates:
    """The states that a schedule may use, with their losses and violations in every step.

    Costs are in MW, as a search ranks them: the mean losses over the period, plus the cost of
    operations and outages.
    """

    def __init__(
        self, task: Task, cases: LoadCases, power_flow: PowerFlow, chosen: Taps | None
    ) -> None:
        """Start without states. In each step, a state gets the best of the `chosen` taps."""
        self.task, self.cases, self.power_flow, self.chosen = task, cases, power_flow, chosen
        self.states: list[State] = []
        self.losses_mw = np.zeros((len(cases.hours), 0))
        """The losses by step and state. NaN without convergence."""
        self.violation = self.losses_mw.copy()
        self.outages = np.zeros(0)
        """By state, the cost of its outages if it is held throughout."""
        self._weights = task.objective.weights(task.grid) or Weights()
        self.mw_per_price = in_mw(self._weights, 1.0)

    def admissible(self, states: Iterable[State]) -> list[State]:
        """The states among `states` that are no candidates yet, and are within the budget."""
        grid, new = self.task.grid, {state.tobytes(): state for state in states}
        for state in self.states:
            new.pop(state.tobytes(), None)
        return [state for state in new.values() if grid.operations(state) <= grid.max_operations]

    def add(self, states: Iterable[State]) -> None:
        if not (new := self.admissible(states)):
            return
        mapped, steps = self.task.mapped, np.arange(len(self.cases.hours))
        losses_mw, violation = np.zeros((2, len(steps), len(new)))
        for chunk in in_chunks(steps, mapped.grid, CACHED_CELLS):
            grid = self.cases.profiles.grid(mapped, chunk)
            reader = StepReader(grid, self.power_flow, self.chosen)
            for at, state in enumerate(new):
                reading = reader.read(state)
                losses_mw[chunk, at] = reading.losses_mw
                if (excess := reading.excess(grid)).any():
                    violation[chunk, at] = penalty(excess, grid.tolerated[:, None]).sum(axis=0)
        violation[np.isnan(losses_mw)] = np.inf
        self.states += new
        self.losses_mw = np.hstack([self.losses_mw, losses_mw])
        self.violation = np.hstack([self.violation, violation])
        outages = [yearly_cost(self._weights.outages, state) for state in new]
        self.outages = np.append(self.outages, outages)

    def mapped_along(self, states: Sequence[State], route: Array) -> MappedNet:
        """The task's net with the best taps in each step. `route` indexes `states` by step."""
        if self.chosen is None:
            return self.task.mapped
        positions = np.zeros((len(route), len(self.chosen.changers)))
        for at in np.unique(route):
            steps = np.flatnonzero(route == at)
            positions[steps] = taps_along(
                self.task, self.power_flow, self.chosen, states[at], steps
            )
        return self.task.mapped.tapped(positions)

    def keep(self, kept: Array) -> None:
        self.states = [self.states[at] for at in kept]
        self.losses_mw, self.violation = self.losses_mw[:, kept], self.violation[:, kept]
        self.outages = self.outages[kept]

    @property
    def solvable(self) -> Array:
        """By step, whether any state converges."""
        return self.violation.min(axis=1) < np.inf

    def violation_of(self, route: Route) -> Array:
        return self.violation[np.arange(len(route.states)), route.states]

    def route(self) -> Route:
        """The cheapest sequence of candidates, among those that violate least in each step."""
        stays, moves = self.costs()
        least = np.where(self.solvable, self.violation.min(axis=1), 0)[:, None]
        beyond = np.minimum(self.violation - least, 100)
        worse = (beyond > SAME_VIOLATION * (least > 0)) & self.solvable[:, None]
        dearer_than_any = np.ptp(stays, axis=1).sum() + 2 * moves.prices.max()
        stays += np.where(worse, dearer_than_any * (1 + 10 * beyond), 0)
        budget = self.task.request.max_operations
        return cheapest_route(stays, moves, np.inf if budget is None else budget)

    def best_single(self, least_violating: State) -> State:
        """The cheapest state to hold throughout within the limits, or else `least_violating`."""
        within = np.flatnonzero((self.violation[self.solvable] == 0).all(axis=0))
        costs = self.costs_if_held()[within]
        return self.states[within[costs.argmin()]] if len(within) else least_violating

    def costs_if_held(self) -> Array:
        """By state, the cost of holding it in all steps, whatever it violates."""
        diverges = np.isnan(self.losses_mw[self.solvable]).any(axis=0)
        prices = np.array([*map(self.task.grid.price, self.states)])
        operations = self.task.grid.operations_of_each(np.array(self.states))
        costs = self._stays().sum(axis=0) + self.mw_per_price * prices + OPERATION_MW * operations
        return np.where(diverges, np.inf, costs)

    def costs(self) -> tuple[Array, Transitions]:
        """What each step costs in each state, and what switching between the states does."""
        return self._stays(), self._moves()

    def _stays(self) -> Array:
        shares = self.cases.hours / self.cases.hours.sum()
        return (np.nan_to_num(self.losses_mw) + self.mw_per_price * self.outages) * shares[:, None]

    def _moves(self) -> Transitions:
        controls = self.task.mapped.controls
        closed = np.array([*map(controls.closed, self.states), controls.found])
        moving = np.flatnonzero((closed != closed[-1]).any(axis=0))
        closed = closed[:, moving].astype(float)

        def differing(weights: Array) -> Array:
            opening = (closed * weights) @ (1 - closed).T
            return (opening + opening.T)[:, :-1]

        prices = controls.prices[moving] * self.mw_per_price + OPERATION_MW
        return Transitions(differing(prices), differing(np.ones(len(moving))))
