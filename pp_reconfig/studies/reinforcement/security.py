"""N-1: the faults that a plan fails join its conditions, a few at a time."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pp_reconfig.errors import unheard, unknown
from pp_reconfig.flows.solution import Solution
from pp_reconfig.grid.limits import room_between
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.kind import Band, Kind
from pp_reconfig.limits.overrides import KEYWORDS, Overrides
from pp_reconfig.net.cases.profiles import UNTIMED
from pp_reconfig.net.copies import Net, varied
from pp_reconfig.net.faults.parallel_units import units_of
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import as_labels, decision, label_problems
from pp_reconfig.net.tables import Element, numbers
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.solver.request import Request
from pp_reconfig.studies.contingencies.contingencies import contingencies, faults_among
from pp_reconfig.studies.contingencies.examine import examine
from pp_reconfig.studies.contingencies.findings import Finding, problem_of
from pp_reconfig.studies.progress import progress_bar
from pp_reconfig.studies.reinforcement.conditions import Condition, Plan
from pp_reconfig.studies.reinforcement.search import Aim, PlanSearch
from pp_reconfig.studies.reinforcement.situation import Built, Situation
from pp_reconfig.studies.reinforcement.whole import WholeNet
from pp_reconfig.studies.restoration.faults import Fault, PreFaultNet
from pp_reconfig.studies.restoration.problem import RestorationProblem
from pp_reconfig.studies.restoration.shedding import without_shedding

AT_ONCE = 4
LEAST_S = 0.03
"""Under a time limit, what the restoration after one fault gets at least."""
MARGINS = (0.0, 0.0, 0.3, 1.0, 3.0, 9.0)
"""In what is slight for a limit: the room that a fault is asked for, each time that it fails.

`contingencies` may miss a state that only just meets its limits.
"""
_INHERITED = (
    "switchable", "locked", *KEYWORDS, "constraints", "profiles", "unbalanced", "power_flow",
    "pf_options",
)  # fmt: skip


class Insecure(Kind):
    """In `violations`, a fault that leaves load unsupplied although measures could cure it."""

    name, unit = "N-1", "{:,.3f} MW"

    def band(self, net: Net, overrides: Overrides, table: str) -> Band:
        return Band(high=0.0)

    def values(self, solution: Solution, table: str) -> Array:
        raise NotImplementedError("it has no tables, so no judge asks")

    def subject(self, table: str, label: Any, called: Any = "{} {}".format) -> str:
        return f"the supply after a fault of {called(table, label)}"

    def violation(self, table: str, label: Any, value: float, limit: float) -> str:
        outcome = (
            f"leaves {self.quantity(value)} unsupplied"
            if value
            else "is not secure; see limited_by"
        )
        return f"a fault of {table} {label} {outcome}"


def keywords_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `contingencies`: those of the study, and then its own."""
    own = arguments["n_minus_1"]
    return {name: arguments[name] for name in _INHERITED} | (
        dict(own) if isinstance(own, Mapping) else {}
    )


def security_problems(net: Net, arguments: Mapping[str, Any]) -> Iterator[str]:
    given, known = arguments["n_minus_1"], list(inspect.signature(contingencies).parameters)[1:]
    if not isinstance(given, bool | np.bool_ | Mapping | None):
        yield f"n_minus_1={given!r:.40} must be True, False, or a dict for contingencies."
    elif isinstance(given, Mapping):
        yield from (unknown("key of n_minus_1", name, known) for name in given if name not in known)
        problems = [*Request.of(keywords := keywords_of(arguments)).problems(net)]
        for table in ("line", "trafo"):
            problems += label_problems(
                net, table, f"{table}s", as_labels(keywords.get(f"{table}s"))
            )
        yield from (f"n_minus_1: {problem}" for problem in problems)


