"""Small random changes to a plan: of a measure, of an open point, or of a tap."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from math import fsum, inf, log
from random import Random

import networkx as nx
import numpy as np

from pp_reconfig.grid.model import CLOSED
from pp_reconfig.studies.reinforcement.conditions import Condition, Plan
from pp_reconfig.studies.reinforcement.offer import Offer
from pp_reconfig.studies.reinforcement.situation import Built

EXCHANGES, TAP_STEPS = 0.5, 0.1
"""The shares of the moves that switch, and that move a tap."""
ADDING, DROPPING, RESIZING, SHIFTING = 0.3, 0.45, 0.6, 0.85
"""The cumulative shares of the moves of measures. The rest put any measure in another's place."""
FITTED, AFRESH, REFITTED = 0.8, 0.9, 0.3
"""How often an exchange fits its feeders' lines, and does so afresh; and another move does."""
PRESSING = 0.7
"""How often an exchange is in a state that violates a limit, if any does."""
SETTLED = 0.7
FAR = 0.4
"""How often an open point goes anywhere on its loop, and not to a near edge."""


class PlanMoves:
    """Moves within a region, which is a set of buses by their positions."""

    def __init__(
        self, offer: Offer, conditions: list[Condition], budget: float | None, rng: Random
    ) -> None:
        self.offer, self.rng, self._is_for_bill = offer, rng, budget is None
        self.budget = inf if budget is None else budget * (1 + 1e-12)  # for rounded sums
        self.conditions = conditions
        normal = conditions[0].swept
        self.normal, bus_of = normal, normal.mapped.bus_of
        self.costs, self.site_of = offer.costs.tolist(), offer.site_of.tolist()
        self.size_of = {measure: at for site in offer.sites for at, measure in enumerate(site)}
        self.buses_of = [sorted(set(bus_of[nodes].tolist()) - {-1}) for nodes in normal.nodes_of]
        """By site. One without any is where nothing is supplied."""
        self.sites_at = defaultdict(list)
        for site, buses in enumerate(self.buses_of):
            for bus in buses:
                self.sites_at[bus].append(site)
        self.graph = nx.Graph(bus_of[normal.grid.edges["nodes"]].tolist())
        self._beside = {bus: list(others) for bus, others in self.graph.adjacency()}
        self._has_ties = bool(normal.ties)
        has_choice = normal.sweep.graph.loops > 0 and normal.grid.max_operations > 1
        self.settles = (
            has_choice and not self._is_for_bill and normal.sweep.objective.follows_losses
        )
        """Whether the open points follow a new measure, to lower losses."""
        self.focus(set(self.graph))

    def focus(self, region: set[int], *, builds: bool = True) -> int:
        """Move only in a region from now on. Count the sites and the movable edges there."""
        self.sites = sorted(
            {site for bus in region for site in self.sites_at[bus]} if builds else ()
        )
        self._is_near = set(self.sites)
        self._edges, size = {}, len(self.sites)
        for situation, slot, *_ in self.conditions:
            if situation:
                buses = situation.mapped.bus_of[situation.grid.edges["nodes"]]
                is_near = situation.grid.movable & np.isin(buses, list(region)).any(axis=1)
                self._edges[slot] = set(np.flatnonzero(is_near).tolist())
        switching = [each for each in self.conditions if self._edges.get(each.slot)]
        self._switching = list({each.slot: each for each in reversed(switching)}.values())
        share = EXCHANGES / 2 if self.settles else EXCHANGES
        self._exchanges = (share if self.sites else 1.0) if switching else 0.0
        self._fits = bool(self.sites and self._is_for_bill and self.normal.sizer)
        return size + sum(len(edges) for edges in self._edges.values())

    def bill(self, built: Built) -> float:
        return fsum(map(self.costs.__getitem__, built))

    def draw(self, plan: Plan) -> Plan:
        random = self.rng.random
        if plan.taps and random() < TAP_STEPS:
            return self._tapped(plan)
        if random() < self._exchanges:
            plan = self._exchanged(plan)
        elif self._fits and random() < REFITTED:
            nodes = self.normal.nodes_of[self._pick(self.sites)][-1:]
            built = self.normal.fitted(plan.built, plan.states[0], nodes, True, random())
            plan = plan if built is plan.built else plan._replace(built=built)
        elif self.sites:
            plan = Plan(self._rebuilt(plan.built), plan.states, plan.taps)
            if self.settles and random() < SETTLED:
                plan = plan.switched(0, self.normal.settled(plan.built, plan.states[0]))
        return self.completed(plan) if self._has_ties else plan

    def completed(self, plan: Plan) -> Plan:
        """The plan with the new branches that its states use; for faults, within the budget."""
        for condition in self.conditions:
            if condition.applies(plan.built) and (sites := condition.lacks(plan)):
                built = plan.built | {self.offer.sites[site][0] for site in sites}
                if not condition.slot or self.bill(built) <= self.budget:
                    plan = plan._replace(built=built)
        return plan

    def lavish(self, plan: Plan) -> Plan:
        """The plan with the dearest measure on each branch of the region, within the budget."""
        dearest = (self.offer.sites[site][-1] for site in self.sites)
        on_branches = (each for each in dearest if self.offer.places[each][0] != "bus")
        return self.completed(plan._replace(built=reduce(self.adding, on_branches, plan.built)))

    @contextmanager
    def within(self, budget: float) -> Iterator[None]:
        given, self.budget = self.budget, budget
        yield
        self.budget = given

    def near(self, built: Built) -> list[int]:
        """The measures that are built in the region."""
        return [measure for measure in built if self.site_of[measure] in self._is_near]

    def _pick(self, items: list[int]) -> int:
        return items[int(self.rng.random() * len(items))]

    def _exchanged(self, plan: Plan) -> Plan:
        random = self.rng.random
        among = self._switching
        if len(among) > 1 and random() < PRESSING:
            among = [each for each in among if each.is_violated(plan)] or among
        situation, slot, applies, _ = among[int(random() * len(among))]
        assert situation
        state, near = plan.states[slot], self._edges[slot]
        ties = [tie for tie in situation.open_edges(state) if tie in near]
        if not (ties and applies(plan.built)):
            return plan
        ways = situation.loop(state, tie := self._pick(ties))
        if not (way := ways[random() < 0.5]):
            way = [tie]  # then only its open end changes
        edge = self._pick(way) if random() < FAR else way[min(len(way) - 1, int(-log(random())))]
        switched = bytearray(state)
        switched[tie] = CLOSED
        if (site := situation.ties.get(edge)) is None:
            switched[edge] = self._pick(situation.grid.end_choices[edge])  # type: ignore[arg-type]
        else:
            switched[edge], plan = (
                situation.idle[edge],
                plan._replace(built=self._bare(plan.built, site)),
            )
        if self._fits and random() < FITTED:
            fitting = situation.ends[edge], random() < AFRESH, random()
            plan = plan._replace(built=situation.fitted(plan.built, bytes(switched), *fitting))
        return plan.switched(slot, bytes(switched))

    def _tapped(self, plan: Plan) -> Plan:
        taps = self.normal.grid.taps
        assert taps
        step = self.rng.choice((-1, 1)) * taps.raising[self.rng.randrange(taps.groups)]
        return plan._replace(taps=tuple(taps.whole(np.add(plan.taps, step)).tolist()))

    def _rebuilt(self, built: Built) -> Built:
        kind, near = self.rng.random(), self.near(built)
        if kind < ADDING or not near:
            return self.adding(built, self._any())
        measure = self._pick(near)
        built -= {measure}
        if kind < DROPPING:
            return built
        draw = self._resized if kind < RESIZING else self._shifted if kind < SHIFTING else self._any
        return self.adding(built, draw(measure))

    def _any(self, like: int = -1) -> int:
        return self._sized(self._pick(self.sites), like)

    def _sized(self, site: int, like: int) -> int:
        """A measure of a site: mostly of the same rank by price as another, if there is one."""
        measures = self.offer.sites[site]
        if like < 0 or self.rng.random() < 0.3:
            return self._pick(measures)
        return int(measures[min(self.size_of[like], len(measures) - 1)])

    def _resized(self, measure: int) -> int:
        site, random = self.offer.sites[self.site_of[measure]], self.rng.random
        step = 1 + int(len(site) * random() ** 4 / 2)
        return int(site[(self.size_of[measure] + (step if random() < 0.5 else -step)) % len(site)])

    def _shifted(self, measure: int) -> int:
        """A measure a few buses away."""
        random, bus = self.rng.random, self._pick(self.buses_of[self.site_of[measure]])
        while bus in self._beside:
            bus = self._pick(self._beside[bus])
            if self.sites_at[bus] and random() < 0.5:
                break
        return self._sized(self._pick(self.sites_at[bus]), measure)

    def adding(self, built: Built, measure: int) -> Built:
        """Build a measure in place of its rivals, and of as many others as the budget calls for."""
        built = self._bare(built, self.site_of[measure])
        while built and self.bill(built) + self.costs[measure] > self.budget:
            built -= {self._pick(self.near(built) or list(built))}
        return built | {measure}

    def _bare(self, built: Built, site: int) -> Built:
        site_of = self.site_of
        return Built([measure for measure in built if site_of[measure] != site])
