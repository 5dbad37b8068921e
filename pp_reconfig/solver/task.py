"""A request, with the net read into a grid for it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.errors import InputError, UnsupportedError, listed, named, plural, unheard, warn
from pp_reconfig.flows.choice import PowerFlow, choose
from pp_reconfig.flows.following import follows_controllers, refuse_hunting
from pp_reconfig.flows.readings import reading_as_found
from pp_reconfig.flows.solution import GridSolution, RunppSolution
from pp_reconfig.flows.verify import settled_copy, warn_of_tolerance
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import FORBIDDEN, Array, Grid, State
from pp_reconfig.growth.power import Scaled
from pp_reconfig.growth.search import growth_evaluator
from pp_reconfig.limits.constraint import Labels, constrained, labels_in
from pp_reconfig.limits.cover import with_cover
from pp_reconfig.limits.judge import Judge
from pp_reconfig.limits.placing import limited
from pp_reconfig.limits.plants_off import leans_on_plants, with_plants_off
from pp_reconfig.limits.voltage import USUAL_PU, default_band, stated_band
from pp_reconfig.net import switches
from pp_reconfig.net.cases.profiles import Profiles, as_profiles
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.isolation import held_by_marks
from pp_reconfig.net.faults.rates import read_fault_data
from pp_reconfig.net.model.controls import read_controls
from pp_reconfig.net.model.convert import PerUnitNet
from pp_reconfig.net.model.mapping import MappedNet, map_net
from pp_reconfig.net.model.tap_groups import choosing
from pp_reconfig.net.options import unmodelled
from pp_reconfig.net.tables import Element
from pp_reconfig.net.taps.changers import chosen, moving, with_varying_impedance
from pp_reconfig.net.ties import warn_of_idle_ties
from pp_reconfig.net.topology import Topology
from pp_reconfig.objectives import DEFAULT, Objective, built_in, objective_of
from pp_reconfig.solver.by_case import Uses, refuse_leaning, tighter_band
from pp_reconfig.solver.cases import LoadCases, in_chunks
from pp_reconfig.solver.evaluation import StateReader
from pp_reconfig.solver.read import read_per_unit
from pp_reconfig.solver.request import Request


@dataclass(frozen=True, kw_only=True)
class Task:
    """A request, and the net as read for it."""

    request: Request
    net: Net
    """A checked copy of the caller's net, as found."""
    found: Net | None
    """A copy of the net as found, solved by pandapower. None if it does not converge."""
    mapped: MappedNet
    reader: StateReader
    movable: Array
    per_unit: PerUnitNet
    judge: Judge
    """The limits by the rows of the net's tables, without the caller's constraints."""
    objective: Objective
    cases: LoadCases | None
    power_flow: PowerFlow
    growth: Scaled | None
    constraint_labels: Labels
    knows_tolerances: bool = False

    @property
    def grid(self) -> Grid:
        return self.mapped.grid

    def in_all_cases(self) -> Grid:
        if self.cases is None:
            return self.grid
        return self.cases.profiles.grid(self.mapped, np.arange(len(self.cases.hours)))

    def on(self, grid: Grid) -> Task:
        return replace(self, mapped=self.mapped.on(grid))

    def within(self, budget: int) -> Task:
        """Return the task with another budget of operations, and its clock started anew."""
        task = self.on(replace(self.grid, max_operations=budget))
        return replace(task, request=replace(self.request, started=clock()))

    def of_net(self, net: Net, **changes: Any) -> Task:
        """Read another checked net in the same way. All has been said of this one."""
        request = replace(self.request, unbalanced=self.grid.is_unbalanced)
        if cases := self.cases:
            request = replace(request, profiles=cases.profiles.tables, duration_h=cases.hours)
        with unheard():
            return read_task(net, replace(request, **changes))

    def with_values_of(self, net: Net) -> MappedNet:
        """The mapped net of one with other numbers but the same switches. It takes no `runpp`."""
        request, options = self.request, self.mapped.options
        taps = chosen(net, request.taps)
        per_unit = read_per_unit(net, options, self.movable, taps)
        mapped = map_net(net, options, per_unit, read_controls(net, per_unit, self.movable))
        mapped = choosing(limited(mapped, Judge.of(net, request.limits, options)), taps)
        mapped = within_budget(mapped, request.max_operations)
        mapped = _with_objective_data(mapped, self.objective, self.power_flow.profiles)
        return with_constraints(mapped, request, self.constraint_labels)


