"""The fault currents of a state: compiled, and then confirmed by pandapower's `calc_sc`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from hashlib import blake2b

import numpy as np
from pandapower.shortcircuit import calc_sc

from pp_reconfig.flows.stack import as_islands
from pp_reconfig.grid.graph import loops_in
from pp_reconfig.grid.limits import signed_excess
from pp_reconfig.grid.model import Array, State
from pp_reconfig.net.copies import Net, Variant
from pp_reconfig.net.faults.parallel_units import unit_counts
from pp_reconfig.net.faults.short_circuit_data import CASES
from pp_reconfig.net.internals import quiet_calc_sc
from pp_reconfig.net.model.circuit import circuit_of, places_of
from pp_reconfig.net.model.controls import Controls, read_controls
from pp_reconfig.net.model.convert import PerUnitNet, convert
from pp_reconfig.net.model.fault_networks import FaultNetworks, failure_of_calc_sc
from pp_reconfig.net.model.mapping import MappedNet, map_net
from pp_reconfig.net.switches import decision
from pp_reconfig.short_circuit.circuit import (
    COVER,
    MAX_IKSS,
    MIN_IKSS,
    REACH,
    Circuit,
    make_workings,
    watched,
)
from pp_reconfig.short_circuit.figures import find_figures

AGREEMENT = 1e-6
ASKED_BUSES, ASKED_AT_LEAST = 240, 9
"""How many buses `calc_sc` is asked for in one call, and at least in each state."""
MOST_CELLS = 3_000_000
"""The most buses times asked buses in one `calc_sc`. It keeps several complex numbers for each."""
STACKED_BUSES = {MIN_IKSS: 20_000, MAX_IKSS: 1500}
"""By figure, the most buses of the copies of a net that one `calc_sc` takes side by side.

With inverters, its time grows with the square of the buses, however few are asked.
"""
REMEMBERED = 500


class FaultCurrents:
    """The figures that a circuit gives in one state."""

    def __init__(self, mapped: MappedNet, circuit: Circuit, state: State) -> None:
        self.mapped, self.circuit, self.state = mapped, circuit, state
        self._work = make_workings(circuit, loops_in(mapped.grid, state))
        find_figures(circuit, self._work, state)

    def __getitem__(self, figure: int) -> Array:
        """A figure by bus, or `REACH` by switch.

        NaN without supply, or for a relay without zone.
        """
        return self._work.figures[figure, places_of(self.mapped, figure)]

    @property
    def watched(self) -> Array:
        return watched(self.circuit, self._work)

    def through(self, switch_row: int) -> Array:
        """By bus, the current through a relay for a fault there. NaN outside its zone."""
        relay = self.circuit.relays[[places_of(self.mapped, REACH)[switch_row]]]
        relay["pickup_ka"] = 1.0
        return FaultCurrents(self.mapped, self.circuit._replace(relays=relay), self.state)[COVER]

    def weakest(self, switch_row: int) -> tuple[int, float]:
        """The position of the bus at or beside which a relay sees least, and that current."""
        relay = places_of(self.mapped, REACH)[switch_row]
        return self.mapped.bus_of[self._work.weakest[relay]], self._work.figures[REACH, relay]

    def critical_buses(self, figure: int, count: int) -> Array:
        """The `count` buses for `calc_sc` to check.

        They are those nearest to their limits, and others from the weakest to the strongest.
        """
        currents = self[figure]
        ranked = np.argsort(currents)[: np.count_nonzero(np.isfinite(currents))]
        if len(ranked) <= count:
            return ranked
        near = self._nearest_to_limits(figure)[: 2 * count // 3]
        return np.union1d(
            near, ranked[np.linspace(0, len(ranked) - 1, count - len(near), dtype=int)]
        )

    def is_dear(self, figure: int) -> bool:
        """True if `calc_sc` is slow for this figure."""
        return figure == MAX_IKSS and len(self.mapped.net.bus) > STACKED_BUSES[MAX_IKSS]

    def variant(self, figure: int) -> Variant:
        networks = self.mapped.fault_networks
        return {
            decision(networks.net): self.mapped.controls.closed(self.state),
            **unit_counts(networks.net),
            **networks.feeds(figure),
        }

    def correct(self, figure: int, by_bus: Array) -> None:
        """Scale the currents to those `by_bus`, and with them the currents through the relays."""
        places, terminals = places_of(self.mapped, figure), self.circuit.terminals.copy()
        factors = np.nan_to_num(by_bus / self[figure], nan=1.0)[places >= 0]
        methods = self.circuit.methods["figure"] == figure
        terminals["ka"][np.ix_(methods, places[places >= 0])] *= factors
        self.circuit = self.circuit._replace(terminals=terminals)
        find_figures(self.circuit, self._work, self.state)

    def _nearest_to_limits(self, figure: int) -> Array:
        grid, watches = self.mapped.grid, self.circuit.watches
        limits = grid.split(grid.limits)[-1][: len(watches)]
        gaps = np.abs(signed_excess(limits, self.watched[:, None])[:, 0])
        nodes, figures = watches["at"].copy(), watches["figure"].copy()
        of_relays = np.isfinite(gaps) & (figures == REACH)
        nodes[of_relays], figures[of_relays] = self._work.weakest[nodes[of_relays]], MIN_IKSS
        rows = np.flatnonzero(np.isfinite(gaps) & (figures == figure))
        return self.mapped.bus_of[nodes[rows[np.argsort(gaps[rows])]]]


class ShortCircuits:
    """Gives any fault figure in any state of a grid, whether or not that figure has a limit."""

    def __init__(self, mapped: MappedNet) -> None:
        self.mapped = mapped
        self._circuits: dict[int, Circuit] = {}

    def at(self, state: State, figure: int, *, by_calc_sc: bool = False) -> FaultCurrents:
        if figure not in self._circuits:
            self._circuits[figure] = circuit_of(self.mapped, [figure])
        currents = FaultCurrents(self.mapped, self._circuits[figure], state)
        if by_calc_sc:
            hold_to_calc_sc([currents], if_cheap=True)
        return currents


class SwitchedShortCircuits:
    """Gives any fault figure for any values of a net's decision column, whatever they supply."""

    def __init__(self, net: Net) -> None:
        self.net, self._networks = net, FaultNetworks(net)

    def at(self, closed: Array, figure: int, *, by_calc_sc: bool = False) -> FaultCurrents:
        per_unit, controls = self._whole
        mapped = map_net(self.net, {}, per_unit, replace(controls, found=closed))
        circuits = ShortCircuits(replace(mapped, fault_networks=self._networks))
        return circuits.at(mapped.grid.found, figure, by_calc_sc=by_calc_sc)

    def as_found(self, figure: int) -> FaultCurrents:
        return self.at(self._whole[1].found, figure, by_calc_sc=True)

    @cached_property
    def _whole(self) -> tuple[PerUnitNet, Controls]:
        per_unit = convert(self.net, {})
        fixed = np.zeros(len(self.net[decision(self.net)[0]]), bool)
        return per_unit, read_controls(self.net, per_unit, fixed)


