"""The caller's own rules: functions that give the excess of a state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed, shown
from pp_reconfig.flows.solution import GridSolution, Solution
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.limits.judge import Judge
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.limits.placing import judge_of, judged_by
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.mapping import MappedNet

AsEvaluation = Callable[[Grid, State, Callable[[State], Reading]], Any]
"""Makes the `Evaluation` of a state. Its last argument is called only if a power flow is read."""
Labels = Mapping[str, Iterable[Any]]
"""By constraint, the labels of the excesses that it returns for the state as found."""

WHOLE = -1
"""In `violations`, the index of a constraint that gives one number."""
MOST_EXCESS = 1e6


class Constraint(Kind):
    """A caller's constraint as a kind of limit, with its name in place of a table.

    Each of its `labels`, the elements that it returns as found, is a limit, so a violated one
    excuses no other. A last limit holds all the rest.
    """

    name, slight = "constraint", 0.0  # in an unknown unit, nothing is slight

    def __init__(
        self, function: Any = None, as_evaluation: Any = None, labels: Iterable[Any] = ()
    ) -> None:
        self._function, self._as_evaluation = function, as_evaluation
        self.labels = list(dict.fromkeys(labels))
        self._rows = {label: row for row, label in enumerate(self.labels)}
        self._without_flow = (b"", np.zeros(0))

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(high=0.0)

    def values(self, solution: Solution, table: str) -> Array:
        """The excess by limit and load case.

        A function that reads no power flow is called once for all load cases.
        """
        assert isinstance(solution, GridSolution)
        reading, state = solution.reading, solution.reading.state.tobytes()
        values = np.full((1 + len(self.labels), len(reading.losses_mw)), np.nan)
        for case in (solved := np.flatnonzero(np.isfinite(reading.losses_mw))).tolist():
            known, by_row = self._without_flow
            if known == state:
                values[:, solved] = by_row[:, None]
                break
            excess, labels, has_read = self.asked(solution.mapped.grid, reading, case, table)
            rows, by_row = self.rows_of(labels), np.full(len(values), -MOST_EXCESS)
            np.maximum.at(by_row, rows, excess)
            summed = np.bincount(rows, excess.clip(min=0), len(values))
            values[:, case] = by_row = np.where(summed > 0, summed, by_row)
            self._without_flow = (b"" if has_read else state, by_row)
        return values

    def rows_of(self, labels: list[Any]) -> Array:
        return np.array([self._rows.get(label, len(self.labels)) for label in labels], int)

    def asked(
        self, grid: Grid, reading: Reading, case: int, name: str
    ) -> tuple[Array, list[Any], bool]:
        """Call the function: return its excesses, their labels, and if it read the power flow."""
        read: list[State] = []

        def in_case(state: State) -> Reading:
            read.append(state)
            return reading.in_case(case)

        evaluation = self._as_evaluation(grid, reading.state, in_case)
        returned = self._function(evaluation)
        if np.isnan(excess := _as_numbers(returned)).any():
            holes = returned.index[returned.isna()] if isinstance(returned, pd.Series) else []
            what = f"NaN at {listed(holes)}" if len(holes) else shown(returned)
            raise InputError(
                f"constraints[{name!r}] returned {what} for the state {evaluation.state}. It must "
                "return the excess, which holds at 0 or less: a number, such as e.saidi_h - 0.9, "
                "or a Series of numbers, and not True or False. A dead bus reads NaN; leave it out "
                "with dropna()."
            )
        labels = returned.index.tolist() if isinstance(returned, pd.Series) else range(len(excess))
        labels = labels if np.ndim(returned) else [WHOLE]
        return excess.clip(-MOST_EXCESS, MOST_EXCESS), list(labels), bool(read)

    def title(self, table: str) -> str:
        return f"constraints[{table!r}]"

    def subject(self, table: str, label: Any, called: Callable[..., str] = str) -> str:
        return table if str(label) == str(WHOLE) else f"{table} [{label}]"

    def violation(self, table: str, label: Any, value: float, limit: float) -> str:
        return f"{self.subject(table, label)} over its limit by {self.quantity(value)}"

    def binding(self, table: str, label: int, bound: str, *, is_violated: bool) -> str:
        return self.subject(table, [*self.labels, WHOLE][label]) + (
            " (already violated)" if is_violated else ""
        )


def constrained(
    mapped: MappedNet, functions: Mapping[str, Any], as_evaluation: AsEvaluation, labels: Labels
) -> MappedNet:
    """Add the caller's constraint `functions` to the limits of a mapped net."""
    parts = [judge_of(mapped)]
    for name, function in functions.items():
        kind = Constraint(function, as_evaluation, labels[name])
        band = kind.band(mapped.net, Overrides(), name)
        parts.append(Judge.by(kind, name, np.arange(1 + len(kind.labels)), band))
    return judged_by(mapped, Judge.joined(parts))


def labels_in(
    reading: Reading, grid: Grid, functions: Mapping[str, Any], as_evaluation: AsEvaluation
) -> Labels:
    """By constraint, the labels of what it returns as found. Empty if that does not converge."""
    if np.isnan(reading.losses_mw[0]):
        return dict.fromkeys(functions, ())
    return {
        name: Constraint(function, as_evaluation).asked(grid, reading, 0, name)[1]
        for name, function in functions.items()
    }


def by_element(violations: pd.DataFrame, mapped: MappedNet, reading: Reading) -> pd.DataFrame:
    """Relabel the constraints' rows of `violations` with the labels that their functions give."""
    if "kind" not in violations or not (violations.kind == Constraint.name).any():
        return violations
    names = mapped.grid.split(mapped.names)[-1]
    kinds = {name: kind for kind, name, *_ in names.tolist() if isinstance(kind, Constraint)}
    rows = []
    for row in violations.to_dict("records"):
        if row["kind"] != Constraint.name:
            rows.append(row)
        elif row["index"] < len((kind := kinds[row["element"]]).labels):
            rows.append(row | {"index": kind.labels[row["index"]]})
        else:
            excess, labels, _ = kind.asked(mapped.grid, reading, row["case"], row["element"])
            is_rest = kind.rows_of(labels) == row["index"]
            rows += [
                row | {"index": labels[at], "value": excess[at]}
                for at in np.flatnonzero(is_rest & (excess > 0))
            ] or [row | {"index": WHOLE}]
    return pd.DataFrame(rows).assign(index=pd.Series([row["index"] for row in rows], dtype=object))


def constraint_problems(given: Any) -> Iterator[str]:
    example = 'as in {"SAIDI": lambda e: e.saidi_h - 0.9}'
    if not isinstance(given, Mapping | None):
        yield f"constraints must be a dict from names to functions, {example}."
        return
    for name, function in (given or {}).items():
        if not (isinstance(name, str) and name and callable(function)):
            yield f"constraints[{name!r}] needs a name and a function of an Evaluation, {example}."


def _as_numbers(returned: Any) -> Array:
    """What a constraint returned, as floats, with NaN for anything that is not a number.

    True is not a number here, since it would count as an excess of 1.
    """
    if isinstance(returned, pd.Series):
        returned = returned.infer_objects() if returned.dtype == object else returned
        if returned.dtype.kind in "iuf" or returned.empty:
            return returned.to_numpy(float, na_value=np.nan)
    try:
        values = np.atleast_1d(returned)
    except ValueError:  # a ragged list
        values = np.atleast_1d("")
    is_numeric = values.dtype.kind in "iuf" and values.ndim == 1
    return values.astype(float) if is_numeric else np.full(1, np.nan)
