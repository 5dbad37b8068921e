"""The rows of a table: its first, in which to find the headings, and the data below those."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from pp_reconfig.errors import InputError, listed, plural
from pp_reconfig.io.limits import Limit
from pp_reconfig.io.tables.numerals import Numerals, is_number
from pp_reconfig.io.tables.units import is_row_of_units, key
from pp_reconfig.io.text import clean

HEAD_ROWS = 100
COMMENT = ("#", "%", "//")
_RULE = re.compile(r"```\w*|[-=+|: ]*(--|==)[-=+|: ]*")
_TOTAL = re.compile(
    r"(sub|grand)?(totals?|sum|summe|gesamt|somme|suma|soma|totale|totaal|\u03c3)"
    r"(load|demand|power|energy)?([km](wh?|var))?"
)

Row = list[str]
Rows = Iterable[tuple[int, Row]]
"""Rows of cells, each with its number in the file."""


class Header(NamedTuple):
    number: int
    cells: Row
    above: list[Row]
    units: Row
    """The row of units below the headings, if there is one."""
    end: int
    """The number of the last row before the data."""

    @property
    def has_words(self) -> bool:
        """If not, a row that looks the same is data."""
        return not all(map(is_number, self.cells))


class FileTable(ABC):
    """A text file or a sheet."""

    def __init__(self, name: str, title: str, first_rows: Rows, numerals: Numerals) -> None:
        self.name, self.title, self.numerals = name, title, numerals
        self.comments: deque[Row] = deque(maxlen=HEAD_ROWS)
        self.notes: list[str] = []
        """What the workbook says elsewhere."""
        self.head: dict[int, Row] = {}
        for number, row in first_rows:
            if len(self.head) < HEAD_ROWS and is_filled(row):
                self.head[number] = list(map(clean, row))

    @abstractmethod
    def check_size(self, limit: Limit, columns: int) -> None:
        """Refuse a table above the limit."""

    @abstractmethod
    def _blocks(self, header: Header, numeric: Collection[int]) -> Iterator[Rows | pd.DataFrame]:
        """The rows from the first on. A block that is a DataFrame holds only data."""

    def header_at(self, number: int) -> Header:
        above = [row for at, row in self.head.items() if at < number]
        below, units = next(((at, row) for at, row in self.head.items() if at > number), (0, []))
        if is_row_of_units(units):
            return Header(number, trimmed(self.head[number]), above, units, below)
        return Header(number, trimmed(self.head[number]), above, [], number)

    def data(self, header: Header, numeric: Collection[int] = ()) -> Iterator[pd.DataFrame]:
        """Yield the data in blocks, indexed by row. Cells are text, or in `numeric` also floats."""
        is_empty = True
        for block in self._blocks(header, numeric):
            if not isinstance(block, pd.DataFrame):
                rows = {at: row for at, row in block if at > header.end and is_filled(row)}
                block = self._frame(rows, header, len(header.cells) - 1 in numeric)
            if len(block):
                is_empty = False
                yield block
        if is_empty:
            raise InputError(f"{self.name} has a header but no rows. Fill it in.")

    def _frame(self, rows: dict[int, Row], header: Header, allows_notes: bool) -> pd.DataFrame:
        """Rows without the comments among them, and without the header of each further page."""
        width = len(header.cells)
        for number, row in list(rows.items()):
            if is_comment(row, width):
                self.comments.append(list(map(clean, rows.pop(number))))
            elif clean(row[0]) == header.cells[0] and _is_again(row, header):
                del rows[number]
        usual = max(len(self.head[header.number]), width, min(map(len, rows.values()), default=0))

        def is_split(row: Row) -> bool:
            beyond = list(filter(None, map(clean, row[width:])))
            if allows_notes:
                return any(map(is_number, beyond))
            return bool(beyond) or len(row) > usual

        if split := [at for at, row in rows.items() if len(row) > width and is_split(row)]:
            raise InputError(
                f"{self.name}, {plural('row', len(split))} {listed(split)}: more cells than "
                "headings. Give each column a heading, and put quotes around a number or name that "
                "contains the separator."
            )
        cells = [row[:width] + [""] * (width - len(row)) for row in rows.values()]
        return pd.DataFrame(cells, list(rows), range(width), object)


def _is_again(row: Row, header: Header) -> bool:
    return header.has_words and trimmed(list(map(clean, row))) == header.cells


def is_filled(row: Row) -> bool:
    """False for an empty row, and for a rule of a table that was drawn in text."""
    text = clean("".join(row))
    return bool(text) and not (len(text) > 2 and _RULE.fullmatch(text))


def is_comment(row: Row, width: int) -> bool:
    """A row full of cells is none, since a name may start with #."""
    return row[0].lstrip().startswith(COMMENT) and len(row) - row.count("") < max(2, width / 2)


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(key(cell)))


def trimmed(row: Row) -> Row:
    return row[: max((at for at, cell in enumerate(row, start=1) if cell), default=0)]


def cell_at(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def complaint(where: object, heading: str, cells: pd.Series, fault: str) -> str:
    """Word a fault in some cells of a column, which are indexed by their rows."""
    rows = f"{plural('row', len(cells))} {listed(cells.index)}"
    values = listed((repr(clean(cell)[:40]) for cell in cells.unique()), 3)
    return f"{where}, {rows}: {heading} {values} {fault}."
