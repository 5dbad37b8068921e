"""Find the largest factor that meets all limits, for many questions at once.

Only factors of five digits are tried. So an answer has been seen to hold, the next one to fail, and
two states with the same bottleneck have the very same figure.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import numpy as np

from pp_reconfig.grid.model import Array

Margins = Callable[[Array, Array], Array]
"""Maps questions and their factors to a row each of the excesses over the limits.

An excess is negative where its limit is met, and infinite without convergence.
"""

LEAST, MOST = 1e-4, 1e9
"""The range of factors that are tried. A factor below it counts as 0, and above it as infinite."""
DECADE = 90_000
"""The number of five-digit factors from one power of ten to the next."""
TOP = DECADE * round(np.log10(MOST / LEAST))
SECANT_STEPS = 8
"""The secant steps after which every other step halves the bracket."""
FIRST_STRIDE, MOST_STRIDE = 1e-3, 30.0
"""The share of the factor by which a frugal first step may move, and any step at most."""
ROUGHLY = 4.5e-4
"""How closely a collapse is found, and how far a figure then stays from it, since right at the
nose of the curve `runpp` needs more iterations than it takes by default."""


def largest_factors(
    margins: Margins, questions: Array, guesses: Array, *, frugal: bool = False
) -> tuple[Array, Array]:
    """By question, the largest factor, and the column of the margin that ends it; -1 if none.

    The search climbs from well below the guesses, since a voltage that generation lifts over its
    limit can come back under it, and secants never step over such a hump. If `frugal`, it starts at
    the guesses, stays near them at first, and finds a collapse only roughly.
    """
    size = len(questions)
    last_factors, collapses = np.zeros(size), np.zeros(size, bool)
    last = margins(questions, last_factors)
    low, high = np.full(size, -1), np.where(last.max(axis=1) > 0, 0, TOP + 1)
    binding = np.where(high, -1, last.argmax(axis=1))
    trial = _rung(guesses if frugal else guesses / MOST_STRIDE)
    rows, stride = np.flatnonzero(high), FIRST_STRIDE if frugal else MOST_STRIDE
    for step in count():
        if not len(rows):
            break
        rungs = trial[rows]
        factors = _factor(rungs)
        found = margins(questions[rows], factors)
        worst = found.max(axis=1)
        kept, solved = worst <= 0, worst < np.inf
        low[rows[kept]], high[rows[~kept]] = rungs[kept], rungs[~kept]
        binding[rows[~kept]] = found[~kept].argmax(axis=1)
        aim = _rung(_crossing(last_factors[rows], last[rows], factors, found))
        last_factors[rows[solved]], last[rows[solved]] = factors[solved], found[solved]
        floor, ceiling = low[rows], high[rows]
        is_slow = (ceiling <= TOP) & (step > SECANT_STEPS and step % 2 == 1)
        astray = is_slow | ~solved | (aim < floor) | (aim > ceiling)
        within_stride = _rung(np.outer([1 / (1 + stride), 1 + stride], factors))
        aim = np.where(astray, (floor + ceiling) // 2, aim).clip(*within_stride)
        trial[rows], stride = aim.clip(floor + 1, ceiling - 1), min(4 * stride, MOST_STRIDE)
        done = ceiling - floor == 1
        if frugal:
            collapses[rows[~kept]] = ~solved[~kept]
            done |= collapses[rows] & (_factor(ceiling) < (1 + ROUGHLY) * _factor(floor))
        rows = rows[~done]
    low = np.where(collapses & (low > 0), _rung(_factor(low) * (1 - ROUGHLY)), low)
    return np.select([low < 0, low == TOP], [0.0, np.inf], _factor(low)), binding


def _crossing(before: Array, margins_before: Array, factors: Array, margins: Array) -> Array:
    """The factor at which the first margin reaches 0, if each goes on in a straight line."""
    with np.errstate(all="ignore"):
        slopes = (margins - margins_before) / (factors - before)[:, None]
        return factors - (margins / slopes).max(axis=1, where=slopes > 0, initial=-np.inf)


def _rung(factors: Array) -> Array:
    """For each factor, the number of the highest five-digit factor that is not above it."""
    scaled = np.fmin(np.fmax(factors, LEAST), MOST) / LEAST
    decades = np.floor(np.log10(scaled))
    return (DECADE * (decades + (scaled / 10**decades - 1) / 9) + 1e-6).astype(int)


def _factor(rungs: Array) -> Array:
    decades, digits = np.divmod(rungs, DECADE)
    return (10_000 + digits) * 10.0**decades / (10_000 / LEAST)
