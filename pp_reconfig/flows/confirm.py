"""Sweep, then confirm: whether pandapower confirms what the sweep has found."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pp_reconfig.flows.fault_currents import AGREEMENT
from pp_reconfig.flows.readings import reading_of, readings_of, solved_together
from pp_reconfig.flows.stack import in_stacks
from pp_reconfig.flows.verify import verified_copy
from pp_reconfig.grid.model import Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.copies import Net, Variant
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.taps.controllers import unfollowed
from pp_reconfig.net.topology import Topology

AGREEMENT_PU, AGREEMENT_LOSSES, AGREEMENT_LIMITS = 1e-5, 1e-4, 1e-3
CONFIRMED_AT_ONCE = 5000
"""About the most buses that one `runpp` confirms, over all copies of the net."""


class Claim(NamedTuple):
    """What the sweep has found for a state in one load case, for `runpp` to confirm."""

    mapped: MappedNet
    reading: Reading
    loads: Variant
    is_radial: bool = False
    """True if the state is also claimed to be radial, and to supply just the buses with a voltage.

    Claims that are confirmed together must agree in this field.
    """
    accepts: Callable[[Reading], bool] | None = None
    """A further test of what `runpp` reads."""


def confirmed(
    claims: Iterable[Claim], mapped: MappedNet, buses: int = CONFIRMED_AT_ONCE
) -> Iterator[bool]:
    """Yield for each claim whether `runpp` confirms it. One `runpp` takes about `buses` buses.

    Where the sweep follows all controllers, the taps are held where it has left them: controllers
    would take a `runpp` for each step. If the voltages agree, they rest there for pandapower too.
    """
    holds_taps = unfollowed(mapped.net, mapped.options).empty
    return in_stacks(
        (_with_taps(claim, holds_taps) for claim in claims),
        mapped.without_control() if holds_taps else mapped,
        buses,
        together=lambda stack: [True] * len(stack) if _hold(stack) else None,
        alone=lambda claim: _hold([claim]) or _hold([claim], doubted=True),
    )


def confirm_by_runpp(mapped: MappedNet, reading: Reading, solved: Net | None) -> Net | None:
    """Return a net solved by `runpp` that agrees with a reading, or None.

    That is `solved` if it agrees, or else the net solved anew from the sweep's voltages.
    """

    def agrees(net: Net | None) -> bool:
        return agree(mapped.grid, reading, reading_of(mapped, reading.state, net))

    if agrees(solved):
        return solved
    solved = verified_copy(mapped.switched(reading.state), mapped.options, doubted=True)
    return solved if agrees(solved) else None


def agree(grid: Grid, sweep: Reading, runpp: Reading) -> bool:
    converged = np.isfinite(sweep.losses_mw)
    gap_pu = np.nan_to_num(np.abs(sweep.vm - runpp.vm)[:, converged]).max(initial=0.0)
    close = np.allclose(sweep.losses_mw, runpp.losses_mw, AGREEMENT_LOSSES, 1e-7, equal_nan=True)
    overlooked = (runpp.excess(grid) - sweep.excess(grid))[:, converged].max(initial=0.0)
    watched = np.s_[: len(grid.circuit.watches) if grid.circuit else 0, converged]
    close &= np.allclose(sweep.further[watched], runpp.further[watched], AGREEMENT, 0, True)
    return bool(close and gap_pu <= AGREEMENT_PU and overlooked <= AGREEMENT_LIMITS)


def _with_taps(claim: Claim, holds_taps: bool) -> Claim:
    mapped, reading = claim.mapped, claim.reading
    if not (taps := mapped.grid.taps):
        return claim
    positions = reading.taps[:, 0].copy()
    if holds_taps and np.isfinite(reading.losses_mw[0]):
        mapped = mapped.without_control()
    else:
        controlled = taps.regulators["changer"]
        positions[controlled] = taps.positions[0, controlled]
    return claim._replace(mapped=mapped, loads=claim.loads | mapped.tap_columns(positions))


def _hold(claims: list[Claim], *, doubted: bool = False) -> bool:
    if len(claims) > 1 and any(np.isnan(claim.reading.losses_mw[0]) for claim in claims):
        return False
    stack = [(claim.mapped, claim.reading.state, claim.loads) for claim in claims]
    if (solved := solved_together(stack, doubted=doubted)) is None:
        return len(claims) == 1 and bool(np.isnan(claims[0].reading.losses_mw[0]))
    return all(
        agree(mapped.grid, reading, by_runpp) and (accepts is None or accepts(by_runpp))
        for (mapped, reading, *_, accepts), by_runpp in zip(
            claims, readings_of(stack, solved), strict=True
        )
    ) and (not claims[0].is_radial or _are_radial(claims, solved))


def _are_radial(claims: list[Claim], solved: Net) -> bool:
    topology, supplied = Topology(solved), []
    for mapped, reading, *_ in claims:
        live = mapped.grid.nodes["is_bus"] & np.isfinite(reading.vm[: len(mapped.grid.nodes), 0])
        supplied.append(mapped.buses_of(live))
    is_radial = topology.is_radial(
        np.concatenate([claim.mapped.controls.movable for claim in claims])
    )
    return is_radial and np.array_equal(topology.supplied, np.concatenate(supplied))
