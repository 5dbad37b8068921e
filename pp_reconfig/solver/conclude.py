"""From a confirmed answer to the result."""

from __future__ import annotations

import time
from math import nan

import numpy as np

from pp_reconfig.errors import ReconfigurationError, listed, named, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.net.change import Change
from pp_reconfig.net.evaluator import reading_of
from pp_reconfig.net.feeder import Feeder
from pp_reconfig.net.results import losses_mw
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.violations import extremes_of, violations_of
from pp_reconfig.result import Result
from pp_reconfig.solver.problem import Problem
from pp_reconfig.solver.solve import Answer


def conclude(answer: Answer, supplied: Array, judged: Feeder | None = None) -> Result:
    """Check supply and radiality with `pandapower.topology`, and gather what `runpp` found.

    `judged` has the limits to report by, where the search had others.
    """
    searcher, run, solved = answer.searcher, answer.run, answer.solved
    problem = searcher.problem
    topology = Topology(solved)
    if (topology.supplied != supplied).any() or not topology.is_radial(problem.movable):
        raise ReconfigurationError(
            "pandapower.topology finds the answer meshed, or other buses supplied, so it was not "
            "applied. This is a fault of pp_reconfig; please report the net."
        )
    feeder = judged or problem.feeder
    change = Change.between(problem.net, topology, feeder.options, problem.request.limits)
    losses, bound, energy = losses_mw(solved), run.lower_bound_mw, None
    if answer.survey and problem.profiles:
        violations, extremes, bound = answer.survey.violations, answer.survey.extremes, None
        energy = float(answer.survey.losses_mw @ problem.profiles.hours)
    else:
        reading = reading_of(feeder, solved)
        violations = violations_of(feeder, reading).drop(columns="case")
        extremes = extremes_of(feeder, reading.vm, reading.loading)
    if bound is not None:  # the sweep and runpp differ in the last digits
        bound = losses if bound >= run.best.score.losses_mw else min(bound, losses)
    return Result(
        method=problem.request.method,
        losses_mw=losses,
        initial_losses_mw=nan if problem.found is None else losses_mw(problem.found),
        operations=change.operations(problem.net),
        violations=violations,
        history=searcher.history,
        evaluations=searcher.evaluations,
        runtime_s=time.perf_counter() - problem.request.started,
        stop_reason="time_limit" if searcher.out_of_time else run.stop_reason,
        power_flow="sweep" if searcher.sweep_decides else "pandapower",
        kept_loops=topology.loops,
        lower_bound_mw=bound,
        energy_losses_mwh=energy,
        _change=change,
        _extremes=extremes,
    )


def supply_as_found(problem: Problem) -> Array:
    """By bus, whether it is supplied. Warn of those in service that are not."""
    net, supplied = problem.net, problem.feeder.supplied
    if supplied.all():
        return supplied
    supplied = Topology(net).supplied
    if len(dead := net.bus.index[~supplied & np.asarray(net.bus.in_service)]):
        warn(f"net.bus {listed(dead)}: not supplied as found, and left so. Someone may be at work.")
    return supplied


def warn_of_violations(result: Result) -> None:
    if not result.feasible:
        warn(
            f"No state was found that keeps all limits. The answer is the least violating one; "
            f"it violates those of {violated(result)}. See result.violations."
        )


def violated(result: Result) -> str:
    elements = result.violations[["element", "index"]].drop_duplicates()
    return named(elements.itertuples(index=False))
