"""The result of `balance_phases`."""

from __future__ import annotations

from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, refuse
from pp_reconfig.flows.readings import reading_as_found
from pp_reconfig.flows.results import losses_mw
from pp_reconfig.flows.verify import verified_copy
from pp_reconfig.grid.score import Score
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import extremes_of, violations_of
from pp_reconfig.net.cases.profiles import UNTIMED, Tables, profile_problems
from pp_reconfig.net.copies import Net, commit, typed_as, varied
from pp_reconfig.net.options import Options
from pp_reconfig.net.phases.moves import Reconnection, turned_columns, turned_profiles
from pp_reconfig.net.phases.series import turned_controllers
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.record import Record, not_checked_of
from pp_reconfig.results.summary import (
    SLIGHT_GAIN,
    Summarised,
    change_in,
    constraint_rows,
    counted,
    in_period,
    limit_rows,
    percent,
)
from pp_reconfig.search.evaluator import score_reading
from pp_reconfig.solver.solve import Answer

MOST_NAMED = 3


class Standing(NamedTuple):
    """The figures of a net with one connection of its phases, over all load cases.

    `losses_mw` is at the net's own loads.
    """

    solved: Net
    losses_mw: float
    energy_mwh: float | None
    score: Score
    violations: pd.DataFrame
    extremes: pd.DataFrame | None
    critical: set[int]  # the load cases that decide the score

    @property
    def value(self) -> float:
        return self.score.objective_value


