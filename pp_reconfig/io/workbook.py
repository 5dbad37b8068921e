"""Find what a workbook would cost to read, before it is read.

Neither the file's size nor what it says of itself bounds that cost, so its XML is streamed once.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from pp_reconfig.errors import InputError, listed, require, warn

_BYTES_A_CELL, _BYTES_BESIDE_CELLS = 64, 10_000_000
_MOST_PARTS = 2000
_MOST_FORMATS = 200_000  # XML elements other than cells; openpyxl makes an object of each
_LONGEST_ELEMENT = 400_000  # bytes; Excel's longest cell takes fewer
_CHUNK = 2**16
# The time that openpyxl takes for an XML element, where a cell with a number takes 1.
_EFFORT = {"c": 0.75, "v": 0.25, "f": 0.25, "row": 0.5, "is": 1.25, "si": 1.0, "t": 1.0}
_EFFORT_OF_A_GAP = 0.05  # a cell or row that is skipped, and that openpyxl fills in
_COPY = "Copy the values that you need into a new workbook."


def check_workbook(path: Path, most_cells: int) -> None:
    """Refuse a workbook that is damaged, or costs more to read than `most_cells` numbers.

    A sheet counts from A1 to its last row and column with a value, and a text counts as three
    numbers. The bound holds for `pandas.read_excel`, and for openpyxl in read-only mode after
    `reset_dimensions`, since both ignore the size that a sheet claims.
    """
    excel = require("openpyxl.reader.excel", "excel")
    budget = _Budget(path, most_cells)
    with path.open("rb") as file:
        if path.stat().st_size > budget.most_bytes:
            raise budget.error(f"is above the limit of {budget.most_bytes / 1e6:,.0f} MB. {_COPY}")
        if _occurrences(file, b"PK\x01\x02") > _MOST_PARTS:  # the zip's entries
            raise budget.error(f"has more than {_MOST_PARTS:,} parts. {_COPY}")
        try:
            with _MeteredArchive(file, budget) as archive:
                reader = excel.ExcelReader(file, read_only=True, keep_links=False)
                reader.archive = archive
                uncalculated = _visit_parts(excel, reader, archive)
        except InputError:
            raise
        except Exception as error:  # zipfile, expat and openpyxl each raise many kinds
            raise budget.error(
                "is damaged, or is no Excel workbook. Open it in Excel, and save it again as .xlsx."
            ) from error
    if uncalculated:
        warn(
            f"{path}: {listed(uncalculated)} has formulas that were never calculated, and read as "
            "0. Open it in Excel, and save it."
        )


def _visit_parts(excel: Any, reader: Any, archive: _MeteredArchive) -> list[str]:
    """Take the steps of openpyxl's `load_workbook`, but only meter the parts that hold cells.

    Return the sheets whose formulas were never calculated.
    """
    reader.read_manifest()
    reader.read_workbook()
    reader.read_properties()
    reader.read_custom()
    reader.read_theme()
    excel.apply_stylesheet(archive, reader.wb)
    strings = reader.package.find(excel.SHARED_STRINGS)
    parts = [(strings.PartName[1:], "its table of texts")] if strings else []
    for sheet, link in reader.parser.find_sheets():
        if "chartsheet" in link.Type:
            reader.read_chartsheet(sheet, link)
        elif link.target in archive.NameToInfo:
            parts.append((link.target, f"sheet {sheet.name!r}"))
            with suppress(KeyError):
                archive.read(excel.get_rels_path(link.target))
    archive.meter(parts, holds_cells=True)
    is_uncalculated = b'fullCalcOnLoad="1"' in archive.read(reader.parser.workbook_part_name)
    return archive.with_zero_formulas(parts) if is_uncalculated else []


def _occurrences(file: IO[bytes], *marks: bytes) -> int:
    """Count `marks` in a file. It is a lower bound, since a mark may span two chunks."""
    chunks = iter(partial(file.read, _CHUNK), b"")
    return sum(chunk.count(mark) for chunk in chunks for mark in marks)


class _Budget:
    """What is left to spend on a workbook, and the place in it that is being read."""

    def __init__(self, path: Path, most_cells: int) -> None:
        self.path, self.most_cells, self.place = path, most_cells, ""
        self.most_bytes = _BYTES_A_CELL * most_cells + _BYTES_BESIDE_CELLS
        self.bytes, self.parts, self.formats = self.most_bytes, _MOST_PARTS, float(_MOST_FORMATS)
        self.cells = self.merged_cells = most_cells
        self.effort = 1.1 * most_cells + 100_000  # with room for rows, headings and gaps
        self.limit = f"the limit of {most_cells:,} cells in a workbook"
        self.text_lengths = array("L")

    def spend_bytes(self, count: int) -> None:
        self.bytes -= count
        if self.bytes < 0:
            raise self.error(
                f"takes the workbook above its limit of {self.most_bytes / 1e6:,.0f} MB, "
                f"unpacked. {_COPY}"
            )

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.path}{': ' if self.place else ''}{self.place} {fault}")


class _MeteredArchive(ZipFile):
    """A zip file that counts each part against the budget whenever openpyxl opens it."""

    def __init__(self, file: IO[bytes], budget: _Budget) -> None:
        super().__init__(file)
        self._budget = budget
        for part in self.infolist():
            if part.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
                raise ValueError("Excel knows no other compression")
            part.file_size += 1  # so that a part that understates its size fails its checksum

    def open(self, name: Any, *_: Any, **__: Any) -> IO[bytes]:
        self.meter([(name, f"its part {name}")], holds_cells=False)
        return super().open(name)

    def meter(self, parts: list[tuple[str, str]], *, holds_cells: bool) -> None:
        """Count parts against the budget, with the quickest measures first for all of them."""
        budget = self._budget
        for name, budget.place in parts:
            budget.spend_bytes(self.getinfo(name).file_size)
            budget.parts -= 1
            if budget.parts < 0:
                raise budget.error(f"is one of more than {_MOST_PARTS:,} parts. {_COPY}")
        values = 0
        for name, budget.place in parts if holds_cells else ():
            with super().open(name) as part:
                values += _occurrences(part, b"</v>", b"</is>")
            if values > budget.most_cells:
                raise budget.error(f"exceeds {budget.limit}. {_COPY}")
        for name, budget.place in parts:
            with super().open(name) as part:
                _Scan(budget, holds_cells).run(partial(part.read, _CHUNK))
        budget.place = ""

    def with_zero_formulas(self, parts: list[tuple[str, str]]) -> list[str]:
        """The places of the parts that have a formula with the stored value 0.

        A program that writes a formula may store 0 as its value, for Excel to replace.
        """
        places = []
        for name, place in parts:
            with super().open(name) as part:
                if _occurrences(part, b"</f><v>0</v>"):
                    places += [place]
        return places


class _Scan:
    """One pass over the XML of a part, which numbers rows and cells as openpyxl does."""

    def __init__(self, budget: _Budget, holds_cells: bool) -> None:
        self._budget, self._efforts = budget, _EFFORT if holds_cells else {}
        self._utils = require("openpyxl.utils", "excel")
        self._row = self._column = self._last_row = self._last_column = 0
        self._depth, self._row_depth = 0, -2
        self._element_at = self._text_at = 0
        self._is_shared, self._shared = False, ""
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = self._refuse_entities

    def run(self, next_chunk: Callable[[], bytes]) -> None:
        size = 0
        try:
            for chunk in iter(next_chunk, b""):
                self._parser.Parse(chunk)
                size += len(chunk)
                self._check(size)
            self._parser.Parse(b"", True)
        except expat.ExpatError:
            is_picture = not self._efforts and self._parser.ErrorByteIndex < 8
            if not is_picture:
                raise
        self._budget.cells -= self._last_row * self._last_column
        self._budget.effort -= self._effort_of_columns
        if not self._efforts:
            self._budget.formats -= size / 100  # for the text between the elements

    @property
    def _effort_of_columns(self) -> float:
        """The effort for a sheet's columns: pandas makes each, and compares it with all others."""
        return self._last_column * (10 + self._last_column / 1000)

    def _check(self, size: int) -> None:
        budget, limit = self._budget, self._budget.limit
        if self._last_row * self._last_column > budget.cells:
            corner = f"row {self._last_row:,} and column {self._last_column:,}"
            raise budget.error(
                f"has values as far as {corner}, which exceeds {limit}. Delete stray cells "
                "(Ctrl+End finds the last), and the sheets that are not needed."
            )
        if budget.merged_cells < 0:
            raise budget.error(f"has merged cells beyond {limit}. Unmerge them.")
        if budget.effort < self._effort_of_columns:
            raise budget.error(
                f"exceeds {limit}, where a text counts as three, and empty cells with a format "
                f"count too. {_COPY}"
            )
        if budget.formats < 0 or size - self._element_at > _LONGEST_ELEMENT:
            raise budget.error(f"has too much formatting, or other padding. {_COPY}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        budget, tag = self._budget, name.rpartition(" ")[2]
        self._element_at = self._parser.CurrentByteIndex
        self._depth += 1
        if (effort := self._efforts.get(tag)) and len(attributes) < 16:
            budget.effort -= effort
        else:
            budget.formats -= 1 + (len(attributes) + sum(map(len, attributes.values()))) / 30
        if self._depth == self._row_depth + 1:
            self._start_cell(tag, attributes)
        elif self._depth == self._row_depth + 2 and tag in ("v", "is"):
            if self._row > self._last_row:
                self._last_row = self._row
            if self._column > self._last_column:
                self._last_column = self._column
            if self._is_shared:
                self._parser.CharacterDataHandler = self._note_shared
        elif tag == "row" and self._efforts:
            row = int(float(attributes.get("r", self._row + 1)))
            if row < 1 or self._row_depth > 0:
                raise ValueError("a row is out of place")
            budget.effort -= _EFFORT_OF_A_GAP * abs(row - self._row - 1)
            self._row, self._column, self._row_depth = row, 0, self._depth
        elif tag == "si":
            self._text_at = self._element_at
        elif tag == "mergeCell":
            left, top, right, bottom = self._utils.range_boundaries(attributes["ref"])
            height = abs(bottom - top) + 1 if top else 2**20
            budget.merged_cells -= height * (abs(right - left) + 1 if left else 2**14)

    def _start_cell(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "c":
            self._budget.formats -= 1
        self._is_shared = attributes.get("t") == "s"
        column = self._column + 1
        if address := attributes.get("r"):
            column = self._utils.column_index_from_string(address.rstrip("0123456789"))
            if column > self._column + 1:
                self._budget.effort -= _EFFORT_OF_A_GAP * (column - self._column - 1)
        self._column = column

    def _end(self, name: str) -> None:
        if self._shared:  # each cell that refers to a text costs what the text does
            self._budget.spend_bytes(self._budget.text_lengths[int(self._shared)])
            self._shared, self._parser.CharacterDataHandler = "", None
        elif self._depth == self._row_depth:
            self._row_depth, self._parser.CharacterDataHandler = -2, None
        elif self._text_at and name.rpartition(" ")[2] == "si":
            self._budget.text_lengths.append(self._parser.CurrentByteIndex - self._text_at)
        self._depth -= 1

    def _note_shared(self, digits: str) -> None:
        self._shared += digits

    def _refuse_entities(self, *_: object) -> None:
        raise ValueError("a document type can define entities of any size")
