"""Write files whole or not at all, with names kept as text."""

from __future__ import annotations

import copy
import errno
import json
import os
import secrets
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Number
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.io_utils import PPJSONEncoder, to_dict_of_dfs

from pp_reconfig._version import __version__
from pp_reconfig.errors import InputError, listed, refuse
from pp_reconfig.io import excel
from pp_reconfig.io.limits import NET_AS_WORKBOOK
from pp_reconfig.io.sheets import losses_in, write_sheets
from pp_reconfig.net.copies import Net

_INFINITE = (np.inf, -np.inf)
_DICTS_WITH_SHEETS = ("std_types", "profiles", "user_pf_options")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is written whole."""
    with _scratch_beside(path) as scratch:
        yield scratch
        scratch.replace(os.path.realpath(path))


def check_writable(path: Path) -> None:
    """Try what `atomically` will do, and leave everything as it was."""
    with _scratch_beside(path):
        pass


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """Not in a temporary folder, whose owner-only rights a file would keep on Windows."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".pp_reconfig-{secrets.token_hex(4)}{path.suffix}")
    try:
        if not target.parent.is_dir():
            raise InputError(f"There is no folder {target.parent} for {path}. Create it first.")
        mode = _mode_of_replaceable(target)
        scratch.touch(exist_ok=False)
        try:
            if mode is not None:
                scratch.chmod(mode)
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another name or folder, or close "
            "the file if another program has it open."
        ) from error


def _mode_of_replaceable(path: Path) -> int | None:
    """None if there is no such file yet."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "it is a folder" if stat.S_ISDIR(mode) else "it is no file")
    if not mode & 0o222:
        raise OSError(errno.EACCES, "it is read-only")
    path.open("r+b").close()  # fails on Windows while Excel shows the file
    return stat.S_IMODE(mode)


def _is_excel(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def check_net_fits(net: Net, path: Path) -> None:
    """Raise `InputError` if the net could not be written in the format of `path`."""
    try:
        if _is_excel(path):
            _sheets_of(net, path)
        else:
            json.dumps({}, cls=PPJSONEncoder)
    except TypeError as error:
        if "_make_iterencode" not in str(error):  # private in Python, and changed in 3.15
            raise
        raise InputError(
            f"{path} cannot be written, since pandapower {pp.__version__} cannot write JSON on "
            "this Python. Use Python 3.14, or leave out --output and take the answer from --plan."
        ) from error


def write_net(net: Net, path: Path) -> None:
    """As pandapower JSON, or as Excel if the name ends in .xlsx. The file names our version."""
    net = copy.copy(net)
    net["pp_reconfig_version"] = __version__
    with atomically(path) as scratch:
        if _is_excel(path):
            write_sheets(_sheets_of(net, path), scratch, index=True)
            _check_that_it_opens(scratch, path)
        else:
            scratch.write_text(_as_json(net), "utf-8")


def _as_json(net: Net) -> str:
    """pandapower writes infinity as null, but reads "inf" in a column of numbers."""
    content = json.loads(pp.to_json(net))
    for name, entry in content["_object"].items():
        frame = net.get(name)
        if isinstance(frame, pd.DataFrame) and len(places := np.argwhere(frame.isin(_INFINITE))):
            table, values = json.loads(entry["_object"]), frame.to_numpy()
            for row, column in places:
                table["data"][row][column] = str(values[row, column])
            entry["_object"] = json.dumps(table)
    return json.dumps(content, indent=2)


def _sheets_of(net: Net, path: Path) -> dict[str, pd.DataFrame]:
    """The net as sheets for `path`, or an `InputError` that names what they would lose."""
    lost = [f"net.{name}, which is no table" for name in net if not _has_a_sheet(name, net[name])]
    options = net.get("user_pf_options", {})
    lost += [
        f"the option {name} in net.user_pf_options"
        for name in options
        if not pd.api.types.is_scalar(options[name]) and options[name] is not None
    ]
    _refuse_losses(path, lost, ".json")
    sheets = to_dict_of_dfs(net, include_results=True, include_empty_tables=False)
    lost += losses_in(sheets, index=True)
    if sum(sheet.size for sheet in sheets.values()) > NET_AS_WORKBOOK.cells:
        lost.append(f"a net of more than {NET_AS_WORKBOOK.cells:,} cells so that it opens again")
    _refuse_losses(path, lost, ".json")
    return sheets


def _has_a_sheet(name: str, entry: object) -> bool:
    """Also True for what is empty or private, and so needs none."""
    if name.startswith("_") or name in _DICTS_WITH_SHEETS or entry is None:
        return True
    is_empty = isinstance(entry, dict | list | tuple | set) and not entry
    return is_empty or isinstance(entry, pd.DataFrame | str | Number) or pd.api.types.is_bool(entry)


def _check_that_it_opens(scratch: Path, path: Path) -> None:
    """pandapower gives some names of tables and columns a meaning, which a user's may not have."""
    try:
        excel.net_of(excel.read_sheets(scratch))
    except Exception as error:  # pandapower's reader raises whatever its parsers do
        reason = str(error).replace(str(scratch), path.name)
        raise InputError(
            f"{path} is not written, since it would not open again. Write .json instead. "
            f"The cause: {reason}"
        ) from error


def write_table(table: pd.DataFrame, path: Path) -> None:
    write_tables({"table": table}, path)


def write_tables(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet each if the name ends in .xlsx, and else the first as CSV."""
    sheets = {name: _in_plain_cells(table) for name, table in tables.items()}
    with atomically(path) as scratch:
        if _is_excel(path):
            _refuse_losses(path, losses_in(sheets, index=False), ".csv")
            write_sheets(sheets, scratch, index=False)
        else:
            first = next(iter(sheets.values())).map(_as_text)
            first.to_csv(scratch, index=False, encoding="utf-8-sig", errors="backslashreplace")


def _refuse_losses(path: Path, losses: Iterable[str], instead: str) -> None:
    refuse(f"{path}: Excel cannot hold {loss}. Write {instead} instead." for loss in losses)


def _in_plain_cells(table: pd.DataFrame) -> pd.DataFrame:
    zoned = table.select_dtypes("datetimetz")  # Excel knows no time zones
    if gappy := [name for name, cells in table.items() if cells.dtype == "Int64" and cells.hasnans]:
        table = table.astype(dict.fromkeys(gappy, object))  # or whole numbers would gain a ".0"
        table[gappy] = table[gappy].where(table[gappy].notna(), "")
    return table.astype(dict.fromkeys(zoned, str)).map(_plain_cell)


def _plain_cell(cell: object) -> object:
    if isinstance(cell, list):
        return listed(cell, len(cell))
    is_plain = cell is None or (pd.api.types.is_scalar(cell) and not getattr(cell, "tzinfo", None))
    return cell if is_plain else str(cell)


def _as_text(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
