"""From a problem to an answer that pandapower has confirmed (rule 9)."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pp_reconfig.errors import ConvergenceError, listed, warn
from pp_reconfig.grid.model import Grid, State
from pp_reconfig.grid.score import Reading
from pp_reconfig.net.copies import Net
from pp_reconfig.net.evaluator import RunppEvaluator, reading_of
from pp_reconfig.net.powerflow import verifying
from pp_reconfig.net.verify import verified_copy
from pp_reconfig.search.run import Run
from pp_reconfig.solver.cases import Survey, search_cases
from pp_reconfig.solver.searcher import Searcher

SAMPLED_CASES = 12
AGREEMENT_PU, AGREEMENT_LOSSES, AGREEMENT_LIMITS = 1e-5, 1e-4, 1e-3

Strategy = Callable[[Searcher], Run]


@dataclass(frozen=True)
class Answer:
    searcher: Searcher
    run: Run
    state: State
    solved: Net | None
    survey: Survey | None = None


def solve(searcher: Searcher, starts: tuple[State, ...] = (), by: Strategy | None = None) -> Answer:
    """Search and verify. If `runpp` does not confirm the sweep, let it decide."""
    answer = _attempt(searcher, starts, by)
    if searcher.sweep_decides and not answer.run.best.score.valid:
        if searcher.problem.request.power_flow == "auto" and _runpp_can_help(answer):
            logging.getLogger("pp_reconfig").warning("The sweep does not converge; runpp decides.")
            searcher.sweep_decides = False
            answer = _attempt(searcher, starts, by)
    elif searcher.sweep_decides and not _confirmed(answer):
        feeder = searcher.problem.feeder
        solved = verified_copy(feeder.switched(answer.state), feeder.options, doubted=True)
        answer = replace(answer, solved=solved)
        if not _confirmed(answer, doubted=True):
            warn("The sweep and runpp disagree on this net, so runpp decides. Please report it.")
            searcher.sweep_decides = False
            answer = _attempt(searcher, (answer.state, *starts), by)
    diverged = answer.survey is not None and np.isnan(answer.survey.losses_mw).any()
    if answer.solved is None or diverged or not answer.run.best.score.valid:
        raise ConvergenceError(_no_convergence(answer))
    return answer


def _attempt(searcher: Searcher, starts: tuple[State, ...], by: Strategy | None) -> Answer:
    problem, survey = searcher.problem, None
    if problem.profiles:
        run, survey = search_cases(searcher, problem.profiles, starts)
    else:
        run = by(searcher) if by else searcher.search(problem.feeder.grid, starts)
    state, feeder = survey.state if survey else run.best.state, searcher.problem.feeder
    if not run.best.score.valid:  # the estimate still tells which state is likeliest to converge
        state = run.screen.anneal_losses(state, (0.1, 0.001), 20)
    return Answer(
        searcher, run, state, verified_copy(feeder.switched(state), feeder.options), survey
    )


def _runpp_can_help(answer: Answer) -> bool:
    return answer.solved is not None or answer.searcher.problem.found is not None


def _confirmed(answer: Answer, *, doubted: bool = False) -> bool:
    searcher, state = answer.searcher, answer.state
    feeder, profiles = searcher.problem.feeder, searcher.problem.profiles
    if not (profiles and answer.survey):
        return _agree(feeder.grid, answer.run.sweep.read(state), reading_of(feeder, answer.solved))
    by_losses = np.argsort(answer.survey.losses_mw)
    spread = by_losses[np.linspace(0, len(by_losses) - 1, SAMPLED_CASES).astype(int)]
    cases = np.unique([*spread, *answer.survey.critical_cases(feeder.grid)])
    grid = profiles.grid(feeder, cases, profiles.hours[cases])
    runpp = RunppEvaluator(feeder, grid, verifying(feeder.options), profiles)
    swept = searcher.new_run(grid, by_sweep=True).sweep.read(state)
    return _agree(grid, swept, runpp.read(state, doubted=doubted))


def _agree(grid: Grid, sweep: Reading, runpp: Reading) -> bool:
    converged = np.isfinite(sweep.losses_mw)
    gap_pu = np.nan_to_num(np.abs(sweep.vm - runpp.vm)[:, converged]).max(initial=0.0)
    close = np.allclose(sweep.losses_mw, runpp.losses_mw, AGREEMENT_LOSSES, 1e-7, equal_nan=True)
    overlooked = (runpp.excess(grid) - sweep.excess(grid))[:, converged].max(initial=0.0)
    return bool(close and gap_pu <= AGREEMENT_PU and overlooked <= AGREEMENT_LIMITS)


def _no_convergence(answer: Answer) -> str:
    problem = answer.searcher.problem
    load = problem.net.load[problem.net.load.in_service]
    where, demand_mw = "net.load", (load.p_mw * load.scaling).sum()
    size = f"The loads add up to {demand_mw:,.6g} MW."
    if problem.profiles and answer.survey and np.isnan(answer.survey.losses_mw).any():
        cases = problem.profiles.labels[np.isnan(answer.survey.losses_mw)]
        where, size = "profiles", f"It fails in the cases {listed(cases)}."
    return (
        f"{where}: the power flow converges in no radial state that was tried. {size} "
        "Were kW typed as MW, or metres as km? pandapower.diagnostic may find the cause."
    )
