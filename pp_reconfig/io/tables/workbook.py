"""The sheets of a workbook, as tables of text."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from pp_reconfig.errors import InputError, ReconfigurationError, require
from pp_reconfig.io.limits import Limit
from pp_reconfig.io.tables.numerals import Numerals
from pp_reconfig.io.tables.table import HEAD_ROWS, FileTable, Header, Rows, trimmed
from pp_reconfig.io.tables.units import unit_named

_DAY_ZERO = datetime(1899, 12, 31)


class SheetTable(FileTable):
    def __init__(self, path: Path, sheet: Any) -> None:
        self.name, self._sheet = f"{path}, sheet {sheet.title!r}", sheet
        super().__init__(self.name, sheet.title, islice(self._rows(), HEAD_ROWS), Numerals())

    def check_size(self, limit: Limit, columns: int) -> None:
        """The workbook was measured whole."""

    def _blocks(self, header: Header, numeric: Collection[int]) -> Iterator[Rows]:
        yield self._rows()

    def _rows(self) -> Rows:
        self._sheet.reset_dimensions()  # the size that it claims may be wrong, or vast
        with _reading(self.name):
            for number, cells in enumerate(self._sheet.iter_rows(), 1):
                if row := trimmed(list(map(_as_text, cells))):
                    yield number, row


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{path} is in Excel's old format, or has a password. Open it, and save it as .xlsx "
            "without one."
        )
    return start == b"PK\x03\x04"


@contextmanager
def open_sheets(path: Path, limit: Limit) -> Iterator[list[SheetTable]]:
    """Yield the visible sheets. Formulas that were never calculated stay text."""
    load = require("openpyxl", "excel").load_workbook
    with path.open("rb") as file:
        with _reading(path):
            is_calculated = limit.check_workbook(path)
            book = load(file, read_only=True, data_only=is_calculated, keep_links=False)
        with closing(book):
            yield [SheetTable(path, s) for s in book.worksheets if s.sheet_state == "visible"]


@contextmanager
def _reading(name: Path | str) -> Iterator[None]:
    try:
        yield
    except ReconfigurationError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(f"{name} is damaged. Open it in Excel, and save as CSV.") from error


def _as_text(cell: Any) -> str:
    if (value := cell.value) is None:
        return ""
    if type(value) in (int, float):
        text, unit = repr(value).removesuffix(".0"), _unit_shown(cell.number_format)
        if unit:
            return f"{100 * value:g} %" if unit == "%" else f"{text} {unit}"
        return text + "0" if text[-4:-3] == "." else text  # so that 1.234 cannot pass for 1234
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime):
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        value = value - _DAY_ZERO if value.year <= 1900 else value  # 24:00 is Excel's first day
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


@lru_cache
def _unit_shown(number_format: str) -> str:
    """What a format such as 0% or 0.0 "kW" shows behind the number."""
    words = re.findall(r"%|[a-z]{2,}", number_format.replace("\\", ""), re.IGNORECASE)
    return next(filter(unit_named, words), "")
