"""What the three-phase sweep adds to a `Layout` and to a `Flow`. Triples are by sequence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array

# The fields of a `LINK` in each sequence.
SEQUENCE_LINK = np.dtype(
    [
        ("z", "c16", 3),
        ("neutral_ka", "f8"),
        ("is_series", "?"),  # a mere impedance, so both ends carry one current
        *((name, "c16", 3) for name in ("ratio", "gain", "shunt", "far_shunt", "hanging")),
    ],
    align=True,
)

# A `ROW`, with all shunts at and below it eliminated. With `current`, what its loads and those
# below it would draw at no voltage: V = transfer * V_up - z * current, and
# current_up += share * current.
SEQUENCE_ROW = np.dtype(
    [
        ("voltage", "c16", 3),
        ("current", "c16", 3),
        ("z", "c16", 3),
        ("up", "i4"),  # the parent's row; for a source's copy, that of its bus
        ("is_plain", "?"),  # transfer and share are 1, and admittance is 0
        ("has_wye", "?"),
        ("has_delta", "?"),
        ("transfer", "c16", 3),
        ("share", "c16", 3),
        ("admittance", "c16", 3),
        ("marked_voltage", "c16", 3),
    ],
    align=True,
)

# In one sequence, the current through a chord's cut end, from the first row to the second.
CUT = np.dtype([("rows", "i4", 2), ("value", "c16"), ("step", "c16"), ("pivot", "i4")], align=True)


class Sequences(NamedTuple):
    """The work arrays for solving a zone's three sequence networks."""

    rows: Array
    cuts: Array  # by sequence and chord
    impedances: Array  # by sequence, between the cuts, factorised
    voltages: Array  # by node, case and sequence; empty unless someone asks for them
