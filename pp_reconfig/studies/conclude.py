"""From a confirmed answer to the result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pp_reconfig._compile import clock
from pp_reconfig.errors import ReconfigurationError, warn
from pp_reconfig.flows.results import losses_mw
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.violations import violated
from pp_reconfig.net.copies import Net, varied
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.model.fault_networks import FaultNetworks
from pp_reconfig.net.switches import operable
from pp_reconfig.net.tables import Element
from pp_reconfig.net.taps.changers import moving, stored_taps, with_varying_impedance
from pp_reconfig.net.topology import Topology
from pp_reconfig.results.change import Change
from pp_reconfig.results.money import cost_table
from pp_reconfig.results.result import Result
from pp_reconfig.results.taps import chosen_taps, tap_table
from pp_reconfig.solver.evaluation import StateReader
from pp_reconfig.solver.methods import name_of
from pp_reconfig.solver.solve import Answer
from pp_reconfig.solver.task import Task
from pp_reconfig.studies.figures import figures_as_found, figures_of, survey_as_found
from pp_reconfig.studies.headroom import growing_mw, with_headroom
from pp_reconfig.studies.proof import proof_of_infeasibility
from pp_reconfig.studies.side_effects import with_side_effects


def conclude(answer: Answer, supplied: Array) -> Result:
    """Gather what `runpp` found of an answer, and of the net as found, into a `Result`."""
    task, common = answer.solver.task, common_fields(answer, supplied)
    found = survey_as_found(answer.solver)
    before, after = figures_as_found(task, found), figures_of(answer, task.mapped)
    if task.growth:
        before, after = with_headroom(answer, task.growth, before, after)
    before, after = (
        replace(figures, objective_value=float(figures.objective_value + delay))
        for figures, delay in zip((before, after), answer.delays, strict=True)
    )
    before, after = with_side_effects(
        before, after, task.reader, _at_its_taps(answer), [answer.state]
    )
    costs = {
        column: task.objective.parts(task.grid, state, survey.mean_losses_mw if survey else mw)
        for column, state, survey, mw in (
            ("before", task.grid.found, found, before.losses_mw),
            ("after", answer.state, answer.survey, after.losses_mw),
        )
    }
    for parts, delay in zip(costs.values(), answer.delays, strict=True):
        if parts:
            parts["outages"] += delay
    return Result(
        **common,
        costs=cost_table(costs) if costs["after"] else None,
        _costs_h=task.objective.period_h(task.grid),
        _dead_load_mw=0.0 if supplied.all() else float(demand_mw(task.net)[~supplied].sum()),
        _before=before,
        _after=after,
        _infeasibility=proof_of_infeasibility(answer) if len(after.violations) else "",
        _growing_mw=growing_mw(task.growth) if task.growth else {},
    )


def common_fields(answer: Answer, supplied: Array) -> dict[str, Any]:
    """Check an answer's topology. Return the fields of its `Result`, but for the figures."""
    solver, run, solved = answer.solver, answer.run, answer.solved
    task, topology = solver.task, checked_topology(solved, supplied, solver.task.movable)
    change = change_between(task, topology)
    change = change.with_taps(chosen_taps(task.mapped, task.grid.taps, solved))
    losses, bound = losses_mw(solved), None if answer.survey else run.lower_bound_mw
    if bound is not None:  # the sweep and runpp differ in the last digits
        bound = losses if bound >= run.best.score.losses_mw else min(bound, losses)
    return {
        "method": name_of(task.request.method),
        "operations": change.operations(task.net),
        "taps": tap_table(task.net, solved, _tapped(task)),
        "history": solver.history,
        "evaluations": solver.effort.evaluations,
        "runtime_s": clock() - task.request.started,
        "stop_reason": solver.effort.ran_out or run.stop_reason,
        "power_flow": solver.power_flow.name,
        "kept_loops": topology.loops,
        "lower_bound_mw": bound,
        "_change": change,
        **asked(task),
    }


def asked(task: Task) -> dict[str, Any]:
    """The fields of any `Recommendation` that say what was asked."""
    return {
        "_record": task.request.record,
        "_objective": task.objective.key,
        "_period_h": task.grid.period_h,
        "_constraints": tuple(task.request.constraints or ()),
    }


def change_between(task: Task, answer: Topology) -> Change:
    request = task.request
    free = operable(task.net, request.switchable, request.locked)
    return Change.between(task.net, answer, task.mapped.options, request.limits, free)


def _tapped(task: Task) -> list[Element]:
    return moving(task.net, task.request.taps, task.mapped.options)


def _at_its_taps(answer: Answer) -> StateReader:
    tapped = _tapped(task := answer.solver.task)
    if not (tapped and with_varying_impedance(task.net, tapped)):
        return task.reader
    networks = FaultNetworks(varied(task.net, stored_taps(answer.solved)))
    return StateReader(replace(task.mapped, fault_networks=networks))


def checked_topology(net: Net, supplied: Array, movable: Array) -> Topology:
    """Check supply and radiality with `pandapower.topology`."""
    topology = Topology(net)
    if (topology.supplied != supplied).any() or not topology.is_radial(movable):
        raise ReconfigurationError(
            "pandapower.topology finds the answer meshed, or other buses supplied, so it was not "
            "applied. This is a fault of pp_reconfig; please report the net."
        )
    return topology


def warn_of_violations(result: Result) -> None:
    if result._is_ruled_out:
        warn(
            "The objective returns inf for the answer, since no state was found that it allows"
            f"{' within the limits' if result.violations.empty else ''}. The answer is not "
            "feasible. Loosen the objective's condition, or pass it as a limit such as min_vm_pu."
        )
    if len(result.violations):
        best = "one with the most headroom" if result._aim.sign < 0 else "least violating one"
        warn(
            f"No state was found that meets all limits. The answer is the {best}; "
            f"it violates those of {violated(result.violations)}. See result.violations."
        )
