"""What the caller asked for, checked and read into a grid."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from pp_reconfig.errors import InputError, UnsupportedError, listed, refuse, unknown
from pp_reconfig.grid.model import FORBIDDEN, OBJECTIVES, Array, Grid
from pp_reconfig.grid.trees import Trees
from pp_reconfig.net import switches
from pp_reconfig.net.copies import Net
from pp_reconfig.net.feeder import Feeder
from pp_reconfig.net.isolation import held_by_faults
from pp_reconfig.net.limits import Limits
from pp_reconfig.net.powerflow import merge_options, option_problems, unmodelled
from pp_reconfig.net.profiles import Profiles, Tables, profile_problems, read_profiles
from pp_reconfig.net.read import read_feeder
from pp_reconfig.net.ties import warn_of_idle_ties
from pp_reconfig.net.validate import checked_copy, warn_of_unknown_ratings
from pp_reconfig.net.verify import verified_copy
from pp_reconfig.solver.methods import Params, method_problems

POWER_FLOWS = ("auto", "sweep", "pandapower")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `reconfigure`."""

    method: str = "ihs_pr"
    switchable: list[int] | None = None
    locked: list[int] | None = None
    limits: Limits = field(default_factory=Limits)
    objective: str = "losses"
    max_operations: int | None = None
    profiles: Tables | None = None
    duration_h: Any = 1.0
    power_flow: str = "auto"
    pf_options: Mapping[str, Any] | None = None
    params: Params = None
    seed: int = 0
    time_limit_s: float | None = None
    started: float = field(default_factory=time.perf_counter)

    def problems(self, net: Net) -> Iterator[str]:
        yield from method_problems(self.method, self.params)
        for name, known in (("objective", list(OBJECTIVES)), ("power_flow", POWER_FLOWS)):
            if getattr(self, name) not in known:
                yield unknown(name, getattr(self, name), known)
        for name in ("switchable", "locked"):
            table = switches.decision(net)[0]
            yield from switches.label_problems(net, table, name, getattr(self, name))
        yield from self.limits.problems(net)
        yield from count_problems("seed", self.seed)
        if self.max_operations is not None:
            yield from count_problems("max_operations", self.max_operations)
        seconds = self.time_limit_s
        if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
            yield f"time_limit_s={seconds!r} must be a number of seconds, not negative, or None."
        yield from profile_problems(net, self.profiles, self.duration_h)
        yield from option_problems(self.pf_options)


def count_problems(name: str, value: Any, least: int = 0) -> Iterator[str]:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        yield f"{name}={value!r} must be a whole number, at least {least}."


@dataclass(frozen=True)
class Problem:
    request: Request
    net: Net
    """A checked copy, as found."""
    feeder: Feeder
    movable: Array
    profiles: Profiles | None
    unmodelled: list[str]

    @cached_property
    def found(self) -> Net | None:
        """The net as found, solved."""
        return verified_copy(self.net, self.feeder.options)

    def changed(self, **fields: Any) -> Problem:
        """The same problem with other fields of the grid."""
        feeder = replace(self.feeder, grid=replace(self.feeder.grid, **fields))
        return replace(self, feeder=feeder)

    def on(self, grid: Grid) -> Problem:
        problem = replace(self, feeder=replace(self.feeder, grid=grid))
        problem.__dict__["found"] = self.found
        return problem

    def within(self, budget: int) -> Problem:
        """The same problem under another budget, with the clock started anew."""
        request = replace(self.request, started=time.perf_counter())
        problem = replace(self.changed(max_operations=budget), request=request)
        problem.__dict__["found"] = self.found
        return problem


def checked(net: Net, request: Request, more: Iterable[str] = ()) -> Net:
    """A copy of the net, unless anything is wrong with it or with the request."""
    work, problems = checked_copy(net)
    refuse([*problems, *request.problems(work), *more])
    warn_of_unknown_ratings(net)
    return work


def read_problem(net: Net, request: Request) -> Problem:
    """Read a checked net."""
    movable = switches.movable(net, request.switchable, request.locked) & ~held_by_faults(net)
    feeder = read_feeder(net, merge_options(net, request.pf_options), movable, request.limits)
    problem = pose(net, request, feeder, movable)
    if request.max_operations is not None:
        grid = problem.feeder.grid
        if (fewest := grid.operations(Trees(grid).nearest())) > request.max_operations:
            raise InputError(
                f"net.{switches.decision(net)[0]}: the net is meshed, and takes {fewest} "
                f"operations to become radial. Raise max_operations={request.max_operations}."
            )
    return problem


def pose(net: Net, request: Request, feeder: Feeder, movable: Array) -> Problem:
    """Add the objective, the budget and the load cases, and say what the sweep cannot model."""
    warn_of_idle_ties(feeder)
    profiles = read_profiles(request.profiles, request.duration_h)
    missing = unmodelled(net, feeder.options)
    missing += profiles.unmodelled(net, feeder.options) if profiles else []
    if request.method == "exact" and (uncovered := missing + ["profiles"] * bool(profiles)):
        raise UnsupportedError(f"'exact' does not cover {listed(uncovered)}. Use 'ihs_pr'.")
    if missing and request.power_flow == "sweep":
        raise UnsupportedError(f"The sweep cannot model {listed(missing)}. Use power_flow='auto'.")
    if missing and request.power_flow == "auto":
        logging.getLogger("pp_reconfig").warning(
            "The sweep cannot model %s, so it only screens states, and runpp decides.",
            listed(missing),
        )
    budget = FORBIDDEN if request.max_operations is None else min(request.max_operations, FORBIDDEN)
    grid = replace(feeder.grid, objective=OBJECTIVES[request.objective], max_operations=int(budget))
    return Problem(request, net, replace(feeder, grid=grid), movable, profiles, missing)
