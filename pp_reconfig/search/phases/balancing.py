"""Balance phases in rounds: model the net about the best turns, anneal, sweep the proposals."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from math import ceil

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.grid.score import Score
from pp_reconfig.search.effort import Effort, Stop
from pp_reconfig.search.phases.anneal import Model, Pool, anneal
from pp_reconfig.search.phases.coolings import coolings
from pp_reconfig.search.phases.modelling import Modeller
from pp_reconfig.search.phases.turning import Turning
from pp_reconfig.search.random import new_stream

PATIENCE, MOST_ROUNDS = 6, 5
"""The rounds to wait for progress, and the most rounds in all, as a multiple of those."""
PROGRESS = 1e-4
"""A gain below this share of the objective does not renew the patience."""
SWEPT_CELLS, POOL_SIZES = 30_000, (6, 30)
"""The nodes times cases that a round sweeps, and the range of how many assignments that is."""
FULL_EFFORT = 200
"""The number of elements beyond which each gets fewer steps of annealing."""
WATCHED, KNOWN_KEYS = 4, 1 << 20


@dataclass(eq=False)
class Assignment:
    turns: Array
    score: Score

    def __lt__(self, other: Assignment) -> bool:
        return self.score < other.score


class Balancing:
    def __init__(self, turning: Turning, groups: Array, effort: Effort, seed: int) -> None:
        self.turning, self.effort, self.rng = turning, effort, np.random.default_rng(seed)
        self._modeller, self._stream = Modeller(turning, groups, self.rng), new_stream(self.rng)
        self._count = len(turning.connections.nodes)
        self._keys = self.rng.integers(1 << 40, size=(self._count, 3))

    def search(self, max_moves: int, starts: list[Array], patience: int = PATIENCE) -> Assignment:
        """Find the best turns within `max_moves`: no worse than as found, or than any start."""
        self._max_moves, self._is_known = min(max_moves, self._count), np.zeros(KNOWN_KEYS, bool)
        self._best = min(map(self._scored, [np.zeros(self._count, np.int8), *starts]))
        self._challenger: Assignment | None = None
        self._is_hard = False
        with suppress(Stop):
            if max_moves and self._best.score.valid:
                self._improve(patience)
                self._spare_moves()
        return self._best

    def _improve(self, patience: int) -> None:
        idle, effort = 0, self.effort
        for _ in range(ceil(MOST_ROUNDS * patience / self._modeller.coverage)):
            before = self._best.score
            self._round()
            effort.iterations += 1
            if effort.on_progress:
                effort.on_progress(
                    effort.iterations, effort.iterations + patience, self._best.score.losses_mw
                )
            idle = 0 if _is_progress(before, self._best.score) else idle + 1
            # The model knows the losses well, and only some of the limits and peaks.
            if idle >= patience * (2 if self._is_hard else 1) / self._modeller.coverage:
                return

    def _round(self) -> None:
        """Model the net about the best turns or a challenger, anneal, and sweep the proposals.

        A challenger has failed by a limit or a peak, or is distant. A model about it knows more.
        """
        self.effort.check_clock()
        is_challenged = self._challenger is not None and self.rng.random() < 0.4
        base = self._challenger if self._challenger and is_challenged else self._best
        model, elements = self._modeller.about(base.turns, self._keys)
        tried, groups = [], range(len(model.groups))
        # Groups gain most alone, unless they vie for the budget.
        is_short = self._max_moves < min(self._count, base.score.operations + len(groups))
        if is_short or len(groups) == 1:
            tried += self._try_model(model, elements, base.turns)
        for group in self._worth_annealing(model) if len(groups) > 1 and not is_short else ():
            start = base.turns if is_challenged else self._best.turns
            own = elements[model.group_of == group]
            tried += self._try_model(model.of_group(group), own, start)
        best = self._best.score
        failed = [trial for trial in tried if trial.score.valid and best < trial.score]
        lower = [trial for trial in failed if trial.score.objective_value < best.objective_value]
        distant = [
            trial for trial in failed if best.goal or _are_distant(trial.turns, self._best.turns)
        ]
        self._challenger = min(lower or distant, default=None)
        self._is_hard |= bool(lower or best.goal or best.violation or is_short)

    def _worth_annealing(self, model: Model) -> Array:
        """The groups to anneal: all or, for a peak within the limits, the two highest."""
        if self._best.score.violation or not self._best.score.goal:
            return self.rng.permutation(len(model.groups))
        peaks = (np.abs(model.figures["value"]) * model.figures["is_peak"]).max(axis=1)
        return np.argsort(-peaks)[:2]

    def _try_model(self, model: Model, elements: Array, start: Array) -> list[Assignment]:
        """Sweep the most promising turns of the model's elements, with the others as in `start`."""
        cells = self.turning.grid.injections.size * len(elements) / self._count
        size = int(np.clip(SWEPT_CELLS // cells, *POOL_SIZES))
        room = np.zeros((size, len(elements)), np.int8), np.full(size, np.inf), np.full(size, -1)
        pool, moved = Pool(*room, self._is_known), np.zeros(len(elements) + 1, np.int64)
        max_moves = self._max_moves - int(np.count_nonzero(_with(start, elements, 0)))
        effort = min(1.0, FULL_EFFORT / self._count) ** 0.5
        weights = self.turning.sweep.scoring.weights
        ends = {}
        for cooling in coolings(
            model, self._best.score, weights, max(0, max_moves), effort, self.rng
        ):
            own = {name: getattr(model, name).copy() for name in ("turns", "slopes", "figures")}
            anneal(model._replace(**own), cooling, pool, moved, self._stream)
            ends[own["turns"].tobytes()] = own["turns"]
        self._is_known[pool.keys % KNOWN_KEYS] = True
        ranked = pool.turns[np.argsort(pool.costs)[: np.isfinite(pool.costs).sum()]]
        # The pool is mostly near the base, and the model may underrate what is far from it.
        distant = [turns for turns in ends.values() if _are_distant(turns, model.turns)]
        return [
            self._try(_with(start, elements, turns), is_watched=rank < WATCHED)
            for rank, turns in enumerate([*ranked, *distant[: size // 2]])
        ]

    def _spare_moves(self) -> None:
        """Try to save moves: turn a whole group, or all elements, and for a peak undo each move.

        Turning all of a group hardly changes a figure.
        """
        every = [*self._modeller.members, np.arange(self._count)]
        for members in every:
            for turn in (1, 2):
                self._try(_with(self._best.turns, members, (self._best.turns[members] + turn) % 3))
        for element in np.flatnonzero(self._best.turns) if self._best.score.goal else ():
            self._try(_with(self._best.turns, element, 0))

    def _try(self, turns: Array, *, is_watched: bool = False) -> Assignment:
        if np.count_nonzero(turns) > self._max_moves or np.array_equal(turns, self._best.turns):
            return self._best
        self.effort.check_clock()
        candidate, best = self._scored(turns), self._best.score
        score = candidate.score
        if is_watched and score.valid and (score.violation or score.goal):
            self._modeller.watch(self.turning.read(turns))
        if score < best:
            self._best = candidate
        return candidate

    def _scored(self, turns: Array) -> Assignment:
        self.effort.evaluations += 1
        return Assignment(turns, self.turning.score(turns, self._max_moves))


def _with(turns: Array, members: Array | np.integer, given: Array | int) -> Array:
    turns = turns.copy()
    turns[members] = given
    return turns


def _are_distant(turns: Array, others: Array) -> bool:
    """True if no single step of an annealing leads from `turns` to `others`."""
    return bool(np.count_nonzero(turns != others) > 2)


def _is_progress(before: Score, after: Score) -> bool:
    pairs = ((before.violation, after.violation), (before.objective_value, after.objective_value))
    return any(new < old - PROGRESS * abs(old) for old, new in pairs)
