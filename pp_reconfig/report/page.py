"""What a study hands to the template. All of it is plain text, which the template escapes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import isinf
from typing import Any, NamedTuple

import pandas as pd

from pp_reconfig.net.tables import Element
from pp_reconfig.report.chart import Chart
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.views import View


class Quantity(str):
    """A number as it is printed, which keeps its value and its unit for a spreadsheet."""

    value: float
    unit: str

    def __new__(cls, form: str, value: float, text: str = "") -> Quantity:
        """`form` ends in the unit, as "{:.2f} kW" does. A `text` is printed in its place."""
        quantity = super().__new__(cls, text or form.format(value))
        quantity.value, quantity.unit = value, form.rpartition("}")[2].strip()
        return quantity


class Numbers(list[object]):
    """A column that is set flush right."""


def numbers(values: Iterable[Any], decimals: int, factor: float = 1) -> Numbers:
    """Format values, times `factor`, as a column. NaN is left empty, and inf is "no limit"."""
    form = f"{{:,.{decimals}f}}"
    return Numbers(
        "" if pd.isna(value) else "no limit" if isinf(value) else Quantity(form, factor * value)
        for value in values
    )


def whole_list(items: Iterable[object]) -> str:
    return ", ".join(map(str, items)) or "none"


def in_words(cell: object) -> str:
    """A cell as text. A tuple, such as a load case's label of several levels, is listed."""
    return whole_list(cell) if isinstance(cell, tuple) else str(cell)


@dataclass(frozen=True)
class Table:
    title: str
    columns: dict[str, Any]
    note: str = ""
    alerts: Iterable[bool] = ()
    """By row, whether the row is highlighted as an alert."""
    is_folded: bool = False
    """True for a long table for reference, which is printed only once it is opened."""
    remarks: Sequence[str] = ()
    """By step of a switching order, the remark that is printed below its row."""

    def shown(self) -> tuple[list[tuple[str, bool]], list[tuple[bool, tuple[str, ...]]]]:
        """The headings, each with whether it is over numbers, and the rows with their alerts.

        Empty columns are left out.
        """
        texts = {name: list(map(in_words, cells)) for name, cells in self.columns.items()}
        filled = {name: cells for name, cells in texts.items() if any(cells)}
        rows = list(zip(*filled.values(), strict=True))
        headings = [(name, isinstance(self.columns[name], Numbers)) for name in filled]
        return headings, list(zip(list(self.alerts) or [False] * len(rows), rows, strict=True))


class Cell(NamedTuple):
    """A cell of the table on the first screen."""

    value: str
    where: str = ""
    is_alert: bool = False


@dataclass(frozen=True, kw_only=True)
class Page:
    subject: Subject
    study: str = ""
    question: str = ""
    answer: str
    is_alert: bool = False
    figures: dict[str, dict[str, Cell]]
    """The table of the first screen: by column, such as "Before", and by row."""
    figures_note: str = ""
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """The page's warnings, in addition to those that the study has recorded."""
    unchecked: list[str] = field(default_factory=list)
    """What is not checked, in addition to what the study has recorded."""
    bill: Table | None = None
    order: Table | None = None
    way_back: Table | None = None
    views: list[View]
    """What the map shows."""
    notes: dict[Element, str] = field(default_factory=dict)
    """A further line for the hints of some elements on the map."""
    state_names: tuple[str, ...] = ("before", "after")
    """What GeoJSON calls the first states of the `views`. Further ones go by their titles."""
    by_element: dict[str, dict[Element, Any]] = field(default_factory=dict)
    """The study's own columns for GeoJSON."""
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table]
    search: str = ""
