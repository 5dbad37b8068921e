"""Search a plan in a few load cases and faults, check it in all, and add those that it fails."""

from __future__ import annotations

from dataclasses import replace
from itertools import repeat
from math import inf
from typing import Any

import numpy as np

from pp_reconfig.grid.limits import LIMIT_TOLERANCE, relaxed, room_between
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.restored_load import FewestOperations
from pp_reconfig.search.run import Method, Run
from pp_reconfig.solver.case_search import SEARCHED
from pp_reconfig.studies.reinforcement.conditions import Condition, Plan
from pp_reconfig.studies.reinforcement.search import PATIENCE, Aim, PlanSearch
from pp_reconfig.studies.reinforcement.security import Security
from pp_reconfig.studies.reinforcement.whole import WholeNet
from pp_reconfig.studies.reliability.ranking import cost_of_delays

JUDGED_NODES = 1500
"""How many plans times nodes are judged for their outages within the limits."""
NEW_CASES, FREE_CALIBRATIONS, MOST_CALIBRATIONS, REPOSINGS = 4, 4, 12, 2


class Planner:
    """With a `method` for the open points; without one, they stay as found."""

    def __init__(
        self,
        whole: WholeNet,
        security: Security | None,
        aim: Aim,
        method: Method | None,
        cases: Array | None = None,
    ) -> None:
        self.whole, self.security, self.aim, self.method = whole, security, aim, method
        every = whole.task.cases
        self.cases = np.unique(every.extremes() if every else [0]) if cases is None else cases
        """Those that decide the limits."""
        self._error = np.zeros((2, len(whole.task.grid.limits)))
        """By side and limit: how much nearer to it the true value is than that of the search."""
        self._calibrations = 0
        self._normal: list[Condition] = []
        self.has_given_up = False
        self._hours = every.representatives(SEARCHED) if every else np.ones(1)

    def best(self, plan: Plan) -> PlanSearch:
        """Search briefly while there is more to learn, and only then thoroughly."""
        patience = PATIENCE if self.method or self.security else 1
        self._normal = self._conditions(for_losses=self.aim.budget is not None)
        self._calibrate(plan)
        reposings, checked = repeat(True, REPOSINGS), []
        while True:
            search = self.search_from(plan).improve(0 if self._is_plain else 1)
            if not (learned := self._learned(search)):
                checked.append(search.best)
                search = self._finished(self._within_reach(search.improve(patience)))
                patience = 2
            if self.aim.effort.is_spent and (learned or self._learned(search)):
                return self.search_from(learned or search.best)
            learned = learned or self._learned(search)
            if not learned and self.security and next(reposings, False):
                learned = self.security.reposed(search.best)
            if not learned:
                return self._settled_by_contingencies(search, checked)
            plan = learned

    def decide_within_limits(self, search: PlanSearch, bar: Any) -> None:
        """Outages are searched as if ties carried any load. Limits can only add to that figure.

        So plans are judged within the limits in its order, until the next cannot beat the best.
        """
        met = (Plan(built, (state,), taps) for built, state, taps in search.moves.normal.met())
        ranked = sorted(
            (search.rank(plan), at, plan) for at, plan in enumerate([search.best, *met])
        )
        lowest, left = inf, max(2, JUDGED_NODES // len(self.whole.task.grid.nodes))
        for rank, _, plan in ranked[:left] if search.is_feasible else ():
            if any(rank[:3]) or rank[3] >= lowest or (lowest < inf and self.aim.effort.is_spent):
                break
            delay = cost_of_delays(self.whole.task, self.whole.as_planned(plan), plan.normal, bar)
            if rank[3] + delay < lowest:
                lowest, search.best, search.best_rank = rank[3] + delay, plan, rank

    def is_insecure(self, plan: Plan) -> bool:
        return bool(self.security and self.security.insecure(plan))

    @property
    def _is_plain(self) -> bool:
        """Whether the search sees all that there is."""
        task = self.whole.task
        return not (task.cases or self.security or self.is_approximate)

    @property
    def is_approximate(self) -> bool:
        """The sweep may lack elements, and further limits are computed for the net as found."""
        grid = self.whole.task.grid
        return not self.whole.task.power_flow.is_fast or grid.has_further_limits

    def _conditions(self, *, for_losses: bool) -> list[Condition]:
        cases = np.union1d(self.cases, np.flatnonzero(self._hours * for_losses))
        hours = self._hours[cases] if for_losses else np.ones(len(cases))
        conditions = self.whole.conditions(cases, hours, switching=bool(self.method))
        conditions[0].swept.widen(-self._error)
        return conditions

    def search_from(self, plan: Plan, normal: list[Condition] | None = None) -> PlanSearch:
        faults = self.security.conditions.values() if self.security else ()
        conditions = [*(normal or self._normal), *(each for own in faults for each in own)]
        return PlanSearch(self.whole.offer, conditions, self.aim, plan)

    def _within_reach(self, search: PlanSearch) -> PlanSearch:
        """Where no plan meets a limit, settle for nearly the least violation, and search again."""
        if search.is_feasible or not self.method or self.aim.effort.is_spent:
            return search
        self.has_given_up = True
        for condition in self._normal:
            limits, values = condition.swept.grid.limits, condition.read(search.best).values
            condition.swept.widen(room_between(limits, relaxed(limits, values)))
        if self.security:
            self.security.forget(search.best, for_good=True)
        return self.search_from(search.best).improve(2)

    def _finished(self, search: PlanSearch) -> PlanSearch:
        """Drop what is not needed, and then find the best states for the rest."""
        if not self.method:
            return search.prune()
        if self.aim.budget is None and self.whole.task.cases:
            normal = self._conditions(for_losses=True)
            for new, old in zip(normal, self._normal, strict=False):
                new.swept.widen(old.swept.room - new.swept.room)
            search = self.search_from(search.best, normal)
        search.prune()
        if self.aim.budget is None and search.is_feasible:
            search.spare_operations()
        if search.best_rank[1] < 1e8 and (self.aim.budget is not None or search.best_rank[4]):
            search.offer(self._reswitched(search))
        return search.prune()

    def _settled_by_contingencies(self, search: PlanSearch, checked: list[Plan]) -> PlanSearch:
        """The search's model of a fault may ask for more than `contingencies` does.

        So a plan that was `checked` earlier may be cheaper, and a measure may be needless.
        """
        moves = search.moves
        if not self.security or self.aim.budget is not None or self.is_insecure(search.best):
            return search
        for plan in checked:
            if moves.bill(plan.built) < moves.bill(search.best.built):
                plan = plan._replace(states=(plan.states[0], *search.best.states[1:]))
                search = self._if_secure(search, plan)
        for measure in sorted(search.best.built, key=lambda at: (-moves.costs[at], at)):
            search = self._if_secure(search, search.best.without(measure))
        return search

    def _if_secure(self, search: PlanSearch, plan: Plan) -> PlanSearch:
        """Go on from another plan, if it meets the limits and `contingencies` finds it secure."""
        security = self.security
        assert security
        faults = {each.fault for each in search.conditions if each.is_violated(plan)}
        if None in faults or self.aim.effort.is_spent or security.insecure(plan, faults):
            return search
        if self._add_failing_cases(plan) or security.insecure(plan):
            return search
        security.forget(plan, for_good=False)
        return self.search_from(plan)

    def _reswitched(self, search: PlanSearch) -> Plan:
        """The best plan, with the open points that the caller's method finds for its measures."""
        assert self.method
        task, plan, situation = self.whole.task, search.best, search.moves.normal
        cases, hours = np.array(situation.grid.cases), situation.grid.hours
        grid = self.whole.in_cases(self.whole.as_planned(plan), cases, hours).grid
        grid, objective = replace(grid, limits=situation.limits_with(plan.built)), task.objective
        if self.aim.budget is None:
            objective = FewestOperations(np.zeros(len(grid.nodes)))
            grid = replace(
                grid.priced(grid.edges["operations"]), max_operations=int(search.best_rank[4])
            )
        evaluator = task.power_flow.screening.evaluator(grid, objective)
        run = Run(
            evaluator, self.aim.effort, self.aim.rng.getrandbits(32), (plan.normal,), recorded=False
        )
        return plan.switched(0, situation.parted(run.perform(self.method).best.state))

    def _learned(self, search: PlanSearch) -> Plan | None:
        """Check the best plan. If that adds conditions, return a plan to go on from."""
        plan = search.best
        if self._add_failing_cases(plan) or self._calibrate(plan):
            self._normal = self._conditions(for_losses=self.aim.budget is not None)
            return plan
        if not (self.security and search.is_feasible):
            return None
        return self.security.extended(plan, self._normal, self.aim, excusing=bool(self.method))

    def _add_failing_cases(self, plan: Plan) -> bool:
        """Add the cases in which a limit is violated more than in those that decide so far."""
        cases = self.whole.task.cases
        if not cases or len(self.cases) == len(cases.hours):
            return False
        worst, seen = np.zeros((2, len(self._error[0])))
        case_of, diverging = np.zeros(len(worst), int), []
        for mapped, reading in self.whole.readings(
            plan, np.arange(len(cases.hours)), by_sweep=False
        ):
            own, excess = np.array(mapped.grid.cases), reading.excess(mapped.grid)
            case_of = np.where(excess.max(axis=1) > worst, own[excess.argmax(axis=1)], case_of)
            worst = np.maximum(worst, excess.max(axis=1))
            seen = np.maximum(seen, excess[:, np.isin(own, self.cases)].max(axis=1, initial=0))
            diverging += own[np.isnan(reading.losses_mw)].tolist()
        order = np.argsort(seen - worst)[: np.count_nonzero(worst > seen + LIMIT_TOLERANCE)]
        new = [] if np.isin(diverging, self.cases).any() else diverging[:1]
        new += list(dict.fromkeys(case_of[order].tolist()))[:NEW_CASES]
        self.cases = np.union1d(self.cases, new).astype(int)
        return bool(new)

    def _calibrate(self, plan: Plan) -> bool:
        """Move the search's limits by its error in a plan. Later they only tighten, to end."""
        if not self.is_approximate or self._calibrations == MOST_CALIBRATIONS:
            return False
        situation = self._normal[0].swept
        cases = np.array(situation.grid.cases)
        true = Reading.joined(
            [each for _, each in self.whole.readings(plan, cases, by_sweep=False)]
        )
        swept = self._normal[0].read(plan)
        error: Array = np.nan_to_num(np.subtract(true.ends(), swept.ends()), posinf=0, neginf=0)
        error *= [[-1], [1]]
        if self._calibrations >= FREE_CALIBRATIONS:
            error = np.maximum(error, self._error)
        if np.allclose(error, self._error, rtol=0, atol=1e-7):
            return False
        situation.widen(self._error - error)
        self._error, self._calibrations = error, self._calibrations + 1
        return True
