"""Bytes as text."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TextIO

import chardet

_ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1252"
_SAMPLE = 2**17
_LONGEST_CELL = 1000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\x00"))


def opener_of(path: Path) -> Callable[[], TextIO]:
    """Opens the file as text. Its encoding is found once, since that reads all of it."""
    with path.open("rb") as file:  # an export's first accent may come after a gigabyte
        sample = min(iter(partial(file.read, _SAMPLE), b""), key=bytes.isascii, default=b"")
    encoding = chardet.detect(sample, include_encodings=_ENCODINGS.split())["encoding"]
    return lambda: path.open(encoding=encoding or "utf-8", errors="replace")


def read_text(path: Path) -> str:
    with opener_of(path)() as file:
        return file.read()


def clean(cell: str) -> str:
    """A cell without its invisible characters and its spare spaces."""
    cell = cell.strip()[:_LONGEST_CELL]
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell)[:_LONGEST_CELL].translate(_INVISIBLE)
    return " ".join(cell.split())
