"""Which columns of a table of load cases hold labels, elements and values."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from pp_reconfig.errors import InputError, listed
from pp_reconfig.io.profiles.elements import Elements
from pp_reconfig.io.profiles.header import OF_CASES, OF_HOURS, find_header, refusal
from pp_reconfig.io.profiles.labels import OF_STAMPS
from pp_reconfig.io.profiles.units import fits
from pp_reconfig.io.tables.numerals import BLANK, is_number, number
from pp_reconfig.io.tables.table import FileTable, Header, cell_at, is_comment, is_total, trimmed
from pp_reconfig.io.tables.units import key, split_unit, stated_unit, unit_named
from pp_reconfig.net.cases.dates import parts_of

_OF_ELEMENTS = re.compile(
    r"(meter(ing)?(point)?|element|load|s?gen|storage|bus|node|customer|variable|zähl(er|punkt))?"
    r"(id|no|nr|num[bm]er|name|index)?|mp[ar]n|ean|nmi"
)
_OF_VALUES = re.compile("value|wert|reading|consumption|usage|power|energy", re.IGNORECASE)
_OF_REMARKS = re.compile(
    r"(remark|comment|note|status|quality|flag|bemerkung|kommentar)(s|e|en)?|index|nr|no|id"
)
STATISTICS = {"mean", "average", "avg", "min", "minimum", "max", "maximum", "peak"}
_STEPS_A_DAY = (24, 48, 96, 144, 288)


class Sample(NamedTuple):
    """The first filled cells of a column that is not headed by an element."""

    at: int
    heading: str
    cells: list[str]

    def is_headed(self, words: re.Pattern[str]) -> bool:
        return bool(key(self.heading) and words.fullmatch(key(split_unit(self.heading)[0])))

    @property
    def holds_numbers(self) -> bool:
        found = sum(bool(re.match(r"\W?\d|=", cell)) and not parts_of(cell) for cell in self.cells)
        return 2 * found >= max(1, len(self.cells))

    @property
    def stamps(self) -> list[re.Match[str]]:
        found = list(filter(None, map(parts_of, self.cells)))
        return found if 2 * len(found) > len(self.cells) else []

    @property
    def has_times(self) -> bool:
        return any(re.search("[1-9]", parts["time"] or "") for parts in self.stamps)

    @property
    def holds_units(self) -> bool:
        """Single letters may be a meter's flags instead."""
        is_headed = re.search("unit|einheit|uom", key(self.heading))
        are_words = any(is_headed or len(cell) > 1 for cell in self.cells)
        return are_words and all(map(stated_unit, self.cells))

    @property
    def is_remark(self) -> bool:
        """True if the column can be left out, even if it holds numbers."""
        if not key(self.heading):
            return self.counts_cases and self.cells[:1] in (["0"], ["1"])
        return self.is_headed(OF_CASES) or self.is_headed(_OF_REMARKS) or is_total(self.heading)

    @property
    def may_be_labels(self) -> bool:
        is_corner = not key(self.heading) or unit_named(self.heading)
        return bool(is_corner or not self.holds_numbers or self.is_remark or self.counts_cases)

    @property
    def counts_cases(self) -> bool:
        """False for numbers that may be the values of an element whose heading is misspelt."""
        numbers = np.array([number(cell.replace(",", "."), ".") for cell in self.cells])
        steps = np.diff(numbers := numbers[~np.isnan(numbers)])
        is_even = len(steps) > 1 and np.allclose(steps, steps[0], rtol=0.01)
        are_whole = (numbers % 1 == 0).all() and (
            (steps == 1).all() or not stated_unit(self.heading)
        )
        return (
            bool((steps > 0).all() and (is_even or are_whole)) and not self.heading[-1:].isdigit()
        )


class ProfileLayout(NamedTuple):
    """Columns, by their places in a row."""

    header: Header
    labels: list[int]
    """None, one, or a date and a time of day."""
    values: list[int]
    element: list[int]
    """With a row for each element and time, the one that names the element."""
    units: list[int]
    empty: list[int]
    """Those under an unknown heading in which numbers may yet come."""
    is_timed: bool
    """Whether the cases are hours or dates, below which "max" is no further case."""


