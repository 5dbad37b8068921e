"""What pandapower would spend on the content of a net file, counted before it starts.

The unit is one number in a table: at most about 1.3 microseconds, and 55 bytes. Other things weigh
by whichever of the two they take more of. `benchmarks/file_sizes.py` measures the outcome.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError

MOST_VALUES = 30_000_000
MOST_IN_A_TABLE = 16_000_000
SMALLER = (
    "Save the net without results and profiles, or load it with pandapower and call reconfigure "
    "from Python."
)

# An escape can hide any of the other marks in a nested text.
_MARKS = {",": 0.7, '"': 0.5, "[": 2.0, "{": 5.0, ":": 1.0, "\\u00": 5.0}
_BYTE = 0.02
_COPIES = 5  # that pandas makes of a table's text while it reads it
_WIDE_LETTERS = 8  # a single one makes Python store all letters of a text wide
_ROW, _COLUMN, _TEXT_COLUMN, _TABLE, _NET = 10, 250, 600, 3000, 400_000
_OBJECT = _PARSED_TEXT = 60  # a controller or a tuple; a date
_NUMBER_OF_A_SHEET, _TEXT_OF_A_SHEET = 6, 16
_POINT = 10  # of a route, in a file of pandapower 1 or 2
_WIDE_TABLE = 2000  # columns; the more there are, the longer pandas takes for each with texts
# pandapower converts these in Python, row by row.
_ROW_BY_COLUMN = {"geo": 10, "coords": 100, "object": 100}
_ROW_BY_COLUMN |= {"cost_per_kw": 5000, "cost_per_kvar": 5000}
_ROW_BY_TABLE = {"dtypes": 500, "_std_types": 100, "polynomial_cost": 5000}
_DATE_COLUMN = re.compile(r"timestamp.*|.*_at|.*_time|modified|date|datetime", re.I | re.S)
_LAYOUTS = (None, "split", "columns", "index", "records", "values")


class Workload:
    """Sums the cost of loading one file, and raises `InputError` as soon as that is too high."""

    def __init__(self, path: Path) -> None:
        self.path, self.spent, self.largest = path, 0.0, 0.0

    def add(self, values: float, what: str) -> None:
        self.spent += values
        if self.spent > MOST_VALUES:
            raise InputError(
                f"{self.path} holds too much to read, in its {what}: the limit is the equal of "
                f"{MOST_VALUES:,} numbers. {SMALLER}"
            )

    def add_json(self, text: str, *, is_nested: bool) -> None:
        """Add the cost of a JSON text. A nested text's marks were counted with the outer text."""
        size = _BYTE * len(text) * (1 if text.isascii() else _WIDE_LETTERS)
        marks = sum(text.count(mark) * effort for mark, effort in _MARKS.items())
        self.add(3 + size + marks * (not is_nested), "text")
        self.largest = max(self.largest, is_nested * (marks + _COPIES * size))
        if self.largest > MOST_IN_A_TABLE:
            raise InputError(
                f"{self.path} holds too much to read, in a single table: the limit is the equal of "
                f"{MOST_IN_A_TABLE:,} numbers. {SMALLER}"
            )

    def add_object(self, entry: Mapping[str, Any], content: Any) -> None:
        """Add the cost of an `entry` as pandapower writes it; `content` is its parsed `_object`."""
        kind = str(entry.get("_class"))
        self.add(_OBJECT, "objects")
        self._check_types(entry.get("dtype"))
        if kind == "pandapowerNet":
            self.add(_NET, "nets")
            if isinstance(content, dict):
                self.add_net(content)
        elif kind in ("DataFrame", "Series"):
            self._add_pandas(entry, content, kind)
        elif kind == "GeoDataFrame" and isinstance(content, dict):
            rows = [feature["properties"] for feature in content["features"]]
            columns = [*_keys(rows), *entry["columns"], "coords"]
            self._add_table(len(rows), columns)
            self._add_gaps(len(rows) * len(columns), rows)
        elif kind == "array" or kind.endswith("Index"):
            self._add_array(content)
        elif kind == "MultiGraph":
            self.add(_TABLE + 10 * len(str(content)), "graphs")

    def add_net(self, entries: Mapping[str, Any]) -> None:
        """Add the cost of a net's tables. Old files hold them as plain dictionaries, by column."""
        for name, table in entries.items():
            self.add(_ROW, "tables")
            if isinstance(table, dict) and "_module" not in table:
                self._add_table(rows := len(_keys(table.values())), table, name)
                self._add_gaps(rows * len(table), table.values())
            elif isinstance(table, dict) and name in _ROW_BY_TABLE:
                self.add(_ROW_BY_TABLE[name] * str(table).count("],"), f"table {name}")

    def add_sheet(self, name: str, sheet: pd.DataFrame) -> None:
        texts = sheet.select_dtypes(exclude=["number", "bool"]).count().sum()
        effort = _TEXT_OF_A_SHEET * texts + _NUMBER_OF_A_SHEET * (sheet.size - texts)
        self.add(effort, f"sheet {name!r}")
        if name == "line_geodata":  # a column for each x and y
            self._add_table(len(sheet), ["coords"], name)
            self.add(_POINT * sheet.count().sum(), f"sheet {name!r}")
        else:
            self._add_table(len(sheet), sheet.columns, name)
        if name == "dtypes":
            self._check_types(sheet.get("dtype", pd.Series()).to_dict())

    def _add_pandas(self, entry: Mapping[str, Any], content: Any, kind: str) -> None:
        layout = entry.get("orient")
        if layout not in _LAYOUTS or entry.keys() & {"lines", "convert_dates"}:
            raise ValueError("pandapower writes no such table")
        if layout == "split":
            parts, labels = content.get("data") or [], content.get("index") or []
            columns = max(content.get("columns") or [], _keys(parts), key=len)
            labels = max(labels, range(len(parts)), key=len)
        else:
            parts = content.values() if isinstance(content, dict) else content
            labels, columns = content, _keys(parts)
            if kind == "DataFrame" and isinstance(content, dict) and layout != "index":
                labels, columns = columns, labels
        texts = _text_columns(entry, parts) if layout == "split" else None
        self._add_table(count := len(labels), columns, texts=texts)
        self._add_gaps(count * len(columns), parts)
        if kind == "Series":  # pandas tries its labels and values as dates
            self.add(_PARSED_TEXT * count, "series")
        if entry.get("is_multiindex") or entry.get("is_multicolumn"):  # labels are Python's tuples
            self.add(
                5 * sum(len(str(label)) for axis in (labels, columns) for label in axis), "labels"
            )
        if layout == "split" and "coords" in columns:
            cells = (cell for row in parts for cell in row if isinstance(cell, list))
            self.add(_POINT * sum(map(len, cells)), "coordinates")

    def _add_table(
        self, rows: int, columns: Collection[Any], name: str = "", texts: int | None = None
    ) -> None:
        """Add the cost of a table in which at most `texts` columns hold anything but numbers."""
        what = f"table {name}" if name else f"table of {rows:,} rows and {len(columns):,} columns"
        width = len(columns)
        texts = width if texts is None else min(width, texts)
        self.add(_TABLE + _COLUMN * width + _TEXT_COLUMN * texts * (1 + width / _WIDE_TABLE), what)
        row = _ROW + sum(
            effort for ending, effort in _ROW_BY_TABLE.items() if name.endswith(ending)
        )
        for column in map(str, columns):
            row += _ROW_BY_COLUMN.get(column, _PARSED_TEXT * bool(_DATE_COLUMN.fullmatch(column)))
        self.add(rows * row, what)

    def _add_gaps(self, cells: int, parts: Iterable[Any]) -> None:
        """Add the cells that pandas fills in a ragged table, whose `parts` are rows or columns."""
        given = sum(len(part) for part in parts if isinstance(part, list | dict))
        self.add(max(0, cells - given), "ragged table")

    def _add_array(self, content: Any) -> None:
        """Add the cost of an array or an index.

        numpy gives each text the room of the longest, and a range has the length that it names.
        """
        if isinstance(content, int):
            self.add(abs(content), "arrays")
        count, longest, pending = 0, 0, [content]
        while pending:
            item, count = pending.pop(), count + 1
            if isinstance(item, list | dict):
                pending += item.values() if isinstance(item, dict) else item
                self.add(len(item), "arrays")
            elif isinstance(item, str):
                longest = max(longest, len(item))
        self.add(4 * _BYTE * count * longest, "arrays")

    def _check_types(self, types: Any) -> None:
        for name in types.values() if isinstance(types, dict) else [types]:
            size = 0
            with suppress(TypeError, ValueError, SyntaxError):  # one of pandas' own types
                size = np.dtype(name).itemsize
            if size > 32:
                raise ValueError("no column has so wide a type")


def _text_columns(entry: Mapping[str, Any], rows: list[Any]) -> int | None:
    """An upper bound on a table's columns that hold more than numbers, or None if none is known."""
    types = entry.get("dtype", {})
    if not (isinstance(types, dict) and rows and all(isinstance(row, list) for row in rows)):
        return None
    cells = Counter(map(type, chain.from_iterable(rows)))
    declared = sum(not str(name).startswith(("float", "int")) for name in types.values())
    return declared + cells.total() - cells[float] - cells[int]


def _keys(rows: Iterable[Any]) -> Collection[Any]:
    """The columns that lists or dictionaries span as rows."""
    keys: set[Any] = set()
    longest = 0
    for row in rows:
        if isinstance(row, dict):
            keys.update(row)
        elif isinstance(row, list):
            longest = max(longest, len(row))
    return max(keys, range(longest), key=len)
