"""Loops, exchanges and random states, switch by switch."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import CLOSED, FORBIDDEN, OPEN_FROM, OPEN_TO, State
from pp_reconfig.net.model.view import OpenSwitches, SwitchView
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.local.estimator import ExchangeEstimator


class Neighbourhood:
    def __init__(self, sweep: SweepEvaluator, switches: SwitchView) -> None:
        self.grid, self.graph, self.switches = sweep.grid, sweep.graph, switches
        self.estimator = ExchangeEstimator(sweep, np.random.default_rng(0))
        self._ways = {edge: self._ways_to_open(edge) for edge in self.graph.movable.tolist()}

    def loops(self, state: State) -> list[list[int]]:
        self.estimator.load(state)
        return sorted(self._loop(tie, int(state[tie])) for tie in self.grid.ties(state).tolist())

    def neighbours(self, state: State) -> list[OpenSwitches]:
        if not self.graph.is_radial(state):
            nearest = self.graph.span(state != CLOSED)
            repaired = np.where((nearest != CLOSED) & (state != CLOSED), state, nearest)
            return [self.switches.open_switches(repaired)]
        self.estimator.load(state)
        open_now, found = self.switches.open_switches(state), []
        for tie in self.grid.ties(state).tolist():
            closing = self.switches.opening(tie, int(state[tie]))
            rest = [label for label in open_now if label not in closing]
            ways = [way for edge in self.estimator.loop(tie) for way in self._ways[edge]]
            found += [tuple(sorted(rest + way)) for way in ways if way != closing]
        return found

    def random_state(self, rng: np.random.Generator) -> OpenSwitches:
        state = self.graph.random_state(rng)
        ties = self.grid.ties(state)
        state[ties] = CLOSED
        labels = list(self.switches.open_switches(state))
        for tie, draw in zip(ties.tolist(), rng.random(len(ties)).tolist(), strict=True):
            labels += self._ways[tie][int(draw * len(self._ways[tie]))]
        return tuple(sorted(labels))

    def _ways_to_open(self, edge: int) -> list[list[int]]:
        """The sets of switches that open an edge: at either end, or at both if it was found so."""
        ends = dict.fromkeys((OPEN_FROM, OPEN_TO, int(self.grid.usual_end[edge])))
        operations = self.grid.edges["operations"][edge]
        return [self.switches.opening(edge, end) for end in ends if operations[end] < FORBIDDEN]

    def _loop(self, tie: int, ends: int) -> list[int]:
        labels: list[int] = []
        section = self.graph.pairs[tie, 1]
        for edge in self.estimator.loop(tie):
            forwards = self.graph.pairs[edge, 0] == section
            section = self.graph.pairs[edge, int(forwards)]
            for end in (OPEN_FROM, OPEN_TO) if forwards else (OPEN_TO, OPEN_FROM):
                labels += self.switches.at.get((edge, end), ())
        first = labels.index(self.switches.opening(tie, ends)[-1])
        return labels[first:] + labels[:first]
