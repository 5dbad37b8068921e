"""All profile files of a command, as text or workbooks, joined into a table for each column."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta, timezone
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed
from pp_reconfig.io.allowance import CELLS_A_CASE, Allowance
from pp_reconfig.io.elements import Elements
from pp_reconfig.io.headings import key
from pp_reconfig.io.profile import ProfileTable
from pp_reconfig.io.sheet_table import SheetTable, is_workbook, open_sheets
from pp_reconfig.io.text import TextTable
from pp_reconfig.net.cases.dates import read_texts
from pp_reconfig.net.cases.stamps import stamps_of

Tables = dict[tuple[str, str], pd.DataFrame]


def read_profile_files(files: Sequence[tuple[Path, Elements]]) -> tuple[Tables, list[str]]:
    """Read files into the argument `profiles`, and say for each file how it was read."""
    frames, readings = zip(*_read_each(files), strict=True)
    parts: dict[tuple[str, str], list[tuple[Path, pd.DataFrame]]] = defaultdict(list)
    for (path, elements), frame in zip(files, frames, strict=True):
        if not _are_the_same_cases(frame.index, frames[0].index):
            raise InputError(
                f"{path} has other cases ({_span(frame.index)}) than {files[0][0]} "
                f"({_span(frames[0].index)}). Give all files the same labels, in the same order."
            )
        frame.index = frames[0].index
        parts[elements.table, elements.column].append((path, frame))
    return {column: _joined(column, found) for column, found in parts.items()}, list(readings)


def with_time_stamps(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn the labels into time stamps, if that leaves no doubt and keeps their local time."""
    written = read_texts(list(map(str, frame.index)))
    if not (written and written.is_dated and len(readings := stamps_of(frame.index)) == 1):
        return frame
    offsets_h, clock = np.unique(written.offsets_h), readings[0].clock
    if len(offsets_h) > 1:
        return frame
    stamped = frame.copy(deep=False)
    zone = timezone(timedelta(hours=offsets_h[0])) if abs(offsets_h[0]) < 24 else None
    stamped.index = clock.tz_localize(zone)
    return stamped


def _read_each(files: Sequence[tuple[Path, Elements]]) -> list[tuple[pd.DataFrame, str]]:
    """Read each profile file into its table, with how it was read in words.

    All text is measured before any is read, so that too much of it is refused at once.
    """
    allowance, texts, found = Allowance.of_profiles(), {}, {}
    for at, (path, elements) in enumerate(files):
        with _readable(path):
            if not is_workbook(path):
                text = TextTable(path, allowance)
                allowance.spend(path, "cells", CELLS_A_CASE * text.filled_lines)
                texts[at] = ProfileTable(text, elements)
    for at, (path, elements) in sorted(enumerate(files), key=lambda item: item[0] in texts):
        with _readable(path):
            if at in texts:
                found[at] = texts.pop(at).read(allowance)
                continue
            with open_sheets(path, allowance, len(files) - len(texts)) as sheets:
                found[at] = _the_sheet(path, sheets, elements).read(allowance)
    return [found[at] for at in range(len(files))]


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def _the_sheet(path: Path, sheets: list[SheetTable], elements: Elements) -> ProfileTable:
    """Pick a workbook's sheet: the one named for the column, else the only one with load cases."""
    table, column = elements.table, elements.column
    names = {key(f"{start}{end}") for start in ("", table) for end in (column, column[0])}
    named = [sheet for sheet in sheets if key(sheet.title) in names]
    fitting, errors = [], []
    for sheet in named or sheets:
        try:
            fitting.append(ProfileTable(sheet, elements))
        except InputError as error:
            errors.append((len(sheet.starts[","]), error))
    if len(fitting) > 1:
        raise InputError(
            f"{path}: the sheets {listed(repr(found.table.title) for found in fitting)} all hold "
            f"load cases. Name the right one {table}.{column}."
        )
    if not fitting:
        none = (0, InputError(f"{path} has no visible sheet. Unhide one."))
        raise max(errors, key=lambda failure: failure[0], default=none)[1]
    return fitting[0]


def _are_the_same_cases(labels: pd.Index, others: pd.Index) -> bool:
    """True if two files label the same cases, however each writes its time stamps."""
    if labels.equals(others) or len(labels) != len(others):
        return len(labels) == len(others)
    if (ours := _in_utc(labels)) and (theirs := _in_utc(others)):
        return any(one.equals(other) for one, other in product(ours, theirs))
    return any(
        one.clock.equals(other.clock) and np.allclose(one.elapsed_h, other.elapsed_h)
        for one, other in product(stamps_of(labels), stamps_of(others))
    )


def _in_utc(labels: pd.Index) -> list[pd.DatetimeIndex]:
    """Each reading of the labels as times in UTC. Empty unless they state their offsets."""
    if not (written := read_texts(list(map(str, labels)))) or np.isnan(written.offsets_h).any():
        return []
    return [clock - pd.to_timedelta(written.offsets_h, "h") for clock in written.clocks]


def _span(labels: pd.Index) -> str:
    return f"{len(labels):,} rows, from {labels[0]} to {labels[-1]}"


def _joined(column: tuple[str, str], parts: list[tuple[Path, pd.DataFrame]]) -> pd.DataFrame:
    for (first, one), (second, other) in combinations(parts, 2):
        if len(shared := one.columns.intersection(other.columns)):
            raise InputError(
                f"{first} and {second} both set {column[1]} of {column[0]} {listed(shared)}. "
                "Keep each in one file."
            )
    return pd.concat([frame for _, frame in parts], axis=1) if parts[1:] else parts[0][1]
