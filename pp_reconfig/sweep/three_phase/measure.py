"""By phase, the voltages and loadings of a solved zone. Also its unbalance and its losses."""

from __future__ import annotations

from math import sqrt
from typing import Any

from pp_reconfig._compile import inlined, part
from pp_reconfig.grid.phases import CONDUCTORS, NEGATIVE, NEUTRAL, POSITIVE, TURN, ZERO
from pp_reconfig.sweep.arithmetic import squared, times
from pp_reconfig.sweep.layout import Flow, Layout
from pp_reconfig.sweep.measure import measure_switches
from pp_reconfig.sweep.three_phase.components import Triple, to_phases


@part
def measure(layout: Layout, flow: Flow, size: int, stubs: int, case: int) -> float:
    """Record a solved zone's figures by phase in one load case, and return its losses.

    They are the sum over all edges and sequences of Re(V conj(I)), in minus out.
    """
    rows, nodes, edges = flow.sequences.rows, len(layout.nodes), len(layout.edges)
    losses = 0.0
    for index in range(size):
        traced, row = flow.rows[index], rows[index]
        voltage, series = _triple(row.voltage), _triple(row.current)
        if not row.is_plain or traced.parent < 0:
            series = _plus(series, row.admittance, voltage, 1.0)
        if not traced.ghost:
            a, b, c = to_phases(*voltage)
            flow.vm[traced.node, case] = sqrt(squared(a))
            flow.vm[nodes + traced.node, case] = sqrt(squared(b))
            flow.vm[2 * nodes + traced.node, case] = sqrt(squared(c))
            unbalance = sqrt(squared(voltage[NEGATIVE]) / squared(voltage[POSITIVE]))
            flow.vm[3 * nodes + traced.node, case] = unbalance
        if traced.parent < 0:
            _hold_power(flow, traced, _power(voltage, series) * (row.up < 0), case)
            continue
        link, of_link = layout.links[traced.link], layout.sequence_links[traced.link]
        near_voltage, leaving, entering = _triple(rows[row.up].voltage), series, series
        if not of_link.is_series:
            leaving = _plus(series, of_link.far_shunt, voltage, -1.0)
            entering = _plus((0j, 0j, 0j), of_link.gain, series, 1.0)
            entering = _plus(entering, of_link.shunt, near_voltage, 1.0)
        in_phases = to_phases(*leaving)
        if not traced.ghost:
            _hold_currents(flow, traced, in_phases, leaving[ZERO], case)
        if of_link.is_series and not (link.has_switches or link.rated_by_power):
            rating = max(link.rating, link.far_rating)
            for phase in range(3):
                flow.loading[phase * edges + link.edge, case] = (
                    sqrt(squared(in_phases[phase])) * rating
                )
        else:
            _load(layout, flow, link, (entering, leaving), (near_voltage, voltage), case)
        neutral = sqrt(max(squared(entering[ZERO]), squared(leaving[ZERO])))
        flow.loading[NEUTRAL * edges + link.edge, case] = neutral * of_link.neutral_ka
        losses += (_power(near_voltage, entering) - _power(voltage, leaving)).real
    for index in range(stubs):
        stub, nothing = flow.stubs[index], (0j, 0j, 0j)
        link, of_link = layout.links[stub.link], layout.sequence_links[stub.link]
        voltage = _triple(rows[stub.row].voltage)
        entering = _plus(nothing, of_link.hanging, voltage, 1.0)
        _load(layout, flow, link, (entering, nothing), (voltage, nothing), case)
        neutral = sqrt(squared(entering[ZERO]))
        flow.loading[NEUTRAL * edges + link.edge, case] = neutral * of_link.neutral_ka
        losses += _power(voltage, entering).real
    return losses


@part
def _load(
    layout: Layout,
    flow: Flow,
    link: Any,
    currents: tuple[Triple, Triple],
    voltages: tuple[Triple, Triple],
    case: int,
) -> None:
    """Record a link's loading by phase, from currents and voltages at its near and far end."""
    entering, leaving = to_phases(*currents[0]), to_phases(*currents[1])
    for phase in range(3):
        squares = squared(entering[phase]), squared(leaving[phase])
        near, far = squares[0] * link.rating**2, squares[1] * link.far_rating**2
        if link.rated_by_power:
            near *= squared(to_phases(*voltages[0])[phase])
            far *= squared(to_phases(*voltages[1])[phase])
        flow.loading[phase * len(layout.edges) + link.edge, case] = sqrt(max(near, far))
        if link.has_switches:
            measure_switches(layout, flow, link, squares, phase, case)


@inlined
def _hold_currents(flow: Flow, traced: Any, phases: Triple, zero: complex, case: int) -> None:
    """Record a node's `CONDUCTORS` currents, referred to the source as the positive sequence is."""
    referred = traced.scale * traced.ratio.conjugate() * (1.0 / squared(traced.ratio))
    current, first = flow.current[traced.node], CONDUCTORS * case
    current[first] = phases[0] * referred
    current[first + 1] = phases[1] * referred * TURN
    current[first + 2] = phases[2] * referred * TURN.conjugate()
    current[first + NEUTRAL] = zero * referred


@inlined
def _hold_power(flow: Flow, source: Any, mva: complex, case: int) -> None:
    """Record a source's power as the current that carries it at the setpoint.

    A source's bus has the power of its copies too.
    """
    flow.current[source.node, CONDUCTORS * case] = times(mva.conjugate(), 1.0 / source.voltage.real)


@inlined
def _triple(values: Any) -> Triple:
    return values[0], values[1], values[2]


@inlined
def _plus(start: Triple, factors: Any, values: Triple, sign: float) -> Triple:
    return (
        start[0] + times(factors[0] * values[0], sign),
        start[1] + times(factors[1] * values[1], sign),
        start[2] + times(factors[2] * values[2], sign),
    )


@inlined
def _power(voltage: Triple, current: Triple) -> complex:
    total = 0j
    for sequence in range(3):
        total += voltage[sequence] * current[sequence].conjugate()
    return total
