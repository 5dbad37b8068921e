"""A table in a text file, such as CSV. It is never held in memory whole."""

from __future__ import annotations

import csv
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import StringIO
from itertools import compress
from pathlib import Path

import pandas as pd

from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import Array
from pp_reconfig.io.limits import Limit
from pp_reconfig.io.tables.numerals import LARGEST, Numerals, is_number
from pp_reconfig.io.tables.table import COMMENT, HEAD_ROWS, FileTable, Header, Rows, is_filled
from pp_reconfig.io.text import clean, opener_of
from pp_reconfig.net.cases.dates import parts_of

_SEPARATORS = ";\t|, "
"""In the order of preference, since commas and spaces also stand in numbers."""
_LONGEST_LINE = 1_000_000
_FIRST_BLOCK, _BLOCK = 1_000_000, 8_000_000


class TextTable(FileTable):
    def __init__(self, path: Path, limit: Limit) -> None:
        limit.check_bytes(path)
        self.name, self._path, self._open = str(path), path, opener_of(path)
        _, start = next(self._texts(), (0, ""))
        self._separator = _separator_of(start)
        numerals = Numerals(is_between_commas=self._separator == ",")
        super().__init__(self.name, "", self._rows(1, start), numerals)

    def check_size(self, limit: Limit, columns: int) -> None:
        limit.check_text(self._path, columns)

    def _blocks(self, header: Header, numeric: Collection[int]) -> Iterator[Rows | pd.DataFrame]:
        for first, text in self._texts():
            plain = self._plain(first, text, header, numeric) if first > 1 and numeric else None
            yield self._rows(first, text) if plain is None else plain

    def _texts(self) -> Iterator[tuple[int, str]]:
        """Yield blocks of whole rows, each with the number of its first."""
        with self._open() as file:
            first = 1
            while text := file.read(_BLOCK if first > 1 else _FIRST_BLOCK):
                rest, quotes = [file.readline(_LONGEST_LINE)], text.count('"')
                # A quoted cell may go on in the next lines.
                while (quotes := quotes + rest[-1].count('"')) % 2 and len(rest) < HEAD_ROWS:
                    rest.append(file.readline(_LONGEST_LINE))
                text = "".join([text, *rest]).removesuffix("\n") + "\n"
                if max(map(len, rest)) == _LONGEST_LINE:
                    raise InputError(
                        f"{self.name} has a row above the limit of {_LONGEST_LINE:,} characters. "
                        "Save the table as CSV, with a line for each row."
                    )
                yield first, text
                first += text.count("\n")

    def _rows(self, first: int, text: str) -> Rows:
        reader = csv.reader(StringIO(text + "\n"), delimiter=self._separator, skipinitialspace=True)
        number, lines = first, text.count("\n")
        with suppress(csv.Error):
            for row in reader:
                if row and reader.line_num > lines:  # the blank line at the end was in a quote
                    break
                yield number, row
                number = first + reader.line_num
            else:
                return
        raise InputError(
            f"{self.name}, row {number}: a quote is never closed, or this is no table of text. "
            "Mend it, and save the file as CSV."
        )

    def _plain(
        self, first: int, text: str, header: Header, numeric: Collection[int]
    ) -> pd.DataFrame | None:
        """Leave a block to pandas, which is far faster, if all its rows hold numbers."""
        width, numbers = len(header.cells), range(first, first + text.count("\n"))
        if header.has_words:  # each page may repeat the header
            text = f"\n{text}".replace(f"\n{self._separator.join(header.cells)}\n", "\n\n")[1:]
        for kind in (float, object):  # pandas would take 1.5 for 15 if told of thousands marks
            with suppress(ValueError):
                block = pd.read_csv(
                    StringIO(text),
                    sep=self._separator,
                    header=None,
                    dtype={at: kind if at in numeric else object for at in range(width + 1)},
                    decimal=self.numerals.mark or "\x01",  # until that is known, whole numbers
                    float_precision="round_trip",
                    na_filter=False,
                    skipinitialspace=True,
                    low_memory=False,
                )
                lines = (
                    numbers if len(block) == len(numbers) else compress(numbers, text.split("\n"))
                )
                fits = block.shape[1] >= width and (block.iloc[:, width:] == "").all(axis=None)
                if fits and _are_numbers(block[list(numeric)].to_numpy().ravel()):
                    return block.iloc[:, :width].set_axis(pd.Index(lines))  # unless a row has two
        return None


def _are_numbers(cells: Array) -> bool:
    if cells.dtype == object:
        return all(map(is_number, pd.unique(cells)))
    return bool((abs(cells) < LARGEST).all())


def _separator_of(text: str) -> str:
    """The separator that leaves most digits in intact numbers and stamps, below any titles."""
    lines = [line[:500] for line in text.split("\n", 10 * HEAD_ROWS)[:-1]]
    lines = [line for line in lines if is_filled([line]) and not line.startswith(COMMENT)]
    lines = [line for line in lines if line.strip(_SEPARATORS)][:HEAD_ROWS]

    def fit(separator: str) -> tuple[int, bool]:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        cells = [clean(cell) for row in rows[len(rows) // 2 :] if len(row) > 1 for cell in row]
        whole = "".join(cell for cell in cells if is_number(cell) or parts_of(cell))
        return sum(map(str.isdigit, whole)), bool(cells) and separator != " "

    return max(_SEPARATORS, key=fit)
