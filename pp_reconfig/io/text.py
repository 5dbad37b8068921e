"""Text as people save it: its encoding, and its rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import logging
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial, reduce
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.io.allowance import Allowance

SEPARATORS = ";\t|, "
"""The separators of cells, preferred in this order: commas and spaces also stand in numbers."""
HEADER_WITHIN = 100
"""How many of the first rows are searched for the header."""
_LONGEST_LINE = 1_000_000
_CHUNK = 100_000
_MOST_COLUMNS = 50_000
_LONGEST_CELL = 1000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\x00"))

Row = list[str]
Rows = Iterable[tuple[int, Row]]
"""Rows of cells, each with its number in the file."""
Opener = Callable[[], BinaryIO]


def decode(path: Path) -> str:
    """The text of a file. What is not Unicode is read as Western European, with a notice."""
    data = path.read_bytes()
    return data.decode(_encoding(path, partial(io.BytesIO, data)), errors="replace")


class TextTable:
    """A table in a text file. It is measured first, and never held in memory whole."""

    def __init__(self, path: Path, allowance: Allowance) -> None:
        self.name, self.title, self._allowance = str(path), "", allowance
        self._open: Opener = lambda: path.open("rb")
        size = path.stat().st_size
        if not path.is_file():  # a pipe can be read only once
            with self._open() as pipe:
                data = pipe.read(allowance.left("bytes") + 1)
            self._open, size = partial(io.BytesIO, data), len(data)
        allowance.spend(path, "bytes", size)
        self._encoding = _encoding(path, self._open)
        self._breaks: Counter[str] = Counter()
        self.filled_lines = 0
        self._measure()
        self.starts = self._starts()
        """By separator, the first rows, cleaned."""

    def most_cells(self, separator: str) -> int:
        return self._breaks[separator] + self._breaks["\n"] + 1

    def rows(self, separator: str) -> Rows:
        """The rows that hold anything, split at `separator`. Their cells are not cleaned."""
        self._allowance.spend(self.name, "cells", self.most_cells(separator))
        return self._split(self._lines(), separator)

    def _text(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self._open(), self._encoding, errors="replace")

    def _measure(self) -> None:
        with self._text() as text:
            while chunk := text.read(_CHUNK):
                if len(rest := text.readline(_LONGEST_LINE)) == _LONGEST_LINE:
                    raise self._too_long(self._breaks["\n"] + chunk.count("\n") + 1)
                breaks, filled_lines = _breaks_in(chunk + rest)
                self._allowance.spend(self.name, "lines", breaks["\n"])
                self._allowance.spend(self.name, "rows with values", filled_lines)
                self._breaks.update(breaks)
                self.filled_lines += filled_lines

    def _lines(self) -> Iterator[tuple[int, str]]:
        with self._text() as text:
            for number, line in enumerate(text, start=1):
                if line.lstrip(f"{SEPARATORS}\n"):
                    yield number, line

    def _starts(self) -> dict[str, list[tuple[int, Row]]]:
        lines, size = [], 0
        most = min(self.filled_lines, 3 * HEADER_WITHIN)  # some are only rules
        for number, line in islice(self._lines(), most):
            lines.append((number, line))
            if (size := size + len(line)) > _LONGEST_LINE and len(lines) > 4:
                break
        starts: dict[str, list[tuple[int, Row]]] = {separator: [] for separator in SEPARATORS}
        for separator, rows in starts.items():
            with suppress(InputError):  # by a wrong separator, a long line is one long cell
                for number, row in islice(self._split(lines, separator), HEADER_WITHIN):
                    if any(cleaned := list(map(clean, row[:_MOST_COLUMNS]))):
                        rows.append((number, cleaned))
        return starts

    def _split(self, lines: Iterable[tuple[int, str]], separator: str) -> Rows:
        number = size = 0

        def unframed() -> Iterator[str]:
            nonlocal number, size
            for number, line in lines:
                if (size := size + len(line)) > 2 * _LONGEST_LINE:  # quotes join lines
                    raise self._too_long(number)
                yield _unframed(line, separator)

        try:
            for row in csv.reader(unframed(), delimiter=separator, skipinitialspace=True):
                size = 0
                if any(map(clean, filter(None, row))):
                    yield number, row
        except csv.Error as error:
            raise InputError(
                f"{self.name}, row {number}: this is not a table of text. Close any open quote, "
                "and save the file as CSV."
            ) from error

    def _too_long(self, number: int) -> InputError:
        return InputError(
            f"{self.name}, row {number}: this is not a table of text, or the row is above the "
            f"limit of {_LONGEST_LINE:,} characters. Save the file as CSV, a line for each row."
        )


def clean(cell: str) -> str:
    """A cell without its invisible characters and its spare spaces."""
    cell = cell.strip()[:_LONGEST_CELL]
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell)[:_LONGEST_CELL].translate(_INVISIBLE)
    return " ".join(cell.split())


def _breaks_in(lines: str) -> tuple[dict[str, int], int]:
    """How often each separator and the line break occur, and how many lines hold more."""
    codes = np.frombuffer(lines.encode(), np.uint8)
    found = {mark: codes == ord(mark) for mark in f"\n{SEPARATORS}"}
    starts = np.append(0, np.flatnonzero(found["\n"][:-1]) + 1)
    is_empty = np.logical_and.reduceat(reduce(np.logical_or, found.values()), starts)
    found[" "][1:] &= ~found[" "][:-1]  # several are one
    return {mark: int(np.count_nonzero(at)) for mark, at in found.items()}, int((~is_empty).sum())


def _encoding(path: Path, open_file: Opener) -> str:
    with open_file() as file:
        start = file.read(200)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and start.count(0) > len(start) / 3:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    with suppress(UnicodeError):
        for _ in _chunks(open_file, encoding, "strict"):
            pass
        return encoding
    row, damaged, letters = 1, 0, 0
    for chunk in _chunks(open_file, encoding, "replace"):
        row += 0 if damaged else chunk.partition("\ufffd")[0].count("\n")
        damaged += chunk.count("\ufffd")
        letters += len(chunk) - len(chunk.encode("ascii", "ignore"))
    if encoding != "utf-8-sig" or 2 * damaged < letters:
        raise InputError(
            f"{path}, row {row}: a byte does not fit the file's encoding. "
            "Retype that row, and save the file as UTF-8."
        )
    logging.getLogger("pp_reconfig").warning(
        "%s is not Unicode, so is read as Windows-1252. If names look wrong, save it as UTF-8.",
        path,
    )
    return "cp1252"


def _chunks(open_file: Opener, encoding: str, errors: str) -> Iterator[str]:
    with io.TextIOWrapper(open_file(), encoding, errors) as text:
        yield from iter(partial(text.read, _CHUNK), "")


def _unframed(line: str, separator: str) -> str:
    """A line without the rules and borders of a table that was drawn in text."""
    bare = line.strip()
    if bare[:1] in "`-=+|:" and (bare.startswith("```") or _is_rule(bare)):
        return ""
    if separator == "|" and bare.startswith("|") and bare.endswith("|"):
        return bare[1:-1]
    return bare if separator == " " else line


def _is_rule(line: str) -> bool:
    return not line.strip("-=+|:,; \t") and ("--" in line or "==" in line)
