"""Run methods many times, in this process or on workers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from math import inf, isfinite
from numbers import Real
from typing import Any, NamedTuple

import joblib
from numpy.typing import ArrayLike

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig._workers import in_parallel, job_problems
from pp_reconfig.errors import count_problems, listed
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import Labels
from pp_reconfig.results.record import recorded
from pp_reconfig.solver.case_search import search_cases
from pp_reconfig.solver.methods import OwnMethod, Params, method_problems, name_of, takes
from pp_reconfig.solver.request import Constraints, GivenObjective, Request, checked
from pp_reconfig.solver.scout import scouted_for_plants, with_tolerances
from pp_reconfig.solver.solve import solver_of
from pp_reconfig.solver.task import Task, read_task
from pp_reconfig.studies.comparison.result import TARGET_TOLERANCE, Comparison, Trial, gather
from pp_reconfig.studies.progress import progress_bar

BATCH = 10


class _Entrant(NamedTuple):
    name: str
    method: str | OwnMethod
    params: Params


@recorded
def compare(
    net: Net,
    methods: Iterable[str | OwnMethod] = ("hs", "ihs", "ihs_pr"),
    *,
    runs: int = 200,
    target_mw: float | None = None,
    params: Params | Mapping[str, Params] = None,
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
    max_evaluations: int | None = None,
    time_limit_s: float | None = None,
    switchable: Labels = None,
    locked: Labels = None,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_ikss_ka: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    objective: GivenObjective = "losses",
    max_operations: int | None = None,
    profiles: Tables | None = None,
    duration_h: ArrayLike = BY_STAMPS,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
) -> Comparison:
    """Run each method many times on the net, which is left alone.

    The arguments from `max_evaluations` on are those of `reconfigure`, and hold for each run.

    Parameters
    ----------
    methods
        Names, or functions of your own. A function is listed under its ``__name__``.
    runs, seed
        Each method runs with the seeds from `seed` to ``seed + runs - 1``.
    target_mw
        Stop each run once it is within the limits and within 0.001 % of these losses. Without a
        target, runs go to their end; a hit is a run that matches the best objective value, and
        its iterations and evaluations are those until it first did.
    params
        One object for all methods that take its kind, or a dict by method.
    n_jobs
        joblib's workers; -1 for all. Within ``joblib.parallel_config(backend="dask")`` the runs
        go to the cluster. The results do not depend on the workers.

    Returns
    -------
    `Comparison`
        Each run, and the statistics of each method.

    Examples
    --------
    >>> from pp_reconfig import HarmonyParams, networks
    >>> params = HarmonyParams.paper("baran33")
    >>> study = compare(networks.load("baran33"), runs=5, target_mw=0.13955, params=params)
    >>> len(study.runs)
    15
    """
    request = replace(Request.of(locals()), params=None)
    entrants = _entrants(methods, params)
    task = _read(net, request, entrants, _problems(entrants, params, runs, target_mw, n_jobs))
    stop_mw = -inf if target_mw is None else target_mw * (1 + TARGET_TOLERANCE)
    seeds, size = range(seed, seed + runs), min(BATCH, 1 + runs // BATCH)
    jobs = [
        joblib.delayed(_run_batch)(task, entrant, seeds[start : start + size], stop_mw)
        for entrant in entrants
        for start in range(0, runs, size)
    ]
    with progress_bar(progress, "compare", "run", runs * len(entrants)) as bar:
        records = _collect(in_parallel(jobs, n_jobs), bar)
    comparison = gather(records, target_mw, max_evaluations, task.objective.sign)
    return replace(comparison, _record=request.record)


def _collect(batches: Iterable[list[Trial]], bar: Any) -> list[Trial]:
    records: list[Trial] = []
    try:
        for batch in batches:
            records += batch
            bar.update(len(batch))
    except RuntimeError as error:
        if "generator raised" in str(error) and isinstance(error.__cause__, StopIteration):
            raise error.__cause__ from None  # the caller's own, which joblib's generator disguises
        raise
    return records


@in_turn
def _read(net: Net, request: Request, entrants: list[_Entrant], problems: Iterable[str]) -> Task:
    """Check the net and read the task that all runs share, under the lock of `in_turn`.

    `compare` must not hold that lock itself, since its workers may be threads.
    """
    if any(entrant.method == "exact" for entrant in entrants):  # the one that refuses some nets
        request = replace(request, method="exact")
    is_own = any(callable(entrant.method) for entrant in entrants)
    task = read_task(checked(net, request, problems), replace(request, with_plants_off=is_own))
    return replace(with_tolerances(scouted_for_plants(task)), found=None)


@in_turn
def _run_batch(task: Task, entrant: _Entrant, seeds: range, stop_mw: float) -> list[Trial]:
    records, request = [], replace(task.request, method=entrant.method, params=entrant.params)
    for seed in seeds:
        request = replace(request, seed=seed, started=clock())
        solver = solver_of(replace(task, request=request), target_mw=stop_mw)
        run, survey = search_cases(solver)
        score = solver.score(run, survey.state) if survey else run.best.score
        effort = (solver.effort.iterations, solver.effort.evaluations)
        seconds = clock() - request.started
        outcome = (score.losses_mw, seconds, score.objective_value, score.violation)
        records.append(Trial(entrant.name, seed, *effort, *outcome, solver.history))
    return records


def _entrants(methods: Any, params: Any) -> list[_Entrant]:
    """Each method once, under a name of its own, with the parameters that it takes."""
    named: dict[str, Any] = {}
    several = isinstance(methods, Iterable) and not isinstance(methods, str)
    for method in methods if several else [methods]:
        if method not in named.values():
            names = (name_of(method) + (f"_{number}" if number > 1 else "") for number in count(1))
            named[next(name for name in names if name not in named)] = method
    if not isinstance(params, Mapping):
        suited = [name for name, method in named.items() if takes(method, params)]
        params = dict.fromkeys(suited or named, params)
    return [_Entrant(name, method, params.get(name)) for name, method in named.items()]


def _problems(
    entrants: list[_Entrant], params: Any, runs: Any, target: Any, n_jobs: Any
) -> Iterator[str]:
    if not (names := [entrant.name for entrant in entrants]):
        yield "methods is empty. Name at least one, such as 'ihs_pr'."
    for entrant in entrants:
        yield from method_problems(entrant.method, entrant.params)
    if isinstance(params, Mapping) and (unused := [key for key in params if key not in names]):
        yield f"params names {listed(unused)}, not among the methods. Drop or correct these keys."
    yield from count_problems("runs", runs, least=1)
    if target is not None and not (isinstance(target, Real) and isfinite(target)):
        yield f"target_mw={target!r} must be a number of MW, or None."
    yield from job_problems(n_jobs)
