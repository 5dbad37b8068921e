"""The sheets of a workbook as tables of text, like those of a CSV file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pp_reconfig.errors import InputError, require
from pp_reconfig.io.allowance import OF_PROFILES, Allowance
from pp_reconfig.io.headings import UNITS, key
from pp_reconfig.io.text import HEADER_WITHIN, Row, Rows, clean
from pp_reconfig.io.workbook import check_workbook

MOST_CELLS = 1_250_000
_CELLS_OF_TEXT = OF_PROFILES["cells"] // MOST_CELLS
"""The cells that are read from CSV in the time of one cell from a workbook."""
_DAY_ZERO = datetime(1899, 12, 31)


class SheetTable:
    """A sheet of a workbook, with the interface of a `TextTable`.

    Its numbers have decimal points, as in a file with commas between the cells.
    """

    def __init__(self, path: Path, sheet: Any, most_cells: int) -> None:
        self.name, self.title = f"{path}, sheet {sheet.title!r}", str(sheet.title)
        self._most_cells, self._rest = most_cells, _rows(self.name, sheet)
        self.starts = {",": list(islice(self._rest, HEADER_WITHIN))}

    def most_cells(self, separator: str) -> int:
        return self._most_cells

    def rows(self, separator: str) -> Rows:
        """The sheet's rows with their numbers. They can be read only once."""
        return chain(self.starts[separator], self._rest)


def is_workbook(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path} is in Excel's old format, or has a password. Open it, and save as CSV or as "
            ".xlsx without one."
        )
    return start == b"PK\x03\x04"


@contextmanager
def open_sheets(path: Path, allowance: Allowance, workbooks: int) -> Iterator[list[SheetTable]]:
    """Open a workbook, and yield its visible sheets.

    The cells that the text files have left of the allowance are shared among `workbooks` files.
    """
    most_cells = allowance.left("cells") // _CELLS_OF_TEXT // workbooks
    try:
        check_workbook(path, most_cells)
    except InputError as error:
        raise InputError(f"{error} Or save as CSV, which may be far larger.") from error
    with path.open("rb") as file:
        with _reading(path):
            load = require("openpyxl", "excel").load_workbook
            book = load(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            yield [SheetTable(path, sheet, most_cells) for sheet in visible]


@contextmanager
def _reading(name: Path | str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(f"{name} is damaged. Open it in Excel, and save as CSV.") from error


def _rows(name: str, sheet: Any) -> Iterator[tuple[int, Row]]:
    sheet.reset_dimensions()  # the size that it claims may be wrong, or vast
    numbered = ((number, cells) for number, cells in enumerate(sheet.iter_rows(), 1) if cells)
    while True:
        with _reading(name):
            rows = [(number, _trimmed(cells)) for number, cells in islice(numbered, 100)]
        if not rows:
            return
        yield from ((number, row) for number, row in rows if row)


def _trimmed(cells: tuple[Any, ...]) -> Row:
    row = ["" if cell.value is None else _as_text(cell) for cell in cells]
    while row and not row[-1]:
        row.pop()
    return row


def _as_text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float):
        text, unit = repr(value).removesuffix(".0"), _unit_shown(cell.number_format)
        if unit:
            return f"{100 * value:g} %" if unit == "%" else f"{text} {unit}"
        return text + ("0" if text[-4:-3] == "." else "")  # so that 1.234 cannot pass for 1234
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime):
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        value = value - _DAY_ZERO if value.year <= 1900 else value  # 24:00 is Excel's first day
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value) if isinstance(value, date) else clean(str(value))


@lru_cache
def _unit_shown(number_format: str) -> str:
    """What a format such as 0% or 0.0 "kW" shows behind the number."""
    words = re.findall(r"%|[a-z]{2,}", number_format.replace("\\", ""), re.IGNORECASE)
    return next((word for word in words if key(word) in UNITS), "")
