"""A summary is a text for each label. Here is how it prints, and how its numbers read."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from html import escape
from math import floor, isfinite, isnan, log10

from pp_reconfig.errors import listed

SLIGHT_GAIN = 0.005
"""A smaller share of the objective is hardly worth switching for."""
Summary = dict[str, str]
MOST_DECIMALS = 7
NOISE = 1e-6
"""In kW or MWh, what a power flow cannot tell from nothing."""


def as_text(summary: Summary) -> str:
    return "\n".join(f"{label + ':':<17}{text}" for label, text in summary.items())


def as_html(summary: Summary) -> str:
    row = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
    rows = (row.format(escape(label), escape(text)) for label, text in summary.items())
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


def is_slight(before: float, after: float) -> bool:
    """True if an objective to minimise falls by less than is worth switching for."""
    return bool(0 <= before - after < SLIGHT_GAIN * before)
