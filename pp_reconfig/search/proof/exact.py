"""Prove an answer by branch and bound on SCIP. The cone model bounds; the evaluator decides."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from numbers import Real

import numpy as np

from pp_reconfig._compile import clock
from pp_reconfig.errors import InputError, UnsupportedError, listed, require
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import GENERATOR, Array, Grid
from pp_reconfig.search.harmony.method import default_search
from pp_reconfig.search.proof.bounds import Bounds
from pp_reconfig.search.proof.conic import ConicModel
from pp_reconfig.search.proof.scip import add_handler, optimize_until_interrupted
from pp_reconfig.search.run import Run

_GENERAL_CUTS = ("aggregation", "gomory", "mixing", "zerohalf")
_SETTINGS = {
    "misc/usesymmetry": 0,
    # Stopped at the cutoff, the LP solver can report a bound that it has not reached.
    "lp/disablecutoff": 1,
    "lp/checkfarkas": True,
    # The cones give the bound; on the benchmark feeders all this costs more than it saves.
    **{f"separating/{cuts}/freq": -1 for cuts in _GENERAL_CUTS},
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 30,
    "conflict/enable": False,
    "presolving/maxrestarts": 0,
    "propagating/obbt/freq": -1,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}


@dataclass(frozen=True, kw_only=True)
class ExactParams:
    """Parameters of ``"exact"``.

    Attributes
    ----------
    gap
        Stop once no state can be better by more than this share of the losses.

    Examples
    --------
    >>> ExactParams(gap=0.01)
    ExactParams(gap=0.01)
    """

    gap: float = 1e-4

    def __post_init__(self) -> None:
        if not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            raise InputError(f"gap={self.gap!r} must be a share from 0 to below 1, such as 0.01.")


def exact(run: Run, params: ExactParams) -> str:
    require("pyscipopt", "exact")
    uncovered = list(uncovered_physics(run.grid))
    if not run.objective.follows_losses:
        uncovered.insert(0, f"an objective other than the losses ({run.objective})")
    if uncovered:
        raise UnsupportedError(
            f"'exact' does not cover {listed(uncovered)}. Use 'ihs_pr' or 'exhaustive'."
        )
    run.lower_bound_mw = 0.0
    default_search(run)
    if run.best.score.violation and not run.grid.tolerated.any():
        _branch_and_bound(run, np.zeros(len(run.grid.tolerated)), params.gap)
    if not run.best.score.valid:
        return "infeasible"
    if not run.lower_bound_mw:
        # Where the limits cannot be met, bound the states that exceed them no further.
        excess = run.evaluator.read(run.best.state).excess(run.grid)[:, 0]
        allowed = np.where(excess > 0, np.maximum(excess, run.grid.tolerated), 0.0)
        _branch_and_bound(run, allowed, params.gap)
    return "infeasible" if run.best.score.violation else "gap"


def uncovered_physics(grid: Grid) -> Iterator[str]:
    z = grid.edges["z"][grid.closable]
    if (grid.nodes["kind"] == GENERATOR).any():
        yield "voltage-controlled buses (net.gen, net.xward)"
    if grid.nodes["is_dependent"].any():
        yield "voltage-dependent loads (const_z_* and const_i_* in net.load)"
    if (z[:, 0] != z[:, 1]).any():
        yield "asymmetric impedances (net.impedance)"
    if (z.real < 0).any():
        yield "negative resistances (net.line, net.impedance, or the star of a net.trafo3w)"


def _branch_and_bound(run: Run, allowed: Array, gap: float) -> None:
    """Search the states that exceed no limit by more than `allowed`, and set the lower bound."""
    tolerated = run.best.score.violation if allowed.any() else 0.0

    def ceiling_mw() -> float:
        score = run.best.score
        if score.violation > tolerated + LIMIT_TOLERANCE:
            return inf
        return score.losses_mw * (1 - 0.99 * gap)  # runpp's losses differ in the last digits

    bounds = Bounds(run, allowed, ceiling_mw())
    if bounds.is_empty:
        return
    model = ConicModel(run, bounds)
    scip, effort = model.scip, run.effort
    bound_when_spent: list[float] = []

    def visit() -> str:
        """Evaluate SCIP's present solution, and cut it off.

        No exception may pass through SCIP, so this cannot call `run.evaluate`.
        """
        state = model.current_state()
        if not effort.evaluations_left:
            bound_when_spent.append(scip.getDualbound())
            scip.interruptSolve()
        elif run.graph.is_radial(state):
            effort.count_evaluation()
            run.offer(state)
        model.exclude(state)
        scip.setObjlimit(min(scip.getObjlimit(), ceiling_mw() / bounds.loss_unit))
        return "CONSADDED"

    # SCIP accepts no solution: each is evaluated and cut off, so a loose cone cannot mislead.
    answers = {"conscheck": lambda: "INFEASIBLE", "consenfolp": visit}
    add_handler(scip, "visit", model.binaries, -9_000_000, answers)
    scip.hideOutput()
    scip.setHeuristics(require("pyscipopt", "exact").SCIP_PARAMSETTING.OFF)
    scip.setParams(_SETTINGS)
    scip.setParam("limits/time", min(1e19, max(0.0, effort.deadline - clock())))
    scip.setObjlimit(min(scip.infinity(), ceiling_mw() / bounds.loss_unit))
    optimize_until_interrupted(scip)
    ended = scip.getStatus() != "timelimit" and not bound_when_spent
    reached = inf if ended else max(0.0, min([scip.getDualbound(), *bound_when_spent]))
    run.lower_bound_mw = (
        min(ceiling_mw(), reached * bounds.loss_unit) if ceiling_mw() < inf else 0.0
    )
    if not ended:
        raise effort.run_out("max_evaluations" if bound_when_spent else "time_limit")
