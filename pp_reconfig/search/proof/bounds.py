"""Bounds that hold in every radial state worth finding. The tighter, the sooner a proof ends."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import Array
from pp_reconfig.search.run import Run

VOLTAGE_RANGE_PU = (0.5, 1.5)


class Bounds:
    """Bounds on the voltages, flows and supplies in the cone program.

    They hold for states that lose at most `ceiling_mw`, and exceed no limit by more than `allowed`.
    """

    def __init__(self, run: Run, allowed: Array, ceiling_mw: float) -> None:
        grid = self.grid = run.grid
        nodes, edges, switches = grid.nodes, grid.edges, grid.switches
        room = (allowed + LIMIT_TOLERANCE) * grid.limits["scale"]
        min_vm, *_, least_supply, _ = grid.split(grid.limits["low"] - room)
        ceilings = grid.split(grid.limits["high"] + room)
        max_vm, _, max_loading, _, of_switches, most_supply, _ = ceilings
        demand = np.where(grid.is_source, 0, grid.injections["demand"][0])
        self.on_kept_loop = np.isin(np.arange(len(nodes)), edges["nodes"][run.graph.chords])
        self.inductive = bool((edges["z"].imag >= 0).all())

        # By node: the P and Q that its admittances take at 1 pu, at least.
        shunts = _parts(nodes["shunt"].conj())
        for field in ("shunt", "hanging"):
            shunts -= _at_nodes(
                edges["nodes"], np.maximum(0, -_parts(edges[field].conj())), len(nodes)
            )
        run.estimator.load(run.best.state)
        peak = np.abs(run.estimator.tree.current).max()
        total = np.abs(demand).sum() + np.abs(shunts).sum() + np.abs(edges["shunt"]).sum()
        self.base = float(max(peak, 1e-6)) / 10
        self.loss_unit = (
            max(run.best.score.losses_mw if run.best.score.valid else total, 1e-9) / 1e3
        )

        highest = np.full(len(nodes), VOLTAGE_RANGE_PU[1])
        taken = _parts(demand) + np.minimum(0, shunts) * highest[:, None] ** 2
        highest = np.minimum(highest, self._highest_voltage(np.maximum(0, -taken).sum(axis=0)))
        highest = np.minimum(highest, max_vm)
        lowest = np.maximum(VOLTAGE_RANGE_PU[0], min_vm)
        setpoint = grid.injections["setpoint"][0]
        self.is_empty = bool((np.where(grid.is_source, setpoint, lowest) > highest).any())
        self.is_empty |= bool((grid.is_source & (setpoint < lowest)).any())
        self.lowest = (np.where(grid.is_source, setpoint, lowest) ** 2).tolist()
        self.highest = (np.where(grid.is_source, setpoint, highest) ** 2).tolist()

        taken = (_parts(demand) + np.minimum(0, shunts) * highest[:, None] ** 2) / self.base
        if not self.inductive:
            taken[:, 1] = -np.inf
        self._own, self._given = np.maximum(0, taken), np.maximum(0, -taken).sum(axis=0)
        self._peel_spurs(run, taken)

        with np.errstate(divide="ignore", invalid="ignore"):
            by_losses = np.sqrt(2 * max(ceiling_mw, 1e-9) / np.abs(edges["z"][:, 0].real))
            rated = max_loading[:, None] / edges["rating"]
            switched = of_switches[:, None] / switches["rating"]
        self.most_flow = (np.minimum(by_losses, 3 * max(total, peak, 1e-6)) / self.base).tolist()
        self.rated_current = np.where(edges["rated_by_power"][:, None], np.inf, rated / self.base)
        np.minimum.at(self.rated_current, switches["edge"], switched / self.base)
        self.supplies = (np.column_stack([least_supply, most_supply]) / self.base).tolist()

    def least_fed(self, edge: int, node: int) -> list[float]:
        """The least P and Q that the edge delivers, if it feeds the node."""
        if self.on_kept_loop.any() and not self.grid.openable[edge]:
            return [-np.inf, -np.inf]
        return (self._own[node] - self._given).tolist()

    def _highest_voltage(self, given: Array) -> float:
        """An upper bound on all voltages, if the nodes feed in at most the P and Q `given`.

        Only taps, and power that flows backwards, lift a voltage above the sources'.
        """
        edges = self.grid.edges[self.grid.closable]
        if self.on_kept_loop.any() or not self.inductive:
            return np.inf
        squared = self.grid.injections["setpoint"][0, self.grid.is_source].max() ** 2
        squared += 2 * _parts(edges["z"][:, 0]).sum(axis=0) @ given
        return float(np.sqrt(squared) * np.exp(np.abs(np.log(np.abs(edges["tap"]))).sum()))

    def _peel_spurs(self, run: Run, taken: Array) -> None:
        """Find the spurs, by taking leaves off in turn.

        A spur is fed one way only, and adds to its root's demand.
        """
        grid, pairs = self.grid, self.grid.edges["nodes"]
        incident: list[set[int]] = [set() for _ in grid.nodes]
        for edge in np.flatnonzero(grid.closable).tolist():
            for node in pairs[edge]:
                incident[node].add(edge)
        self.feeds = grid.closable[:, None] & ~grid.is_source[pairs[:, ::-1]]
        """By edge and end: whether power can be sent from there."""
        self.feeds[run.graph.chords] = True, False
        self.is_spur = np.zeros(len(pairs), bool)
        leaves = list(range(len(incident)))
        for leaf in leaves:
            if len(incident[leaf]) == 1 and not (grid.is_source[leaf] or self.on_kept_loop[leaf]):
                edge = incident[leaf].pop()
                side = int(pairs[edge, 1] == leaf)
                root = int(pairs[edge, 1 - side])
                self.is_spur[edge], self.feeds[edge, side] = True, False
                incident[root].remove(edge)
                taken[root] += taken[leaf]
                leaves.append(root)
        self.degree = [len(edges) for edges in incident]
        self.least_taken = taken.tolist()


def _parts(values: Array) -> Array:
    return np.stack([values.real, values.imag], axis=-1)


def _at_nodes(pairs: Array, values: Array, size: int) -> Array:
    total = np.zeros((size, 2))
    np.add.at(total, pairs, values)
    return total
