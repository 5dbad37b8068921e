"""Find the row of headings in a table of load cases."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise

from pp_reconfig.errors import InputError
from pp_reconfig.io.profiles.elements import Elements
from pp_reconfig.io.tables.numerals import is_number
from pp_reconfig.io.tables.table import FileTable, Header, Row, trimmed
from pp_reconfig.io.tables.units import is_row_of_units, key, split_unit, unit_named
from pp_reconfig.net.cases.dates import parts_of

LAYOUTS = """Load cases are read in two layouts, as power or as the energy of each interval:
  a column for each element           a row for each element and time
  time,Bakery (kW),load 7 (kW)        meter,time,kWh
  2026-01-15 08:00,500,200            Bakery,2026-01-15 08:00,125"""

OF_HOURS = re.compile(r"hour(s|ending)?|he|hr?|stunde|hora|heure|uur")
OF_CASES = re.compile(
    rf"(load)?case|(time|date|datum|zeit)(?!zone)\w*|step|scenario|t|{OF_HOURS.pattern}"
)


def refusal(where: str, cause: str) -> InputError:
    return InputError(f"{where}: {cause}\n{LAYOUTS}")


def find_header(table: FileTable, elements: Elements) -> Header:
    if not table.head:
        raise refusal(table.name, "it is empty.")
    rows = {at: trimmed(row) for at, row in table.head.items()}
    ends = {at: len(trimmed([c * is_number(c) for c in row])) for at, row in rows.items()}
    counts = Counter(filter(None, ends.values()))
    width = max(counts, key=lambda end: (counts[end], end), default=2)
    stamped = {0, *(at for at, row in rows.items() if ends[at] and any(map(parts_of, row)))}
    start = next((at for at, then in pairwise([*rows, 0]) if {at, then} <= stamped), 0)
    above = {
        at: headings
        for at, row in rows.items()
        if (at < start or not start)
        and (headings := _as_headings(row, width, elements, bool(start)))
    }
    number = _likeliest(above, width, elements, bool(start))
    if not number:
        raise refusal(
            table.name, "no row of headings stands above numbers. Times cannot be headings."
        )
    header = table.header_at(number)._replace(cells=above[number])
    is_short = len(header.units) == len(header.cells) - 1 and not elements.is_in(header.cells[0])
    if is_short and all(map(unit_named, header.units)):
        header = header._replace(units=["", *header.units])  # between spaces, without a corner
    below = next((at for at in rows if at > header.end), number)
    is_corner = len(rows[below]) == 1 and OF_CASES.fullmatch(key(rows[below][0]))
    return header._replace(end=below) if is_corner else header  # as pandas writes two levels


def _likeliest(rows: dict[int, Row], width: int, elements: Elements, has_stamps: bool) -> int:
    """The row of headings, or 0. Without stamps, a row of data may look like one of indices."""
    wide = [at for at, row in rows.items() if len(row) >= width]
    known = [at for at in wide if any(map(elements.is_in, rows[at]))]
    plain = [at for at, row in rows.items() if _is_plain(row, elements)]
    if found := [at for at in plain if at in wide]:
        return found[0]
    if has_stamps and wide:
        return max(wide, key=lambda at: (at in known, sum(map(bool, rows[at])), at))
    named = [at for at in known if any(elements.is_in(c) and not is_number(c) for c in rows[at])]
    if known and (named == known[:1] or (rows[wide[0]][0] and not rows[known[0]][0])):
        return known[0]  # below a title, a name or an empty corner shows the headings
    if wide[2:] and known[:2] == wide[:2] and sum(map(bool, rows[wide[0]])) == 2:
        worded = [at for at in wide if not is_number(next(filter(None, rows[at])))]
        if wide[:2] in (known, worded):
            return 0  # two rows stand out, so the first may be a detail such as "Version,2"
    narrow = plain or [at for at, row in rows.items() if all(map(elements.is_in, row))][:1]
    return min([*narrow, *wide], default=0)


def _as_headings(row: Row, width: int, elements: Elements, has_stamps: bool) -> Row:
    """The headings that a row would give to data of this width. Empty if it can give none."""
    if row[0].startswith("#") and not elements.is_in(row[0]):  # a comment, or as numpy writes
        row = [row[0].lstrip("# "), *row[1:]][row[0] == "#" and len(row) > width :]
        if not (row[1:] and all(map(elements.is_in, row[1:]))) and not _is_plain(row, elements):
            return []
    others = [cell for cell in row if not elements.is_in(cell)]
    if not others and len(row) == width - 1 and (has_stamps or width > 2):
        return ["", *row]  # as R writes, without a heading over the labels
    is_units = is_row_of_units(row) and sum(bool(unit_named(cell)) for cell in others) > 1
    return [] if is_units or any(map(parts_of, others)) else row


def _is_plain(row: Row, elements: Elements) -> bool:
    """True for headings that can be neither data nor a title."""
    has_labels = any(OF_CASES.fullmatch(key(split_unit(cell)[0])) for cell in row)
    has_elements, has_numbers = any(map(elements.is_in, row)), any(map(is_number, row))
    if has_numbers:
        return has_labels and has_elements
    return has_elements or (has_labels and len(row) > 2)
