"""The grid as immutable arrays, in per unit on 1 MVA, so that powers read as MW."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pp_reconfig.grid.phases import ONE_PHASE, PHASES
from pp_reconfig.grid.taps import Taps

Array = NDArray[Any]
State = NDArray[np.int8]
"""One entry an edge: CLOSED, or the ends at which it is open."""

CLOSED, OPEN_FROM, OPEN_TO, OPEN_BOTH = range(4)
FORBIDDEN = 1 << 20
"""The number of operations that marks a state which an edge cannot take."""
YEAR_H = 8760.0

# A source has one node for each of its edges, so the feeders that leave it share nothing.
# A SHEDDING source is virtual, and what hangs on it is unsupplied: so restoration sheds load.
LOAD, GENERATOR, SOURCE, SHEDDING = range(4)

NODE = np.dtype(
    [
        ("kind", "i4"),
        ("is_bus", "?"),
        ("is_dependent", "?"),  # a load there depends on the voltage
        ("phase", "c16"),  # of a source's voltage
        ("shunt", "c16"),
        ("min_q", "f8"),
        ("max_q", "f8"),
    ],
    align=True,
)

# MATPOWER's branch: an ideal transformer `tap`, then a pi section. Pairs are (from, to).
EDGE = np.dtype(
    [
        ("nodes", "i4", 2),
        ("z", "c16", 2),
        ("tap", "c16"),
        ("shunt", "c16", 2),  # seen from the bus
        ("hanging", "c16", 2),  # the admittance at this end while the other is open
        ("rating", "f8", 2),  # loading (1 is 100 %) per unit of current
        ("rated_by_power", "?"),
        ("counts_losses", "?"),
        ("operations", "i4", 4),  # from the state as found to each state
        ("prices", "f8", 4),  # of those operations, if the objective pays for them
    ],
    align=True,
)

# A switch whose current is measured. As in pandapower, one on a line has the larger of both ends'.
SWITCH = np.dtype([("edge", "i4"), ("end", "i4"), ("rating", "f8", 2)], align=True)

# A limited source gives the sum over its feeds of: offset + share.real * the P that the node draws
# + share.imag * its Q + loss_share * the losses in that.
FEED = np.dtype(
    [("source", "i4"), ("node", "i4"), ("offset", "f8"), ("share", "c16"), ("loss_share", "f8")],
    align=True,
)

# `dependent` has the parts of the demand that are a constant current and a constant impedance.
# A generator whose setpoint is 0 is off in that load case.
INJECTION = np.dtype(
    [("demand", "c16"), ("generation", "f8"), ("setpoint", "f8"), ("dependent", "c16", 2)],
    align=True,
)


def _with_fields(base: Any, *fields: Any) -> Any:
    return np.dtype([*((name, base[name]) for name in base.names), *fields], align=True)


# The records of a three-phase grid. `source_y` is by sequence, and only a source's bus has it.
# The negative sequence of an edge is its positive one with the opposite phase shift.
PHASED_NODE = _with_fields(NODE, ("source_y", "c16", 3), ("copy_of", "i4"))
PHASED_EDGE = _with_fields(
    EDGE,
    ("zero", np.dtype([(name, EDGE[name]) for name in ("z", "tap", "shunt", "hanging")])),
    ("neutral_ka", "f8"),  # of a line, per unit of zero-sequence current
)
# The demand is by WYE or DELTA, and by phase. In delta, phase a is across a and b.
PHASED_INJECTION = np.dtype(
    [("demand", "c16", (2, 3)), ("generation", "f8"), ("setpoint", "f8")], align=True
)


def networks_of(edges: Array) -> list[Array]:
    """Views of the edges in the positive sequence and, on three phases, in the zero sequence."""
    return [edges, edges["zero"]] if edges.dtype == PHASED_EDGE else [edges]


class ByLimit(NamedTuple):
    """The parts of an array by limit. Voltages and loadings are phase after phase."""

    vm: Array  # by node
    unbalance: Array  # by node, on three phases
    loading: Array  # by edge
    neutral: Array  # by edge, on three phases
    switch_loading: Array
    supply: Array  # by limited source
    further: Array


class OutageCost(NamedTuple):
    """What an outage costs."""

    customer_interruption: float = 0.0
    customer_hour: float = 0.0
    mwh: float = 0.0


class FaultGraph(NamedTuple):
    """A net's sections, joints and faults, as the reliability search in `outages.py` reads them."""

    sections: Array
    joints: Array
    faults: Array
    times_h: Array  # 0, each switching time, and infinity
    order: Array  # the groups as the search meets them
    next_arc: Array  # by joint and direction
    worth: OutageCost = OutageCost()

    @property
    def customers(self) -> float:
        return float(self.sections["customers"].sum())


