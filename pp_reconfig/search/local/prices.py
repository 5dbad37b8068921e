"""What a swept state costs an annealing, in MW of losses.

Each zone has a price for each kind of limit, which rises while that is violated and else falls.
Opposed limits so find their own balance, and the state crosses from one island of feasible states
to the next. A price sets in a little inside its limit, as in an augmented Lagrangian. That widens
the valley between opposed limits, which may be narrower than the step of one exchange.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from pp_reconfig._compile import inlined, part
from pp_reconfig.grid.model import Array
from pp_reconfig.objectives.cooling import Cooling
from pp_reconfig.search.local.oscillation import DEAREST, moved_price
from pp_reconfig.search.scoring import LOADING

PEAK, SUM, KINDS = range(LOADING + 1, LOADING + 4)
"""Beside a grade's `excess`: the objective's peak over its ceiling, and the sum of violations."""
LEAST = (50.0, 50.0, 10.0, 2.0, 2.0)
"""By kind, the least price in starting temperatures: for 1 pu, and else for twice the limit."""
FALL = 0.7
"""The power of a price's rise by which it falls."""


class PassPrices(NamedTuple):
    """The prices of one pass."""

    cooling: Cooling
    of_limits: Array  # by zone and kind, as multiples of the least
    ceiling: float  # on the objective's peak
    softness: float  # a price sets in where the room that is left is worth so much
    hardness: float  # the factor on the price of operations beyond the budget


@inlined
def excess_of(prices: PassPrices, grade: Any, kind: int) -> float:
    if kind == PEAK:
        return float(grade.peak / prices.ceiling - 1)
    return float(grade.violation if kind == SUM else grade.excess[kind])


@inlined
def fine(prices: PassPrices, zone: int, kind: int, excess: float) -> float:
    """With x the priced excess and s the softness: 0 below -s, (x + s)^2 / 2s to 0, x + s / 2."""
    priced = prices.cooling.hot * LEAST[kind] * prices.of_limits[zone, kind] * excess
    inside = min(max(priced + prices.softness, 0.0), prices.softness)
    return float(inside**2 / (2 * prices.softness) + max(priced, 0.0))


@inlined
def fines(prices: PassPrices, grades: Array) -> float:
    total = 0.0
    for zone in range(len(grades)):
        for kind in range(KINDS):
            total += fine(prices, zone, kind, excess_of(prices, grades[zone], kind))
    return total


@inlined
def totals_of(grades: Array, operations: int) -> tuple[float, float, float]:
    """The losses with the charges, the unsupplied load, and the operations."""
    losses = unsupplied = 0.0
    for zone in range(len(grades)):
        losses += grades[zone].losses + grades[zone].charges
        unsupplied += grades[zone].unsupplied
    return losses, unsupplied, float(operations)


@inlined
def cost_of(prices: PassPrices, losses: float, unsupplied: float, operations: float) -> float:
    """The cost of a state's totals, without its fines."""
    cooling = prices.cooling
    overrun = prices.hardness * cooling.overrun_price * max(0, operations - cooling.max_operations)
    return (
        losses + cooling.unsupplied_price * unsupplied + cooling.operation_price * operations
    ) + overrun


@inlined
def moved(cooling: Cooling, price: float, rises: bool) -> float:
    """A price after one pass, as a multiple of its least."""
    return moved_price(price, cooling.rise ** (1.0 if rises else -FALL), 1.0)


@part
def reprice(prices: PassPrices, grades: Array) -> None:
    """The sum of violations gets dearer only where no other price can: it would wall limits in."""
    cooling = prices.cooling
    for zone in range(len(grades)):
        grade, has_risen = grades[zone], False
        for kind in range(KINDS):
            rises = excess_of(prices, grade, kind) > 0
            if kind == SUM:
                rises = grade.violation > cooling.tolerated and not has_risen
            price = moved(cooling, prices.of_limits[zone, kind], rises)
            prices.of_limits[zone, kind] = price
            has_risen |= rises and kind != PEAK and price < DEAREST
