"""States in which discrete controllers rest at other taps.

A step changes the losses and voltages of all that it feeds, which no estimate of an exchange shows.
But a controller ends at a position if its voltage there lies in a certain band. So with its tap
held there, and that band as a limit, the usual search finds the best of those states.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.grid.taps import HELD, Taps
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.local.descent import descend
from pp_reconfig.search.local.improve import brief_search
from pp_reconfig.search.run import Run
from pp_reconfig.search.taps.reach import Reach, settings_around

AFFORDABLE_NODES, FEWEST, MOST = 3000, 2, 12
"""The affordable tap settings times nodes, and the fewest and most that get a search."""
SWAY_PU = 0.012
"""The most by which switching is taken to move a busbar's voltage."""
MARGIN_PU = 2e-5
RETRIES = 4
"""The searches without a gain that are allowed at tap positions that have brought one."""


def try_other_taps(run: Run, *, limits_bind: bool) -> None:
    """Search the states in which discrete controllers rest at taps near the best state's.

    Unless limits bind, it tries only the taps at which the best state would lose less.
    """
    if (taps := _in_banks(run)) is None:
        return
    searched: set[tuple[float, ...]] = set()
    most = int(np.clip(AFFORDABLE_NODES // len(run.grid.nodes), FEWEST, MOST))
    while len(searched) < most:
        start = run.best
        ends, banks = run.evaluator.read(start.state).taps[:, 0], Reach(run.grid, taps, start.state)
        for positions in settings_around(taps, ends, np.flatnonzero(banks.feeds_ties)):
            if tuple(positions) in searched or np.array_equal(positions, ends):
                continue
            if sweep := _regime(run, taps, banks, positions, limits_bind=limits_bind):
                searched.add(tuple(positions))
                _search_in(run, sweep)
            if run.best is not start or len(searched) == most:
                break
        if run.best is start:
            return


def _search_in(run: Run, regime: SweepEvaluator) -> None:
    """Search briefly at one setting of the controllers, and again for as long as that pays."""
    idle = RETRIES
    while idle <= RETRIES:
        before, seed = run.best, int(run.rng.integers(2**32))
        found = Run(regime, run.effort, seed, (before.state,), recorded=False).perform(brief_search)
        if found.best.score.feasible:
            descend(run, run.evaluate(found.best.state))
        idle = idle + 1 if run.best is before else 0


def _in_banks(run: Run) -> Taps | None:
    """The run's taps, with a group for the discrete controllers of each busbar.

    None where the search at other taps cannot serve.
    """
    grid, taps = run.grid, run.grid.taps
    is_plain = run.evaluator.cost == 1 and len(grid.hours) == 1 and not grid.sheds_load.any()
    if not (taps and is_plain and run.best.score.valid) or taps.regulators["is_continuous"].all():
        return None
    regulators, is_fixed = taps.regulators[~taps.regulators["is_continuous"]], ~grid.openable
    is_fixed[taps.windings["edge"]] = False
    busbars = components(len(grid.nodes), grid.edges["nodes"][is_fixed])
    changers = taps.changers.copy()
    changers["group"] = HELD
    changers["group"][regulators["changer"]] = np.unique(
        busbars[_measured(grid, regulators)], return_inverse=True
    )[1]
    return replace(taps, changers=changers)


def _regime(
    run: Run, taps: Taps, banks: Reach, positions: Array, *, limits_bind: bool
) -> SweepEvaluator | None:
    """A sweep with the controllers held at `positions`, and limits that make them end there.

    The limits are the voltage bands from `_bands`. None if a search there would be in vain.
    """
    is_held = banks.feeds_ties[taps.changers["group"]]
    is_held &= taps.changers["group"] != HELD
    held, limits = taps.regulators[is_held[taps.regulators["changer"]]], run.grid.limits.copy()
    nodes, (low, high) = _measured(run.grid, held), _bands(taps, held, positions)
    np.maximum.at(limits["low"], nodes, low + MARGIN_PU)
    np.minimum.at(limits["high"], nodes, high - MARGIN_PU)
    others = taps.regulators[~is_held[taps.regulators["changer"]]]
    taps = replace(taps, regulators=others).at(np.where(is_held, positions, taps.positions))
    sweep = SweepEvaluator(replace(run.grid, taps=taps, limits=limits), run.objective)
    reading = sweep.read(run.best.state)
    vm = reading.vm[nodes, 0]
    may_pay = limits_bind or reading.losses_mw[0] < run.best.score.losses_mw
    return sweep if may_pay and (np.maximum(low - vm, vm - high) < SWAY_PU).all() else None


def _bands(taps: Taps, regulators: Array, positions: Array) -> tuple[Array, Array]:
    """By controller, the lowest and highest voltage with which it ends at `positions`.

    A controller that has moved has stopped as soon as it was within its dead band.
    """
    changers, at = taps.changers[regulators["changer"]], positions[regulators["changer"]]
    step = changers["step"]
    way = (at - taps.positions[0, regulators["changer"]]) * changers["raises"]
    low, high = regulators["low"], regulators["high"]
    low, high = np.where(way < 0, high / step, low), np.where(way > 0, low * step, high)
    is_last = at == np.where(way * changers["raises"] > 0, changers["highest"], changers["lowest"])
    return np.where(is_last & (way > 0), 0, low), np.where(is_last & (way < 0), np.inf, high)


def _measured(grid: Grid, regulators: Array) -> Array:
    return grid.edges["nodes"][regulators["edge"], regulators["end"]]
