"""Search for a built-in peak in compiled code, where it ranks states as the objective does.

An objective that no kernel knows is searched one exchange at a time. That stalls on a peak, which
most exchanges leave unchanged. The guide only proposes states: the objective judges them.
"""

from __future__ import annotations

from dataclasses import replace
from math import floor, inf

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.grid.model import Array, State
from pp_reconfig.objectives import BY_NAME
from pp_reconfig.objectives.cooling import between
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.run import Candidate, Method, Run

PEAKS = ("loading", "voltage")
SAMPLES = 24
HEAT = (0.03, 1.0)
"""The range of the samples' temperatures, as shares of the losses of one loop."""
SHARE = 0.5
"""The most that the guide takes of the time and the evaluations that are left."""
CLOSE, HASTE = 0.97, 5.0
"""From an agreement of `CLOSE` on, the objective's own search waits `HASTE` times less."""


def guided_harmonies(run: Run, search: Method) -> tuple[list[Candidate], float]:
    """The best states of a `search` for the guide, if any, and the haste that they allow."""
    objective, evaluator = run.objective, run.evaluator
    is_unguided = evaluator.sweep.is_blind and evaluator.local_search is None
    if not (is_unguided and objective.has_goal and not objective.operations_first):
        return [], 1.0
    for state in run.starts:  # first, so that a faulty function fails on a familiar state
        run.evaluate(state)
    guide, agreement = _closest_peak(run)
    if guide is None:
        return [], 1.0
    effort, left = run.effort, run.effort.evaluations_left
    deadline = clock() + SHARE * (effort.deadline - clock())
    spent = Effort(deadline, floor(SHARE * left) if left < inf else inf)
    guided = Run(guide, spent, int(run.rng.integers(2**32)), (run.best.state,)).perform(search)
    effort.evaluations += spent.evaluations
    harmonies = [run.evaluate(state) for state in (guided.best.state, *guided.former_bests)]
    return harmonies, HASTE if agreement >= CLOSE and harmonies[0].score.feasible else 1.0


def _closest_peak(run: Run) -> tuple[SweepEvaluator | None, float]:
    """The peak that agrees best with the objective on a sample, if better than the losses do."""
    samples = [run.evaluate(_sample(run)) for _ in range(SAMPLES)]
    samples = [sample for sample in samples if sample.score.goal < inf]
    goals = np.array([sample.score.goal for sample in samples])
    closest, most = None, max(0.0, _agreement(goals, [s.score.losses_mw for s in samples]))
    for name in PEAKS:
        sweep = SweepEvaluator(replace(run.grid, further=None), BY_NAME[name]())
        agreement = _agreement(goals, [sweep.score(sample.state).goal for sample in samples])
        if agreement > most:
            closest, most = sweep, agreement
    return closest, most


def _sample(run: Run) -> State:
    """A random state with fairly low losses. In worse states all figures rise together."""
    hot = between(run.rng, *HEAT)
    return run.estimator.anneal_losses(run.graph.random_state(run.rng), (hot, hot / 3), 10)


def _agreement(goals: Array, values: list[float]) -> float:
    """Kendall's tau: 1 if the values order every pair of states as the goals do, -1 if none."""
    ranks = (np.unique(row, return_inverse=True)[1] for row in (goals, values))
    by_goal, by_value = (np.sign(np.subtract.outer(rank, rank)) for rank in ranks)
    return float((by_goal * by_value).sum() / max(1, np.count_nonzero(by_goal)))
