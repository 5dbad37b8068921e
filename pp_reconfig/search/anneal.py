"""Annealing over branch exchanges: the local search that proposes states to an evaluator."""

from __future__ import annotations

from math import exp, inf, log
from typing import Any, NamedTuple

from pp_reconfig._compile import kernel, part
from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.search.exchange import Tree, exchange, price_loop, zone_of
from pp_reconfig.search.random import below, uniform
from pp_reconfig.sweep.layout import Flow, Model
from pp_reconfig.sweep.solve import solve

STAY = -1
HARDENING = 100.0
"""Over one run, breaking a limit or the budget becomes this many times dearer."""


class Schedule(NamedTuple):
    """Temperatures and prices, all in MW of losses."""

    hot: float
    cold: float
    passes: int
    max_operations: int
    overrun_price: float
    violation_price: float = 0.0
    goal_price: float = 0.0
    goal_target: float = 0.0
    effort_price: float = 0.0


@kernel
def anneal_losses(
    tree: Tree, schedule: Schedule, ties: Array, operations: int, best: Array
) -> None:
    """Lower the estimated losses within the budget. Leave the best ties met in `best`."""
    losses, lowest = 0.0, (max(0, operations - schedule.max_operations), 0.0)
    copied = 0
    for index in range(schedule.passes):
        temperature, hardness = _stage(schedule, index)
        for slot in range(len(ties)):
            tie = ties[slot]
            count = price_loop(tree, tie)
            spare = schedule.max_operations - operations + tree.arcs[tie].opening
            chosen = _draw(tree, tie, count, temperature, spare, hardness * schedule.overrun_price)
            if chosen == STAY:
                continue
            ties[slot] = tree.steps[chosen].edge
            losses += tree.steps[chosen].price
            operations += tree.arcs[ties[slot]].opening - tree.arcs[tie].opening
            exchange(tree, tie, count, chosen)
            rank = (max(0, operations - schedule.max_operations), losses)
            if rank < lowest:
                # Only the slots visited since the last copy can differ.
                visits = index * len(ties) + slot + 1
                for visit in range(max(copied, visits - len(ties)), visits):
                    best[visit % len(ties)] = ties[visit % len(ties)]
                lowest, copied = rank, visits


@kernel
def anneal_swept(
    model: Model, flow: Flow, tree: Tree, schedule: Schedule, state: State, ties: Array, best: State
) -> None:
    """Anneal on the whole score, sweeping each move. Leave the best state met in `best`."""
    lowest = _rank(schedule, solve(model, flow, state))
    operations = flow.operations[0]
    for index in range(schedule.passes):
        temperature, hardness = _stage(schedule, index)
        cost = _cost(schedule, tree.zones, operations, hardness)
        for slot in range(len(ties)):
            tie, end = ties[slot], state[ties[slot]]
            count = price_loop(tree, tie)
            chosen, foreseen = _propose(
                tree, schedule, tie, count, operations, temperature, hardness
            )
            edge = tie if chosen == STAY else tree.steps[chosen].edge
            new_end = _draw_end(tree, edge)
            if edge == tie and (new_end == end or uniform(tree.stream) < 0.8):
                continue
            state[tie], state[edge] = CLOSED, new_end
            rank = _rank(schedule, solve(model, flow, state))
            if rank < lowest:
                lowest = rank
                _copy(state, best)
            new_cost = _cost(schedule, flow.zones, flow.operations[0], hardness)
            if new_cost - cost - foreseen > -temperature * log(uniform(tree.stream)):
                state[edge], state[tie] = CLOSED, end
                continue
            if chosen != STAY:
                exchange(tree, tie, count, chosen)
            ties[slot], cost, operations = edge, new_cost, flow.operations[0]
            _copy(flow.zones, tree.zones)


@part
def _stage(schedule: Schedule, index: int) -> tuple[float, float]:
    progress = index / max(1, schedule.passes - 1)
    return schedule.hot * (schedule.cold / schedule.hot) ** progress, HARDENING**progress


@part
def _draw(tree: Tree, tie: int, count: int, temperature: float, spare: int, fine: float) -> int:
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
    tree: Tree,
    schedule: Schedule,
    tie: int,
    count: int,
    operations: int,
    temperature: float,
    hardness: float,
) -> tuple[int, float]:
    """Pick a step, and say how much of its cost the pick has weighed already."""
    pressure = 0.0
    for end in range(2):
        zone = tree.zones[zone_of(tree, tree.arcs[tie].nodes[end])]
        pressure += _pressure(schedule, zone, hardness)
    spare = schedule.max_operations - operations + tree.arcs[tie].opening
    fine = hardness * schedule.overrun_price
    if schedule.effort_price > 0:
        spare, fine, pressure = -2, schedule.effort_price, pressure + temperature
    if pressure > 0 and uniform(tree.stream) < 0.5:
        return _neighbour(tree, count), 0.0
    chosen = _draw(tree, tie, count, temperature + pressure * uniform(tree.stream), spare, fine)
    return chosen, 0.0 if pressure > 0 or chosen == STAY else max(0.0, tree.steps[chosen].price)


@part
def _neighbour(tree: Tree, count: int) -> int:
    """A movable step near the tie."""
    side = 1 - 2 * below(tree.stream, 2)
    for index in range(count):
        step = tree.steps[index]
        if step.side == side and step.price < inf and uniform(tree.stream) < 0.6:
            return index
    return STAY


@part
def _draw_end(tree: Tree, edge: int) -> int:
    end = below(tree.stream, 4)
    return end if tree.arcs[edge].ends[end] else tree.arcs[edge].usual_end


@part
def _pressure(schedule: Schedule, zone: Any, hardness: float) -> float:
    above_target = max(0.0, zone.goal - schedule.goal_target)
    return hardness * schedule.violation_price * zone.violation + schedule.goal_price * above_target


@part
def _cost(schedule: Schedule, zones: Array, operations: int, hardness: float) -> float:
    cost = hardness * schedule.overrun_price * max(0, operations - schedule.max_operations)
    for index in range(len(zones)):
        cost += zones[index].losses + _pressure(schedule, zones[index], hardness)
    return cost + schedule.effort_price * operations


@part
def _rank(schedule: Schedule, solved: tuple[float, float, float, int]) -> tuple[float, ...]:
    """As `Score` ranks."""
    violation, goal, losses, operations = solved
    overrun = max(0, operations - schedule.max_operations)
    return float(overrun), violation, goal, schedule.effort_price * operations, losses


@part
def _copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]
