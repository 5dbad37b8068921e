"""How large a file may be. `python -m benchmarks sizes` reads the largest of each kind."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple
from zipfile import ZipFile

import numpy as np

from pp_reconfig.errors import InputError, require

_MOST_TABLES = 10_000
_CELL_WITH_VALUE = re.compile(rb'c r="([A-Z]{1,3})(\d+)"[^<>]*(?<!/)>')
_BLANK_RESULT = re.compile(rb"</f><v(?: ?/>|>0?</v>)")


class Limit(NamedTuple):
    remedy: str
    bytes: int
    rows: int = 0
    cells: int = 0

    def check(self, path: Path | str, count: int, measure: str, most: int) -> None:
        if count > most:
            raise InputError(f"{path} is above the limit of {most:,} {measure}. {self.remedy}")

    def check_bytes(self, path: Path) -> None:
        self.check(path, -(-path.stat().st_size // 10**6), "MB", self.bytes // 10**6)

    def check_text(self, path: Path, columns: int) -> None:
        """Refuse a table in a text file that has too many rows or cells."""
        self.check_bytes(path)
        breaks = np.zeros(2, int)
        with path.open("rb") as file:
            for chunk in _chunks(file):
                codes = np.frombuffer(chunk, np.uint8)
                breaks += [np.count_nonzero(codes == end) for end in b"\n\r"]
                self.check(path, rows := int(breaks.max()), "rows", self.rows)
                self.check(path, rows * columns, "cells", self.cells)

    def check_json(self, path: Path, text: str) -> None:
        self.check(path, sum(map(text.count, ",[{")), "values", self.cells)
        self.check(path, text.count("DataFrame"), "tables", _MOST_TABLES)

    def check_workbook(self, path: Path) -> bool:
        """Refuse a workbook that is too large. Return whether its formulas were calculated."""
        self.check_bytes(path)
        cells, has_blanks, is_pending = 0, False, False
        with ZipFile(path) as archive:
            parts = {part.filename: part.file_size for part in archive.infolist()}
            self.check(path, sum(parts.values()) // 10**6, "MB unpacked", self.bytes // 10**6)
            self.check(path, parts.get("xl/styles.xml", 0) // 10**6, "MB of formats", 10)
            for name in filter(lambda name: name.endswith(".xml"), parts):
                elements = extent = columns = 0
                for chunk in _chunks(archive.open(name)):
                    elements += sum(map(chunk.count, (b"<c>", b"<c ", b"<row", b"<si")))
                    rows, columns = _last_cell(chunk, columns)
                    extent = max(extent, rows * columns, elements // 2)
                    self.check(f"{path}, at {name},", cells + extent, "cells", self.cells)
                    has_blanks |= bool(_BLANK_RESULT.search(chunk))
                    is_pending |= b'fullCalcOnLoad="1"' in chunk
                cells += extent
        return not (has_blanks and is_pending)


def _last_cell(xml: bytes, columns: int) -> tuple[int, int]:
    """The last row and column with a value, up to which a reader fills in all cells."""
    if re.search(rb'<row r="\d{8}', xml):
        raise ValueError("Excel has no such row")
    found = _CELL_WITH_VALUE.findall(xml) or [(b"A", b"0")]
    number = require("openpyxl.utils", "excel").column_index_from_string
    return int(found[-1][1]), max(columns, *(number(at.decode()) for at in dict(found)))


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(file.read, 2**20), b"")


_SMALLER_NET = "Save the net without results and profiles, or load it with pandapower."
_SMALLER_FEEDER = "Delete empty rows and further columns, or build the net in Python."
_FEWER_CASES = "Delete empty rows and further columns, or split the elements over several files."
_STRAY = "A sheet counts from A1 to its last value, so delete stray cells: Ctrl+End finds them."

NET_AS_JSON = Limit(_SMALLER_NET, 150_000_000, cells=30_000_000)
NET_AS_WORKBOOK = Limit(f"{_STRAY} {_SMALLER_NET}", 300_000_000, cells=4_000_000)
FEEDER_TABLE = Limit(_SMALLER_FEEDER, 100_000_000, 2_200_000, 30_000_000)
MEASURES = Limit(f"{_STRAY} Or offer fewer measures.", 50_000_000, 200_100, 4_000_000)
WIDE_PROFILE = Limit(_FEWER_CASES, 1_000_000_000, 1_100_000, 80_000_000)
LONG_PROFILE = Limit(_FEWER_CASES, 2_500_000_000, 40_000_000, 250_000_000)
PROFILE_AS_WORKBOOK = Limit(f"{_STRAY} Or save as CSV.", 300_000_000, cells=4_000_000)
