"""Score a state in compiled code: sweep the zones that it changes, and grade each of them.

Each limit counts in its worst load case, and in its worst phase.
"""

from __future__ import annotations

from math import inf
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig._compile import inlined, kernel, part, pasted
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import SHEDDING, Array, State
from pp_reconfig.grid.outages import blame
from pp_reconfig.grid.phases import NEUTRAL
from pp_reconfig.grid.score import Fields, penalty, rank
from pp_reconfig.objectives.objective import Weights, in_mw
from pp_reconfig.short_circuit.circuit import REACH
from pp_reconfig.short_circuit.figures import find_figures
from pp_reconfig.sweep.layout import Flow, Layout, phases_of
from pp_reconfig.sweep.measure import measure_supply
from pp_reconfig.sweep.solve import adopt, solve_zone

DIVERGED = 1e9
"""The violation of a zone whose sweep does not converge, or that must not be unsupplied."""

LOW_VOLTAGE, HIGH_VOLTAGE, LOADING = range(3)

GRADE = np.dtype(
    [
        ("excess", "f8", 3),  # by those kinds, the worst beyond the tolerated; -1 to 0 if met
        ("violation", "f8"),
        ("own_violation", "f8"),  # without those of sources and fault figures
        ("peak", "f8"),
        ("unsupplied", "f8"),
        ("losses", "f8"),
        ("charges", "f8"),  # an equal share of the state's, in MW
    ]
)


class Scoring(NamedTuple):
    """What states are worth, and by zone what the last one was."""

    weights: Weights
    max_operations: int
    operations_first: bool
    grades: Array
    faults: Any
    """A `Circuit` and its `Workings`. With None, the kernels are compiled without them."""


@kernel
def score_state(layout: Layout, flow: Flow, scoring: Scoring, state: State) -> Fields:
    adopt(layout, flow, state)
    for zone in range(len(flow.zones)):
        if flow.zones[zone].stale:
            _grade_zone(layout, flow, scoring, zone)
        scoring.grades[zone].violation = scoring.grades[zone].own_violation
    _grade_sources(layout, flow, scoring.grades)
    _grade_faults(layout, flow, scoring.grades, scoring.faults)
    price = _price(layout, state, scoring.weights.operations)
    outages = blame(scoring.weights.outages, state, None)
    charges_mw = in_mw(scoring.weights, price + float(np.float32(outages)))
    violation = peak = unsupplied = losses = 0.0
    for zone in range(len(flow.zones)):
        grade = scoring.grades[zone]
        grade.charges = charges_mw / len(flow.zones)
        violation += grade.violation
        peak = max(peak, grade.peak)
        unsupplied += grade.unsupplied
        losses += grade.losses
    goal, operations = float(np.float32(peak + unsupplied)), flow.operations[0]
    budget, first = scoring.max_operations, scoring.operations_first
    ranks = rank(violation, goal, losses, charges_mw, operations, budget, first)
    return (*ranks, scoring.weights.losses * ranks[-1] + peak + unsupplied + price + outages)


@pasted
def _price(layout: Layout, state: State, weight: float) -> float:
    price = 0.0
    for edge in range(len(state) if weight else 0):
        price += layout.edges[edge].prices[state[edge]]
    return weight * price


@pasted
def _grade_zone(layout: Layout, flow: Flow, scoring: Scoring, zone: int) -> None:
    size, stubs = solve_zone(layout, flow, zone)
    grade = scoring.grades[zone]
    grade.violation = 0.0 if flow.zones[zone].converged else DIVERGED
    grade.peak, grade.unsupplied, grade.losses = 0.0, 0.0, flow.zones[zone].losses
    grade.excess[LOW_VOLTAGE] = grade.excess[HIGH_VOLTAGE] = grade.excess[LOADING] = -1.0
    if layout.nodes[flow.rows[0].node].kind == SHEDDING:
        _grade_unsupplied(flow, scoring.weights, size, grade)
    else:
        _grade_buses(layout, flow, scoring.weights, size, grade)
        _grade_edges(layout, flow, scoring.weights, size, stubs, grade)
        _grade_unbalance(layout, flow, flow.sequences, scoring.weights, size, stubs, grade)
    grade.own_violation = grade.violation


@part
def _grade_unsupplied(flow: Flow, weights: Weights, size: int, grade: Any) -> None:
    for index in range(size):
        if not flow.rows[index].ghost:
            grade.unsupplied += weights.unsupplied[flow.rows[index].node]
    if grade.unsupplied == inf:
        grade.violation, grade.unsupplied = DIVERGED, 0.0


@part
def _grade_buses(layout: Layout, flow: Flow, weights: Weights, size: int, grade: Any) -> None:
    deviation, under, over = 0.0, -1.0, -1.0
    for index in range(size):
        row = flow.rows[index]
        if row.ghost or not layout.nodes[row.node].is_bus:
            continue
        worst = 0.0
        for phase in range(phases_of(layout.sequence_links)):
            at = phase * len(layout.nodes) + row.node
            lowest = highest = flow.vm[at, 0]
            for case in range(1, len(layout.case_weights)):
                lowest = min(lowest, flow.vm[at, case])
                highest = max(highest, flow.vm[at, case])
            limit = layout.limits[at]
            excess = max(limit.low - lowest, highest - limit.high)
            worst = max(worst, _violation(excess, limit.tolerated))
            under = max(under, limit.low - lowest - limit.tolerated)
            over = max(over, highest - limit.high - limit.tolerated)
            deviation = max(deviation, max(1.0 - lowest, highest - 1.0))
        grade.violation += worst
    grade.excess[LOW_VOLTAGE], grade.excess[HIGH_VOLTAGE] = under, over
    grade.peak = max(grade.peak, weights.deviation * deviation)