def read_task(net: Net, request: Request, *, after_faults: bool = False) -> Task:
    """Read a checked net into a task: its grid, limits, objective and power flow.

    With `after_faults`, the study goes on to restore supply after faults, marked ones too.
    """
    options, taps = request.options(net), chosen(net, request.taps)
    net, profiles = as_profiles(net, request.profiles, request.duration_h)
    movable = switches.movable(net, request.switchable, request.locked)
    movable = movable if after_faults else movable & ~held_by_marks(net)
    per_unit = read_per_unit(net, options, movable, taps)
    mapped = map_net(net, options, per_unit, read_controls(net, per_unit, movable))
    warn_of_idle_ties(mapped)
    found = settled_copy(net, options)
    missing = unmodelled(net, options) + (profiles.unmodelled(net, options) if profiles else [])

    request = _with_default_band(request, PowerFlow(mapped, profiles, "", not missing), found)
    judge = Judge.of(net, request.limits, options)
    judge = with_cover(judge, mapped) if request.grows or after_faults else judge
    mapped = within_budget(choosing(limited(mapped, judge), taps), request.max_operations)
    mapped = _with_objective_data(mapped, built_in(request.objective) or DEFAULT, profiles)
    _refuse_shifting_faults(mapped, request)
    if (request.with_plants_off or callable(request.method)) and not profiles:
        mapped = with_plants_off(mapped, request.limits, by_runpp=bool(missing))
    labels = _constraint_labels(mapped, request, found)
    mapped = with_constraints(mapped, request, labels)
    further = [
        kind.title(table) for kind, table, *_ in mapped.grid.split(mapped.names)[-1].tolist()
    ]
    uncovered = [*missing, *(["profiles"] if profiles else []), *dict.fromkeys(further)]
    if mapped.grid.chooses_taps:
        uncovered += ["taps"]
    if mapped.grid.has_regulators:
        uncovered += ["tap controllers"]
    if mapped.grid.is_unbalanced:
        uncovered += ["unbalanced=True"]
    if request.method == "exact" and uncovered:
        raise UnsupportedError(f"'exact' does not cover {listed(uncovered)}. Use 'ihs_pr'.")
    reader = StateReader(mapped, profiles.labels if profiles else None)
    objective = objective_of(request.objective, reader.evaluation_of)
    growth = Scaled(mapped, profiles, objective.growing) if objective.growing else None
    power_flow = choose(request.power_flow, mapped, profiles, missing)
    if mapped.grid.has_regulators and power_flow.is_fast:
        refuse_hunting(mapped, profiles)
        if not follows_controllers(mapped, found):
            warn("The sweep does not end where the tap controllers do in runpp, so runpp decides.")
            power_flow = replace(power_flow, is_fast=False)
    warn_of_tolerance(found, mapped.options)
    return Task(
        request=request,
        net=net,
        mapped=mapped,
        reader=reader,
        movable=movable,
        per_unit=per_unit,
        judge=judge,
        objective=objective,
        cases=LoadCases(profiles, objective) if profiles else None,
        power_flow=replace(
            power_flow, own_evaluator=partial(growth_evaluator, growth) if growth else None
        ),
        growth=growth,
        constraint_labels=labels,
        found=found,
        knows_tolerances=growth is not None,  # those as found
    )


def stricter_task(task: Task, answers: list[tuple[State, MappedNet]]) -> Task | None:
    """The task with its limits for the plants off, or for each case, if an answer breaks them.

    They slow a search down, and seldom bind, so a search first does without them.
    """
    request = task.request
    if task.cases:
        every = np.arange(len(task.cases.hours))
        return heeding_each_case(task, [(*answer, every) for answer in answers])
    if request.with_plants_off or callable(request.method):
        return None
    ends = [(state, mapped.grid.tap_positions[0]) for state, mapped in answers]
    if not leans_on_plants(task.mapped, request.limits, ends, by_runpp=not task.power_flow.is_fast):
        return None
    return read_task(task.net, replace(request, with_plants_off=True))


def heeding_each_case(task: Task, uses: Uses) -> Task | None:
    """The task with a `tighter_band`, if an answer needs that; else None."""
    request, band = task.request, task.request.limits.default_band
    assert task.cases and band is not None
    refuse_leaning(task.mapped, profiles := task.cases.profiles, uses)
    is_stated = np.isfinite(stated_band(task.net, request.limits)).T
    band = band.mask(is_stated, np.tile(USUAL_PU, (len(band), 1)))
    if (band := tighter_band(task.mapped, profiles, band, uses)) is None:
        return None
    limits = replace(request.limits, default_band=band)
    if request.record:
        request.record.limits = limits
    return task.of_net(task.net, limits=limits)


