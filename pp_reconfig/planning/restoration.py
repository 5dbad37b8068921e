"""Isolate a fault, and resupply what it has interrupted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed, warn
from pp_reconfig.net import switches
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import priority_problems
from pp_reconfig.net.isolation import Isolation
from pp_reconfig.net.limits import Limits
from pp_reconfig.net.switches import Labels, as_labels, decision
from pp_reconfig.net.validate import Element, marked_faults, source_buses, valid_copy
from pp_reconfig.net.verify import warn_of_start
from pp_reconfig.net.violations import COLUMNS
from pp_reconfig.planning.faults import Damage, Intact
from pp_reconfig.record import recorded
from pp_reconfig.result import Result, change_of
from pp_reconfig.solver.conclude import conclude, violated, warn_of_violations
from pp_reconfig.solver.progress import search_progress
from pp_reconfig.solver.solve import Answer, solve, solver_of
from pp_reconfig.solver.task import Request, checked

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
    objective_value, initial_objective_value
        The dark load in MW, weighted by priority: in the answer, and after the isolation alone.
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
        super().__setstate__(stored)
        if "limited_by" not in stored:  # format version 1
            dark = self.unsupplied_load_mw
            vars(self).update(
                objective_value=dark, initial_objective_value=dark + self.restored_load_mw
            )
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
@recorded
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
    intact = Intact(work, request)
    intact.warn_of_old_faults(given_faults)
    damage = intact.damaged(intact.isolate(given_faults)).within(max_operations)
    with search_progress(progress, "restore") as on_progress:
        answer = solve(solver_of(damage.task, on_progress), by=damage.strategy)

    result = restoration_of(answer, damage, given_faults)
    _warn_of_live_section(work, damage.isolation)
    if answer.run.best.score.violation:
        warn_of_violations(result)
    elif not result.feasible:
        warn(
            f"The limits of {violated(result.violations)} were violated before the fault too. "
            "They are no worse, and were left so. See result.violations."
        )
    warn_of_start(answer.solved, damage.judged.options)
    if inplace:
        change_of(result).write_answer(net, answer.solved)
    return result


def restoration_of(answer: Answer, damage: Damage, faults: list[Element]) -> Restoration:
    intact, net, darkness = damage.intact, damage.intact.net, damage.darkness(answer.state)
    limited_by, reasons = damage.explain(answer.run, answer.state)
    result = conclude(answer, damage.supplied(answer.state), damage.judged)
    result = replace(
        result,
        objective_value=float(intact.worth_mw[darkness.dark].sum()),
        initial_objective_value=float(intact.worth_mw[darkness.interrupted].sum()),
        _change=change_of(result).isolating(net, intact.newly_marked(faults)),
    )
    return Restoration(
        **vars(result),
        isolating_switches=sorted(net[decision(net)[0]].index[damage.isolation.to_open].tolist()),
        unsupplied_buses=sorted(net.bus.index[darkness.dark].tolist()),
        unsupplied_load_mw=float(intact.demand_mw[darkness.dark].sum()),
        restored_load_mw=float(intact.demand_mw[darkness.interrupted & ~darkness.dark].sum()),
        limited_by=limited_by,
        _reasons=tuple(reasons),
    )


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
