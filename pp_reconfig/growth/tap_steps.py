"""As power grows, a limit can break, and hold again once a controller has stepped its tap.

Between two steps all figures move steadily, so it is enough to look on both sides of each step.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pp_reconfig.grid.model import Array

Probe = Callable[[Array, Array], tuple[Array, Array]]
"""Maps questions and their factors to a row of tap positions each, and if a limit is violated."""

HALVINGS = 14
"""The bisections that find the factor at which a tap steps, to 0.006 % of the factor."""


def first_violating(probe: Probe, questions: Array, factors: Array) -> Array:
    """By question, the lowest factor beside a tap's step at which a limit is violated, or infinity.

    The search walks down from `factors`, which meet the limits.
    """
    violating, rows = (
        np.full(len(questions), np.inf),
        np.flatnonzero((factors > 0) & (factors < np.inf)),
    )
    if not len(rows):
        return violating
    asked, high = questions[rows], factors[rows]
    idle, taps = probe(asked, 0 * high)[0], probe(asked, high)[0]
    while (steps := (taps != idle).any(axis=1)).any():
        rows, asked, high, idle, taps = (
            values[steps] for values in (rows, asked, high, idle, taps)
        )
        low, below = 0 * high, idle
        for _ in range(HALVINGS):
            found, is_violated = probe(asked, middle := (low + high) / 2)
            violating[rows] = np.minimum(violating[rows], np.where(is_violated, middle, np.inf))
            is_above = (found == taps).all(axis=1)
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
            below = np.where(is_above[:, None], below, found)
        high, taps = low, below
    return violating
