"""The local search on one state: anneal it, then descend with the evaluator."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np

from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.grid.score import REJECTED, plateaus
from pp_reconfig.objectives.cooling import between
from pp_reconfig.search.local import settings
from pp_reconfig.search.local.descent import descend, descend_at_price
from pp_reconfig.search.local.detours import Detours
from pp_reconfig.search.local.estimator import with_ends_of
from pp_reconfig.search.local.outcomes import QUORUMS, Outcomes
from pp_reconfig.search.local.regions import draw_region, relinked_in
from pp_reconfig.search.run import SLOW_COST, Candidate, Run

HEAT = (0.03, 0.3)
"""The range of starting temperatures, as shares of the losses of one loop."""
QUENCH_PASSES = 6
SWEPT_WORK = 1.3e4
"""The nodes that one annealing on the whole score may sweep, for each of at least 20 loops."""
THOROUGH_PASSES = 60
"""With this many passes, an annealing on the whole score needs no start from the estimates."""
AFRESH = 0.5
"""How often it then starts from a random state: the memory soon gathers on one island."""
FROM_BEST = 0.15
"""How often a shorter one starts from the best state, not from the new one."""
DETOURED = 0.8
"""Where limits bind, how often an iteration takes detours from a good state."""
BEHIND = 0.003
"""A state that loses this share more than the best is not worth a descent."""
RIVAL, POLISHINGS = 0.02, 4
"""An annealed state that is within this share of the best gets so many cold oscillations."""
PRICED, PRICES = 0.9, (0.7, 6.0)
"""How often a limit without an estimate gets a price, and how many times what it costs so far."""
UNANNEALED = 0.5
"""How often annealing is skipped if it does not know the objective, and so may mislead."""
BRIEF_ANNEALINGS = 3


def brief_search(run: Run) -> str:
    """A few annealings from the best start, for a caller that goes on from the answer."""
    local_search = (run.evaluator.local_search or LocalSearch)(run)
    for state in run.starts:
        run.evaluate(state)
    for _ in range(BRIEF_ANNEALINGS * bool(run.graph.loops)):
        local_search.improve(run.best.state)
        run.advance()
    descend(run, run.best)
    return "local_optimum"


class LocalSearch:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._blind = run.evaluator.sweep.is_blind
        self._for_outages = outages = run.objective.needs_fault_data
        self._beyond_losses = (run.objective.has_goal or outages) and not self._blind
        self._from_low_losses = run.objective.starts_from_low_losses(run.grid)
        # Limits are priced in losses, which say little beside outages, or if operations rank first.
        self._oscillates = not (run.objective.operations_first or outages)
        self._detours = Detours(run, self._oscillate_with)
        self._descended: dict[bytes, Candidate] = {}
        self._outcomes = Outcomes(plateaus(run.grid.tolerated))
        self._weight = 1.0
        """The share of the net that the latest annealing has moved."""
        self._least_violating_mw = inf
        """The lowest losses of an annealed state that violated a limit."""

    @property
    def limits_bind(self) -> bool:
        """Whether violating a limit would lower the losses. An objective's peak counts as one."""
        best = self.run.best.score
        return (
            self._beyond_losses
            or bool(best.violation)
            or self._least_violating_mw < best.charged_mw
        )

    @property
    def is_hard(self) -> bool:
        """Whether the estimates, which guide every move, are a poor guide."""
        return self._blind or (self.limits_bind and not self._trusts_estimate)

    @property
    def works_along_limits(self) -> bool:
        """Whether limits bind that the annealings can follow."""
        return self._oscillates and self.limits_bind and not self._blind

    @property
    def doubt(self) -> float:
        """Above 0 if limits leave so little room that too few annealings confirm the best state."""
        if not (self.works_along_limits or (self._for_outages and not self._blind)):
            return 0.0
        quorum = QUORUMS[self.run.objective.has_goal, self.is_hard]
        return self._outcomes.doubt(self.run.best.score, quorum)

    @property
    def _trusts_estimate(self) -> bool:
        estimator = self.run.estimator
        return self._oscillates and estimator.foresees_limits and not estimator.is_coarse

    def repair(self, edges: Array) -> State:
        """A radial state that opens as many of these edges as it can, else lightly loaded ones."""
        run, tree = self.run, self.run.estimator.tree
        reluctance = np.zeros(len(run.grid.edges) + 1)
        reluctance[tree.places["edge"]] = -np.abs(tree.current[:, 0])
        reluctance[edges] = 1.0
        return run.graph.span(reluctance)

    def improve(self, state: State) -> Candidate:
        run = self.run
        if self._may_take_detours and run.rng.random() < DETOURED:
            return self._descend(self._detours.take_some(self._draw_detour).state)
        self._weight = 1.0
        if price_mw := self._price_of_further_limits(state):
            state = descend_at_price(run, state, price_mw)
        elif not (self._blind and run.rng.random() < UNANNEALED):
            state = self._anneal(state)
        improved = self._descend(state)
        self._outcomes.scores.append((improved.score, self._weight))
        return self._polished(improved) if self._is_rival(improved) else improved

    def _is_rival(self, candidate: Candidate) -> bool:
        score, best = candidate.score, self.run.best.score
        is_close = best.charged_mw < score.charged_mw < (1 + RIVAL) * best.charged_mw
        return is_close and score.feasible and self._may_take_detours and not self._beyond_losses

    def _polished(self, rival: Candidate) -> Candidate:
        """Detours polish only the best state, which would so stay ahead of a better region."""
        for _ in range(POLISHINGS):
            state = self._oscillate_with(rival.state, self._draw_detour())
            rival = min(rival, self.run.evaluate(state))
        return rival

    def _price_of_further_limits(self, state: State) -> float:
        """A price for violating limits without an estimate, or 0 if they get none this time.

        It follows from the losses that the best state pays to keep them.
        """
        run, best = self.run, self.run.best.score
        is_cheap = run.evaluator.sweep.knows_objective and run.evaluator.cost < SLOW_COST
        is_unforeseen = run.grid.further or run.estimator.weighs_unbalance
        applies = is_unforeseen and is_cheap and best.feasible and not run.objective.has_goal
        if not applies or run.rng.random() > PRICED:
            return 0.0
        free = run.evaluate(self._lower_losses(state)).score
        if not (free.valid and free.violation and free.charged_mw < best.charged_mw):
            return 0.0
        return (best.charged_mw - free.charged_mw) / free.violation * between(run.rng, *PRICES)

    @property
    def _may_take_detours(self) -> bool:
        run = self.run
        is_guided = self.works_along_limits and not self.is_hard
        has_start = run.iteration > 0 and run.best.score.valid
        return is_guided and has_start and run.evaluator.cost < SLOW_COST

    def _is_behind(self, candidate: Candidate) -> bool:
        return candidate.score.charged_mw > (1 + BEHIND) * self.run.best.score.charged_mw

    def _descend(self, state: State) -> Candidate:
        run, key = self.run, state.tobytes()
        if key not in self._descended:
            # The best state's ties have been descended on already.
            fresh = run.grid.ties(np.where(run.best.state == CLOSED, state, CLOSED))
            candidate = run.evaluate(state)
            if self._beyond_losses or self.is_hard or not self._is_behind(candidate):
                candidate = descend(run, candidate, None if self._blind else fresh)
            self._descended[key] = candidate
        return self._descended[key]

    def _anneal(self, state: State) -> State:
        run = self.run
        if (swept := self._sweep_thoroughly(state)) is not None:
            return swept
        if self._from_low_losses:
            state = self._lower_losses(state)
        run.count_evaluation()
        score = run.estimator.load(state)
        if score.violation:
            self._least_violating_mw = min(self._least_violating_mw, score.charged_mw)
        elif score.valid and not self._beyond_losses and self._least_violating_mw == inf:
            return state  # whatever the state as found violates, no limit has bound yet
        if self._oscillates and self.limits_bind and score is not REJECTED:
            state = self._oscillate(state)
            score = run.estimator.load(state)
            is_met = self._outcomes.meets_limits(min(score, run.best.score))
            if score.valid and self._trusts_estimate and is_met:
                return state
        if score.violation or score.overrun or self.limits_bind:
            hopeless = not (score.valid or self._from_low_losses)
            from_best = run.best.score.valid and (run.rng.random() < FROM_BEST or hopeless)
            state = self._sweep(run.best.state if from_best else state)
        return state

    def _sweep_thoroughly(self, state: State) -> State | None:
        """Anneal a region on the whole score alone. None if that would be too short to serve."""
        run, estimator = self.run, self.run.estimator
        is_due = self.works_along_limits and self.is_hard and estimator.moves_freely
        has_bound = self._beyond_losses or self._least_violating_mw < inf
        if not (is_due and has_bound and run.best.score.valid):
            return None
        region, work = draw_region(run), self._swept_work
        if work / estimator.sweep_size / (region.share * run.graph.loops) < THOROUGH_PASSES:
            return None
        if run.rng.random() < AFRESH:
            state = run.graph.random_state(run.rng)
        if region.share < 1:
            state = relinked_in(run, region, state)
        if not estimator.load(state).valid:
            return None
        self._weight = region.share
        return self._sweep(state, region.edges)

    def _lower_losses(self, state: State) -> State:
        run, hot = self.run, between(self.run.rng, *HEAT)
        for _ in ("annealing", "quenching"):
            run.count_evaluation()
        return self._with_best_ends(run.estimator.lower_losses(state, hot, QUENCH_PASSES))

    def _oscillate(self, state: State) -> State:
        draw = settings.pressing if self._presses else settings.exploring
        return self._oscillate_with(state, draw(self.run.rng))

    def _oscillate_with(
        self, state: State, drawn: settings.OscillationSettings, held: Sequence[int] = ()
    ) -> State:
        run = self.run
        run.count_evaluation()
        drawn = drawn._replace(ceiling=run.best.score.goal if self._beyond_losses else inf)
        state, sweeps = run.estimator.oscillate(state, drawn, self._sweeps_left(5e3), held=held)
        run.effort.evaluations += sweeps
        return self._with_best_ends(state)

    @property
    def _presses(self) -> bool:
        """Whether to press against the limits, with little regard for the losses."""
        if self._beyond_losses or not self._outcomes.meets_limits(self.run.best.score):
            return True
        return self.run.rng.random() < self._outcomes.share_violating**3

    def _draw_detour(self) -> settings.OscillationSettings:
        return (settings.pressing_detour if self._presses else settings.detour)(self.run.rng)

    def _with_best_ends(self, state: State) -> State:
        """Open each edge at the ends that the best state uses, if the budget allows."""
        is_allowed = self._has_spare_operations(state)
        return with_ends_of(state, self.run.best.state) if is_allowed else state

    def _has_spare_operations(self, state: State) -> bool:
        run = self.run
        return run.grid.operations(state) + 2 * run.graph.loops <= run.grid.max_operations

    def _sweeps_left(self, most: float) -> int:
        """The sweeps that an annealing may take: at `most`, and one fewer than are left."""
        return int(np.clip(self.run.effort.evaluations_left - 1, 0, most))

    @property
    def _swept_work(self) -> float:
        return SWEPT_WORK * max(20, self.run.graph.freedom)

    def _sweep(self, state: State, within: Array | None = None) -> State:
        run, work = self.run, self._swept_work
        most = self._sweeps_left(work)
        state, sweeps = run.estimator.anneal_swept(state, run.best.score, work, most, within)
        run.effort.evaluations += sweeps
        return state
