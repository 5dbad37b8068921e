"""Annealing over branch exchanges: the local search that proposes states to an evaluator."""

from __future__ import annotations

from math import exp, inf, log
from typing import Any

from pp_reconfig._compile import kernel, part, shared
from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.objectives.cooling import Cooling
from pp_reconfig.search.local.exchange import LoadedTree, exchange, price_loop, zone_of
from pp_reconfig.search.random import below, uniform
from pp_reconfig.search.scoring import Scoring, score_state
from pp_reconfig.sweep.layout import Flow, Layout

STAY = -1
HARDENING = 100.0
"""Over one run, violating a limit or the budget becomes this many times dearer."""


@kernel
def anneal_losses(
    tree: LoadedTree, cooling: Cooling, ties: Array, operations: int, best: Array
) -> None:
    """Lower the estimated losses within the budget. Leave the best ties met in `best`."""
    losses, lowest = 0.0, (max(0, operations - cooling.max_operations), 0.0)
    copied = 0
    for index in range(cooling.passes):
        temperature, hardness = _stage(cooling, index)
        for slot in range(len(ties)):
            tie = ties[slot]
            count = price_loop(tree, tie)
            spare = cooling.max_operations - operations + tree.arcs[tie].opening
            chosen = _draw(tree, tie, count, temperature, spare, hardness * cooling.overrun_price)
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


@kernel
def anneal_swept(
    sweep: tuple[Layout, Flow, Scoring],
    tree: LoadedTree,
    cooling: Cooling,
    state: State,
    ties: Array,
    best: State,
    most_sweeps: int,
) -> int:
    """Anneal on the whole score, sweeping each move, and count the sweeps.

    Leave the best state met in `best`.
    """
    layout, flow, scoring = sweep
    lowest, sweeps = score_state(layout, flow, scoring, state), 0
    operations = flow.operations[0]
    for index in range(cooling.passes):
        temperature, hardness = _stage(cooling, index)
        cost = _cost(cooling, tree.grades, operations, hardness)
        for slot in range(len(ties)):
            tie, end = ties[slot], state[ties[slot]]
            count = price_loop(tree, tie)
            chosen, foreseen = _propose(
                tree, cooling, tie, count, operations, temperature, hardness
            )
            edge = tie if chosen == STAY else tree.steps[chosen].edge
            new_end = _draw_end(tree, edge)
            if edge == tie and (new_end == end or uniform(tree.stream) < 0.8):
                continue
            if sweeps == most_sweeps:
                return sweeps
            state[tie], state[edge] = CLOSED, new_end
            score, sweeps = score_state(layout, flow, scoring, state), sweeps + 1
            if score < lowest:
                lowest = score
                _copy(state, best)
            new_cost = _cost(cooling, scoring.grades, flow.operations[0], hardness)
            if new_cost - cost - foreseen > -temperature * log(uniform(tree.stream)):
                state[edge], state[tie] = CLOSED, end
                continue
            if chosen != STAY:
                exchange(tree, tie, count, chosen)
            ties[slot], cost, operations = edge, new_cost, flow.operations[0]
            _copy(scoring.grades, tree.grades)
    return sweeps


@part
def _stage(cooling: Cooling, index: int) -> tuple[float, float]:
    progress = index / max(1, cooling.passes - 1)
    return temperature_at(progress, cooling.hot, cooling.cold), HARDENING**progress


@shared
def temperature_at(progress: float, hot: float, cold: float) -> float:
    return float(hot * (cold / hot) ** progress)


@part
def _draw(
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


@part
def _propose(
    tree: LoadedTree,
    cooling: Cooling,
    tie: int,
    count: int,
    operations: int,
    temperature: float,
    hardness: float,
) -> tuple[int, float]:
    """Pick a step, and say how much of its cost the pick has weighed already."""
    surcharge = cooling.unforeseen
    for end in range(2):
        grade = tree.grades[zone_of(tree, tree.arcs[tie].nodes[end])]
        surcharge += _surcharge(cooling, grade, hardness)
    spare = cooling.max_operations - operations + tree.arcs[tie].opening
    fine = hardness * cooling.overrun_price
    if cooling.operation_price > 0:
        spare, fine, surcharge = -2, cooling.operation_price, surcharge + temperature
    if surcharge > 0 and uniform(tree.stream) < 0.5:
        return _neighbour(tree, count), 0.0
    chosen = _draw(tree, tie, count, temperature + surcharge * uniform(tree.stream), spare, fine)
    return chosen, 0.0 if surcharge > 0 or chosen == STAY else max(0.0, tree.steps[chosen].price)


@part
def _neighbour(tree: LoadedTree, count: int) -> int:
    """Draw a movable step near the tie, or STAY."""
    side = 1 - 2 * below(tree.stream, 2)
    for index in range(count):
        step = tree.steps[index]
        if step.side == side and step.price < inf and uniform(tree.stream) < 0.6:
            return index
    return STAY


@part
def _draw_end(tree: LoadedTree, edge: int) -> int:
    end = below(tree.stream, 4)
    return end if tree.arcs[edge].ends[end] else tree.arcs[edge].usual_end


@part
def _surcharge(cooling: Cooling, grade: Any, hardness: float) -> float:
    """What a zone's violations and its part of the objective cost, in MW of losses."""
    above_target = max(0.0, grade.peak + grade.unsupplied - cooling.goal_target)
    return hardness * cooling.violation_price * grade.violation + cooling.goal_price * above_target


@part
def _cost(cooling: Cooling, grades: Array, operations: int, hardness: float) -> float:
    cost = hardness * cooling.overrun_price * max(0, operations - cooling.max_operations)
    for zone in range(len(grades)):
        grade = grades[zone]
        cost += grade.losses + grade.charges + _surcharge(cooling, grade, hardness)
    return cost + cooling.operation_price * operations


@part
def _copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]
