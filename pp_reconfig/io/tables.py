"""The cells under a header: what is data, and what is a remark or a total."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pp_reconfig.errors import listed, refuse
from pp_reconfig.io.headings import UNITS, key
from pp_reconfig.io.text import Row, rows_of

HEADER_WITHIN = 100
"""The rows in which the header is looked for."""
_TOTAL = re.compile(
    r"(sub|grand)?(totals?|sum|summe|gesamt|somme|suma|soma|totale|totaal|\u03c3)"
    r"(load|demand|power|energy)?([km](wh?|var))?"
)


class Header(NamedTuple):
    separator: str
    number: int
    """Its row in the file."""
    cells: Row
    units: Row
    """The row of units below it, if there is one."""

    @property
    def headings(self) -> Row:
        units = [*self.units, *[""] * len(self.cells)]
        return [
            cell if key(cell).endswith(key(unit)) else f"{cell} {unit}"
            for cell, unit in zip(self.cells, units, strict=False)
        ]


@dataclass(frozen=True)
class Table:
    """Cells as trimmed text, indexed by their row in the file, and what is wrong with them."""

    path: Path
    separator: str
    cells: pd.DataFrame
    headings: dict[str, str] = field(default_factory=dict)
    """What the file calls the columns that it has."""
    units: dict[str, float] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def complain(self, column: str, wrong: pd.Series, fault: str) -> None:
        cells = self.cells[column][wrong.to_numpy(bool)]
        if len(cells):
            rows = f"row{'s' * (len(cells) > 1)} {listed(cells.index)}"
            values = listed((repr(cell[:40]) for cell in cells.unique()), 3)
            name = self.headings.get(column, column)
            self.problems.append(f"{self.path}, {rows}: {name} {values} {fault}.")


def headers(rows: Iterable[tuple[int, Row]], separator: str) -> Iterator[Header]:
    """Each row as a header."""
    numbered = list(rows)
    for (number, cells), (_, below) in zip(numbered, [*numbered[1:], (0, [])], strict=False):
        units = [cell if key(cell) in UNITS else "" for cell in below] * _is_units(below)
        yield Header(separator, number, cells, units)


def _is_units(row: Row) -> bool:
    """Units, or dashes for none. The first column may have its own, such as "hh:mm"."""
    units = set(map(key, row[1:])) - {""}
    if not units:
        return not any(map(key, row))
    return units <= UNITS and not any(map(str.isdigit, row[0]))


def body(path: Path, text: str, header: Header) -> dict[int, Row]:
    """The rows below the header by their number, but for remarks."""
    below = [item for item in rows_of(path, text, header.separator) if item[0] > header.number]
    rows = {n: row for n, row in below[bool(header.units) :] if not _is_remark(row, header.cells)}
    refuse(_shape_problems(path, rows, header.cells))
    return rows


def is_total(row: Row) -> bool:
    return bool(_TOTAL.fullmatch(key(next(filter(None, row)))))


def _is_remark(row: Row, header: Row) -> bool:
    """A comment, or the header again, as on each page of an export."""
    if row[0].startswith(("#", "%", "//")) and sum(map(bool, row)) < max(2, len(header) / 2):
        return True
    return row == header


def _shape_problems(path: Path, rows: dict[int, Row], header: Row) -> Iterator[str]:
    width = max(at for at, name in enumerate(header, start=1) if name)
    if all(map(is_total, rows.values())):
        yield f"{path} has a header but no rows. Fill it in."
    # Rows may all end in a separator; one that is longer than the others has a split cell.
    longest = max(len(header), min(map(len, rows.values()), default=0))
    if long := [number for number, row in rows.items() if any(row[width:]) or len(row) > longest]:
        yield (
            f"{path}, rows {listed(long)}: more cells than the header has columns. "
            "Put quotes around a number or name that contains the separator."
        )
