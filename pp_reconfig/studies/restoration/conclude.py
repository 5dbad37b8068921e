"""From a confirmed answer to the result of a restoration, or of planned work."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from pp_reconfig.errors import warn
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.violations import violated
from pp_reconfig.net.copies import working_copy
from pp_reconfig.net.faults.parallel_units import units_of
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import FAULTABLE, UNSUPPLIED, numbers, set_marks
from pp_reconfig.results.change import Change
from pp_reconfig.results.edit import Edit, Side
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.result import Result
from pp_reconfig.solver.evaluation import StateReader
from pp_reconfig.solver.solve import Answer
from pp_reconfig.studies.conclude import common_fields
from pp_reconfig.studies.figures import figures_as_found, figures_of
from pp_reconfig.studies.restoration.problem import Interruption, RestorationProblem
from pp_reconfig.studies.side_effects import with_side_effects


def restoration_fields(answer: Answer, problem: RestorationProblem) -> dict[str, Any]:
    prefault, interruption = problem.prefault, problem.interruption(answer.state)
    limited_by, reasons = problem.explain(answer.run, answer.state)
    net, supplied, dead = prefault.net, problem.supplied(answer.state), problem.dead
    live = supplied & ~interruption.unsupplied
    common = common_fields(answer, supplied)
    change = _with_marks(common["_change"], problem, interruption, live)
    before, after = _figures(problem, answer, interruption, live)
    _, *unsupplied_mw, restored_mw = problem.loads_mw(interruption)
    opened = net[decision(net)[0]].index[problem.outage.isolation.to_open]
    return common | {
        "isolating_switches": sorted(opened.tolist()),
        "unsupplied_buses": sorted(net.bus.index[interruption.unsupplied].tolist()),
        "unsupplied_load_mw": sum(unsupplied_mw),
        "restored_load_mw": round(restored_mw, 12),
        "limited_by": limited_by,
        "_change": _for_the_plan(change, problem, answer, live),
        "_before": before,
        "_after": after,
        "_period_h": prefault.task.grid.period_h,
        "_reasons": tuple(reasons),
        "_dead_buses": tuple(sorted(net.bus.index[dead].tolist())),
        "_dead_load_mw": float(prefault.demand.at_peak_of(dead)[dead].sum()),
    }


def warn_of_violations(result: Result, problem: RestorationProblem, answer: Answer) -> None:
    cause = "outage" if problem.fault.is_planned else "fault"
    if len(violating := problem.new_violations(answer.run)):
        warn(
            f"No state was found that meets all limits after the {cause}. Of those that are "
            "nowhere worse than isolating alone, the answer is the least violating one; it "
            f"violates the limits of {violated(violating)}. See result.violations."
        )
    elif not result.feasible:
        warn(
            f"The limits of {violated(result.violations)} were violated before the {cause} too. "
            "They are no worse, and were left so. See result.violations."
        )


def _figures(
    problem: RestorationProblem, answer: Answer, interruption: Interruption, live: Array
) -> tuple[Figures, Figures]:
    """The figures before the fault, and those of the answer by the true limits."""
    prefault, fault = problem.prefault, problem.fault
    task, worth_mw = prefault.task, prefault.demand.worth_mw
    before = figures_as_found(task, prefault.survey)
    before = replace(before, objective_value=float(worth_mw[interruption.interrupted].sum()))
    after = figures_of(answer, problem.judged)
    after = replace(after, objective_value=float(worth_mw[interruption.unsupplied].sum()))
    if problem.cases:
        survey = problem.survey(answer)
        violations = problem.cases.in_words(survey.violations)
        after = replace(after, violations=violations, extremes=survey.extremes)
        if fault.is_planned:
            after = replace(after, energy_losses_mwh=survey.energy_mwh)
    if not fault.is_planned:  # nobody knows how long a fault lasts
        before = replace(before, energy_losses_mwh=None)
    # The caller may have marked the fault already, so the marks are taken off for the comparison.
    set_marks(healthy := working_copy(task.net), fault.mark, prefault.newly_marked(fault), to=False)
    found = StateReader(replace(task.mapped, net=healthy))
    restored = StateReader(problem.judged, faults=fault.cut_off)
    return with_side_effects(before, after, found, restored, [answer.state], live)


def _with_marks(
    change: Change, problem: RestorationProblem, interruption: Interruption, live: Array
) -> Change:
    """Add what the net must remember: what is cut off, and which buses wait for a repair."""
    prefault, fault, net = problem.prefault, problem.fault, problem.prefault.net
    change = change.without_units((*unit, units_of(net, unit)) for unit in fault.units)
    marks = dict.fromkeys(prefault.newly_marked(fault), True) | dict.fromkeys(fault.repaired, False)
    having = [table for table in FAULTABLE if fault.mark in net[table]]
    change = change.with_marks(fault.mark, marks, having)
    if fault.is_planned:
        return change
    waits = (prefault.waiting | interruption.unsupplied) & ~live
    # Without a flag, the column still says that the dead buses wait for no repair.
    is_kept = {"before": UNSUPPLIED in net.bus, "after": (net.bus.in_service & ~live).any()}
    if not (kept := tuple(side for side in get_args(Side) if is_kept[side])):
        return change
    before = pd.Series(numbers(net.bus, UNSUPPLIED) == 1, net.bus.index)
    turns = before != waits
    edit = Edit("bus", UNSUPPLIED, before[turns], ~before[turns], adds_column=True, kept=kept)
    return replace(change, edits=(*change.edits, edit))


def _for_the_plan(
    change: Change, problem: RestorationProblem, answer: Answer, live: Array
) -> Change:
    """Add what has tripped, and the load cases in which each step must hold."""
    plants, outage, net = problem.prefault.plants, problem.outage, problem.prefault.net
    interrupted = tuple(net.bus.index[outage.past.blackout].tolist())
    change = replace(
        change,
        studied=replace(change.studied, interrupted_buses=interrupted),
        tripped=tuple(net[change.table].index[outage.past.breakers].tolist()),
        plants_off=plants.tripped(outage.blackout & live),
        plants_lost=plants.tripped(outage.blackout & ~live),
    )
    if profiles := plants.profiles:
        deciding = np.unique(np.array(answer.run.grid.cases) % len(profiles.hours))
        change = replace(change, loads=dict(profiles.during(deciding).tables))
    return change
