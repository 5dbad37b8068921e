"""From a confirmed answer to the result."""

from __future__ import annotations

from dataclasses import replace
from math import nan
from typing import NamedTuple

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.errors import ReconfigurationError, warn
from pp_reconfig.flows.readings import reading_as_found, reading_of
from pp_reconfig.flows.results import losses_mw
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.constraint import broken_constraints
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import extremes_of, violated, violations_of, worst_of
from pp_reconfig.net.copies import Net, varied
from pp_reconfig.net.model.fault_networks import FaultNetworks
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.taps.changers import moving, stored_taps, with_varying_impedance
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import Element
from pp_reconfig.results.change import Change
from pp_reconfig.results.money import cost_table
from pp_reconfig.results.result import Result, details_of
from pp_reconfig.results.taps import chosen_taps, tap_table
from pp_reconfig.solver.cases import Survey
from pp_reconfig.solver.evaluation import Terms
from pp_reconfig.solver.methods import name_of
from pp_reconfig.solver.solve import Answer
from pp_reconfig.solver.solver import Solver
from pp_reconfig.studies.headroom import headroom_of
from pp_reconfig.studies.side_effects import side_effect_rows


def conclude(answer: Answer, supplied: Array, judged: MappedNet | None = None) -> Result:
    """Check an answer's topology, and gather what `runpp` found into a `Result`.

    `judged` has the limits to report by, where the search had others.
    """
    solver, run, solved = answer.solver, answer.run, answer.solved
    task, topology = solver.task, checked_topology(solved, supplied, solver.task.movable)
    mapped = judged or task.mapped
    change = Change.between(task.net, topology, mapped.options, task.request.limits)
    change = change.locking(task.net, task.request.switchable, task.request.locked)
    change = replace(change, taps=chosen_taps(mapped, mapped.grid.taps, solved))
    tapped = moving(task.net, task.request.taps, mapped.options)
    losses, bound, survey = losses_mw(solved), run.lower_bound_mw, answer.survey
    found = _as_found(solver)
    if survey and task.cases:
        violations, extremes, bound = survey.violations, survey.extremes, None
        value = task.cases.value(survey)
    else:
        reading = reading_of(mapped, answer.state, solved)
        violations = violations_of(mapped, reading).drop(columns="case")
        extremes = extremes_of(mapped.net, judge_of(mapped), reading.values)
        value = nan if task.growth else task.objective.value(run.grid, answer.state, reading)
    if bound is not None:  # the sweep and runpp differ in the last digits
        bound = losses if bound >= run.best.score.losses_mw else min(bound, losses)
    initial_value, rows = found.value, None
    if task.growth:
        (initial_value, value), rows = headroom_of(answer, task.growth)
    before = task.objective.parts(task.grid, task.grid.found, found.losses_mw)
    after = task.objective.parts(
        task.grid, answer.state, survey.mean_losses_mw if survey else losses
    )
    initial_value, value = np.add((initial_value, value), answer.delays)
    for parts, delay in zip((before, after), answer.delays, strict=True):
        if parts:
            parts["outages"] += delay
    return Result(
        method=name_of(task.request.method),
        losses_mw=losses,
        initial_losses_mw=nan if task.found is None else losses_mw(task.found),
        objective_value=float(value),
        initial_objective_value=float(initial_value),
        operations=change.operations(task.net),
        taps=tap_table(task.net, solved, tapped),
        violations=violations,
        history=solver.history,
        evaluations=solver.effort.evaluations,
        runtime_s=clock() - task.request.started,
        stop_reason=solver.effort.ran_out or run.stop_reason,
        power_flow=solver.power_flow.name,
        kept_loops=topology.loops,
        lower_bound_mw=bound,
        energy_losses_mwh=survey.energy_mwh if survey else None,
        costs=cost_table({"before": before, "after": after}) if after else None,
        _period_h=task.grid.period_h,
        _change=change,
        _extremes=extremes,
        _objective_noun=task.objective.noun,
        _objective_row=task.objective.summary,
        _headroom_rows=rows,
        _side_effects=None
        if judged
        else side_effect_rows(task.terms, _at_its_taps(answer, tapped), [answer.state]),
        _initial_extremes=found.survey and found.survey.extremes,
        _initial_energy_mwh=found.survey.energy_mwh if found.survey else nan,
        _record=task.request.record,
        _broken_as_found=() if judged else broken_constraints(mapped, found.excess),
        _initial_violation="" if judged else found.violation,
        _constraints=tuple(task.request.constraints or ()),
    )


def _at_its_taps(answer: Answer, tapped: list[Element]) -> Terms:
    task = answer.solver.task
    if not (tapped and with_varying_impedance(task.net, tapped)):
        return task.terms
    networks = FaultNetworks(varied(task.net, stored_taps(answer.solved)))
    return Terms(replace(task.mapped, fault_networks=networks))


def checked_topology(net: Net, supplied: Array, movable: Array) -> Topology:
    """Check supply and radiality with `pandapower.topology`."""
    topology = Topology(net)
    if (topology.supplied != supplied).any() or not topology.is_radial(movable):
        raise ReconfigurationError(
            "pandapower.topology finds the answer meshed, or other buses supplied, so it was not "
            "applied. This is a fault of pp_reconfig; please report the net."
        )
    return topology


class _AsFound(NamedTuple):
    """The figures of the state as found. NaN if its power flow does not converge."""

    value: float  # of the objective
    losses_mw: float  # the mean over time
    excess: Array  # by limit
    violation: str  # the worst one, in words
    survey: Survey | None = None


def _as_found(solver: Solver) -> _AsFound:
    task, grid = solver.task, solver.task.grid
    if task.cases:
        survey = task.cases.survey(solver.power_flow, task.mapped, grid.found)
        value, worst = task.cases.value(survey), worst_of(survey.violations)
        return _AsFound(value, survey.mean_losses_mw, survey.excess, worst, survey)
    reading = reading_as_found(task.mapped, task.found)
    has_value = task.found is not None and not task.growth
    value = task.objective.value(grid, grid.found, reading) if has_value else nan
    excess = reading.excess(grid)[:, 0]
    worst = worst_of(violations_of(task.mapped, reading)) if excess.any() else ""
    return _AsFound(value, float(reading.losses_mw[0]), excess, worst)


def warn_of_violations(result: Result) -> None:
    details = details_of(result)
    if details.is_ruled_out:
        warn(
            "The objective returns inf for the answer, since no state was found that it allows"
            f"{' within the limits' * result.violations.empty}. The answer is not feasible. Loosen "
            "the objective's condition, or pass it as a limit such as min_vm_pu."
        )
    if len(result.violations):
        best = "one with the most headroom" if details.is_maximised else "least violating one"
        warn(
            f"No state was found that keeps all limits. The answer is the {best}; "
            f"it violates those of {violated(result.violations)}. See result.violations."
        )
