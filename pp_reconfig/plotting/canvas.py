"""What all pictures of a net share: its branches as paths, the open ones, and the sources."""

from __future__ import annotations

from textwrap import fill
from typing import Any

import networkx as nx
import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.switches import decision
from pp_reconfig.net.topology import UPSTREAM, graph_of
from pp_reconfig.plotting.layout import Placement
from pp_reconfig.plotting.style import GREY, INK, Axes, add_lines, axes


class Canvas:
    """Axes on which a net is drawn, laid out for its state `found`."""

    def __init__(self, net: Net, found: nx.MultiGraph, ax: Axes | None) -> None:
        self.ax, self.whole = axes(ax, (8, 6)), all_closed(net)
        self.layout = Placement(net, found, self.whole)
        self.width = float(np.clip(30 / np.sqrt(len(self.whole)), 0.7, 2.2))
        self.paths = self.layout.paths(self.whole)

    def draw_open(self, shown: nx.MultiGraph) -> list[Any]:
        """Draw the open branches dashed, and return the keys of the closed ones."""
        closed = {key for *_, key in shown.edges(keys=True)}
        paths = [path for key, path in self.paths.items() if key not in closed]
        style = {"colors": GREY, "linewidths": 0.7 * self.width, "linestyles": "--"}
        add_lines(self.ax, paths, label="open", zorder=2.5, **style)
        return [key for key in self.paths if key in closed]

    def draw_sources(self) -> None:
        points = [self.layout.at[bus] for bus in self.whole[UPSTREAM]]
        self.scatter(points, s=50, c=INK, marker="s", label="source")

    def scatter(self, points: list[Array], **style: Any) -> Any:
        if points:
            return self.ax.scatter(*np.transpose(points), **{"zorder": 3, "linewidths": 0, **style})
        return None

    def finish(self) -> Axes:
        self.ax.set_aspect(self.layout.aspect, adjustable="datalim")
        self.ax.set_axis_off()
        self.ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=5,
            frameon=False,
            fontsize="small",
            columnspacing=1,
            title=fill(self.layout.remark, 90),
            title_fontsize="small",
        )
        return self.ax


def middle(path: Array) -> Array:
    return (path[(len(path) - 1) // 2] + path[(len(path) + 1) // 2]) / 2


def all_closed(net: Net) -> nx.MultiGraph:
    net = working_copy(net)
    table, column = decision(net)
    net[table][column] = True
    return graph_of(net)