@dataclass(frozen=True, eq=False)
class Grid:
    """The supplied part of a net. `injections` and `hours` have a row for each load case."""

    nodes: Array
    edges: Array
    injections: Array
    hours: Array
    found: State
    limits: Array
    """A `LIMIT` for each limit, in the order of `ByLimit`."""
    switches: Array = field(default_factory=lambda: np.zeros(0, SWITCH))  # sorted by edge
    feeds: Array = field(default_factory=lambda: np.zeros(0, FEED))  # sorted by source
    circuit: Any = None
    """The `Circuit` for fault currents, if they have limits. Those lead `ByLimit.further`."""
    further: Callable[[Any, Any], Any] | None = None
    """Adds to a `Reading` the values of the limits that no kernel knows.

    Its second argument is the net that `runpp` has solved for that reading, or None.
    """
    max_operations: int = FORBIDDEN
    cases: tuple[int, ...] = (0,)
    """By row of `injections`, the number of the caller's load case."""
    nights: tuple[int, ...] = ()
    """The load cases in which growing power need only meet the limits for the plants off."""
    period_h: float = YEAR_H
    """The time over which costs add up."""
    faults: FaultGraph | None = None
    max_rise: float = np.inf
    """In pu, the most by which growing power may lift any voltage."""
    taps: Taps | None = None
    """The tap changers that move. In `edges`, their taps are as found."""

    def __post_init__(self) -> None:
        # `found` stays writable, since kernels would be compiled again for a read-only state.
        for array in (self.nodes, self.edges, self.limits, self.injections, self.hours):
            array.flags.writeable = False

    @cached_property
    def case_weights(self) -> Array:
        """Each load case's share of the hours."""
        return self.hours / (self.hours.sum() or 1.0)

    @property
    def is_unbalanced(self) -> bool:
        return bool(self.edges.dtype == PHASED_EDGE)

    @property
    def phases(self) -> tuple[str, ...]:
        return PHASES if self.is_unbalanced else ONE_PHASE

    @cached_property
    def is_source(self) -> Array:
        return self.nodes["kind"] >= SOURCE

    @property
    def source_copies(self) -> Array:
        """On three phases: pairs of a source's node, and the node of its bus."""
        sources = np.flatnonzero(self.nodes["kind"] == SOURCE)
        return np.column_stack([sources, self.nodes["copy_of"][sources]])

    @cached_property
    def closable(self) -> Array:
        return self.edges["operations"][:, CLOSED] < FORBIDDEN

    @cached_property
    def openable(self) -> Array:
        return self.edges["operations"][:, 1:].min(axis=1) < FORBIDDEN

    @cached_property
    def movable(self) -> Array:
        return self.closable & self.openable

    @cached_property
    def sheds_load(self) -> Array:
        return self.nodes["kind"][self.edges["nodes"][:, 0]] == SHEDDING

    @property
    def shedding_ties(self) -> int:
        """How many edges to virtual sources of shed load one annealing moves.

        Shedding can spread from any of them.
        """
        return max(8, 3000 // len(self.nodes))

    @cached_property
    def usual_end(self) -> State:
        """By edge, the open state that costs least, and then takes fewest operations."""
        operations, prices = self.edges["operations"][:, 1:], self.edges["prices"][:, 1:]
        order = np.lexsort((operations, prices, operations >= FORBIDDEN))
        return (1 + order[:, 0]).astype(np.int8)

    @cached_property
    def ends(self) -> Array:
        """By edge and state, whether it is a way to be open that is worth telling apart."""
        operations = self.edges["operations"]
        # Which side feeds an open line decides who bears its charging, and its faults.
        charges = np.any(
            [network["hanging"] != 0 for network in networks_of(self.edges)], axis=(0, 2)
        )
        matters = charges | (self.faults is not None)
        if self.circuit:
            paths = self.circuit.paths
            matters |= (paths["a_per_kv"][:, OPEN_FROM] > 0) | paths["open_voltages"].any(axis=1)
        ends = (operations < FORBIDDEN) & matters[:, None]
        ends[np.arange(len(ends)), self.usual_end] = self.openable
        ends[:, CLOSED] = False
        return ends

    @cached_property
    def end_choices(self) -> list[tuple[int, ...]]:
        """By edge, the open states that are worth telling apart: `ends`, as tuples."""
        choices = [tuple(end for end in range(4) if bits >> end & 1) for bits in range(16)]
        return [choices[bits] for bits in (self.ends @ (1, 2, 4, 8)).tolist()]

    @cached_property
    def limited_sources(self) -> int:
        return int(self.feeds["source"].max(initial=-1)) + 1

    @property
    def has_further_limits(self) -> bool:
        return bool(self.circuit or self.further)

    @cached_property
    def ends_of_parts(self) -> Array:
        """Where each part of `ByLimit` ends, but for the last."""
        nodes, edges, phases = len(self.nodes), len(self.edges), len(self.phases)
        sizes = (phases * nodes, nodes * (phases > 1), phases * edges, edges * (phases > 1))
        return np.cumsum([*sizes, phases * len(self.switches), self.limited_sources])

    def split(self, by_limit: Array) -> ByLimit:
        return ByLimit(*np.split(by_limit, self.ends_of_parts))

    @cached_property
    def is_loading(self) -> Array:
        """By limit, whether it is on the loading of a branch or a switch."""
        parts = self.split(flags := np.zeros(len(self.limits), bool))
        parts.loading[:] = parts.switch_loading[:] = True
        return flags

    def by_limit(self, of_nodes: Array, of_edges: Array, of_switches: Array) -> Array:
        """Spread values by node, edge and switch over their limits in all phases. Others get 0."""
        values = np.zeros(len(self.limits), of_nodes.dtype)
        parts = self.split(values)
        for part, given in zip(parts, (of_nodes, of_nodes, of_edges, of_edges, of_switches)):  # noqa: B905
            part[:] = np.resize(given, len(part))
        return values

    def in_worst_phase(self, by_limit: Array) -> Array:
        """Give each limit of a phase the highest value among its element's phases."""
        worst = by_limit.copy()
        for phases in self._by_phase(worst):
            phases[:] = phases.max(axis=0)
        return worst

    def summed(self, by_limit: Array) -> float:
        """Sum values by limit, counting each element only in its worst phase.

        Otherwise one phase could take on the others' excess for free.
        """
        worst = self.in_worst_phase(by_limit)
        for phases in self._by_phase(worst):
            phases[1:] = 0
        return float(worst.sum())

    def _by_phase(self, by_limit: Array) -> list[Array]:
        """Views by phase of the parts of an array by limit that have three phases."""
        if not self.is_unbalanced:
            return []
        vm, _, loading, _, switch_loading, *_ = self.split(by_limit)
        return [part.reshape(len(PHASES), -1) for part in (vm, loading, switch_loading)]

    def in_all_phases(self, by_node: Array) -> Array:
        """Repeat values by node for each phase, to match the rows of a reading's `vm`."""
        return np.tile(by_node, len(self.phases))

    @property
    def tolerated(self) -> Array:
        """By limit, the excess that is tolerated."""
        return self.limits["tolerated"]

    def tolerating(self, tolerated: Array) -> Grid:
        limits = self.limits.copy()
        limits["tolerated"] = tolerated
        return replace(self, limits=limits)

    @property
    def tap_positions(self) -> Array:
        """The tap positions by load case and tap changer. A single row serves all cases."""
        return self.taps.positions if self.taps else np.zeros((1, 0))

    @property
    def has_regulators(self) -> bool:
        return bool(self.taps and len(self.taps.regulators))

    @property
    def chooses_taps(self) -> bool:
        return bool(self.taps and self.taps.groups)

    def tapped(self, positions: Array) -> Grid:
        """The grid with its tap changers at `positions`."""
        return replace(self, taps=self.taps.at(positions)) if self.taps else self

    @property
    def unregulated(self) -> Grid:
        """The grid without its tap controllers, so that their taps are held."""
        taps = self.taps and replace(self.taps, regulators=self.taps.regulators[:0])
        return replace(self, taps=taps)

    @property
    def untapped(self) -> Grid:
        """The grid with its tap changers as found."""
        return self.tapped(self.taps.as_found) if self.taps else self

    def priced(self, prices: Array | float) -> Grid:
        edges = self.edges.copy()
        edges["prices"] = prices
        return replace(self, edges=edges)

    def locked_in(self, state: State) -> Grid:
        """The grid in which no edge can leave `state`, so that all its loops are kept loops."""
        edges = self.edges.copy()
        edges["operations"][np.arange(4) != state[:, None]] = FORBIDDEN
        return replace(self, edges=edges)

    def ties(self, state: State) -> Array:
        """The open edges that could close."""
        return np.flatnonzero((state != CLOSED) & self.closable)

    def opening(self, ties: Array) -> State:
        """The state with `ties` open, and all other edges closed that can close."""
        state = np.where(self.closable, np.int8(CLOSED), self.found)
        state[ties] = self.usual_end[ties]
        return state

    def operations(self, state: State) -> int:
        return int(self.operations_of_each(state))

    def price(self, state: State) -> float:
        """The price of the operations that lead from the state as found to `state`."""
        return float(self.edges["prices"][np.arange(len(state)), state].sum())

    def operations_of_each(self, states: Array) -> Array:
        """By row of `states`, the number of operations that lead to it from the state as found."""
        return self.edges["operations"].take(4 * np.arange(len(self.edges)) + states).sum(axis=-1)
