"""`assess`: the result of a state that the caller gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig._compile import clock
from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.net.cases.profiles import BY_STAMPS, Tables
from pp_reconfig.net.copies import Net, varied
from pp_reconfig.net.demand import Demand
from pp_reconfig.net.faults.isolation import Joints, in_tables
from pp_reconfig.net.switches import (
    Labels,
    as_labels,
    decision,
    label_problems,
    operable,
    operation_prices,
)
from pp_reconfig.net.tables import marked_elements
from pp_reconfig.net.taps.changers import GivenTaps, moving, refuse_choosing
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.wiring import Wiring
from pp_reconfig.results.change import Change
from pp_reconfig.results.money import cost_table
from pp_reconfig.results.record import recorded
from pp_reconfig.results.taps import no_taps, tap_table
from pp_reconfig.search.effort import NewBest
from pp_reconfig.solver.request import Constraints, GivenObjective, Request, checked
from pp_reconfig.solver.task import Task, read_task
from pp_reconfig.studies.assessment.judging import judged
from pp_reconfig.studies.assessment.result import Assessment
from pp_reconfig.studies.conclude import asked
from pp_reconfig.studies.headroom import growing_mw
from pp_reconfig.studies.side_effects import with_side_effects


@in_turn
@recorded
def assess(
    net: Net,
    open_switches: Labels = None,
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
    profiles: Tables | None = None,
    duration_h: ArrayLike = BY_STAMPS,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
) -> Assessment:
    """Judge a state of your own, as `reconfigure` judges its answer. The net is left alone.

    Nothing is searched. Loops are solved and counted. A state is not feasible if it violates a
    limit, leaves load unsupplied, or has no power flow solution. The other arguments are those of
    `reconfigure`. Tap controllers run, but `taps` cannot be chosen.

    Parameters
    ----------
    open_switches
        All the indices of ``net.switch`` that are open; the others are closed. In a net without
        switches, the lines that are out of service. By default the state as found.

    Returns
    -------
    `Assessment`
        A `Result`, whose operations lead from the state as found to this one.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> mine = assess(networks.load("baran33"), [7, 9, 14, 32, 37])
    >>> round(1e3 * mine.losses_mw, 2), len(mine.operations), mine.feasible
    (139.55, 8, True)
    """
    request, opened = Request.of(locals()), as_labels(open_switches)
    refuse_choosing(taps, "assess")
    work = checked(net, request, _problems(net, opened))
    found = own = read_task(work, replace(request, switchable=[]))
    free = operable(work, request.switchable, request.locked)
    if opened is not None and len(changed := _changed(work, opened, free)):
        own = _switched(found, changed)
    if len(woken := work.bus.index[own.mapped.supplied & ~found.mapped.supplied]):
        warn(f"This state energises the dead net.bus {listed(woken)}. Someone may be at work.")
    return _concluded(found, own, free)


def _problems(net: Net, opened: list[int] | None) -> Iterator[str]:
    yield from label_problems(net, decision(net)[0], "open_switches", opened)


def _changed(net: Net, opened: list[int], free: Array) -> Array:
    """The rows of the decision table that differ in the caller's state."""
    table, column = decision(net)
    differs = net[table][column].to_numpy(bool) == net[table].index.isin(opened)
    if len(held := net[table].index[differs & ~free]):
        raise InputError(
            f"net.{table} {listed(held)}: open_switches would operate it, but switchable or locked "
            "holds it. open_switches must list all that are open, also those that may not move."
        )
    return np.flatnonzero(differs)


def _switched(found: Task, changed: Array) -> Task:
    """The task of the net in the caller's state, under the limits of the net as found."""
    closed = found.mapped.controls.found.copy()
    closed[changed] ^= True
    net = varied(found.net, {decision(found.net): closed})
    if (marked := marked_elements(net)) and (live := Joints(net).live(marked)):
        raise InputError(
            f"{in_tables(live)}: marked as faulted or isolated, and this state would make it live. "
            "Add the switches around it to open_switches, or clear its mark."
        )
    return found.of_net(net)


def _concluded(found: Task, own: Task, free: Array) -> Assessment:
    net, request, topology = found.net, found.request, Topology(own.net)
    change = Change.between(net, topology, found.mapped.options, request.limits, free)
    first = judged(found, found)
    last = first if own is found else judged(own, found)
    before, after = with_side_effects(
        first.figures, last.figures, found.reader, own.reader, [own.grid.found], topology.supplied
    )
    costs, operations = None, change.operations(net)
    if last.costs:
        prices = operation_prices(net, own.objective.per_operation or 0.0)
        paid = float(prices[net[change.table].index.isin(operations.index)].sum())
        costs = cost_table({"before": first.costs, "after": last.costs | {"operations": paid}})
        after = replace(after, objective_value=after.objective_value + paid)
    tapped = moving(net, False, found.mapped.options)
    return Assessment(
        method="assess",
        operations=operations,
        taps=tap_table(net, own.found, tapped) if own.found else no_taps(),
        costs=costs,
        history=pd.DataFrame(columns=NewBest._fields),
        evaluations=1,
        runtime_s=clock() - request.started,
        stop_reason="nothing_to_switch",
        power_flow=last.power_flow,
        kept_loops=topology.loops,
        lower_bound_mw=None,
        _before=before,
        _after=after,
        _change=change,
        _costs_h=found.objective.period_h(found.grid),
        _growing_mw=growing_mw(own.growth) if own.growth else {},
        _is_same_load=np.array_equal(topology.supplied, found.mapped.supplied),
        **_without_supply(found, topology.supplied),
        **asked(found),
    )


def _without_supply(found: Task, supplied: Array) -> dict[str, Any]:
    """The fields on the buses without supply. Those that no switching reaches are counted apart."""
    net = found.net
    if not (dead := ~supplied & net.bus.in_service.to_numpy(bool)).any():
        return {}
    wiring, demand = Wiring(net), Demand(net, found.power_flow.profiles)
    unsupplied = dead & wiring.live(np.ones(wiring.rows, bool))[wiring.of_bus]
    load_mw, apart = demand.at_peak_of(unsupplied), dead & ~unsupplied
    return {
        "unsupplied_buses": sorted(net.bus.index[unsupplied].tolist()),
        "unsupplied_load_mw": float(load_mw[unsupplied].sum()),
        "_dead_buses": tuple(sorted(net.bus.index[apart].tolist())),
        "_dead_load_mw": float(load_mw[apart].sum()),
    }
