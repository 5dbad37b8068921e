"""Numbers, flags and labels as people type them."""

from __future__ import annotations

import re
from math import nan

import numpy as np
import pandas as pd

from pp_reconfig.io.tables import Table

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
_LARGEST = 1e100
_BLANK = {"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "none", "null"}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings_of(cell: str) -> dict[str, float]:
    """The cell's value for each decimal mark under which it is a number."""
    cell = cell.replace("\u2212", "-").removeprefix("'")
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }


def numbers(
    table: Table, required: list[str], optional: dict[str, float], *, small: bool = False
) -> pd.DataFrame:
    """Columns as floats in their own units.

    "1.234" takes the decimal mark of the table's other numbers. If they show none, it is refused,
    unless commas separate the cells or the values are known to be `small`.
    """
    cells = table.cells[[*required, *optional]]
    parsed = _plain(cells) if small or table.separator == "," else None
    if parsed is None:
        parsed = _parsed(table, cells, list(optional), small)
    return (parsed * [table.units.get(name, 1) for name in parsed]).fillna(optional)


def _plain(cells: pd.DataFrame) -> pd.DataFrame | None:
    """The quick way, for a year of load cases."""
    try:
        values = cells.astype(float)
    except ValueError:
        return None
    return values if (values.abs() < _LARGEST).all(axis=None) else None


def _parsed(table: Table, cells: pd.DataFrame, optional: list[str], small: bool) -> pd.DataFrame:
    readings = {cell: readings_of(cell) for cell in pd.unique(cells.to_numpy().ravel())}
    marks = {mark for found in readings.values() if len(found) == 1 for mark in found}
    marks = marks or ({"."} if table.separator == "," and not small else set())
    values = {}
    for cell, found in readings.items():
        meant = {found[mark] for mark in marks & set(found)} or set(found.values())
        values[cell] = min(meant, key=abs) if len(meant) == 1 or (small and meant) else nan
    parsed = cells.map(values.get).astype(float)
    for column in cells.columns[~(parsed.abs() < _LARGEST).all()]:
        blank = cells[column].str.lower().isin(_BLANK) & (column in optional)
        twofold = cells[column].map(lambda cell: len(readings[cell]) > 1) & parsed[column].isna()
        fault = "could have a decimal or a thousands mark. Write it as 1234, or as 1.2340"
        table.complain(column, twofold, fault)
        wrong = ~(parsed[column].abs() < _LARGEST) & ~twofold & ~blank
        table.complain(column, wrong, "is not a number. Write one, without a unit; 0 for none")
    return parsed


def flags(table: Table, column: str, *, blank_is_no: bool) -> pd.Series:
    words = table.cells[column].str.casefold().str.replace(r"[.,]0*$", "", regex=True)
    yes, no = (
        [*common.split(), *own] for common, own in zip((_YES, _NO), _STATES[column], strict=True)
    )
    known = words.isin([*yes, *no, *(_BLANK if blank_is_no else ())])
    table.complain(column, ~known, "is neither yes nor no. Write 1 or 0")
    return words.isin(yes)


def keys(table: Table, column: str) -> pd.Series:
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


def labels(table: Table, column: str) -> pd.Series:
    """By key, the index that each row gets: its own number, or among names its position."""
    found = keys(table, column)
    table.complain(column, found.duplicated(keep=False), "repeats. Give each row its own")
    numbered = found.str.fullmatch(r"[0-9]{1,7}").all()
    return pd.Series(found.to_numpy(int) if numbered else np.arange(len(found)), found)
