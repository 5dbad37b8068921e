"""What the summaries of all studies share. A summary is a text for each label."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from html import escape
from math import floor, isfinite, isnan, log10

import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.limits.constraint import Constraint
from pp_reconfig.limits.violations import describe, worst_of
from pp_reconfig.results.record import notes_of

SLIGHT_GAIN = 0.005
"""A smaller share of the objective is hardly worth switching for."""
MOST_DECIMALS = 7
NOISE = 1e-6
"""In kW or MWh, what a power flow cannot tell from nothing."""


class Summarised(ABC):
    """A result that prints its summary, as text or in a notebook."""

    @abstractmethod
    def _summary(self) -> dict[str, str]: ...

    def __repr__(self) -> str:
        return as_text(self._summary() | notes_of(self))

    def _repr_html_(self) -> str:
        return as_html(self._summary() | notes_of(self))


def as_text(summary: dict[str, str]) -> str:
    return "\n".join(f"{label + ':':<17}{text}" for label, text in summary.items())


def as_html(summary: dict[str, str]) -> str:
    row = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
    rows = (row.format(label, escape(text)) for label, text in summary.items())
    return f"<table>{''.join(rows)}</table>"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def significant(value: float, sign: str = "") -> str:
    """With one decimal, or as many as show two digits."""
    decimals = 1 - floor(log10(abs(value))) if value and isfinite(value) else 1
    return f"{value:{sign},.{min(max(1, decimals), MOST_DECIMALS)}f}"


def percent(share: float, sign: str = "") -> str:
    return f"{significant(100 * share, sign)}%"


def told_apart(before: float, after: float, decimals: int) -> tuple[str, str]:
    """With at least so many decimals, and more if both would read the same."""
    for tried in (*range(decimals, MOST_DECIMALS), decimals):
        first, second = f"{before:,.{tried}f}", f"{after:,.{tried}f}"
        if first != second:
            break
    return first, second


def change_in(before: float, after: float, decimals: int, unit: str) -> str:
    before, after = (0.0 if abs(value) < NOISE else value for value in (before, after))
    first, second = told_apart(before, after, decimals)
    share = f" ({percent(after / before - 1, '+')})" if before > 0 and first != second else ""
    return f"{first} {unit} -> {second} {unit}{share}"


def in_period(hours: float) -> str:
    return "over all cases" if isnan(hours) else f"in {hours:,.10g} h"


def from_to(change: str) -> str:
    """A change as the summary gives it, or its outcome alone, for a sentence."""
    return f"from {change.replace(' -> ', ' to ')}" if " -> " in change else f"to {change}"


def actions_in_words(actions: Mapping[str, Collection[object]], most: int = 8) -> str:
    """From the switches to "close" and to "open"."""
    named = (
        f"{action} {listed(labels, most)}" for action, labels in actions.items() if len(labels)
    )
    return "; ".join(named) or "none"


def limit_rows(
    extremes: pd.DataFrame | None,
    violations: pd.DataFrame,
    more: dict[str, str] | None,
    as_found: str = "",
) -> dict[str, str]:
    """`as_found` is the worst violation of the state as found, in words."""
    rows, verdict = {}, "kept"
    if extremes is not None:
        rows = {name.capitalize(): describe(row) for name, row in extremes.iterrows()}
        if unbalance := rows.get("Worst unbalance"):
            rows["Worst unbalance"] = unbalance.removeprefix("unbalance of ")
        rows.setdefault("Highest loading", "unknown: no line or transformer has a rating")
        if isnan(extremes.limit["lowest voltage"]):
            verdict = "none violated, but no voltage limit is set where the voltage is lowest"
    if len(violations):
        verdict = f"NOT kept; {worst_of(violations)}"
    rows |= (more or {}) | {"Limits": verdict}
    return rows | {"  as found": f"NOT kept; {as_found}"} if as_found else rows


def constraint_rows(
    names: Collection[str], violations: pd.DataFrame, broken_as_found: Collection[str] = ()
) -> dict[str, str]:
    if not names:
        return {}
    violated = set(violations.element[violations.kind == Constraint.name])
    verdicts = (
        f"{name}: violated"
        if name in violated
        else f"{name}: kept" + ", and violated as found" * (name in broken_as_found)
        for name in names
    )
    return {"Constraints": "; ".join(verdicts)}
