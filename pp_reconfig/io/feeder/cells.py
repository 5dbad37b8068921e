"""Numbers, flags and labels as people type them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pp_reconfig.io.tables.numerals import BLANK, NOT_A_NUMBER, TWOFOLD, Numerals, label_key
from pp_reconfig.io.tables.table import complaint

_YES = "1 true t yes y x on ja j wahr oui vrai si sí sim verdadero verdadeiro"
_NO = "0 false f no n off nein falsch non faux não nao falso"
_CLOSED = ("closed", "close", "nc", "n/c", "normally closed", "in service")
_OPEN = ("open", "opened", "n/o", "normally open", "tie", "out of service")
_STATES = {
    "closed": (_CLOSED, _OPEN),
    "open": (_OPEN, _CLOSED),
    "source": (("source", "slack", "swing", "ref", "closed"), ("load", "pq", "open")),
}
"""By column, its own words for yes and for no."""


@dataclass(frozen=True)
class Cells:
    """A feeder's table as text, by row in the file, and what is wrong with it."""

    path: Path
    texts: pd.DataFrame
    numerals: Numerals
    headings: dict[str, str]
    """By column that the file has, its heading there."""
    factors: dict[str, float]
    problems: list[str] = field(default_factory=list)

    def complain(self, column: str, wrong: pd.Series, fault: str) -> None:
        if len(cells := self.texts[column][wrong.to_numpy(bool)]):
            heading = self.headings.get(column, column)
            self.problems.append(complaint(self.path, heading, cells, fault))

    def numbers(self, required: list[str], optional: dict[str, float]) -> pd.DataFrame:
        """Read columns as floats in their own units. Blank `optional` cells get their defaults."""
        cells = self.texts[[*required, *optional]]
        values, twofold = (
            pd.DataFrame(found, cells.index, cells.columns) for found in self.numerals.read(cells)
        )
        for column in cells:
            blank = cells[column].str.lower().isin(BLANK) & (column in optional)
            self.complain(column, twofold[column], TWOFOLD)
            self.complain(column, values[column].isna() & ~blank, NOT_A_NUMBER)
        return (values * [self.factors.get(name, 1) for name in values]).fillna(optional)

    def flags(self, column: str, *, blank_is_no: bool) -> pd.Series:
        words = self.texts[column].str.casefold().str.replace(r"[.,]0*$", "", regex=True)
        words = words.replace("no", "n/o") if words.eq("nc").any() else words
        yes, no = [*_YES.split(), *_STATES[column][0]], [*_NO.split(), *_STATES[column][1]]
        known = words.isin([*yes, *no, *(BLANK if blank_is_no else ())])
        self.complain(column, ~known, "is neither yes nor no. Write 1 or 0")
        return words.isin(yes)

    def keys(self, column: str) -> pd.Series:
        self.complain(column, self.texts[column] == "", "is empty. Give a number or a name")
        return self.texts[column].map(label_key)

    def labels(self, column: str) -> pd.Series:
        """By the key of each row's label, its index: its number, or among names its position."""
        found = self.keys(column)
        self.complain(column, found.duplicated(keep=False), "repeats. Give each row its own")
        numbered = found.str.fullmatch(r"[0-9]{1,7}").all()
        return pd.Series(found.to_numpy(int) if numbered else np.arange(len(found)), found)
