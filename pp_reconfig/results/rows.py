"""The rows of a summary that word `Figures` and a `Change`."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from math import isnan

import numpy as np

from pp_reconfig.errors import listed
from pp_reconfig.flows.fault_currents import AGREEMENT
from pp_reconfig.limits.constraint import Constraint
from pp_reconfig.limits.kind import kind_of
from pp_reconfig.limits.violations import describe, worst_of
from pp_reconfig.net.faults.plants import WITH_PLANTS_OFF
from pp_reconfig.net.tables import Element
from pp_reconfig.results.change import Change
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.summary import Summary, change_in, significant

_GROWING = {"sgen": "generation", "load": "load"}


def extreme_rows(figures: Figures) -> Summary:
    if figures.extremes is None:
        return {}
    rows = {name.capitalize(): describe(row) for name, row in figures.extremes.iterrows()}
    if unbalance := rows.get("Worst unbalance"):
        rows["Worst unbalance"] = unbalance.removeprefix("unbalance of ")
    rows.setdefault("Highest loading", "unknown: no line or transformer has a rating")
    return rows


def limit_rows(before: Figures, after: Figures) -> Summary:
    def verdict(figures: Figures) -> str:
        return f"VIOLATED; {worst_of(figures.violations)}" if len(figures.violations) else ""

    met = "met"
    if after.extremes is not None and isnan(after.extremes.limit["lowest voltage"]):
        met = "none violated, but no voltage limit is set where the voltage is lowest"
    return {"Limits": verdict(after) or met, "  as found": verdict(before)}


def constraint_verdicts(names: Collection[str], before: Figures, after: Figures) -> str:
    def violates(figures: Figures, name: str) -> bool:
        rows = figures.violations
        return "kind" in rows and ((rows.kind == Constraint.name) & (rows.element == name)).any()

    def verdict(name: str) -> str:
        if violates(after, name):
            return "violated"
        return "met, and violated as found" if violates(before, name) else "met"

    return "; ".join(f"{name}: {verdict(name)}" for name in names)


def side_effect_rows(before: Figures, after: Figures) -> Summary:
    """The rows on reliability and fault currents, wherever the net has the data."""
    rows, scope = {}, ", at worst" if after.is_worst_of_several else ""
    if after.is_partial:
        scope += ", of what is supplied before and after"
    if np.isfinite([before.saidi_h, after.saidi_h]).all():  # else the net has no customer
        hours = change_in(before.saidi_h, after.saidi_h, 3, "h")
        rows["SAIDI"] = f"{hours}, if ties carry any load{scope}"
        rows["SAIFI"] = change_in(before.saifi, after.saifi, 3, "a year") + scope
    if after.short_circuit_problem:
        rows["Fault current"] = f"not known: {after.short_circuit_problem}"
    if (first := before.min_ikss_ka) is not None and (last := after.min_ikss_ka) is not None:
        where = f"at bus {last.idxmin()}{WITH_PLANTS_OFF if after.has_machines_off else ''}{scope}"
        rows["Fault current"] = f"minimum {change_in(first.min(), last.min(), 3, 'kA')}, {where}"
        if (shares := last / first).min() < 1 - AGREEMENT:
            bus = shares.idxmin()
            rows["Falls most"] = f"at bus {bus}, {change_in(first[bus], last[bus], 3, 'kA')}"
    if after.nearest_fault_limits is not None:
        for heading, row in after.nearest_fault_limits.iterrows():
            value, limit = map(kind_of(row).quantity, (row.value, row.limit))
            rows[heading] = f"{row.element} {row['index']} at {value} (limit {limit})"
    return rows


def headroom_rows(before: Figures, after: Figures, growing_mw: Mapping[str, float]) -> Summary:
    """`growing_mw` is today's power of what grows, by table."""
    first, last = before.objective_value, after.objective_value
    too_much = "; today's power is too much" if last < 1 else ""
    rows = {"Headroom": f"factor {first:,.5g} -> {last:,.5g}{too_much}"}
    today = "today" if after.energy_losses_mwh is None else "today's peak"
    for table, noun in _GROWING.items():
        mw = growing_mw.get(table, 0.0)
        text = f"{mw * first:,.3f} MW -> {mw * last:,.3f} MW ({today} {mw:,.3f} MW)"
        rows[f"  {noun}"] = text if mw else ""
    return rows | {"Limited by": " -> ".join(dict.fromkeys([before.limited_by, after.limited_by]))}


def load_at(load_mw: float, buses: Collection[int]) -> str:
    """Word the load of some buses. Empty without any."""
    if not load_mw:
        return f"no load, only bus {listed(buses)}" if buses else ""
    return f"{significant(1e3 * load_mw)} kW, at bus {listed(buses)}"


def live_and_dead_rows(change: Change) -> Summary:
    """The rows on branches that go live or dead. A faulted branch has its own row."""
    dead = [branch for branch in change.left_dead if branch not in change.studied.faults]
    verb = "was" if len(change.going_live) == 1 else "were"
    return {
        "Goes live": f"{_by_table(change.going_live)}, which {verb} dead"
        if change.going_live
        else "",
        "Left dead": f"{_by_table(dead)}, open at both ends" if dead else "",
    }


def _by_table(elements: Iterable[Element]) -> str:
    tables = groupby(elements, lambda element: element[0])
    return " and ".join(f"{table} {listed(label for _, label in rows)}" for table, rows in tables)
