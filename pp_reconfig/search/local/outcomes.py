"""Where the annealings of new harmonies have ended, and so how far their best can be trusted."""

from __future__ import annotations

from typing import NamedTuple

from pp_reconfig.grid.score import Score


class Quorum(NamedTuple):
    """An annealing agrees with the best state if it ends within the `share` above it.

    It takes `needed` of those to confirm the best, and one more for every two that disagree.
    Until then the search goes on, for at most `effort` times its usual work.
    """

    needed: int
    share: float
    effort: float = 1.0


QUORUMS = {
    (False, True): Quorum(14, 0.002),
    (False, False): Quorum(2, 0.03),
    (True, True): Quorum(8, 0.002),
    (True, False): Quorum(2, 0.005, effort=0.4),
}
"""By whether the objective is a peak, and whether every move is swept. If not, detours refine the
best state, and less agreement will do."""
IN_VAIN = Quorum(30, 0.002, effort=3.0)
"""For a state that violates a limit: many annealings end there even if another meets all."""


class Outcomes:
    def __init__(self, tolerated: float) -> None:
        self.tolerated = tolerated
        self.scores: list[tuple[Score, float]] = []
        """Each with its weight: the share of the net that was annealed."""

    def meets_limits(self, score: Score) -> bool:
        """Whether a state violates no limit by more than is tolerated."""
        return score.valid and score.violation <= self.tolerated

    @property
    def share_violating(self) -> float:
        violating = sum(not self.meets_limits(score) for score, _ in self.scores)
        return violating / (1 + len(self.scores))

    def doubt(self, best: Score, quorum: Quorum) -> float:
        """The effort that is due to a best state: 0 once the annealings confirm it."""
        needed, share, effort = quorum if self.meets_limits(best) else IN_VAIN
        most = _value(best) + share * abs(_value(best))
        votes = sum(
            weight if score[:2] == best[:2] and _value(score) <= most else -weight / 2
            for score, weight in self.scores
        )
        return 0.0 if votes >= needed else effort


def _value(score: Score) -> float:
    return score.goal or score.charged_mw
