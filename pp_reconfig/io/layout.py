"""Where a profile has its headings, its labels and its values, as its first rows show."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError
from pp_reconfig.io.cells import BLANK
from pp_reconfig.io.elements import Elements
from pp_reconfig.io.headings import UNITS, VARS, WATTS, key
from pp_reconfig.io.numerals import readings_of
from pp_reconfig.io.tables import Header, cell_at, headers, is_total, trimmed, units_in
from pp_reconfig.io.text import Row, Rows, clean
from pp_reconfig.io.units import split_heading
from pp_reconfig.net.cases.dates import parts_of

_LABEL = re.compile(
    r"|(load)?case|time(stamp|step)?|date(time)?|hour|step|index|scenario|t|zeit|stunde|nr|no|id"
)
_HOUR = re.compile(r"hour(ending)?|he|hr?|stunde")
_REMARK = re.compile(r"(remark|comment|note|status|quality|flag|bemerkung|kommentar)(s|e|en)?")
_WITH_UNIT = re.compile(r"[-\d.,]+ ?(%|[a-zA-Z]+)")
_UNIT = re.compile("unit|einheit|uom")
_OF_ELEMENT = re.compile(r"(bus|load|s?gen|storage)\d+")
_STATISTICS = {"mean", "average", "avg", "min", "minimum", "max", "maximum", "peak"}
_LONGEST_LABEL = 100


class ProfileLayout(NamedTuple):
    """Which columns of a profile hold values, labels and remarks, by their places in a row."""

    header: Header
    values: list[int]
    labels: list[int]
    """The columns that label the cases: none, one, or a date and a time of day."""
    remarks: list[int]
    empty: list[int]
    """The `remarks` columns that are empty so far, and in which numbers may yet come."""
    units: list[int]
    """The `remarks` columns that give the unit of the values in each row."""
    is_timed: bool
    """Whether the cases are hours or dates, below which "max" is no further case."""

    @property
    def label_headings(self) -> list[str]:
        return [self.header.cells[at] for at in self.labels]

    def only_heads_labels(self, row: Row) -> bool:
        """True for a row that holds only the heading of the labels.

        pandas writes such a row below two rows of headings.
        """
        return bool(self.header.below and _LABEL.fullmatch(key(row[0])) and not any(row[1:]))

    def label_of(self, row: Row) -> str:
        cells = [clean(cell_at(row, at))[:_LONGEST_LABEL] for at in self.labels]
        if len(cells) < 2 or not all(cells):
            return "".join(cells)
        day, time = cells
        return f"{day.removesuffix(' 00:00:00')} {time}{':00' if time.isdigit() else ''}"

    def without_note(self, row: Row, width: int) -> Row:
        """A row without the words behind its last heading, which are a remark.

        A number there stays, since it comes of a split cell.
        """
        if self.values[-1] == width - 1 and not readings_of(clean(cell_at(row, width))):
            return row[:width] if any(map(str.isalpha, "".join(row[width:]))) else row
        return row

    def sums_up(self, row: Row, label: str) -> bool:
        if label[:1].isdigit() and self.labels[0] == 0:
            return False
        word = key(label or clean(row[0]))
        return is_total(row) or is_total([label]) or (self.is_timed and word in _STATISTICS)


def find_layout(
    name: str, starts: dict[str, list[tuple[int, Row]]], elements: Elements
) -> ProfileLayout:
    """Find a profile's layout from `starts`, its first rows as each separator splits them."""
    header = _header(name, starts, elements)
    below = [row for number, row in starts[header.separator] if number > header.number]
    if not below:
        raise InputError(f"{name} has a header but no rows. Fill it in.")
    rows = [
        row
        for row in below[bool(header.below) :]
        if not (is_total(row) or row[0].startswith(("#", "%", "//")) or row == header.cells)
    ]
    headings = trimmed(header.cells)
    names = [split_heading(heading, elements)[0] for heading in headings]
    others = {
        at: [cell for row in rows if (cell := cell_at(row, at)).lower() not in BLANK]
        for at, name in enumerate(names)
        if not elements.knows(name) or (at == 0 and name in names[1:])
    }
    labels = _label_columns(headings, others, len(rows))
    labels = [at for at in labels if not _is_misspelt(headings[at], names[at], others[at])]
    labels = [at for at in labels if not _holds_units(names[at], others[at])]
    unused = [at for at in others if at not in labels and _is_no_value(headings[at], others[at])]
    values = sorted({*range(len(names))} - {*labels, *unused})
    remarks = [at for at in unused if not is_total([names[at]])]
    empty = [at for at in remarks if not others[at] and not _REMARK.fullmatch(key(names[at]))]
    units = [at for at in remarks if _holds_units(names[at], others[at])]
    layout = ProfileLayout(header, values, labels, remarks, empty, units, is_timed=False)
    cases = [label for row in rows if key(label := layout.label_of(row)) not in _STATISTICS]
    is_timed = all(label[:1].isdigit() or parts_of(label) for label in filter(None, cases))
    return layout._replace(is_timed=is_timed and sum(map(bool, cases)) > 1)


