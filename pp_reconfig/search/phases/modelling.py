"""Build the `Model` about some turns, with figures only for the limits that were seen violated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.limits import LIMIT_TOLERANCE, signed_excess
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import NEGATIVE, NEUTRAL, POSITIVE, TO_PHASES, ZERO
from pp_reconfig.grid.reading import Reading
from pp_reconfig.search.phases.anneal import FIGURE, GROUP, Model
from pp_reconfig.search.phases.response import UNBALANCING, Response, currents_by_turn
from pp_reconfig.search.phases.turning import Turning

MOST_ELEMENTS, MOST_FIGURES = 250, 80
"""The most elements and the most figures of a group in one model."""
SAMPLED = 8


class Watch(NamedTuple):
    limit: int
    case: int
    is_peak: bool


class Modeller:
    """Builds the `Model` about any turns. `groups` has, by node, the label of its group."""

    def __init__(self, turning: Turning, groups: Array, rng: np.random.Generator) -> None:
        self.turning, self.grid, self.rng = turning, turning.grid, rng
        grid, self._response = turning.grid, Response(turning.grid)
        labels, group_of = np.unique(groups[turning.connections.nodes], return_inverse=True)
        self.members = [np.flatnonzero(group_of == group) for group in range(len(labels))]
        nodes, edges = len(grid.nodes), len(grid.edges)
        # The limits of nodes and of edges come first, in blocks: three phases, and a fourth.
        self._places = np.concatenate([np.tile(range(nodes), 4), nodes + np.tile(range(edges), 4)])
        self._blocks = np.arange(8).repeat([nodes] * 4 + [edges] * 4)
        self._limit_of = 2 * self._places + (self._blocks % 4 == NEUTRAL)
        """By limit, a number that is the same for all phases of one element."""
        at = np.append(groups, groups[grid.edges["nodes"][:, 1]])[self._places]
        self._limits = [np.flatnonzero(at == label) for label in labels]
        self._watches: list[dict[Watch, None]] = [{} for _ in labels]
        # Between loads a voltage is a mean of its neighbours', so the unbalance peaks at a load.
        self._is_loaded = np.abs(grid.injections["demand"]).sum(axis=(0, 2, 3)) > 0
        self._resistances: dict[int, Array] = {}
        self._sensitivities: list[dict[int, Array]] = [{} for _ in labels]

    @property
    def coverage(self) -> float:
        """The share of the largest group that one model has."""
        return min(1.0, MOST_ELEMENTS / max(map(len, self.members)))

    def watch(self, reading: Reading) -> None:
        """From now on, model the limits that a reading breaks most, and the objective's peaks."""
        grid, has_peak = self.grid, self.turning.objective.has_goal
        is_set = np.isfinite(grid.limits["low"]) | np.isfinite(grid.limits["high"])
        values = reading.values
        highest, lowest = values.max(axis=1), values.min(axis=1)
        ends = signed_excess(grid.limits, np.column_stack([lowest, highest]))
        excess = np.where(is_set, ends.max(axis=1) - grid.tolerated, 0.0)
        for limits, watches in zip(self._limits, self._watches, strict=True):
            violating = limits[excess[limits] > LIMIT_TOLERANCE]
            found = [
                Watch(row, int((values[row] * (2 * ends[row].argmax() - 1)).argmax()), False)
                for row in self._worst_and_some(violating, excess)
            ]
            if has_peak:
                buses = limits[self._blocks[limits] == NEUTRAL]
                buses = buses[self._is_loaded[self._places[buses]]]
                buses = buses[np.argsort(-highest[buses], kind="stable")]
                rows = [*self.rng.permutation(buses)[: 1 if watches else 3 * SAMPLED], *buses[:2]]
                found += [Watch(row, int(values[row].argmax()), True) for row in rows]
            for watch in found:
                watches[watch] = watches.pop(watch, None)
            for watch in list(watches)[:-MOST_FIGURES]:
                del watches[watch]

    def about(self, turns: Array, keys: Array) -> tuple[Model, Array]:
        """The model about `turns`, and which elements it has. `keys` are by element and turn."""
        self.watch(reading := self.turning.read(turns))
        voltages, nodes = self.turning.voltages, self.turning.connections.nodes
        changes = currents_by_turn(self.turning.connections, voltages)
        changes -= changes[:, np.arange(len(turns)), turns][:, :, None]
        weighted = changes.conj() * self.grid.case_weights
        slopes = (
            2 * np.einsum("setc,sec->et", weighted, self._response.drops(voltages)[:, nodes]).real
        )
        members = [self._some_of(every, turns) for every in self.members]
        elements, sizes = np.concatenate(members), np.array([*map(len, members)])
        groups = np.zeros(len(members), GROUP)
        groups["end"], groups["figures"] = sizes.cumsum(), [*map(len, self._watches)]
        groups["first"] = groups["end"] - sizes
        model = Model(
            turns=turns[elements],
            slopes=slopes[elements].ravel(),
            figures=np.zeros((len(groups), groups["figures"].max()), FIGURE),
            groups=groups,
            group_of=np.arange(len(groups)).repeat(sizes),
            coupling=np.zeros((3 * len(elements), 3 * sizes.max())),
            effects=np.zeros((3 * len(elements), groups["figures"].max()), complex),
            keys=keys[elements].ravel(),
        )
        values = reading.values if groups["figures"].any() else np.zeros(0)
        for number, (group, own) in enumerate(zip(groups, members, strict=True)):
            choices, size = slice(3 * group["first"], 3 * group["end"]), 3 * len(own)
            left, right = (values[:, own].reshape(2, size, -1) for values in (weighted, changes))
            products = (left @ right.transpose(0, 2, 1)).reshape(2, len(own), 3, len(own), 3)
            products *= self._resistances_of(number, own)[:, :, None, :, None]
            model.coupling[choices, :size] = products.real.sum(axis=0).reshape(size, size)
            if count := group["figures"]:
                figures, effects = self._figures(number, values, own, changes[:, own])
                model.figures[number, :count], model.effects[choices, :count] = figures, effects
        return model, elements

    def _worst_and_some(self, rows: Array, severity: Array) -> list[int]:
        """Of the limits `rows`, those of each block's worst element, and of a sample of others."""
        rows = rows[np.argsort(-severity[rows], kind="stable")]
        worst = rows[np.unique(self._blocks[rows], return_index=True)[1]]
        chosen = self._limit_of[np.append(worst, self.rng.permutation(rows)[:SAMPLED])]
        return rows[np.isin(self._limit_of[rows], chosen)][::-1].tolist()

    def _some_of(self, members: Array, turns: Array) -> Array:
        """The `members` of a group that enter one model: a sample, if they are too many.

        Up to half are among those that have moved, so that a budget can be spent elsewhere.
        """
        if len(members) <= MOST_ELEMENTS:
            return members
        members = self.rng.permutation(members)
        moved = members[turns[members] != 0][: MOST_ELEMENTS // 2]
        return np.append(moved, members[~np.isin(members, moved)])[:MOST_ELEMENTS]

    def _resistances_of(self, group: int, members: Array) -> Array:
        if group not in self._resistances or len(members) < len(self.members[group]):
            nodes = self.turning.connections.nodes[members]
            self._resistances[group] = self._response.resistances(nodes)
        return self._resistances[group]

    def _sensitivities_of(self, group: int, places: Array, members: Array) -> Array:
        known, every = self._sensitivities[group], self.members[group]
        if new := sorted({*places.tolist()} - known.keys()):
            found = self._response.sensitivities(
                np.array(new), self.turning.connections.nodes[every]
            )
            known.update(zip(new, found.swapaxes(0, 1), strict=True))
        self._sensitivities[group] = {place: known[place] for place in places.tolist()}
        by_place = np.stack([known[place] for place in places.tolist()], axis=1)
        return by_place[..., np.searchsorted(every, members)]

    def _figures(
        self, group: int, values: Array, members: Array, changes: Array
    ) -> tuple[Array, Array]:
        """A group's watched `FIGURE` records, and by choice its effect on each."""
        watches = sorted(self._watches[group], key=lambda watch: self._limit_of[watch.limit])
        grid, (rows, cases, is_peak) = (
            self.grid,
            map(np.array, zip(*watches, strict=True)),
        )
        places, (is_edge, phase) = self._places[rows], np.divmod(self._blocks[rows], 4)
        by_sequence = self._response.figures(places, cases, self.turning.voltages)
        edges = grid.edges[(places - len(grid.nodes)) * is_edge]
        weights = TO_PHASES[phase % 3] * np.where(is_edge, edges["rating"][:, 1], 1.0)[:, None]
        weights[phase == NEUTRAL] = 0
        neutrals, unbalances = ((phase == NEUTRAL) & (is_edge == flag) for flag in (1, 0))
        weights[neutrals, ZERO] = edges["neutral_ka"][neutrals]
        weights[unbalances, NEGATIVE] = 1 / np.abs(by_sequence[unbalances, POSITIVE])
        figures, limits = np.zeros(len(rows), FIGURE), grid.limits[rows]
        figures["value"], figures["is_peak"] = (weights * by_sequence).sum(axis=1), is_peak
        figures["is_first"] = np.diff(self._limit_of[rows], prepend=-1) != 0
        # An edge's other end may carry more.
        offset, room = (
            np.abs(figures["value"]) - values[rows, cases],
            limits["tolerated"] * limits["scale"],
        )
        figures["low"] = (limits["low"] - room + offset).clip(0)
        figures["high"], figures["scale"] = (
            (limits["high"] + room + offset).clip(0),
            limits["scale"],
        )
        moves = self._sensitivities_of(group, places, members) * weights.T[UNBALANCING, :, None]
        return figures, np.einsum("sfe,setf->etf", moves, changes[..., cases]).reshape(
            -1, len(rows)
        )
