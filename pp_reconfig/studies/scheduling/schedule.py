"""When to switch: a state for each time step, at the lowest cost of all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ReconfigurationError, listed, refuse, warn
from pp_reconfig.flows.choice import PowerFlow
from pp_reconfig.grid.model import Array, State
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.cases.steps import step_problems
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import Labels
from pp_reconfig.net.taps.changers import GivenTaps
from pp_reconfig.net.topology import Topology
from pp_reconfig.objectives.costs import Costs
from pp_reconfig.results.change import branches_switched
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.money import cost_table
from pp_reconfig.results.record import recorded
from pp_reconfig.results.taps import chosen_taps, tap_columns
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.solver.task import heeding_each_case, read_task, supply_as_found
from pp_reconfig.studies.conclude import asked, change_between
from pp_reconfig.studies.figures import over_cases
from pp_reconfig.studies.progress import progress_bar
from pp_reconfig.studies.reliability.ranking import cost_of_delays
from pp_reconfig.studies.scheduling.candidates import Candidates
from pp_reconfig.studies.scheduling.carry_over import carried, memory_problems
from pp_reconfig.studies.scheduling.result import Schedule
from pp_reconfig.studies.scheduling.review import Review, review
from pp_reconfig.studies.scheduling.search import ROUNDS, Timetable, search_timetable
from pp_reconfig.studies.side_effects import with_side_effects


@in_turn
@recorded
def schedule(
    net: Net,
    profiles: Tables,
    costs: Costs,
    *,
    duration_h: ArrayLike = BY_STAMPS,
    switchable: Labels = None,
    locked: Labels = None,
    taps: GivenTaps = False,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_ikss_ka: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    max_operations: int | None = None,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: bool | None = None,
) -> Schedule:
    """Give each time step a radial state within the limits, so that the whole costs least.

    It starts from the state as found, pays for every operation, and need not return. The net is
    left alone. Tap controllers start each step where the last one left them. The other
    arguments are those of `reconfigure`.

    Parameters
    ----------
    profiles, duration_h
        As for `reconfigure`, but the rows are consecutive steps.
    costs
        The prices, as `Costs`.
    taps
        As for `reconfigure`, but each step has positions of its own. They move for free.
    max_operations
        The most operations over all steps together.

    Returns
    -------
    `Schedule`
        The state of each step, its operations and its costs.

    Examples
    --------
    >>> from pp_reconfig import Costs, networks
    >>> net = networks.load("baran33")
    >>> p_mw = pd.DataFrame([0.4 * net.load.p_mw, 1.2 * net.load.p_mw], index=["night", "day"])
    >>> plan = schedule(net, {("load", "p_mw"): p_mw}, Costs(100, 20), duration_h=12)
    >>> plan.operations.action.tolist(), plan.cost < plan.initial_cost
    (['close', 'open'], True)
    """
    request = replace(
        Request.of(locals()), objective=costs if isinstance(costs, Costs) else Costs(0)
    )
    task = read_task(checked(net, request, _problems(profiles, costs)), request)
    assert task.cases is not None
    refuse(memory_problems(task.mapped))
    supply_as_found(task)
    with progress_bar(progress, "schedule", "round", ROUNDS + 2) as bar:
        timetable = search_timetable(task, task.cases, bar)
        while stricter := heeding_each_case(task, timetable.uses()):
            assert stricter.cases is not None
            bar.total += ROUNDS
            timetable = search_timetable(task := stricter, stricter.cases, bar)
        if not task.power_flow.is_fast or task.objective.needs_fault_data:
            timetable = _decided(timetable, task.power_flow, progress)
        reviewed = review(timetable)
        if not reviewed.is_confirmed and task.power_flow.is_fast:
            timetable = _decided(timetable, task.power_flow.after_disagreement(), progress)
            reviewed = review(timetable)
        bar.update(bar.total - bar.n)
    if not reviewed.is_confirmed:
        raise ReconfigurationError(
            "pandapower does not confirm a state of the schedule. This is a fault of pp_reconfig; "
            "please report the net."
        )
    result = _conclude(timetable, reviewed)
    if not result.feasible:
        warn(
            f"profiles, steps {listed(sorted(set(result.violations.step)))}: no state was found "
            "that meets all limits, so each has the least violating one. See schedule.violations."
        )
    return result


def _problems(profiles: Any, costs: Any) -> Iterator[str]:
    if not isinstance(costs, Costs):
        yield f"costs={costs!r:.40} must be Costs(loss_per_mwh, per_operation)."
    elif costs.years is not None:
        yield (
            "Costs(years=) is for one state that is held. A schedule that repeats pays its "
            "operations each time, so drop years (--years), or use reconfigure."
        )
    empty = 'profiles has no step. Pass {("load", "p_mw"): DataFrame(step x element), ...}.'
    yield from step_problems(profiles, if_none=empty)


def _decided(timetable: Timetable, power_flow: PowerFlow, progress: bool | None) -> Timetable:
    """Choose again among the states in use, by what is too slow for the search.

    That is a slow power flow, and the outages within the limits.
    """
    screened, states, single = timetable
    candidates = Candidates(screened.task, screened.cases, power_flow, screened.chosen)
    candidates.add([screened.states[0], single, *(screened.states[at] for at in np.unique(states))])
    if (task := candidates.task).objective.needs_fault_data:
        with progress_bar(progress, "reliability", "fault") as bar:
            delays = [cost_of_delays(task, task.mapped, state, bar) for state in candidates.states]
        candidates.outages += delays
    return Timetable.of(candidates, candidates.route(), single)


def _conclude(timetable: Timetable, reviewed: Review) -> Schedule:
    candidates, states, single = timetable
    task, cases, solvable = candidates.task, candidates.cases, candidates.solvable
    controls, labels = task.mapped.controls, cases.profiles.labels
    first = task.mapped.tapped(reviewed.taps[0]).switched(candidates.states[states[0]])
    change = change_between(task, Topology(first))
    change = change.with_taps(chosen_taps(task.mapped, candidates.chosen, first))
    closed = np.array([controls.closed(state) for state in candidates.states])[states]
    changes = np.flatnonzero(np.diff(states, prepend=-1))
    change = replace(
        change,
        **branches_switched(task.net, [controls.found, *closed[changes]]),
    )
    steps, rows = np.nonzero(closed != np.vstack([controls.found, closed[:-1]]))
    order = np.lexsort((rows, ~closed[steps, rows], steps))
    steps, rows = steps[order], rows[order]
    losses_mw = reviewed.losses_mw
    shares = cases.hours / cases.hours.sum()

    def parts(state: State, losses_mw: Array) -> dict[str, float]:
        mean_mw = float(losses_mw[solvable] @ shares[solvable])
        parts = task.objective.parts(task.grid, state, mean_mw)
        known = [np.array_equal(state, each) for each in candidates.states]
        if any(known):
            parts["outages"] = float(candidates.outages[known.index(True)])
        elif task.objective.needs_fault_data:  # meshed as found
            with progress_bar(False, "reliability", "fault") as bar:
                parts["outages"] += cost_of_delays(task, task.mapped, state, bar)
        return parts

    held = {
        name: cases.survey(
            candidates.power_flow, carried(candidates, mapped, [state], 0 * states)[0], state
        )
        for name, mapped, state in (
            ("as found", task.mapped.on(task.grid.untapped), task.grid.found),
            ("best single state", candidates.mapped_along([single], 0 * states), single),
        )
    }
    choices = {name: parts(survey.state, survey.losses_mw) for name, survey in held.items()}
    paid = {
        "operations": float(controls.prices[rows].sum()),
        "outages": float(candidates.outages[states] @ shares),
    }
    choices["schedule"] = parts(task.grid.found, losses_mw) | paid
    used = [candidates.states[at] for at in np.unique(states)]
    switches = task.net[change.table].reindex(columns=["name"])
    taps = pd.DataFrame(reviewed.taps, labels, tap_columns(task.mapped.transformers))
    found, costs = held["as found"], cost_table(choices)
    before = replace(over_cases(task, found, nan), objective_value=costs["as found"]["total"])
    after = Figures(
        energy_losses_mwh=float(np.nansum(losses_mw * cases.hours)),
        objective_value=costs["schedule"]["total"],
        violations=reviewed.violations,
        extremes=reviewed.extremes,
    )
    before, after = with_side_effects(before, after, task.reader, task.reader, used)
    result = Schedule(
        closed=pd.DataFrame(closed, labels, switches.index.rename(change.table)),
        operations=pd.DataFrame(
            {
                "step": labels.to_flat_index()[steps],
                "switch": switches.index[rows],
                "action": np.where(closed[steps, rows], "close", "open"),
                "name": switches["name"].to_numpy()[rows],
            }
        ),
        taps=taps,
        costs=costs,
        losses_mw=pd.Series(losses_mw, labels, name="losses_mw"),
        initial_losses_mw=pd.Series(found.losses_mw, labels, name="initial_losses_mw"),
        duration_h=pd.Series(cases.hours, labels, name="duration_h"),
        best_single_open=sorted(switches.index[~controls.closed(single)].tolist()),
        power_flow=candidates.power_flow.name,
        runtime_s=clock() - task.request.started,
        _violating=tuple(
            name
            for name, survey in held.items()
            if survey.excess.any() or np.isnan(survey.losses_mw).any()
        ),
        _before=before,
        _after=after,
        _change=change,
        _loads={},
        **asked(task),
    )
    return replace(result, _loads=dict(cases.profiles.during(result._changing_steps()).tables))
