"""A plan's steps as a table, with the figures and warnings of each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from operator import gt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed, named
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.tables import SWITCHED, elements_in
from pp_reconfig.results.taps import position_in_words
from pp_reconfig.studies.plan.clearing import Step, states_along
from pp_reconfig.studies.plan.ordering import NO_LOAD_KA
from pp_reconfig.studies.plan.parallel import Parallels
from pp_reconfig.studies.plan.snapshots import Snapshot, Snapshots, beyond
from pp_reconfig.studies.plan.tap_steps import Done, TapStep

COLUMNS = [
    "step", "switch", "name", "action", "min_vm_pu", "max_loading_percent", "i_ka",
    "interrupted_buses", "warning", "losses_mw",
]  # fmt: skip
PLACE = ["bus", "at_element", "at_index"]
"""The last columns: where a step is made."""
TAP = "tap"
OTHER_TAP = 0.25
"""A plan notes a controller that ends more than this share of a tap step from the answer's tap."""
Row = dict[str, Any]


class Remark(NamedTuple):
    """A part of a step's warning."""

    text: str
    is_routine: bool = False
    buses: tuple[int, ...] = ()  # where it applies


def warning_of(
    remarks: Iterable[Remark], where: Callable[[Any], str] = lambda buses: f"bus {listed(buses)}"
) -> str:
    return "; ".join(f"{text}, at {where(buses)}" if buses else text for text, _, buses in remarks)


def table_of(snapshots: Snapshots, steps: list[Step], clearing: int) -> pd.DataFrame:
    """Tabulate the steps, of which the first `clearing` clear and isolate a fault.

    Each `warning` is a list of `Remark`.
    """
    states, parallels = states_along(steps), Parallels(snapshots.net, snapshots.controlled)
    rows: list[Row] = []
    for at, (step, (before, after)) in enumerate(zip(steps, pairwise(states), strict=True)):
        snapshots.follow(before, after)
        closed = snapshots.closed(after)
        if isinstance(step.row, TapStep):
            goes_on = any(
                later.row == step.row._replace(number=step.row.number + 1)
                for later in steps[at + 1 : at + 2]
            )
            rows += () if goes_on else _tap_rows(snapshots, step.row.group, before, after)
            continue
        notes = []
        if joined := parallels.beyond(closed, snapshots.closed(states[-1])):
            notes.append(f"{listed(joined)} are in parallel: check their true phase angles first")
        if units := parallels.controlled(snapshots.closed(before), closed):
            notes.append(f"{named(units)} run in parallel: hold their taps until they are parted")
        own = [Remark(step.note, step.is_routine)] if step.note else []
        own += _branch_notes(snapshots, before, after, states[-1]) if at >= clearing else ()
        rows.append(_switch_row(snapshots, step.row, before, after, [*own, *map(Remark, notes)]))
    if rows and (other_taps := _other_taps(snapshots, states[-1])):
        rows[-1]["warning"].append(Remark(other_taps))
    further = ["max_ikss_ka"] if snapshots.knows_fault_levels else []
    if snapshots.change.taps is not None:
        further += ["element", "index", "tap_pos"]
    plan = pd.DataFrame(rows, columns=[*COLUMNS, *further, *PLACE])
    plan = plan.assign(step=np.arange(1, len(rows) + 1))
    return plan.astype({"switch": "Int64", "index": "Int64"}) if "index" in plan else plan


def _branch_notes(snapshots: Snapshots, before: Done, after: Done, last: Done) -> Iterator[Remark]:
    """Name a branch that the step takes into use, or out of use, for good."""
    expected = (*snapshots.change.studied.isolated, *snapshots.change.repaired)
    first, was, now, at_end = (
        snapshots.moves.wiring.isolated_branches(snapshots.closed(done))
        for done in (Done(), before, after, last)
    )
    for at in np.flatnonzero((first != at_end) & (was != now) & (now == at_end)):
        branch = snapshots.moves.wiring.branches[at]
        text = (
            "leaves {} {} dead, open at both ends" if now[at] else "{} {} was dead, and goes live"
        )
        yield Remark(text.format(*branch), is_routine=branch in expected)


def _place(net: Net, table: str, label: int) -> Row:
    """The bus of a switch, line or transformer, and the element that the step operates there."""
    bus = net[table][{"switch": "bus", "line": "from_bus"}.get(table, "hv_bus")][label]
    if table == "switch":
        table, label = SWITCHED[net.switch.et[label]], net.switch.element[label]
    return dict(zip(PLACE, (int(bus), table, int(label)), strict=True))


