"""Whether the rows of the profiles follow each other in time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.net.cases.stamps import stamps_of


def step_problems(profiles: object, *, if_none: str) -> Iterator[str]:
    """Yield what keeps a caller's `profiles` from being steps in time."""
    tables = profiles.items() if isinstance(profiles, Mapping) else ()
    frames = [(key, rows) for key, rows in tables if isinstance(rows, pd.DataFrame) and rows.size]
    if not frames:
        yield if_none
    for key, frame in frames[:1]:  # the others must have the same index
        yield from _order_problems(f"profiles[{key!r}]", frame.index)


def _order_problems(name: str, steps: pd.Index) -> Iterator[str]:
    """Yield what is wrong with the order of time steps. Mere names are in order as they stand."""
    readings = stamps_of(steps)
    times = pd.Index(readings[0].elapsed_h) if readings else steps
    if len(repeated := steps[times.duplicated()].unique()):
        yield f"{name} repeats the steps {listed(repeated)}. Keep one row for each."
    if times.dtype.kind in "Mmiuf" or isinstance(times, pd.PeriodIndex):
        if times.hasnans:
            yield f"{name} has rows without a time stamp. Give each its own."
        elif len(early := steps[1:][np.asarray(times[1:] < times[:-1])]):
            yield (
                f"{name} is not in order, at the steps {listed(early)}. Put the oldest row first, "
                "as sort_index() does with a DatetimeIndex."
            )
    if len({stamps.is_in_order for stamps in readings}) > 1:
        yield (
            f"{name}: day and month cannot be told apart, and decide whether the steps are in "
            "order. Write the dates year first, as in 2026-01-31."
        )
