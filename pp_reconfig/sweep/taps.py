"""Tap changers in the sweep: put them where a load case holds them, and follow their controllers.

The controllers act as pandapower's do: level by level, all at once, with a power flow after each
round. Numba leaves out what `taps` of None rules out, so most nets never compile this.
"""

from __future__ import annotations

from typing import Any

from pp_reconfig._compile import part
from pp_reconfig.grid.model import Array
from pp_reconfig.sweep.arithmetic import squared, times
from pp_reconfig.sweep.iterate import WARM, iterate
from pp_reconfig.sweep.layout import Flow, Layout, TapGear
from pp_reconfig.sweep.trace import trace

POINTS = 6
"""The points of the polynomial that interpolates an edge between two tabulated tap positions."""


@part
def preset(layout: Layout, flow: Flow, taps: Any, zone: int, size: int, case: int) -> None:
    """Put a zone's tap changers at the positions from which a load case starts."""
    if taps is None:
        return
    for index in range(len(taps.windings)):
        winding = taps.windings[index]
        if _is_energised(layout, flow, winding.edge, zone, size):
            start = taps.positions[case % len(taps.positions), winding.changer]
            flow.taps[winding.changer, case] = start
    _turn(layout, flow, taps, zone, size, case)


@part
def regulate(
    layout: Layout, flow: Flow, taps: Any, zone: int, size: int, case: int, converged: bool
) -> bool:
    """Step a solved zone's controllers until they rest. False if it diverges, or they hunt."""
    if taps is None:
        return converged
    for level in range(taps.levels):
        rounds = 0
        while converged and _control(layout, flow, taps, zone, size, case, level):
            rounds += 1
            _turn(layout, flow, taps, zone, size, case)
            converged = (
                iterate(layout, flow, flow.ports, size, case, WARM) and rounds <= taps.most_rounds
            )
    return converged


@part
def _control(
    layout: Layout, flow: Flow, taps: TapGear, zone: int, size: int, case: int, level: int
) -> bool:
    """Run one round of a level's controllers, and return True if any has stepped.

    A controller steps all its tap changers if any of them is not at rest.
    """
    for index in range(len(taps.restless)):
        taps.restless[index] = False
    has_stepped = False
    for is_stepping in (False, True):
        for index in range(len(taps.regulators)):
            regulator = taps.regulators[index]
            node = layout.edges[regulator.edge].nodes[regulator.end]
            if not (
                regulator.levels >> level & 1
                and _holds(flow, node, zone, size)
                and _is_energised(layout, flow, regulator.edge, zone, size)
            ):
                continue
            row, changer = flow.rows[flow.places[node].row], taps.changers[regulator.changer]
            vm, position = (
                squared(row.ratio * row.voltage) ** 0.5,
                flow.taps[regulator.changer, case],
            )
            if not is_stepping:
                taps.restless[regulator.controller] |= not _rests(regulator, changer, vm, position)
            elif taps.restless[regulator.controller]:
                flow.taps[regulator.changer, case] = _stepped(regulator, changer, vm, position)
                has_stepped = True
    return has_stepped


@part
def _wanted(regulator: Any, vm: float) -> float:
    return float(regulator.lowers * (int(vm > regulator.high) - int(vm < regulator.low)))


@part
def _rests(regulator: Any, changer: Any, vm: float, position: float) -> bool:
    wanted = _wanted(regulator, vm)
    end = changer.highest if wanted > 0 else changer.lowest
    if wanted != 0 and regulator.is_bounded and position == end:
        return True
    if regulator.is_continuous:
        return bool(abs(1 - regulator.low / vm) < regulator.tolerance)
    return bool(regulator.low < vm < regulator.high)


@part
def _stepped(regulator: Any, changer: Any, vm: float, position: float) -> float:
    if regulator.is_continuous:
        position += regulator.gain * (vm - regulator.low)
        within = min(max(position, changer.lowest), changer.highest)
        return float(within if regulator.is_bounded else position)
    wanted = _wanted(regulator, vm)
    has_room = position < changer.highest if wanted > 0 else position > changer.lowest
    return float(position + wanted * has_room)


@part
def _turn(layout: Layout, flow: Flow, taps: TapGear, zone: int, size: int, case: int) -> None:
    """Bring a zone's links, and its rows, to the tap positions in `flow`."""
    has_turned = False
    for index in range(len(taps.windings)):
        winding = taps.windings[index]
        position = flow.taps[winding.changer, case]
        if taps.standing[index] != position and _is_energised(
            layout, flow, winding.edge, zone, size
        ):
            taps.standing[index], has_turned = position, True
            for end in range(2):
                link = layout.links[taps.links[index, end]]
                _interpolate(link, taps.table, winding, end, position)
    if has_turned:
        trace(layout, flow, zone)


@part
def _interpolate(link: Any, table: Array, winding: Any, end: int, position: float) -> None:
    """Set a link to a tap position, by Lagrange's polynomial through the nearest table rows.

    The polynomial is exact at each of those rows.
    """
    at, points = (position - winding.first) / winding.pitch, min(POINTS, winding.count)
    start = max(0, min(int(at) + 1 - points // 2, winding.count - points))
    link.z = link.ratio = link.gain = link.shunt = link.far_shunt = link.hanging = 0j
    link.plain = False
    for point in range(start, start + points):
        weight = 1.0
        for other in range(start, start + points):
            weight *= (at - other) / (point - other) if other != point else 1.0
        known = table[winding.row + point, end]
        link.z += times(known.z, weight)
        link.ratio += times(known.ratio, weight)
        link.gain += times(known.gain, weight)
        link.shunt += times(known.shunt, weight)
        link.far_shunt += times(known.far_shunt, weight)
        link.hanging += times(known.hanging, weight)


@part
def _is_energised(layout: Layout, flow: Flow, edge: int, zone: int, size: int) -> bool:
    """True if the edge is closed at an end that lies in the zone."""
    for end in range(2):
        is_closed = not flow.state[edge] >> end & 1
        if is_closed and _holds(flow, layout.edges[edge].nodes[end], zone, size):
            return True
    return False


@part
def _holds(flow: Flow, node: int, zone: int, size: int) -> bool:
    """True if a node is in the zone just traced. One that has left it still has its old place."""
    place = flow.places[node]
    return bool(place.zone == zone and place.row < size and flow.rows[place.row].node == node)
