"""Voltage against distance."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.limits import Limits
from pp_reconfig.net.powerflow import merge_options
from pp_reconfig.net.topology import UPSTREAM, graph_of
from pp_reconfig.net.verify import verified_copy
from pp_reconfig.plotting.style import BLUE, INK, ORANGE, Axes, add_lines, axes, states
from pp_reconfig.result import Result, change_of


@in_turn
def plot_voltage(net: Net, result: Result | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each bus's voltage against its distance from the source, with the limits.

    With a result, draw the states before and after. The net is not changed.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> plot_voltage(net, reconfigure(net, min_vm_pu=0.93)).get_ylabel()
    'Voltage (pu)'
    """
    nets, ax = states(net, result), axes(ax)
    options = change_of(result).options if result else merge_options(net, None)
    looks = [("before", ORANGE), ("after", BLUE)] if result else [("now", BLUE)]
    width = float(np.clip(20 / np.sqrt(len(net.bus)), 0.5, 1.6))
    for state, (label, colour) in zip(nets, looks, strict=True):
        if solved := verified_copy(state, options):
            label = f"{label}, lowest {solved.res_bus.vm_pu.min():.4f}"
            ax.plot([], [], color=colour, label=label)
            add_lines(ax, profile(solved, graph_of(solved)), colors=colour, linewidths=width)
        else:
            ax.plot([], [], color=colour, label=f"{label}: no convergence")
    limits = change_of(result).limits if result else Limits()
    for rank, limit in enumerate(usual_limits(nets[0], limits)):
        ax.axhline(limit, color=INK, linestyle=":", linewidth=1, label=None if rank else "limit")
    ax.set(xlabel="Distance from the source (km)", ylabel="Voltage (pu)")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax


def usual_limits(net: Net, limits: Limits) -> list[float]:
    """Those of most buses. MATPOWER nets mark "no limit" as 0 and 2 pu."""
    values = pd.Series(np.concatenate(limits.voltage(net)))
    return list(values[values.between(0.5, 1.5)].value_counts().index[:4])


def profile(solved: Net, graph: nx.MultiGraph) -> list[Array]:
    """A segment for each branch, from (km, pu) at one end to the other."""
    vm = solved.res_bus.vm_pu.to_dict()
    km = nx.single_source_dijkstra_path_length(
        graph, UPSTREAM, weight=lambda *edge: min(of.get("weight", 0) for of in edge[2].values())
    )
    return [
        np.array([(km[bus], vm[bus]) for bus in ends])
        for ends in graph.edges()
        if all(bus in km and bus in vm for bus in ends)
    ]
