"""Where to draw: on the net's geodata, or as a single-line diagram."""

from __future__ import annotations

import json
from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np

from pp_reconfig.errors import named
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.topology import UPSTREAM
from pp_reconfig.plotting.strays import region_of

_FAR = "Coordinates far outside the net are left out:"


class Placement:
    """Positions for the nodes of `whole`, the graph with every switch closed."""

    def __init__(self, net: Net, found: nx.MultiGraph, whole: nx.MultiGraph) -> None:
        self.tree = _supply_tree(found, whole)
        points = {bus: xy[0] for bus, xy in coordinates(net.bus).items() if bus in whole}
        self.is_geographic = 2 * len(points) >= len(self.tree) and _places(points) > 1
        self.routes: dict[int, Array] = {}
        self.remark = ""
        """What the picture must say of coordinates that it does not follow."""
        if self.is_geographic:
            drawn = {key for *_, key in whole.edges(keys=True)}
            routes = {at: xy for at, xy in coordinates(net.line).items() if ("line", at) in drawn}
            points = self._without_strays(points, routes)
        self.at = self._completed(points) if self.is_geographic else self._single_line()

    def _without_strays(
        self, points: dict[Any, Array], routes: dict[int, Array]
    ) -> dict[Any, Array]:
        region = region_of(points.values())
        kept = {bus: point for bus, point in points.items() if region.holds(point)}
        buses = [("bus", bus) for bus in points if bus not in kept]
        if 2 * len(kept) < len(self.tree) or 3 * _places(kept) < 2 * _places(points):
            self.is_geographic = False
            self.remark = f"{_FAR} {named(buses)}. So this is a single-line diagram."
            return {}
        self.routes = {line: route for line, route in routes.items() if region.holds(route)}
        lines = [("line", line) for line in routes if line not in self.routes]
        remedies = ["Such a bus is moved to its neighbour."] if buses else []
        if lines:
            remedies += ["Such a line is drawn straight."]
        if remedies:
            self.remark = " ".join([f"{_FAR} {named(buses + lines)}.", *remedies])
        return kept

    @property
    def aspect(self) -> float | str:
        if not self.is_geographic:
            return "auto"
        points = np.array(list(self.at.values()))
        latitude = abs(points[:, 1].mean())
        in_degrees = 5 < latitude < 80 and np.ptp(points, axis=0).max() < 3
        return float(1 / np.cos(np.radians(latitude))) if in_degrees else 1.0

    def paths(self, whole: nx.MultiGraph) -> dict[Any, Array]:
        """By the key of each branch, the points of its path."""
        edges = (edge for edge in whole.edges(keys=True) if UPSTREAM not in edge[:2])
        return {key: self._path(first, second, key) for first, second, key in edges}

    def _path(self, first: Any, second: Any, key: tuple[str, Any]) -> Array:
        if key[0] == "line" and len(self.routes.get(key[1], ())) > 1:
            return self.routes[key[1]]
        if self.tree.has_edge(second, first):
            first, second = second, first
        start, end = self.at[first], self.at[second]
        if self.is_geographic:
            return np.array([start, end])
        if self.tree.has_edge(first, second):
            return np.array([start, (start[0], end[1]), end])
        # A tie bows, or it would hide along a row.
        across = np.ptp(np.array([start, end]), axis=0)
        bow = (0, 0.6) if across[1] <= 1 else (1.2, 0)
        share = np.linspace(0, 1, 17)[:, None]
        return start + share * (end - start) + 2 * share * (1 - share) * bow

    def _completed(self, points: dict[Any, Array]) -> dict[Any, Array]:
        """Positions for all nodes. A node without coordinates takes those of a neighbour."""
        tree = self.tree.to_undirected()
        tree.remove_node(UPSTREAM)
        centre = np.mean(list(points.values()), axis=0)
        nearest = nx.multi_source_dijkstra_path(tree, set(points))
        return {node: points[nearest[node][0]] if node in nearest else centre for node in tree}

    def _single_line(self) -> dict[Any, Array]:
        """Lay the nodes out as a single-line diagram, in which depth runs to the right.

        The deepest branch goes straight on, and laterals hang below.
        """
        height: dict[Any, int] = {}
        for node in nx.dfs_postorder_nodes(self.tree, UPSTREAM):
            height[node] = 1 + max((height[child] for child in self.tree[node]), default=0)
        lowest_row: dict[int, int] = defaultdict(int)
        at, pending = {}, [(root, 0) for root in reversed(list(self.tree[UPSTREAM]))]
        while pending:
            node, start = pending.pop()
            columns = range(start, start + height[node])
            row = 1 + max(lowest_row[column] for column in (start - 1, *columns))
            lowest_row[start - 1] = row
            for column in columns:
                at[node], lowest_row[column] = np.array([column, -row], float), row
                children = sorted(self.tree[node], key=height.__getitem__)
                pending += [(lateral, column + 1) for lateral in children[:-1]]
                node = children[-1] if children else None
        return at


def _supply_tree(found: nx.MultiGraph, whole: nx.MultiGraph) -> nx.DiGraph:
    """A tree over all nodes that follows the closed branches wherever it can."""
    graph = nx.Graph()
    graph.add_edges_from(((UPSTREAM, node) for node in whole if node != UPSTREAM), weight=3)
    graph.add_edges_from(whole.edges(), weight=2)
    graph.add_edges_from(found.edges(), weight=1)
    graph.add_edges_from(found.edges(UPSTREAM), weight=0)
    return nx.bfs_tree(nx.minimum_spanning_tree(graph), UPSTREAM)


def _places(points: dict[Any, Array]) -> int:
    return len({tuple(point) for point in points.values()})


def coordinates(table: Any) -> dict[int, Array]:
    """By row, the points of its GeoJSON, where it has valid ones."""
    found = {}
    for label, geo in table.get("geo", {}).items():
        try:
            shape = json.loads(geo) if isinstance(geo, str) else geo
            points = np.atleast_2d(np.array(shape["coordinates"], float))[:, :2]
        except (TypeError, ValueError, KeyError, IndexError):
            continue
        if points.ndim == 2 and points.shape[1] == 2 and np.isfinite(points).all():
            found[label] = points
    return found
