"""Isolate a fault, and resupply what it has interrupted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, warn
from pp_reconfig.grid.model import FORBIDDEN, SUPPLY, Array
from pp_reconfig.grid.trees import Trees
from pp_reconfig.net import switches
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.demand import demand_mw, priority_problems
from pp_reconfig.net.limits import Limits
from pp_reconfig.net.powerflow import merge_options
from pp_reconfig.net.read import read_feeder
from pp_reconfig.net.switches import Labels, as_labels, decision
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import source_buses
from pp_reconfig.planning.isolation import Isolation, isolate
from pp_reconfig.planning.shedding import resupply, with_dark_sources
from pp_reconfig.result import Result
from pp_reconfig.solver.conclude import conclude, warn_of_violations
from pp_reconfig.solver.problem import Problem, Request, checked, pose
from pp_reconfig.solver.progress import search_progress
from pp_reconfig.solver.searcher import Searcher
from pp_reconfig.solver.solve import solve

_ARGUMENTS = {"line": "faulted_lines", "trafo": "faulted_trafos", "bus": "faulted_buses"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Restoration(Result):
    """What `restore` found: a `Result`, whose initial losses are those before the fault.

    Attributes
    ----------
    isolating_switches
        The switches (or lines) opened around the fault.
    unsupplied_buses, unsupplied_load_mw
        What was supplied before the fault and stays dark, the faulted section included.
    restored_load_mw
        What the isolation interrupted, and is supplied again.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> restore(networks.load("baran33"), faulted_buses=[18]).unsupplied_buses
    [18]
    """

    isolating_switches: list[int]
    unsupplied_buses: list[int]
    unsupplied_load_mw: float
    restored_load_mw: float

    def _summary(self) -> dict[str, str]:
        dark = f"{1e3 * self.unsupplied_load_mw:,.1f} kW, at bus {listed(self.unsupplied_buses)}"
        return {
            "Isolated by": listed(self.isolating_switches) or "what was open already",
            "Restored": f"{1e3 * self.restored_load_mw:,.1f} kW",
            "Left dark": dark if self.unsupplied_buses else "nothing",
            **super()._summary(),
        }


@in_turn
def restore(
    net: Net,
    *,
    faulted_lines: Labels = (),
    faulted_trafos: Labels = (),
    faulted_buses: Labels = (),
    switchable: Labels = None,
    locked: Labels = None,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    max_operations: int | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    inplace: bool = True,
    progress: bool | None = None,
) -> Restoration:
    """Isolate a fault at the nearest switches, and resupply as much load as the limits allow.

    Load is weighted by the optional column ``net.load.priority``. Among equal answers the fewest
    operations win, then the lowest losses. What the fault has not interrupted stays supplied, and
    what was dead stays dead. The other arguments are those of `reconfigure`; `max_operations`
    includes the isolation.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> result = restore(networks.load("baran33"), faulted_lines=[17], min_vm_pu=0.9)
    >>> result.operations.action.to_dict(), result.unsupplied_buses
    ({17: 'open', 36: 'close'}, [])
    """
    request = Request(
        switchable=as_labels(switchable),
        locked=as_labels(locked),
        limits=Limits(min_vm_pu, max_vm_pu, max_loading_percent),
        max_operations=max_operations,
        power_flow=power_flow,
        pf_options=pf_options,
        seed=seed,
        time_limit_s=time_limit_s,
    )
    given = (faulted_lines, faulted_trafos, faulted_buses)
    faults = {
        table: as_labels(labels) or [] for table, labels in zip(_ARGUMENTS, given, strict=True)
    }
    work = checked(net, request, _fault_problems(net, faults))
    before = Topology(work).supplied
    faulted = [(table, label) for table, labels in faults.items() for label in labels]
    isolation = isolate(work, faulted, switches.operable(work, request.switchable, request.locked))
    problem = _pose(work, request, isolation, before)
    with search_progress(progress, "restore") as on_progress:
        answer = solve(Searcher(problem, on_progress), by=resupply)

    feeder, nodes = problem.feeder, problem.feeder.grid.nodes
    live = nodes["is_bus"] & ~np.isnan(answer.run.sweep.read(answer.state).vm[:, 0])
    supplied, spared = (feeder.buses_of(at) for at in (live, np.isinf(nodes["worth"])))
    dark, demand = before & (~supplied | isolation.buses), demand_mw(work)
    result = Restoration(
        **vars(conclude(answer, supplied)),
        isolating_switches=sorted(work[decision(work)[0]].index[isolation.to_open].tolist()),
        unsupplied_buses=sorted(work.bus.index[dark].tolist()),
        unsupplied_load_mw=float(demand[dark].sum()),
        restored_load_mw=float(demand[supplied & ~spared].sum()),
    )
    _warn_of_live_section(work, isolation)
    warn_of_violations(result)
    if inplace:
        result._change.write(net, answer.solved, answer.solved)
    return result


def _pose(net: Net, request: Request, isolation: Isolation, before: Array) -> Problem:
    table, column = decision(net)
    isolated = working_copy(net)
    isolated[table][column] &= ~isolation.to_open
    movable = switches.movable(net, request.switchable, request.locked) & ~isolation.held
    options = merge_options(net, request.pf_options)
    feeder = read_feeder(isolated, options, movable, request.limits, resupply=before)
    feeder = with_dark_sources(feeder, demand_mw(net, by_priority=True))
    spent, spare = int(isolation.to_open.sum()), FORBIDDEN
    if request.max_operations is not None:
        spare = min(request.max_operations - spent, FORBIDDEN)
        if (fewest := feeder.grid.operations(Trees(feeder.grid).nearest())) > spare:
            raise InputError(
                f"net.{table}: isolating the fault in a radial net takes {spent + fewest} "
                f"operations. Raise max_operations={request.max_operations}."
            )
    return pose(net, request, feeder, movable).changed(objective=SUPPLY, max_operations=spare)


def _fault_problems(net: Net, faults: dict[str, list[int]]) -> Iterator[str]:
    if not any(faults.values()):
        yield f"Name the fault, in {listed(_ARGUMENTS.values())}."
    for table, labels in faults.items():
        yield from switches.label_problems(net, table, _ARGUMENTS[table], labels)
    yield from priority_problems(net)


def _warn_of_live_section(net: Net, isolation: Isolation) -> None:
    if len(live := np.intersect1d(source_buses(net), net.bus.index[isolation.buses])):
        warn(
            f"net.bus {listed(live)}: no switch parts this source from the fault, so runpp still "
            "shows the faulted section live. It is cut off from the rest, and counted as dark; "
            "the source must be switched off upstream."
        )
