"""The cells under a header: what is data, and what is a remark or a total."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import eq
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pp_reconfig.errors import InputError, listed, plural
from pp_reconfig.io.headings import UNITS, key
from pp_reconfig.io.text import Row, Rows, clean

_TOTAL = re.compile(
    r"(sub|grand)?(totals?|sum|summe|gesamt|somme|suma|soma|totale|totaal|\u03c3)"
    r"(load|demand|power|energy)?([km](wh?|var))?"
)
_OF_TIME = re.compile(r"[dhjmsty]+|min|utc|text")
_MOST_REMARKS = 10_000


class Header(NamedTuple):
    separator: str
    number: int
    """The header's row number in the file."""
    cells: Row
    below: Row
    """The row of units below the header, if there is one."""
    above: list[Row]
    """The rows that come before the header."""

    @property
    def width(self) -> int:
        return len(trimmed(self.cells))


@dataclass(frozen=True)
class FeederTable:
    """Cells as trimmed text, indexed by their row in the file, and what is wrong with them."""

    path: Path | str
    separator: str
    cells: pd.DataFrame
    headings: dict[str, str] = field(default_factory=dict)
    """By column that the file has, its heading there."""
    units: dict[str, float] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def complain(self, column: str, wrong: pd.Series, fault: str) -> None:
        cells = self.cells[column][wrong.to_numpy(bool)]
        if len(cells):
            self.problems.append(
                complaint(self.path, self.headings.get(column, column), cells, fault)
            )


def complaint(path: Path | str, heading: str, cells: pd.Series, fault: str) -> str:
    """Word a fault in some cells of a column, which are indexed by their rows."""
    rows = f"{plural('row', len(cells))} {listed(cells.index)}"
    values = listed((repr(cell[:40]) for cell in cells.unique()), 3)
    return f"{path}, {rows}: {heading} {values} {fault}."


def trimmed(row: Row) -> Row:
    return row[: max((at for at, cell in enumerate(row, start=1) if cell), default=0)]


def cell_at(row: Row, at: int) -> str:
    """The cell at a position, or "" if the row ends before it."""
    return row[at] if at < len(row) else ""


def headers(rows: Rows, separator: str) -> Iterator[Header]:
    """Yield each row as a candidate for the header."""
    numbered = list(rows)
    cells = [*(row for _, row in numbered), []]
    for at, (number, row) in enumerate(numbered):
        yield Header(separator, number, row, units_in(cells[at + 1]), cells[:at])


def units_in(row: Row) -> Row:
    """The units in a row of units, or of dashes for none. Any other row gives an empty list.

    The row's first cell may hold any word, and a column of times has its own, such as "hh:mm".
    """
    words = set()
    for word in filter(None, map(key, filter(None, row[1:]))):
        if word not in UNITS and not _OF_TIME.fullmatch(word):
            return []
        words.add(word)
    first = key(cell_at(row, 0))
    if not (first in UNITS or not first or (words & UNITS and not any(map(str.isdigit, first)))):
        return []
    return [cell if key(cell) in UNITS else "" for cell in row]


def units_above(row: Row) -> Row:
    """The units in a row above the headings, as by `units_in`; but "Feeder, A" is a title."""
    units = units_in(row)
    is_title = len(trimmed(row)) == 2 and row[0] and len(key(row[1])) == 1
    return [] if is_title else units


def body(path: Path | str, rows: Rows, header: Header, remarks: list[Row]) -> Rows:
    """The rows below the header, but for the `remarks`, which are added to that list."""
    below = (item for item in rows if item[0] > header.number)
    if header.below:
        next(below, None)
    width, lengths, has_data = header.width, {}, False
    for number, row in below:
        if _is_remark(row, header.cells):
            remarks.append(list(map(clean, row[:20])))
            if len(remarks) > _MOST_REMARKS:
                raise InputError(f"{path} has over {_MOST_REMARKS:,} comments. Delete them.")
            continue
        if any(map(clean, filter(None, row[width:]))):
            raise _split_cells(path, [number])
        has_data = has_data or not is_total(row)
        if len(row) > len(header.cells):
            lengths[number] = len(row)
        else:
            lengths[0] = len(header.cells)
        yield number, row
    if not has_data:
        raise InputError(f"{path} has a header but no rows. Fill it in.")
    # Rows may all end in a separator; one that is longer than the others has a split cell.
    usual = min(lengths.values())
    if long := [number for number, length in lengths.items() if length > usual]:
        raise _split_cells(path, long)


def is_total(row: Row) -> bool:
    return bool(_TOTAL.fullmatch(key(next(filter(None, map(clean, filter(None, row))), ""))))


def _is_remark(row: Row, header: Row) -> bool:
    """True for a comment, or for the header repeated, as on each page of an export."""
    if clean(row[0]).startswith(("#", "%", "//")):
        return len(row) - row.count("") < max(2, len(header) / 2) or _is_again(row, header)
    return _is_again(row, header)


def _is_again(row: Row, header: Row) -> bool:
    return len(row) == len(header) and all(map(eq, map(clean, row), header))


def _split_cells(path: Path | str, rows: list[int]) -> InputError:
    return InputError(
        f"{path}, rows {listed(rows)}: more cells than the header has columns. Give each column "
        "a heading, and put quotes around a number or name that contains the separator."
    )
