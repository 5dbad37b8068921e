"""Which switches should be open? From the net to a grid, a search, a result and the net."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from pp_reconfig._threads import in_turn
from pp_reconfig.flows.verify import warn_of_start
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import Labels
from pp_reconfig.net.taps.changers import GivenTaps
from pp_reconfig.results.record import recorded
from pp_reconfig.results.result import Result
from pp_reconfig.solver.methods import OwnMethod, Params, name_of
from pp_reconfig.solver.request import Constraints, GivenObjective, Request, checked
from pp_reconfig.solver.solve import solve_strictly, solver_of
from pp_reconfig.solver.task import read_task, supply_as_found
from pp_reconfig.studies.conclude import conclude, warn_of_violations
from pp_reconfig.studies.progress import progress_bar, search_progress
from pp_reconfig.studies.reconfiguration.worth import with_worth
from pp_reconfig.studies.reliability.ranking import decided_within_limits


@in_turn
@recorded
def reconfigure(
    net: Net,
    method: str | OwnMethod = "ihs_pr",
    *,
    switchable: Labels = None,
    locked: Labels = None,
    taps: GivenTaps = False,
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
    params: Params = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    max_evaluations: int | None = None,
    inplace: bool = True,
    progress: bool | None = None,
) -> Result:
    """Find the switches to open, so that the net is radial, supplied and within its limits.

    Parameters
    ----------
    net
        A pandapower net. Without any switch, ``line.in_service`` is the decision.
    method
        ``"ihs_pr"``, ``"ihs"``, ``"hs"``, ``"branch_exchange"``, ``"exhaustive"`` or ``"exact"``.
        Or a function of a `Problem` and a NumPy generator; the best state that it evaluates wins.
    switchable, locked
        Indices of ``net.switch``: only these may move; these may not.
    taps
        True also chooses the position of each tap changer, one for all load cases.
        ``{"trafo": [...], "trafo3w": [...]}`` names some.
    min_vm_pu, max_vm_pu, max_loading_percent, min_ikss_ka, max_unbalance_percent
        Override the limits in the net's columns of the same names. Where neither sets a voltage
        limit, it is 0.9 or 1.1 pu, and a bus that is beyond that as found may not get worse.
        ``min_vm_pu=0`` and ``max_vm_pu=2`` lift it.
    constraints
        Rules of your own, as ``{name: function}``. Each function gives the excess of an
        `Evaluation`, as a number or a Series by element, and holds where that is at most 0.
    objective
        ``"losses"``, ``"voltage"`` (the largest deviation from 1 pu) or ``"loading"`` (the
        highest), and on three phases ``"unbalance"``. Or ``"saifi"``, ``"saidi"`` or ``"ens"``, as
        in `reliability`. Or `Costs`, `Headroom`, or a function that gives a number for an
        `Evaluation`; the lowest wins. Limits rank before any objective, and losses break ties.
    max_operations
        The most switches that may change state.
    profiles, duration_h
        Load cases as ``{("load", "p_mw"): DataFrame(case x element), ...}``, and the hours of
        each: by default as the time stamps of the index say, and without stamps one hour. The
        answer has the lowest energy losses, and meets the limits in every case. Without profiles,
        it also meets the loading limits and 0.9 pu with the plants off, as far as the net does.
    unbalanced
        Solve all three phases, as ``runpp_3ph`` does, and meet the limits in each. It needs the
        zero-sequence data, and leaves its results in ``net.res_*_3ph``. None does so if the phases
        differ or have limits of their own; False sums them.
    power_flow
        ``"sweep"``, ``"pandapower"``, or ``"auto"`` for the sweep wherever it can serve.
    pf_options
        Arguments of ``runpp``, on top of ``net.user_pf_options``. The sweep honours them too.
        Controllers run and generators keep their reactive limits, unless ``run_control`` or
        ``enforce_q_lims`` is False.
    params
        The method's `HarmonyParams`, `ExhaustiveParams` or `ExactParams`.
    seed
        Equal seeds give equal runs. The global random state is left alone.
    time_limit_s, max_evaluations
        Stop searching then, with the best so far. Verification follows. Each state that the
        search judges is one evaluation; an exchange that is only estimated is none.
    inplace
        Write the answer and its power flow results to the net. False leaves the net alone.
    progress
        Show a progress bar. None shows it on long work, in a terminal or notebook.

    Returns
    -------
    `Result`
        The answer, verified by pandapower. Print it for a summary.

    Raises
    ------
    ReconfigurationError
        For bad input, or a net that converges in no state. The net is then unchanged.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> result = reconfigure(pn.case33bw())
    >>> round(1e3 * result.initial_losses_mw, 2), round(1e3 * result.losses_mw, 2)
    (202.68, 139.55)
    """
    request = Request.of(locals())
    task = read_task(checked(net, request), request)
    supplied = supply_as_found(task)
    with search_progress(progress, name_of(method)) as on_progress:
        answer = solve_strictly(solver_of(task, on_progress))
    if task.objective.needs_fault_data:
        with progress_bar(progress, "reliability", "fault") as bar:
            answer = decided_within_limits(answer, bar)
    result = with_worth(answer, conclude(answer, supplied))
    warn_of_violations(result)
    warn_of_start(answer.solved, task.mapped.options)
    if inplace:
        result._change.write(net, answer.solved, answer.solved)
    return result
