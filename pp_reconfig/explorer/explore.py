"""`explore`: from a net to its widget."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import require
from pp_reconfig.explorer.board import Board
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import Labels
from pp_reconfig.results.record import recorded
from pp_reconfig.solver.methods import OwnMethod
from pp_reconfig.solver.request import Constraints, GivenObjective, Request, checked
from pp_reconfig.solver.task import read_task
from pp_reconfig.studies.assessment.assess import assess

if TYPE_CHECKING:
    from pp_reconfig.explorer.widget import Explorer

_OF_SEARCH = ("net", "method", "max_operations", "seed", "time_limit_s")


@in_turn
@recorded
def explore(
    net: Net,
    *,
    method: str | OwnMethod = "ihs_pr",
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
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Explorer:
    """Show the net as a map in a notebook. Click a switch, and the net is solved again.

    It needs the extra ``notebook``. The net is never changed. The arguments are those of
    `reconfigure`; `method`, `max_operations`, `seed` and `time_limit_s` are for "Optimise".

    Returns
    -------
    widget
        From Python, it has ``toggle(switch)``, ``lock(switch, locked=True)``, ``undo()``,
        ``reset()`` and ``optimise()``; and ``open_switches``, ``locked``, ``losses_mw`` and
        ``case``. Its ``result`` is that of `assess`, to apply or to report.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> view = explore(networks.load("baran33"))
    >>> view.toggle(35), view.toggle(8)
    (None, None)
    >>> view.open_switches, round(1e3 * view.losses_mw, 2)
    ([8, 33, 34, 36, 37], 153.49)
    """
    arguments = {name: given for name, given in locals().items() if name not in _OF_SEARCH}
    request = Request.of(locals())
    require("anywidget", "notebook")
    from pp_reconfig.explorer.widget import Explorer

    work = checked(net, request)
    task = read_task(work, replace(request, max_operations=None))
    return Explorer(Board(task, request.max_operations), partial(assess, work, **arguments))
