"""What a map shows of one state: the colours, and the marks."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.limits.kind import kind_of
from pp_reconfig.net.tables import RATED, Element
from pp_reconfig.report.subject import SolvedState

# From ColorBrewer, by Cynthia Brewer. Darker is more, also when printed in grey.
REDS = ("#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026", "#67001a")
BLUES = ("#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84")


class Mark(NamedTuple):
    kind: Literal["close", "open", "fault", "note"]
    element: Element
    text: str


@dataclass(frozen=True)
class View:
    state: SolvedState
    marks: list[Mark]
    shades: dict[Element, str] | None = None
    """Colours for some buses or branches, on a grey net. Without them, each feeder has its own."""
    legend: dict[str, str] = field(default_factory=dict)
    """By colour, its text in the legend."""
    title: str = ""
    """The view's title, if that is not the title of its state."""


def states_in(views: list[View]) -> list[SolvedState]:
    """The states that some views show, each once."""
    return list({view.state.title: view.state for view in views}.values())


def change_views(before: SolvedState, afters: list[SolvedState], marks: list[Mark]) -> list[View]:
    """A view of the state before and of each state after, marked with its operations.

    The view before has the operations that lead to the first state after.
    """
    targets = [afters[0], *afters]
    return [
        View(state, [*marks, *_operations(before, target), *_lowest_voltage(state)])
        for state, target in zip([before, *afters], targets, strict=True)
    ]


def shading(
    values: pd.Series, colours: tuple[str, ...], unit: str
) -> tuple[Callable[[float], str], dict[str, str]]:
    """A function that gives any value its colour, and the legend.

    Each class of colour holds about equally many of `values`.
    """
    finite = values[np.isfinite(values)]
    quantiles = finite.quantile(np.arange(1, len(colours)) / len(colours)).dropna()
    rounded = sorted({float(f"{quantile:.2g}") for quantile in quantiles})
    bounds = [bound for bound in rounded if values.min() < bound <= values.max()]
    used = [colours[at] for at in np.linspace(len(colours) - 1, 0, len(bounds) + 1).astype(int)]
    texts = (_span(*ends, unit) for ends in pairwise([values.min(), *bounds, values.max()]))
    legend = dict(zip(reversed(used), texts, strict=True))
    return (lambda value: list(legend)[bisect_right(bounds, value)]), legend


def _span(low: float, high: float, unit: str) -> str:
    first, last = (f"{float(f'{end:.3g}'):,g}" for end in (low, high))
    if np.isinf(high):
        return "no limit" if np.isinf(low) else f"{first} {unit} or more"
    return f"{first} {unit}" if first == last else f"{first} to {last} {unit}"


def _operations(before: SolvedState, after: SolvedState) -> Iterator[Mark]:
    for label, closes in after.closed[after.closed != before.closed].items():
        kind: Literal["close", "open"] = "close" if closes else "open"
        yield Mark(kind, (before.subject.table, label), f"{kind} {label}")


def limit_marks(state: SolvedState) -> Iterator[Mark]:
    """Yield marks for violated switches and sources, and for the nearest fault-current limits.

    Switches and sources have no line of their own on the map. Of each kind of limit on a fault
    figure, the nearest is marked.
    """
    nearest = state.figures.nearest_fault_limits
    assert nearest is not None
    for heading, row in nearest.iterrows():
        value = kind_of(row).quantity(row.value)
        yield Mark("note", (row.element, row["index"]), f"{heading.lower()}: {value}")
    marked = set(zip(nearest.element, nearest["index"], strict=True))
    for row in state.figures.violations.itertuples(index=False):
        table, label = row[:2]
        if table not in ("bus", *RATED) and (table, label) not in marked:
            place = (table, label) if table == "switch" else ("bus", state.net[table].bus[label])
            yield Mark("note", place, f"{table} {label}: {kind_of(row).quantity(row.value)}")


def _lowest_voltage(state: SolvedState) -> Iterator[Mark]:
    if state.converged:
        yield Mark("note", ("bus", state.vm_pu.idxmin()), f"lowest: {state.vm_pu.min():.4f} pu")
