"""Isolate a fault, and resupply what it has interrupted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, warn
from pp_reconfig.grid.model import FORBIDDEN, SUPPLY, Array
from pp_reconfig.grid.trees import Trees
from pp_reconfig.net import switches
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.demand import demand_mw, priority_problems
from pp_reconfig.net.evaluator import reading_of
from pp_reconfig.net.feeder import Feeder
from pp_reconfig.net.isolation import Isolation, Joints, warn_of_faults
from pp_reconfig.net.limits import Limits
from pp_reconfig.net.powerflow import merge_options
from pp_reconfig.net.read import read_feeder
from pp_reconfig.net.switches import Labels, as_labels, decision
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import Element, marked_faults, source_buses, valid_copy
from pp_reconfig.net.verify import warn_of_start
from pp_reconfig.net.violations import COLUMNS
from pp_reconfig.planning.obstacles import is_dark, obstacles
from pp_reconfig.planning.shedding import resupply, tolerating, with_dark_sources
from pp_reconfig.result import Result, change_of
from pp_reconfig.solver.conclude import conclude, violated, warn_of_violations
from pp_reconfig.solver.problem import Problem, Request, checked, pose
from pp_reconfig.solver.progress import search_progress
from pp_reconfig.solver.searcher import Searcher
from pp_reconfig.solver.solve import Answer, solve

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
    limited_by
        Shaped like `violations`: the limits that supplying more of the dark load would break.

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
    limited_by: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    _reasons: tuple[str, ...] = ()

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored)
        if "limited_by" not in stored:  # format version 1
            change = replace(change_of(self), dark_buses=tuple(self.unsupplied_buses))
            vars(self).update(limited_by=pd.DataFrame(columns=COLUMNS), _change=change)

    def _summary(self) -> dict[str, str]:
        dark = f"{1e3 * self.unsupplied_load_mw:,.1f} kW, at bus {listed(self.unsupplied_buses)}"
        return {
            "Isolated by": listed(self.isolating_switches) or "what was open already",
            "Restored": f"{1e3 * self.restored_load_mw:,.1f} kW",
            "Left dark": dark if self.unsupplied_buses else "nothing",
            **({"Because": "; ".join(self._reasons)} if self._reasons else {}),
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

    The faults are those named, and those marked in a column ``faulted``. The named ones get that
    mark, so that later calls keep them cut off.

    Load is weighted by the optional column ``net.load.priority``. Among equal answers fewer
    operations win, then lower losses; they are proven the fewest only if ``stop_reason`` is
    ``"optimal"``. What the fault has not interrupted stays supplied, and what was dead stays dead.
    A violation that is no worse than before the fault is reported, not mended. The other arguments
    are those of `reconfigure`; `max_operations` includes the isolation.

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
    given_faults = [(table, int(label)) for table, labels in faults.items() for label in labels]
    isolation, new_faults = _isolate(work, request, given_faults)
    before = Topology(work).supplied
    problem = _pose(work, request, isolation, before)
    judged = problem.feeder
    lenient = tolerating(judged.grid, reading_of(judged, problem.found))
    with search_progress(progress, "restore") as on_progress:
        answer = solve(Searcher(problem.on(lenient), on_progress), by=resupply)

    result = _conclude(answer, judged, isolation, new_faults, before)
    _warn_of_live_section(work, isolation)
    if answer.run.best.score.violation:
        warn_of_violations(result)
    elif not result.feasible:
        warn(
            f"The limits of {violated(result)} were violated before the fault too. They are no "
            "worse, and were left so. See result.violations."
        )
    warn_of_start(answer.solved, judged.options)
    if inplace:
        change_of(result).write_answer(net, answer.solved)
    return result


def _isolate(net: Net, request: Request, given: list[Element]) -> tuple[Isolation, list[Element]]:
    """How to isolate the given faults and the live marked ones, and which of them are new."""
    joints, marked = Joints(net), marked_faults(net)
    live = joints.live(marked)
    operable = switches.operable(net, request.switchable, request.locked)
    isolation = joints.isolate([*given, *live], operable)
    if old := [fault for fault in marked if fault not in (*given, *live)]:
        warn_of_faults(old)
        isolation = isolation._replace(held=isolation.held | joints.surrounding(old))
    unmarked = [fault for fault in dict.fromkeys(given) if fault not in marked]
    return isolation, unmarked + [f for f in live if joints.isolate([f], operable).to_open.any()]


def _conclude(
    answer: Answer, judged: Feeder, isolation: Isolation, faults: list[Element], before: Array
) -> Restoration:
    net, grid = answer.searcher.problem.net, judged.grid
    supplied = judged.buses_of(grid.nodes["is_bus"] & ~is_dark(grid, answer.state))
    spared = judged.buses_of(np.isinf(grid.nodes["worth"]))
    dark, demand = before & (~supplied | isolation.buses), demand_mw(net)
    limited_by, reasons = obstacles(answer.run, answer.state, judged)
    worthless = demand_mw(net, by_priority=True) == 0
    for buses, reason in (
        (isolation.buses, "the faulted section holds bus {}"),
        (~isolation.buses & ~judged.supplied, "no tie reaches bus {}"),
        (~isolation.buses & judged.supplied & worthless & (demand > 0), "bus {} has priority 0"),
    ):
        if (buses & dark).any():
            reasons.append(reason.format(listed(sorted(net.bus.index[buses & dark]))))
    result = conclude(answer, supplied, judged)
    return Restoration(
        **vars(replace(result, _change=change_of(result).isolating(net, faults))),
        isolating_switches=sorted(net[decision(net)[0]].index[isolation.to_open].tolist()),
        unsupplied_buses=sorted(net.bus.index[dark].tolist()),
        unsupplied_load_mw=float(demand[dark].sum()),
        restored_load_mw=float(demand[supplied & ~spared].sum()),
        limited_by=limited_by,
        _reasons=tuple(reasons),
    )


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
    if not any(faults.values()) and not marked_faults(valid_copy(net)):
        yield f"Name the fault, in {listed(_ARGUMENTS.values())}, or mark it in a column 'faulted'."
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
