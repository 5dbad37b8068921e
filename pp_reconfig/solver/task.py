"""What the caller asked for, checked and read into a grid."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.errors import (
    InputError,
    UnsupportedError,
    count_problems,
    listed,
    refuse,
    unknown,
    warn,
)
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import FORBIDDEN, Array, Grid
from pp_reconfig.net import switches
from pp_reconfig.net.copies import Net
from pp_reconfig.net.fault_data import fault_data_problems, read_fault_data
from pp_reconfig.net.growth import Scaled, element_problems
from pp_reconfig.net.isolation import held_by_faults
from pp_reconfig.net.limits import Limits
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.net.powerflow import merge_options, option_problems, unmodelled
from pp_reconfig.net.profiles import Profiles, Tables, profile_problems, read_profiles
from pp_reconfig.net.read import read_grid
from pp_reconfig.net.ties import warn_of_idle_ties
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import checked_copy, warn_of_unknown_ratings
from pp_reconfig.net.verify import verified_copy
from pp_reconfig.objectives import (
    DEFAULT,
    Criterion,
    Objective,
    built_in,
    objective_of,
    objective_problems,
)
from pp_reconfig.record import Record, current_record
from pp_reconfig.solver.cases import LoadCases
from pp_reconfig.solver.evaluation import Evaluation, Terms
from pp_reconfig.solver.methods import OwnMethod, Params, method_problems
from pp_reconfig.solver.power_flow import CHOICES, PowerFlow, choose

GivenObjective = str | Criterion | Callable[[Evaluation], float]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `reconfigure`."""

    method: str | OwnMethod = "ihs_pr"
    switchable: list[int] | None = None
    locked: list[int] | None = None
    limits: Limits = field(default_factory=Limits)
    objective: GivenObjective | Objective = DEFAULT
    max_operations: int | None = None
    profiles: Tables | None = None
    duration_h: Any = 1.0
    power_flow: str = "auto"
    pf_options: Mapping[str, Any] | None = None
    params: Params = None
    seed: int = 0
    time_limit_s: float | None = None
    max_evaluations: int | None = None
    started: float = field(default_factory=clock)
    record: Record | None = field(default_factory=current_record.get)

    @property
    def wants_true_scores(self) -> bool:
        """Whether the method must see each state in all load cases, by the deciding power flow."""
        return callable(self.method) or self.method == "exhaustive"

    def deadline(self, share: float = 1.0) -> float:
        return inf if self.time_limit_s is None else self.started + share * self.time_limit_s

    def problems(self, net: Net) -> Iterator[str]:
        yield from method_problems(self.method, self.params)
        yield from objective_problems(self.objective)
        objective = built_in(self.objective) or DEFAULT
        if objective.per_operation is not None:
            yield from switches.price_problems(net)
        yield from element_problems(net, objective.growing)
        if objective.needs_fault_data:
            yield from fault_data_problems(net)
        if self.power_flow not in CHOICES:
            yield unknown("power_flow", self.power_flow, CHOICES)
        for name in ("switchable", "locked"):
            table = switches.decision(net)[0]
            yield from switches.label_problems(net, table, name, getattr(self, name))
        yield from self.limits.problems(net)
        yield from count_problems("seed", self.seed)
        for name, least in (("max_operations", 0), ("max_evaluations", 1)):
            if getattr(self, name) is not None:
                yield from count_problems(name, getattr(self, name), least)
        seconds = self.time_limit_s
        if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
            yield f"time_limit_s={seconds!r} must be a number of seconds, not negative, or None."
        yield from profile_problems(net, self.profiles, self.duration_h)
        yield from option_problems(self.pf_options)


@dataclass(frozen=True, kw_only=True)
class Task:
    """A request, and the net as read for it."""

    request: Request
    net: Net
    """A checked copy, as found."""
    found: Net | None
    """The same, solved."""
    mapped: MappedNet
    terms: Terms
    movable: Array
    objective: Objective
    cases: LoadCases | None
    power_flow: PowerFlow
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
        """The same task under another budget, with the clock started anew."""
        task = self.on(replace(self.grid, max_operations=budget))
        return replace(task, request=replace(self.request, started=clock()))


def checked(net: Net, request: Request, more: Iterable[str] = ()) -> Net:
    """A copy of the net, unless anything is wrong with it or with the request."""
    work, problems = checked_copy(net)
    refuse([*problems, *request.problems(work), *more])
    warn_of_unknown_ratings(net)
    if request.record:
        request.record.take_down(work, request.limits, merge_options(work, request.pf_options))
    return work


def read_task(net: Net, request: Request) -> Task:
    """Read a checked net."""
    movable = switches.movable(net, request.switchable, request.locked) & ~held_by_faults(net)
    mapped = read_grid(net, merge_options(net, request.pf_options), movable, request.limits)
    return pose(net, request, mapped, movable)


def pose(net: Net, request: Request, mapped: MappedNet, movable: Array) -> Task:
    """Add the budget, the load cases, the objective and the power flow."""
    warn_of_idle_ties(mapped)
    mapped = within_budget(mapped, request.max_operations)
    profiles = read_profiles(request.profiles, request.duration_h)
    mapped = _with_objective_data(mapped, built_in(request.objective) or DEFAULT, profiles)
    missing = unmodelled(net, mapped.options)
    missing += profiles.unmodelled(net, mapped.options) if profiles else []
    if request.method == "exact" and (uncovered := missing + ["profiles"] * bool(profiles)):
        raise UnsupportedError(f"'exact' does not cover {listed(uncovered)}. Use 'ihs_pr'.")
    terms = Terms(mapped, profiles.labels if profiles else None)
    objective = objective_of(request.objective, terms.evaluation_of)
    growth = Scaled(mapped, profiles, objective.growing) if objective.growing else None
    return Task(
        request=request,
        net=net,
        mapped=mapped,
        terms=terms,
        movable=movable,
        objective=objective,
        cases=LoadCases(profiles, objective) if profiles else None,
        power_flow=replace(choose(request.power_flow, mapped, profiles, missing), growth=growth),
        found=verified_copy(net, mapped.options),
        knows_tolerances=growth is not None,  # those as found
    )


def supply_as_found(task: Task) -> Array:
    """By bus, whether it is supplied. Warn of those in service that are not."""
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
    """To any radial state."""
    return grid.operations(SwitchGraph(grid).nearest())


def within_budget(mapped: MappedNet, budget: int | None, spent: int = 0) -> MappedNet:
    """`spent` are the operations that have isolated a fault."""
    if budget is None:
        return mapped
    if (fewest := spent + fewest_operations(mapped.grid)) > budget:
        need = (
            f"isolating the fault in a radial net takes {fewest} operations"
            if spent
            else f"the net is meshed, and takes {fewest} operations to become radial"
        )
        table = switches.decision(mapped.net)[0]
        raise InputError(f"net.{table}: {need}. Raise max_operations={budget}.")
    return mapped.on(replace(mapped.grid, max_operations=min(int(budget) - spent, FORBIDDEN)))
