"""The caller's load cases: a few that stand for the rest, and a state's figures in all."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.cluster.vq import vq

from pp_reconfig.flows.choice import PowerFlow
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.score import Score
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import extremes_of, is_among_worst, violations_of, worst_first
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.objectives import Objective
from pp_reconfig.search.evaluator import score_of

CHUNK_CELLS = 1_000_000


@dataclass(frozen=True)
class Survey:
    """The losses, objective and violations of one state in every load case."""

    state: State
    hours: Array
    losses_mw: Array
    values: Array  # of the objective
    excess: Array  # by limit, in its worst case
    worst_case: Array
    violations: pd.DataFrame
    extremes: pd.DataFrame | None  # None unless every case converges
    tap_positions: Array | None = None  # as the grid had them

    @property
    def energy_mwh(self) -> float:
        return float(self.losses_mw @ self.hours)

    @property
    def mean_losses_mw(self) -> float:
        return self.energy_mwh / self.hours.sum()


class LoadCases:
    """The load cases of a study: clusters them, and solves a state in all of them.

    Results are cached, since `tradeoff` asks again for each budget.
    """

    def __init__(self, profiles: Profiles, objective: Objective) -> None:
        self.profiles, self.objective, self.hours = profiles, objective, profiles.hours
        self._representatives: dict[int, Array] = {}
        self._surveys: dict[tuple[str, bytes, bytes], Survey] = {}

    def representatives(self, most: int) -> Array:
        """By load case, the hours of the cluster that it represents, or 0 if it represents none."""
        if most not in self._representatives:
            self._representatives[most] = self.clustered(np.arange(len(self.hours)), most)
        return self._representatives[most]

    def clustered(self, cases: Array, most: int) -> Array:
        """Group `cases` into at most `most` clusters. Return, by case, the hours it represents."""
        hours = self.hours[cases]
        return hours if len(cases) <= most else _clustered_hours(self._features[cases], hours, most)

    def extremes(self, among: Array | slice = slice(None)) -> list[int]:
        """The positions in `among` of the load cases with the highest and the lowest net demand."""
        return [int(self.demand[among].argmax()), int(self.demand[among].argmin())]

    @cached_property
    def demand(self) -> Array:
        """By load case, the profiles' active load less their generation, in MW."""
        demand = np.zeros(len(self.hours))
        for (table, column), frame in self.profiles.tables.items():
            if column.startswith("p_"):
                sign = -1 if table.endswith("gen") else 1
                demand += sign * frame.to_numpy(float).sum(axis=1)
        return demand

    @cached_property
    def _features(self) -> Array:
        return np.column_stack(
            [
                part.sum(axis=1)
                for frame in self.profiles.tables.values()
                for part in np.array_split(frame.to_numpy(float), min(6, frame.shape[1]), axis=1)
            ]
        )

    def survey(self, power_flow: PowerFlow, mapped: MappedNet, state: State) -> Survey:
        key = (power_flow.name, state.tobytes(), mapped.grid.tap_positions.tobytes())
        if key not in self._surveys:
            if not SwitchGraph(mapped.grid).is_radial(state):
                mapped = mapped.on(mapped.grid.locked_in(state))
            self._surveys[key] = self._survey(power_flow, mapped, state)
        return self._surveys[key]

    def value(self, survey: Survey) -> float:
        return self.objective.over_cases(survey.values, self.hours)

    def score(self, survey: Survey, grid: Grid) -> Score:
        losses, value = survey.mean_losses_mw, self.value(survey)
        return score_of(grid, self.objective, survey.state, survey.excess, losses, value)

    def critical(self, survey: Survey) -> list[int]:
        """The load cases that decide the score of a surveyed state, apart from its losses."""
        violated = np.argsort(-survey.excess)[: np.count_nonzero(survey.excess)]
        cases = list(dict.fromkeys(survey.worst_case[violated].tolist()))[:8]
        cases += np.flatnonzero(np.isnan(survey.losses_mw))[:2].tolist()
        return [*cases, self.worst(survey)] if self.objective.has_goal else cases

    def worst(self, survey: Survey) -> int:
        """The case in which the objective is worst."""
        return int((self.objective.sign * survey.values).argmax())

    def _survey(self, power_flow: PowerFlow, mapped: MappedNet, state: State) -> Survey:
        profiles, objective, count = self.profiles, self.objective, len(self.hours)
        losses, values = np.zeros(count), np.full(count, np.nan)
        ends, violations = [], pd.DataFrame()
        excess = np.zeros(len(mapped.grid.tolerated))
        worst_case = np.zeros(len(excess), int)
        every, cells = np.arange(count), CHUNK_CELLS // (5 if objective.growing else 1)
        for cases in [every] if objective.needs_all_cases else in_chunks(every, mapped.grid, cells):
            grid = profiles.grid(mapped, cases)
            evaluator = power_flow.evaluator(grid, objective)
            reading = evaluator.read(state)
            losses[cases] = reading.losses_mw
            if np.isfinite(reading.losses_mw).all():
                values[cases] = evaluator.sweep.objective.by_case(grid, state, reading)
            ends += reading.ends()
            by_case = reading.excess(grid)
            worse = by_case.max(axis=1) > excess
            worst_case[worse] = cases[by_case[worse].argmax(axis=1)]
            excess[worse] = by_case[worse].max(axis=1)
            if by_case.any() or violations.columns.empty:
                found = violations_of(mapped.on(grid), reading)
                found["case"] = profiles.labels[cases[found["case"]]].to_flat_index()
                violations = _worst(pd.concat([violations, found]) if len(violations) else found)
        extremes = None
        if np.isfinite(losses).all():
            extremes = extremes_of(mapped.net, judge_of(mapped), np.column_stack(ends))
        figures = (losses, values, excess, worst_case, violations, extremes)
        return Survey(state, self.hours, *figures, mapped.grid.tap_positions)


def in_chunks(cases: Array, grid: Grid, cells: int = CHUNK_CELLS) -> list[Array]:
    """Split load cases into chunks of about `cells` nodes times cases, to bound the memory."""
    count = min(len(cases), 1 + len(cases) * len(grid.nodes) // max(1, cells))
    return np.array_split(cases, count) if count else []


def _worst(violations: pd.DataFrame) -> pd.DataFrame:
    ordered = worst_first(violations)
    return ordered[is_among_worst(ordered).to_numpy()].reset_index(drop=True)


def _clustered_hours(features: Array, hours: Array, most: int) -> Array:
    seeds = np.argsort(features.sum(axis=1))[np.linspace(0, len(features) - 1, most).astype(int)]
    centres = features[seeds]
    for _ in range(10):  # k-means, without scipy's warning of an empty cluster
        cluster = vq(features, centres)[0]
        for at in np.unique(cluster):
            centres[at] = features[cluster == at].mean(axis=0)
    nearest_first = np.argsort(np.linalg.norm(features - centres[cluster], axis=1), kind="stable")
    clusters, first = np.unique(cluster[nearest_first], return_index=True)
    gathered = np.zeros(len(features))
    gathered[nearest_first[first]] = np.bincount(cluster, hours)[clusters]
    return gathered
