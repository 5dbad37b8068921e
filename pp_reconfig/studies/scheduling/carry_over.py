"""In a time series, controllers start each step where the last one left their taps.

A schedule starts each from the stored positions, so that a state has one answer. Within a dead band
the two can differ.
"""

from __future__ import annotations

import numpy as np

from pp_reconfig.errors import listed, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.solver.cases import in_chunks
from pp_reconfig.studies.scheduling.search import Timetable


def warn_of_carried_taps(timetable: Timetable, taps: Array) -> None:
    """Warn of steps that break a limit if the controllers start from the last step's taps.

    `taps` are the schedule's positions, by step.
    """
    candidates, states, _ = timetable
    task, profiles = candidates.task, candidates.cases.profiles
    if not (task.grid.taps and task.grid.has_regulators and candidates.power_flow.is_fast):
        return
    controlled, standing, broken = task.grid.taps.regulators["changer"], taps[0].copy(), []
    evaluator = candidates.power_flow.evaluator(task.grid, DEFAULT)
    for steps in in_chunks(np.arange(1, len(states)), task.grid):
        for step, injections in zip(
            steps, profiles.grid(task.mapped, steps).injections, strict=True
        ):
            start = taps[step].copy()
            start[controlled] = standing[controlled]
            evaluator.sweep.inject(injections[None].copy(), np.ones(1))
            evaluator.sweep.move_taps(start[None])
            reading = evaluator.read(candidates.states[states[step]])
            standing = reading.taps[:, 0]
            if candidates.violation[step, states[step]] == 0 and reading.excess(task.grid).any():
                broken.append(step)
    if broken:
        warn(
            f"profiles, steps {listed(profiles.labels[broken])}: a limit is broken if the "
            "controllers start where the step before has left their taps, as in run_timeseries. "
            "The schedule starts each step from the stored tap_pos. Narrow or move the dead band."
        )
