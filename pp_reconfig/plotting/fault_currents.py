"""The minimum fault current along each feeder, against the setting of its relay."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import refuse, require
from pp_reconfig.flows.fault_currents import SwitchedShortCircuits
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.pickups import pickups_ka
from pp_reconfig.net.faults.short_circuit_data import short_circuit_problems
from pp_reconfig.net.topology import graph_of
from pp_reconfig.plotting.style import GREY, INK, PALETTE, Axes, add_lines, axes, states
from pp_reconfig.plotting.voltage import distances_km
from pp_reconfig.results.result import Result, change_of
from pp_reconfig.short_circuit.circuit import MIN_IKSS, REACH


@in_turn
def plot_fault_currents(net: Net, result: Result | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the minimum fault current against the distance from the source. The net is not changed.

    The zone of each switch with a pickup current has a colour, the current through that switch, and
    a dashed line at its setting. A cross marks a fault that draws less than a relay or
    ``min_ikss_ka`` needs, also at the open end of a line. With a result, draw its answer.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> net = networks.load("baran33")
    >>> net.ext_grid[["s_sc_min_mva", "rx_min"]], net.line["endtemp_degree"] = (100, 0.1), 80
    >>> plot_fault_currents(net).get_ylabel()
    'Minimum fault current (kA)'
    """
    net = states(net, result)[-1]
    refuse(short_circuit_problems(net, MIN_IKSS))
    currents, ax = SwitchedShortCircuits(net).as_found(REACH), axes(ax)
    km = pd.Series(distances_km(graph := graph_of(net))).reindex(net.bus.index).to_numpy(float)
    points, kv = np.column_stack([km, currents[MIN_IKSS]]), net.bus.vn_kv.to_numpy()
    ends = net.bus.index.get_indexer([bus for edge in graph.edges() for bus in edge]).reshape(-1, 2)
    ends = ends[(ends >= 0).all(axis=1) & (kv[ends[:, 0]] == kv[ends[:, 1]])]
    far_ends = ends[range(len(ends)), km[ends].argmax(axis=1)]
    limits = change_of(result).limits if result else Overrides()
    needed, rest = limits.column(net, "bus", "min_ikss_ka", 0.0), np.ones(len(ends), bool)
    if (has_floor := needed > 0).any():
        style = {"marker": "_", "color": INK, "linewidths": 1, "label": "min_ikss_ka"}
        ax.scatter(km[has_floor], needed[has_floor], **style)
    pickups, too_little = pickups_ka(net), [points[points[:, 1] < needed]]
    unguarded = np.isfinite(km)
    relays = np.flatnonzero((pickups > 0) & np.isfinite(currents[REACH]))
    for row, colour in zip(relays.tolist(), cycle(PALETTE), strict=False):
        through, (bus, least) = currents.through(row), currents.weakest(row)
        zone = np.isfinite(through)
        own, seen = zone[far_ends], np.column_stack([km, np.where(zone, through, points[:, 1])])
        rest &= ~own
        add_lines(ax, list(seen[ends[own]]), colors=colour)
        faults = seen[zone]
        if not least >= through[bus]:  # at the end of a branch, which is drawn at its bus
            faults = np.vstack([faults, [km[bus], least]])
            ax.scatter(*faults[-1], s=16, facecolors="none", edgecolors=colour)
        too_little.append(faults[faults[:, 1] < pickups[row]])
        span = _span(np.append(km[ends[own]], faults[:, 0]))
        label = f"switch {net.switch.index[row]}" if len(relays) <= len(PALETTE) else None
        ax.plot(span, [pickups[row]] * 2, color=colour, linestyle="--", marker="|", label=label)
        ax.scatter(*seen[zone].T, s=4, color=GREY, zorder=0)
        unguarded &= ~zone
    add_lines(ax, list(points[ends[rest]]), colors=GREY if len(relays) else PALETTE[0], zorder=1)
    if len(crosses := np.unique(np.vstack(too_little), axis=0)):
        ax.scatter(*crosses.T, marker="x", color=INK, zorder=3, label="too little")
    ax.scatter(*points[unguarded].T, s=4, color=GREY, zorder=0)
    ax.set(
        xlabel="Distance from the source (km)", ylabel="Minimum fault current (kA)", yscale="log"
    )
    ax.yaxis.set_major_locator(require("matplotlib.ticker", "plot").LogLocator(subs=(1, 2, 3, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize="small"
        )
    return ax


def _span(values: Array) -> list[float]:
    return [values.min(), values.max()]
