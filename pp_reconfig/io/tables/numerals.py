"""Numbers with a decimal point or comma, and with thousands marks."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.io.text import clean

NOT_A_NUMBER = "is not a number. Write one, without a unit; 0 for none"
TWOFOLD = "could have a decimal or a thousands mark. Write it as 1234, or as 1.2340"
BLANK = {"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "none", "null"}
LARGEST = 1e100


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}(?P<mark>[{group} '\u2019])\d{{3}}((?P=mark)\d{{3}})*)"
    return re.compile(rf"'?[-+\u2212]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    mark: str.maketrans(f"{mark}\u2212", ".-", f"{group} '\u2019") for mark, group in (".,", ",.")
}


def number(cell: str, mark: str) -> float:
    """A cell's value if `mark` is its decimal mark, or NaN."""
    value = float(cell.translate(_TO_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else np.nan
    return value if abs(value) < LARGEST else np.nan


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def label_key(cell: str) -> str:
    """The form in which labels are compared: 7, 007 and 7.0 are one, as are A and a."""
    if digits := re.fullmatch(r"""(?:'|=")?0*([0-9]+)"?""", cell):  # also as shielded from Excel
        return digits[1]
    is_whole = re.fullmatch(r"\d+[.,]0{1,2}|\d([.,]\d+)?[eE]\+\d\d?|\d{1,3}([, ]\d{3})+", cell)
    whole = [n for mark in ".," if is_whole and (n := number(cell, mark)).is_integer()]
    return str(int(max(whole))) if whole else cell.casefold()


@dataclass
class Numerals:
    """Reads the numbers of one table. The first block that shows a decimal mark settles it."""

    is_between_commas: bool = False
    are_small: bool = False
    """True for values in MW or pu, which do not reach the thousands."""
    mark: str = ""

    def read(self, cells: pd.DataFrame) -> tuple[Array, Array]:
        """By cell, its value or NaN, and whether it has two readings, as 1.234 may."""
        if (cells.dtypes == np.float64).all():
            return cells.to_numpy(), np.zeros(cells.shape, bool)
        which, uniques = pd.factorize(cells.to_numpy().ravel())
        texts = list(map(clean, uniques))
        by = {mark: np.array([number(text, mark) for text in texts]) for mark in self.mark or ".,"}
        self.mark = self.mark or self._mark_of(by["."], by[","])
        values = by[self.mark] if self.mark else np.fmin(by["."], by[","])
        twofold = np.zeros(len(texts), bool) if self.mark else abs(by["."] - by[","]) > 0
        return values[which].reshape(cells.shape), twofold[which].reshape(cells.shape)

    def _mark_of(self, by_point: Array, by_comma: Array) -> str:
        """The decimal mark, from each number's value under either. "" if that is not known."""
        point = np.isnan(by_comma) & ~np.isnan(by_point)
        comma = np.isnan(by_point) & ~np.isnan(by_comma)
        if not (point.any() or comma.any()):  # only whole numbers, and such as 1.234 and 1,234
            point, comma = abs(by_point) < abs(by_comma), abs(by_comma) < abs(by_point)
            has_whole = ((by_point == by_comma) & (by_point != 0)).any()
            if not self.are_small:
                is_english = point.any() or (comma.any() and has_whole)
                return "." if self.is_between_commas and is_english else ""
        return "" if point.any() == comma.any() else "." if point.any() else ","
