"""Three phases, and their symmetrical components: zero, positive and negative, in that order.

Per unit is that of the balanced grid, so the positive sequence of a balanced net is its solution.
"""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.taps import Array

PHASES = ("a", "b", "c")
ONE_PHASE = ("",)
"""The phases of a balanced net, in which one stands for all."""

ZERO, POSITIVE, NEGATIVE = range(3)
WYE, DELTA = range(2)

TURN = complex(-0.5, 0.75**0.5)
"""The factor that turns a phasor 120 degrees ahead."""

TO_PHASES = TURN ** -np.outer(range(3), range(3))
"""Fortescue's matrix from sequences to phases, by phase and sequence."""

TO_SEQUENCES = TO_PHASES.conj() / 3

CONDUCTORS = 4
"""The currents from which an exchange is priced: of each phase, turned back to the angle of phase
a, and then the zero sequence. That is a third of the neutral's."""

NEUTRAL = CONDUCTORS - 1


def turned(by_phase: Array, turns: Array) -> Array:
    """Turn each element's phases by its entry in `turns`: 1 takes a to b, b to c, c to a.

    The last two axes of `by_phase` are the elements and their phases.
    """
    return by_phase[..., np.arange(len(turns))[:, None], (np.arange(3) - turns[:, None]) % 3]
