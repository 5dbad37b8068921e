"""Search a task's best phase connections: over its load cases, and with fewer moves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import CLOSED, Array, Grid
from pp_reconfig.limits.plants_off import night_limits
from pp_reconfig.net.faults.plants import DayAndNight, Plants
from pp_reconfig.net.phases.loads import connections
from pp_reconfig.net.phases.moves import Turns, may_move, power_in_cases
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.fewer import is_nearly_all
from pp_reconfig.search.phases.balancing import Assignment, Balancing
from pp_reconfig.search.phases.turning import Connections, Turning
from pp_reconfig.solver.task import Task

SEARCHED_CELLS, FEWEST_CASES = 300_000, 24
"""The nodes times cases beyond which some cases represent the rest, and the fewest such cases."""
BRIEF_PATIENCE, ROUGHLY = 1, 0.05


class PhaseSearch:
    """The search for the best phases of a task's asymmetric loads and generators.

    `named` has, by table, the indices of the rows that may move, or None for all.
    """

    def __init__(self, task: Task, named: Mapping[str, list[int] | None], effort: Effort) -> None:
        self.task, self.effort = task, effort
        self.profiles = task.cases.profiles.tables if task.cases else {}
        self.rows = {
            table: may_move(task.net, table, labels, task.mapped.supplied, self.profiles)
            for table, labels in named.items()
        }
        self.count = sum(map(np.count_nonzero, self.rows.values()))
        self.critical = np.zeros(0, int)
        """Load cases that are searched in any event."""
        plants = Plants(task.net, task.mapped.options, None)
        self._nights = None if task.cases else DayAndNight.of(plants, plants.may_trip)
        self._heeds_night = False

    def leans_on_plants(self, turns: Array) -> bool:
        """Whether these turns violate a limit more than as found, once the plants are off."""
        if not self._nights:
            return False
        turning = self.turning(grid := self._nights.grid(self.task.mapped, np.arange(2)))
        night = replace(grid, limits=night_limits(grid))
        before, after = (
            grid.in_worst_phase(turning.read(turned).excess(night)[:, 1])
            for turned in (0 * turns, turns)
        )
        return not (after <= before + grid.limits["slight"] * (before > 0)).all()

    def best(self, max_moves: int, starts: list[Array]) -> Assignment:
        """Find the best assignment of phases within `max_moves` that needs no plant to be on."""
        best = self._best(max_moves, starts)
        self._heeds_night = self.leans_on_plants(best.turns)
        return self._best(max_moves, starts) if self._heeds_night else best

    def _best(self, max_moves: int, starts: list[Array]) -> Assignment:
        """Violations that moves barely change are tolerated, so that they distort nothing else."""
        grid = self._grid()
        self._balancing = self._on(grid)
        best = self._balancing.search(max_moves, starts)
        if not (best.score.valid and best.score.violation) or self.effort.ran_out:
            return best
        least, slight = self._excess(best.turns), grid.limits["slight"]
        ignoring = self._on(grid.tolerating(np.where(least > 0, np.inf, 0.0)))
        free = ignoring.search(max_moves, [best.turns]).turns
        is_slight = (least > 0) & (np.abs(self._excess(free) - least) <= slight)
        if not is_slight.any():
            return best
        self._balancing = self._on(grid.tolerating(np.where(is_slight, least + slight, 0.0)))
        return self._balancing.search(max_moves, [best.turns, free])

    @property
    def sees_all_cases(self) -> bool:
        cases = self.task.cases
        return cases is None or len(self._balancing.turning.grid.cases) == len(cases.hours)

    def with_fewer(self, best: Assignment) -> tuple[int, float] | None:
        """About the fewest moves that give nearly all of the gain, and their share of it."""
        balancing, enough = self._balancing, best
        balancing.effort = effort = Effort(self.task.request.deadline())
        short = found = balancing.search(0, [])
        gain = found.score.objective_value - best.score.objective_value

        def share(assignment: Assignment) -> float:

            return min(1.0, (found.score.objective_value - assignment.score.objective_value) / gain)

        low = 0
        while gain > 0 and not effort.ran_out:
            if (1 + ROUGHLY) * low + 1 >= enough.score.operations:
                break
            budget = min(2 * low + 1, (low + enough.score.operations) // 2)
            trial = balancing.search(budget, [short.turns], BRIEF_PATIENCE)
            if trial.score.violation <= best.score.violation and is_nearly_all(share(trial)):
                enough = trial
            else:
                low, short = budget, trial
        return None if enough is best else (enough.score.operations, share(enough))

    def by_label(self, turns: Array) -> Turns:
        """By table and index, the turn of phases of each element that moves."""
        ends = np.cumsum([np.count_nonzero(rows) for rows in self.rows.values()])
        series = {
            table: pd.Series(own, self.task.net[table].index[rows], np.int64).sort_index()
            for (table, rows), own in zip(
                self.rows.items(), np.split(turns, ends[:-1]), strict=True
            )
        }
        return {
            table: by_label[by_label != 0] for table, by_label in series.items() if by_label.any()
        }

    def _grid(self) -> Grid:
        if self._nights and self._heeds_night:
            return self._nights.grid(self.task.mapped, np.arange(2))
        if (cases := self.task.cases) is None:
            return self.task.grid
        hours = cases.representatives(
            max(FEWEST_CASES, SEARCHED_CELLS // len(self.task.grid.nodes))
        )
        # Where all cases are searched, one without hours still has limits.
        is_searched = (hours > 0) | np.array_equal(hours, cases.hours)
        chosen = np.union1d(np.flatnonzero(is_searched), self.critical)
        return cases.profiles.grid(self.task.mapped, chosen, hours[chosen])

    def _on(self, grid: Grid) -> Balancing:
        return Balancing(
            self.turning(grid), self._levels(), self.effort, int(self.task.request.seed)
        )

    def turning(self, grid: Grid) -> Turning:
        task, net, mapped = self.task, self.task.net, self.task.mapped
        node_of = np.zeros(len(net.bus), int)
        node_of[mapped.bus_of[grid.nodes["is_bus"]]] = np.flatnonzero(grid.nodes["is_bus"])
        parts = [
            (
                node_of[net.bus.index.get_indexer(net[table].bus[rows])],
                connections(net, table)[rows],
                self._power(table, rows, np.array(grid.cases)),
            )
            for table, rows in self.rows.items()
        ]
        nodes, kinds, power = zip(*parts, strict=True)
        movers = Connections(np.concatenate(nodes), np.concatenate(kinds), np.hstack(power))
        return Turning(grid, task.objective, movers)

    def _power(self, table: str, rows: Array, cases: Array) -> Array:
        power = power_in_cases(self.task.net, table, rows, self.profiles, cases)
        if self._nights and len(cases) > 1:
            is_on = self._nights.case(self.task.net, 1).get((table, "in_service"), rows)
            power[1, ~is_on[rows]] = 0
        return power

    def _levels(self) -> Array:
        """By node, a label of its voltage level, shared by all that no transformer parts."""
        grid = self.task.grid
        joining = (grid.found == CLOSED) & (self.task.mapped.origins["table"] != "trafo")
        pairs = np.vstack([grid.edges["nodes"][joining], grid.source_copies])
        return components(len(grid.nodes), pairs)

    def _excess(self, turns: Array) -> Array:
        turning = self._balancing.turning
        return turning.grid.in_worst_phase(turning.read(turns).excess(turning.grid).max(axis=1))
