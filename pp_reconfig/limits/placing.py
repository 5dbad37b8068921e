"""The limits of a net, placed on its grid."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pp_reconfig.flows.solution import GridSolution, metered_ka
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import SWITCH, Array, networks_of
from pp_reconfig.grid.reading import Reading
from pp_reconfig.limits.judge import Judge
from pp_reconfig.limits.kind import Band
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.circuit import circuit_of, places_of
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.model.sources import SOURCES, feeds_of
from pp_reconfig.net.tables import RATED
from pp_reconfig.short_circuit.circuit import WATCH, Circuit

TINY_PU = 1e-9j
_NO_LIMIT = Judge.by(None, "", np.zeros(1, int), Band())


def limited(mapped: MappedNet, judge: Judge, metered: Array | bool = False) -> MappedNet:
    """Place a judge's limits on the grid. The sweep also measures the `metered` switches."""
    every, grid = np.arange(len(judge.limits)), mapped.grid
    blocks = defaultdict(list)
    for kind, table, block in judge.blocks:
        if kind.is_swept:
            blocks[table, kind.needs_phases].append(every[block])

    def rows_of(table: str, *, of_unbalance: bool = False) -> Array:
        """The numbers of the judge's limits on a table, by phase and row; -1 for none."""
        count = int(grid.is_unbalanced) if of_unbalance else len(grid.phases)
        count = 2 if table in SOURCES else count
        return np.array(blocks[table, of_unbalance] or np.full((count, len(mapped.net[table])), -1))

    at_sources = np.concatenate(
        [rows_of(table)[power] for power in range(2) for table in SOURCES]  # P, and then Q
    )
    switch_of, switches = _measured(mapped, judge.is_set[rows_of("switch")[0]] | metered)
    source_of, feeds = feeds_of(mapped, judge.is_set[at_sources])
    both = [partial(rows_of, of_unbalance=flag) for flag in (False, True)]
    rows = (
        *(
            np.where(grid.nodes["is_bus"], positions("bus")[:, mapped.bus_of], -1).ravel()
            for positions in both
        ),
        *(_at_edges(mapped, positions).ravel() for positions in both),
        rows_of("switch")[:, switch_of].ravel(),
        at_sources[source_of],
        every[judge.swept :],
    )
    grid = replace(grid, edges=_sharing_current(mapped, switches), switches=switches, feeds=feeds)
    grid = replace(grid, circuit=_watching(mapped, judge))
    mapped = replace(mapped, grid=grid, switch_of=switch_of, source_of=source_of)
    return judged_by(mapped, Judge.joined([judge, _NO_LIMIT])[np.concatenate(rows)])


def _at_edges(mapped: MappedNet, rows_of: Callable[[str], Array]) -> Array:
    at_edges = np.full((len(rows_of("line")), len(mapped.grid.edges)), -1)
    for table in RATED:
        edges = mapped.origins["table"] == table
        at_edges[:, edges] = rows_of(table)[:, mapped.origins["row"][edges]]
    return at_edges


def judged_by(mapped: MappedNet, judge: Judge) -> MappedNet:
    """Give the grid the limits of a judge that has a row for each of them, in the grid's order."""
    grid = replace(mapped.grid, limits=judge.limits, further=None)
    mapped = replace(mapped, grid=grid, names=judge.names)
    compiled = judge.swept + (len(grid.circuit.watches) if grid.circuit else 0)
    if compiled == len(judge.limits):
        return mapped
    return mapped.on(replace(grid, further=_Further(mapped, judge[compiled:])))


def judge_of(mapped: MappedNet) -> Judge:
    return Judge(mapped.grid.limits, mapped.names)


@dataclass(frozen=True, eq=False)
class _Further:
    mapped: MappedNet
    judge: Judge

    def __call__(self, reading: Reading, solved: Net | None) -> Reading:
        unknown = np.full((len(self.judge.limits), len(reading.losses_mw)), np.nan)
        reading = reading._replace(further=np.concatenate([reading.further, unknown]))
        values = self.judge.values(GridSolution(self.mapped, reading, solved=solved))
        return reading._replace(further=np.concatenate([reading.further[: -len(values)], values]))


def _watching(mapped: MappedNet, judge: Judge) -> Circuit | None:
    """The circuit that gives the values of the limits on fault figures, if there are any."""
    if not (blocks := (judge := judge.on_faults).fault_blocks):
        return None
    watches = np.zeros(len(judge.limits), WATCH)
    for figure, block in blocks:
        watches["figure"][block] = figure
        watches["at"][block] = places_of(mapped, figure)[judge.names["row"][block]]
    return circuit_of(mapped, [figure for figure, _ in blocks])._replace(watches=watches)


def _sharing_current(mapped: MappedNet, measured: Array) -> Array:
    """The edges, with a tiny reactance in the ideal switches of busbars that have a loop.

    That is only for busbars with a measured switch. Without any reactance, one switch of the loop
    would carry all its current.
    """
    edges = mapped.grid.edges
    ideal = np.flatnonzero((mapped.origins["table"] == "switch") & (edges["z"][:, 0] == 0))
    if not (is_measured := np.isin(ideal, measured["edge"])).any():
        return edges
    ends = mapped.bus_of[edges["nodes"][ideal]]
    busbars = components(len(mapped.net.bus), ends)
    of_switch, edges = busbars[ends[:, 0]], edges.copy()
    has_loop = np.bincount(of_switch)[of_switch] >= np.bincount(busbars)[of_switch]
    for network in networks_of(edges):
        network["z"][ideal[has_loop & np.isin(of_switch, of_switch[is_measured])]] = TINY_PU
    return edges


def _measured(mapped: MappedNet, is_wanted: Array) -> tuple[Array, Array]:
    """The wanted switches, sorted by edge: their rows in `net.switch`, and `SWITCH` records."""
    net, controls = mapped.net, mapped.controls
    rows = np.flatnonzero(is_wanted & (controls.edge[: len(is_wanted)] >= 0))
    rows = rows[np.argsort(controls.edge[rows], kind="stable")]
    switches = np.zeros(len(rows), SWITCH)
    switches["edge"], switches["end"] = controls.edge[rows], controls.end[rows]
    kv = net.bus.vn_kv.to_numpy()[net.bus.index.get_indexer(net.switch.bus.to_numpy()[rows])]
    at_both_ends = np.isin(net.switch.et.to_numpy()[rows], ("l", "b"))
    measured = at_both_ends[:, None] | (switches["end"][:, None] == (0, 1))
    switches["rating"] = measured / (np.sqrt(3) * kv * metered_ka(net)[rows])[:, None]
    return rows, switches
