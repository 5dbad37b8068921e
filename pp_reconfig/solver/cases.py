"""Many load cases: search on a few, then check them all."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2

from pp_reconfig._threads import quietly
from pp_reconfig.grid.model import LOSSES, Array, Grid, State
from pp_reconfig.grid.score import Score, summarise
from pp_reconfig.net.profiles import Profiles
from pp_reconfig.net.violations import extremes_of, violations_of, worst_first
from pp_reconfig.search.descent import branch_exchange
from pp_reconfig.search.run import Run
from pp_reconfig.solver.searcher import Searcher

SEARCHED, REFINED = 12, 200
"""Representative cases for the search, and for the descent that follows it."""
ROUNDS = 6
CHUNK_CELLS = 1_000_000
LISTED_CASES = 100
"""The most cases in which one element's violation is listed."""


@dataclass(frozen=True)
class Survey:
    """One state in every load case."""

    state: State
    losses_mw: Array
    goals: Array
    excess: Array  # by element, in its worst case
    worst_case: Array
    violations: pd.DataFrame
    extremes: pd.DataFrame | None  # None unless every case converges

    def score(self, grid: Grid, hours: Array) -> Score:
        mean_losses = float(self.losses_mw @ hours / hours.sum())
        return summarise(grid, self.state, self.excess, self.goals.max(), mean_losses)

    def critical_cases(self, grid: Grid) -> list[int]:
        """The cases that decide the score, apart from losses."""
        worst_first = np.argsort(-self.excess)[: np.count_nonzero(self.excess)]
        cases = list(dict.fromkeys(self.worst_case[worst_first].tolist()))[:8]
        cases += np.flatnonzero(np.isnan(self.losses_mw))[:2].tolist()
        return cases if grid.objective == LOSSES else [*cases, int(self.goals.argmax())]


def search_cases(
    searcher: Searcher, profiles: Profiles, starts: tuple[State, ...]
) -> tuple[Run, Survey]:
    """Add the cases that the answer fails in, and search again, until there are no new ones."""
    problem, count = searcher.problem, len(profiles.hours)
    all_at_once = count * len(problem.feeder.grid.nodes) <= 4000 and searcher.sweep_decides
    all_at_once |= problem.request.method == "exhaustive"
    searched = _representatives(profiles, count if all_at_once else SEARCHED)
    refined = _representatives(profiles, REFINED) if searcher.sweep_decides else searched
    critical, surveys = set(_extremes(profiles)), {}

    def grid_of(hours: Array) -> Grid:
        cases = np.array(sorted(critical.union(np.flatnonzero(hours))))
        cases = np.arange(count) if all_at_once else cases
        return profiles.grid(problem.feeder, cases, hours[cases] / hours.sum())

    for _ in range(ROUNDS):
        run = searcher.search(grid_of(searched), starts)
        if len(run.grid.cases) < count and searcher.sweep_decides and run.best.score.valid:
            finer = grid_of(refined).excusing(run.grid.excused)
            run = searcher.perform(branch_exchange, finer, (run.best.state, *run.former_bests))
        latest = surveys[run.best.state.tobytes()] = survey(searcher, profiles, run.best.state)
        new = set(latest.critical_cases(run.grid)) - critical
        if all_at_once or not new or searcher.out_of_time:
            break
        critical |= new
        starts = (run.best.state, *starts)

    best = latest
    for state in (*starts, run.nearest):
        other = surveys.get(state.tobytes()) or survey(searcher, profiles, state)
        if other.score(run.grid, profiles.hours).beats(best.score(run.grid, profiles.hours)):
            best = other
    return run, best


def survey(searcher: Searcher, profiles: Profiles, state: State) -> Survey:
    feeder, count = searcher.problem.feeder, len(profiles.hours)
    chunks = min(count, 1 + count * len(feeder.grid.nodes) // CHUNK_CELLS)
    losses, goals, voltages, loadings, violations = [], [], [], [], pd.DataFrame()
    excess = np.zeros(len(feeder.grid.excused))
    worst_case = np.zeros(len(excess), int)
    for cases in np.array_split(np.arange(count), chunks):
        grid = profiles.grid(feeder, cases, profiles.hours[cases])
        reading = searcher.new_run(grid, by_sweep=searcher.sweep_decides).evaluator.read(state)
        losses.append(reading.losses_mw)
        goals.append(reading.goals(grid))
        voltages += [reading.vm.min(axis=1), reading.vm.max(axis=1)]
        loadings.append(reading.loading.max(axis=1))
        by_case = reading.excess(grid)
        worst_case = np.where(
            by_case.max(axis=1) > excess, cases[by_case.argmax(axis=1)], worst_case
        )
        excess = np.maximum(excess, by_case.max(axis=1))
        found = violations_of(replace(feeder, grid=grid), reading)
        found["case"] = profiles.labels[cases[found["case"]]].to_flat_index()
        violations = _worst(pd.concat([violations, found]) if len(violations) else found)
    losses_mw, extremes = np.concatenate(losses), None
    if np.isfinite(losses_mw).all():
        extremes = extremes_of(feeder, np.column_stack(voltages), np.column_stack(loadings))
    return Survey(state, losses_mw, np.concatenate(goals), excess, worst_case, violations, extremes)


def _worst(violations: pd.DataFrame) -> pd.DataFrame:
    ordered = worst_first(violations)
    return ordered.groupby(["element", "index"]).head(LISTED_CASES).reset_index(drop=True)


def _representatives(profiles: Profiles, most: int) -> Array:
    """The hours that each case stands for: those of its cluster, or none."""
    if len(profiles.hours) <= most:
        return profiles.hours
    features = np.column_stack(
        [
            part.sum(axis=1)
            for frame in profiles.tables.values()
            for part in np.array_split(frame.to_numpy(float), min(6, frame.shape[1]), axis=1)
        ]
    )
    seeds = np.argsort(features.sum(axis=1))[np.linspace(0, len(features) - 1, most).astype(int)]
    with quietly():  # an empty cluster is no harm
        centres, cluster = kmeans2(features, features[seeds], minit="matrix")
    nearest_first = np.argsort(np.linalg.norm(features - centres[cluster], axis=1), kind="stable")
    clusters, first = np.unique(cluster[nearest_first], return_index=True)
    hours = np.zeros(len(features))
    hours[nearest_first[first]] = np.bincount(cluster, profiles.hours)[clusters]
    return hours


def _extremes(profiles: Profiles) -> list[int]:
    """The cases of the highest and the lowest net demand."""
    demand = np.zeros(len(profiles.hours))
    for (table, column), frame in profiles.tables.items():
        if column == "p_mw":
            demand += frame.to_numpy(float).sum(axis=1) * (-1 if table in ("sgen", "gen") else 1)
    return [int(demand.argmax()), int(demand.argmin())]
