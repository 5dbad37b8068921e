"""Limits as arrays, and how far values exceed them. Values are by limit and load case."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_reconfig.grid.model import Array, Grid

LIMIT_TOLERANCE = 1e-8
"""The largest excess that counts as numerical noise."""

LIMIT = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("scale", "f8"),  # the unit of its excess, such as 1 pu or the rating
        ("slight", "f8"),  # a change of its excess that does not matter
        ("tolerated", "f8"),  # the excess that does not count; see `score.penalty`
    ],
    align=True,
)


def no_limits(count: int) -> Array:
    return np.full(count, np.array((-np.inf, np.inf, 1.0, 0.0, 0.0), LIMIT))


def unlimited(grid: Grid) -> Grid:
    """The grid with a row for each limit that the sweep judges, and none of them set."""
    return replace(grid, limits=no_limits(grid.ends_of_parts[-1]))


def signed_excess(limits: Array, values: Array) -> Array:
    """By limit and case, the scaled excess: negative if the limit is met, NaN without a value."""
    low, high, scale = (limits[field][:, None] for field in ("low", "high", "scale"))
    beyond = values - high
    np.maximum(beyond, low - values, out=beyond)
    return np.divide(beyond, scale, out=beyond)


def excess(limits: Array, values: Array) -> Array:
    beyond = signed_excess(limits, values)
    return np.where(beyond > LIMIT_TOLERANCE, beyond, 0.0)


def room_between(limits: Array, wider: Array) -> Array:
    """By side and limit, how much further out the `wider` limit is."""
    with np.errstate(invalid="ignore"):
        room = np.array([limits["low"] - wider["low"], wider["high"] - limits["high"]])
    return np.nan_to_num(room, posinf=0.0, neginf=0.0)


def relaxed(limits: Array, values: Array) -> Array:
    """The limits, with each that `values` violate moved a little beyond its worst violation."""
    limits = limits.copy()
    for side, sign in (("low", -1), ("high", 1)):
        furthest = np.fmax.reduce(sign * values, axis=1)
        beyond = furthest - sign * limits[side] > LIMIT_TOLERANCE * limits["scale"]
        limits[side][beyond] = sign * (furthest + limits["slight"] * limits["scale"])[beyond]
    return limits
