"""Statistics of a table of runs. A run that misses the target counts with all that it spent."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import combinations
from math import inf, nan

import pandas as pd
from scipy import stats

EFFORTS = ("iterations", "evaluations")


def summarise(runs: pd.DataFrame, sign: int) -> pd.DataFrame:
    """Summarise the runs by method. Reductions are against the first, as in the paper's Table 6."""
    summary = _by_method(runs, _describe)
    for effort in EFFORTS:
        means = summary[f"mean_{effort}"]
        summary[f"{effort}_reduction_percent"] = 100 * (1 - means / (means.iloc[0] or nan))
    if "objective_value" not in runs:  # format version 1
        return summary
    return summary.join(_by_method(runs, partial(_outcomes, sign=sign)))


def _by_method(runs: pd.DataFrame, row: Callable[[pd.DataFrame], dict[str, float]]) -> pd.DataFrame:
    rows = {name: row(rows) for name, rows in runs.groupby("method", sort=False)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def _describe(runs: pd.DataFrame) -> dict[str, float]:
    count, hits = len(runs), int(runs.reached_target.sum())
    low, high = stats.binomtest(hits, count).proportion_ci(method="wilson")
    row = {"runs": count, "hits": hits, "hit_rate": hits / count}
    row |= {"hit_rate_low": low, "hit_rate_high": high}
    for effort in EFFORTS:
        mean = runs[effort].mean()
        margin = stats.t.ppf(0.975, count - 1) * runs[effort].sem()
        row |= {f"mean_{effort}": mean, f"std_{effort}": runs[effort].std()}
        row |= {f"{effort}_low": max(mean - margin, 0.0), f"{effort}_high": mean + margin}
    losses = runs.losses_mw
    row |= {"best_losses_mw": losses.min(), "mean_losses_mw": losses.mean()}
    return row | {"runtime_s": runs.runtime_s.sum()}


def _outcomes(runs: pd.DataFrame, sign: int) -> dict[str, float]:
    values = runs.objective_value
    best = sign * (sign * (values[runs.feasible] if runs.feasible.any() else values)).min()
    row = {"feasible_rate": runs.feasible.mean(), "best_objective_value": best}
    return row | {"mean_objective_value": values.mean(), "std_objective_value": values.std()}


def significance(runs: pd.DataFrame, sign: int, *, at_equal_effort: bool) -> pd.DataFrame:
    """Compare each pair of methods by two-sided Mann-Whitney tests.

    A miss ranks after every hit, and a violation after every value.
    """
    rows, measures = [], (*EFFORTS, "objective_value") if at_equal_effort else EFFORTS
    for (baseline, first), (method, second) in combinations(runs.groupby("method", sort=False), 2):
        for measure in measures:
            test = stats.mannwhitneyu(
                *(_ranked(sample, measure, runs, sign) for sample in (first, second))
            )
            wins = test.statistic / (len(first) * len(second))
            ratio = second[measure].mean() / (first[measure].mean() or nan)
            rows.append((method, baseline, measure, ratio, wins, test.pvalue))
    columns = ["method", "baseline", "measure", "mean_ratio", "win_rate", "p_value"]
    return pd.DataFrame(rows, columns=columns)


def _ranked(runs: pd.DataFrame, measure: str, all_runs: pd.DataFrame, sign: int) -> pd.Series:
    if measure in EFFORTS:
        return runs[measure].astype(float).where(runs.reached_target, inf)
    values = sign * runs[measure].astype("float32")  # a power flow's last digits decide nothing
    return values.where(runs.feasible, inf) if all_runs.feasible.any() else values
