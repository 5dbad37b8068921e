"""What the caller asked for, and whether that is sound."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.errors import UnsupportedError, count_problems, named, refuse, unknown, warn_once
from pp_reconfig.flows.choice import CHOICES
from pp_reconfig.growth.power import element_problems
from pp_reconfig.limits.constraint import constraint_problems
from pp_reconfig.limits.kind import limit_problems
from pp_reconfig.limits.overrides import KEYWORDS, Overrides
from pp_reconfig.net import switches
from pp_reconfig.net.cases.profiles import BY_STAMPS, UNTIMED, Tables, profile_problems
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.rates import fault_data_problems
from pp_reconfig.net.options import UNBALANCED, Options, merge_options, option_problems
from pp_reconfig.net.phases.checks import call_for_phases, check_phases
from pp_reconfig.net.phases.repair import warn_of_misreading
from pp_reconfig.net.taps.changers import GivenTaps, chosen, tap_problems
from pp_reconfig.net.validate import checked_copy, warn_of_unknown_ratings
from pp_reconfig.objectives import DEFAULT, Criterion, Objective, built_in, objective_problems
from pp_reconfig.omissions.doubts import doubts
from pp_reconfig.omissions.naming import omissions
from pp_reconfig.omissions.unread import Scope
from pp_reconfig.results.record import Record, current_record
from pp_reconfig.solver.evaluation import Evaluation
from pp_reconfig.solver.methods import OwnMethod, Params, method_problems

GivenObjective = str | Criterion | Callable[[Evaluation], float]
Constraints = Mapping[str, Callable[[Evaluation], Any]] | None


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `reconfigure`."""

    method: str | OwnMethod = "ihs_pr"
    switchable: list[int] | None = None
    locked: list[int] | None = None
    taps: GivenTaps = False
    limits: Overrides = field(default_factory=Overrides)
    constraints: Constraints = None
    objective: GivenObjective | Objective = DEFAULT
    max_operations: int | None = None
    profiles: Tables | None = None
    duration_h: Any = BY_STAMPS
    unbalanced: bool | None = None
    power_flow: str = "auto"
    pf_options: Mapping[str, Any] | None = None
    params: Params = None
    seed: int = 0
    time_limit_s: float | None = None
    max_evaluations: int | None = None
    has_power_flow: bool = True
    kind: str | None = None  # of a hosting capacity
    phase: str | None = None  # the same
    is_secured: bool = False  # of a reinforcement, by N-1
    with_plants_off: bool = False
    """True if the search must heed the loading with the plants off, which few answers need."""
    started: float = field(default_factory=clock)
    record: Record | None = field(default_factory=current_record.get)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Request:
        """Make a request from a study's `locals()`.

        Without `duration_h`, durations do not count.
        """
        given = {each.name: arguments[each.name] for each in fields(cls) if each.name in arguments}
        given |= {name: switches.as_labels(given.get(name)) for name in ("switchable", "locked")}
        if isinstance(taps := given.get("taps"), Mapping):
            given["taps"] = {table: switches.as_labels(labels) for table, labels in taps.items()}
        limits = Overrides(**{name: arguments.get(name) for name in KEYWORDS})
        return cls(**{"duration_h": UNTIMED, **given}, limits=limits)

    @property
    def wants_true_scores(self) -> bool:
        """Whether the method must see each state in all load cases, by the deciding power flow."""
        return callable(self.method) or self.method == "exhaustive"

    @property
    def grows(self) -> bool:
        """True if the study scales power up to a limit: hosting capacity, and headroom."""
        return self.kind is not None or bool((built_in(self.objective) or DEFAULT).growing)

    def deadline(self, share: float = 1.0) -> float:
        return inf if self.time_limit_s is None else self.started + share * self.time_limit_s

    def options(self, net: Net) -> Options:
        unbalanced = self.unbalanced or bool(self.call_for_phases(net))
        return merge_options(net, self.pf_options, unbalanced=unbalanced and self.has_power_flow)

    def call_for_phases(self, net: Net) -> str:
        """In words, what calls for three phases, if the caller has left that open."""
        if self.unbalanced is not None:
            return ""
        return next(self._needing_phases(), "") or call_for_phases(net, self.profiles or {})

    def scope(self, net: Net) -> Scope:
        study = self.record.study if self.record else ""
        objective = built_in(self.objective) or DEFAULT
        return Scope(
            study,
            self.limits,
            self.options(net),
            has_cases=any(frame.size for frame in (self.profiles or {}).values()),
            has_power_flow=self.has_power_flow,
            counts_outages=study == "reliability" or objective.needs_fault_data,
            profiles=self.profiles,
            locked=self.locked or (),
            switchable=self.switchable,
            constraints=list(self.constraints or ()),
            taps=self.taps,
            n_minus_1=self.is_secured,
        )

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
        yield from limit_problems(net, self.limits)
        yield from constraint_problems(self.constraints)
        yield from count_problems("seed", self.seed)
        for name, least in (("max_operations", 0), ("max_evaluations", 1)):
            if getattr(self, name) is not None:
                yield from count_problems(name, getattr(self, name), least)
        seconds = self.time_limit_s
        if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
            yield f"time_limit_s={seconds!r} must be a number of seconds, not negative, or None."
        yield from profile_problems(net, self.profiles, self.duration_h)
        yield from (wrong := list(option_problems(self.pf_options)))
        if not wrong:
            yield from tap_problems(net, self.taps, merge_options(net, self.pf_options))
        if not isinstance(self.unbalanced, bool | np.bool_ | None):
            yield f"unbalanced={self.unbalanced!r:.40} must be True, False or None."
        elif self.unbalanced is not None and not self.unbalanced:
            for need in self._needing_phases():
                yield f"{need}, which needs three phases. Drop unbalanced=False (--no-unbalanced)."

    def _needing_phases(self) -> Iterator[str]:
        if self.limits.max_unbalance_percent is not None:
            yield "max_unbalance_percent is given"
        if (objective := built_in(self.objective) or DEFAULT).needs_phases:
            yield f"The objective is {objective}"
        if self.phase:
            yield f"phase={self.phase!r} is given"


def checked(net: Net, request: Request, more: Iterable[str] = ()) -> Net:
    """Validate the net and the request, warn of what is not modelled, and return a working copy."""
    work, problems = checked_copy(net)
    refuse([*problems, *request.problems(work), *more])
    scope = request.scope(work)
    refuse(doubts(work, scope))
    if scope.options.get(UNBALANCED):
        if taps := chosen(work, request.taps):
            raise UnsupportedError(
                f"{named(taps)}: taps= does not work on three phases. Choose the taps with "
                "unbalanced=False first, and then hold them."
            )
        check_phases(work, scope.options, request.call_for_phases(work))
        warn_of_misreading(work)
    warn_of_unknown_ratings(net)
    omitted = list(omissions(work, scope))
    for omission in omitted:
        if omission.warns:
            warn_once(omission.text)
    if request.record:
        request.record.take_down(work, scope, omitted)
    return work
