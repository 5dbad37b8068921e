"""The map, as the geometry of an SVG: a drawing for each view, under one layer for hovering."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.tables import Element
from pp_reconfig.net.topology import UPSTREAM, edge_keys
from pp_reconfig.plotting.canvas import all_closed
from pp_reconfig.plotting.feeders import branch_colours, colours
from pp_reconfig.plotting.layout import Placement
from pp_reconfig.plotting.style import GREY
from pp_reconfig.report.chart import path_of
from pp_reconfig.report.hints import Hints
from pp_reconfig.report.labels import Label, placed
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.views import View, limit_marks, states_in

WIDTH, HEIGHTS, MARGIN = 1000, (420, 680), 36
ROW_HEIGHT, INK_SPACING = 55, 4
ROOMY_BUSES, MOST_NAMED_BUSES, MOST_LABELS = 70, 600, 1000
"""The most buses named without zooming in, the most named at all, and the most labels."""


class Stroke(NamedTuple):
    kind: str
    colour: str
    path: str


class Drawing(NamedTuple):
    title: str
    strokes: list[Stroke]
    marks: list[tuple[str, Array]]
    labels: list[Label]
    legend: dict[str, str]


class Map(NamedTuple):
    size: Array
    paper_box: list[float]  # without the empty sides, so that it prints larger
    line_width: float
    is_geographic: bool
    remark: str
    drawings: list[Drawing]
    first_shown: int  # counted from 1
    branches: list[tuple[str, str]]  # a path, and its hint
    points: list[tuple[tuple[float, float], str]]


def draw_map(views: list[View], notes: dict[Element, str]) -> Map:
    """Draw the map of some views. `notes` add a line to the hints of their elements."""
    sheet, states = Sheet(views[0].state.subject, views[0].state.graph), states_in(views)
    feeders = colours([view.state.graph for view in views], sheet.whole)
    hints, branches = Hints(states, notes), []
    # On geodata, a transformer and its buses are at one point.
    points: dict[tuple[float, float], dict[Element, None]] = defaultdict(dict)
    for bus in sheet.buses:
        points[tuple(sheet.at[bus].tolist())]["bus", bus] = None
    for key, path in sheet.paths.items():
        if (path != path[0]).any():
            branches.append((path_of(path), hints(element_of(key))))
        else:
            points[tuple(path[0].tolist())][element_of(key)] = None
    for mark in (mark for view in views for mark in (*view.marks, *limit_marks(view.state))):
        if (point := sheet.point_of(mark.element)) is not None:
            points[tuple(point.tolist())][mark.element] = None
    drawings = list(map(sheet.drawing, views, feeders))
    return Map(
        size=sheet.size,
        paper_box=sheet.cropped([label for drawing in drawings for label in drawing.labels]),
        line_width=sheet.line_width,
        is_geographic=sheet.is_geographic,
        remark=sheet.remark,
        drawings=drawings,
        first_shown=1 if views[0].shades else 2,
        branches=branches,
        points=[(point, "\n\n".join(map(hints, elements))) for point, elements in points.items()],
    )


class Sheet:
    """The positions of a net's buses and branches, in the units of the SVG."""

    def __init__(self, subject: Subject, found: nx.MultiGraph) -> None:
        self.subject = subject
        self.whole, self.keys = all_closed(self.subject.net), edge_keys(self.subject.net)
        layout = Placement(self.subject.net, found, self.whole)
        paths, self.is_geographic = layout.paths(self.whole), layout.is_geographic
        self.remark = layout.remark
        points = np.vstack([*layout.at.values(), *paths.values()])
        span, centre = np.ptp(points, axis=0), (points.min(axis=0) + points.max(axis=0)) / 2
        aspect = np.array([1, layout.aspect if self.is_geographic else 1], float)
        span, room = np.maximum(span * aspect, 1e-9), WIDTH - 2 * MARGIN
        height = span[1] * (room / span[0] if self.is_geographic else ROW_HEIGHT) + 2 * MARGIN
        self.size = np.array([WIDTH, int(np.clip(height, *HEIGHTS))])
        scale = (self.size - 2 * MARGIN) / span
        scale = (scale.min() if self.is_geographic else scale) * aspect * (1, -1)

        def fitted(points: Array) -> Array:
            return ((points - centre) * scale + self.size / 2).round(2)

        self.at = {node: fitted(point) for node, point in layout.at.items()}
        self.paths = {key: fitted(path) for key, path in paths.items()}
        self.buses = [node for node in self.at if not isinstance(node, str)]
        self.line_width = round(float(np.clip(40 / np.sqrt(len(self.buses)), 1.3, 3)), 1)
        self.ink = np.vstack([*self.at.values(), *map(_dotted, self.paths.values())])
        self._texts = {key: path_of(path) for key, path in self.paths.items()}
        self._texts |= {("bus", bus): path_of(self.at[bus][None]) + "h0" for bus in self.buses}

    def point_of(self, element: Element) -> Array | None:
        """The point at which to mark an element, or None if it is out of service."""
        table, label = element
        if table in ("bus", "trafo3w"):
            return self.at.get(label if table == "bus" else f"star {label}")
        if (path := self.paths.get(self.keys[label] if table == "switch" else element)) is None:
            return None
        if table != "switch" or self.keys[label][0] == "switch":
            return _along(path, 0.5)
        own_end = self.at[self.subject.net.switch.bus[label]]
        first, last = np.linalg.norm(path[[0, -1]] - own_end, axis=1)
        return _along(path, 0.3 if first <= last else 0.7)

    def drawing(self, view: View, feeder_of: dict[Any, str]) -> Drawing:
        marks = [
            (mark, self.point_of(mark.element)) for mark in (*view.marks, *limit_marks(view.state))
        ]
        labels = [Label(point, mark.text, True) for mark, point in marks if point is not None]
        points = [("source", self.at[bus]) for bus in self.whole[UPSTREAM]]
        points += [(mark.kind, point) for mark, point in marks if point is not None]
        if len(self.buses) <= MOST_NAMED_BUSES:
            zoom = max(1.0, (len(self.buses) / ROOMY_BUSES) ** 0.5)
            labels += [
                Label(self.at[bus], self.subject.name("bus", bus) or str(bus), False, zoom)
                for bus in self.buses
            ]
        labels = list(placed(labels[:MOST_LABELS], [at for _, at in points], self.ink, self.size))
        strokes = list(self._strokes(view, feeder_of))
        return Drawing(view.title or view.state.title, strokes, points, labels, view.legend)

    def cropped(self, labels: list[Label]) -> list[float]:
        reaches = [
            abs(label.anchor[0] + label.offset[0] - WIDTH / 2) + label.width / 2
            for label in labels
            if label.from_zoom <= 1
        ]
        reach = max([np.ptp(self.ink[:, 0]) / 2, WIDTH / 4, *reaches]) + MARGIN / 2
        half = min(round(reach), WIDTH / 2)
        return [WIDTH / 2 - half, 0, 2 * half, self.size[1]]

    def _strokes(self, view: View, feeder_of: dict[Any, str]) -> Iterator[Stroke]:
        """Yield a view's strokes, each one path for a whole kind and colour.

        That keeps a large map small and quick.
        """
        closed = {key for *_, key in view.state.graph.edges(keys=True)}
        colour_of = branch_colours(self.whole, feeder_of)
        colour_of |= {("bus", bus): feeder_of[bus] for bus in self.buses}
        layers: dict[str, dict[Any, str]] = defaultdict(dict)
        for key in self._texts:
            kind = "bus" if key[0] == "bus" else "branch" if key in closed else "tie"
            if element_of(key) in view.state.violated:
                layers["violated"][key] = ""
            if view.shades is None:
                is_unsupplied = colour_of[key] == GREY and kind == "bus"
                layers["unsupplied" if is_unsupplied else kind][key] = (
                    "" if kind == "tie" else colour_of[key]
                )
            elif shade := view.shades.get(element_of(key)):
                is_point = kind == "bus" or not np.ptp(self.paths[key], axis=0).any()
                layers["disc" if kind != "bus" and is_point else f"shaded {kind}"][key] = shade
            else:
                layers[kind][key] = "" if kind == "tie" else GREY
        for kind in _LAYERS:
            for colour, keys in _by_colour(layers[kind], view.legend):
                yield Stroke(kind, colour, "".join(self._texts[key] for key in keys))


_LAYERS = (
    "violated", "disc", "tie", "branch", "bus", "unsupplied", "shaded tie", "shaded branch",
    "shaded bus",
)  # fmt: skip


def _by_colour(colour_of: dict[Any, str], order: Iterable[str]) -> list[tuple[str, list[Any]]]:
    keys: dict[str, list[Any]] = defaultdict(list, {colour: [] for colour in order})
    for key, colour in colour_of.items():
        keys[colour].append(key)
    return [(colour, text) for colour, text in keys.items() if text]


def element_of(key: tuple[str, Any]) -> Element:
    """The element of an edge's key. A three-winding transformer has a key for each winding."""
    return (key[0], key[1][0]) if key[0] == "trafo3w" else key


def _along(path: Array, shares: float | Array) -> Array:
    lengths = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    return np.transpose(
        [np.interp(shares * lengths[-1], lengths, coordinate) for coordinate in path.T]
    ).round(2)


def _dotted(path: Array) -> Array:
    count = int(np.ptp(path, axis=0).sum() / INK_SPACING)
    return _along(path, np.linspace(0, 1, count)) if count > 2 else path[:0]
