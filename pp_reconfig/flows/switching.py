"""Any state of the switches, also with a loop or dead buses, as a plan passes through them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from pp_reconfig.flows.confirm import Claim, confirmed
from pp_reconfig.flows.fault_currents import (
    FaultCurrents,
    ShortCircuits,
    SwitchedShortCircuits,
    hold_to_calc_sc,
)
from pp_reconfig.flows.run_control import HuntingError
from pp_reconfig.flows.solution import GridSolution, RunppSolution, Solution
from pp_reconfig.flows.verify import settled_copy
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, FORBIDDEN, OPEN_FROM, OPEN_TO, Array, State
from pp_reconfig.net.copies import Net, Variant, varied
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.options import Options, unmodelled
from pp_reconfig.net.switches import decision
from pp_reconfig.net.taps.changers import stored_taps
from pp_reconfig.net.taps.controllers import with_taps_held
from pp_reconfig.sweep.solve import solve_state

FEW_OPERATIONS = 10
"""The most operations of a plan for which `runpp` is quick enough without the sweep."""


def worth_sweeping(net: Net, options: Options, operations: int) -> bool:
    return operations > FEW_OPERATIONS and len(net.switch) > 0 and not unmodelled(net, options)


class Position(NamedTuple):
    """How the switches and the taps stand."""

    closed: Array
    taps: Variant
    is_held: bool = False
    """True if no controller moves a tap."""


class Outcome(NamedTuple):
    solution: Solution
    taps: Variant
    """The `tap_pos` columns, with the taps where they end."""
    hunts: bool = False
    """True if the controllers do not settle. Their taps are then held."""


class Switching:
    """Solves a net at any position of its switches and taps, by the sweep or by `runpp`.

    With `mapped`, the sweep solves the states that supply just its buses, and that converge. The
    fault currents are the compiled ones, unless they are asked `by_calc_sc`.
    """

    def __init__(
        self, net: Net, options: Options, mapped: MappedNet | None, *, by_calc_sc: bool
    ) -> None:
        self.net, self.options, self.mapped, self._by_calc_sc = net, options, mapped, by_calc_sc
        self._in_grid, self._in_net = mapped and ShortCircuits(mapped), SwitchedShortCircuits(net)

    def solve(self, position: Position) -> Outcome:
        if swept := self._swept(position):
            moved = swept.mapped.tap_columns(swept.reading.taps[:, 0])
            outcome = Outcome(swept, position.taps | moved)
        else:
            outcome = self._by_runpp(position)
        outcome.solution.fault_currents = partial(self.fault_currents, position.closed)
        return outcome

    def fault_currents(self, closed: Array, figure: int) -> FaultCurrents:
        if self._in_grid and (state := self._state(closed)) is not None:
            return self._in_grid.at(state, figure, by_calc_sc=self._by_calc_sc)
        return self._in_net.at(closed, figure, by_calc_sc=self._by_calc_sc)

    def confirms(self, states: Iterable[Position]) -> bool:
        """True if pandapower agrees with the sweep in these states."""
        claims = [
            Claim(swept.mapped, swept.reading, {}) for swept in map(self._swept, states) if swept
        ]
        return not claims or all(confirmed(claims, claims[0].mapped))

    def confirms_faults(self, closed: Array, figures: Iterable[int]) -> bool:
        currents = [self.fault_currents(closed, figure) for figure in figures]
        return hold_to_calc_sc(currents, if_cheap=True)

    def _by_runpp(self, position: Position) -> Outcome:
        net = varied(self.net, {decision(self.net): position.closed, **position.taps})
        if position.is_held:
            return Outcome(RunppSolution.of(with_taps_held(net), self.options), position.taps)
        try:
            solved = settled_copy(net, self.options)
        except HuntingError:
            return self._by_runpp(position._replace(is_held=True))._replace(hunts=True)
        return Outcome(RunppSolution(net, solved), stored_taps(solved or net))

    def _swept(self, position: Position) -> GridSolution | None:
        if self.mapped is None or (state := self._state(position.closed)) is None:
            return None
        grid = self.mapped.grid.tapped(self.mapped.tap_positions(position.taps))
        if not (solved := solve_state(grid.unregulated if position.is_held else grid, state)):
            return None
        figures = grid.circuit and FaultCurrents(self.mapped, grid.circuit, state).watched
        return GridSolution(self.mapped, solved[0].completed(grid, figures), solved[1])

    def _state(self, closed: Array) -> State | None:
        if self.mapped is None:
            return None
        grid, controls = self.mapped.grid, self.mapped.controls
        edges, state = controls.edge[closed != controls.found], grid.found.copy()
        if (edges < 0).any():
            return None
        state[edges] = controls.open_ends(closed, len(state))[edges] @ (OPEN_FROM, OPEN_TO)
        parts = components(len(grid.nodes), grid.edges["nodes"][state == CLOSED])
        if not np.isin(parts, parts[grid.is_source]).all() or grid.operations(state) >= FORBIDDEN:
            return None
        return state
