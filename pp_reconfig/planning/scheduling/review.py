"""What a timetable's states do in their steps, confirmed by pandapower where they do worst."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.grid.reading import LIMIT_TOLERANCE, Reading
from pp_reconfig.net.violations import COLUMNS, extremes_of, violations_of, worst_first
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.planning.scheduling.search import Timetable
from pp_reconfig.solver.cases import LISTED_CASES, in_chunks
from pp_reconfig.solver.confirm import Claim, confirmed
from pp_reconfig.summary import NO_SOLUTION


class Review(NamedTuple):
    violations: pd.DataFrame
    extremes: pd.DataFrame
    is_confirmed: bool


def review(timetable: Timetable) -> Review:
    candidates, states, _ = timetable
    mapped, profiles = candidates.task.mapped, candidates.cases.profiles
    solved = np.isfinite(candidates.losses_mw[np.arange(len(states)), states])
    violations = pd.DataFrame(
        {
            "element": NO_SOLUTION,
            "index": -1,
            "value": np.nan,
            "limit": np.nan,
            "case": np.flatnonzero(~solved),
        }
    )
    found, voltages, loadings, claims = violations.iloc[:0], [], [], []
    for at in np.unique(states[solved]):
        state, critical = candidates.states[at], []
        for steps in in_chunks(np.flatnonzero(solved & (states == at)), mapped.grid):
            grid = profiles.grid(mapped, steps)
            reading = candidates.power_flow.evaluator(grid, DEFAULT).read(state)
            voltages += [reading.vm.min(axis=1), reading.vm.max(axis=1)]
            loadings.append(reading.loading.max(axis=1))
            # The step nearest to a limit, or furthest beyond one; without any, the highest losses.
            excess = np.fmax.reduce(reading.signed_excess(grid))
            worst = np.lexsort((reading.losses_mw, excess))[-1]
            there = Reading(*(field[..., [worst]] for field in reading))
            critical.append((excess[worst], reading.losses_mw[worst], steps[worst], there))
            if excess[worst] > LIMIT_TOLERANCE:
                rows = violations_of(mapped, reading)
                found = _worst(_joined(found, rows.assign(case=steps[rows["case"]])))
        *_, step, there = max(critical)
        claims.append(Claim(mapped, state, there, profiles.case(mapped.net, step)))
    violations = _joined(violations, found)
    return Review(
        violations[COLUMNS].assign(step=profiles.labels.to_flat_index()[violations["case"]]),
        extremes_of(mapped, np.column_stack(voltages), np.column_stack(loadings)),
        all(confirmed(claims, mapped)),
    )


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    filled = [rows for rows in (first, second) if len(rows)]
    return pd.concat(filled or [first], ignore_index=True)


def _worst(violations: pd.DataFrame) -> pd.DataFrame:
    """Each element in its worst steps, and each step's worst element."""
    ordered = worst_first(violations)
    among_worst = ordered.groupby(["element", "index"]).cumcount() < LISTED_CASES
    return ordered[among_worst | ~ordered["case"].duplicated()]
