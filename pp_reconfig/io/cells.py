"""Numbers, flags and labels as people type them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pp_reconfig.io.numerals import read_numerals, readings_of
from pp_reconfig.io.tables import FeederTable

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
BLANK = {"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "none", "null"}
NOT_A_NUMBER = "is not a number. Write one, without a unit; 0 for none"
TWOFOLD = "could have a decimal or a thousands mark. Write it as 1234, or as 1.2340"


def numbers(table: FeederTable, required: list[str], optional: dict[str, float]) -> pd.DataFrame:
    """Read columns as floats in their own units. Blank `optional` cells get their defaults."""
    cells = table.cells[[*required, *optional]]
    which, texts = pd.factorize(cells.to_numpy().ravel())
    numerals = read_numerals(texts.tolist())
    numerals.settle(table.separator, small=False)
    values, twofold = (
        pd.DataFrame(found[which].reshape(cells.shape), cells.index, cells.columns)
        for found in (numerals.values, numerals.doubtful > 0)
    )
    for column in cells:
        blank = cells[column].str.lower().isin(BLANK) & (column in optional)
        table.complain(column, twofold[column], TWOFOLD)
        table.complain(column, values[column].isna() & ~blank, NOT_A_NUMBER)
    return (values * [table.units.get(name, 1) for name in values]).fillna(optional)


def flags(table: FeederTable, column: str, *, blank_is_no: bool) -> pd.Series:
    words = table.cells[column].str.casefold().str.replace(r"[.,]0*$", "", regex=True)
    yes, no = (
        [*common.split(), *own] for common, own in zip((_YES, _NO), _STATES[column], strict=True)
    )
    known = words.isin([*yes, *no, *(BLANK if blank_is_no else ())])
    table.complain(column, ~known, "is neither yes nor no. Write 1 or 0")
    return words.isin(yes)


def keys(table: FeederTable, column: str) -> pd.Series:
    """Labels in the form in which they are compared: 7, 007 and 7.0 are one, as are A and a."""
    cells = table.cells[column]
    table.complain(column, cells == "", "is empty. Give a number or a name")
    return cells.map(label_key)


def label_key(cell: str) -> str:
    if cell.isascii() and cell.isdigit():
        return cell.lstrip("0") or "0"
    written_out = re.fullmatch(
        r"'\d+|\d+[.,]0{1,2}|\d([.,]\d+)?[eE]\+\d\d?|\d{1,3}([, ]\d{3})+", cell
    )
    whole = [value for value in readings_of(cell).values() if written_out and value.is_integer()]
    return str(int(max(whole))) if whole else cell.casefold()


def labels(table: FeederTable, column: str) -> pd.Series:
    """By the key of each row's label, its index: its own number, or among names its position."""
    found = keys(table, column)
    table.complain(column, found.duplicated(keep=False), "repeats. Give each row its own")
    numbered = found.str.fullmatch(r"[0-9]{1,7}").all()
    return pd.Series(found.to_numpy(int) if numbered else np.arange(len(found)), found)
