"""The parts of the first screen that all studies share."""

from __future__ import annotations

from collections.abc import Iterator
from math import isnan

import pandas as pd

from pp_reconfig.grid.model import YEAR_H
from pp_reconfig.grid.reading import LIMIT_TOLERANCE
from pp_reconfig.net.limits import quantity
from pp_reconfig.report.page import Figure
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.summary import counted

OWN_LOADS = "At the net's own loads. The energy is for 8,760 h of those."
_EXTREMES = ("lowest voltage", "highest voltage", "highest loading")


def figures_of(state: SolvedState) -> dict[str, Figure]:
    """At the net's own loads."""
    return {
        "Losses": amount(1e3 * state.losses_mw, 2, "kW"),
        "Energy lost a year": amount(YEAR_H * state.losses_mw, 2, "MWh"),
        **extreme_figures(state.subject, state.extremes),
    }


def amount(value: float, decimals: int, unit: str) -> Figure:
    if isnan(value):
        return Figure("no convergence", is_alert=True)
    return Figure(f"{value:,.{decimals}f} {unit}")


def extreme_figures(subject: Subject, extremes: pd.DataFrame | None) -> dict[str, Figure]:
    if extremes is None:
        return {name.capitalize(): Figure("not known") for name in _EXTREMES}
    figures = {"Highest loading": Figure("not known", "nothing has a rating")}
    for name, (element, label, value, limit) in extremes.iterrows():
        excess = (limit - value if name == "lowest voltage" else value - limit) / limit
        where = subject.called(element, label)
        where += "" if isnan(limit) else f"; limit {quantity(element, limit)}"
        figures[name.capitalize()] = Figure(
            quantity(element, value), where, excess > LIMIT_TOLERANCE
        )
    return {name.capitalize(): figures[name.capitalize()] for name in _EXTREMES}


def limits_verdict(violations: pd.DataFrame) -> str:
    if violations.empty:
        return "No limit is violated."
    elements = len(violations[["element", "index"]].drop_duplicates())
    return f"The limits are NOT kept, at {counted(elements, 'element')}."


def why_switch(before: SolvedState, after: SolvedState) -> dict[str, str]:
    """The reasons that rank before any objective, and can make it worse."""
    reasons = ["the net is meshed, and becomes radial"] * (before.loops > after.loops)
    if mended := before.violated - after.violated:
        reasons.append(f"limits are violated, and mended at {counted(len(mended), 'element')}")
    return {"As found": "; ".join(reasons)} if reasons else {}


def unchecked(subject: Subject, *, has_cases: bool = False) -> Iterator[str]:
    """What no study covers, and what this net gives no limit for."""
    yield "Protection, fault levels, earthing, and what the switches can make and break."
    yield "Unbalance, flicker and transients: the power flow is balanced and steady."
    yield f"Other loads than {'those of the profiles' if has_cases else 'those in the net'}."
    band = subject.voltage_limits[subject.net.bus.in_service.to_numpy(bool)].isna()
    sides = {"Voltage": band.low} if band.low.equals(band.high) else {}
    for what, unset in (sides or {"Low voltage": band.low, "High voltage": band.high}).items():
        if unset.any():
            yield f"{what}: no limit is set at {_part(unset, 'bus', 'buses')}."
    if (unrated := subject.loading_limits.isna()).any():
        yield f"Loading: there is no rating for {_part(unrated['line'], 'line', 'lines')}."


def _part(flags: pd.Series, noun: str, plural: str) -> str:
    return f"any {noun}" if flags.all() else f"{flags.sum():,} of {len(flags):,} {plural}"
