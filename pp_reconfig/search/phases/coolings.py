"""Temperatures and prices for annealing the turns. Costs are shares of the objective.

No setting suits every net, so each annealing draws its own.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.score import OPERATION_MW, Score
from pp_reconfig.objectives.cooling import between
from pp_reconfig.objectives.objective import Weights
from pp_reconfig.search.phases.anneal import Model, Prices, TurnCooling

ROUND_STEPS, ANNEALING_STEPS = 6000, (100, 2000)
"""The steps for each element: of all annealings of one model, and the range for one annealing."""
MOST_STEPS = 1_500_000
VIOLATION_PRICE = 1e4
"""The price of an excess of 1, when turns are ranked for the pool."""


def coolings(
    model: Model,
    best: Score,
    weights: Weights,
    max_moves: int,
    effort: float,
    rng: np.random.Generator,
) -> Iterator[TurnCooling]:
    """Yield the settings of each annealing on one model. An `effort` below 1 shortens them."""
    losses_mw, count = max(abs(best.losses_mw), 1e-12), len(model.turns)
    choices = np.arange(3 * count)
    own = model.coupling[choices, choices - 3 * model.groups["first"][model.group_of[choices // 3]]]
    # What a small and the largest element lose by their own current, and do to a figure.
    small, large = np.quantile(own[own > 0], [0.1, 1]) / losses_mw if (own > 0).any() else (1, 1)
    scales = np.where(model.figures["is_peak"], 0, model.figures["scale"])[
        model.group_of[choices // 3]
    ]
    sway = 0.0
    if scales.any() and model.effects.size:
        sway = (np.abs(model.effects)[scales > 0] / scales[scales > 0]).max()
    # The model is poorer far from its base, so some rounds stay near that.
    reach = min(1.0, between(rng, 0.01, 30))
    left = min(MOST_STEPS, effort * ROUND_STEPS * count)
    while left > 0:
        steps = min(MOST_STEPS, int(effort * count * between(rng, *ANNEALING_STEPS)))
        left -= steps
        if best.goal:
            peak = best.goal / weights.unbalance
            hot = reach * between(rng, 0.05, 0.5)
            cold, guide = hot / 50, between(rng, 0.003, 1) / losses_mw
            target = peak * (1 - between(rng, 0.003, 1)) * (len(model.groups) > 1)
            prices = Prices(guide, 0.0, 1 / peak, cold * between(rng, 0.01, 1), target)
            ranking = Prices(0.0, VIOLATION_PRICE, 1 / peak, 1e-6)
        else:
            hot = reach * large * between(rng, 0.01, 1)
            cold = min(hot / 30, max(small / 10, hot / 3000))
            prices = Prices(1 / losses_mw, 0.0, 0.0, OPERATION_MW / losses_mw)
            ranking = prices._replace(excess=VIOLATION_PRICE)
        fine = hot * between(rng, 0.3, 30) / sway if sway else 1.0
        yield TurnCooling(hot, cold, steps, max_moves, prices._replace(excess=fine), ranking)
