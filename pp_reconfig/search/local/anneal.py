"""Annealing over branch exchanges, on their estimated losses."""

from __future__ import annotations

from math import exp

from pp_reconfig._compile import kernel, part, shared
from pp_reconfig.grid.model import Array
from pp_reconfig.objectives.cooling import Cooling
from pp_reconfig.search.local.exchange import LoadedTree, exchange, price_loop
from pp_reconfig.search.random import uniform

STAY = -1
HARDENING = 100.0
"""Over one run, overrunning the budget becomes this many times dearer."""


@kernel
def anneal_losses(
    tree: LoadedTree, cooling: Cooling, ties: Array, operations: int, best: Array
) -> None:
    """Lower the estimated losses within the budget. Leave the best ties met in `best`."""
    losses, lowest = 0.0, (max(0, operations - cooling.max_operations), 0.0)
    copied = 0
    for index in range(cooling.passes):
        temperature, hardness = stage(cooling, index)
        for slot in range(len(ties)):
            tie = ties[slot]
            count = price_loop(tree, tie)
            spare = cooling.max_operations - operations + tree.arcs[tie].opening
            chosen = draw_step(
                tree, tie, count, temperature, spare, hardness * cooling.overrun_price
            )
            if chosen == STAY:
                continue
            ties[slot] = tree.steps[chosen].edge
            losses += tree.steps[chosen].price
            operations += tree.arcs[ties[slot]].opening - tree.arcs[tie].opening
            exchange(tree, tie, count, chosen)
            rank = (max(0, operations - cooling.max_operations), losses)
            if rank < lowest:
                # Only the slots visited since the last copy can differ.
                visits = index * len(ties) + slot + 1
                for visit in range(max(copied, visits - len(ties)), visits):
                    best[visit % len(ties)] = ties[visit % len(ties)]
                lowest, copied = rank, visits


@part
def stage(cooling: Cooling, index: int) -> tuple[float, float]:
    progress = index / max(1, cooling.passes - 1)
    return temperature_at(progress, cooling.hot, cooling.cold), HARDENING**progress


@shared
def temperature_at(progress: float, hot: float, cold: float) -> float:
    return float(hot * (cold / hot) ** progress)


@part
def draw_step(
    tree: LoadedTree, tie: int, count: int, temperature: float, spare: int, fine: float
) -> int:
    """Draw a step, or STAY, with odds exp(-cost / T). Operations beyond `spare` cost a fine."""
    lowest = staying = fine * max(0, tree.arcs[tie].opening - spare)
    for index in range(count):
        step = tree.steps[index]
        step.odds = step.price + fine * max(0, tree.arcs[step.edge].opening - spare)
        lowest = min(lowest, step.odds)
    total = exp((lowest - staying) / temperature)
    for index in range(count):
        step = tree.steps[index]
        likely = step.odds - lowest < 8 * temperature
        step.odds = exp((lowest - step.odds) / temperature) if likely else 0.0
        total += step.odds
    total *= uniform(tree.stream)
    for index in range(count):
        total -= tree.steps[index].odds
        if total < 0:
            return index
    return STAY
