"""Fit the measures on a feeder's branches to the state that a sweep has just solved."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pp_reconfig._compile import bound
from pp_reconfig.grid.model import Array
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.tables import RATED
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.sizing import NOTHING, OPTION, make_sizing, size_feeder
from pp_reconfig.studies.reinforcement.offer import Offer


class Sizer:
    """On three phases it goes by the first. New branches are built by switching, not by it."""

    def __init__(self, offer: Offer, layers: Sequence[MappedNet], sweep: SweepEvaluator) -> None:
        tables = layers[0].origins["table"]
        edges, options = _options(offer, layers)
        self._option_of = {
            measure: (edge, at)
            for at, (edge, measure) in enumerate(
                zip(edges.tolist(), options["measure"].tolist(), strict=True)
            )
            if measure != NOTHING
        }
        self._changes, kinds = (
            np.zeros((len(tables), 2), int),
            (tables == "line", np.isin(tables, RATED[1:])),
        )
        self._sizing = make_sizing(sweep.layout, sweep.flow, options, edges, *kinds)
        self._size = bound(size_feeder, self._sizing, 0, True, 1.0, self._changes)

    def __bool__(self) -> bool:
        return bool(self._option_of)

    def note(self, measure: int, *, is_built: bool) -> None:
        if measure in self._option_of:
            edge, option = self._option_of[measure]
            self._sizing.chosen[edge] = option if is_built else self._sizing.first_option[edge]

    def fitted(
        self, built: frozenset[int], nodes: list[int], afresh: bool, noise: float
    ) -> frozenset[int]:
        """The measures `built`, with those in the feeders of some nodes chosen anew."""
        changes: dict[int, tuple[int, int]] = {}
        self._sizing.stream[0] = int(noise * 2**52) + 1
        for node in nodes:
            count = self._size(self._sizing, node, afresh, noise, self._changes)
            for old, new in self._changes[:count].tolist():
                changes[self._option_of[max(old, new)][0]] = old, new
        if not changes:
            return built
        old, new = zip(*changes.values(), strict=True)
        return built.union(new).difference(old, [NOTHING])


def _options(offer: Offer, layers: Sequence[MappedNet]) -> tuple[Array, Array]:
    """Each option's edge, and its `OPTION`. They are sorted by edge, and then by price."""
    edge_of, count = (
        {branch: at for at, branch in enumerate(layers[0].branches)},
        len(layers[0].grid.edges),
    )
    parts, at_edges = [], []
    for measures, layer in zip([None, *offer.layers], layers, strict=True):
        options, grid = np.zeros(count, OPTION), layer.grid
        options["z"], options["rating"] = (
            grid.edges["z"][:, 0],
            grid.edges["rating"].max(axis=1) + 1e-300,
        )
        options["measure"], options["most"] = (
            NOTHING,
            grid.split(grid.limits).loading["high"][:count],
        )
        edges = np.arange(count)
        if measures is not None:
            own = [at for at in measures if offer.places[at] in edge_of and not offer.is_branch[at]]
            own = [at for at in own if offer.rows.tables[at] == "line"]
            edges = np.array([edge_of[offer.places[at]] for at in own], int)
            options = options[edges]
            options["measure"], options["cost"] = own, offer.costs[own]
        parts.append(options)
        at_edges.append(edges)
    options, edges = np.concatenate(parts, dtype=OPTION), np.concatenate(at_edges)
    order = np.lexsort((options["cost"], edges))
    return edges[order], options[order]
