"""A schedule over time: which switches are open and how the taps stand, above the losses."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, require
from pp_reconfig.grid.model import Array
from pp_reconfig.plotting.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION, Axes, axes
from pp_reconfig.studies.scheduling.result import Schedule

MOST_SWITCHES, MOST_NAMED_STEPS = 40, 12
TAP_COLOURS = (ORANGE, GREEN, PURPLE, INK)


@in_turn
def plot_schedule(schedule: Schedule, *, ax: tuple[Axes, Axes] | None = None) -> tuple[Axes, Axes]:
    """Draw when each operated switch is open, above the losses. It takes and returns two axes.

    Taps are drawn below the switches, on a twin of the first axes.

    Examples
    --------
    >>> from pp_reconfig import Costs, networks, schedule
    >>> net = networks.load("baran33")
    >>> p_mw = pd.DataFrame([0.4 * net.load.p_mw, 1.2 * net.load.p_mw], index=[0, 1])
    >>> switches, losses = plot_schedule(schedule(net, {("load", "p_mw"): p_mw}, Costs(100, 1)))
    >>> losses.get_ylabel()
    'Losses (kW)'
    """
    if not isinstance(schedule, Schedule):
        raise InputError(f"schedule must be a Schedule, not a {type(schedule).__name__}.")
    if ax is None:
        rows = np.clip(schedule.operations.switch.nunique(), 5, MOST_SWITCHES)
        inches, pyplot = (
            [0.17 * rows * (2.1 if schedule.taps.size else 1), 2.2],
            require("matplotlib.pyplot", "plot"),
        )
        ax = pyplot.subplots(
            2, sharex=True, figsize=(8, 1 + sum(inches)), height_ratios=inches, layout="constrained"
        )[1]
    if np.shape(ax) != (2,):
        raise InputError("ax must be two axes, as plt.subplots(2, sharex=True) gives them.")
    above, below = map(axes, ax)
    bounds = _time_axis(below, schedule)
    _draw_switches(above, schedule, bounds)
    if schedule.taps.size:
        _draw_taps(above, schedule, bounds)
    _draw_losses(below, schedule, bounds)
    return above, below


def _time_axis(ax: Axes, schedule: Schedule) -> Array:
    """Set up the time axis, and return where each step starts and where the last one ends."""
    steps, hours = schedule.closed.index, schedule.duration_h.to_numpy()
    if isinstance(steps, pd.DatetimeIndex):
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(tz=steps.tz))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=steps.tz))
        starts = np.maximum.accumulate(dates.date2num(steps))  # the clocks may go back
        return np.append(starts, starts[-1] + hours[-1] / 24)
    ax.set_xlabel("Step")
    if steps.dtype.kind in "iuf":
        ax.locator_params(axis="x", integer=steps.dtype.kind != "f")
        return np.append(steps, steps[-1] + (steps[-1] - steps[-2] if len(steps) > 1 else 1))
    named = np.arange(0, len(steps), -(-len(steps) // MOST_NAMED_STEPS))
    ax.set_xticks(named + 0.5, map(str, steps[named]))
    return np.arange(len(steps) + 1)


def _draw_switches(ax: Axes, schedule: Schedule, bounds: Array) -> None:
    operated = schedule.operations.switch.value_counts()
    shown, table = sorted(operated.index[:MOST_SWITCHES]), schedule.closed.columns.name
    for row, switch in enumerate(shown):
        changes = np.diff(~schedule.closed[switch].to_numpy(), prepend=False, append=False)
        opens, closes = bounds[changes].reshape(-1, 2).T
        ax.broken_barh(np.column_stack([opens, closes - opens]), (row - 0.35, 0.7), color=INK)
    ax.set_yticks(range(len(shown)), map(str, shown), fontsize="small")
    ax.set(ylim=(max(1, len(shown)) - 0.5, -0.5), xlim=bounds[[0, -1]], ylabel=table.capitalize())
    ax.grid(axis="y", alpha=0.3)
    ax.set_axisbelow(True)
    which = f"the {len(shown)} most often operated of {len(operated)}"
    title = f"Black: open. Shown are {which if len(operated) > len(shown) else 'those operated'}"
    ax.set_title(title if shown else "Nothing is worth switching", loc="left", fontsize="medium")


def _draw_taps(switches: Axes, schedule: Schedule, bounds: Array) -> None:
    """Draw the tap positions in the lower half of the axes; of many, those that move most."""
    most_moved = schedule.taps.diff().abs().sum().nlargest(len(TAP_COLOURS)).index
    taps, ax = schedule.taps.loc[:, schedule.taps.columns.isin(most_moved)], switches.twinx()
    for at, (((table, label), positions), colour) in enumerate(
        zip(taps.items(), TAP_COLOURS, strict=False)
    ):
        style = {"color": colour, "lw": 3.0 - 0.7 * at, "label": f"{table} {label}"}
        ax.stairs(positions, bounds, baseline=None, **style)
    low, high = np.floor(taps.min(axis=None)), np.ceil(taps.max(axis=None))
    ax.set_yticks(np.arange(low, high + 1, 1 + (high - low) // 7))
    ax.set_ylim(low - 0.5, high + 0.5 + 1.1 * (high - low + 1))
    ax.set_ylabel("Tap position", y=0.25)
    switches.set_ylim(bottom=2.1 * (switches.get_ylim()[0] + 0.5) - 0.5)
    switches.yaxis.label.set_y(0.75)
    ax.legend(frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def _draw_losses(ax: Axes, schedule: Schedule, bounds: Array) -> None:
    width = 1.5 if len(bounds) < 200 else 0.7
    for losses_mw, colour, label in (
        (schedule.initial_losses_mw, GREY, "as found"),
        (schedule.losses_mw, BLUE, "schedule"),
    ):
        ax.stairs(1e3 * losses_mw, bounds, baseline=None, color=colour, lw=width, label=label)
    if not schedule.feasible:
        violated = schedule.closed.index.to_flat_index().isin(schedule.violations.step)
        style = {"color": VERMILION, "alpha": 0.25, "linewidth": 0, "label": "limits not met"}
        ax.stairs(violated, bounds, fill=True, transform=ax.get_xaxis_transform(), **style)
    ax.set(ylabel="Losses (kW)", xlim=bounds[[0, -1]])
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
