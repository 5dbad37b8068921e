"""The one place that decides which power flow evaluates: the sweep, or pandapower's `runpp`."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from pp_reconfig.errors import UnsupportedError, listed, warn
from pp_reconfig.flows.readings import read_by_runpp
from pp_reconfig.grid.model import Grid
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.objectives import Objective
from pp_reconfig.search.evaluator import Evaluator, ReadingEvaluator, SweepEvaluator

CHOICES = ("auto", "sweep", "pandapower")
PYTHON_COST, RUNPP_COST = 5, 200
"""The cost in sweeps of an evaluation with an uncompiled objective or limit, and by `runpp`."""

_log = logging.getLogger("pp_reconfig")


@dataclass(frozen=True)
class PowerFlow:
    mapped: MappedNet
    profiles: Profiles | None
    asked_for: str
    is_fast: bool
    """Whether the sweep decides."""
    own_evaluator: Callable[[Grid, Objective, bool], Evaluator] | None = None
    """Makes the evaluator of an objective whose value takes several power flows.

    Its last argument is `is_fast`.
    """

    @property
    def name(self) -> str:
        return "sweep" if self.is_fast else "pandapower"

    def evaluator(self, grid: Grid, objective: Objective) -> Evaluator:
        if self.own_evaluator and objective.growing:
            return self.own_evaluator(grid, objective, self.is_fast)
        sweep = SweepEvaluator(grid, objective)
        if self.is_fast:
            return ReadingEvaluator(sweep, sweep.read, PYTHON_COST) if sweep.is_blind else sweep
        read = partial(read_by_runpp, self.mapped.on(grid), self.profiles)
        return ReadingEvaluator(sweep, read, RUNPP_COST)

    def screener(self, grid: Grid, objective: Objective) -> Evaluator | None:
        """A cheap evaluator that proposes states, where the one that decides is slow."""
        if self.is_fast or self.asked_for == "pandapower":
            return None
        return self.screening.evaluator(grid, objective)

    @property
    def screening(self) -> PowerFlow:
        return replace(self, is_fast=True)

    def after_divergence(self) -> PowerFlow | None:
        """The power flow to try next if `runpp` converges but no swept state has; or None."""
        if not self.is_fast or self.asked_for != "auto":
            return None
        _log.warning("The sweep does not converge; runpp decides.")
        return replace(self, is_fast=False)

    def after_disagreement(self) -> PowerFlow:
        warn("The sweep and runpp disagree on this net, so runpp decides. Please report it.")
        return replace(self, is_fast=False)


def choose(
    asked_for: str, mapped: MappedNet, profiles: Profiles | None, unmodelled: list[str]
) -> PowerFlow:
    """Choose the sweep, unless `runpp` is asked for or the net has something `unmodelled`."""
    if unmodelled and asked_for == "sweep":
        raise UnsupportedError(
            f"The sweep cannot model {listed(unmodelled)}. Use power_flow='auto'."
        )
    if unmodelled and asked_for == "auto":
        _log.warning(
            "The sweep cannot model %s, so it only screens states, and runpp decides.",
            listed(unmodelled),
        )
    return PowerFlow(mapped, profiles, asked_for, asked_for != "pandapower" and not unmodelled)
