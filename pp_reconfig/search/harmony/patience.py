"""When to stop: at the paper's number of iterations K or, without one, when progress does."""

from __future__ import annotations

from math import ceil, inf

from pp_reconfig.search.run import Run

PROGRESS = 2e-5
"""The share by which the losses must fall, unless something that ranks before them does."""


class Patience:
    def __init__(self, run: Run, max_iterations: int | None, haste: float = 1.0) -> None:
        self.run, self.max_iterations, self.haste = run, max_iterations, haste
        self.stop_reason = "max_iterations" if max_iterations else "converged"
        self._mark()

    def horizon(self, wait: int, most: int) -> int:
        """The last iteration: `wait` after the latest progress, and at `most`."""
        if self.max_iterations:
            return self.max_iterations
        if self.run.best.score < self._to_beat:
            self._mark()
        return min(self._marked_at + ceil(wait / self.haste), most)

    def _mark(self) -> None:
        score, self._marked_at = self.run.best.score, self.run.iteration
        minor = self.run.objective.operations_first  # then the losses only break ties of ties
        to_beat_mw = -inf if minor else score.charged_mw * (1 - PROGRESS)
        self._to_beat = score._replace(charged_mw=to_beat_mw)
