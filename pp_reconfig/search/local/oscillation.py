"""Annealing along the limits: a limit's price rises while it is violated, and else falls.

So the state oscillates across the limits that bind, where the best ones lie (Glover's
strategic oscillation). Moves are only estimated. A state is swept if it promises to be the best.
"""

from __future__ import annotations

from math import inf, log

from pp_reconfig._compile import inlined, kernel, part
from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.search.local.anneal import STAY, temperature_at
from pp_reconfig.search.local.calibration import calibrate
from pp_reconfig.search.local.exchange import LoadedTree, exchange, price_loop, root_of
from pp_reconfig.search.local.margins import (
    LimitMargins,
    current_fine,
    follow_exchange,
    is_out_of_band,
    is_overloaded,
    list_tight_steps,
    survey_loop,
    voltage_fine,
)
from pp_reconfig.search.local.settings import OscillationSettings
from pp_reconfig.search.random import uniform
from pp_reconfig.search.scoring import DIVERGED, Scoring, score_state
from pp_reconfig.sweep.layout import Flow, Layout

TIGHTENING = 0.9999
"""The factor on the best peak so far that gives a limit."""
DEAREST = 1e4
"""The highest price of a limit, as a multiple of its least."""
SETTLING = 0.9
"""From this share of the passes on, no price falls, so that the last state meets the limits."""


@kernel
def oscillate(
    sweep: tuple[Layout, Flow, Scoring],
    tree: LoadedTree,
    margins: LimitMargins,
    settings: OscillationSettings,
    state: State,
    ties: Array,
    best: State,
    most_sweeps: int,
) -> int:
    """Move the ties of `state`, and leave the best state swept in `best`. Count the sweeps."""
    layout, flow, scoring = sweep
    lowest = score_state(layout, flow, scoring, state)
    overrun, violation, goal, _, losses, operations, _, _ = lowest
    ceiling = settings.ceiling * TIGHTENING
    within = calibrate(layout, flow, scoring, ceiling, tree, margins)
    to_beat = losses if within and overrun == 0 and violation < DIVERGED else inf
    overrun_price, moves, sweeps = settings.overrun_price, 0, 0
    for index in range(settings.passes):
        progress = index / max(1, settings.passes - 1)
        temperature = temperature_at(progress, settings.hot, settings.cold)
        for slot in range(len(ties)):
            tie = ties[slot]
            count = price_loop(tree, tie)
            spare = scoring.max_operations - operations + tree.arcs[tie].opening
            chosen = _choose(tree, margins, tie, count, temperature, spare, overrun_price)
            if chosen == STAY:
                continue
            edge = ties[slot] = tree.steps[chosen].edge
            state[tie], state[edge] = CLOSED, tree.arcs[edge].usual_end
            losses += tree.steps[chosen].price
            operations += tree.arcs[edge].opening - tree.arcs[tie].opening
            moves += 1
            exchange(tree, tie, count, chosen)
            follow_exchange(tree, margins, edge)
            promising = (
                losses < to_beat - 1e-7 * abs(losses) and operations <= scoring.max_operations
            )
            if moves < settings.moves_per_sweep and not (
                promising and _seems_within(layout, tree, margins)
            ):
                continue
            if sweeps == most_sweeps:
                return sweeps
            score, moves, sweeps = score_state(layout, flow, scoring, state), 0, sweeps + 1
            overrun, violation, goal, _, losses, operations, _, _ = score
            if score < lowest:
                lowest = score
                for at in range(len(state)):
                    best[at] = state[at]
                if overrun == 0 and violation == 0 and 0 < goal * TIGHTENING < ceiling:
                    ceiling, to_beat = goal * TIGHTENING, inf
            within = calibrate(layout, flow, scoring, ceiling, tree, margins)
            if within and overrun == 0 and violation < DIVERGED:
                to_beat = min(to_beat, losses)
        fall = settings.fall if progress < SETTLING else 1.0
        _reprice(layout, tree, margins, settings, fall)
        factor = settings.rise if operations > scoring.max_operations else fall
        overrun_price = moved_price(overrun_price, factor, settings.overrun_price)
    return sweeps


@inlined
def _choose(
    tree: LoadedTree,
    margins: LimitMargins,
    tie: int,
    count: int,
    temperature: float,
    spare: int,
    fine: float,
) -> int:
    """The step, or STAY, that is cheapest with some noise. Operations beyond `spare` cost a fine.

    Limits only add to a price, so they are weighed only for a step that would win without them.
    """
    if count == 0:
        return STAY
    sources = root_of(tree, tree.arcs[tie].nodes[0]), root_of(tree, tree.arcs[tie].nodes[1])
    tight = list_tight_steps(tree, margins, count)
    lowest = current_fine(tree, margins, tie, tight, STAY, inf)
    lowest += temperature * log(uniform(tree.stream))
    lowest += fine * max(0, tree.arcs[tie].opening - spare)
    surveyed = is_out_of_band(margins, sources[0]) or is_out_of_band(margins, sources[1])
    if surveyed:
        survey_loop(tree, margins, tie, count)
        lowest += voltage_fine(tree, margins, sources, count, STAY, inf)
    chosen = STAY
    for index in range(count):
        cost = tree.steps[index].price
        if cost < lowest + 6 * temperature:
            cost += temperature * log(uniform(tree.stream))
            cost += fine * max(0, tree.arcs[tree.steps[index].edge].opening - spare)
        if cost < lowest:
            if not surveyed:
                survey_loop(tree, margins, tie, count)
                surveyed = True
            cost += voltage_fine(tree, margins, sources, count, index, lowest - cost)
            cost += current_fine(tree, margins, tie, tight, index, lowest - cost)
            if cost < lowest:
                lowest, chosen = cost, index
    return chosen


@inlined
def _seems_within(layout: Layout, tree: LoadedTree, margins: LimitMargins) -> bool:
    for source in layout.sources:
        if is_out_of_band(margins, source):
            return False
    node = 0
    while node < len(layout.nodes) and not is_overloaded(tree, margins, node):
        node += 1
    return node == len(layout.nodes)


@part
def _reprice(
    layout: Layout,
    tree: LoadedTree,
    margins: LimitMargins,
    settings: OscillationSettings,
    fall: float,
) -> None:
    voltage, current = margins.voltage_price, margins.current_price
    for source in layout.sources:
        factor = settings.rise if is_out_of_band(margins, source) else fall
        voltage[source] = moved_price(voltage[source], factor, settings.voltage_price)
    for node in range(len(layout.nodes)):
        edge = tree.places[node].edge
        if edge >= 0:
            factor = settings.rise if is_overloaded(tree, margins, node) else fall
            current[edge] = moved_price(current[edge], factor, settings.current_price)


@part
def moved_price(price: float, factor: float, least: float) -> float:
    return min(max(price * factor, least), DEAREST * least)
