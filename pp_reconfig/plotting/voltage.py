"""Voltage against distance."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.flows.solution import RunppSolution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.limits.voltage import voltage_band
from pp_reconfig.net.copies import Net
from pp_reconfig.net.options import UNBALANCED, Options, merge_options, phases_in
from pp_reconfig.net.topology import UPSTREAM, graph_of
from pp_reconfig.plotting.style import (
    BLUE,
    INK,
    ORANGE,
    PHASE_COLOURS,
    Axes,
    add_lines,
    axes,
    states,
)
from pp_reconfig.results.result import Result, change_of
from pp_reconfig.studies.balance.result import PhaseBalance


@in_turn
def plot_voltage(
    net: Net,
    result: Result | PhaseBalance | None = None,
    *,
    ax: Axes | None = None,
    unbalanced: bool = False,
) -> Axes:
    """Draw each bus's voltage against its distance from the source, with the limits.

    With a result, draw the states before and after. If that is of three phases, or without a result
    with ``unbalanced=True``, each phase has a colour, and the state before is pale. The net is not
    changed.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> plot_voltage(net, reconfigure(net, min_vm_pu=0.93)).get_ylabel()
    'Voltage (pu)'
    """
    if isinstance(result, PhaseBalance):
        change = result._change
        nets = [change.shown(net, "before"), change.shown(net, "after")]
        return _draw(nets, change.options, change.limits, ax)
    nets = states(net, result)
    options = change_of(result).options if result else merge_options(net, None)
    options = options | {UNBALANCED: True} if unbalanced else options
    limits = change_of(result).limits if result else Overrides()
    return _draw(nets, options, limits, ax)


def _draw(nets: list[Net], options: Options, limits: Overrides, ax: Axes | None) -> Axes:
    """Draw the voltage profile of one net, or of the two nets before and after."""
    titles, phases = ("before", "after") if len(nets) > 1 else ("now",), phases_in(options)
    width = float(np.clip(20 / np.sqrt(len(nets[0].bus)), 0.5, 1.6))
    solutions, ax = [RunppSolution.of(state, options) for state in nets], axes(ax)
    for phase in phases:
        for state, solution, title in zip(nets, solutions, titles, strict=True):
            vm_pu = pd.Series(solution["bus", "vm_pu", phase][:, 0], state.bus.index)
            colour = PHASE_COLOURS.get(phase, ORANGE if title == "before" else BLUE)
            alpha = 0.3 if phase and title == "before" else None
            label = f"{phase} {title}".strip()
            label += f", lowest {vm_pu.min():.4f}" if vm_pu.notna().any() else ": no convergence"
            ax.plot([], [], color=colour, alpha=alpha, label=label)
            if vm_pu.notna().any():
                add_lines(
                    ax,
                    profile(vm_pu, graph_of(state)),
                    colors=colour,
                    alpha=alpha,
                    linewidths=width,
                )
    for rank, limit in enumerate(usual_limits(nets[0], limits)):
        ax.axhline(limit, color=INK, linestyle=":", linewidth=1, label=None if rank else "limit")
    ax.set(xlabel="Distance from the source (km)", ylabel="Voltage (pu)")
    by_phase = len(phases) > 1 and len(ax.get_legend_handles_labels()[0]) > 6
    columns = 4 if by_phase else 3  # so that each phase has one
    ax.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False, fontsize="small"
    )
    return ax


def usual_limits(net: Net, limits: Overrides) -> list[float]:
    """The voltage limits that most buses have, without MATPOWER's 0 and 2 pu for "no limit"."""
    values = pd.Series(np.concatenate(voltage_band(net, limits)))
    return list(values[values.between(0.5, 1.5)].value_counts().index[:4])


def distances_km(graph: nx.MultiGraph) -> dict[int, float]:
    """By supplied bus, its distance from the nearest source along the lines."""
    return nx.single_source_dijkstra_path_length(
        graph,
        UPSTREAM,
        weight=lambda *edge: min(data.get("weight", 0) for data in edge[2].values()),
    )


def profile(vm_pu: pd.Series, graph: nx.MultiGraph) -> list[Array]:
    """A segment for each branch, from (km, pu) at one end to the other."""
    vm, km = vm_pu.to_dict(), distances_km(graph)
    return [
        np.array([(km[bus], vm[bus]) for bus in ends])
        for ends in graph.edges()
        if all(bus in km and bus in vm for bus in ends)
    ]
