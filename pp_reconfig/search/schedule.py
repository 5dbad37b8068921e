"""Temperatures and prices for annealing on the whole score."""

from __future__ import annotations

from functools import partial

import numpy as np

from pp_reconfig.grid.model import LOSSES, SUPPLY, Grid
from pp_reconfig.search.anneal import Schedule
from pp_reconfig.search.random import between


def draw_schedule(
    grid: Grid, rng: np.random.Generator, unit_mw: float, passes: int, peak: float
) -> Schedule:
    """Draw anew for each annealing, since no one set suits every net.

    `unit_mw` is the losses of one loop. A price is the temperature over what is tolerated at it.
    """
    draw = partial(between, rng)
    hot = unit_mw * draw(0.05, 4)
    schedule = Schedule(
        hot=hot,
        cold=hot * 0.02,
        passes=passes,
        max_operations=grid.max_operations,
        overrun_price=hot * draw(0.1, 3),
        violation_price=hot / draw(0.002, 0.1),
    )
    if grid.objective == LOSSES:
        return schedule
    if grid.objective == SUPPLY:
        worth = grid.nodes["worth"]
        worth = worth[np.isfinite(worth) & (worth > 0)]
        hot = 100 * unit_mw  # losses hardly count beside load and operations
        return schedule._replace(
            hot=hot,
            cold=hot / 30,
            violation_price=hot / draw(0.001, 0.03),
            goal_price=hot * draw(0.3, 3) / worth.mean() if len(worth) else 0.0,
            effort_price=hot * (draw(0.01, 0.3) if len(worth) else draw(0.3, 2)),
        )
    # Either aim below the best peak, or hold it and lower the losses.
    peak = max(peak, 1e-12)
    return schedule._replace(
        goal_target=peak * rng.choice([1.0, 0.999, 0.99, 0.9]),
        goal_price=hot / (peak * draw(0.002, 0.05)),
        violation_price=10 * schedule.violation_price,
    )
