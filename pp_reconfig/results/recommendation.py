"""A result that recommends a change of the net."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from math import nan
from typing import Any

import pandas as pd

from pp_reconfig.objectives.objective import BY_KEY, Objective
from pp_reconfig.results.base import StudyResult
from pp_reconfig.results.change import Change
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.migration import migrated
from pp_reconfig.results.record import Record
from pp_reconfig.results.rows import constraint_verdicts, extreme_rows, limit_rows, side_effect_rows
from pp_reconfig.results.summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recommendation(StudyResult):
    """A field with `init=False` is the figure of its name; with `initial_`, the figure before."""

    violations: pd.DataFrame = field(init=False)
    runtime_s: float
    _before: Figures
    _after: Figures
    _change: Change
    _record: Record | None = None
    _objective: str = "losses"  # its key
    _period_h: float = nan
    _constraints: tuple[str, ...] = ()
    _is_slight: bool = False  # whether the gain is, and no limit calls for the change
    _fewer: tuple[int, float] | None = None  # a budget that gives nearly all of the gain; its share
    _stored_rows: Summary = field(default_factory=dict)  # earlier formats hold some only as text

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self) if not each.init):
            figures = self._before if name.startswith("initial_") else self._after
            object.__setattr__(self, name, getattr(figures, name.removeprefix("initial_")))

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "_after" in stored:
            vars(self).update(stored)
        else:
            vars(self).update(vars(migrated(type(self), stored)))

    @property
    def feasible(self) -> bool:
        """Whether the answer meets all limits."""
        return bool(self.violations.empty)

    @property
    def _aim(self) -> type[Objective]:
        return BY_KEY.get(self._objective, Objective)

    def _state_rows(self) -> Summary:
        """The rows on the extremes, the side effects, the limits and the constraints."""
        before, after = self._before, self._after
        side_effects = side_effect_rows(before, after) | self._stored_rows
        if self._aim.summary:
            side_effects.pop(self._aim.summary[0], None)
        return {
            **extreme_rows(after),
            **side_effects,
            **limit_rows(before, after),
            "Constraints": constraint_verdicts(self._constraints, before, after),
        }

    def _fewer_row(self, budget: str) -> Summary:
        if self._fewer is None:
            return {"With fewer": ""}
        count, share = self._fewer
        return {"With fewer": f"{budget}={count} gives about {share:.0%} of the gain"}


def without_proof(stop_reason: str) -> list[str]:
    """The sentence for `not_checked`, unless the search has proven its answer."""
    if stop_reason in ("optimal", "gap", "nothing_to_switch", "nothing_to_move"):
        return []
    is_early = stop_reason in ("time_limit", "max_evaluations")
    why = "was stopped early" if is_early else "gives no proof"
    return [f"That no better answer exists: the search {why}."]
