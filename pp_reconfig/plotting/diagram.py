"""The net, coloured by feeder."""

from __future__ import annotations

from math import isnan
from typing import Any

import networkx as nx
import numpy as np

from pp_reconfig._threads import in_turn
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.switches import decision
from pp_reconfig.net.topology import UPSTREAM, edge_keys, graph_of
from pp_reconfig.plotting.feeders import colours
from pp_reconfig.plotting.layout import Layout
from pp_reconfig.plotting.style import GREY, INK, Axes, add_lines, axes, states
from pp_reconfig.result import Result

MOST_LABELS = 24


@in_turn
def plot_net(
    net: Net, result: Result | None = None, *, before: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the net, coloured by feeder, on its geodata or as a single-line diagram.

    With a result, draw the answer, or with `before` the state as found, and mark the switches
    that open and close. Without one, draw the net as it is. The net is not changed.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> plot_net(net, reconfigure(net)).get_title()
    'After: 139.55 kW'
    """
    nets = states(net, result)
    graphs, whole = [graph_of(state) for state in nets], _all_closed(nets[0])
    shown = 0 if before else -1
    ax, layout = axes(ax, (8, 6)), Layout(nets[0], graphs[0], whole)
    colour = colours(graphs, whole)[shown]
    width = float(np.clip(30 / np.sqrt(len(whole)), 0.7, 2.2))

    paths, tints = {}, {}
    for first, second, key in whole.edges(keys=True):
        if UPSTREAM not in (first, second):
            paths[key] = layout.path(first, second, key)
            if graphs[shown].has_edge(first, second, key):
                tints[key] = colour[second] if colour[first] == INK else colour[first]
    dashed = {"colors": GREY, "linewidths": 0.7 * width, "linestyles": "--", "label": "open"}
    add_lines(ax, [path for key, path in paths.items() if key not in tints], **dashed)
    add_lines(ax, [paths[key] for key in tints], colors=list(tints.values()), linewidths=width)
    buses = [node for node in layout.at if not isinstance(node, str)]
    _scatter(
        ax, [layout.at[bus] for bus in buses], s=4 * width**2, c=[colour[bus] for bus in buses]
    )
    dark = [layout.at[bus] for bus in buses if colour[bus] == GREY]
    _scatter(ax, dark, s=4 * width**2, c=GREY, label="unsupplied")
    _scatter(
        ax, [layout.at[bus] for bus in whole[UPSTREAM]], s=50, c=INK, marker="s", label="source"
    )
    if result is not None:
        _mark_operations(ax, nets[0], result, paths, before)
        losses = result.initial_losses_mw if before else result.losses_mw
        text = "no convergence" if isnan(losses) else f"{1e3 * losses:,.2f} kW"
        ax.set_title(f"{'Before' if before else 'After'}: {text}")
    ax.set_aspect(layout.aspect, adjustable="datalim")
    ax.set_axis_off()
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=5,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
    return ax


def _all_closed(net: Net) -> nx.MultiGraph:
    net = working_copy(net)
    table, column = decision(net)
    net[table][column] = True
    return graph_of(net)


def _mark_operations(
    ax: Axes, net: Net, result: Result, paths: dict[Any, Array], before: bool
) -> None:
    keys, operations = edge_keys(net), result.operations
    few = len(operations) <= MOST_LABELS
    looks = {
        "close": ("to close" if before else "closed", "o", "white", INK, -12),
        "open": ("to open" if before else "opened", "X", INK, "white", 7),
    }
    for action, (label, marker, face, edge, lift) in looks.items():
        rows = [row for row in operations.index[operations.action == action] if keys[row] in paths]
        points = [_middle(paths[keys[row]]) for row in rows]
        style = {"marker": marker, "c": face, "edgecolors": edge, "linewidths": 1.0, "label": label}
        _scatter(ax, points, s=(70 if few else 36) * (1.4 if action == "open" else 1), **style)
        for row, point in zip(rows, points if few else (), strict=False):
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.4}
            ax.annotate(row, point, (5, lift), textcoords="offset points", fontsize=8, bbox=box)


def _middle(path: Array) -> Array:
    return (path[(len(path) - 1) // 2] + path[(len(path) + 1) // 2]) / 2


def _scatter(ax: Axes, points: list[Array], **style: Any) -> None:
    if points:
        ax.scatter(*np.transpose(points), **{"zorder": 3, "linewidths": 0, **style})