def hold_to_calc_sc(states: Sequence[FaultCurrents], *, if_cheap: bool = False) -> bool:
    """Check states of one net by `calc_sc`. True if it agrees; else its currents replace theirs.

    `if_cheap` leaves out the fault levels of a large net, which take `calc_sc` many seconds.
    """
    agrees = True
    for figure in CASES:
        with_figure = [
            currents
            for currents in states
            if figure in currents.circuit.methods["figure"]
            and not (if_cheap and currents.is_dear(figure))
        ]
        for currents, by_bus in zip(with_figure, _corrections(with_figure, figure), strict=True):
            if by_bus is not None:
                currents.correct(figure, by_bus)
                agrees = False
    return agrees


def _corrections(states: list[FaultCurrents], figure: int) -> list[Array | None]:
    """For each state, `calc_sc`'s currents if it differs at a critical bus; else None."""
    if not states:
        return []
    networks, variants = (
        states[0].mapped.fault_networks,
        [currents.variant(figure) for currents in states],
    )
    keys = [_key(figure, variant) for variant in variants]
    if len(known := networks.by_calc_sc) > REMEMBERED:
        known.clear()
    if new := {key: at for at, key in enumerate(keys) if key not in known}:
        net, count = networks.ready_for(figure), max(ASKED_AT_LEAST, ASKED_BUSES // len(new))
        asked = [states[at].critical_buses(figure, count) for at in new.values()]
        found = _by_calc_sc(net, figure, [variants[at] for at in new.values()], asked)
        for (key, at), buses, theirs in zip(new.items(), asked, found, strict=True):
            ours, known[key] = states[at][figure], None
            if not np.allclose(ours[buses], theirs[buses], AGREEMENT, 0):
                supplied = np.flatnonzero(np.isfinite(ours))
                (known[key],) = _by_calc_sc(net, figure, [variants[at]], [supplied])
    return [known[key] for key in keys]


def _key(figure: int, variant: Variant) -> bytes:
    return blake2b(
        b"".join([bytes([figure]), *(values.tobytes() for values in variant.values())])
    ).digest()


def _by_calc_sc(net: Net, figure: int, variants: list[Variant], asked: list[Array]) -> Array:
    """The currents of `calc_sc`, by variant and bus. NaN at the buses that were not `asked`."""
    if len(variants) > 1 and len(variants) * len(net.bus) > STACKED_BUSES[figure]:
        halves = (slice(len(variants) // 2), slice(len(variants) // 2, None))
        return np.vstack([_by_calc_sc(net, figure, variants[at], asked[at]) for at in halves])
    stacked = as_islands(net, variants)
    rows = np.concatenate([buses + copy * len(net.bus) for copy, buses in enumerate(asked)])
    currents = np.full(len(stacked.bus), np.nan)
    for some in np.array_split(rows, 1 + len(rows) * len(currents) // MOST_CELLS):
        try:
            with np.errstate(all="ignore"):
                quiet_calc_sc(calc_sc)(
                    stacked, stacked.bus.index[some], inverse_y=False, **CASES[figure]
                )
        except Exception as error:
            raise failure_of_calc_sc(error) from error
        currents[some] = stacked.res_bus_sc.ikss_ka.to_numpy()
    return currents.reshape(len(variants), -1)
