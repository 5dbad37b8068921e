"""Temperatures and prices for annealing along the limits. No setting suits every net, so each
annealing draws its own."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from pp_reconfig.objectives.cooling import between


class OscillationSettings(NamedTuple):
    """The settings of one annealing. Temperatures and least prices are in one loop's losses."""

    hot: float
    cold: float
    passes: int
    rise: float  # the factor on the price of a violated limit, for each pass
    fall: float  # and on that of a limit which is met
    voltage_price: float  # for 1 pu
    current_price: float  # for twice the rating
    overrun_price: float = 0.03
    moves_per_sweep: int = 100  # after which the held currents are renewed
    ceiling: float = inf  # the best peak so far, if the objective is one

    def in_mw(self, unit_mw: float) -> OscillationSettings:
        scaled = ("hot", "cold", "voltage_price", "current_price", "overrun_price")
        return self._replace(**{name: unit_mw * getattr(self, name) for name in scaled})


def exploring(rng: np.random.Generator) -> OscillationSettings:
    """A warm oscillation with slow prices, which settles which feeder takes which branch."""
    return _for_losses(rng, hot=between(rng, 0.02, 1), passes=60, rise=between(rng, 1.05, 1.4))


def venturing(rng: np.random.Generator) -> OscillationSettings:
    """A hotter and longer oscillation than `exploring`, for where few annealings meet a limit."""
    return exploring(rng)._replace(hot=between(rng, 0.05, 2), passes=100)


def _for_losses(
    rng: np.random.Generator, hot: float, passes: int, rise: float
) -> OscillationSettings:
    fall = rise ** -between(rng, 0.2, 1)
    return OscillationSettings(
        hot, 0.005, passes, rise, fall, between(rng, 10, 100), between(rng, 0.1, 1)
    )


def pressing(rng: np.random.Generator) -> OscillationSettings:
    """An oscillation for limits that few states meet, and for a peak as the objective.

    Prices are high and fall slowly, so load keeps off full feeders. Far from low losses, the held
    currents are soon wrong, so the annealing sweeps often.
    """
    hot, rise = between(rng, 0.03, 2), between(rng, 1.5, 5)
    fall, prices = rise ** -between(rng, 0.15, 0.7), (between(rng, 100, 2000), between(rng, 8, 200))
    return OscillationSettings(hot, hot / 10, 70, rise, fall, *prices, moves_per_sweep=16)


def detour(rng: np.random.Generator) -> OscillationSettings:
    """A short, cold oscillation, which repairs only what a forced exchange has upset."""
    return _for_losses(rng, hot=between(rng, 0.005, 0.1), passes=30, rise=between(rng, 1.2, 2.5))


def pressing_detour(rng: np.random.Generator) -> OscillationSettings:
    return pressing(rng)._replace(passes=35)
