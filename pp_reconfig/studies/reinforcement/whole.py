"""The net with every new branch on offer, read once for each layer of measures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._compile import clock
from pp_reconfig.errors import InputError, UnsupportedError, listed
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.limits import relaxed
from pp_reconfig.grid.model import FORBIDDEN, Array, Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.limits.plants_off import night_limits
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.faults.plants import Plants
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import decision, movable
from pp_reconfig.net.tables import Element, numbers
from pp_reconfig.net.validate import checked_copy
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.results.construction import Construction
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.solver.by_case import with_profiled_running
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.solver.task import Task
from pp_reconfig.studies.progress import tracked
from pp_reconfig.studies.reinforcement.conditions import Condition, Plan
from pp_reconfig.studies.reinforcement.offer import Offer
from pp_reconfig.studies.reinforcement.situation import Built, Situation


class WholeNet:
    """`found` is the task of the net as found. Without `for_objective`, the losses stand in."""

    def __init__(self, found: Task, offer: Offer, bar: Any, *, for_objective: bool) -> None:
        self.found, self.offer = found, offer
        net, asked = offer.whole(()), {} if for_objective else {"objective": DEFAULT}
        self._refuse_lacking_data(net)
        is_same = for_objective or found.objective.follows_losses
        self.task = (
            found
            if is_same and not offer.new_branches
            else found.of_net(net, switchable=self.switchable(net), **asked)
        )
        if self.task.growth:
            raise UnsupportedError(
                "Headroom is not searched under a budget. Create the plant or load that should "
                "fit, and ask for the cheapest measures without a budget."
            )
        self.layers = [self.task.mapped]
        for layer in tracked(bar, offer.layers):
            is_late = len(self.layers) > 3 and clock() > found.request.deadline(0.5)
            self.layers.append(self.task.mapped if is_late else self.mapped_with(layer))

    def mapped_with(self, built: Any) -> MappedNet:
        return self.task.with_values_of(self.offer.whole(built))

    def new_switches(self, net: Net) -> list[int]:
        """The rows of the decision table that a net has for new branches, but for twins."""
        table = decision(net)[0]
        new = net[table].drop(index=self.found.net[table].index)
        is_twin = new.closed & (new.et == "t") if table == "switch" else np.zeros(len(new), bool)
        return list(new.index[~is_twin].tolist())

    def switchable(self, net: Net) -> list[int] | None:
        """The argument under which the new switches of a net move too."""
        given, new = self.found.request.switchable, self.new_switches(net)
        moving = net[decision(net)[0]].index[movable(net, given, None)].tolist()
        return given if set(new) <= set(moving) else [*moving, *new]

    def start(self) -> Plan:
        grid = self.task.grid
        taps = tuple(grid.tap_positions[0].tolist()) if grid.chooses_taps else ()
        return Plan(Built(), (SwitchGraph(grid).nearest().tobytes(),), taps)

    def conditions(self, cases: Array, hours: Array, *, switching: bool) -> list[Condition]:
        """That of the normal state in some load cases and, if it leans on any, without plants."""
        by_day = [self.in_cases(layer, cases, hours) for layer in self.layers]
        situations = [(by_day, self.task.objective)]
        if by_night := self._by_night(cases, hours):
            situations.append((by_night, DEFAULT))
        return [
            Condition(Situation(self.offer, layers if switching else self._held(layers), objective))
            for layers, objective in situations
        ]

    def in_cases(self, mapped: MappedNet, cases: Array, hours: Array | None = None) -> MappedNet:
        profiles = self.task.power_flow.profiles
        return mapped.on(profiles.grid(mapped, cases, hours)) if profiles else mapped

    def as_planned(self, plan: Plan) -> MappedNet:
        """The net read anew with a plan's measures and taps. Idle new branches cannot close."""
        mapped = self.mapped_with(plan.built)
        sites = set(self.offer.site_of[list(plan.built)].tolist())
        idle = [edge for edge, site in self._ties.items() if site not in sites]
        mapped = mapped.on(_locked(mapped.grid, idle, plan.normal))
        return mapped.tapped(np.array([plan.taps])) if plan.taps else mapped

    def readings(
        self, plan: Plan, cases: Array, *, by_sweep: bool
    ) -> Iterator[tuple[MappedNet, Reading]]:
        """Yield a plan's normal state as solved in its own net, for some of the cases at a time."""
        mapped = self.as_planned(plan)
        mapped = mapped.on(mapped.grid.locked_in(plan.normal))
        power_flow = replace(self.task.power_flow, mapped=mapped)
        for chunk in in_chunks(cases, mapped.grid):
            own = self.in_cases(mapped, chunk)
            solver = power_flow.screening if by_sweep else power_flow
            yield own, solver.evaluator(own.grid, DEFAULT).read(plan.normal)

    def realised(self, plan: Plan) -> tuple[Construction, pd.Series, dict[int, Element]]:
        """What a plan builds in the net as found; its decision column; and the new rows' places."""
        offer, net, table = self.offer, self.task.net, decision(self.found.net)[0]
        closed = pd.Series(self.task.mapped.controls.closed(plan.normal), net[table].index)

        def rows_of(net: Net, branch: Element) -> Any:
            return offer.switches_of(net, branch) if table == "switch" else [branch[1]]

        is_closed = {
            measure: offer.is_twin(measure) or closed[rows_of(net, offer.places[measure])].all()
            for measure in plan.built
            if offer.is_branch[measure]
        }
        built = sorted(plan.built, key=lambda at: (not is_closed.get(at, True), at))
        construction, places = offer.construction(built), offer.new_rows(built)
        net = construction.built(self.found.net)
        state = closed.reindex(self.found.net[table].index).reindex(
            net[table].index, fill_value=True
        )
        for measure in [measure for measure, closes in is_closed.items() if not closes]:
            state[rows_of(net, places[measure])] = False
        return construction, state, places

    @cached_property
    def _ties(self) -> dict[int, int]:
        return self.offer.ties_in(self.task.mapped)

    def _held(self, layers: list[MappedNet]) -> list[MappedNet]:
        """Only new branches move, so that any of those on offer may connect a new bus."""
        edges = np.setdiff1d(np.arange(len(self.task.grid.edges)), list(self._ties))
        return [layer.on(_locked(layer.grid, edges, layer.grid.found)) for layer in layers]

    def _by_night(self, cases: Array, hours: Array) -> list[MappedNet]:
        """The layers with the plants off that may be off, under the limits that hold as found."""
        if not self._plants(self.task.mapped).may_trip.any():
            return []
        layers = [self.in_cases(layer, cases, hours) for layer in self._without_plants]
        grid = layers[0].grid
        reading = SweepEvaluator(grid.locked_in(grid.found), DEFAULT).read(grid.found)
        if np.isnan(reading.losses_mw).any():
            return []
        limits = (relaxed(layer.grid.limits, reading.values) for layer in layers)
        return [
            each.on(replace(each.grid, limits=own))
            for each, own in zip(layers, limits, strict=True)
        ]

    @cached_property
    def _without_plants(self) -> list[MappedNet]:
        layers = []
        for layer in self.layers:
            plants, limits = self._plants(layer), night_limits(layer.grid)
            grid = replace(layer.grid, circuit=None, further=None, faults=None)
            grid = replace(grid, limits=limits[: grid.ends_of_parts[-1]])
            layers.append(plants.switched_off(layer.on(grid), plants.may_trip))
        return layers

    def _plants(self, layer: MappedNet) -> Plants:
        """A plant that is bought as a measure runs, and so does one whose profile says when."""
        profiles = self.task.power_flow.profiles
        net = with_profiled_running(layer.net, profiles) if profiles else working_copy(layer.net)
        for table in ("sgen", "storage", "load"):
            is_new = ~net[table].index.isin(self.found.net[table].index)
            net[table]["rides_through"] = is_new | (numbers(net[table], "rides_through") == 1)
        return Plants(net, layer.options, None)

    def _refuse_lacking_data(self, net: Net) -> None:
        """A new branch needs what this study reads of the others, such as its failure rate."""
        offer, request = self.offer, self.found.request
        if offer.new_branches and (problems := list(request.problems(checked_copy(net)[0]))):
            rows = (
                f"{' '.join(map(str, offer.places[at]))} is {offer.rows.names([at])}"
                for at in offer.new_branches
            )
            raise InputError(
                f"measures: a new branch lacks data. Add them as columns. {' '.join(problems)} "
                f"Here, {listed(rows, 40)} of measures."
            )


def _locked(grid: Grid, edges: Any, state: Array) -> Grid:
    """The grid in which some edges cannot leave a state."""
    records = grid.edges.copy()
    is_held = np.isin(np.arange(len(records)), edges)[:, None] & (np.arange(4) != state[:, None])
    records["operations"][is_held] = FORBIDDEN
    return replace(grid, edges=records, found=np.where(is_held.any(axis=1), state, grid.found))
