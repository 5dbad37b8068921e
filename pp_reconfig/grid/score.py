"""How states rank: the operation budget, then the limits, then the objective, then the losses.

Scores compare as tuples, which is a total order. What a power flow cannot tell apart is rounded
to one value first, so that the next field decides.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from pp_reconfig._compile import shared
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import Array

OPERATION_MW = 1e-9
"""What an operation must save to be made, so that of two equal answers the nearer one wins."""
NOISE_MW = 1e-13
PLATEAU = 1e-4

Fields = tuple[int, float, float, int, float, int, float, float]
"""The fields of a `Score`, as the plain tuple that kernels return."""


class Score(NamedTuple):
    """The rank of a state. Scores compare field by field, and lower is better."""

    overrun: int  # operations beyond the budget
    violation: float
    goal: float  # the objective's rounded value, unless `charged_mw` stands for it
    early_operations: int  # the operations, if they rank before the losses
    charged_mw: float  # the losses, the objective's charges, and `OPERATION_MW` an operation
    operations: int
    losses_mw: float  # the mean over the load cases
    objective_value: float

    @property
    def valid(self) -> bool:
        """Whether the power flow converged, within the budget."""
        return self.overrun == 0

    @property
    def feasible(self) -> bool:
        """True if the state is valid, meets all limits, and the objective does not rule it out."""
        return self.overrun == 0 and self.violation == 0 and self.goal < inf


REJECTED = Score(1 << 30, inf, inf, 0, inf, 0, inf, inf)


@shared
def rank(
    violation: float,
    goal: float,
    losses_mw: float,
    charges_mw: float,
    operations: int,
    max_operations: int,
    operations_first: bool,
) -> tuple[int, float, float, int, float, int, float]:
    """The fields of a `Score` before the objective's value."""
    losses_mw = float(np.rint(losses_mw / NOISE_MW)) * NOISE_MW
    return (
        max(0, operations - max_operations),
        float(np.rint(violation / LIMIT_TOLERANCE)) * LIMIT_TOLERANCE,
        goal,
        operations * operations_first,
        losses_mw + charges_mw + operations * OPERATION_MW,
        operations,
        losses_mw,
    )


@shared
def penalty(excess: Array | float, tolerated: Array | float) -> Array:
    """The violation that an excess counts as: itself, but level over the `tolerated` stretch.

    The level is above 0, so curing the violation still pays.
    """
    return np.minimum(excess, PLATEAU) + np.maximum(0.0, excess - PLATEAU - tolerated)


def plateaus(tolerated: Array) -> float:
    """The most violation that a state has if no excess is beyond what is `tolerated`."""
    return (PLATEAU + LIMIT_TOLERANCE) * int(np.count_nonzero(tolerated))