def _header(name: str, starts: dict[str, list[tuple[int, Row]]], elements: Elements) -> Header:
    """Find the row of headings: the first as wide as the data.

    A title may be as wide too, but names no element.
    """
    plain = [
        separator
        for separator, rows in starts.items()
        if separator != " " and _is_plain(rows, elements)
    ]
    separator = max(plain or starts, key=lambda separator: _numbers_in(starts[separator]))
    numeric = [row for _, row in starts[separator] if any(map(readings_of, filter(None, row)))]
    for rows in starts.values() if len(numeric) < 2 else ():
        _refuse_units_in_cells(name, rows)
    if not numeric:
        raise InputError(
            f"{name} is not a table of load cases. It needs a row of headings, each the index or "
            f"name of a {elements.table}, and below it a row of numbers for each case."
        )
    widths = Counter(map(_up_to_last_number, numeric))
    width = max(widths, key=lambda width: (widths[width], width))
    wide: list[Header] = []
    commented = None
    for header in headers(starts[separator], separator):
        row = trimmed(header.cells)
        if len(row) < width - 1 or _is_above_headings(header, elements):
            continue
        known = [cell for cell in row if elements.knows(split_heading(cell, elements)[0])]
        if row[0].startswith("#"):
            commented = _uncommented(header, width, elements) or commented
        elif len(known) == len(row) == width - 1 and not wide:  # no heading over the labels
            return _aligned(header._replace(cells=["", *row]), is_shifted=True)
        elif len(row) >= width:
            is_plain = bool(known) and (_heads_labels(row) or not all(map(readings_of, known)))
            if commented and not is_plain and not wide:
                return commented
            if is_plain or (known and not wide):
                return _aligned(header, is_shifted=separator == " ")
            wide.append(header)
    return wide[0] if wide else next(headers(starts[separator], separator))


def _is_plain(rows: list[tuple[int, Row]], elements: Elements) -> bool:
    """True for rows of one width under known headings, whatever numbers their labels hold."""
    if len({len(row) for _, row in rows}) != 1 or len(headings := rows[0][1][1:]) == 0:
        return False
    return all(elements.knows(split_heading(heading, elements)[0]) for heading in headings)


def _refuse_units_in_cells(name: str, rows: list[tuple[int, Row]]) -> None:
    for number, row in rows[-1:]:
        for cell in row[1:]:
            if (parts := _WITH_UNIT.fullmatch(cell[:40])) and key(parts[1]) in UNITS:
                raise InputError(
                    f"{name}, row {number}: {cell!r} is a number with a unit. Write plain numbers, "
                    "and put their unit, such as kW, in the heading."
                )


def _heads_labels(row: Row) -> bool:
    return any(map(_LABEL.fullmatch, [key(row[0]), *filter(None, map(key, row))]))


def _uncommented(header: Header, width: int, elements: Elements) -> Header | None:
    """Read a row as headings behind a #, as numpy writes them. None if it is no such row."""
    row = trimmed([header.cells[0].lstrip("# "), *header.cells[1:]])
    row = row[1:] if len(row) > width and not row[0] else row
    fits = all(elements.knows(split_heading(cell, elements)[0]) for cell in row[1:])
    return header._replace(cells=row) if fits and len(row) == width > 1 else None


