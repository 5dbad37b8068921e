"""Fortescue's transform, with no complex product."""

from __future__ import annotations

from pp_reconfig._compile import inlined
from pp_reconfig.grid.phases import TURN
from pp_reconfig.sweep.arithmetic import times

Triple = tuple[complex, complex, complex]
SINE = TURN.imag


@inlined
def to_phases(zero: complex, positive: complex, negative: complex) -> Triple:
    both, apart = positive + negative, positive - negative
    middle, across = zero - times(both, 0.5), complex(SINE * apart.imag, -SINE * apart.real)
    return zero + both, middle + across, middle - across


@inlined
def to_thrice_sequences(a: complex, b: complex, c: complex) -> Triple:
    """Transform phases to three times their zero, positive and negative sequence.

    A phase's power in MW is a third of that in per unit, which saves the division.
    """
    zero, negative, positive = to_phases(a, b, c)
    return zero, positive, negative
