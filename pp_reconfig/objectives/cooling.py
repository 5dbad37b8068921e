"""Temperatures and prices for annealing, which weighs everything in MW of losses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Cooling(NamedTuple):
    """The settings of one annealing. A price is the temperature over the amount tolerated at it."""

    hot: float
    cold: float
    passes: int
    max_operations: int
    overrun_price: float
    violation_price: float = 0.0
    goal_price: float = 0.0
    goal_target: float = 0.0  # only what lies above it has a price
    operation_price: float = 0.0
    unforeseen: float = 0.0  # about how much of a move's cost its estimate cannot see


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw uniformly on a logarithmic scale. Annealings do so, as no setting suits every net."""
    return float(low * (high / low) ** rng.random())