def _aligned(header: Header, *, is_shifted: bool) -> Header:
    """Shift a header's rows of units one column right, where the empty corner left no cell."""

    def in_place(row: Row) -> Row:
        lacks_corner = len(trimmed(row)) == header.width - 1 and all(units_in(trimmed(row)))
        return ["", *row] if is_shifted and lacks_corner and any(units_in(row)) else row

    return header._replace(below=in_place(header.below), above=list(map(in_place, header.above)))


def _is_above_headings(header: Header, elements: Elements) -> bool:
    """True for a row of units. A row that names an element, such as "A" or "W", is not one."""
    cells = list(filter(None, header.cells[1:]))
    return any(units_in(header.cells)) and not any(map(elements.knows, cells))


def _up_to_last_number(row: Row) -> int:
    """How many cells a row has, without the remarks at its end."""
    row = trimmed(row)
    ends = range(len(row), 0, -1)
    return next(end for end in ends if readings_of(row[end - 1]) or is_total([row[end - 1]]))


def _numbers_in(rows: Rows) -> int:
    return sum(bool(readings_of(cell)) for _, row in rows for cell in row[:20])


def _label_columns(headings: Row, others: dict[int, Row], rows: int) -> list[int]:
    """The columns that label the cases: time stamps, wherever they stand.

    Without any, it is the first column, or one that is headed as labels.
    """
    filled = {at: cells for at, cells in others.items() if 2 * len(cells) > rows}
    dates, times = [], []
    for at, cells in filled.items():
        stamps = [parts for cell in cells if (parts := parts_of(cell))]
        if 2 * len(stamps) <= len(cells):
            continue
        if not stamps[0]["date"]:
            times.append(at)
        elif any(int(parts["hour"] or 0) + int(parts["minute"] or 0) for parts in stamps):
            return [at]
        else:
            dates.append(at)
    if dates or times:
        hours = [at for at in filled if _HOUR.fullmatch(key(headings[at])) and at not in dates]
        return dates[:1] + (times + hours)[:1]
    headed = [at for at in filled if key(headings[at]) and _LABEL.fullmatch(key(headings[at]))]
    first = next(at for at, heading in enumerate(headings) if heading or others.get(at))
    if first in others and not (headed and _are_numbers(others[first])):
        return [first]
    return headed[:1]


def _is_misspelt(heading: str, name: str, cells: Row) -> bool:
    """Whether a column that names no element holds values, and so no labels."""
    if not _are_numbers(cells) or _LABEL.fullmatch(key(name)) or _HOUR.fullmatch(key(name)):
        return False
    numbers = pd.to_numeric([cell.replace(",", ".") for cell in cells], errors="coerce")
    steps, are_whole = np.diff(numbers), (numbers % 1 == 0).all()
    is_even = len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01)
    counts = is_even or (are_whole and (steps == 1).all()) or np.isnan(numbers).any()
    has_unit = key(heading).removeprefix(key(name)).removeprefix("in") in (*WATTS, *VARS)
    is_value = has_unit or (name.isdigit() and not are_whole)
    return bool(_OF_ELEMENT.fullmatch(key(name)) or (is_value and not counts))


def _holds_units(heading: str, cells: Row) -> bool:
    """True if a column's cells are all units. Single letters may be a meter's flags instead."""
    words = set(map(key, cells))
    is_flag = max(map(len, words), default=0) < 2 and not _UNIT.search(key(heading))
    return bool(words) and words <= UNITS and not is_flag


def _is_no_value(heading: str, cells: Row) -> bool:
    """True if a column that names no element holds no values, and can be left out.

    With numbers, it is more likely an element whose heading is misspelt.
    """
    word = key(heading)
    if word and any(kind.fullmatch(word) for kind in (_LABEL, _HOUR, _REMARK)):
        return True
    counts_rows = any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))
    return is_total([heading]) or (counts_rows and not word) or not _are_numbers(cells)


def _are_numbers(cells: Row) -> bool:
    numbers = sum(bool(re.match(r"\W?\d", cell)) and not parts_of(cell) for cell in cells)
    return 2 * numbers >= max(1, len(cells))