def standing_of(answer: Answer) -> Standing:
    task, survey, solved = answer.solver.task, answer.survey, answer.solved
    mapped, losses = task.mapped, losses_mw(solved)
    if survey and task.cases:
        figures = (task.cases.score(survey, task.grid), survey.violations, survey.extremes)
        return Standing(solved, losses, survey.energy_mwh, *figures, {*task.cases.critical(survey)})
    reading = reading_as_found(mapped, solved)
    score = score_reading(task.grid, task.objective, reading)
    violations = violations_of(mapped, reading).drop(columns="case")
    extremes = extremes_of(mapped.net, judge_of(mapped), reading.values)
    return Standing(solved, losses, None, score, violations, extremes, set())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhaseBalance(Summarised):
    """What `balance_phases` found. It is frozen, and can be pickled.

    Attributes
    ----------
    moves
        A row for each element that moves: ``element``, ``index``, ``name``, ``bus``, ``from_phase``
        and ``to_phase``. An element on several conductors has a letter for each: from ``"ab"`` to
        ``"bc"`` takes what was on a to b, and what was on b to c.
    losses_mw, initial_losses_mw
        Active losses of all branches by ``runpp_3ph``, after the moves and as found.
    energy_losses_mwh, initial_energy_losses_mwh
        The same over all load cases. None without profiles.
    objective_value, initial_objective_value
        In MW, or MWh with profiles; or the highest unbalance in percent.
    enough_moves
        About the least `max_moves` that gives 90 % of the gain, and keeps the limits as well.
    violations, evaluations, runtime_s
        As in a `Result`.
    stop_reason
        ``"converged"``, ``"time_limit"`` or ``"nothing_to_move"``.
    """

    moves: pd.DataFrame
    losses_mw: float
    initial_losses_mw: float
    energy_losses_mwh: float | None
    initial_energy_losses_mwh: float | None
    objective_value: float
    initial_objective_value: float
    enough_moves: int
    violations: pd.DataFrame
    evaluations: int
    runtime_s: float
    stop_reason: str
    _objective: str
    _share_of_enough: float
    _extremes: tuple[pd.DataFrame | None, pd.DataFrame | None]
    _reconnection: Reconnection
    _options: Options
    _limits: Overrides
    _constraints: tuple[str, ...]
    _record: Record
    _period_h: float = nan
    _initial_violation: str = ""

    @property
    def feasible(self) -> bool:
        """Whether the answer keeps all limits."""
        return bool(self.violations.empty)

    @property
    def not_checked(self) -> list[str]:
        """What this answer does not cover, each in a sentence."""
        return [*not_checked_of(self._record), *moving_of(self).not_checked]

    def apply(self, net: Net) -> None:
        """Make the moves in the net, or in a copy at any powers, and refresh its results.

        The net's own ``ConstControl`` time series turn with their elements.
        """
        self._make(net, moved=True)

    def revert(self, net: Net) -> None:
        """Go back to the phases as found, and refresh the net's results."""
        self._make(net, moved=False)

    def moved_profiles(self, net: Net, profiles: Tables) -> Tables:
        """Profiles for the phases as found, turned into those for the net after the moves."""
        found = moving_of(self).nets(net)[0]
        refuse(profile_problems(found, profiles, UNTIMED))
        return turned_profiles(found, profiles, self._reconnection.turns)

    @in_turn
    def _make(self, net: Net, *, moved: bool) -> None:
        turns = self._reconnection.needed(work := valid_copy(net), moved=moved, was_moved=not moved)
        columns, controllers = turned_columns(work, turns), turned_controllers(net, turns)
        solved = verified_copy(varied(work, columns), self._options)
        commit(net, typed_as(net, columns), solved, **controllers)

    def _summary(self) -> dict[str, str]:
        rows, moves = {}, self.moves
        before, after = self.initial_objective_value, self.objective_value
        if self._objective == "unbalance":
            rows["Peak unbalance"] = f"{before:.3f}% -> {after:.3f}%"
        rows["Losses"] = change_in(1e3 * self.initial_losses_mw, 1e3 * self.losses_mw, 3, "kW")
        if self.initial_energy_losses_mwh is not None and self.energy_losses_mwh is not None:
            kwh = (1e3 * self.initial_energy_losses_mwh, 1e3 * self.energy_losses_mwh)
            rows["Energy losses"] = f"{change_in(*kwh, 3, 'kWh')} {in_period(self._period_h)}"
        texts = [
            f"{table} {label} from {first} to {second}"
            for table, label, _, _, first, second in moves.itertuples(index=False)
        ]
        rows["Moves"] = f"{len(moves)}: {listed(texts, MOST_NAMED)}" if len(moves) else "none"
        if self.enough_moves < len(moves):
            share = self._share_of_enough
            rows["With fewer"] = (
                f"max_moves={self.enough_moves} gives about {share:.0%} of the gain"
            )
        if len(moves) and 0 <= before - after < SLIGHT_GAIN * before:
            gain = percent(1 - after / before)
            rows["Small gain"] = f"{counted(len(moves), 'move')} for {gain} of the objective"
        rows |= limit_rows(self._extremes[1], self.violations, None, self._initial_violation)
        rows |= constraint_rows(self._constraints, self.violations)
        effort = f"{self.evaluations:,} evaluations by sweep, {self.runtime_s:.2f} s"
        return rows | {"Search": f"{effort}, {self.stop_reason.replace('_', ' ')}"}


class Moving(NamedTuple):
    """The private data of a `PhaseBalance`, for its report and its plots."""

    reconnection: Reconnection
    options: Options
    limits: Overrides
    objective: str
    extremes: tuple[pd.DataFrame | None, pd.DataFrame | None]
    closed: pd.Series  # the decision column, which stays
    not_checked: list[str]  # beside what its record has

    def nets(self, net: Net) -> list[Net]:
        """Checked copies of the net, before and after the moves."""
        work = valid_copy(net)
        turns = (self.reconnection.needed(work, moved=of, was_moved=False) for of in (False, True))
        return [varied(work, turned_columns(work, of)) for of in turns]


def moving_of(result: object) -> Moving:
    if not isinstance(result, PhaseBalance):
        raise InputError(f"result must come from balance_phases, not be a {type(result).__name__}.")
    why = {"time_limit": "was stopped early", "converged": "gives no proof"}.get(result.stop_reason)
    unchecked = ["The limits while only some of the moves are made."] * (len(result.moves) > 1)
    unchecked += [f"That no better answer exists: the search {why}."] * bool(why)
    stored = (result._reconnection, result._options, result._limits, result._objective)
    return Moving(*stored, result._extremes, result._record.found, unchecked)
