"""What a timetable's states do in their steps, confirmed by pandapower where they do worst."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.flows.confirm import Claim, confirmed
from pp_reconfig.grid.limits import LIMIT_TOLERANCE, signed_excess
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import (
    NO_SOLUTION,
    extremes_of,
    is_among_worst,
    violations_of,
    worst_first,
)
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.studies.scheduling.carry_over import DIVERGES, carried
from pp_reconfig.studies.scheduling.search import Timetable


class Review(NamedTuple):
    violations: pd.DataFrame
    extremes: pd.DataFrame
    is_confirmed: bool
    losses_mw: Array  # by step
    taps: Array  # by step and tap changer


def review(timetable: Timetable) -> Review:
    candidates, states, _ = timetable
    mapped, profiles = candidates.mapped_along(candidates.states, states), candidates.cases.profiles
    mapped, violation = carried(candidates, mapped, candidates.states, states)
    losses_mw, taps = np.full(len(states), np.nan), np.zeros((len(states), len(mapped.tap_of)))
    taps[:] = mapped.grid.tap_positions
    solved = np.isfinite(candidates.losses_mw[np.arange(len(states)), states])
    solved &= violation < DIVERGES
    is_unbalanced = mapped.grid.is_unbalanced
    violations = pd.DataFrame(
        {
            "element": NO_SOLUTION,
            "index": -1,
            "value": np.nan,
            "limit": np.nan,
            **({"kind": NO_SOLUTION} if mapped.grid.has_further_limits or is_unbalanced else {}),
            **({"phase": ""} if is_unbalanced else {}),
            "case": np.flatnonzero(~solved),
        }
    )
    found, ends, claims = violations.iloc[:0], [], []
    for at in np.unique(states[solved]):
        state, critical = candidates.states[at], []
        for steps in in_chunks(np.flatnonzero(solved & (states == at)), mapped.grid):
            grid = profiles.grid(mapped, steps)
            reading = candidates.power_flow.evaluator(grid, DEFAULT).read(state)
            ends += reading.ends()
            losses_mw[steps], taps[steps] = reading.losses_mw, reading.taps.T
            # The step nearest to a limit, or furthest beyond one; without any, the highest losses.
            excess = np.fmax.reduce(signed_excess(grid.limits, reading.values))
            worst = np.lexsort((reading.losses_mw, excess))[-1]
            there = reading.in_case(worst)
            critical.append((excess[worst], reading.losses_mw[worst], steps[worst], there))
            if excess[worst] > LIMIT_TOLERANCE:
                rows = violations_of(mapped, reading)
                found = _worst(_joined(found, rows.assign(case=steps[rows["case"]])))
        *_, step, there = max(critical)
        start = mapped.tapped(mapped.grid.tap_positions[step % len(mapped.grid.tap_positions)])
        claims.append(Claim(start, there, profiles.case(mapped.net, step), is_radial=True))
    violations = _joined(violations, found)
    return Review(
        violations.drop(columns="case").assign(
            step=profiles.labels.to_flat_index()[violations["case"]]
        ),
        extremes_of(mapped.net, judge_of(mapped), np.column_stack(ends)),
        all(confirmed(claims, mapped)),
        losses_mw,
        taps,
    )


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    filled = [rows for rows in (first, second) if len(rows)]
    return pd.concat(filled or [first], ignore_index=True)


def _worst(violations: pd.DataFrame) -> pd.DataFrame:
    """Keep the violations of each element in its worst steps, and of each step's worst element."""
    ordered = worst_first(violations)
    return ordered[is_among_worst(ordered) | ~ordered["case"].duplicated()]
