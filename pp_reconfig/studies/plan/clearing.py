"""The first steps after a fault. Only a breaker may break its current."""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.isolation import Joints
from pp_reconfig.net.tables import SWITCHED, Element
from pp_reconfig.results.change import Change
from pp_reconfig.studies.plan.tap_steps import Done, Operation

_CLEARS = "clears the fault; protection has probably tripped it already"
_ISOLATES = "isolates the fault"
_UNPROTECTED = (
    "no switch of type CB stands between it and the source: the feeder must be dead first"
)
_RECLOSES = "recloses, now that the fault is isolated"


class Step(NamedTuple):
    row: Operation
    note: str = ""
    is_routine: bool = False  # a note that the plan of every restoration has


def states_along(steps: list[Step]) -> list[Done]:
    """The operations that are done before the first step, and after each step."""
    return list(accumulate(steps, lambda done, step: done ^ {step.row}, initial=Done()))


def clearing_steps(found: Net, change: Change, isolating: list[int]) -> list[Step]:
    """Open the breakers that feed the fault, and isolate it."""
    if change.is_planned or not isolating:
        return []
    faults = change.newly_marked or _beside(found, isolating)
    rows, protected = Joints(found).clearing(faults)
    breakers = found[change.table].index[rows].tolist()
    isolates = _ISOLATES if protected else f"{_ISOLATES}, but {_UNPROTECTED}"
    return [
        *(
            Step(row, f"{_CLEARS}; {_ISOLATES}" if row in isolating else _CLEARS, is_routine=True)
            for row in breakers
        ),
        *(Step(row, isolates, is_routine=protected) for row in isolating if row not in breakers),
    ]


def with_reclosing(clearing: list[Step], steps: list[Step]) -> list[Step]:
    """Join the clearing steps and the later ones, and note where a breaker recloses."""
    breakers = {step.row for step in clearing}
    noted = [*clearing]
    for step in steps:
        noted.append(Step(step.row, _RECLOSES, is_routine=True) if step.row in breakers else step)
        breakers.discard(step.row)
    return noted


def _beside(net: Net, rows: list[int]) -> list[Element]:
    """The elements at the switches in `rows`, which stand in for an unnamed fault.

    A restoration stored in format version 1 does not name its fault.
    """
    if net.switch.empty:
        return [("line", row) for row in rows]
    return [(SWITCHED[net.switch.et[row]], net.switch.element[row]) for row in rows]
