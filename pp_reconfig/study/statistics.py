"""What a table of runs says. A run that misses the target counts with all that it spent."""

from __future__ import annotations

from itertools import combinations
from math import inf, nan

import pandas as pd
from scipy import stats

EFFORTS = ("iterations", "evaluations")


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Reductions are against the first method, as in the paper's Table 6."""
    rows = {name: _describe(of) for name, of in runs.groupby("method", sort=False)}
    summary = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    for effort in EFFORTS:
        means = summary[f"mean_{effort}"]
        summary[f"{effort}_reduction_percent"] = 100 * (1 - means / (means.iloc[0] or nan))
    return summary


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


def significance(runs: pd.DataFrame) -> pd.DataFrame:
    """Two-sided rank tests, in which a miss ranks after every hit."""
    rows = []
    for (baseline, first), (method, second) in combinations(runs.groupby("method", sort=False), 2):
        for effort in EFFORTS:
            ranked = (
                of[effort].astype(float).where(of.reached_target, inf) for of in (first, second)
            )
            test = stats.mannwhitneyu(*ranked)
            wins = test.statistic / (len(first) * len(second))
            ratio = second[effort].mean() / (first[effort].mean() or nan)
            rows.append((method, baseline, effort, ratio, wins, test.pvalue))
    columns = ["method", "baseline", "measure", "mean_ratio", "win_rate", "p_value"]
    return pd.DataFrame(rows, columns=columns)
