"""Tell the user why a call pauses, when it compiles a kernel."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from typing import TypeVar

Returned = TypeVar("Returned")

QUIET_S = 10.0
"""For so long, one line explains all the compiling of a call."""

# By the start of a kernel's full name. The first match counts.
_PURPOSES = {
    "grid.graph.": "",  # too brief to notice
    "grid.outages.": "the reliability indices",
    "short_circuit.": "the fault currents",
    "sweep.": "the power flow of single states",
    "search.scoring.score_states": "the power flow of many states at once",
    "search.local.oscillation.": "the search along the limits",
    "search.local.swept.anneal_swept": "the search for limits and other objectives",
    "search.sizing.": "the sizing of lines",
    "search.phases.": "the balancing of phases",
    "": "the power flow and the search",
}
# By a named tuple that the kernel's arguments hold only in such a study.
_FEATURES = {
    "Sequences": "three phases",
    "TapGear": "generators, kept loops or moving taps",
    "Circuit": "limits on fault currents",
    "FaultGraph": "outages in the objective",
}


@dataclass
class _Told:
    """What the last line of a call named, and when."""

    subject: str = ""
    at: float = -inf


_told: ContextVar[_Told | None] = ContextVar("told", default=None)


def as_one_call(work: Callable[[], Returned]) -> Returned:
    """Do some work, and let the kernels that it compiles share their explanations."""
    token = _told.set(_told.get() or _Told())
    try:
        return work()
    finally:
        _told.reset(token)


def explain(kernel: str, types: Sequence[object], *, is_kept: bool) -> None:
    """Log that a kernel, given by its full name, is being compiled for these argument types."""
    subject, told = _subject(kernel, str(types)), _told.get() or _Told()
    if subject in ("", told.subject) or time.monotonic() < told.at + QUIET_S:
        return
    told.subject, told.at = subject, time.monotonic()
    remedy = (
        "Each part is compiled only once; `pp-reconfig compile` does all of them ahead."
        if is_kept
        else "No folder can keep the result: set NUMBA_CACHE_DIR, and run `pp-reconfig compile`."
    )
    logging.getLogger("pp_reconfig").warning("pp_reconfig is compiling %s. %s", subject, remedy)


def _subject(kernel: str, types: str) -> str:
    name = kernel.removeprefix("pp_reconfig.")
    purpose = next(text for start, text in _PURPOSES.items() if name.startswith(start))
    features = [
        text for feature, text in _FEATURES.items() if f"{feature}(" in types and "Layout(" in types
    ]
    return f"{purpose}, with {' and with '.join(features)}" if features else purpose