class Security:
    """Faults are named as in the whole net. `excused` are those that no measure can cure."""

    def __init__(self, whole: WholeNet, keywords: dict[str, Any]) -> None:
        self.whole, self.conditions = whole, dict[Element, list[Condition]]()
        self.excused: set[Element] = set()
        self._named = {table: as_labels(keywords.get(f"{table}s")) for table in ("line", "trafo")}
        self._request = replace(Request.of(keywords), record=None, duration_h=UNTIMED)
        self._suspects: set[Element] = set()
        if (seconds := whole.found.request.time_limit_s) is not None:  # shedding load is slow
            branches = len(whole.task.grid.edges)
            each_s = self._request.time_limit_s or max(LEAST_S, seconds / 4 / branches)
            self._request = replace(self._request, time_limit_s=each_s)
        self._asked: dict[Element, tuple[Finding, float]] = {}
        self._tries: Counter[Element] = Counter()
        self._findings: dict[Any, dict[Element, Finding | None]] = {}
        self._layers: tuple[Any, list[PreFaultNet]] = (None, [])

    def insecure(self, plan: Plan, faults: Any = None) -> dict[Element, Finding]:
        """What `contingencies` finds in the net as a plan builds it: after the faults that fail.

        By default all are examined that are not excused.
        """
        whole, known = (
            self.whole,
            self._findings.setdefault((plan.built, plan.states[0], plan.taps), {}),
        )
        construction, closed, places = whole.realised(plan)
        net = valid_copy(construction.built(whole.found.net))
        prefault = self._read(
            varied(net, self._taps(plan, net) | {decision(net): closed.to_numpy()})
        )
        in_whole = {place: whole.offer.places[measure] for measure, place in places.items()}
        elements = {in_whole.get(each, each): each for each in faults_among(prefault, self._named)}
        wanted = [
            at for at in elements if (at not in self.excused if faults is None else at in faults)
        ]
        due = [each for each in wanted if each not in known]
        with progress_bar(False, "", "") as bar:
            findings = examine(prefault, [prefault.fault([elements[at]]) for at in due], 1, bar)
        known |= {
            at: None if each.is_secure else each for at, each in zip(due, findings, strict=True)
        }
        return {each: finding for each in wanted if (finding := known[each])}

    def extended(
        self, plan: Plan, normal: list[Condition], aim: Aim, *, excusing: bool
    ) -> Plan | None:
        """Add the conditions of the worst faults that a plan fails, and give it their states.

        None if there is none to add.
        """
        # Examining all faults is slow, so those that have failed before come first.
        insecure = self.insecure(plan, self._suspects) if self._suspects else {}
        is_partial = bool(insecure)
        insecure, added = insecure or self.insecure(plan), 0
        self._suspects, most = set(insecure), max(AT_ONCE, len(self.conditions))
        for fault in sorted(insecure, key=lambda at: -insecure[at].unsupplied_mw):
            if added == most or aim.effort.is_spent:
                break
            self._suspects.remove(fault)
            if (tries := self._tries[fault]) == len(MARGINS):
                continue
            conditions, longer = self._posed(plan, fault, insecure[fault], MARGINS[tries])
            if excusing and not tries:
                search = PlanSearch(
                    self.whole.offer, normal + conditions, replace(aim, budget=None), longer
                )
                is_hopeless = not any(each.situation for each in conditions)
                if is_hopeless or not search.improve(3, only_cure=True).is_feasible:
                    self.excused |= {fault} if is_hopeless or not aim.effort.ran_out else set()
                    continue
                longer = longer._replace(
                    states=plan.states + search.best.states[len(plan.states) :]
                )
            self.conditions[fault], self._tries[fault] = conditions, tries + 1
            self._asked[fault] = insecure[fault], MARGINS[tries]
            plan, added = longer, added + 1
        if added or aim.effort.is_spent or not is_partial:
            return plan if added else None
        return self.extended(plan, normal, aim, excusing=excusing)

    def reposed(self, plan: Plan) -> Plan | None:
        """Pose the faults anew from a plan's normal state, if operations count and that is new."""
        is_current = self._layers[0] == (plan.states[0], plan.taps)
        if self._request.max_operations is None or is_current or not self.conditions:
            return None
        for fault in self.conditions:
            self.conditions[fault], plan = self._posed(plan, fault, *self._asked[fault])
        return plan

    def forget(self, plan: Plan, *, for_good: bool) -> None:
        """Drop the conditions that a plan fails. A fault may join again, unless `for_good`."""
        for fault, conditions in list(self.conditions.items()):
            if any(each.is_violated(plan) for each in conditions):
                del self.conditions[fault]
                self._tries[fault] = len(MARGINS) if for_good else self._tries[fault]

    def _read(self, net: Net) -> PreFaultNet:
        request, given = self._request, self._request.switchable
        switchable = None if given is None else [*given, *self.whole.new_switches(net)]
        with unheard():  # all has been said of the net as found
            return PreFaultNet(net, replace(request, switchable=switchable))

    def _taps(self, plan: Plan, net: Net) -> dict[tuple[str, str], Array]:
        columns: dict[tuple[str, str], Array] = {}
        for (table, label), at in zip(self.whole.task.mapped.transformers, plan.taps, strict=False):
            column = columns.setdefault((table, "tap_pos"), numbers(net[table], "tap_pos"))
            column[net[table].index == label] = at
        return columns

    def _prefault_layers(self, plan: Plan) -> list[PreFaultNet]:
        """The whole net in a plan's normal state: with its measures, and then by layer."""
        whole, key = self.whole, (plan.states[0], plan.taps)

        def read(net: Net) -> PreFaultNet:
            closed = {decision(net): whole.task.mapped.controls.closed(plan.normal)}
            return self._read(varied(net, self._taps(plan, net) | closed))

        if self._layers[0] != key:
            self._layers = key, [read(layer.net) for layer in whole.layers]
        return [read(whole.offer.whole(plan.built)), *self._layers[1]]

    def _posed(
        self, plan: Plan, fault: Element, finding: Finding, margin: float
    ) -> tuple[list[Condition], Plan]:
        """A condition for the fault's row with one unit, and one for it with several."""
        offer, prefaults, conditions = self.whole.offer, self._prefault_layers(plan), []
        has_units = units_of(self.whole.task.net, fault) > 1
        counts = (each for each in offer.units.items() if offer.places[each[0]] == fault)
        turning = Built(measure for measure, count in counts if (count > 1) != has_units)
        variants: dict[bool, Any] = {has_units: turning.isdisjoint}
        variants |= {not has_units: partial(_has_any, turning)} if turning else {}
        for is_parallel, applies in variants.items():
            problems = [problem_of(each, _fault(each, fault, is_parallel)) for each in prefaults]
            _, in_section, no_tie, *_ = problems[1].loads_mw(problems[1].interruption(None))
            most = self._request.max_operations
            if in_section or no_tie or (most is not None and problems[1].spent > most):
                conditions.append(Condition(None, len(plan.states), applies, fault))
                plan = plan._replace(states=(*plan.states, b""))
                continue
            cases = np.array(finding.search.cases if finding.search else [0])
            situation = _situation(self.whole, problems, cases, margin)
            conditions.append(Condition(situation, len(plan.states), applies, fault))
            plan = plan._replace(states=(*plan.states, situation.untouched(plan.built)))
        return conditions, plan