def _with_default_band(request: Request, power_flow: PowerFlow, found: Net | None) -> Request:
    """Give the buses without voltage limits the usual band, or what they have as found."""
    if request.limits.default_band is not None:
        return request
    mapped, profiles = power_flow.mapped, power_flow.profiles
    net, grid = mapped.net, mapped.grid.locked_in(mapped.grid.found)
    voltages = [np.ones((len(net.bus), 1))]
    # A hosting capacity allows for what is violated as found by itself, and case by case.
    is_needed = np.isinf(stated_band(net, request.limits)).any() and not request.kind
    if is_needed and profiles:
        for cases in in_chunks(np.arange(len(profiles.hours)), grid):
            evaluator = power_flow.evaluator(profiles.grid(mapped.on(grid), cases), DEFAULT)
            by_phase = GridSolution(mapped, evaluator.read(grid.found)).by_phase("bus", "vm_pu")
            voltages += [end.reduce(by_phase, axis=2).T for end in (np.fmin, np.fmax)]
    elif is_needed:
        voltages += list(RunppSolution(net, found).by_phase("bus", "vm_pu"))
    limits = replace(request.limits, default_band=default_band(net, np.hstack(voltages)))
    if request.record and request.record.limits.default_band is None:
        request.record.limits = limits
    return replace(request, limits=limits)


def _refuse_shifting_faults(mapped: MappedNet, request: Request) -> None:
    net, circuit = mapped.net, mapped.grid.circuit
    if circuit and len(circuit.methods):
        shifting = with_varying_impedance(net, moving(net, request.taps, mapped.options))
        if shifting:
            raise UnsupportedError(
                f"{named(shifting)}: its tap table changes the fault currents, so its tap cannot "
                "move under a limit on those. Hold the tap, or set tap_dependency_table to False."
            )


def with_constraints(
    mapped: MappedNet, request: Request, labels: Labels, faults: tuple[Element, ...] = ()
) -> MappedNet:
    if not request.constraints:
        return mapped
    as_evaluation = StateReader(mapped, faults=faults).evaluation_of
    return constrained(mapped, request.constraints, as_evaluation, labels)


def _constraint_labels(mapped: MappedNet, request: Request, found: Net | None) -> Labels:
    if not request.constraints:
        return {}
    reading = reading_as_found(mapped, found)
    return labels_in(reading, mapped.grid, request.constraints, StateReader(mapped).evaluation_of)


def supply_as_found(task: Task) -> Array:
    """By bus, whether it is supplied as found. Warn of buses in service that are not."""
    net, supplied = task.net, task.mapped.supplied
    if supplied.all():
        return supplied
    supplied = Topology(net).supplied
    if len(dead := net.bus.index[~supplied & np.asarray(net.bus.in_service)]):
        warn(f"net.bus {listed(dead)}: not supplied as found, and left so. Someone may be at work.")
    return supplied


def _with_objective_data(
    mapped: MappedNet, objective: Objective, profiles: Profiles | None
) -> MappedNet:
    """Add to the grid what only some objectives read."""
    if profiles:
        mapped = mapped.on(replace(mapped.grid, period_h=float(profiles.hours.sum())))
    if objective.per_operation is not None:
        mapped = mapped.priced(switches.operation_prices(mapped.net, objective.per_operation))
    if objective.needs_fault_data:
        faults = read_fault_data(mapped.net, controls=mapped.controls).graph
        mapped = mapped.on(replace(mapped.grid, faults=faults))
    return mapped


def fewest_operations(grid: Grid) -> int:
    """The fewest operations that lead from the state as found to any radial state."""
    return grid.operations(SwitchGraph(grid).nearest())


def within_budget(mapped: MappedNet, budget: int | None, spent: int = 0) -> MappedNet:
    """Give the grid a budget of operations, less those `spent` on isolating a fault.

    Raise `InputError` if no radial state is within the budget.
    """
    if budget is None:
        return mapped
    if (fewest := spent + fewest_operations(mapped.grid)) > budget:
        need = (
            f"isolating it in a radial net takes {fewest} {plural('operation', fewest)}"
            if spent
            else f"the net is meshed, and takes {fewest} operations to become radial"
        )
        table = switches.decision(mapped.net)[0]
        raise InputError(f"net.{table}: {need}. Raise max_operations={budget}.")
    return mapped.on(replace(mapped.grid, max_operations=min(int(budget) - spent, FORBIDDEN)))
