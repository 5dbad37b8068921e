"""A file of load cases: a row a case, and a column an element."""

from __future__ import annotations

import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from pp_reconfig.errors import InputError, listed, refuse
from pp_reconfig.io import cells
from pp_reconfig.io.elements import Elements
from pp_reconfig.io.headings import UNITS, VARS, WATTS, key
from pp_reconfig.io.tables import HEADER_WITHIN, Header, Table, body, headers, is_total
from pp_reconfig.io.text import SEPARATORS, Row, decode, rows_of

_LABEL = re.compile(r"|(load)?case|time(stamp|step)?|date(time)?|hour|step|index|scenario|t")
_STATISTICS = {"mean", "average", "avg", "min", "minimum", "max", "maximum", "peak"}
_IN_MEGA = {"p_mw": WATTS, "q_mvar": VARS}
_WITH_UNIT = re.compile(r"(.+?)[ _(\[]+([a-z.]{1,4})[)\]]?", re.IGNORECASE)


def read_profile(path: Path, elements: Elements) -> tuple[pd.DataFrame, str]:
    """The cases with a column for each element's index, and a sentence on how they were read."""
    text = decode(path)
    header = _header(path, text, elements)
    rows, headings = body(path, text, header), _trimmed(header.headings)
    sums = _summaries(rows)
    rows = {number: row for number, row in rows.items() if number not in sums}
    if not rows:
        raise InputError(f"{path} has no load case. Add a row for each.")
    if short := [number for number, row in rows.items() if len(row) < len(headings)]:
        raise InputError(f"{path}, rows {listed(short)}: fewer cells than headings. Fill them in.")
    split = [_without_unit(heading, elements) for heading in headings]
    names = [name for name, _ in split]
    labelled = not elements.knows(names[0]) or names[0] in names[1:]
    used = {
        f"column {at + 1}": at
        for at, name in enumerate(names)
        if at >= labelled and (elements.knows(name) or not (name and is_total([name])))
        if name or any(row[at] for row in rows.values())
    }
    table = Table(
        path,
        header.separator,
        pd.DataFrame(
            [[row[at] for at in used.values()] for row in rows.values()],
            list(rows),
            list(used),
            object,
        ),
        {column: f"the column {headings[at]!r}:" for column, at in used.items()},
        {column: split[at][1] for column, at in used.items()},
    )
    where = f"{path}, row {header.number}"
    found, reading = elements.find([names[at] for at in used.values()], where)
    values = cells.numbers(table, list(used), {}, small=set(table.units.values()) == {1})
    refuse(table.problems)
    frame = values.set_axis(found, axis=1).set_axis(_labels(path, rows, labelled))
    elements.warn_of_better_reading([names[at] for at in used.values()], frame, where)
    left_out = f" Row {listed(sums)} sums up the others, and is left out." if sums else ""
    return frame, f"{path}: {len(frame):,} cases, headed by {reading}.{left_out}"


def with_time_stamps(frame: pd.DataFrame) -> pd.DataFrame:
    """Read the labels as time stamps, if all are written in one way that leaves no doubt."""
    labels = frame.index.astype(str)
    if labels.str.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?").all():
        how: dict[str, Any] = {"format": "ISO8601"}
    elif labels.str.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:.]+ ?(Z|[+-][\d:]+)").all():
        how = {"format": "ISO8601", "utc": labels.str[-6:].nunique() > 1}
    elif labels.str.fullmatch(r"\d\d?\.\d\d?\.\d{4}( [\d:]+)?").all():
        how = {"format": "mixed", "dayfirst": True}
    else:
        return frame
    stamps = pd.to_datetime(labels, errors="coerce", **how)
    return frame if stamps.hasnans else frame.set_axis(stamps)


def _trimmed(row: Row) -> Row:
    return row[: max(at for at, cell in enumerate(row, start=1) if cell)]


def _header(path: Path, text: str, elements: Elements) -> Header:
    """The first row as wide as the data. A title may be that too, but names no element."""
    starts = {sep: list(islice(rows_of(path, text, sep), HEADER_WITHIN)) for sep in SEPARATORS}
    separator = max(
        starts,
        key=lambda sep: sum(bool(cells.readings_of(c)) for _, row in starts[sep] for c in row[:20]),
    )
    numeric = [row for _, row in starts[separator] if any(map(cells.readings_of, row))]
    if not numeric:
        raise InputError(
            f"{path} is not a table of load cases. It needs a row of headings, each the index or "
            f"name of a {elements.table}, and below it a row of numbers for each case."
        )
    widths = Counter(len(_trimmed(row)) for row in numeric)
    width = max(widths, key=lambda width: (widths[width], width))
    wide: list[Header] = []
    for header in headers(starts[separator], separator):
        row = _trimmed(header.cells)
        known = [elements.knows(_without_unit(cell, elements)[0]) for cell in row]
        if len(row) == width - 1 and all(known) and not wide:  # no heading over the labels
            return header._replace(cells=["", *row])
        if len(row) >= width and not row[0].startswith("#"):
            if any(known) and (not wide or _LABEL.fullmatch(key(row[0]))):
                return header
            wide.append(header)
    return wide[0] if wide else next(headers(starts[separator], separator))


def _without_unit(heading: str, elements: Elements) -> tuple[str, float]:
    """What names the element, and how many of the column's own unit make one of the heading's."""
    parts = _WITH_UNIT.fullmatch(heading[:200])
    if not parts or elements.knows(heading) or (unit := key(parts[2])) not in UNITS:
        return heading, 1
    in_kilo = _IN_MEGA.get(elements.column, {"pu": 1e3})
    return (parts[1], in_kilo[unit] / 1e3) if unit in in_kilo else (heading, 1)


def _summaries(rows: dict[int, Row]) -> list[int]:
    """Totals; and among cases that are hours or dates, also means and extremes."""
    statistics = {number for number, row in rows.items() if key(row[0]) in _STATISTICS}
    totals = {number for number, row in rows.items() if is_total(row)}
    cases = [
        row[0] for number, row in rows.items() if number not in statistics and number not in totals
    ]
    timed = len(cases) > 1 and all(label[:1].isdigit() for label in cases)
    return sorted(totals | statistics if timed else totals)


def _labels(path: Path, rows: dict[int, Row], labelled: bool) -> pd.Index:
    labels = pd.Index([row[0] for row in rows.values()])
    if not labelled or not any(labels):
        return pd.RangeIndex(len(rows))
    if not labels[-1] and all(labels[:-1]):
        raise InputError(
            f"{path}, row {max(rows)}: only this row has no label. If it holds totals, label it "
            "Total; if it is a load case, give it a label."
        )
    return labels.astype(int) if labels.str.fullmatch(r"-?[0-9]{1,18}").all() else labels
