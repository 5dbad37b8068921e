"""Compare methods over many seeded runs."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ConvergenceError, listed
from pp_reconfig.grid.score import LIMIT_TOLERANCE
from pp_reconfig.net.copies import Net
from pp_reconfig.solver.methods import Params, method_problems, takes
from pp_reconfig.solver.problem import Problem, Request, checked, count_problems, read_problem
from pp_reconfig.solver.progress import progress_bar
from pp_reconfig.solver.searcher import Searcher
from pp_reconfig.study import statistics

TARGET_TOLERANCE = 1e-5
"""A run may miss the target by this share, since published losses are rounded."""
BATCH = 10


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    runs
        A row a run: ``method``, ``seed``, ``iterations``, ``evaluations``, ``losses_mw``,
        ``runtime_s`` and ``reached_target``.
    history
        A row for each new best state of each run: ``method``, ``seed``, ``iteration``,
        ``evaluations``, ``losses_mw`` and ``violation``.
    target_mw
        The caller's target, or else the best losses of all runs.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> study = compare(networks.load("civanlar14"), runs=3, target_mw=0.46613)
    >>> study.summary.hit_rate.to_dict()
    {'hs': 1.0, 'ihs': 1.0, 'ihs_pr': 1.0}
    """

    runs: pd.DataFrame
    history: pd.DataFrame
    target_mw: float

    @cached_property
    @in_turn
    def summary(self) -> pd.DataFrame:
        """A row a method: hit rate, iterations and evaluations, with 95 % confidence intervals."""
        return statistics.summarise(self.runs)

    @cached_property
    @in_turn
    def significance(self) -> pd.DataFrame:
        """For each pair of methods, Mann-Whitney tests on iterations and on evaluations."""
        return statistics.significance(self.runs)

    def __repr__(self) -> str:
        return str(self.summary.T.to_string(float_format="{:,.6g}".format))

    def _repr_html_(self) -> str:
        return str(self.summary.T.to_html(float_format="{:,.6g}".format))


class _Record(NamedTuple):
    method: str
    seed: int
    iterations: int
    evaluations: int
    losses_mw: float
    runtime_s: float
    violation: float
    history: pd.DataFrame


def compare(
    net: Net,
    methods: Iterable[str] = ("hs", "ihs", "ihs_pr"),
    *,
    runs: int = 200,
    target_mw: float | None = None,
    params: Params | Mapping[str, Params] = None,
    seed: int = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Comparison:
    """Run each method many times on the net, which is left alone.

    Parameters
    ----------
    runs, seed
        Each method runs with the seeds from `seed` to ``seed + runs - 1``.
    target_mw
        Stop each run once it is within the limits and within 0.001 % of these losses. Without a
        target, runs go to their end; a hit is a run that matches the best of them, and its
        iterations and evaluations are those until it first did.
    params
        One object for all methods that take its kind, or a dict by method.
    n_jobs
        joblib's workers; -1 for all. Within ``joblib.parallel_config(backend="dask")`` the runs
        go to the cluster. The results do not depend on the workers.

    Examples
    --------
    >>> from pp_reconfig import HarmonyParams, networks
    >>> params = HarmonyParams.paper("baran33")
    >>> study = compare(networks.load("baran33"), runs=5, target_mw=0.13955, params=params)
    >>> len(study.runs)
    15
    """
    names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    problems = _problems(names, params, runs, target_mw, n_jobs)
    problem = _read(net, seed, problems)
    stop_mw = -inf if target_mw is None else target_mw * (1 + TARGET_TOLERANCE)
    seeds, size = range(seed, seed + runs), min(BATCH, 1 + runs // BATCH)
    jobs = [
        joblib.delayed(_run_batch)(problem, name, given, seeds[start : start + size], stop_mw)
        for name, given in _params_by_method(names, params).items()
        for start in range(0, runs, size)
    ]
    records: list[_Record] = []
    with progress_bar(progress, "compare", "run", runs * len(names)) as bar:
        for batch in joblib.Parallel(_workers(n_jobs), return_as="generator")(jobs):
            records += batch
            bar.update(len(batch))
    return _gather(records, target_mw)


@in_turn
def _read(net: Net, seed: int, problems: Iterable[str]) -> Problem:
    """`compare` must not hold the turn itself, since its workers may be threads."""
    return read_problem(checked(net, Request(seed=seed), problems), Request())


def _workers(n_jobs: int) -> int:
    """joblib would run one job at a time here, and leave a cluster idle."""
    on_cluster = type(joblib.parallel.get_active_backend()[0]).__name__ == "DaskDistributedBackend"
    return -1 if on_cluster and n_jobs == 1 else n_jobs


@in_turn
def _run_batch(
    problem: Problem, method: str, params: Params, seeds: range, stop_mw: float
) -> list[_Record]:
    records = []
    for seed in seeds:
        request = Request(method=method, params=params, seed=seed)
        searcher = Searcher(replace(problem, request=request), target_mw=stop_mw)
        score = searcher.search(problem.feeder.grid).best.score
        effort = (searcher.iterations, searcher.evaluations)
        seconds = time.perf_counter() - request.started
        outcome = (score.losses_mw, seconds, score.violation, searcher.history)
        records.append(_Record(method, seed, *effort, *outcome))
    return records


@in_turn
def _gather(records: list[_Record], target_mw: float | None) -> Comparison:
    runs = pd.DataFrame([record[:-1] for record in records], columns=_Record._fields[:-1])
    violation = runs.pop("violation")
    if not isfinite(violation.min()):
        raise ConvergenceError(
            "net.load: the power flow converges in no state of any run. Were kW typed as MW?"
        )
    within_limits = violation <= violation.min() + LIMIT_TOLERANCE
    target = float(runs.losses_mw[within_limits].min() if target_mw is None else target_mw)
    runs["reached_target"] = _reaches(runs.losses_mw, violation, target, violation.min())
    if target_mw is None:
        for at in np.flatnonzero(runs.reached_target):
            history = records[at].history
            reached = _reaches(history.losses_mw, history.violation, target, violation.min())
            first = history[reached].head(1)
            runs.loc[[at], ["iterations", "evaluations"]] = first[
                ["iteration", "evaluations"]
            ].values
    histories = {(r.method, r.seed): r.history for r in records if len(r.history)}
    history = pd.concat(histories, names=["method", "seed", None]).reset_index(["method", "seed"])
    return Comparison(runs, history.reset_index(drop=True), target)


def _reaches(losses: pd.Series, violation: pd.Series, target: float, least: float) -> pd.Series:
    return (violation <= least + LIMIT_TOLERANCE) & (losses <= target * (1 + TARGET_TOLERANCE))


def _params_by_method(names: list[str], params: Any) -> dict[str, Params]:
    if isinstance(params, Mapping):
        return {name: params.get(name) for name in names}
    suited = [name for name in names if takes(name, params)] or names
    return {name: params if name in suited else None for name in names}


def _problems(names: list[str], params: Any, runs: Any, target: Any, n_jobs: Any) -> Iterator[str]:
    if not names:
        yield "methods is empty. Name at least one, such as 'ihs_pr'."
    for name, given in _params_by_method(names, params).items():
        yield from method_problems(name, given)
    if isinstance(params, Mapping) and (unused := [key for key in params if key not in names]):
        yield f"params names {listed(unused)}, not among the methods. Drop or correct these keys."
    yield from count_problems("runs", runs, least=1)
    if target is not None and not (isinstance(target, Real) and isfinite(target)):
        yield f"target_mw={target!r} must be a number of MW, or None."
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        yield f"n_jobs={n_jobs!r} must be a number of workers, or -1 for all."
