"""A grid whose limits must hold, and its sweep with any measures built.

To the sweep, a measure is other numbers on an edge or a node. They are found by reading the net
with a layer of measures built, and comparing its arrays with those of the net without any.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig._compile import bound
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import CLOSED, OPEN_BOTH, Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.score import REJECTED, Score
from pp_reconfig.net.faults.rates import fault_places
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.tables import Element
from pp_reconfig.objectives import Objective
from pp_reconfig.search.evaluator import SweepEvaluator, score_reading
from pp_reconfig.search.local.estimator import ExchangeEstimator
from pp_reconfig.search.scoring import DIVERGED, score_state
from pp_reconfig.studies.reinforcement.offer import Offer
from pp_reconfig.studies.reinforcement.sizer import Sizer
from pp_reconfig.sweep.layout import Layout, make_layout

REMEMBERED = 20_000_000
"""The most edges times states whose grades are kept."""
SETTLING, SETTLING_PASSES = (1e-3, 1e-3), 2
Built = frozenset[int]
Taps = tuple[float, ...]
NOWHERE = ("", -1)


class Patch(NamedTuple):
    """A measure's numbers in some rows of one field. At a bus, those of several add up."""

    field: Array
    rows: Any
    found: Array | None  # None if `values` are added
    values: Array


class Grade(NamedTuple):
    violation: float
    fine: float
    """The sum of the roots of the zones' violations: a measure costs as much for the last bit."""
    score: Score = REJECTED


