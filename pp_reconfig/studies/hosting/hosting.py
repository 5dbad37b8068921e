"""`hosting_capacity`: the answer to a connection request, for each bus on its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import ConvergenceError, is_number, listed, refuse, unknown, warn
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.grid.phases import PHASES
from pp_reconfig.growth.by_runpp import hunting, limits_in_words
from pp_reconfig.growth.power import Connected
from pp_reconfig.growth.ramp import COLLAPSE
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.plants import DayAndNight, Plants
from pp_reconfig.net.switches import Labels, as_labels, decision, label_problems
from pp_reconfig.net.tables import names_of
from pp_reconfig.net.validate import complaint
from pp_reconfig.results.record import recorded
from pp_reconfig.results.table import with_record
from pp_reconfig.search.effort import Effort
from pp_reconfig.solver.cases import LoadCases
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.solver.task import Task, read_task, supply_as_found
from pp_reconfig.studies.conclude import checked_topology
from pp_reconfig.studies.hosting.answer import RULES, rules_of, switching_in_words
from pp_reconfig.studies.hosting.cases import Answers, in_all_cases
from pp_reconfig.studies.hosting.confirm import by_runpp
from pp_reconfig.studies.hosting.search import Capacities
from pp_reconfig.studies.hosting.table import HostingTable
from pp_reconfig.studies.progress import progress_bar

_TABLES = {"generation": "sgen", "load": "load"}


@in_turn
@recorded
def hosting_capacity(
    net: Net,
    buses: Labels = None,
    *,
    kind: str = "generation",
    phase: str | None = None,
    cos_phi: float = 1.0,
    max_operations: int | None = 0,
    switchable: Labels = None,
    locked: Labels = None,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_ikss_ka: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    max_rise_pu: float | None = None,
    profiles: Tables | None = None,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Find how much more power each bus takes, as found and after switching. The net is left alone.

    Each bus is asked on its own, for steady power. A limit that is violated as found may not get
    worse. Under ``max_ikss_ka``, a new plant feeds a fault with
    ``bus.new_plant_k`` times its rated current. Flicker is not checked.
    The other arguments are those of `reconfigure`; with `profiles`, a figure holds in every case.
    Without them, a new load and any switching also meet the ratings and 0.9 pu with the plants off.

    Parameters
    ----------
    buses
        Indices of ``net.bus``. By default all that are supplied.
    kind
        ``"generation"`` or ``"load"``.
    phase
        ``"a"``, ``"b"`` or ``"c"`` for a connection between that phase and the neutral. By
        default the new power is the same on all three.
    cos_phi
        The new power's factor. Below 1, a plant draws reactive power, as a load does. The figures
        are the active power.
    max_operations
        The most switches that may change state for one bus. None allows any number.
    max_rise_pu
        The most by which new generation may lift the voltage of any bus, against the same state
        without it. Connection rules often set 0.02 in medium voltage, and 0.03 in low voltage.

    Returns
    -------
    DataFrame
        Indexed by bus: ``name``; ``as_found_mw``; ``capacity_mw``, after the best switching;
        that ``switching`` in words, and the ``open_switches`` (or ``open_lines``) that it leaves;
        ``limited_by`` and ``as_found_limited_by``, in words. Figures are good to 0.1 %, on the safe
        side, and infinite where no limit binds. `switching_plan` takes a row.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> net = networks.load("baran33")
    >>> net.load["scaling"] = 0.3
    >>> row = hosting_capacity(net, [18], max_vm_pu=1.05, max_operations=2).loc[18]
    >>> print(row.as_found_mw, row.capacity_mw, row.limited_by)
    1.1509 2.0924 voltage of bus 18 (at most 1.0500 pu)
    """
    request = Request.of(locals())
    labels = as_labels(buses)
    problems = chain(
        _problems(net, labels, kind, max_rise_pu), _connection_problems(phase, cos_phi)
    )
    work = checked(net, request, problems)
    switches = max_operations != 0
    task = read_task(work, request if switches else replace(request, max_operations=None))
    if max_rise_pu is not None:
        task = task.on(replace(task.grid, max_rise=float(max_rise_pu)))
    if task.cases is None and (switches or kind == "load"):
        task = _by_day_and_night(task)
    asked = _asked(task, labels)
    cases = task.power_flow.profiles
    growth = Connected(task.mapped, cases, _TABLES[kind], asked, phase, float(cos_phi))
    with progress_bar(progress, "hosting", "step") as bar:
        found = _as_found(task, growth, bar)
        best = _switched(task, growth, found, bar) if switches else found
    hunts = hunting(growth, *best)
    table = _table(task, growth, found, best, hunts)
    table.attrs["kind"] = kind
    table.attrs[RULES] = rules_of(request, unbalanced=task.grid.is_unbalanced)
    if phase:
        table.attrs["phase"] = phase
    if cos_phi < 1:
        table.attrs["cos_phi"] = float(cos_phi)
    _tell_of_collapse(table.index, best, hunts)
    return with_record(table, request.record)


