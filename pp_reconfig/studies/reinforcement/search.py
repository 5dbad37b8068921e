"""The best plan under some conditions: annealings, one region of the net at a time."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import islice, product
from math import inf, isclose
from random import Random
from statistics import fmean, median

import networkx as nx
import numpy as np

from pp_reconfig.grid.score import Score
from pp_reconfig.search.effort import Effort
from pp_reconfig.studies.reinforcement.anneal import Annealing, anneal
from pp_reconfig.studies.reinforcement.conditions import Condition, Plan
from pp_reconfig.studies.reinforcement.moves import PlanMoves
from pp_reconfig.studies.reinforcement.offer import Offer
from pp_reconfig.studies.reinforcement.situation import Built

PASSES, FEWEST_MOVES, MOST_MOVES = 30, 1500, 25_000
"""The moves of one annealing: for each site and movable edge of its region; and bounds."""
REGION = 160
"""The buses of a region, without those on its ways to a source."""
PATIENCE = 6
"""How many annealings around a place must bring nothing, before the search leaves it."""
BILL_HEAT, OBJECTIVE_HEAT, OPERATION_HEAT = (0.3, 1.2), (0.004, 0.04), (1.0, 3.0)
"""The ranges of starting temperatures: in measures' prices, the objective's value, operations."""
QUENCH = 0.005
"""The share of that temperature at which a short, strict annealing follows."""
AFRESH = 0.5
"""How often an annealing starts with nothing built in its region."""
NEAR = 0.02
"""A larger violation that money has not even halved gets few more tries."""
NOTABLE = 1e-3
"""The share by which a plan must improve, for the search to go on for longer."""
MOST_SPARING = 3000
MOST_FINE, TIGHT_FINE = 300.0, 10.0

Rank = tuple[float, ...]


@dataclass(frozen=True)
class Aim:
    """With a `budget`, the best objective for that money; else the lowest bill."""

    budget: float | None
    effort: Effort
    rng: Random


class PlanSearch:
    """Keeps the best plan that it meets. The first condition is that of the normal state."""

    def __init__(self, offer: Offer, conditions: list[Condition], aim: Aim, start: Plan) -> None:
        self.conditions, self.aim, self.rng = conditions, aim, aim.rng
        self.moves = PlanMoves(offer, conditions, aim.budget, aim.rng)
        self.best = self.moves.completed(start)
        self.best_rank = self.rank(self.best)
        self._needed: set[tuple[Built, int]] = set()

    @property
    def is_feasible(self) -> bool:
        return not any(self.best_rank[:3])

    def rank(self, plan: Plan) -> Rank:
        """The excess over the budget, the normal limits and those after faults; then the aim."""
        violations, score = [0.0, 0.0], self._score(plan)
        for condition in self.conditions:
            if condition.applies(plan.built):
                violations[bool(condition.slot)] += condition.grade(plan).violation
        bill, taps = self.moves.bill(plan.built), self.moves.normal.grid.taps
        steps = float(taps.steps(np.array([plan.taps]))[0]) if taps and plan.taps else 0.0
        aim: Rank = (bill, score.operations, steps, score.losses_mw)
        if self.aim.budget is not None:
            aim = (float(np.float32(score.objective_value)), bill, score.charged_mw, steps)
        return max(0.0, bill - self.moves.budget), *violations, *aim

    def offer(self, plan: Plan) -> None:
        if (rank := self.rank(plan)) < self.best_rank:
            self.best, self.best_rank = plan, rank

    def improve(self, patience: int = PATIENCE, *, only_cure: bool = False) -> PlanSearch:
        """Anneal around each place that matters, until none has improved for some time."""
        visits: Counter[int] = Counter()
        effort, is_for_bill = self.aim.effort, self.aim.budget is None
        patience = min(patience, max(2, 2 * REGION * patience // len(self.moves.graph or [0])))
        if is_for_bill and not self.is_feasible:
            self._double_hopeless()
            self._fit_violated()
        while not (effort.is_spent or (only_cure and self.is_feasible)):
            self.rng.shuffle(places := self._places())
            if not places or visits[centre := min(places, key=visits.__getitem__)] >= patience:
                break
            before, region = self.best_rank, self._region(centre)
            if is_for_bill and not self.is_feasible:
                self._cure_in(region)
            elif is_for_bill and self.best.states[1:] and visits[centre] % 2:
                self._undercut_in(region)
            else:
                self._lower_in(region)
            has_gained = _is_notably_below(self.best_rank[:4], before[:4])
            is_hopeless = is_for_bill and sum(self.best_rank[:3]) > max(NEAR, sum(before[:3]) / 2)
            for bus in region:
                visits[bus] = visits[bus] + (
                    3 if is_hopeless else -visits[bus] if has_gained else 1
                )
            if any(before[:3]) and self.is_feasible:
                visits.clear()
            effort.iterations += 1
            if effort.on_progress:
                effort.on_progress(effort.iterations, 0, self.moves.bill(self.best.built))
        return self

    def spare_operations(self) -> None:
        """Among the plans that cost no more, search the fewest operations and the lowest losses."""
        moves, unit_mw = self.moves, 4 * abs(self._score(self.best).losses_mw) or 1.0

        def operations(plan: Plan, _: float) -> float:
            score = self._score(plan)
            return score.operations + score.losses_mw / unit_mw

        grid, bus_of = moves.normal.grid, moves.normal.mapped.bus_of
        switched = grid.edges["nodes"][self.best.normal != grid.found]
        left = [*self._places(), *bus_of[switched[:, 0]].tolist()]
        while left:
            region = self._region(left[0])
            hot, count = self._between(OPERATION_HEAT), self._moves_in(region)
            with moves.within(self.best_rank[3]):
                self._anneal(self.best, Annealing(operations, hot, count))
                self._anneal(
                    self.best, Annealing(operations, hot * QUENCH, count // 4, is_strict=True)
                )
            left = [bus for bus in left if bus not in region]

    def prune(self) -> PlanSearch:
        """Leave out each measure that other states make needless, the dearest first."""
        for measure in sorted(self.best.built, key=lambda at: (-self.moves.costs[at], at)):
            if (key := (self.best.built, measure)) not in self._needed:
                self._needed.add(key)
                self.offer(self.without(measure) or self.best)
        return self

    def without(self, measure: int) -> Plan | None:
        """The best plan that lacks a measure, and else differs from the best only in its states.

        None if the measure is the only way to some bus.
        """
        moves, plan = self.moves, self.best.without(measure)
        for each in self.conditions:
            if each.applies(plan.built) and each.lacks(plan):
                plan = plan.switched(
                    each.slot, each.swept.avoiding(plan.built, plan.states[each.slot])
                )
        if self.conditions[0].lacks(plan):
            return None
        size = moves.focus(self._region(moves.buses_of[moves.site_of[measure]][0]), builds=False)
        annealing = Annealing(
            _nothing, 1.0, min(PASSES * size // 2, MOST_SPARING), TIGHT_FINE, enough=0.0
        )
        with moves.within(moves.bill(plan.built)):
            return anneal(moves, plan, annealing, self.aim.effort)

    def _score(self, plan: Plan) -> Score:
        return self.conditions[0].grade(plan).score

    def _places(self) -> list[int]:
        """The buses of the violated limits or, without any, of what could be better."""
        moves, plan = self.moves, self.best
        if not self.is_feasible:
            places = [
                bus
                for each in self.conditions
                if each.situation and each.is_violated(plan)
                for bus in each.swept.mapped.bus_of[
                    each.swept.violated_nodes(each.read(plan))
                ].tolist()
            ]
            return [bus for bus in places if bus in moves.graph] or list(moves.graph)
        if self.aim.budget is not None:
            return list(moves.graph)
        return [moves.buses_of[moves.site_of[measure]][0] for measure in plan.built]

    def _region(self, centre: int) -> set[int]:
        """The buses nearest to one, and those on their ways to a source."""
        graph, normal = self.moves.graph, self.moves.normal
        if len(graph) <= 1.5 * REGION or centre not in graph:
            return {centre, *graph}
        reached = (bus for _, bus in nx.bfs_edges(graph, centre))
        return normal.with_upstream(self.best.states[0], [centre, *islice(reached, REGION)])

    def _moves_in(self, region: set[int]) -> int:
        return min(max(FEWEST_MOVES, PASSES * self.moves.focus(region)), MOST_MOVES)

    def _double_hopeless(self) -> None:
        """Where no switching helps after a fault, try a second unit, and no switching at all."""
        for fault in [each.fault for each in self.conditions if each.situation is None]:
            own = [each for each in self.conditions if each.fault == fault and each.situation]
            for each, measure in product(own, self.moves.offer.units):
                plan = self.best._replace(built=self.moves.adding(self.best.built, measure))
                if each.applies(plan.built) and not each.applies(self.best.built):
                    self.offer(plan.switched(each.slot, each.swept.untouched(plan.built)))

    def _fit_violated(self) -> None:
        """Size the lines of each violated feeder for the states as they are."""
        for each in self.conditions:
            if each.situation and each.situation.sizer and each.is_violated(plan := self.best):
                nodes = each.swept.violated_nodes(each.read(plan))
                for node in self.rng.sample(nodes, min(len(nodes), 1000)):
                    built = each.swept.fitted(
                        plan.built, plan.states[each.slot], [node], False, 0.0
                    )
                    plan = plan._replace(built=built)
                self.offer(plan)

    def _cure_in(self, region: set[int]) -> None:
        """Lower the violation, whatever it costs."""
        annealing = Annealing(_nothing, 1.0, self._moves_in(region) // 2, enough=0.0)
        self._anneal(self.moves.lavish(self.best), annealing)

    def _undercut_in(self, region: set[int]) -> None:
        """Search any feasible plan below the best bill.

        A fault may leave very few states within the limits, and this looks hardest for them.
        """
        moves, count = self.moves, self._moves_in(region)
        if near := moves.near(self.best.built):
            plan = moves.completed(self.best.without(self.rng.choice(near)))
            with moves.within(self.best_rank[3] * (1 - 1e-9)):
                self._anneal(plan, Annealing(_nothing, 1.0, count, TIGHT_FINE, enough=0.0))

    def _lower_in(self, region: set[int]) -> None:
        """Lower the bill or the objective."""
        moves, plan, count = self.moves, self.best, self._moves_in(region)
        near = moves.near(plan.built)
        if self.aim.budget is None:
            prices = [moves.costs[each] for site in moves.sites for each in moves.offer.sites[site]]
            unit = fmean([moves.costs[each] for each in near] or [2 * median(prices or [0])])
            hot = (unit or max(prices, default=0) or 1.0) * self._between(BILL_HEAT)
            annealing = Annealing(lambda _, bill: bill, hot, count)
        else:
            unit = abs(self.best_rank[3]) * (len(region) / len(moves.graph)) ** 0.5
            hot = (unit if 0 < unit < inf else 1.0) * self._between(OBJECTIVE_HEAT)
            count = 2 * count // 3 if moves.settles else 2 * count
            annealing = Annealing(self._objective, hot, count, MOST_FINE)
        if self.rng.random() < AFRESH:
            plan = moves.completed(plan._replace(built=plan.built.difference(near)))
        if not self._score(plan).valid:  # without convergence, no move tells if it helps
            plan = self.best if self._score(self.best).valid else moves.lavish(plan)
        plan = anneal(moves, plan, annealing, self.aim.effort)
        # Among hundreds of cheap measures, some are built at any temperature.
        self._anneal(plan, annealing._replace(hot=hot * QUENCH, moves=count // 6, is_strict=True))

    def _anneal(self, plan: Plan, annealing: Annealing) -> None:
        self.offer(anneal(self.moves, plan, annealing, self.aim.effort))

    def _objective(self, plan: Plan, _: float) -> float:
        return self._score(plan).objective_value

    def _between(self, ends: tuple[float, float]) -> float:
        return float(ends[0] * (ends[1] / ends[0]) ** self.rng.random())


def _nothing(_: Plan, __: float) -> float:
    return 0.0


def _is_notably_below(rank: Rank, other: Rank) -> bool:
    differing = ((own, rival) for own, rival in zip(rank, other, strict=True) if own != rival)
    first, second = next(differing, (0.0, 0.0))
    return first < second and not isclose(first, second, rel_tol=NOTABLE)
