"""Costs by their cause, as a table and in words."""

from __future__ import annotations

from collections.abc import Mapping
from math import isnan

import pandas as pd

from pp_reconfig.grid.model import YEAR_H


def cost_table(parts: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    """A column for each choice, and a row for each cause and for the total."""
    table = pd.DataFrame(parts).rename_axis("part")
    table.loc["total"] = table.sum(skipna=False)
    return table


def cost_rows(costs: pd.DataFrame, period_h: float) -> dict[str, str]:
    """The summary of a `cost_table` with the columns "before" and "after"."""
    period = f"in {period_h / YEAR_H:,g} years" if period_h >= 2 * YEAR_H else f"in {period_h:,g} h"
    period = "a year" if period_h == YEAR_H else period
    changes = {
        part: " -> ".join(f"{cost:,.2f}" for cost in row.dropna()) for part, row in costs.iterrows()
    }
    rows = {"Costs": f"{changes.pop('total')} {period}"}
    rows |= {f"  of {part}": text for part, text in changes.items() if costs.loc[part].any()}
    paid = costs.after["operations"]
    saved = costs.before["total"] - costs.after["total"] + paid
    if not isnan(saved):
        rows["Saved"] = f"{saved - paid:,.2f} {period}" + (", after the operations" if paid else "")
        if paid:
            rows["Payback"] = _duration(period_h * paid / saved) if saved > 0 else "never"
    return rows


def _duration(hours: float) -> str:
    if hours < 48:
        return f"{hours:.1f} h"
    return f"{hours / 24:.0f} days" if hours < 2 * YEAR_H else f"{hours / YEAR_H:,.1f} years"
