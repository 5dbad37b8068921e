"""From the best plan to the result: confirmed by `runpp`, on the net as it would be built."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._compile import clock
from pp_reconfig.errors import unheard
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import OPEN_FROM, OPEN_TO
from pp_reconfig.net.copies import Net
from pp_reconfig.net.fingerprint import fingerprint_of
from pp_reconfig.net.tables import Element, names_of
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.construction import Construction
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.money import cost_table
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.run import Run
from pp_reconfig.solver.solve import SAMPLED_CASES, Answer, solve
from pp_reconfig.solver.solver import Solver
from pp_reconfig.solver.task import Task, supply_as_found
from pp_reconfig.studies.assessment.judging import judged
from pp_reconfig.studies.conclude import conclude
from pp_reconfig.studies.reinforcement.conditions import Plan
from pp_reconfig.studies.reinforcement.needs import bill_of
from pp_reconfig.studies.reinforcement.planner import Planner
from pp_reconfig.studies.reinforcement.result import Reinforcement
from pp_reconfig.studies.reinforcement.search import PlanSearch
from pp_reconfig.studies.reinforcement.security import Insecure, Security
from pp_reconfig.studies.reliability.ranking import cost_of_delays
from pp_reconfig.studies.side_effects import with_side_effects


def concluded(
    net: Net, planner: Planner, search: PlanSearch, without_switching: float, bar: Any
) -> Reinforcement:
    whole, plan, found, effort = planner.whole, search.best, planner.whole.found, planner.aim.effort
    construction, closed, places = whole.realised(plan)
    built = valid_copy(construction.built(found.net))
    task = found.of_net(built, switchable=whole.switchable(built)) if plan.built else found
    answer = _confirmed(task, closed, plan, planner.cases)
    if task.objective.needs_fault_data:
        delay = cost_of_delays(task, answer.mapped, answer.state, bar)
        answer = replace(answer, delays=(0.0, delay))
    result = conclude(answer, supply_as_found(task))
    before, costs = _as_found(found)
    construction = Construction.of(net, construction.changed, construction.added)
    change = replace(result._change, construction=construction)
    if found.request.record:  # a report is about the net as built
        found.request.record.fingerprint = fingerprint_of(change.copy_in(net, "before"))
    offer, chosen = whole.offer, sorted(plan.built)
    own: dict[str, Any] = {
        "built": bill_of(planner, search, places),
        "investment": search.moves.bill(plan.built),
        "investment_without_switching": without_switching,
        "costs": cost_table({"before": costs, "after": result.costs.after.drop("total")})
        if result.costs is not None
        else None,
        "evaluations": effort.evaluations,
        "stop_reason": effort.ran_out or "converged",
        "_before": before,
        "_change": change,
        "_budget": planner.aim.budget,
        "_infeasibility": "",
        "_was_meshed": not SwitchGraph(found.grid).is_radial(found.grid.found),
        "_places": tuple(
            places.get(at) or (offer.rows.tables[at], int(offer.rows.labels[at])) for at in chosen
        ),
    }
    if planner.security:
        named = {offer.places[at]: place for at, place in places.items()}
        own |= _after_faults(planner.security, plan, named, built, result._after)
    given = {each.name: getattr(result, each.name) for each in fields(result) if each.init}
    own["runtime_s"] = clock() - found.request.started
    return Reinforcement(**given | own)


def _confirmed(task: Task, closed: pd.Series, plan: Plan, deciding: Any) -> Answer:
    """Have `runpp` confirm a state in the deciding load cases, and in some of the others."""
    task, cases = replace(task, knows_tolerances=True), task.cases
    ends = task.mapped.controls.open_ends(closed.to_numpy(bool), len(task.grid.edges))
    state = np.where(task.grid.openable, ends @ (OPEN_FROM, OPEN_TO), task.grid.found).astype(
        np.int8
    )
    state = np.where(task.grid.closable, state, state | task.grid.found)
    mapped = task.mapped.tapped(np.array([plan.taps])) if plan.taps else task.mapped
    grid = mapped.grid
    if cases:
        spread = np.linspace(0, len(cases.hours) - 1, SAMPLED_CASES).astype(int)
        grid = cases.profiles.grid(mapped, np.union1d(deciding, np.argsort(cases.demand)[spread]))

    def given(solver: Solver) -> Run:
        run = Run(solver.power_flow.evaluator(grid, task.objective), solver.effort, recorded=False)
        run.starts = (state,)
        run.best = run.offer(state)
        return run

    with unheard():
        answer = solve(Solver(task, str, Effort()), by=given)
    survey = cases.survey(answer.solver.power_flow, mapped, state) if cases else None
    return replace(answer, survey=survey)


def _as_found(task: Task) -> tuple[Figures, dict[str, float]]:
    task = task.on(task.grid.locked_in(task.grid.found))
    figures, costs, _ = judged(task, task)
    return with_side_effects(figures, figures, task.reader, task.reader, [task.grid.found])[
        0
    ], costs


def _after_faults(
    security: Security, plan: Plan, named: dict[Element, Element], built: Net, after: Figures
) -> dict[str, Any]:
    """The fields for the faults that are not secure. `named` has the new branches' true indices."""

    def table(faults: Any) -> pd.DataFrame:
        findings = security.insecure(plan, faults)
        elements = [named.get(fault, fault) for fault in findings]
        rows = [
            (*element, name, finding.unsupplied_mw, "; ".join(finding.reasons))
            for element, name, finding in zip(
                elements, names_of(built, elements), findings.values(), strict=True
            )
        ]
        return pd.DataFrame(
            rows, columns=["element", "index", "name", "unsupplied_load_mw", "limited_by"]
        )

    if len(left := table(None).sort_values("unsupplied_load_mw", ascending=False)):
        rows = left[["element", "index"]].assign(
            value=left.unsupplied_load_mw, limit=0.0, kind=Insecure.name, limited_by=left.limited_by
        )
        known = [after.violations] if len(after.violations) else []
        after = replace(after, violations=pd.concat([*known, rows], ignore_index=True))
    return {"incurable": table(security.excused), "_after": after}
