"""Text as people save it: its encoding, and its rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import logging
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from pp_reconfig.errors import InputError

SEPARATORS = ";\t|, "
"""By preference, where two fit: commas and spaces also stand within numbers."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\x00"))

Row = list[str]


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


def rows_of(path: Path, text: str, separator: str) -> Iterator[tuple[int, Row]]:
    """The rows that hold anything, with their numbers in the file. Cells are trimmed."""
    lines = (_unframed(line, separator) for line in io.StringIO(text, newline=None))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(row := [_clean(cell) for cell in cells]):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(
            f"{path}, row {reader.line_num}: this is not a table of text. Close any open quote, "
            "and save the file as CSV."
        ) from error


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


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    return " ".join(cell.translate(_INVISIBLE).split())
