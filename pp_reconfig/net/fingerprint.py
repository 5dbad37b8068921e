"""Tell whether a net is still the one that was studied."""

from __future__ import annotations

from math import isclose

import numpy as np

from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import MARKS, UNSUPPLIED
from pp_reconfig.net.validate import ELEMENT_TABLES

Fingerprint = dict[str, float]
"""By "table.column", a weighted sum of its values.

Unlike a hash, the sum outlasts the rounding in a saved net.
"""

_EMPTY = 0.123


def fingerprint_of(net: Net) -> Fingerprint:
    """Fingerprint a net's numbers and flags, apart from those that applying an answer changes."""
    sums = {}
    for table in ELEMENT_TABLES:
        frame = net[table]
        sums[table] = float((weights := 2 + np.sin(frame.index.to_numpy(float))).sum())
        columns = frame.items() if len(frame) else ()
        figures = {
            f"{table}.{name}": cells for name, cells in columns if cells.dtype.kind in "biuf"
        }
        if figures:
            values = np.array([cells.to_numpy(float) for cells in figures.values()])
            totals = np.where(np.isfinite(values), values, _EMPTY) @ weights
            sums |= zip(figures, totals.tolist(), strict=True)
    moving = ".".join(decision(net))
    marks = tuple(f".{mark}" for mark in (*MARKS, UNSUPPLIED))
    return {key: sum_ for key, sum_ in sums.items() if key != moving and not key.endswith(marks)}


def changes_since(fingerprint: Fingerprint, net: Net) -> list[str]:
    """Name the tables whose rows differ from a fingerprint's, and in others the changed columns.

    New columns do not count.
    """
    now = fingerprint_of(net)
    changed = [
        key
        for key, sum_ in fingerprint.items()
        if not isclose(sum_, now.get(key, sum_), rel_tol=1e-9, abs_tol=1e-12)
    ]
    return [key for key in changed if "." not in key or key.split(".")[0] not in changed]