@part
def _grade_edges(
    layout: Layout, flow: Flow, weights: Weights, size: int, stubs: int, grade: Any
) -> None:
    peak, over = 0.0, -1.0
    for index in range(size + stubs):
        link = flow.rows[index].link if index < size else flow.stubs[index - size].link
        if link < 0:
            continue
        worst = 0.0
        for phase in range(phases_of(layout.sequence_links)):
            at = phase * len(layout.edges) + layout.links[link].edge
            limit, highest = layout.limits[len(flow.vm) + at], _highest(flow.loading, at)
            worst = max(worst, _violation(highest - limit.high, limit.tolerated))
            peak, over = max(peak, highest), max(over, highest - limit.high - limit.tolerated)
        grade.violation += worst
        if layout.links[link].has_switches:
            grade.violation += _switch_violations(layout, flow, layout.links[link].edge)
    grade.excess[LOADING], grade.peak = over, max(grade.peak, weights.loading * peak)


@inlined
def _grade_unbalance(
    layout: Layout, flow: Flow, sequences: Any, weights: Weights, size: int, stubs: int, grade: Any
) -> None:
    """That of the buses' voltages, and the neutral's current."""
    if sequences is None:
        return
    for index in range(size + stubs):
        link = flow.rows[index].link if index < size else flow.stubs[index - size].link
        if link >= 0:
            at = NEUTRAL * len(layout.edges) + layout.links[link].edge
            grade.violation += _above(_highest(flow.loading, at), layout.limits[len(flow.vm) + at])
    for index in range(size):
        row = flow.rows[index]
        if layout.nodes[row.node].is_bus and not row.ghost:
            at = NEUTRAL * len(layout.nodes) + row.node
            highest = _highest(flow.vm, at)
            grade.violation += _above(highest, layout.limits[at])
            grade.peak = max(grade.peak, weights.unbalance * highest)


@inlined
def _above(value: float, limit: Any) -> float:
    if value <= limit.high:
        return 0.0
    return _violation((value - limit.high) / limit.scale, limit.tolerated)


@inlined
def first_supply_limit(flow: Flow) -> int:
    return len(flow.vm) + len(flow.loading) + len(flow.switch_loading)


@part
def _grade_sources(layout: Layout, flow: Flow, grades: Array) -> None:
    """Spread each source's violation over its zones, so that the search turns to them."""
    first_limit = first_supply_limit(flow)
    for index in range(len(flow.supply)):
        limit, excess = layout.limits[first_limit + index], -inf
        for case in range(len(layout.case_weights)):
            supply = measure_supply(layout, flow, index, case)
            excess = max(excess, max(limit.low - supply, supply - limit.high))
        violation = _violation(excess / limit.scale, limit.tolerated)
        first, end = layout.first_feed[index], layout.first_feed[index + 1]
        for feed in range(first, end):
            grades[flow.places[layout.feeds[feed].node].zone].violation += violation / (end - first)


@part
def _grade_faults(layout: Layout, flow: Flow, grades: Array, faults: Any) -> None:
    """A current that is too low counts in its own zone, and one that is too high in all."""
    if faults is None:
        return
    circuit, work = faults
    find_figures(circuit, work, flow.state)
    first_limit = first_supply_limit(flow) + len(flow.supply)
    shared = 0.0
    for index in range(len(circuit.watches)):
        watch, limit = circuit.watches[index], layout.limits[first_limit + index]
        value = work.figures[watch.figure, watch.at]
        if value > limit.high:
            shared += _above(value, limit)
        elif value < limit.low:
            node = work.weakest[watch.at] if watch.figure == REACH else watch.at
            violation = _violation((limit.low - value) / limit.scale, limit.tolerated)
            grades[flow.places[node].zone].violation += violation
    for zone in range(len(grades)):
        grades[zone].violation += shared / len(grades)


@part
def _switch_violations(layout: Layout, flow: Flow, edge: int) -> float:
    total = 0.0
    for index in range(layout.first_switch[edge], layout.first_switch[edge + 1]):
        worst = 0.0
        for phase in range(phases_of(layout.sequence_links)):
            at = phase * len(layout.switches) + index
            limit = layout.limits[len(flow.vm) + len(flow.loading) + at]
            excess = _highest(flow.switch_loading, at) - limit.high
            worst = max(worst, _violation(excess, limit.tolerated))
        total += worst
    return total


@part
def _highest(loading: Array, row: int) -> float:
    highest = 0.0
    for case in range(loading.shape[1]):
        highest = max(highest, loading[row, case])
    return highest


@part
def _violation(excess: float, tolerated: float) -> float:
    return float(penalty(excess, tolerated)) if excess > LIMIT_TOLERANCE else 0.0


@kernel
def score_states(layout: Layout, flow: Flow, scoring: Scoring, states: Array, rows: Array) -> None:
    """`score_state`, with a row of fields for each row of `states`."""
    for index in range(len(states)):
        overrun, violation, goal, early, charged, operations, losses, value = score_state(
            layout, flow, scoring, states[index]
        )
        row = rows[index]
        row[0], row[1], row[2], row[3] = overrun, violation, goal, early
        row[4], row[5], row[6], row[7] = charged, operations, losses, value
