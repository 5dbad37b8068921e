"""A reconfiguration problem, open to any method."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, warn
from pp_reconfig.grid.model import Array, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.score import REJECTED, Score
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.view import OpenSwitches
from pp_reconfig.net.switches import Labels
from pp_reconfig.search.effort import Effort
from pp_reconfig.search.local.descent import settle
from pp_reconfig.search.run import Run
from pp_reconfig.solver.evaluation import FIGURES, Evaluation, StateReader
from pp_reconfig.solver.methods import OwnMethod, name_of
from pp_reconfig.solver.neighbourhood import Neighbourhood
from pp_reconfig.solver.request import Constraints, GivenObjective, Request, checked
from pp_reconfig.solver.scout import with_tolerances
from pp_reconfig.solver.task import read_task, supply_as_found

CHUNK_CELLS = 100_000
"""The nodes times states and cases that `evaluate_many` sweeps between two looks at the clock."""


class Problem:
    """A net's switches, limits and objective, for a method of your own. The net is left alone.

    A state is a collection of indices of ``net.switch``: the open ones among the movable switches.
    In a net without switches, it is the lines out of service. The arguments are those of
    `reconfigure`, which hands a `Problem` to a function that is given as its `method`.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> problem = Problem(networks.load("baran33"))
    >>> problem.as_found
    (33, 34, 35, 36, 37)
    >>> best = min(map(problem.evaluate, problem.neighbours(problem.as_found)))
    >>> best.state, round(1e3 * best.losses_mw, 2), problem.evaluations
    ((8, 33, 34, 36, 37), 153.49, 59)
    """

    @in_turn
    def __init__(
        self,
        net: Net,
        *,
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
    ) -> None:
        request = replace(Request.of(locals()), with_plants_off=True)
        task = with_tolerances(read_task(checked(net, request), request))
        supply_as_found(task)
        evaluator = task.power_flow.evaluator(task.in_all_cases(), task.objective)
        self._begin(Run(evaluator, Effort(), recorded=False), task.reader)

    def _begin(self, run: Run, reader: StateReader) -> None:
        self._run, self._reader, self._switches = run, reader, reader.switches
        self._spent_before = run.effort.evaluations
        self._lock = threading.RLock()  # all evaluations share one set of arrays

    @property
    def switches(self) -> list[int]:
        """The sorted indices of the movable switches."""
        return list(self._switches.movable)

    @property
    def as_found(self) -> OpenSwitches:
        """The state in which the net arrived."""
        return self._switches.open_switches(self._run.grid.found)

    @property
    def loops(self) -> list[list[int]]:
        """For each tie, the movable switches round its loop in order, the tie's first.

        Every radial state opens one switch of each loop, but not every such choice is radial. A
        net that arrives meshed has the ties of its nearest radial state.
        """
        return [list(loop) for loop in self._loops]

    @property
    def evaluations(self) -> int:
        """How many states have been evaluated, a repeated or a meshed one too."""
        return self._run.effort.evaluations - self._spent_before

    def evaluate(self, state: Iterable[int]) -> Evaluation:
        """Give the `Evaluation` of a state. A state that is not radial or diverges ranks last."""
        run, edges = self._run, self._switches.state_of(state)
        with self._lock:
            run.advance()
            if radial := run.graph.is_radial(edges):
                score = run.evaluate(edges).score
            else:
                run.count_evaluation()
                score = REJECTED
        return Evaluation(self._reader, edges, radial, score, self._read)

    def evaluate_many(self, states: Iterable[Iterable[int]]) -> pd.DataFrame:
        """Judge several states, faster than `evaluate` does one by one.

        Returns
        -------
        DataFrame
            A row a state, in their order: ``radial``, ``feasible``, ``losses_mw``,
            ``objective_value``, ``violation`` and ``operations``.
        """
        run, rest = self._run, iter(states)
        size = 1 if run.evaluator.cost > 1 else 1 + CHUNK_CELLS // run.grid.injections.size
        run.advance()
        parts = [self._columns([])]
        while chunk := list(islice(rest, size)):
            run.effort.check_clock()
            parts.append(self._columns(chunk))
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return pd.DataFrame(columns, copy=False)

    def neighbours(self, state: Iterable[int]) -> list[OpenSwitches]:
        """The radial states one exchange away: a tie closes, and a switch on its loop opens.

        A state that is not radial has one neighbour: the radial state nearest to it.
        """
        with self._lock:
            return self._neighbourhood.neighbours(self._switches.state_of(state))

    def random_state(self, rng: np.random.Generator) -> OpenSwitches:
        """Draw a radial state with a NumPy generator. The states are not all equally likely."""
        return self._neighbourhood.random_state(np.random.default_rng(rng))

    def __repr__(self) -> str:
        return (
            f"<Problem: {len(self.switches)} movable switches, {self._run.graph.loops} loops, "
            f"{self.evaluations:,} evaluations>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored, _lock=threading.RLock())

    @cached_property
    def _neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(self._run.evaluator.sweep, self._switches)

    @cached_property
    def _loops(self) -> list[list[int]]:
        with self._lock:
            return self._neighbourhood.loops(self._run.nearest)

    def _columns(self, many: list[Iterable[int]]) -> dict[str, Array]:
        run, states = self._run, self._switches.states_of(many)
        with self._lock:
            radial = run.graph.are_radial(states)
            scores = dict(zip(Score._fields, run.evaluate_many(states, radial).T, strict=True))
        scores["operations"] = run.grid.operations_of_each(states)
        feasible = (scores["overrun"] == 0) & (scores["violation"] == 0) & (scores["goal"] < np.inf)
        return {"radial": radial, "feasible": feasible, **{name: scores[name] for name in FIGURES}}

    def _read(self, state: State) -> Reading:
        with self._lock:
            if self._run.graph.is_radial(state):
                return self._run.evaluator.read(state)
        return Reading.unsolved(self._run.grid, state, len(self._run.grid.hours))


class _RunningProblem(Problem):
    """The problem of a search that is under way."""

    def __init__(self, run: Run, reader: StateReader) -> None:
        self._begin(run, reader)


def perform_own(method: OwnMethod, reader: StateReader, run: Run) -> str:
    """Run a caller's own method on a `Problem` made of the run, and return the stop reason."""
    if run.graph.loops == 0:
        settle(run, run.evaluate(run.nearest))
        return "nothing_to_switch"
    problem = _RunningProblem(run, reader)
    method(problem, run.rng)
    if not problem.evaluations and not run.effort.ran_out:
        raise InputError(
            f"The method {name_of(method)} evaluated no state. Call problem.evaluate(state) on "
            "each candidate: the answer is the best of them, and what it returns is ignored."
        )
    if not run.best.score.valid and not run.effort.ran_out:
        warn(
            f"The method {name_of(method)} evaluated no state that is radial, converges and keeps "
            "max_operations. The answer is the radial state nearest to the one found."
        )
    return "returned"
