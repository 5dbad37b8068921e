"""Write tables as the sheets of a workbook, unless Excel would lose something of them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from io import BytesIO
from numbers import Integral
from pathlib import Path

import pandas as pd

from pp_reconfig.errors import listed, plural, require

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _EXACT_INTEGERS = 2**20, 2**14, 32_767, 2**53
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
    path.write_bytes(book.getbuffer())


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
