"""Numbers with a decimal point or comma, one at a time or by the million."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.io.text import clean

_LARGEST = 1e100
_POINT, _COMMA, _END = b".,\n"
_PLAIN = b"0123456789.,+-eE\n"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {mark: str.maketrans(mark, ".", f"{group} '\u2019") for mark, group in (".,", ",.")}


def readings_of(cell: str) -> dict[str, float]:
    """The cell's value for each decimal mark under which it is a number."""
    cell = cell.replace("\u2212", "-").removeprefix("'")
    return {
        mark: float(cell.translate(_TO_PLAIN[mark]))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }


class Numerals(NamedTuple):
    """Cells as numbers, before it is known which decimal mark their table uses."""

    values: Array
    """By cell, its number, or NaN. "1.234" and "1,234" are both read as a little above 1."""
    doubtful: Array
    """By cell, the character code of a mark that may be decimal or for thousands; else 0."""
    marks: set[str]
    """The decimal marks of the cells that leave no doubt."""

    def settle(self, separator: str, *, small: bool) -> None:
        """Give each doubtful cell the decimal mark of the others, and so lift its doubt.

        If the others show none, a comma as `separator` means decimal points. But if the values are
        known to be `small`, each doubtful mark is a decimal one.
        """
        marks = self.marks or ({"."} if separator == "," and not small else set())
        if len(marks) == 1:
            thousands = self.doubtful == (_COMMA if "." in marks else _POINT)
            np.multiply(self.values, 1000, out=self.values, where=thousands)
            np.rint(self.values, out=self.values, where=thousands)
        if len(marks) == 1 or small:
            self.doubtful[...] = 0


def read_numerals(cells: list[str], charge: Callable[[int], object] = int) -> Numerals:
    """Read many cells as numbers, with either decimal mark.

    `charge` is told how many cells are not plain, since those take ten times as long.
    """
    text = "\n".join([*map(str.strip, cells), ""]).replace("\u2212", "-")
    if text.count("\n") > len(cells):
        text = "\n".join([*map(clean, cells), ""])
    data = text.encode()
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == _END)
    lengths = np.diff(ends, prepend=-1) - 1
    marked_at = np.flatnonzero((codes == _POINT) | (codes == _COMMA))
    marked = np.searchsorted(ends, marked_at)
    is_odd = lengths == 0
    is_odd[marked[1:][marked[1:] == marked[:-1]]] = True
    if others := set(data.translate(None, _PLAIN)):
        is_odd[np.searchsorted(ends, np.flatnonzero(np.isin(codes, list(others))))] = True
    values = _plain_values(text, is_odd)
    mark = np.zeros(len(cells), np.uint8)
    mark[marked] = codes[marked_at]
    mark[is_odd] = 0
    # One to three digits, the mark, and three more.
    in_doubt: Array = (abs(values) >= 1) & (abs(values) < 1000) & (lengths > 4)
    in_doubt[in_doubt] = codes[ends[in_doubt] - 4] == mark[in_doubt]
    in_doubt[in_doubt] = (codes[ends[in_doubt, None] - np.arange(1, 4)] <= ord("9")).all(axis=1)
    shown = mark[~in_doubt]
    found = Numerals(values, mark * in_doubt, {m for m in ".," if ord(m) in shown})
    charge(int(is_odd.sum()))
    for at in np.flatnonzero(is_odd).tolist():
        _read_one(found, at, cells[at])
    values[~(abs(values) < _LARGEST)] = np.nan
    return found


def _plain_values(text: str, is_odd: Array) -> Array:
    """Convert the lines of `text` that look like plain numbers; those that are odd give NaN.

    If one that looks plain is no number, all are marked in `is_odd`.
    """
    if is_odd.any():
        cells = text.split("\n")
        for at in np.flatnonzero(is_odd).tolist():
            cells[at] = "nan"
        text = " ".join(cells)
    with suppress(ValueError):
        return np.loadtxt([text.replace(",", ".").replace("\n", " ")], ndmin=1)
    is_odd[:] = True
    return np.full(len(is_odd), np.nan)


def _read_one(found: Numerals, at: int, cell: str) -> None:
    if readings := readings_of(clean(cell)):
        mark, value = min(readings.items(), key=lambda reading: abs(reading[1]))
        found.values[at] = value
        if len(readings) == 1 or (mark in cell and "e" in cell.lower()):
            found.marks.add(mark)
        elif len(set(readings.values())) > 1:
            found.doubtful[at] = ord(mark)
