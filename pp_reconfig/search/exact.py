"""Prove an answer by branch and bound on SCIP. The cone model bounds; the evaluator decides."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from pp_reconfig.errors import InputError, UnsupportedError, listed, require
from pp_reconfig.grid.model import GENERATOR, LOSSES, Array, Grid
from pp_reconfig.search.conic import ConicModel
from pp_reconfig.search.envelope import Envelope
from pp_reconfig.search.harmony import harmony_search
from pp_reconfig.search.params import HarmonyParams
from pp_reconfig.search.run import Run, Stop

_GENERAL_CUTS = ("aggregation", "gomory", "minor", "mixing", "rlt", "zerohalf")
_SETTINGS = {
    "nlp/disable": True,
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
    if uncovered := list(_uncovered(run.grid)):
        raise UnsupportedError(
            f"'exact' does not cover {listed(uncovered)}. Use 'ihs_pr' or 'exhaustive'."
        )
    run.lower_bound_mw = 0.0
    harmony_search(run, HarmonyParams(), adaptive=True, relinking=True)
    if run.best.score.violation and not run.grid.excused.any():
        _branch_and_bound(run, np.zeros(len(run.grid.excused)), params.gap)
    if not run.best.score.valid:
        return "infeasible"
    if not run.lower_bound_mw:
        # Where the limits cannot be kept, bound the states that exceed them no further.
        excess = run.evaluator.read(run.best.state).excess(run.grid)[:, 0]
        allowed = np.where(excess > 0, np.maximum(excess, run.grid.excused), 0.0)
        _branch_and_bound(run, allowed, params.gap)
    return "infeasible" if run.best.score.violation else "gap"


def _uncovered(grid: Grid) -> Iterator[str]:
    z = grid.edges["z"][grid.closable]
    if grid.objective != LOSSES:
        yield "an objective other than 'losses'"
    if (grid.nodes["kind"] == GENERATOR).any():
        yield "voltage-controlled buses (net.gen, net.xward)"
    if grid.nodes["const_i"].any() or grid.nodes["const_z"].any():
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
        if score.violation > tolerated + 1e-8:
            return inf
        return score.losses_mw * (1 - 0.99 * gap)  # runpp's losses differ in the last digits

    envelope = Envelope(run, allowed, ceiling_mw())
    if envelope.is_empty:
        return
    model = ConicModel(run, envelope, run.check_clock)
    scip = model.scip

    def visit(solution: Any) -> None:
        state = model.state_of(solution)
        if run.trees.is_radial(state):
            run.consider(state)
        model.exclude(state)
        scip.setObjlimit(min(scip.getObjlimit(), ceiling_mw() / envelope.loss_unit))

    _visit_each_solution(scip, model.binaries, visit)
    scip.hideOutput()
    scip.setHeuristics(require("pyscipopt", "exact").SCIP_PARAMSETTING.OFF)
    scip.setParams(_SETTINGS)
    scip.setParam("limits/time", min(1e19, max(0.0, run.control.deadline - time.perf_counter())))
    scip.setObjlimit(min(scip.infinity(), ceiling_mw() / envelope.loss_unit))
    scip.optimize()
    if scip.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    ended = scip.getStatus() != "timelimit"
    bound = min(ceiling_mw(), inf if ended else max(0.0, scip.getDualbound() * envelope.loss_unit))
    run.lower_bound_mw = bound if ceiling_mw() < inf else 0.0
    if not ended:
        raise Stop("time_limit")


def _visit_each_solution(scip: Any, binaries: list[Any], visit: Any) -> None:
    """SCIP accepts no solution: each is evaluated and cut off, so a loose cone cannot mislead."""
    library = require("pyscipopt", "exact")
    results = library.SCIP_RESULT

    class Visitor(library.Conshdlr):  # type: ignore[name-defined]
        def conscheck(self, *_: Any) -> dict[str, int]:
            return {"result": results.INFEASIBLE}

        def consenfolp(self, *_: Any) -> dict[str, int]:
            visit(None)
            return {"result": results.CONSADDED}

        def consenfops(self, *_: Any) -> dict[str, int]:
            return {"result": results.SOLVELP}

        def conslock(self, _: Any, kind: int, up: int, down: int) -> None:
            for binary in binaries:
                scip.addVarLocksType(scip.getTransformedVar(binary), kind, up + down, up + down)

    last = -9_000_000
    handler = Visitor()
    scip.includeConshdlr(handler, "visit", "evaluates states", enfopriority=last, chckpriority=last)
    scip.addPyCons(scip.createCons(handler, "visit"))
