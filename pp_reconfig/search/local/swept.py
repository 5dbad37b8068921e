"""Annealing that sweeps its moves, for limits and objectives that the estimates cannot follow.

Most moves are refused, and soon drawn again. A move changes a zone's figures by about the same in
any state, so each sweep is remembered, and a move that it shows to be too dear is not swept again.
"""

from __future__ import annotations

from math import inf, log
from typing import Any

import numpy as np

from pp_reconfig._compile import inlined, kernel, part
from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.objectives.cooling import Cooling
from pp_reconfig.search.local.anneal import STAY, draw_step, stage
from pp_reconfig.search.local.exchange import LoadedTree, exchange, price_loop, zone_of
from pp_reconfig.search.local.oscillation import TIGHTENING
from pp_reconfig.search.local.prices import (
    KINDS,
    PassPrices,
    cost_of,
    excess_of,
    fine,
    fines,
    moved,
    reprice,
    totals_of,
)
from pp_reconfig.search.random import below, uniform
from pp_reconfig.search.scoring import Scoring, score_state
from pp_reconfig.sweep.layout import Flow, Layout

# What a move changed when it was last swept: the `totals_of` the state, less the estimate of its
# losses, and each excess in the two zones that its tie joins.
MOVE = np.dtype([("key", "i8"), ("totals", "f8", 3), ("excess", "f8", (2, KINDS))])
REMEMBERED_MOVES = 32_749  # a prime
DOUBT = 0.02
"""How often a remembered move is swept all the same."""
SOFTNESS = 10.0
"""In temperatures."""
OTHER_END, NEAR, WIDE = 0.2, 0.5, 5.0
"""How often a move only changes the open end, or else goes to a near edge. The rest are drawn by
their estimated losses, at `WIDE` times the temperature."""

Totals = tuple[float, float, float]


@kernel
def anneal_swept(
    sweep: tuple[Layout, Flow, Scoring],
    tree: LoadedTree,
    cooling: Cooling,
    learned: tuple[Array, Array],
    state: State,
    ties: Array,
    best: State,
    most_sweeps: int,
) -> int:
    """Move the ties of `state`, and leave the best state met in `best`. Count the sweeps.

    `learned` has the prices of the limits, and a table of `MOVE`.
    """
    (layout, flow, scoring), (limit_prices, moves) = sweep, learned
    lowest, sweeps = score_state(layout, flow, scoring, state), 0
    totals, ceiling = totals_of(tree.grades, flow.operations[0]), cooling.ceiling * TIGHTENING
    hardness = 1.0
    for index in range(cooling.passes):
        temperature, _ = stage(cooling, index)
        prices = PassPrices(cooling, limit_prices, ceiling, SOFTNESS * temperature, hardness)
        cost = cost_of(prices, *totals) + fines(prices, tree.grades)
        for slot in range(len(ties)):
            tie, end = ties[slot], state[ties[slot]]
            count = price_loop(tree, tie)
            chosen = _propose(tree, prices, tie, count, int(totals[2]), temperature)
            edge = tie if chosen == STAY else tree.steps[chosen].edge
            new_end = _draw_end(tree, edge)
            if edge == tie and new_end == end:
                continue
            zones = zone_of(tree, tree.arcs[tie].nodes[0]), zone_of(tree, tree.arcs[tie].nodes[1])
            key = _key_of(4 * tie + end, 4 * edge + new_end, zones)
            move, affordable = moves[key % len(moves)], -temperature * log(uniform(tree.stream))
            estimate = 0.0 if chosen == STAY else tree.steps[chosen].price
            is_known = move.key == key and uniform(tree.stream) > DOUBT
            if is_known and estimate + _recall(move, prices, totals, tree, zones) > affordable:
                continue
            if sweeps == most_sweeps:
                return sweeps
            state[tie], state[edge] = CLOSED, new_end
            score, sweeps = score_state(layout, flow, scoring, state), sweeps + 1
            if score < lowest:
                lowest = score
                _copy(state, best)
                overrun, violation, goal = score[:3]
                if overrun == 0 and violation <= cooling.tolerated and 0 < goal < ceiling < inf:
                    ceiling = goal * TIGHTENING
            new_totals = totals_of(scoring.grades, flow.operations[0])
            move.key = key
            for at in range(3):
                move.totals[at] = new_totals[at] - totals[at] - (estimate if at == 0 else 0.0)
            _remember_excess(move, prices, tree.grades, scoring.grades, zones)
            new_cost = cost_of(prices, *new_totals) + fines(prices, scoring.grades)
            if new_cost - cost > affordable:
                state[edge], state[tie] = CLOSED, end
                continue
            if chosen != STAY:
                exchange(tree, tie, count, chosen)
            ties[slot], cost, totals = edge, new_cost, new_totals
            _copy(scoring.grades, tree.grades)
        reprice(prices, tree.grades)
        hardness = moved(cooling, hardness, totals[2] > cooling.max_operations)
    return sweeps


@inlined
def _key_of(closing: int, opening: int, zones: tuple[int, int]) -> int:
    return ((closing * 1_000_003 + opening) * 1009 + zones[0]) * 1009 + zones[1]


@inlined
def _recall(
    move: Any, prices: PassPrices, totals: Totals, tree: LoadedTree, zones: tuple[int, int]
) -> float:
    """What a remembered move would add to the cost, beyond the estimate of its losses."""
    after = totals[0] + move.totals[0], totals[1] + move.totals[1], totals[2] + move.totals[2]
    added = cost_of(prices, *after) - cost_of(prices, *totals)
    for side in range(1 if zones[0] == zones[1] else 2):
        for kind in range(KINDS):
            excess = excess_of(prices, tree.grades[zones[side]], kind)
            added += fine(prices, zones[side], kind, excess + move.excess[side, kind])
            added -= fine(prices, zones[side], kind, excess)
    return added


@inlined
def _remember_excess(
    move: Any, prices: PassPrices, before: Array, after: Array, zones: tuple[int, int]
) -> None:
    for side in range(2):
        for kind in range(KINDS):
            move.excess[side, kind] = excess_of(prices, after[zones[side]], kind)
            move.excess[side, kind] -= excess_of(prices, before[zones[side]], kind)


@inlined
def _propose(
    tree: LoadedTree, prices: PassPrices, tie: int, count: int, operations: int, temperature: float
) -> int:
    if uniform(tree.stream) < OTHER_END:
        return STAY
    if uniform(tree.stream) < NEAR:
        return _neighbour(tree, count)
    cooling = prices.cooling
    spare = cooling.max_operations - operations + tree.arcs[tie].opening
    price = prices.hardness * cooling.overrun_price
    if cooling.operation_price > 0:
        spare, price = -2, cooling.operation_price
    return draw_step(tree, tie, count, WIDE * temperature, spare, price)


@inlined
def _neighbour(tree: LoadedTree, count: int) -> int:
    """Draw a movable step near the tie, or STAY."""
    side = 1 - 2 * below(tree.stream, 2)
    for index in range(count):
        step = tree.steps[index]
        if step.side == side and step.price < inf and uniform(tree.stream) < 0.7:
            return index
    return STAY


@inlined
def _draw_end(tree: LoadedTree, edge: int) -> int:
    end = 1 + below(tree.stream, 3)
    return end if tree.arcs[edge].ends[end] else tree.arcs[edge].usual_end


@part
def _copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]
