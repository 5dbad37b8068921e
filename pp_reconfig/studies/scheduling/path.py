"""The cheapest way through a table of states and steps, by dynamic programming (Viterbi)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array

BISECTIONS = 12


class Transitions(NamedTuple):
    """The price and the operations of switching from each state (row) to each other (column).

    The last row is from the state as found.
    """

    prices: Array
    operations: Array


class Route(NamedTuple):
    states: Array  # by step
    cost: float
    operations: int
    fine: float = 0.0  # on each operation, which keeps them within the budget


def cheapest_route(stays: Array, moves: Transitions, budget: float) -> Route:
    """Find the cheapest state for each step. `stays` is what each step costs in each state.

    A budget of operations is kept by the least fine on each operation that does so (a Lagrange
    multiplier). That can leave some of the budget unspent.
    """
    route = _route(stays, moves, 0.0)
    if route.operations <= budget:
        return route
    held = int(
        np.where(moves.operations[-1] <= budget, stays.sum(0) + moves.prices[-1], np.inf).argmin()
    )
    best = _priced(np.full(len(stays), held), stays, moves, 0.0)
    low, high = 1e-9 * route.cost, best.cost - route.cost + 1e-9
    for _ in range(BISECTIONS):
        fine = float(np.sqrt(low * high))
        route = _route(stays, moves, fine)
        if route.operations > budget:
            low = fine
        else:
            high, best = fine, min(route, best, key=lambda route: route.cost)
    return best._replace(fine=high)


def _route(stays: Array, moves: Transitions, fine: float) -> Route:
    prices, every = moves.prices + fine * moves.operations, np.arange(stays.shape[1])
    came_from, so_far = np.zeros(stays.shape, np.int32), prices[-1] + stays[0]
    for step in range(1, len(stays)):
        # A state that is best reached through the leader is no better a start than the leader.
        leader = so_far.argmin()
        rivals = np.flatnonzero((so_far < so_far[leader] + prices[leader]) | (every == leader))
        arriving = so_far[rivals, None] + prices[rivals]
        best = arriving.argmin(axis=0)
        came_from[step], so_far = rivals[best], arriving[best, every] - so_far[leader] + stays[step]
    states = np.full(len(stays), so_far.argmin())
    for step in range(len(stays) - 1, 0, -1):
        states[step - 1] = came_from[step, states[step]]
    return _priced(states, stays, moves, fine)


def _priced(states: Array, stays: Array, moves: Transitions, fine: float) -> Route:
    before = np.append(-1, states[:-1])
    cost = stays[np.arange(len(states)), states].sum() + moves.prices[before, states].sum()
    return Route(states, float(cost), int(moves.operations[before, states].sum()), fine)
