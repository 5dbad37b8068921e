"""Voltages, loadings and losses of a solved zone."""

from __future__ import annotations

from math import nan, sqrt
from typing import Any

from pp_reconfig._compile import inlined, part
from pp_reconfig.grid.model import CLOSED, OPEN_FROM
from pp_reconfig.sweep.arithmetic import squared
from pp_reconfig.sweep.layout import Flow, Layout, conductors_of, phases_of


@part
def measure(layout: Layout, flow: Flow, size: int, stubs: int, case: int) -> float:
    """Record a solved zone's voltages and loadings in one load case, and return its losses.

    They are the sum over all edges of Re(V conj(I)), in minus out.
    """
    losses = 0.0
    for index in range(size):
        row = flow.rows[index]
        voltage = row.ratio * row.voltage
        if not row.ghost:
            flow.vm[row.node, case] = sqrt(squared(voltage))
            flow.current[row.node, case] = row.current
        if row.parent < 0:
            continue
        link, parent = layout.links[row.link], flow.rows[row.parent]
        near_voltage = parent.ratio * parent.voltage
        series = row.current * row.ratio * row.unscale
        entering = series * link.gain + link.shunt * near_voltage
        leaving = series - link.far_shunt * voltage
        near = squared(entering) * link.rating**2
        far = squared(leaving) * link.far_rating**2
        if link.rated_by_power:
            near, far = near * squared(near_voltage), far * squared(voltage)
        flow.loading[link.edge, case] = sqrt(max(near, far))
        if link.has_switches:
            measure_switches(layout, flow, link, (squared(entering), squared(leaving)), 0, case)
        if link.counts_losses:
            lost = (near_voltage * entering.conjugate() - voltage * leaving.conjugate()).real
            losses += lost
            if len(flow.edge_losses):
                flow.edge_losses[link.edge, case] = lost

    for index in range(stubs):
        link = layout.links[flow.stubs[index].link]
        vm = flow.vm[flow.rows[flow.stubs[index].row].node, case]
        loading = sqrt(squared(link.hanging)) * vm * link.rating
        flow.loading[link.edge, case] = loading * vm if link.rated_by_power else loading
        if link.has_switches:
            measure_switches(layout, flow, link, (squared(link.hanging) * vm**2, 0.0), 0, case)
        losses += link.hanging.real * vm**2
        if len(flow.edge_losses):
            flow.edge_losses[link.edge, case] = link.hanging.real * vm**2
    return losses


@part
def measure_switches(
    layout: Layout, flow: Flow, link: Any, currents: tuple[float, float], phase: int, case: int
) -> None:
    """Record the loadings of a link's switches. `currents` are squared, at its near and far end."""
    near = int(link.far_open == OPEN_FROM)
    for index in range(layout.first_switch[link.edge], layout.first_switch[link.edge + 1]):
        switch = layout.switches[index]
        loading = max(
            sqrt(currents[0]) * switch.rating[near], sqrt(currents[1]) * switch.rating[1 - near]
        )
        carries = flow.state[link.edge] == CLOSED or switch.end == near
        flow.switch_loading[phase * len(layout.switches) + index, case] = (
            loading if carries else 0.0
        )


@inlined
def record_losses(
    layout: Layout, flow: Flow, index: int, case: int, losses: float, converged: bool
) -> None:
    zone = flow.zones[index]
    flow.losses[index, case] = losses if converged else nan
    zone.losses += layout.case_weights[case] * losses
    zone.converged &= converged


@part
def measure_supply(layout: Layout, flow: Flow, source: int, case: int) -> float:
    """Record and return a limited source's active or reactive power, from S = V conj(I).

    Its referred V is its setpoint.
    """
    supply, column = 0.0, case * conductors_of(layout.sequence_links)
    for index in range(layout.first_feed[source], layout.first_feed[source + 1]):
        feed = layout.feeds[index]
        setpoint = layout.injections[case, feed.node].setpoint
        supply += feed.offset + setpoint * (feed.share * flow.current[feed.node, column]).real
        zone = flow.places[feed.node].zone
        if feed.loss_share and layout.sources[layout.first_source[zone]] == feed.node:
            supply += feed.loss_share * flow.losses[zone, case]
    flow.supply[source, case] = supply
    return supply


@part
def unload(layout: Layout, flow: Flow, link: Any) -> None:
    """Record an edge without current."""
    for case in range(len(layout.case_weights)):
        for conductor in range(conductors_of(layout.sequence_links)):
            flow.loading[conductor * len(layout.edges) + link.edge, case] = 0.0
        for phase in range(phases_of(layout.sequence_links) if link.has_switches else 0):
            measure_switches(layout, flow, link, (0.0, 0.0), phase, case)


@part
def deenergise(layout: Layout, flow: Flow, size: int, stubs: int) -> None:
    """Record a zone without supply."""
    conductors = conductors_of(layout.sequence_links)
    for index in range(size):
        row = flow.rows[index]
        for case in range(len(layout.case_weights)):
            for conductor in range(conductors):
                flow.vm[conductor * len(layout.nodes) + row.node, case] = nan
                flow.current[row.node, conductors * case + conductor] = 0.0
        if row.link >= 0:
            unload(layout, flow, layout.links[row.link])
    for index in range(stubs):
        unload(layout, flow, layout.links[flow.stubs[index].link])
