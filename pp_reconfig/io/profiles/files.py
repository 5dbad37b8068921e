"""Files of load cases, as text or workbooks, joined into a table for each column."""

from __future__ import annotations

import logging
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta, timezone
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, refuse, unknown
from pp_reconfig.io.limits import LONG_PROFILE, PROFILE_AS_WORKBOOK
from pp_reconfig.io.profiles.elements import Elements
from pp_reconfig.io.profiles.reader import ProfileReader
from pp_reconfig.io.tables.delimited import TextTable
from pp_reconfig.io.tables.units import key
from pp_reconfig.io.tables.workbook import SheetTable, is_workbook, open_sheets
from pp_reconfig.net.cases.dates import read_texts
from pp_reconfig.net.cases.profiles import KEYS
from pp_reconfig.net.cases.stamps import stamps_of
from pp_reconfig.net.copies import Net
from pp_reconfig.net.validate import valid_copy

Tables = dict[tuple[str, str], pd.DataFrame]
Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@in_turn
def read_profiles(net: Net, files: Files | Mapping[str | tuple[str, str], Files]) -> Tables:
    """Read load cases from CSV or Excel files, as ``--profile`` does.

    A file has a column for each element, or a row for each element and time. It holds power, or
    the energy of each interval. How each was read is logged at the level INFO.

    Parameters
    ----------
    net
        The net whose elements the files name. It is not changed.
    files
        By what they set, such as ``"sgen.p_mw"`` or ``("sgen", "p_mw")``, a path or a list of
        paths. Without such a key, they set ``load.p_mw``.

    Returns
    -------
    dict
        The argument ``profiles`` of any study, in MW and Mvar. Labels that are plainly dates give a
        ``DatetimeIndex``.

    Examples
    --------
    >>> import pathlib, tempfile, pp_reconfig
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "meters.csv")
    ...     _ = path.write_text("time;bus 8 (kWh)\\n15.01.2026 08:00;50\\n15.01.2026 08:15;62,5")
    ...     read_profiles(pp_reconfig.read_net("baran33"), path)["load", "p_mw"]
                            7
    2026-01-15 08:00:00  0.20
    2026-01-15 08:15:00  0.25
    """
    pairs = []
    for name, paths in (files if isinstance(files, Mapping) else {"load.p_mw": files}).items():
        for path in paths if isinstance(paths, list | tuple) else [paths]:
            if not isinstance(path, str | os.PathLike):
                raise InputError(f"files must hold paths, but has a {type(path).__name__}.")
            pairs.append((".".join(name) if isinstance(name, tuple) else name, Path(path)))
    tables, readings = read_files(net, pairs)
    logging.getLogger("pp_reconfig").info("\n".join(readings))
    return with_time_stamps(tables)


def read_files(net: Net, files: Sequence[tuple[str, Path]]) -> tuple[Tables, list[str]]:
    """The tables, with the labels as the files write them, and how each file was read."""
    if not files:
        raise InputError("files is empty. Give the path of a CSV or Excel file.")
    known, work = {".".join(key): key for key in KEYS}, valid_copy(net)
    refuse(unknown("profile", name, known) for name, _ in files if name not in known)
    frames, readings = zip(
        *(_read(path.expanduser(), Elements(work, *known[name])) for name, path in files),
        strict=True,
    )
    parts, cases = defaultdict(list), frames[0].index
    for (name, path), frame in zip(files, frames, strict=True):
        orders = (
            rows for rows in (frame, frame.iloc[::-1]) if _are_the_same_cases(rows.index, cases)
        )
        if (ordered := next(orders, None)) is None:
            raise InputError(
                f"{path} has other cases ({_span(frame.index)}) than {files[0][1]} "
                f"({_span(cases)}). Give all files the same labels, in the same order."
            )
        ordered.index = cases
        parts[known[name]].append((path, ordered))
    return {column: _joined(column, found) for column, found in parts.items()}, list(readings)


def with_time_stamps(tables: Tables) -> Tables:
    """Turn the labels into time stamps, if that leaves no doubt and keeps their local time."""
    labels = next(iter(tables.values())).index
    written = read_texts(list(map(str, labels)))
    if not (written and written.is_dated and len(readings := stamps_of(labels)) == 1):
        return tables
    if len(offsets_h := np.unique(written.offsets_h)) == 1:
        zone = timezone(timedelta(hours=offsets_h[0])) if abs(offsets_h[0]) < 24 else None
        for frame in tables.values():
            frame.index = readings[0].clock.tz_localize(zone)
    return tables


def _read(path: Path, elements: Elements) -> tuple[pd.DataFrame, str]:
    try:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Give the path of a CSV or Excel file.")
        if not is_workbook(path):
            return ProfileReader(TextTable(path, LONG_PROFILE), elements).read()
        with open_sheets(path, PROFILE_AS_WORKBOOK) as sheets:
            return _the_sheet(path, sheets, elements).read()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def _the_sheet(path: Path, sheets: Sequence[SheetTable], elements: Elements) -> ProfileReader:
    """Pick a workbook's sheet: the one named for the column, else the only one with load cases."""
    table, column = elements.table, elements.column
    names = {key(f"{start}{end}") for start in ("", table) for end in (column, column[0])}
    fitting, errors, notes = [], [], list[str]()
    for sheet in [sheet for sheet in sheets if key(sheet.title) in names] or sheets:
        try:
            fitting.append(ProfileReader(sheet, elements))
        except InputError as error:
            errors.append((len(sheet.head), error))
            notes += map(", ".join, sheet.head.values() if len(sheet.head) < 20 else ())
    if len(fitting) > 1:
        raise InputError(
            f"{path}: the sheets {listed(repr(found.table.title) for found in fitting)} all hold "
            f"load cases. Name the right one {table}.{column}."
        )
    if not fitting:
        none = (0, InputError(f"{path} has no visible sheet. Unhide one."))
        raise max(errors, key=lambda failure: failure[0], default=none)[1]
    fitting[0].table.notes = notes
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
