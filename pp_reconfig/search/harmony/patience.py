"""When to stop: at the paper's number of iterations K or, without one, when progress does."""

from __future__ import annotations

from math import ceil, inf

from pp_reconfig.grid.score import Score
from pp_reconfig.search.run import SLOW_COST, Run

PROGRESS = 2e-5
"""The share by which the losses must fall, unless something that ranks before them does."""
DOUBT_WORK, RUNPP_NODES, SMALL_NODES = 2.8e7, 2000, 110
"""The swept nodes that a best state in doubt is worth: about 110 `runpp`. They grow with the net as
a `runpp` does, which takes twice as long on `RUNPP_NODES`. Below `SMALL_NODES`, less will do."""
LEAP, LEAP_WORTH = 0.003, 0.6
"""A gain of this share is worth that share of the work anew."""


class Patience:
    def __init__(self, run: Run, max_iterations: int | None, haste: float = 1.0) -> None:
        self.run, self.max_iterations, self.haste = run, max_iterations, haste
        self.stop_reason = "max_iterations" if max_iterations else "converged"
        self._leap, self._leapt_at = run.best.score, 0.0
        self._mark()

    def horizon(self, wait: int, most: int) -> int:
        """The last iteration: `wait` after the latest progress, and at `most`."""
        if self.max_iterations:
            return self.max_iterations
        if self.run.best.score < self._to_beat:
            self._mark()
        return min(self._marked_at + ceil(wait / self.haste), most)

    def goes_on(self, doubt: float) -> bool:
        """Whether to search past the horizon, given the share of the work that is due to doubt."""
        if self.max_iterations or not doubt or self.run.evaluator.cost >= SLOW_COST:
            return False
        run, nodes = self.run, len(self.run.grid.nodes)
        if _is_leap(self._leap, run.best.score):
            self._leap, self._leapt_at = run.best.score, run.estimator.work
        worth = DOUBT_WORK * min(nodes / SMALL_NODES, 1 + nodes / RUNPP_NODES) / self.haste
        after_leap = self._leapt_at + LEAP_WORTH * min(doubt, 1) * worth
        if run.estimator.work < max(doubt * worth, after_leap):
            return True
        self.stop_reason = "max_iterations"
        return False

    def _mark(self) -> None:
        score, self._marked_at = self.run.best.score, self.run.iteration
        minor = self.run.objective.operations_first  # then the losses only break ties of ties
        to_beat_mw = -inf if minor else score.charged_mw * (1 - PROGRESS)
        self._to_beat = score._replace(charged_mw=to_beat_mw)


def _is_leap(before: Score, after: Score) -> bool:
    """Whether the first figure in which two ranks differ has fallen by the share `LEAP`."""
    pairs = ((old, new) for old, new in zip(before, after, strict=True) if old != new)
    old, new = next(pairs, (0.0, 0.0))
    return bool(old == inf or new < old - LEAP * abs(old))
