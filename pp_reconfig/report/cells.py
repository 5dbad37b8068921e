"""The parts of the first screen that all studies share."""

from __future__ import annotations

from dataclasses import replace
from math import isfinite, isnan

import pandas as pd

from pp_reconfig.errors import named
from pp_reconfig.grid.limits import LIMIT_TOLERANCE
from pp_reconfig.grid.model import YEAR_H
from pp_reconfig.limits.kind import kind_of
from pp_reconfig.report.page import Cell, Quantity
from pp_reconfig.report.subject import SolvedState, Subject
from pp_reconfig.results.base import StudyResult
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.summary import counted

OWN_LOADS = "At the net's own loads. The energy is for 8,760 h of those."
IN_ALL_CASES = "The losses are at the net's own loads. The rest is over all load cases."
_EXTREMES = ("lowest voltage", "highest voltage", "highest loading")


def cells_of(
    state: SolvedState, stored: Figures | None = None, *, in_kwh: bool = False
) -> dict[str, Cell]:
    """A state's column of the first screen. The study's `stored` figures tell of load cases."""
    figures = state.figures
    cells = {"Losses": amount(1e3 * figures.losses_mw, 3 if in_kwh else 2, "kW")}
    if stored is None or (mwh := stored.energy_losses_mwh) is None:
        cells["Energy lost a year"] = amount(YEAR_H * figures.losses_mw, 2, "MWh")
    else:
        cells["Energy lost"] = amount(1e3 * mwh, 3, "kWh") if in_kwh else amount(mwh, 3, "MWh")
        if isnan(mwh) and state.subject.record is None:  # format version 1
            cells["Energy lost"] = Cell("not known")
        figures = replace(figures, extremes=stored.extremes)
    extremes = extreme_cells(state.subject, figures.extremes)
    return cells | extremes | _side_effect_cells(state.subject, figures)


def _side_effect_cells(subject: Subject, figures: Figures) -> dict[str, Cell]:
    cells = {}
    if isfinite(figures.saidi_h):
        cells["SAIDI"] = Cell(Quantity("{:,.3f} h", figures.saidi_h), "if ties carry any load")
        cells["SAIFI"] = Cell(Quantity("{:,.3f} a year", figures.saifi))
    if (currents := figures.min_ikss_ka) is not None:
        where = subject.called("bus", currents.idxmin())
        cells["Minimum fault current"] = Cell(Quantity("{:,.3f} kA", currents.min()), where)
    violated = set(figures.violations.get("kind", ()))
    assert figures.nearest_fault_limits is not None
    for heading, row in figures.nearest_fault_limits.iterrows():
        kind = kind_of(row)
        where = f"{subject.called(row.element, row['index'])}; limit {kind.quantity(row.limit)}"
        cells[heading] = Cell(Quantity(kind.unit, row.value), where, kind.name in violated)
    return cells


def amount(value: float, decimals: int, unit: str) -> Cell:
    if isnan(value):
        return Cell("no convergence", is_alert=True)
    return Cell(Quantity(f"{{:,.{decimals}f}} {unit}", value))


def extreme_cells(subject: Subject, extremes: pd.DataFrame | None) -> dict[str, Cell]:
    if extremes is None:
        return {name.capitalize(): Cell("not known") for name in _EXTREMES}
    cells = {"Highest loading": Cell("not known", "nothing has a rating")}
    for name, row in extremes.iterrows():
        (element, label, value, limit), kind = row.iloc[:4], kind_of(row)
        excess = (limit - value if name == "lowest voltage" else value - limit) / limit
        where = kind.at(subject.called(element, label))
        where += "" if isnan(limit) else f"; limit {kind.quantity(limit)}"
        cells[name.capitalize()] = Cell(Quantity(kind.unit, value), where, excess > LIMIT_TOLERANCE)
    return {name.capitalize(): cells[name.capitalize()] for name in _EXTREMES} | cells


def limits_verdict(violations: pd.DataFrame) -> str:
    if violations.empty:
        return "No limit is violated."
    elements = len(violations.drop_duplicates(["element", "index"]))
    return f"Limits are VIOLATED at {counted(elements, 'element')}."


def why_switch(before: SolvedState, after: SolvedState, violations: pd.DataFrame) -> dict[str, str]:
    """The reasons for switching that rank before any objective, and can make it worse.

    `violations` are those that remain, in any load case.
    """
    reasons = ["the net is meshed, and becomes radial"] if before.loops > after.loops else []
    left = zip(violations.element, violations["index"], strict=True)
    if mended := before.violated - after.violated - set(left):
        where = f"{counted(len(mended), 'element')}: {named(sorted(mended))}"
        reasons.append(f"limits are violated, and mended at {where}")
    return {"As found": "; ".join(reasons)} if reasons else {}


def summary_facts(result: StudyResult, *labels: str) -> dict[str, str]:
    """The rows of a result's summary that have the given `labels`, as far as it has them."""
    summary = result._summary()
    return {label.strip(): summary[label] for label in labels if label in summary}
