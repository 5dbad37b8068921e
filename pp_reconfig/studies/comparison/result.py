"""What the runs of `compare` add up to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ConvergenceError
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.results.base import StudyResult
from pp_reconfig.results.record import Record
from pp_reconfig.studies.comparison import statistics

TARGET_TOLERANCE = 1e-5
"""A run may miss the target by this share, since published losses are rounded."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(StudyResult):
    """What `compare` found.

    Attributes
    ----------
    runs
        A row a run: ``method``, ``seed``, ``iterations``, ``evaluations``, ``losses_mw``,
        ``runtime_s``, ``reached_target``, ``objective_value`` and ``feasible``.
    history
        A row for each new best state of each run: ``method``, ``seed``, ``iteration``,
        ``evaluations``, ``losses_mw``, ``violation`` and ``objective_value``.
    target_mw
        The caller's target, or else the losses of the best run.
    max_evaluations
        What each run could spend, or None.

    Examples
    --------
    >>> from pp_reconfig import compare, networks
    >>> study = compare(networks.load("civanlar14"), runs=3, target_mw=0.46613)
    >>> study.summary.hit_rate.to_dict()
    {'hs': 1.0, 'ihs': 1.0, 'ihs_pr': 1.0}
    """

    runs: pd.DataFrame
    history: pd.DataFrame
    target_mw: float
    max_evaluations: int | None = None
    _sign: int = 1  # -1 if a higher value of the objective is better
    _record: Record | None = None

    @cached_property
    @in_turn
    def summary(self) -> pd.DataFrame:
        """The statistics of the runs, with a row for each method.

        The columns have the hit rate with its Wilson interval; the mean, deviation and 95 % t
        interval of the iterations and evaluations, and their reduction against the first method;
        the losses; the seconds; the share of feasible runs; and the best, mean and deviation of
        the objective.
        """
        return statistics.summarise(self.runs, self._sign)

    @cached_property
    @in_turn
    def significance(self) -> pd.DataFrame:
        """For each pair of methods, Mann-Whitney tests on iterations and on evaluations.

        With `max_evaluations`, also on the objective's value that the runs end with. Each row has
        ``method``, ``baseline``, ``measure``, ``mean_ratio``, ``win_rate`` and ``p_value``.
        """
        at_equal_effort = self.max_evaluations is not None
        return statistics.significance(self.runs, self._sign, at_equal_effort=at_equal_effort)

    def __repr__(self) -> str:
        return str(self.summary.T.to_string(float_format="{:,.6g}".format))

    def _repr_html_(self) -> str:
        return str(self.summary.T.to_html(float_format="{:,.6g}".format))


class Trial(NamedTuple):
    """The effort and the outcome of one run of one method."""

    method: str
    seed: int
    iterations: int
    evaluations: int
    losses_mw: float
    runtime_s: float
    objective_value: float
    violation: float
    history: pd.DataFrame


@in_turn
def gather(
    records: list[Trial], target_mw: float | None, max_evaluations: int | None, sign: int
) -> Comparison:
    runs = pd.DataFrame([run[:-1] for run in records], columns=Trial._fields[:-1])
    if not isfinite(runs.violation.min()):
        raise ConvergenceError(
            "net.load: the power flow converges in no state of any run. Were kW typed as MW?"
        )
    least = runs.violation.min() + LIMIT_TOLERANCE
    ranked = runs.sort_values(["objective_value", "losses_mw"], ascending=[sign > 0, True])
    best = ranked[ranked.violation <= least].iloc[0]
    measure, direction = ("objective_value", sign) if target_mw is None else ("losses_mw", 1)
    target = direction * best.objective_value if target_mw is None else target_mw

    def reached(rows: pd.DataFrame) -> pd.Series:
        return (rows.violation <= least) & (
            direction * rows[measure] <= target * (1 + np.sign(target) * TARGET_TOLERANCE)
        )

    runs.insert(runs.columns.get_loc("objective_value"), "reached_target", reached(runs))
    for at in np.flatnonzero(runs.reached_target) if target_mw is None else ():
        hits = records[at].history[reached(records[at].history)]
        if len(hits):  # a search on representative load cases records other values
            runs.loc[at, list(statistics.EFFORTS)] = hits.iteration.iat[0], hits.evaluations.iat[0]
    runs["feasible"] = (runs.pop("violation") == 0) & (sign * runs.objective_value < np.inf)
    histories = {(r.method, r.seed): r.history for r in records if len(r.history)}
    history = pd.concat(histories, names=["method", "seed", None]).reset_index(["method", "seed"])
    losses_mw = best.losses_mw if target_mw is None else target_mw
    return Comparison(runs, history.reset_index(drop=True), float(losses_mw), max_evaluations, sign)
