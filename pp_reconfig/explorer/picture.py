"""The report's map for the browser: its geometry, once; and the colours of any state."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from pp_reconfig.explorer.board import Board, Solved
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.loading import is_rated
from pp_reconfig.net.tables import RATED, Element, elements_in
from pp_reconfig.net.topology import UPSTREAM, edge_keys, graph_of
from pp_reconfig.plotting.feeders import colours
from pp_reconfig.plotting.style import GREY, INK, PALETTE
from pp_reconfig.report.chart import path_of
from pp_reconfig.report.map import Sheet, element_of
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import places

COLOURS = (GREY, INK, *PALETTE)
UNSUPPLIED, SUBSTATION = range(2)


class Picture:
    """Nodes and branches are by their positions here. Switches are rows of the decision table."""

    def __init__(self, board: Board) -> None:
        net, graph, task = board.net, graph_of(board.net), board.task
        self._board, self._subject = (
            board,
            Subject(net, task.request.limits, task.mapped.options, None),
        )
        self._sheet = sheet = Sheet(self._subject, graph)
        position = {
            node: at
            for at, node in enumerate([*sheet.buses, *(set(sheet.whole) - set(sheet.buses))])
        }
        ends = {
            key: (position[first], position[second])
            for first, second, key in sheet.whole.edges(keys=True)
        }
        self._keys = [*sheet.paths, *(key for key in ends if key not in sheet.paths)]
        self._ends, self._upstream = np.array([ends[key] for key in self._keys]), position[UPSTREAM]
        branch_at = {key: at for at, key in enumerate(self._keys)}
        self._branch_of = np.array([branch_at.get(key, -1) for key in edge_keys(net).values()], int)
        colour_of = colours([graph], sheet.whole)[0]
        self._found = np.array([COLOURS.index(colour_of[node]) for node in position])
        self._buses = net.bus.index.get_indexer(sheet.buses)
        self._elements = [("bus", bus) for bus in sheet.buses], list(map(element_of, sheet.paths))
        rated = {at: row for row, at in enumerate(self._subject.loading_limits.index)}
        self._rated = np.array([rated.get(element, -1) for element in self._elements[1]], int)
        self._places = [{element: at for at, element in enumerate(own)} for own in self._elements]

    def geometry(self) -> dict[str, Any]:
        sheet, subject, board = self._sheet, self._subject, self._board
        switches, taken = [], Counter[tuple[float, ...]]()
        for label, where in zip(board.rows, places(subject, board.rows), strict=True):
            point = sheet.point_of((board.table, label))
            name = f"{subject.called(board.table, label)}, {where}"
            if point is None:
                switches.append([name, None, None, 0])
            else:  # on geodata, the switches of a substation are at one point
                switches.append([name, *point.tolist(), taken[tuple(point)]])
                taken[tuple(point)] += 1
        branches = zip(self._elements[1], sheet.paths.values(), strict=True)
        return {
            "size": sheet.size.tolist(),
            "width": sheet.line_width,
            "colours": list(COLOURS),
            "buses": [[subject.called("bus", bus), *sheet.at[bus].tolist()] for bus in sheet.buses],
            "branches": [[subject.called(*element), path_of(path)] for element, path in branches],
            "switches": switches,
            "sources": [sheet.at[bus].tolist() for bus in sheet.whole[UPSTREAM]],
            "remark": sheet.remark,
            "cases": len(board.profiles.hours) if board.profiles else 1,
        }

    def columns(self, closed: Array, solved: Solved) -> dict[str, Array]:
        """By name, a whole number for each bus or branch. An unknown value is -1."""
        conducts, solution, net = self._conducts(closed), solved.solution, self._board.net
        nodes, drawn = self._colours(conducts), len(self._rated)
        first, second = nodes[self._ends[:drawn]].T
        loading = np.concatenate([solution[table, "loading_percent"][:, 0] for table in RATED])
        loading[: len(net.line)][~is_rated(net)] = np.nan
        violated = elements_in(solved.violations)
        return {
            "busColour": nodes[: len(self._buses)],
            "voltage": _whole(1e4 * solution["bus", "vm_pu"][self._buses, 0]),
            "busViolated": self._flags(0, violated),
            "colour": np.where(first == SUBSTATION, second, first),
            "conducts": conducts[:drawn].astype(int),
            "loading": _whole(10 * np.append(loading, np.nan)[self._rated]),
            "violated": self._flags(1, violated),
        }

    def loop(self, closed: Array, row: int) -> tuple[list[int], Array]:
        """The drawn branches of the shortest live loop through a row, and its rows; if any."""
        conducts, branch = self._conducts(closed), self._branch_of[row]
        if branch < 0 or not conducts[branch]:
            return [], np.zeros(0, int)
        conducts[branch], (start, node) = False, self._ends[branch]
        ends, others = self._ends[conducts], np.flatnonzero(conducts)
        graph = sparse.coo_array((np.ones(len(ends)), ends.T), (len(self._found),) * 2)
        before = breadth_first_order(graph.tocsr(), start, directed=False)[1]
        if before[node] < 0 or before[self._upstream] < 0:
            return [], np.zeros(0, int)
        is_on = np.zeros(len(before), bool)
        while node != start:
            is_on[node], node = True, before[node]
        first, second = ends.T
        along = (is_on[first] & (before[first] == second)) | (
            is_on[second] & (before[second] == first)
        )
        branches = np.append(others[along], branch)
        return branches[branches < len(self._rated)].tolist(), np.flatnonzero(
            np.isin(self._branch_of, branches)
        )

    def still(self, columns: dict[str, Array], caption: str) -> str:
        """The state as an SVG, for where no kernel runs. It holds no text of the user's."""
        sheet, strokes = self._sheet, dict[tuple[int, int], list[str]]()
        for path, *kind in zip(
            sheet.paths.values(), columns["colour"], columns["conducts"], strict=True
        ):
            strokes.setdefault((kind[0] * kind[1], kind[1]), []).append(path_of(path))
        dashes = ' stroke-dasharray="5"'
        lines = "".join(
            f'<path d="{"".join(paths)}" stroke="{COLOURS[colour]}"{"" if conducts else dashes}/>'
            for (colour, conducts), paths in strokes.items()
        )
        width, height = sheet.size
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}">'
            f'<rect width="{width}" height="{height}" fill="#fff"/>'
            f'<g fill="none" stroke-width="{sheet.line_width}">{lines}</g>'
            f'<text x="12" y="22" font-family="sans-serif">{caption}</text></svg>'
        )

    def _conducts(self, closed: Array) -> Array:
        conducts = np.ones(len(self._ends) + 1, bool)
        conducts[self._branch_of[~closed]] = False
        return conducts[:-1]

    def _colours(self, conducts: Array) -> Array:
        """By node. A feeder has the colour that its first bus had as found."""
        ends, count, is_trunk = self._ends[conducts], len(self._found), self._found == SUBSTATION
        feeders = components(count, ends[~is_trunk[ends].any(axis=1)])
        heads = ends[is_trunk[ends].sum(axis=1) == 1]
        heads = heads[~is_trunk[heads]]
        of_feeder = np.full(count, SUBSTATION)
        of_feeder[feeders[heads]] = np.maximum(self._found[heads], SUBSTATION)
        islands = components(count, ends)
        return np.where(islands == islands[self._upstream], of_feeder[feeders], UNSUPPLIED)

    def _flags(self, kind: int, elements: list[Element]) -> Array:
        places, flags = self._places[kind], np.zeros(len(self._elements[kind]), int)
        flags[[places[element] for element in elements if element in places]] = 1
        return flags


def _whole(values: Array) -> Array:
    return np.nan_to_num(values, nan=-1).round().astype(int)