def _has_any(measures: Built, built: Built) -> bool:
    return not measures.isdisjoint(built)


def _fault(prefault: PreFaultNet, element: Element, is_parallel: bool) -> Fault:
    """In a layer without parallel units there, nothing fails. That has the same grid."""
    if not is_parallel:
        return Fault((element,))
    units = (element,) if units_of(prefault.net, element) > 1 else ()
    return Fault(units, units)


def _situation(
    whole: WholeNet, problems: list[RestorationProblem], cases: Array, margin: float
) -> Situation:
    """All load must be resupplied. What the plan violates before the fault may stay so."""
    planned, *layers = problems
    profiles = planned.prefault.task.power_flow.profiles
    given = len(profiles.hours) if profiles else 1
    cases, trips = (
        np.unique(cases % given),
        [each.cases and each.cases.blackout.any() for each in layers],
    )

    def mapped(problem: RestorationProblem, has_trips: Any) -> MappedNet:
        grid = problem.grid_in(np.append(cases, cases + given) if has_trips else cases)
        injections = np.tile(grid.injections, (1 + (any(trips) and not has_trips), 1))
        grid = replace(grid, injections=injections, hours=np.ones(len(injections)))
        grid = replace(grid, limits=problem.judged.grid.limits)
        return problem.judged.on(without_shedding(grid, problem.worth.of_load))

    worth = layers[0].worth
    worth = worth._replace(
        of_load=np.where(worth.of_load > 0, np.inf, 0.0), of_plants=0 * worth.of_plants
    )
    situation = Situation(whole.offer, list(map(mapped, layers, trips)), worth.objective)
    lenient, true = planned.task.grid.limits, planned.judged.grid.limits
    if len(true) == len(situation.grid.limits):
        situation.widen(room_between(true, lenient) - margin * true["slight"] * true["scale"])
    return situation
