"""Numbers, flags and labels as people type them."""

from __future__ import annotations

import re
from math import nan

import numpy as np
import pandas as pd

from pp_reconfig.io.tables import Table

_YES = "1 true t yes y x on closed ja j wahr oui vrai si sí sim verdadero verdadeiro"
_NO = "0 false f no n off open nein falsch non faux não nao falso"
_BLANK = {"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "none", "null"}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _readings(cell: str) -> dict[str, float]:
    """The cell's value for each decimal mark under which it is a number."""
    cell = cell.replace("\u2212", "-").removeprefix("'")
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }


def numbers(table: Table, required: list[str], optional: dict[str, float]) -> pd.DataFrame:
    """Columns as floats. "1.234" takes the decimal mark of the table's other numbers."""
    cells = table.cells[[*required, *optional]]
    readings = {cell: _readings(cell) for cell in pd.unique(cells.to_numpy().ravel())}
    marks = {mark for found in readings.values() if len(found) == 1 for mark in found}
    marks = marks or ({"."} if table.separator == "," else set())
    values = {}
    for cell, found in readings.items():
        meant = {found[mark] for mark in marks & set(found)} or set(found.values())
        values[cell] = meant.pop() if len(meant) == 1 else nan
    parsed = cells.map(values.get)
    for column in cells:
        blank = cells[column].str.lower().isin(_BLANK)
        twofold = cells[column].map(lambda cell: len(readings[cell]) > 1) & parsed[column].isna()
        fault = "could have a decimal or a thousands mark. Write it as 1234, or as 1.2340"
        table.complain(column, twofold, fault)
        wrong = ~np.isfinite(parsed[column]) & ~twofold & ~(blank & (column in optional))
        table.complain(column, wrong, "is not a number. Write one, without a unit; 0 for none")
    return parsed.fillna(optional)


def flags(table: Table, column: str, *, blank_is_no: bool) -> pd.Series:
    words = table.cells[column].str.casefold().str.replace(r"[.,]0*$", "", regex=True)
    known = words.isin([*_YES.split(), *_NO.split(), *(_BLANK if blank_is_no else ())])
    table.complain(column, ~known, "is neither yes nor no. Write 1 or 0")
    return words.isin(_YES.split())


def keys(table: Table, column: str) -> pd.Series:
    """Labels in the form in which they are compared: 7, 007 and 7.0 are one, as are A and a."""
    cells = table.cells[column]
    table.complain(column, cells == "", "is empty. Give a number or a name")
    return cells.map(_key)


def _key(cell: str) -> str:
    if cell.isascii() and cell.isdigit():
        return cell.lstrip("0") or "0"
    written_out = re.fullmatch(
        r"'\d+|\d+[.,]0{1,2}|\d([.,]\d+)?[eE]\+\d\d?|\d{1,3}([, ]\d{3})+", cell
    )
    whole = [value for value in _readings(cell).values() if written_out and value.is_integer()]
    return str(int(max(whole))) if whole else cell.casefold()


def labels(table: Table, column: str) -> pd.Series:
    """By key, the index that each row gets: its own number, or among names its position."""
    found = keys(table, column)
    table.complain(column, found.duplicated(keep=False), "repeats. Give each row its own")
    numbered = found.str.fullmatch(r"[0-9]{1,7}").all()
    return pd.Series(found.to_numpy(int) if numbered else np.arange(len(found)), found)
