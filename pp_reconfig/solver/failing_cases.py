"""Search in a few load cases, and add those that the answer fails in."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pp_reconfig.grid.model import Array

Found = TypeVar("Found")


def adding_failing_cases(
    cases: ArrayLike,
    attempt: Callable[[Array, list[Found]], tuple[Found, ArrayLike]],
    most_rounds: float = inf,
) -> list[Found]:
    """Repeat an attempt until it fails in no new load case. Return what each attempt has found.

    An attempt gets the sorted cases and the earlier findings. It returns its own finding, and the
    cases in which that fails.
    """
    searched = np.unique(np.asarray(cases, int))
    findings: list[Found] = []
    while len(findings) < most_rounds:
        found, failing = attempt(searched, findings)
        findings.append(found)
        if not len(new := np.setdiff1d(np.asarray(failing, int), searched)):
            break
        searched = np.union1d(searched, new)
    return findings
