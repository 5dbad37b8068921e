"""The states on the way from one configuration to another, each solved and judged."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_reconfig.flows.switching import Position, Switching
from pp_reconfig.grid.limits import excess
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.judge import Judge
from pp_reconfig.limits.placing import limited
from pp_reconfig.limits.voltage import VoltageBand
from pp_reconfig.net.copies import Net, Variant
from pp_reconfig.net.faults.short_circuit_data import has_short_circuit_data
from pp_reconfig.net.tables import RATED
from pp_reconfig.net.taps.controllers import controlled
from pp_reconfig.results.change import Change
from pp_reconfig.short_circuit.circuit import MAX_IKSS
from pp_reconfig.solver.read import read_grid
from pp_reconfig.studies.plan.moves import Moves
from pp_reconfig.studies.plan.tap_steps import Done, Operation, TapSteps

_TRUE_ANGLES = {"calculate_voltage_angles": True, "neglect_open_switch_branches": False}


@dataclass(frozen=True)
class Snapshot:
    """The figures of one state in a plan. All but `supplied` are NaN without convergence."""

    supplied: Array
    min_vm_pu: float
    max_loading_percent: float  # of the lines and transformers
    losses_mw: float
    i_ka: Array  # by row of the decision table
    angle_degree: Array
    values: Array  # by limit
    strict_excess: Array
    brief_excess: Array  # over the limits that may be violated for a moment
    taps: Variant
    hunts: bool

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.losses_mw))


def beyond(excess: Array, standing: list[Array]) -> Array:
    """By limit, the excess beyond the largest in `standing`.

    A standing excess may grow slightly.
    """
    known = np.max(standing, axis=0)
    return np.maximum(0.0, excess - np.where(known > 0, known + VoltageBand.slight, 0.0))


class Snapshots(dict[Done, Snapshot]):
    """The `Snapshot` after each set of operations, solved when it is first asked for.

    Controllers start where they rest as found.
    """

    def __init__(
        self, net: Net, change: Change, moves: Moves, *, by_sweep: bool, by_calc_sc: bool = False
    ) -> None:
        self.net, self.change, self.moves = net, change, moves
        self.rows, self.closed, moving = moves.rows, moves.closed, moves.may_move
        self.others: dict[str, Snapshots] = {}
        """By condition of loads and plants, the snapshots in which each step must hold too."""
        self._judge = Judge.of(net, change.limits, change.options)
        self._is_brief, self.is_on_faults = np.zeros((2, len(self._judge.limits)), bool)
        for kind, _, block in self._judge.blocks:
            self._is_brief[block] = kind.may_violate_briefly
            self.is_on_faults[block] = kind.figure is not None
        self.tap_steps, self.controlled = TapSteps(net, change), controlled(net, change.options)
        self._moments: dict[tuple[Done, Done], Snapshot] = {}
        mapped = (
            limited(
                read_grid(net, change.options, moving, self.tap_steps.transformers),
                self._judge,
                moving,
            )
            if by_sweep
            else None
        )
        self._flow = Switching(net, change.options, mapped, by_calc_sc=by_calc_sc)

    def __missing__(self, done: Done) -> Snapshot:
        self[done] = self._solved(self._position(done))
        return self[done]

    def follow(self, before: Done, after: Done) -> None:
        """Solve the state after a step anew, from where the state before has left the taps."""
        if self.controlled:
            self._moments.clear()
            self[after] = self._solved(self._position(after, self[before].taps))
            for other in self.others.values():
                other.follow(before, after)

    def moment(self, before: Done, after: Done) -> Snapshot:
        """The state right after a step, while the controllers' taps still stand as before it."""
        if not self.controlled:
            return self[after]
        if (before, after) not in self._moments:
            position = self._position(after, self[before].taps)._replace(is_held=True)
            self._moments[before, after] = self._solved(position)
        return self._moments[before, after]

    def switched_ka(self, done: Done, row: int) -> float:
        """The current that a switch makes or breaks, if it is operated after `done`."""
        at = self.rows.get_loc(row)
        carrying = self[done] if self.closed(done)[at] else self.moment(done, done ^ {row})
        return float(carrying.i_ka[at])

    def from_stored_taps(self, done: Done) -> Variant:
        """Where the controllers leave the taps if they start from those stored, as in a study."""
        return self._flow.solve(self._position(done, self.tap_steps.columns(Done(), None))).taps

    def _position(self, done: Done, taps: Variant | None = None) -> Position:
        if taps is None and done and self.controlled:
            taps = self[Done()].taps
        return Position(self.closed(done), self.tap_steps.columns(done, taps))

    def _solved(self, position: Position) -> Snapshot:
        solution, taps, hunts = self._flow.solve(position)
        vm, losses_mw = solution["bus", "vm_pu"][:, 0], float(solution.losses_mw[0])
        i_ka, values = solution[self.change.table, "i_ka"][:, 0], self._judge.values(solution)
        loading = np.concatenate([solution[table, "loading_percent"][:, 0] for table in RATED])
        converged, over = np.isfinite(losses_mw), excess(self._judge.limits, values)[:, 0]
        wiring = self.moves.wiring
        return Snapshot(
            np.isfinite(vm) if converged else wiring.live(position.closed)[wiring.of_bus],
            float(np.fmin.reduce(vm)),
            float(np.fmax.reduce(loading, initial=np.nan)),
            losses_mw,
            np.nan_to_num(i_ka) if converged else i_ka,
            solution.angles_degree(),
            values[:, 0],
            over * ~self._is_brief,
            over * self._is_brief,
            taps,
            hunts,
        )

    def are_confirmed(self, states: list[Done]) -> bool:
        """True if pandapower confirms the critical ones among a plan's states.

        `runpp` checks those with the lowest voltage and the highest loading, and the last.
        `calc_sc` checks the first step, which usually parallels.
        """
        solved = [done for done in states if self[done].converged] or states
        lowest = min(solved, key=lambda done: self[done].min_vm_pu)
        highest = max(solved, key=lambda done: self[done].max_loading_percent)
        figures = {figure for figure, _ in self._judge.fault_blocks} | {
            *([MAX_IKSS] if self.knows_fault_levels else [])
        }
        holds = self._flow.confirms(map(self._position, {lowest, highest, states[-1]}))
        holds = holds and self._flow.confirms_faults(self.closed(states[0]), figures)
        return holds and all(other.are_confirmed(states) for other in self.others.values())

    @cached_property
    def knows_fault_levels(self) -> bool:
        return has_short_circuit_data(self.net, MAX_IKSS)

    def fault_level_ka(self, done: Done, row: int) -> float:
        """The highest fault level among the buses at the nominal voltage of the switch `row`.

        Other voltage levels would hide what switching does.
        """
        kv, frame = self.net.bus.vn_kv, self.net[self.change.table]
        level = (kv == kv[frame.get("bus", frame.get("from_bus"))[row]]).to_numpy()
        return float(
            np.fmax.reduce(self._flow.fault_currents(self.closed(done), MAX_IKSS)[MAX_IKSS][level])
        )

    @property
    def every(self) -> list[Snapshots]:
        """These snapshots, and those of the other conditions."""
        return [self, *self.others.values()]

    def worst(self, state: Snapshot, excess: Array, *, would: bool = False) -> str:
        """Word the largest excess: as a violation that stands, or as what a step `would` do."""
        kind, table, _, label = self._judge.names[at := excess.argmax()]
        words, value = kind.raising if would else kind.violating, kind.shown * state.values[at]
        element = kind.at(f"{table} {label}")
        return words.format(name=kind.noun, element=element, value=kind.quantity(value))

    def angle_degree(self, done: Done, row: Operation) -> float:
        """The voltage angle across an open switch, even if the options ignore angles."""
        return float(self.with_angles[done].angle_degree[self.rows.get_loc(row)])

    @cached_property
    def with_angles(self) -> Snapshots:
        options = self.change.options
        if all(options.get(name, value) is value for name, value in _TRUE_ANGLES.items()):
            return self
        change = replace(self.change, options=options | _TRUE_ANGLES)
        return Snapshots(self.net, change, self.moves, by_sweep=self._flow.mapped is not None)