def _problems(net: Net, labels: list[int] | None, kind: Any, rise: Any) -> Iterator[str]:
    yield from label_problems(net, "bus", "buses", labels)
    if labels == []:
        yield "buses is empty. Pass indices of net.bus, or None for all."
    if kind not in list(_TABLES):
        yield unknown("kind", kind, _TABLES)
    if rise is None:
        return
    if not (is_number(rise) and 0 < rise < 1):
        yield f"max_rise_pu={rise!r} is not a limit. Give a number, in pu such as 0.02, or None."
    elif kind == "load":
        yield "max_rise_pu is for generation, since load lowers the voltage. Pass min_vm_pu."


def _connection_problems(phase: Any, cos_phi: Any) -> Iterator[str]:
    if not (is_number(cos_phi) and 0 < cos_phi <= 1):
        yield f"cos_phi={cos_phi!r} is no power factor. Give one above 0 and up to 1, such as 0.95."
    if phase is not None and not (isinstance(phase, str) and phase in PHASES):
        yield unknown("phase", phase, PHASES)


def _by_day_and_night(task: Task) -> Task:
    """Neither a new load nor any switching may lean on the plants."""
    plants = Plants(task.net, task.mapped.options, None)
    if not (cases := DayAndNight.of(plants, plants.may_trip)):
        return task
    power_flow = replace(task.power_flow, profiles=cases)
    return replace(task, cases=LoadCases(cases, task.objective), power_flow=power_flow)


def _asked(task: Task, labels: list[int] | None) -> Array:
    """The positions in `net.bus` of the buses that are asked: by default, all that are supplied."""
    if labels is None:
        return np.flatnonzero(supply_as_found(task))
    dead = task.net.bus.index.isin(labels) & ~task.mapped.supplied
    fault, remedy = "out of service or not supplied", "Leave it out of buses, or supply it first"
    refuse(complaint(task.net, "bus", dead, fault, remedy))
    return task.net.bus.index.get_indexer(list(dict.fromkeys(labels)))


def _as_found(task: Task, growth: Connected, bar: Any) -> Answers:
    solve = partial(Capacities, growth, start=task.grid.found, bar=bar)
    answers = in_all_cases(task, len(growth.buses), solve)
    return by_runpp(task, growth, answers, np.arange(len(growth.buses)), bar)


def _switched(task: Task, growth: Connected, found: Answers, bar: Any) -> Answers:
    """Find each bus's capacity after switching.

    A radial net stays as found wherever switching gains nothing.
    """
    nearest, effort = SwitchGraph(task.grid).nearest(), Effort(task.request.deadline())

    def solve(grid: Grid, questions: Array) -> Capacities:
        capacities = Capacities(growth, grid, questions, nearest, bar)
        capacities.raise_by_switching(effort, int(task.request.seed))
        return capacities

    best = in_all_cases(task, len(growth.buses), solve)
    stays = (best.states == found.states).all(axis=1)
    best = by_runpp(task, growth, best, np.flatnonzero(~stays), bar)
    if np.array_equal(nearest, task.grid.found):
        stays |= best.reaches["factor"] <= found.reaches["factor"]
    best.states[stays], best.reaches[stays] = found.states[stays], found.reaches[stays]
    for state in np.unique(best.states[~stays], axis=0):
        checked_topology(task.mapped.switched(state), task.mapped.supplied, task.movable)
    if effort.ran_out:
        warn("time_limit_s has ended the search, so other switching may give more capacity.")
    return best


def _table(
    task: Task, growth: Connected, found: Answers, best: Answers, hunts: Array
) -> pd.DataFrame:
    buses, controls = task.net.bus.index[growth.buses], task.mapped.controls
    switched = decision(task.net)[0]
    labels, closed = task.net[switched].index, list(map(controls.closed, best.states))
    opened = [sorted(labels[~row].tolist()) for row in closed]
    columns = {
        "name": names_of(task.net, [("bus", bus) for bus in buses]),
        "as_found_mw": found.reaches["factor"],
        "capacity_mw": best.reaches["factor"],
        "switching": [switching_in_words(labels, controls.found, row) for row in closed],
        "open_switches": opened if switched == "switch" else [[] for _ in opened],
        **({} if switched == "switch" else {"open_lines": opened}),
        "limited_by": limits_in_words(growth, best.reaches, hunts),
        "as_found_limited_by": limits_in_words(growth, found.reaches, hunting(growth, *found)),
    }
    return HostingTable(columns, buses.rename("bus"))


def _tell_of_collapse(buses: pd.Index, best: Answers, hunts: Array) -> None:
    collapses = (best.reaches["limit"] == COLLAPSE) & ~hunts
    if collapses.all() and not best.reaches["factor"].any():
        raise ConvergenceError(
            "net.load: the power flow does not converge even without more power. Were kW typed "
            "as MW, or metres as km? pandapower.diagnostic may find the cause."
        )
    if collapses.any():
        warn(
            f"net.bus {listed(buses[collapses])}: the voltage collapses before any limit binds. "
            "No net can be run at such a figure. Check the voltage limits and the ratings."
        )
