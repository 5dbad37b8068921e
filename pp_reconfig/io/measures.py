"""A table of measures, from a file."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, refuse
from pp_reconfig.io.limits import MEASURES
from pp_reconfig.io.tables.delimited import TextTable
from pp_reconfig.io.tables.numerals import BLANK, TWOFOLD, is_number
from pp_reconfig.io.tables.table import FileTable, complaint, is_total
from pp_reconfig.io.tables.workbook import is_workbook, open_sheets
from pp_reconfig.io.text import clean

_TEXTS = ("name", "std_type", "note", "measure", "limit", "case")


@in_turn
def read_measures(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table of measures for `reinforce`, from CSV or Excel.

    The headings are the columns that `reinforce` takes, in any letter case. A title above them,
    empty rows, a row of totals, and any separator or decimal mark do no harm. Of a workbook, the
    one sheet with such headings counts.

    Returns
    -------
    DataFrame
        Indexed by the rows' numbers in the file, so that errors and the bill name those.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := Path(folder, "offer.csv")).write_text("Element;Index;Cost\\nline;3;9,5")
    ...     read_measures(path).to_dict("index")
    {2: {'element': 'line', 'index': 3.0, 'cost': 9.5}}
    """
    if not (isinstance(path, str | os.PathLike) and (file := Path(path).expanduser()).is_file()):
        raise InputError(f"There is no file {path!s:.200}. Name a CSV or Excel file of measures.")
    if not is_workbook(file):
        return _read(file, [TextTable(file, MEASURES)])
    with open_sheets(file, MEASURES) as sheets:
        return _read(file, list(sheets))


def _read(path: Path, tables: list[FileTable]) -> pd.DataFrame:
    found = [
        (table, numbers[0])
        for table in tables
        if (
            numbers := [
                at for at, row in table.head.items() if {"element", "cost"} <= {*map(_name, row)}
            ]
        )
    ]
    if len(found) != 1:
        raise InputError(
            f"{path} needs one table with the headings element and cost, and has {len(found)}."
        )
    ((table, number),) = found
    header = table.header_at(number)
    table.check_size(MEASURES, len(header.cells))
    cells = pd.concat(table.data(header)).map(clean).set_axis(map(_name, header.cells), axis=1)
    cells = cells.loc[:, ~cells.columns.str.fullmatch(r"(unnamed:_\d+)?")]  # row labels
    if (repeated := cells.columns.duplicated()).any():
        raise InputError(
            f"{table.name} repeats the heading {cells.columns[repeated][0]}. Keep one."
        )
    cells = cells[~cells.element.map(is_total) & ~cells.iloc[:, 0].map(is_total)]
    cells = cells.mask(cells.map(lambda cell: cell.lower() in BLANK | {"<na>"}), "")
    is_numeric = cells.map(is_number) & ~cells.columns.isin(_TEXTS)
    values, is_twofold = table.numerals.read(cells.where(is_numeric, ""))
    refuse(
        complaint(table.name, name, cells[name][wrong], TWOFOLD)
        for name, wrong in zip(cells.columns, is_twofold.T, strict=True)
        if wrong.any()
    )
    return cells.where(np.isnan(values), values).mask(cells == "", np.nan).infer_objects()


def _name(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", clean(heading).lower())
