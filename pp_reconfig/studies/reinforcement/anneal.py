"""Simulated annealing over measures and states together.

A violation has a price, which rises while the plan violates a limit and falls while it does not.
So the search moves along the edge of what is feasible, where the cheapest plans are.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf, log
from typing import NamedTuple

from pp_reconfig.search.effort import Effort
from pp_reconfig.studies.reinforcement.conditions import Condition, Plan
from pp_reconfig.studies.reinforcement.moves import PlanMoves

STRICT = 1e30
STAGE = 50
"""The moves at one temperature and price."""
COOLING, RISE = 20.0, 3000.0
"""The factors by which one annealing lowers its temperature, and at most raises its price."""


class Annealing(NamedTuple):
    worth: Callable[[Plan, float], float]
    """What to lower, from a plan and its bill."""
    hot: float
    moves: int
    most_fine: float = inf
    """In temperatures. Where money limits the cure, what remains must not freeze the search."""
    enough: float = -inf
    """The worth at which a feasible plan ends the annealing."""
    is_strict: bool = False
    """True if no gain is worth any violation."""


def anneal(moves: PlanMoves, plan: Plan, annealing: Annealing, effort: Effort) -> Plan:
    """Return the best plan met, by its violation, worth and bill. Stop if the effort is spent."""
    conditions, random, worth = list(moves.conditions), moves.rng.random, annealing.worth
    value, (violation, fine) = worth(plan, moves.bill(plan.built)), _fine(conditions, plan, inf)
    if moves.bill(plan.built) > moves.budget:
        value = violation = inf
    best, lowest = plan, (violation, value, moves.bill(plan.built))
    price, stages = annealing.hot * 3 * 10 ** random(), 1 + annealing.moves // STAGE
    price *= STRICT if annealing.is_strict else 1.0
    for stage in range(stages):
        if effort.is_spent or lowest[:2] <= (0.0, annealing.enough):
            break
        heat = annealing.hot / COOLING ** (stage / stages)
        price *= RISE ** ((1 if violation > lowest[0] else -1) / stages)
        price = min(price, annealing.most_fine * heat / fine) if lowest[0] and fine else price
        for _ in range(int(min(STAGE, effort.evaluations_left))):
            moved = moves.draw(plan)
            if moved is plan or (bill := moves.bill(moved.built)) > moves.budget:
                continue
            affordable = value + price * fine - heat * log(1 - random())
            effort.evaluations += 1
            if (own := worth(moved, bill)) > affordable:
                continue
            own_violation, own_fine = _fine(conditions, moved, (affordable - own) / price)
            if (own_violation, own, bill) < lowest:
                best, lowest = moved, (own_violation, own, bill)
            if own + price * own_fine <= affordable:
                plan, value, violation, fine = moved, own, own_violation, own_fine
    return best


def _fine(conditions: list[Condition], plan: Plan, most: float) -> tuple[float, float]:
    """The sums of the conditions' violations and fines. Infinite once the fine is above `most`.

    The condition that takes it there goes first, since it is likely to do so again.
    """
    violation = fine = 0.0
    for at, condition in enumerate(conditions):
        if condition.applies(plan.built):
            grade = condition.grade(plan)
            violation, fine = violation + grade.violation, fine + grade.fine
            if fine > most and at + 1 < len(conditions):
                conditions.insert(0, conditions.pop(at))
                return inf, inf
    return violation, fine