class Situation:
    """`layers` has the net without measures, and then with each of the offer's layers."""

    def __init__(self, offer: Offer, layers: Sequence[MappedNet], objective: Objective) -> None:
        self.mapped, grid = layers[0], layers[0].grid
        faults = deepcopy(grid.faults)
        if faults:
            times_h = np.concatenate(
                [own.times_h for layer in layers if (own := layer.grid.faults)]
            )
            faults = faults._replace(times_h=np.unique(times_h))
        grid = replace(grid, circuit=deepcopy(grid.circuit), faults=faults)
        self.sweep = sweep = SweepEvaluator(grid, objective)
        self.grid = replace(grid, limits=sweep.layout.limits.view())  # with the patches
        self._patches = _patches(offer, layers, _records(self.grid, sweep.layout))
        edges = {place: edge for edge, place in enumerate(self.mapped.branches)}
        nodes = defaultdict(list)
        for node, place in enumerate(_of_nodes(self.mapped)):
            nodes[place].append(node)
        nodes.update({place: grid.edges["nodes"][edge].tolist() for place, edge in edges.items()})
        for row, edge in enumerate(self.mapped.controls.edge[: len(offer.net.switch)].tolist()):
            if edge >= 0:
                nodes["switch", offer.net.switch.index[row]] = grid.edges["nodes"][edge].tolist()
        self.nodes_of = [nodes[offer.places[site[0]]] for site in offer.sites]
        """By site, the nodes that it acts on."""
        self.ties = offer.ties_in(self.mapped)
        """By edge that is idle unless it is built, its site."""
        self.sizer = Sizer(offer, layers, sweep)
        can_part = grid.edges["operations"][:, OPEN_BOTH] <= 2
        self.idle = np.where(can_part, OPEN_BOTH, grid.usual_end).tolist()
        self._score = bound(score_state, sweep.layout, sweep.flow, sweep.scoring, grid.found)
        self.room = np.zeros((2, len(grid.limits)))
        """What `widen` has added in all."""
        self._site_of, self._built = offer.site_of.tolist(), Built()
        self._taps: Taps = ()
        self._bytes = bytearray(len(grid.edges))
        self._state = np.frombuffer(self._bytes, np.int8)
        self._stale, self._zone_of = sweep.flow.zones["stale"], sweep.flow.places["zone"]
        self._violations = sweep.scoring.grades["violation"]
        self._parents, self._feeds = sweep.flow.places["parent"], sweep.flow.places["edge"]
        self.ends, self._movable = grid.edges["nodes"].tolist(), grid.movable.tolist()
        self._closable = np.flatnonzero(grid.movable).tolist()
        self._grades: dict[tuple[Built, bytes, Taps], Grade] = {}
        self._tree: tuple[bytes, list[int], list[int], list[int]] = (b"", [], [], [])

    def grade(self, built: Built, state: bytes, taps: Taps = ()) -> Grade:
        if (grade := self._grades.get(key := (built, state, taps))) is None:
            if len(self._grades) * (len(state) + 200) > REMEMBERED:
                self._grades.clear()
            grade = self._grades[key] = self._grade(self._adopt(built, state, taps))
        return grade

    def read(self, built: Built, state: bytes, taps: Taps = ()) -> Reading:
        return self.sweep.read(self._adopt(built, state, taps))

    def limits_with(self, built: Built) -> Array:
        self._adopt(built, bytes(self._bytes), self._taps)
        return self.grid.limits.copy()

    def judged(self, built: Built, *, widened: bool = True) -> MappedNet:
        limits, room = self.limits_with(built), self.room * (not widened)
        limits["low"], limits["high"] = limits["low"] + room[0], limits["high"] - room[1]
        return self.mapped.on(replace(self.grid, limits=limits))

    def widen(self, room: Array) -> None:
        """Lower the low limits and raise the high ones. `room` is by side and limit."""
        limits, self.room = self.sweep.layout.limits, self.room + room
        limits["low"] -= room[0]
        limits["high"] += room[1]
        self._grades.clear()
        self._stale[:] = True

    def fitted(
        self, built: Built, state: bytes, nodes: list[int], afresh: bool, noise: float
    ) -> Built:
        """Choose the measures on the lines of some nodes' feeders, as `size_feeder` does."""
        sweep, state_array = self.sweep, self._adopt(built, state, self._taps)
        self._score(sweep.layout, sweep.flow, sweep.scoring, state_array)
        return self.sizer.fitted(built, nodes, afresh, noise)

    def settled(self, built: Built, state: bytes) -> bytes:
        """A state near another, with lower losses for some measures, as far as estimates tell."""
        state_array = self._adopt(built, state, self._taps)
        return self._estimator.anneal_losses(state_array, SETTLING, SETTLING_PASSES).tobytes()

    @cached_property
    def _estimator(self) -> ExchangeEstimator:
        return ExchangeEstimator(self.sweep, np.random.default_rng(0))

    def met(self) -> list[tuple[Built, bytes, Taps]]:
        """What has been graded lately, and meets the limits."""
        return [key for key, grade in self._grades.items() if not grade.violation]

    def lacks(self, built: Built, state: bytes) -> set[int]:
        used = {site for edge, site in self.ties.items() if state[edge] != self.idle[edge]}
        return used.difference(map(self._site_of.__getitem__, built))

    def avoiding(self, built: Built, state: bytes) -> bytes:
        """The radial state nearest to one that uses, if it can, no new branch that is not built."""
        reluctance, sites = 1.0 * (np.frombuffer(state, np.int8) != CLOSED), self._site_of
        have = {sites[measure] for measure in built}
        reluctance[[edge for edge, site in self.ties.items() if site not in have]] = 2.0
        return self.parted(self.sweep.graph.span(reluctance))

    def untouched(self, built: Built) -> bytes:
        """The radial state nearest to the one that operations are counted from."""
        return self.avoiding(built, self.parted(self.sweep.graph.nearest()))

    def parted(self, state: State) -> bytes:
        """A state with its open new branches open at both ends."""
        is_idle = np.isin(np.arange(len(state)), list(self.ties)) & (state != CLOSED)
        return np.where(is_idle, self.idle, state).astype(np.int8).tobytes()

    def violated_nodes(self, reading: Reading) -> list[int]:
        """The nodes at the voltages and loadings that violate their limits."""
        parts, ends = (
            self.grid.split(reading.excess(self.grid).max(axis=1)),
            self.grid.edges["nodes"],
        )
        nodes = np.flatnonzero(parts.vm) % len(self.grid.nodes)
        nodes = np.append(nodes, ends[np.flatnonzero(parts.loading) % len(ends)])
        return list(nodes.tolist())

    def with_upstream(self, state: bytes, buses: list[int]) -> set[int]:
        """Some buses, and all those between them and their sources."""
        parents, found = self._traced(state)[1], set()
        for node in np.flatnonzero(np.isin(self.mapped.bus_of, buses)).tolist():
            while node >= 0 and node not in found:
                found.add(node)
                node = parents[node]
        return {*buses, *self.mapped.bus_of[list(found)].tolist()}

    def open_edges(self, state: bytes) -> list[int]:
        """The edges that could close in a state."""
        return self._traced(state)[3]

    def loop(self, state: bytes, tie: int) -> tuple[list[int], list[int]]:
        """The movable edges of a tie's loop on each of its sides, the nearest first."""
        _, parents, feeds, _ = self._traced(state)
        ways: tuple[list[int], list[int]] = [], []
        for node, way in zip(self.ends[tie], ways, strict=True):
            while parents[node] >= 0:
                way.append(feeds[node])
                node = parents[node]
        first, second = ways
        while first and second and first[-1] == second[-1]:
            del first[-1], second[-1]
        movable = self._movable
        return [at for at in first if movable[at]], [at for at in second if movable[at]]

    def _traced(self, state: bytes) -> tuple[bytes, list[int], list[int], list[int]]:
        if self._tree[0] != state:
            if self.sweep.flow.state.tobytes() != state:
                self._grade(self._adopt(self._built, state, self._taps))
            ties = [edge for edge in self._closable if state[edge] != CLOSED]
            self._tree = state, self._parents.tolist(), self._feeds.tolist(), ties
        return self._tree

    def _grade(self, state: State) -> Grade:
        sweep = self.sweep
        if sweep.is_blind:
            score = score_reading(self.grid, sweep.objective, sweep.read(state))
            parts = [min(score.violation + (score.goal == inf), DIVERGED)]
        else:
            score = Score(*self._score(sweep.layout, sweep.flow, sweep.scoring, state))
            parts = self._violations.tolist() if score.violation else []
        overrun = score.overrun * (score is not REJECTED)
        score = score if score.violation < DIVERGED else REJECTED
        return Grade(sum(parts) + overrun, sum(map(sqrt, parts)) + overrun, score)

    def _adopt(self, built: Built, state: bytes, taps: Taps) -> State:
        if built is not self._built:
            for measure in self._built - built:
                self.sizer.note(measure, is_built=False)
                for field, rows, found, values in self._touch(measure):
                    field[rows] = field[rows] - values if found is None else found
            for measure in built - self._built:
                self.sizer.note(measure, is_built=True)
                for field, rows, found, values in self._touch(measure):
                    field[rows] = field[rows] + values if found is None else values
            self._built = built
        if taps != self._taps:
            self.sweep.move_taps(np.array([taps]))
            self._taps = taps
        self._bytes[:] = state
        return self._state

    def _touch(self, measure: int) -> list[Patch]:
        for node in self.nodes_of[self._site_of[measure]]:
            self._stale[self._zone_of[node]] = True
        if gear := self.sweep.layout.taps:
            gear.standing[:] = np.nan
        return self._patches[measure]


