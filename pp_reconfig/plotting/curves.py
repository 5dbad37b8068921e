"""The trade-off curve, and how searches converge."""

from __future__ import annotations

from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, unknown
from pp_reconfig.plotting.style import BLUE, PALETTE, VERMILION, Axes, axes
from pp_reconfig.results.result import Result
from pp_reconfig.studies.comparison.result import Comparison
from pp_reconfig.studies.comparison.statistics import EFFORTS

CLASSES = 10


@in_turn
def plot_tradeoff(curve: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the losses of `tradeoff` against the budget.

    Examples
    --------
    >>> from pp_reconfig import networks, tradeoff
    >>> plot_tradeoff(tradeoff(networks.load("civanlar14"))).get_ylabel()
    'Losses (kW)'
    """
    if not (isinstance(curve, pd.DataFrame) and "max_operations" in curve):
        raise InputError("curve must be the DataFrame that tradeoff returns.")
    ax, over_cases = axes(ax), "energy_losses_mwh" in curve
    losses = curve.energy_losses_mwh if over_cases else 1e3 * curve.losses_mw
    ax.step(curve.max_operations, losses, where="post", color=BLUE)
    new = losses.diff() != 0
    looks = (
        (curve.feasible, BLUE, "o", "within limits"),
        (~curve.feasible, VERMILION, "X", "limits not met"),
    )
    for rows, colour, marker, label in looks:
        if (rows := rows & new).any():
            ax.plot(curve.max_operations[rows], losses[rows], marker, color=colour, label=label)
    if not curve.feasible.all():
        ax.legend(frameon=False)
    ax.set_xlabel("Most switching operations")
    ax.set_ylabel("Energy losses (MWh)" if over_cases else "Losses (kW)")
    ax.locator_params(axis="x", integer=True)
    ax.ticklabel_format(useOffset=False)
    ax.grid(axis="y", alpha=0.3)
    return ax


@in_turn
def plot_histogram(
    study: Comparison, *, measure: str = "iterations", ax: Axes | None = None
) -> Axes:
    """Draw how many runs reached the target after how many iterations, or ``"evaluations"``.

    Runs that missed it have a class of their own.

    Examples
    --------
    >>> from pp_reconfig import compare, networks
    >>> plot_histogram(compare(networks.load("civanlar14"), runs=3)).get_ylabel()
    'Runs'
    """
    _check(study, measure, Comparison)
    ax, runs = axes(ax), study.runs
    reached = runs[measure].where(runs.reached_target)
    step = _class_width(np.nan_to_num(reached.max()))
    edges = step * np.arange(CLASSES + 1)
    edges = edges[: 2 + int(np.nan_to_num(reached.max()) // step)]
    ticks, labels = edges[:: 1 + (step >= 1000)].tolist(), []
    labels += [f"{tick:,}" for tick in ticks]
    if not runs.reached_target.all():
        edges = np.append(edges, edges[-1] + step * np.arange(1, 3))
        ticks, labels = [*ticks, edges[-1] - step / 2], [*labels, "missed"]
    by_method = dict(list(reached.fillna(edges[-1]).groupby(runs.method, sort=False)))
    colors = list(islice(cycle(PALETTE), len(by_method)))
    ax.hist(list(by_method.values()), edges, label=list(by_method), color=colors)
    ax.set_xticks(ticks, labels)
    ax.set(xlabel=f"{measure.capitalize()} to reach the target", ylabel="Runs")
    ax.locator_params(axis="y", integer=True)
    ax.legend(frameon=False)
    return ax


@in_turn
def plot_convergence(
    study: Comparison | Result, *, measure: str = "iterations", ax: Axes | None = None
) -> Axes:
    """Draw the best losses so far against iterations, or ``"evaluations"``.

    For a `Comparison`, each method's line is the median of its runs, in the band of their middle
    half. A `Result` has one line. Where the objective is not the losses in MW, its value is drawn.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> result = reconfigure(networks.load("baran33"))
    >>> plot_convergence(result, measure="evaluations").get_xlabel()
    'Evaluations'
    """
    _check(study, measure, Comparison | Result)
    ax, column = axes(ax), "iteration" if measure == "iterations" else measure
    history = study.history
    if isinstance(study, Result):
        history = history.assign(method=study.method, seed=0)
    values = history.get("objective_value", history.losses_mw)
    of_losses = np.allclose(values, history.losses_mw, rtol=1e-9, atol=0)
    history = history.assign(best=1e3 * values if of_losses else values)
    points = np.unique(np.linspace(0, max(1, history[column].max()), 500).round())
    looks = zip(cycle(PALETTE), cycle(("-", "--", "-.")))
    for (method, rows), (colour, dash) in zip(
        history.groupby("method", sort=False), looks, strict=False
    ):
        best = rows.pivot_table("best", column, "seed", "last").ffill().dropna()
        best = best.reindex(best.index.union(points)).ffill().dropna()
        low, median, high = best.quantile([0.25, 0.5, 0.75], axis=1).to_numpy()
        ax.fill_between(best.index, low, high, step="post", color=colour, alpha=0.15, linewidth=0)
        ax.step(best.index, median, dash, where="post", color=colour, label=method)
    label = "Best losses so far (kW)" if of_losses else "Best objective value so far"
    ax.set(xlabel=measure.capitalize(), ylabel=label)
    ax.legend(frameon=False)
    return ax


def _class_width(most: float) -> int:
    """The smallest round width with which ten classes hold every value."""
    widths = (int(digits * 10**power) for power in range(12) for digits in (1, 2, 2.5, 5))
    return next(width for width in widths if CLASSES * width > most)


def _check(study: object, measure: str, kinds: Any) -> None:
    if not isinstance(study, kinds):
        raise InputError(f"study must be what compare returns, not a {type(study).__name__}.")
    if measure not in EFFORTS:
        raise InputError(unknown("measure", measure, EFFORTS))
