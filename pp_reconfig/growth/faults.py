"""The fault currents of plants that grow. Their rating grows with their power."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pp_reconfig.grid.graph import loops_in
from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.short_circuit.circuit import Circuit, make_workings, watched
from pp_reconfig.short_circuit.figures import find_figures

FEEDS = ("shunt", "inverters")
"""The fields of a terminal that are in proportion to the ratings of its plants."""


@dataclass(frozen=True, eq=False)
class GrowingCircuit:
    idle: Circuit
    """The circuit without the growing plants."""
    at_one: Callable[[int], Array]
    """Maps a question to the terminals at a factor of 1."""

    def at(self, question: int, factor: float) -> Circuit:
        terminals, methods = self.idle.terminals.copy(), self.idle.methods.copy()
        at_one = self.at_one(question)
        for field in FEEDS:
            terminals[field] += factor * (at_one[field] - terminals[field])
        methods["has_inverters"] = terminals["inverters"].any(axis=1)
        return self.idle._replace(terminals=terminals, methods=methods)

    def grown(self, reading: Reading, grid: Grid, questions: Array, factors: Array) -> Reading:
        """Give a reading the fault figures of its questions, which have a column for each case."""
        work, figures = make_workings(self.idle, loops_in(grid, reading.state)), []
        for question, factor in zip(questions, factors, strict=True):
            find_figures(self.at(question, factor), work, reading.state)
            figures.append(watched(self.idle, work))
        by_case = np.repeat(figures, len(reading.losses_mw) // len(figures), axis=0).T
        further = reading.further.copy()
        further[: len(by_case)] = np.where(np.isnan(reading.losses_mw), np.nan, by_case)
        return reading._replace(further=further)
