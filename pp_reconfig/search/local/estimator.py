"""Cheap guesses at good states. The estimator proposes; an evaluator decides."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pp_reconfig.grid.model import CLOSED, FORBIDDEN, Array, State
from pp_reconfig.grid.outages import yearly_cost
from pp_reconfig.grid.phases import CONDUCTORS, NEUTRAL
from pp_reconfig.grid.score import Score, plateaus
from pp_reconfig.objectives.cooling import Cooling, between
from pp_reconfig.objectives.objective import in_mw
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.local.anneal import anneal_losses
from pp_reconfig.search.local.exchange import (
    ARC,
    COLUMN,
    STEP,
    LoadedTree,
    group_exchanges,
    shortlist,
    swap,
    walk_loop,
)
from pp_reconfig.search.local.margins import LimitMargins, make_margins, zero_sequence_excess
from pp_reconfig.search.local.oscillation import oscillate
from pp_reconfig.search.local.prices import KINDS, SUM
from pp_reconfig.search.local.settings import OscillationSettings
from pp_reconfig.search.local.swept import MOVE, REMEMBERED_MOVES, anneal_swept
from pp_reconfig.search.random import new_stream
from pp_reconfig.short_circuit.circuit import MIN_IKSS

PASSES, MOST_SWEPT_PASSES = 60, 240
OUTAGE_HEAT = 0.5
SWEPT_HEAT, RISE, START_PRICE = (0.05, 0.3), (1.06, 1.2), (30.0, 200.0)
"""The ranges from which an annealing that sweeps every move draws its settings."""
CALL_WORK, LOOP_WORK = 20_000, 12
"""About how many swept nodes an annealing takes to start, and to price one loop."""
SLIGHT_CHARGING = 1e-3
"""The charging, as a share of the load, that the estimates may miss: that of low voltage."""
CONTROL_ROUNDS = 4
"""About how many sweeps a continuous controller takes."""


class ExchangeEstimator:
    """Holds one radial state as a tree, to list and price its exchanges."""

    def __init__(self, sweep: SweepEvaluator, rng: np.random.Generator) -> None:
        self.sweep, self.grid, self.rng = sweep, sweep.grid, rng
        grid, flow = sweep.grid, sweep.flow
        arcs = np.zeros(len(grid.edges), ARC)
        operations = grid.edges["operations"]
        arcs["nodes"], resistance = grid.edges["nodes"], np.abs(grid.edges["z"][:, 0].real)
        arcs["resistance"][:, 0] = resistance / len(grid.phases)
        columns = np.zeros(flow.current.shape[1], COLUMN)
        columns["weight"] = np.repeat(sweep.layout.case_weights, len(columns) // flow.vm.shape[1])
        if grid.is_unbalanced:
            arcs["resistance"][:, 1] = zero_sequence_excess(grid.edges).real
            columns["is_zero"][NEUTRAL::CONDUCTORS] = True
        arcs["opening"] = operations[:, 1:].min(axis=1) - operations[:, CLOSED]
        weights, prices = sweep.scoring.weights, grid.edges["prices"]
        opening = prices[np.arange(len(prices)), grid.usual_end] - prices[:, CLOSED]
        arcs["charge"] = weights.operations * opening * in_mw(weights, 1.0)
        arcs["movable"], arcs["usual_end"], arcs["ends"] = grid.movable, grid.usual_end, grid.ends
        self.tree = LoadedTree(
            arcs=arcs,
            places=flow.places.copy(),
            current=flow.current.copy(),
            columns=columns,
            grades=sweep.scoring.grades.copy(),
            marks=np.zeros(len(grid.nodes) + 1, np.int64),
            steps=np.zeros(len(grid.nodes), STEP),
            stream=new_stream(rng),
        )
        self._picks = np.zeros(len(grid.nodes), np.int64)
        self._critical = np.zeros(len(flow.zones), bool)
        """By zone, True if it violates a limit or decides the objective."""
        self._ever_critical = self._critical.copy()
        self._plateaus = plateaus(grid.tolerated)
        self.work = 0.0
        """What the annealings have taken so far: in swept nodes, so that runs repeat."""

    def load(self, state: State) -> Score:
        """Sweep the state, and hold its currents."""
        score, flow, tree = self.sweep.score(state), self.sweep.flow, self.tree
        tree.places.view(np.int32)[:] = flow.places.view(np.int32)
        tree.current[:], tree.grades[:] = flow.current, self.sweep.scoring.grades
        for_objective = self.sweep.objective.critical_zones(self._goals)
        self._critical = for_objective | (tree.grades["violation"] > 0) | bool(score.overrun)
        return score

    @property
    def sweep_size(self) -> float:
        """About how many nodes, over all cases, one exchange sweeps anew."""
        sizes = np.bincount(self.tree.places["zone"])
        sweeps, taps = len(self.grid.hours), self.grid.taps
        sweeps *= CONTROL_ROUNDS if taps and taps.regulators["is_continuous"].any() else 1
        return float(min(sizes.sum(), 2 * (sizes @ sizes) / sizes.sum()) * sweeps)

    @property
    def foresees_limits(self) -> bool:
        """True if the estimate knows all limits: voltages, loadings and minimum fault currents.

        Generators and kept loops shift those in ways that it does not know.
        """
        has_others = len(self.grid.feeds) or self.grid.further or self._watched_figures - {MIN_IKSS}
        return not (len(self.sweep.flow.jacobian) or has_others or self.weighs_unbalance)

    @property
    def is_coarse(self) -> bool:
        """True if the room within the limits may be smaller than the estimate's error.

        It misses the charging of cables, and the reactive losses. Those decide an upper voltage
        limit, which asks for more load where other limits ask for less.
        """
        signs = self._margins.bands["sign"][self._margins.bands["watched"]]
        return bool((signs < 0).any() or (self._is_charged and self.moves_freely))

    @cached_property
    def moves_freely(self) -> bool:
        """True unless operations have a price or a budget, which the estimates follow best."""
        is_priced = self.tree.arcs["charge"].any()
        return not is_priced and self.grid.max_operations > 4 * self.sweep.graph.loops

    @cached_property
    def _is_charged(self) -> bool:
        charging = np.abs(self.grid.edges["hanging"][self.grid.movable, 0]).sum()
        return bool(charging > SLIGHT_CHARGING * np.abs(self.grid.injections["demand"][0]).sum())

    def ring(self, tie: int) -> Array:
        """The edges of the tie's loop in ring order, the tie first."""
        steps = self.tree.steps[: walk_loop(self.tree, tie)]
        first_side = steps["side"] > 0
        return np.concatenate([[tie], steps["edge"][first_side], steps["edge"][~first_side][::-1]])

    def loop(self, tie: int) -> list[int]:
        """The movable edges of the tie's loop in ring order, the tie first."""
        ring = self.ring(tie)
        return ring[self.grid.movable[ring]].tolist()

    def shortlist(self, tie: int, breadth: int, margin: float) -> list[int]:
        """The edges to open in the tie's place, most promising first."""
        count = shortlist(self.tree, tie, margin, self._critical, self._picks[:breadth])
        return self._picks[:count].tolist()

    def differences(self, state: State, guide: State) -> list[Array]:
        """The edges in which two states differ, in groups that can each be changed alone."""
        edges, leaders = np.flatnonzero(state != guide), np.arange(len(state))
        if not len(edges):
            return []
        self.load(state)
        group_exchanges(self.tree, edges[guide[edges] == CLOSED], guide != CLOSED, leaders)
        edges = edges[np.argsort(leaders[edges], kind="stable")]
        return np.split(edges, np.flatnonzero(np.diff(leaders[edges])) + 1)

    def swap(self, tie: int, edge: int) -> None:
        swap(self.tree, tie, edge)

    def anneal_losses(
        self, state: State, heat: tuple[float, float], passes: int, budget: int = FORBIDDEN
    ) -> State:
        """Anneal on estimated losses. Temperatures are shares of the losses of one loop."""
        budget = min(budget, self.grid.max_operations)
        ties = self.grid.ties(state)
        self.load(self.grid.opening(ties))
        unit, best = self._unit(ties), ties.copy()
        fine = unit * between(self.rng, 0.003, 0.3)
        cooling = Cooling(unit * heat[0], unit * heat[1], passes, budget, fine)
        self._count_work(passes * len(ties), 0)
        anneal_losses(self.tree, cooling, ties, int(self.sweep.flow.operations[0]), best)
        return self.grid.opening(best)

    def lower_losses(self, state: State, hot: float, quench: int, budget: int = FORBIDDEN) -> State:
        """Anneal on estimated losses, and then for `quench` passes nearly cold."""
        state = self.anneal_losses(state, (hot, hot / 30), PASSES, budget)
        return self.anneal_losses(state, (hot / 100, hot / 3000), quench, budget)

    def oscillate(
        self,
        start: State,
        settings: OscillationSettings,
        most_sweeps: int,
        budget: int = FORBIDDEN,
        held: Sequence[int] = (),
    ) -> tuple[State, int]:
        """Anneal on estimated losses and limits, with the `held` edges closed. Count the sweeps.

        Return the best state met or, if none beats the start, the last: a part of it may.
        """
        ties = self.critical_ties(start)
        state, found, sweep, margins = start.copy(), start.copy(), self.sweep, self._margins
        settings = settings.in_mw(self._unit_with_charges(start))
        margins.voltage_price[:], margins.current_price[:] = (
            settings.voltage_price,
            settings.current_price,
        )
        scoring = sweep.scoring._replace(max_operations=min(budget, self.grid.max_operations))
        arrays = (sweep.layout, sweep.flow, scoring)
        self.tree.arcs["movable"][list(held)] = False
        sweeps = oscillate(arrays, self.tree, margins, settings, state, ties, found, most_sweeps)
        self.tree.arcs["movable"] = self.grid.movable
        self._count_work(1.3 * settings.passes * len(ties), 3 * sweeps)  # with the margins
        # The load that one zone sheds makes others critical, whose neighbours must then help.
        grades = sweep.scoring.grades
        self._ever_critical |= (grades["violation"] > 0) | (grades["peak"] > settings.ceiling)
        return state if np.array_equal(found, start) else found, sweeps

    def critical_ties(self, state: State) -> Array:
        """The ties that an annealing along the limits would move."""
        self.load(state)
        self._ever_critical |= self._critical
        return self._ties_near(self._ever_critical, state)

    def anneal_swept(
        self, state: State, best: Score, work: float, most_sweeps: int, within: Array | None = None
    ) -> tuple[State, int]:
        """Anneal on the whole score, sweeping about `work` nodes. Also count the sweeps.

        The ties `within` some edges move, or else those near the critical zones.
        """
        state, sweep = state.copy(), self.sweep
        ties, found = self.critical_ties(state), state.copy()
        if within is not None:
            ties = self.grid.ties(np.where(within, state, CLOSED))
        if not len(ties):
            self._count_work(0, 0)
            return state, 0
        passes = int(np.clip(work / self.sweep_size / len(ties), 2, MOST_SWEPT_PASSES))
        unit_mw = self._unit_with_charges(state) + self._unit_of_outages(state)
        cooling = self._draw_cooling(unit_mw, passes, best)
        prices = np.full((len(self._critical), KINDS), between(self.rng, *START_PRICE))
        if self.foresees_limits:  # each then has a price of its own kind
            prices[:, SUM] = 1
        arrays, learned = (sweep.layout, sweep.flow, sweep.scoring), (prices, self._moves)
        sweeps = anneal_swept(arrays, self.tree, cooling, learned, state, ties, found, most_sweeps)
        self._count_work(cooling.passes * len(ties), sweeps)
        return found, sweeps

    def _count_work(self, loops: float, sweeps: int) -> None:
        self.work += CALL_WORK + LOOP_WORK * loops + (sweeps and sweeps * self.sweep_size)

    @cached_property
    def weighs_unbalance(self) -> bool:
        """True if a limit or the objective is on the unbalance, which no estimate knows."""
        if not self.grid.is_unbalanced:
            return False
        is_limited = np.isfinite(self.grid.split(self.grid.limits).unbalance["high"]).any()
        return bool(is_limited or self.sweep.scoring.weights.unbalance)

    @cached_property
    def _watched_figures(self) -> set[int]:
        return set(np.unique(self.grid.circuit.watches["figure"])) if self.grid.circuit else set()

    @cached_property
    def _moves(self) -> Array:
        return np.zeros(REMEMBERED_MOVES, MOVE)

    @cached_property
    def _margins(self) -> LimitMargins:
        return make_margins(self.sweep.layout, with_faults=MIN_IKSS in self._watched_figures)

    @property
    def _goals(self) -> Array:
        """By zone, its part of the objective beside the losses."""
        return self.tree.grades["peak"] + self.tree.grades["unsupplied"]

    def _draw_cooling(self, unit_mw: float, passes: int, best: Score) -> Cooling:
        hot = unit_mw * between(self.rng, *SWEPT_HEAT)
        cooling = Cooling(
            hot=hot,
            cold=hot / 10,
            passes=passes,
            max_operations=self.grid.max_operations,
            overrun_price=hot * between(self.rng, 0.1, 3),
            rise=between(self.rng, *RISE) ** max(1, 100 / passes),
            tolerated=self._plateaus,
        )
        goal = best.goal if best.violation <= self._plateaus else np.inf
        return self.sweep.objective.priced(cooling, self.rng, unit_mw, goal)

    def _ties_near(self, critical: Array, state: State) -> Array:
        """The ties of the critical zones, and of their neighbours."""
        ties = self.grid.ties(state)
        zones = self.tree.places["zone"][self.grid.edges["nodes"][ties]]
        near = critical.copy()
        near[zones[near[zones].any(axis=1)]] = True
        ties = ties[near[zones].any(axis=1)]
        unsupplied = self.grid.sheds_load[ties]
        if not unsupplied.any():
            return ties
        return np.concatenate(
            [ties[~unsupplied], self.rng.permutation(ties[unsupplied])[: self.grid.shedding_ties]]
        )

    def _unit(self, ties: Array) -> float:
        return max(abs(float(self.tree.grades["losses"].sum())), 1e-12) / max(1, len(ties))

    def _unit_with_charges(self, state: State) -> float:
        """The unit of prices: a loop's losses, plus some of the cost of a random operation.

        A limit must be able to outweigh an operation, however dear that is beside the losses.
        """
        unit, charges = self._unit(self.grid.ties(state)), self.tree.arcs["charge"]
        if not charges[self.grid.movable].any():
            return unit
        return float(unit + self.rng.random() * abs(self.rng.choice(charges[self.grid.movable])))

    def _unit_of_outages(self, state: State) -> float:
        """About how much an exchange changes the cost of the outages, in MW of losses."""
        weights, loops = self.sweep.scoring.weights, max(1, len(self.grid.ties(state)))
        return OUTAGE_HEAT * in_mw(weights, abs(yearly_cost(weights.outages, state))) / loops


def with_ends_of(state: State, other: State) -> State:
    """A copy of the state, in which each edge that `other` has open too is open at its ends."""
    return np.where((state != CLOSED) & (other != CLOSED), other, state)


def grafted(state: State, guide: State, group: Array) -> State:
    """The state, with one group of its `differences` from a guide taken over."""
    state = state.copy()
    state[group] = guide[group]
    return state
