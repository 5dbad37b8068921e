"""The parts of the first screen that all studies share."""

from __future__ import annotations

from math import isnan

import pandas as pd

from pp_reconfig.errors import named
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import YEAR_H
from pp_reconfig.limits.kind import kind_of
from pp_reconfig.report.page import Figure
from pp_reconfig.report.protection import side_figures
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.results.result import summary_of
from pp_reconfig.results.summary import counted

OWN_LOADS = "At the net's own loads. The energy is for 8,760 h of those."
_EXTREMES = ("lowest voltage", "highest voltage", "highest loading")


def figures_of(state: SolvedState) -> dict[str, Figure]:
    """A state's key figures for the first screen, at the net's own loads."""
    return {
        "Losses": amount(1e3 * state.losses_mw, 2, "kW"),
        "Energy lost a year": amount(YEAR_H * state.losses_mw, 2, "MWh"),
        **extreme_figures(state.subject, state.extremes),
        **side_figures(state),
    }


def amount(value: float, decimals: int, unit: str) -> Figure:
    if isnan(value):
        return Figure("no convergence", is_alert=True)
    return Figure(f"{value:,.{decimals}f} {unit}")


def extreme_figures(subject: Subject, extremes: pd.DataFrame | None) -> dict[str, Figure]:
    if extremes is None:
        return {name.capitalize(): Figure("not known") for name in _EXTREMES}
    figures = {"Highest loading": Figure("not known", "nothing has a rating")}
    for name, row in extremes.iterrows():
        (element, label, value, limit), kind = row.iloc[:4], kind_of(row)
        quantity = kind.quantity
        excess = (limit - value if name == "lowest voltage" else value - limit) / limit
        where = kind.at(subject.called(element, label))
        where += "" if isnan(limit) else f"; limit {quantity(limit)}"
        figures[name.capitalize()] = Figure(quantity(value), where, excess > LIMIT_TOLERANCE)
    return {name.capitalize(): figures[name.capitalize()] for name in _EXTREMES} | figures


def limits_verdict(violations: pd.DataFrame) -> str:
    if violations.empty:
        return "No limit is violated."
    elements = len(violations.drop_duplicates(["element", "index"]))
    return f"The limits are NOT kept, at {counted(elements, 'element')}."


def why_switch(before: SolvedState, after: SolvedState, violations: pd.DataFrame) -> dict[str, str]:
    """The reasons for switching that rank before any objective, and can make it worse.

    `violations` are those that remain, in any load case.
    """
    reasons = ["the net is meshed, and becomes radial"] * (before.loops > after.loops)
    left = zip(violations.element, violations["index"], strict=True)
    if mended := before.violated - after.violated - set(left):
        where = f"{counted(len(mended), 'element')}: {named(sorted(mended))}"
        reasons.append(f"limits are violated, and mended at {where}")
    return {"As found": "; ".join(reasons)} if reasons else {}


def summary_facts(result: object, *labels: str) -> dict[str, str]:
    """The rows of a result's summary that have the given `labels`, as far as it has them."""
    summary = summary_of(result)
    return {label.strip(): summary[label] for label in labels if label in summary}
