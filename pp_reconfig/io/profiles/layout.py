"""Which columns of a table of load cases hold labels, elements and values."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from pp_reconfig.errors import InputError, listed
from pp_reconfig.io.profiles.elements import Elements
from pp_reconfig.io.profiles.header import OF_CASES, OF_HOURS, find_header, refusal
from pp_reconfig.io.profiles.labels import OF_STAMPS
from pp_reconfig.io.profiles.sample import Sample
from pp_reconfig.io.profiles.units import fits
from pp_reconfig.io.tables.numerals import BLANK, is_number, number
from pp_reconfig.io.tables.table import FileTable, Header, cell_at, is_comment, is_total, trimmed
from pp_reconfig.io.tables.units import key, split_unit, stated_unit
from pp_reconfig.net.cases.dates import parts_of, read_texts
from pp_reconfig.net.cases.stamps import HOUR

STATISTICS = {"mean", "average", "avg", "min", "minimum", "max", "maximum", "peak"}
_NUMBERED = "(id|no|nr|num[bm]er|name|index)"
_OF_METERS = re.compile(
    rf"(meter(ing)?(point)?|customer|variable|zähl(er|punkt)|mp[ar]n|ean|nmi|cups){_NUMBERED}?"
)
_OF_VALUES = re.compile(
    "values?|wert|valeur|valor|määrä|mængde|menge|quantity|volume|reading|consumption|verbrauch"
    "|usage|power|energy|import|export",
    re.IGNORECASE,
)
_OF_FACTORS = re.compile("(meter|ct|wandler)?(multiplier|fa[ck]tor|ratio|constant)")
_OF_ENDS = re.compile(r"(interval)?(end|bis|to|til)(time|date|dato)?")
_STEPS_A_DAY = (24, 48, 96, 144, 288)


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
    interval_h: float
    """From the start of the first row to its end, or NaN."""


def find_layout(table: FileTable, elements: Elements) -> ProfileLayout:
    header = find_header(table, elements)
    where, headings = f"{table.name}, row {header.number}", header.cells
    rows = [row for at, row in table.head.items() if at > header.end and trimmed(row) != headings]
    rows = [row for row in rows if not is_comment(row, len(headings))]
    rows = [row for row in rows if not is_total(next(filter(None, row)))]
    if not (rows := [row for row in rows if sum(map(bool, row)) > 1] or rows):  # but for footers
        raise InputError(f"{table.name} has a header but no rows. Fill it in.")
    values = [at for at, heading in enumerate(headings) if elements.is_in(heading)]
    others = [_sample(at, headings[at], rows) for at in sorted({*range(len(headings))} - {*values})]
    element = [] if values else [_element_column(where, others, elements)]
    units = [column for column in others if column.holds_units and column not in element]
    others = [column for column in others if column not in (*element, *units)]
    filled = [column for column in others if 2 * len(column.cells) > len(rows)]
    filled = [column for column in filled if values or not stated_unit(column.heading)]
    labels = _label_columns(filled, before=min(values, default=len(headings)))
    rest = [column for column in others if column not in labels and not column.is_remark]
    if element:
        values, rest = [_value_column(where, header, rest, elements, bool(units))], []
    elif unknown := [column.heading for column in rest if column.holds_numbers]:
        raise refusal(where, elements.lacks(unknown))
    else:
        _refuse_times_as_columns(where, [headings[at] for at in values], others, elements)
    if element and not labels:
        raise refusal(where, "no column gives the time or the case of each row.")
    empty = [column for column in rest if not column.cells]
    cases = [cell for c in labels[:1] for cell in c.cells if key(cell) not in STATISTICS]
    is_timed = len(cases) > 1 and all(cell[0].isdigit() or parts_of(cell) for cell in cases)
    places = _at(labels), values, _at(element), _at(units), _at(empty)
    return ProfileLayout(header, *places, is_timed, _interval_h(labels, others))


def _interval_h(labels: list[Sample], columns: list[Sample]) -> float:
    ends = [column for column in columns if column.is_headed(_OF_ENDS) and column not in labels]
    for end in reversed(ends if labels else []):
        if end.stamps and (written := read_texts([labels[-1].cells[0], end.cells[0]])):
            return min(abs(clock[1] - clock[0]) for clock in written.clocks) / HOUR or np.nan
    return np.nan


def _sample(at: int, heading: str, rows: list[list[str]]) -> Sample:
    cells = (cell_at(row, at) for row in rows)
    return Sample(at, heading, [cell for cell in cells if cell.lower() not in BLANK])


def _at(columns: list[Sample]) -> list[int]:
    return [column.at for column in columns]


def _label_columns(columns: list[Sample], before: int) -> list[Sample]:
    """Time stamps, wherever they stand; else a column headed as labels; else the first."""
    headed = [column for column in columns if column.is_headed(OF_CASES)]
    headed += [c for c in columns if OF_STAMPS.search(c.heading) and c.holds_numbers]
    dates = [column for column in columns if any(parts["date"] for parts in column.stamps)]
    times = [column for column in columns if column.stamps and column not in dates]
    days = dates or [column for column in headed if re.fullmatch(r"20\d{6}", column.cells[0])]
    hours = [c for c in headed if c.is_headed(OF_HOURS) or {*map(len, c.cells)} == {4}]
    hours = times or [column for column in hours if column not in days]
    if days and hours and not any(column.has_times for column in days):
        return [days[0], hours[0]]
    if dates:
        return [max(dates, key=lambda c: (len({*c.cells}), bool(c.stamps[0]["time"])))]
    first = [column for column in columns[:1] if column.at < before and column.may_be_labels]
    return (times or headed or first)[:1]


def _element_column(where: str, columns: list[Sample], elements: Elements) -> Sample:
    """Short numbers name elements only under a fitting heading, and beside no unknown meters."""

    of_elements = re.compile(f"({key(elements.table)}|element|bus|node){_NUMBERED}?")

    def fit(column: Sample) -> tuple[bool, ...]:
        """The signs of such a column, the surest first."""
        names = [cell for cell in column.cells if not is_number(cell) or len(cell) > 5]
        may_name = column.cells and not (stated_unit(column.heading) or column.is_headed(OF_CASES))
        are_names = bool(may_name) and all(map(elements.is_name, column.cells))
        for_elements, for_meters, for_ids = (
            bool(column.cells) and len(columns) > 2 and column.is_headed(words)
            for words in (of_elements, _OF_METERS, re.compile(_NUMBERED))
        )
        return (
            any(map(elements.knows, names)) and (are_names or not column.holds_numbers),
            for_elements and column.holds_numbers,
            for_meters and are_names,
            for_meters and not any(map(elements.knows, column.cells)),  # and so are refused
            for_meters,
            are_names,
            for_elements or for_ids,
        )

    if any(fit(best := max(columns, key=fit))):
        return best
    unknown = [c for c in columns if c.holds_numbers and not c.is_headed(OF_CASES)] or columns
    cause = elements.lacks([column.heading for column in unknown])
    raise refusal(where, f"neither the headings nor a column name the elements: {cause}")


def _value_column(
    where: str, header: Header, columns: list[Sample], elements: Elements, has_units: bool
) -> int:
    """The column whose unit fits, or that a column of units or its heading shows to be it."""
    fitting, bare = [], []
    for column in (column for column in columns if column.holds_numbers or not column.cells):
        unit = stated_unit(column.heading) or stated_unit(cell_at(header.units, column.at))
        if column.is_headed(_OF_FACTORS):
            raise refusal(where, f"multiply {column.heading!r} into the values, and delete it.")
        if unit and fits(unit, elements.column):
            fitting.append(column)
        elif column.cells:
            bare.append((column, unit))
    plain = [column for column, unit in bare if not unit and column.is_headed(_OF_VALUES)]
    found = (
        [column for column in columns if key(column.heading) == key(elements.column)]
        or (plain if has_units and plain else fitting + plain)
        or [column for column, _ in bare if _OF_VALUES.search(column.heading)]
        or [column for column, _ in bare]
    )
    if not found:
        raise refusal(where, "no column holds plain numbers.")
    if len(found) > 1:
        raise refusal(
            where,
            f"the columns {listed(repr(column.heading) for column in found)} could each hold the "
            f"values. Head the right one with a unit for {elements.column}, and delete the others.",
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
