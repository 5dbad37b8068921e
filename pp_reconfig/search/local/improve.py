"""The local search on one state: anneal it, then descend with the evaluator."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import CLOSED, Array, State
from pp_reconfig.objectives.cooling import between
from pp_reconfig.search.local.descent import descend
from pp_reconfig.search.local.penalties import LimitPenalties
from pp_reconfig.search.run import Candidate, Run

HEAT = (0.03, 0.3)
"""The range of starting temperatures, as shares of the losses of one loop."""
PASSES, QUENCH_PASSES = 60, 6
SWEPT_WORK = 5e3
"""The nodes that one annealing on the whole score may sweep, for each of at least 20 loops."""
FROM_BEST = 0.15
"""How often that annealing starts from the best state, not from the new one."""
UNANNEALED = 0.5
"""How often annealing is skipped if it does not know the objective, and so may mislead."""


class LocalSearch:
    def __init__(self, run: Run) -> None:
        self.run, self.penalties = run, LimitPenalties(run)
        self._blind = not run.evaluator.sweep.knows_objective
        self._from_low_losses = run.objective.starts_from_low_losses(run.grid)
        self._descended: dict[bytes, Candidate] = {}
        self._annealed = self._bound = 0

    @property
    def limits_bind(self) -> bool:
        """Whether low losses alone have mostly failed. An objective's peak counts as a limit."""
        return 2 * self._bound > self._annealed

    @property
    def is_hard(self) -> bool:
        """Whether the estimate of losses, which guides every move, is a poor guide."""
        return self._blind or self.limits_bind

    def repair(self, edges: Array) -> State:
        """A radial state that opens as many of these edges as it can, else lightly loaded ones."""
        run, tree = self.run, self.run.estimator.tree
        reluctance = np.zeros(len(run.grid.edges) + 1)
        reluctance[tree.places["edge"]] = -np.abs(tree.current[:, 0])
        reluctance[edges] = 1.0
        return run.graph.span(reluctance)

    def improve(self, state: State) -> Candidate:
        run = self.run
        if not (self._blind and run.rng.random() < UNANNEALED):
            state = self._anneal(state)
        key = state.tobytes()
        if key not in self._descended:
            # The best state's ties have been descended on already.
            fresh = run.grid.ties(np.where(run.best.state == CLOSED, state, CLOSED))
            ties = None if self._blind else fresh
            self._descended[key] = descend(run, run.evaluate(state), ties)
        return self._descended[key]

    def _anneal(self, state: State) -> State:
        run, objective = self.run, self.run.objective
        if self._from_low_losses:
            state = self._lower_losses(state)
        run.count_evaluation()
        score = run.estimator.load(state)
        bound = bool(score.violation) or not (objective.follows_losses or self._blind)
        # Penalties steer the estimate of losses, which says little where operations rank first.
        if (bound or self._bound) and not objective.operations_first:
            self.penalties.learn(state)
        self._annealed += 1
        self._bound += bound or self.penalties.raised_lately
        if bound or score.overrun or self.limits_bind:
            state = self._lower_score(state, valid=score.valid)
        return state

    def _lower_losses(self, state: State) -> State:
        run = self.run
        hot, multipliers = between(run.rng, *HEAT), self.penalties.multipliers()
        for heat, passes in (((hot, hot / 30), PASSES), ((hot / 100, hot / 3000), QUENCH_PASSES)):
            run.count_evaluation()
            state = run.estimator.anneal_losses(state, heat, passes, multipliers)
        if run.grid.max_operations < run.grid.operations(state) + 2 * run.graph.loops:
            return state
        # Where the best state has the same edge open, it knows the better end.
        return np.where((state != CLOSED) & (run.best.state != CLOSED), run.best.state, state)

    def _lower_score(self, state: State, *, valid: bool) -> State:
        run, effort = self.run, self.run.effort
        hopeless = not (valid or self._from_low_losses)
        if run.best.score.valid and (run.rng.random() < FROM_BEST or hopeless):
            state = run.best.state
        work = SWEPT_WORK * max(20, run.graph.freedom)
        most = int(np.clip(effort.evaluations_left - 1, 0, work))  # one is left for the result
        state, sweeps = run.estimator.anneal_swept(state, run.best.score, work, most)
        effort.evaluations += sweeps
        return state
