"""Propose states and find the cheapest path through them, in turn, until that gains nothing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.errors import ConvergenceError
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import Array, State
from pp_reconfig.search.effort import Effort
from pp_reconfig.solver.by_case import Uses
from pp_reconfig.solver.case_search import search_cases
from pp_reconfig.solver.cases import LoadCases
from pp_reconfig.solver.solve import solver_of
from pp_reconfig.solver.task import Task
from pp_reconfig.studies.scheduling.candidates import Candidates
from pp_reconfig.studies.scheduling.carry_over import with_taps_carried
from pp_reconfig.studies.scheduling.path import Route
from pp_reconfig.studies.scheduling.proposals import Proposals, some
from pp_reconfig.studies.scheduling.taps import with_taps_by_step

ROUNDS, IDLE_ROUNDS, PROGRESS = 6, 2, 1e-5
FEWEST_NEW, MOST_NEW, AFFORDABLE_CELLS = 16, 400, 5e6
"""The fewest and most new states in a round, and the affordable states times nodes and steps."""
MOST_EXPLORED, MOST_GUIDES, MOST_RIVALS, DEPARTURES = 24, 12, 16, 3


class Timetable(NamedTuple):
    candidates: Candidates
    states: Array  # by step, which of the candidates
    single: State

    @classmethod
    def of(cls, candidates: Candidates, route: Route, single: State) -> Timetable:
        states = with_taps_carried(candidates, route.states)
        return cls(candidates, states, candidates.best_single(single))

    def uses(self) -> Uses:
        states, route = self.candidates.states, self.states
        mapped = self.candidates.mapped_along(states, route)
        return [(states[at], mapped, np.flatnonzero(route == at)) for at in np.unique(route)]


def search_timetable(task: Task, cases: LoadCases, bar: Any) -> Timetable:
    """Search a state for each time step.

    The search uses the sweep, whichever power flow decides.
    """
    task = replace(task, power_flow=task.power_flow.screening)
    effort = Effort(task.request.deadline())
    task, chosen = with_taps_by_step(task)
    task, single, starts = _best_single_state(task, cases, effort)
    candidates = Candidates(task, cases, task.power_flow, chosen)
    candidates.add([*starts, single])
    proposals = Proposals(candidates, effort)
    candidates.add(proposals.for_clusters(single))
    guides, route = list(candidates.states), candidates.route()
    idle = 0
    for _ in range(ROUNDS):
        bar.update()
        if clock() > effort.deadline or idle == IDLE_ROUNDS:
            break
        violation, cost = candidates.violation_of(route), route.cost
        _renew(candidates, proposals, route, guides)
        route = candidates.route()
        mended = (candidates.violation_of(route) < violation).any()
        idle = 0 if mended or route.cost < (1 - PROGRESS) * cost else idle + 1
    return Timetable.of(candidates, route, single)


def _renew(candidates: Candidates, proposals: Proposals, route: Route, guides: list[State]) -> None:
    """Add new candidates, and drop old ones.

    The `guides`, which come first, are kept, and so are those in use, the cheapest and the latest.
    """
    rng, cells = proposals.rng, len(route.states) * len(candidates.task.grid.nodes)
    room = int(np.clip(AFFORDABLE_CELLS / cells, FEWEST_NEW, MOST_NEW))
    new = proposals.for_violations(candidates.violation_of(route)) + proposals.for_stretches(route)
    used = [candidates.states[at] for at in np.unique(route.states)]
    near = proposals.near(some(used, MOST_EXPLORED, rng), some(guides + used, MOST_GUIDES, rng))
    new += some(candidates.admissible(near), room, rng)
    # The more often a route switches, the less can a state that is cheap to hold rival it.
    rivals = proposals.rivals(max(0, MOST_RIVALS - int(np.count_nonzero(np.diff(route.states)))))
    for rival in some(rivals, DEPARTURES, rng):
        new += proposals.for_stretches(route._replace(states=np.full_like(route.states, rival)))
    near = proposals.near([candidates.states[at] for at in rivals], candidates.states[:1])
    new += some(candidates.admissible(near), room * len(rivals) // MOST_RIVALS, rng)
    every = np.arange(len(candidates.states))
    cheapest = np.argsort(candidates.costs_if_held())[: room // 4]
    kept = (every < len(guides)) | (every >= len(every) - room)
    candidates.keep(every[kept | np.isin(every, [*route.states, *cheapest])])
    candidates.add(new)


def _best_single_state(
    task: Task, cases: LoadCases, effort: Effort
) -> tuple[Task, State, list[State]]:
    """Find the best state to hold in all steps that have a solution, as `reconfigure` would.

    Return the task with the violations to tolerate, the state, and a list of starts: the nearest
    radial state, and those that converge where it does not.
    """
    trial = Candidates(task, cases, task.power_flow, None)
    trial.add([SwitchGraph(task.grid).nearest()])
    proposals = Proposals(trial, effort)
    for _ in range(ROUNDS):
        trial.add(proposals.for_violations(np.where(trial.solvable, 0, np.inf)))
    if not (solvable := trial.solvable).any():
        raise ConvergenceError(
            "profiles: the power flow converges in no step, in any radial state that was tried. "
            "Were kW typed as MW? pandapower.diagnostic may find the cause."
        )
    held = task
    if not solvable.all():
        profiles = cases.profiles.during(np.flatnonzero(solvable))
        taps = task.grid.taps and task.grid.taps.in_cases(solvable)
        grid = replace(task.grid, period_h=float(profiles.hours.sum()), taps=taps)
        held = replace(task.on(grid), cases=LoadCases(profiles, task.objective))
    run, survey = search_cases(solver_of(held))
    state = survey.state if survey else run.best.state
    return task.on(task.grid.tolerating(run.grid.tolerated)), state, trial.states