def _records(grid: Grid, layout: Layout) -> dict[str, Array]:
    """The records that the kernels read, with what they belong to on the first axis."""
    records = {name: getattr(layout, name) for name in ("links", "nodes", "limits", "switches")}
    records["injections"] = layout.injections.T
    if grid.is_unbalanced:
        records["sequence_links"] = layout.sequence_links
    if grid.taps:
        records["taps"] = layout.taps.table
    if circuit := grid.circuit:
        series, terminals = circuit.series.swapaxes(0, 1), circuit.terminals.T
        records |= {"paths": circuit.paths, "series": series, "terminals": terminals}
    if grid.faults:
        records |= {"joints": grid.faults.joints, "faults": grid.faults.faults}
    return records


def _places(mapped: MappedNet, links: Array) -> dict[str, list[list[Element]]]:
    """By name of the `_records` and by row, the branches, switches or buses that it is from."""
    net, grid, edges, nodes = mapped.net, mapped.grid, mapped.branches, _of_nodes(mapped)
    limits = zip(mapped.names["table"].tolist(), mapped.names["label"].tolist(), strict=True)
    of_links = [edges[at] for at in links["edge"].tolist()]
    places = {
        **dict.fromkeys(("links", "sequence_links"), of_links),
        **dict.fromkeys(("paths", "series"), edges),
        **dict.fromkeys(("nodes", "injections", "terminals"), nodes),
        "limits": [NOWHERE if place[0] == "bus" else place for place in limits],
        "switches": [("switch", label) for label in net.switch.index[mapped.switch_of].tolist()],
    }
    if grid.taps:
        places["taps"] = [NOWHERE] * len(grid.taps.table)
        for edge, row, count in grid.taps.windings[["edge", "row", "count"]].tolist():
            places["taps"][row : row + count] = [edges[edge]] * count
    listed = {name: [[place] for place in own] for name, own in places.items()}
    if grid.faults:
        listed["joints"], listed["faults"] = fault_places(net)
    return listed


def _of_nodes(mapped: MappedNet) -> list[Element]:
    labels = mapped.net.bus.index.tolist()
    return [("bus", labels[row]) if row >= 0 else NOWHERE for row in mapped.bus_of.tolist()]


def _patches(
    offer: Offer, layers: Sequence[MappedNet], records: dict[str, Array]
) -> dict[int, list[Patch]]:
    patches: dict[int, list[Patch]] = defaultdict(list)
    places = _places(layers[0], records["links"])
    for measures, layer in zip(offer.layers, layers[1:], strict=True):
        measure_at = {offer.places[measure]: measure for measure in measures.tolist()}
        others = _records(layer.grid, make_layout(SwitchGraph(layer.grid)))
        for name, found in records.items():
            if found.shape != others[name].shape:  # a first plant adds a kind of fault current
                continue
            for field, built in _fields(found, others[name]):
                differs = (field != built) & ((field == field) | (built == built))
                rows_of = defaultdict(list)
                for row in np.flatnonzero(differs.reshape(len(field), -1).any(axis=1)).tolist():
                    for place in measure_at.keys() & places[name][row]:
                        rows_of[place].append(row)
                for place, rows in rows_of.items():
                    at = rows[0] if len(rows) == 1 else np.array(rows)
                    old, new = field[at].copy(), built[at].copy()
                    patch = (
                        (None, new - old) if place[0] == "bus" or name == "limits" else (old, new)
                    )
                    patches[measure_at[place]].append(Patch(field, at, *patch))
    return patches


def _fields(found: Array, built: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each field of numbers, and the flag that follows a transformer's ratio."""
    for name in found.dtype.names or () if len(found) else ():
        if found[name].dtype.kind in "fc" or name == "plain":
            yield found[name], built[name]
