"""The one place that decides which power flow evaluates: the sweep, or pandapower's `runpp`."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pp_reconfig.errors import UnsupportedError, listed, warn
from pp_reconfig.grid.model import Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.copies import Net
from pp_reconfig.net.evaluator import read_by_runpp, reading_of
from pp_reconfig.net.growth import Growth
from pp_reconfig.net.mapping import MappedNet
from pp_reconfig.net.powerflow import verifying
from pp_reconfig.net.profiles import Profiles
from pp_reconfig.objectives import DEFAULT, Objective
from pp_reconfig.search.evaluator import Evaluator, ReadingEvaluator, SweepEvaluator
from pp_reconfig.search.growth.evaluator import GrowthEvaluator, Question
from pp_reconfig.search.growth.ramp import Ramp
from pp_reconfig.solver.growth import ramp_by_runpp

CHOICES = ("auto", "sweep", "pandapower")
PYTHON_COST, RUNPP_COST = 5, 200
"""In sweeps: an evaluation by an objective that is not compiled, and one by `runpp`."""
GROWTH_COST = 20
"""The same for a largest factor, which takes several power flows."""
AGREEMENT_PU, AGREEMENT_LOSSES, AGREEMENT_LIMITS = 1e-5, 1e-4, 1e-3

_log = logging.getLogger("pp_reconfig")


@dataclass(frozen=True)
class PowerFlow:
    mapped: MappedNet
    profiles: Profiles | None
    asked_for: str
    is_fast: bool
    """Whether the sweep decides."""
    growth: Growth | None = None

    @property
    def name(self) -> str:
        return "sweep" if self.is_fast else "pandapower"

    def evaluator(self, grid: Grid, objective: Objective) -> Evaluator:
        if self.growth and objective.growing:
            swept = self.growth.swept(grid)
            ramp = Ramp(grid, swept.read) if self.is_fast else ramp_by_runpp(self.growth, grid)
            cost = GROWTH_COST * (1 if self.is_fast else RUNPP_COST)
            return GrowthEvaluator(objective, Question(ramp), swept, cost)
        sweep = SweepEvaluator(grid, objective)
        if self.is_fast:
            compiled = sweep.knows_objective
            return sweep if compiled else ReadingEvaluator(sweep, sweep.read, PYTHON_COST)
        read = partial(read_by_runpp, self.mapped.on(grid), self.profiles)
        return ReadingEvaluator(sweep, read, RUNPP_COST)

    def screener(self, grid: Grid, objective: Objective) -> Evaluator | None:
        """A cheap evaluator that proposes states, where the one that decides is slow."""
        if self.is_fast or self.asked_for == "pandapower":
            return None
        return replace(self, is_fast=True).evaluator(grid, objective)

    def matches(self, evaluator: Evaluator, state: State, solved: Net | None) -> bool:
        """Whether `runpp`, which has solved the net in this state, confirms the evaluator."""
        grid, by_runpp = self.mapped.grid, reading_of(self.mapped, solved)
        return not self.is_fast or agree(grid, evaluator.read(state), by_runpp)

    def matches_in_cases(self, grid: Grid, state: State, *, doubted: bool) -> bool:
        """Whether `runpp` confirms this power flow in the load cases of a grid."""
        if not self.is_fast:
            return True
        strict = replace(self.mapped, grid=grid, options=verifying(self.mapped.options))
        by_runpp = read_by_runpp(strict, self.profiles, state, doubted=doubted)
        return agree(grid, SweepEvaluator(grid, DEFAULT).read(state), by_runpp)

    def after_divergence(self) -> PowerFlow | None:
        """What to try next if no state has converged, though `runpp` does."""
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
    """The sweep, unless `runpp` is asked for or the net has something `unmodelled` by it."""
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


def agree(grid: Grid, sweep: Reading, runpp: Reading) -> bool:
    converged = np.isfinite(sweep.losses_mw)
    gap_pu = np.nan_to_num(np.abs(sweep.vm - runpp.vm)[:, converged]).max(initial=0.0)
    close = np.allclose(sweep.losses_mw, runpp.losses_mw, AGREEMENT_LOSSES, 1e-7, equal_nan=True)
    overlooked = (runpp.excess(grid) - sweep.excess(grid))[:, converged].max(initial=0.0)
    return bool(close and gap_pu <= AGREEMENT_PU and overlooked <= AGREEMENT_LIMITS)
