"""Write tables as the sheets of a workbook, unless Excel would lose something of them."""

from __future__ import annotations

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from io import BytesIO
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from pp_reconfig.errors import listed, plural, require

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _EXACT_INTEGERS = 2**20, 2**14, 32_767, 2**53
_WIDEST = 100
_SHEET_NAME = re.compile(r"(?!')[^\\/?*:\[\]\x00-\x1f]{1,31}(?<!')")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_sheets(sheets: Mapping[str, pd.DataFrame], path: Path, *, index: bool) -> None:
    require("openpyxl", "excel")
    book = BytesIO()  # an archive that fails on the disk would complain again when it is dropped
    with pd.ExcelWriter(book, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=index)
            for row in writer.sheets[name].iter_rows():
                for cell in row:
                    if cell.data_type in ("f", "e"):  # taken for a formula, or for its error
                        cell.data_type = "s"
            if not index:
                _make_readable(writer.sheets[name], table)
    path.write_bytes(book.getbuffer())


def _make_readable(sheet: Any, table: pd.DataFrame) -> None:
    """Keep the headings in view, and let the first rows fit their columns."""
    sheet.freeze_panes = "A2"
    for (heading, cells), first in zip(table[:100].items(), sheet[1], strict=False):
        lengths = (10 if isinstance(cell, float) else len(str(cell)) for cell in (heading, *cells))
        sheet.column_dimensions[first.column_letter].width = 2 + min(_WIDEST, max(lengths))


def as_cell_text(text: str) -> str:
    """The text as far as a cell can hold it."""
    return _NOT_IN_XML.sub("\ufffd", text)[: _LONGEST_TEXT // 2]


def sheet_name(title: str, taken: Iterable[str]) -> str:
    """The nearest name to `title` that a new sheet can have."""
    words = re.sub(r"[\\/?*:\[\]]", " ", as_cell_text(title))
    name = textwrap.wrap(" ".join(words.split()), 28)[0].strip("'")
    names = (name, *(f"{name} {number}" for number in range(2, 100)))
    return next(name for name in names if name.lower() not in map(str.lower, taken))


def losses_in(sheets: Mapping[str, pd.DataFrame], *, index: bool) -> Iterator[str]:
    """What a workbook cannot hold, each with its place."""
    spellings = Counter(name.lower() for name in sheets)
    for name, table in sheets.items():
        if not _SHEET_NAME.fullmatch(name) or spellings[name.lower()] > 1:
            yield f"the table name {name!r}, which is too long, taken or not allowed for a sheet"
        if len(table) + 1 > _MOST_ROWS or table.shape[1] + index > _MOST_COLUMNS:
            yield f"the {len(table):,} rows and {table.shape[1]:,} columns of {name}"
            continue
        if index and max(table.index.nlevels, table.columns.nlevels) > 1:
            yield f"the several levels of labels of {name}"
            continue
        places = [(f"{name}.{column!s:.60}", cells) for column, cells in table.items()]
        places.append((f"the headings of {name}", pd.Series([*table.columns, table.index.name])))
        places += [(f"the index of {name}", pd.Series(table.index))] * index
        for place, cells in places:
            if cells.dtype.kind not in "fb":
                faults = cells.astype(object).map(_fault).dropna()
                for fault, rows in faults.groupby(faults).groups.items():
                    yield f"{fault} in {place}, {plural('row', len(rows))} {listed(rows)}"


def _fault(cell: object) -> str | None:
    if isinstance(cell, Integral):
        return "a number of more than 15 digits" if abs(int(cell)) > _EXACT_INTEGERS else None
    if isinstance(cell, str):
        if _NOT_IN_XML.search(cell):
            return "a control character"
        if len(cell.encode("utf-16-le")) > 2 * _LONGEST_TEXT:  # as Excel counts
            return f"a text of more than {_LONGEST_TEXT:,} characters"
        return None
    if getattr(cell, "tzinfo", None):
        return "a time zone"
    if isinstance(cell, complex) or not pd.api.types.is_scalar(cell):
        return f"a value of type {type(cell).__name__}"
    return None
