"""Have pandapower confirm many states of one net, each in one load case."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.evaluator import readings_of
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.net.stack import Variant, in_stacks, side_by_side
from pp_reconfig.net.switches import decision
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.verify import verified_copy
from pp_reconfig.solver.power_flow import agree

BUSES_AT_ONCE = 5000


class Claim(NamedTuple):
    """That a state is radial, and reads so with these loads."""

    mapped: MappedNet
    state: State
    reading: Reading
    loads: Variant


def confirmed(claims: Iterable[Claim], mapped: MappedNet) -> Iterator[bool]:
    """Whether `pandapower.topology` and `runpp` bear out each claim on this net."""
    return in_stacks(
        claims,
        mapped,
        BUSES_AT_ONCE,
        together=lambda stack: [True] * len(stack) if _hold(stack) else None,
        alone=lambda claim: _hold([claim]) or _hold([claim], doubted=True),
    )


def _hold(claims: list[Claim], *, doubted: bool = False) -> bool:
    copies, net = [claim.mapped for claim in claims], claims[0].mapped.net
    variants = [
        {decision(net): claim.mapped.controls.closed(claim.state), **claim.loads}
        for claim in claims
    ]
    solved = verified_copy(side_by_side(net, variants), copies[0].options, doubted=doubted)
    if solved is None:
        return False
    topology = Topology(solved)
    return (
        np.array_equal(topology.supplied, np.concatenate(list(map(_supplied, claims))))
        and topology.is_radial(np.concatenate([mapped.controls.movable for mapped in copies]))
        and all(
            agree(claim.mapped.grid, claim.reading, by_runpp)
            for claim, by_runpp in zip(claims, readings_of(copies, solved), strict=True)
        )
    )


def _supplied(claim: Claim) -> Array:
    is_bus = claim.mapped.grid.nodes["is_bus"]
    return claim.mapped.buses_of(is_bus & np.isfinite(claim.reading.vm[:, 0]))