def _switch_row(
    snapshots: Snapshots, row: int, before: Done, after: Done, notes: list[Remark]
) -> Row:
    net, at = snapshots.net, snapshots.rows.get_loc(row)
    closes, i_ka = snapshots.closed(after)[at], snapshots.switched_ka(before, row)
    lost = snapshots[before].supplied & ~snapshots[after].supplied
    interrupted, warnings = sorted(net.bus.index[lost].tolist()), list(notes)
    if interrupted:
        kw = 1e3 * demand_mw(net)[lost].sum()
        warnings.append(Remark(f"interrupts {kw:,.0f} kW", buses=tuple(interrupted)))
    if snapshots.moves.is_disconnector[at] and i_ka > NO_LOAD_KA:
        warnings.append(Remark(f"a disconnector switches {1e3 * i_ka:,.1f} A under load"))
    return _figures(snapshots, before, after, warnings) | {
        **_place(net, snapshots.change.table, row),
        "switch": row,
        "name": net[snapshots.change.table].get("name", {}).get(row),
        "action": "close" if closes else "open",
        "i_ka": i_ka,
        "interrupted_buses": interrupted,
        "max_ikss_ka": snapshots.knows_fault_levels and snapshots.fault_level_ka(after, row),
    }


def _tap_rows(snapshots: Snapshots, group: int, before: Done, after: Done) -> Iterator[Row]:
    """Yield a row for each transformer of a group, with the figures once all of them have moved."""
    units = snapshots.tap_steps.units.assign(tap_pos=snapshots.tap_steps.positions(after))
    units = units[units.group == group][["element", "index", "name", "tap_pos"]]
    together = [Remark(f"{named(elements_in(units))} move together")] if len(units) > 1 else []
    for unit in units.to_dict("records"):
        figures = _figures(snapshots, before, after, together)
        place = _place(snapshots.net, unit["element"], unit["index"])
        yield figures | unit | place | {"action": TAP, "interrupted_buses": []}


def _figures(snapshots: Snapshots, before: Done, after: Done, warnings: list[Remark]) -> Row:
    state = snapshots[after]
    violations = (*_violations_anywhere(snapshots, after), *_at_first(snapshots, before, after))
    return {
        "min_vm_pu": state.min_vm_pu,
        "max_loading_percent": state.max_loading_percent,
        "warning": [*warnings, *map(Remark, violations)],
        "losses_mw": state.losses_mw,
    }


def _violations_anywhere(snapshots: Snapshots, done: Done) -> list[str]:
    """Word a state's violations, and also those in the worst other condition if that is worse."""

    def harm(condition: Snapshots) -> tuple[bool, float, float]:

        state = condition[done]

        return (
            not state.converged,
            round(state.strict_excess.sum(), 4),
            round(state.brief_excess.sum(), 4),
        )

    texts = list(_violations(snapshots, snapshots[done]))
    for words, other in sorted(snapshots.others.items(), key=lambda item: harm(item[1]))[-1:]:
        if any(map(gt, harm(other), harm(snapshots))):
            texts += (f"{text} {words}" for text in _violations(other, other[done]))
    return texts


def _violations(snapshots: Snapshots, state: Snapshot) -> Iterator[str]:
    if not state.converged:
        yield "the power flow does not converge"
    if state.hunts:
        yield "the tap controllers do not settle, so the figures are with their taps held"
    for excess in (state.strict_excess, state.brief_excess):
        yield from [snapshots.worst(state, excess)] if excess.any() else ()


def _at_first(snapshots: Snapshots, before: Done, after: Done) -> Iterator[str]:
    """Word the limits that a step violates only until the tap controllers have responded."""
    first, settled = snapshots.moment(before, after), snapshots[after]
    if first is settled:
        return
    if settled.converged and not first.converged:
        yield "the power flow does not converge until the taps move"
    for field in ("strict_excess", "brief_excess"):
        if (excess := beyond(getattr(first, field), [getattr(settled, field)])).any():
            yield f"{snapshots.worst(first, excess)} until the taps move"


def _other_taps(snapshots: Snapshots, last: Done) -> str:
    """Name the controlled taps that end elsewhere than in the study, or return "".

    A dead band has several places to rest, and the way there decides.
    """
    if not snapshots.controlled:
        return ""
    ends, studied, others = snapshots[last].taps, snapshots.from_stored_taps(last), []
    for table, label in snapshots.controlled:
        row = snapshots.net[table].index.get_loc(label)
        end, expected = ends[table, "tap_pos"][row], studied[table, "tap_pos"][row]
        if abs(end - expected) > OTHER_TAP:
            at, instead = position_in_words(end), position_in_words(expected)
            others.append(f"{table} {label} rests at tap {at}, not at the study's {instead}")
    return f"after these steps, {listed(others, 4)}" if others else ""