def find_layout(table: FileTable, elements: Elements) -> ProfileLayout:
    header = find_header(table, elements)
    where, headings = f"{table.name}, row {header.number}", header.cells
    rows = [row for at, row in table.head.items() if at > header.end and trimmed(row) != headings]
    rows = [row for row in rows if not is_comment(row, len(headings))]
    if not (rows := [row for row in rows if not is_total(next(filter(None, row)))]):
        raise InputError(f"{table.name} has a header but no rows. Fill it in.")
    values = [at for at, heading in enumerate(headings) if elements.is_in(heading)]
    others = [
        Sample(
            at, headings[at], [c for row in rows if (c := cell_at(row, at)).lower() not in BLANK]
        )
        for at in sorted({*range(len(headings))} - {*values})
    ]
    element = [] if values else [_element_column(where, others, elements)]
    units = [column for column in others if column.holds_units and column not in element]
    others = [column for column in others if column not in (*element, *units)]
    filled = [column for column in others if 2 * len(column.cells) > len(rows)]
    filled = [column for column in filled if values or not stated_unit(column.heading)]
    labels = _label_columns(filled, before=min(values, default=len(headings)))
    rest = [column for column in others if column not in labels and not column.is_remark]
    if element:
        values, rest = [_value_column(where, header, rest, elements)], []
    elif unknown := [column.heading for column in rest if column.holds_numbers]:
        raise refusal(where, elements.lacks(unknown))
    else:
        _refuse_times_as_columns(where, [headings[at] for at in values], others, elements)
    if element and not labels:
        raise refusal(where, "no column gives the time or the case of each row.")
    empty = [column for column in rest if not column.cells]
    cases = [cell for c in labels[:1] for cell in c.cells if key(cell) not in STATISTICS]
    is_timed = len(cases) > 1 and all(cell[0].isdigit() or parts_of(cell) for cell in cases)
    return ProfileLayout(
        header, _at(labels), values, _at(element), _at(units), _at(empty), is_timed
    )


def _at(columns: list[Sample]) -> list[int]:
    return [column.at for column in columns]


def _label_columns(columns: list[Sample], before: int) -> list[Sample]:
    """Time stamps, wherever they stand; else a column headed as labels; else the first."""
    headed = [column for column in columns if column.is_headed(OF_CASES)]
    headed += [c for c in columns if OF_STAMPS.search(c.heading) and c.holds_numbers]
    dates = [column for column in columns if any(parts["date"] for parts in column.stamps)]
    times = [column for column in columns if column.stamps and column not in dates]
    days = dates or [column for column in headed if re.fullmatch(r"20\d{6}", column.cells[0])]
    hours = times or [c for c in headed if c.is_headed(OF_HOURS) and c not in days]
    if days and hours and not any(column.has_times for column in days):
        return [days[0], hours[0]]
    if dates:
        return [
            max(dates, key=lambda column: (len({*column.cells}), bool(column.stamps[0]["time"])))
        ]
    first = [column for column in columns[:1] if column.at < before and column.may_be_labels]
    return (times or headed or first)[:1]


def _element_column(where: str, columns: list[Sample], elements: Elements) -> Sample:
    """Bare numbers are indices only under a heading such as "meter"."""

    def holds_names(column: Sample) -> bool:
        if not column.holds_numbers:
            return any(elements.knows(cell) and not is_number(cell) for cell in column.cells)
        is_other = stated_unit(column.heading) or column.is_headed(OF_CASES)
        return not is_other and all(map(elements.is_name, column.cells))

    def fit(column: Sample) -> tuple[bool, ...]:
        is_headed = column.is_headed(_OF_ELEMENTS) and bool(column.cells) and len(columns) > 2
        is_known = is_headed and all(map(elements.knows, column.cells))
        return holds_names(column) and is_headed, holds_names(column), is_known, is_headed

    if any(fit(best := max(columns, key=fit))):
        return best
    unknown = [c for c in columns if c.holds_numbers and not c.is_headed(OF_CASES)] or columns
    cause = elements.lacks([column.heading for column in unknown])
    raise refusal(where, f"neither the headings nor a column name the elements: {cause}")


def _value_column(where: str, header: Header, columns: list[Sample], elements: Elements) -> int:
    numeric = [column for column in columns if column.holds_numbers or not column.cells]
    units = [stated_unit(c.heading) or stated_unit(cell_at(header.units, c.at)) for c in numeric]
    found = (
        [column for column in numeric if key(column.heading) == key(elements.column)]
        or [
            c
            for c, unit in zip(numeric, units, strict=True)
            if unit and fits(unit, elements.column)
        ]
        or [column for column in numeric if _OF_VALUES.search(column.heading)]
        or [column for column in numeric if column.cells]
    )
    if not found:
        raise refusal(where, "no column holds plain numbers.")
    if len(found) > 1:
        raise refusal(
            where,
            f"the columns {listed(repr(column.heading) for column in found)} could each hold the "
            f"values. Head only the right one with a unit for {elements.column}.",
        )
    return found[0].at


def _refuse_times_as_columns(
    where: str, headings: list[str], others: list[Sample], elements: Elements
) -> None:
    """Numbers as headings may count times, and only look like indices."""
    numbers = np.array([number(split_unit(heading)[0], ".") for heading in headings])
    is_day = len(numbers) in _STEPS_A_DAY and numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    by_day = any(c.stamps or key(c.heading) in ("day", "weekday", "tag") for c in others)
    by_day &= not any(column.has_times or column.is_headed(OF_HOURS) for column in others)
    by_element = any(
        column.cells
        and all(map(elements.knows, column.cells))
        and (not column.holds_numbers or key(column.heading) in ("meter", "bus", elements.table))
        for column in others
    )
    if (is_day and by_day) or (by_element and not np.isnan(numbers).any()):
        raise refusal(
            where,
            f"the {len(numbers)} headings from {headings[0]} to {headings[-1]} may count times. If "
            f"they are indices, write them as '{elements.table} {headings[0]}'.",
        )
