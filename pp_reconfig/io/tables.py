"""Delimited text as people save it: find the encoding, the separator and the header."""

from __future__ import annotations

import codecs
import csv
import difflib
import io
import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import pandas as pd

from pp_reconfig.errors import InputError, listed, refuse

SEPARATORS = ",;\t| "
HEADER_WITHIN = 100
"""The rows in which the header is looked for."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\x00"))

Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table:
    """Cells as trimmed text, indexed by their row in the file, and what is wrong with them."""

    path: Path
    separator: str
    cells: pd.DataFrame
    problems: list[str] = field(default_factory=list)

    def complain(self, column: str, wrong: pd.Series, fault: str) -> None:
        cells = self.cells[column][wrong.to_numpy(bool)]
        if len(cells):
            rows = f"row{'s' * (len(cells) > 1)} {listed(cells.index)}"
            values = listed(map(repr, cells.unique()), 3)
            self.problems.append(f"{self.path}, {rows}: {column} {values} {fault}.")


def decode(path: Path) -> str:
    """The text of a file. What is not Unicode is read as Western European, with a notice."""
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or _is_mostly_utf8(data):
            row = 1 + data[: error.start].count(b"\n")
            raise InputError(
                f"{path}, row {row}: a byte does not fit the file's encoding. "
                "Retype that row, and save the file as UTF-8."
            ) from error
        logging.getLogger("pp_reconfig").warning(
            "%s is not Unicode, so is read as Windows-1252. If names look wrong, save it as UTF-8.",
            path,
        )
        return data.decode("cp1252", errors="replace")


def _is_mostly_utf8(data: bytes) -> bool:
    letters = re.findall(r"[^\x00-\x7f]", data.decode(errors="replace"))
    return 2 * letters.count("\ufffd") < len(letters)


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read the named columns. An optional column that is absent reads as empty."""
    text = decode(path)
    try:
        separator, start, header = _find_header(path, text, required)
        rows = {
            number: row
            for number, row in _rows(text, separator)
            if number > start and any(row) and not _is_remark(row, header)
        }
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV table: {error}. Save it as CSV.") from error
    if rows and _key(rows[max(rows)][0]) in _TOTALS:
        del rows[max(rows)]
    refuse(_header_problems(f"{path}, row {start}", header, [*required, *optional]))
    refuse(_shape_problems(path, rows, header))
    cells = pd.DataFrame(index=list(rows))
    for name in (*required, *optional):
        at = header.index(_key(name)) if _key(name) in header else len(header)
        cells[name] = [row[at] if at < len(row) else "" for row in rows.values()]
    return Table(path, separator, cells)


def read_profile(path: Path) -> pd.DataFrame:
    """A row a load case, labelled in the first column, and a column an element's index."""
    header, _, body = decode(path).lstrip().partition("\n")
    separator = max(",;\t", key=header.count)
    decimal = "," if separator != "," and "," in body else "."
    try:
        text = io.StringIO(f"{header}\n{body}")
        frame = pd.read_csv(text, sep=separator, decimal=decimal, index_col=0).dropna(how="all")
        if frame.empty:
            raise ValueError("it has no values")
        return frame.set_axis(frame.columns.astype(int), axis=1)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{path} is not a table of load cases ({error}). It needs a first column that labels "
            "the cases, and then a column for each element, headed by its index."
        ) from error


def _key(heading: str) -> str:
    """What is left of "P (kW)" and of "p_kw"."""
    return re.sub(r"[\W_]", "", heading.casefold().replace("\u03c9", "ohm"))


def _rows(text: str, separator: str) -> Rows:
    lines = io.StringIO(text, newline=None)
    source = map(str.strip, lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, [_clean(cell) for cell in row]


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    return " ".join(cell.translate(_INVISIBLE).split())


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, int, list[str]]:
    """The separator and the row that show most of the required columns."""
    wanted = set(map(_key, required))
    guesses = [
        (separator, number, list(map(_key, row)))
        for separator in SEPARATORS
        for number, row in islice(_rows(text, separator), HEADER_WITHIN)
    ]
    best = max(guesses, key=lambda guess: len(wanted & set(guess[2])), default=("", 1, []))
    if missing := [name for name in required if _key(name) not in best[2]]:
        raise InputError(
            f"{path}, row {best[1]}: the header has no column {listed(missing)}. "
            f"The table needs a header row with {listed(required)}."
        )
    return best


def _is_remark(row: list[str], header: list[str]) -> bool:
    """A comment, or the header again, as on each page of an export."""
    if row[0].startswith("#") and sum(map(bool, row)) < len(header) / 2:
        return True
    return _key(row[0]) == header[0] and list(map(_key, row)) == header


def _header_problems(where: str, header: list[str], names: list[str]) -> Iterator[str]:
    others = set(header) - set(map(_key, names))
    for name in names:
        near = difflib.get_close_matches(_key(name), others, 1, cutoff=0.85)
        if header.count(_key(name)) > 1:
            yield f"{where}: the column {name} appears twice. Keep one."
        elif near and _key(name) not in header:
            yield f"{where}: is the column {near[0]!r} meant as {name}? Give it that name and unit."


def _shape_problems(path: Path, rows: dict[int, list[str]], header: list[str]) -> Iterator[str]:
    width = max(at for at, name in enumerate(header, start=1) if name)
    if not rows:
        yield f"{path} has a header but no rows. Fill it in."
    # Rows may all end in a separator; one that is longer than the others has a split cell.
    longest = max(len(header), min(map(len, rows.values()), default=0))
    if long := [number for number, row in rows.items() if any(row[width:]) or len(row) > longest]:
        yield (
            f"{path}, rows {listed(long)}: more cells than the header has columns. "
            "Put quotes around a number or name that contains the separator."
        )
