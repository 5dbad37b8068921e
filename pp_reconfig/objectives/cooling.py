"""Temperatures and prices for annealing, which weighs everything in MW of losses."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np


class Cooling(NamedTuple):
    """The settings of one annealing. A price is the temperature over the amount tolerated at it."""

    hot: float
    cold: float
    passes: int
    max_operations: int
    overrun_price: float
    rise: float = 1.0  # the factor on the price of a violated limit, for each pass
    tolerated: float = 0.0  # the violation up to which a state counts as meeting the limits
    ceiling: float = inf  # the best peak so far, if the objective is one
    unsupplied_price: float = 0.0
    operation_price: float = 0.0


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw uniformly on a logarithmic scale. Annealings do so, as no setting suits every net."""
    return float(low * (high / low) ** rng.random())
