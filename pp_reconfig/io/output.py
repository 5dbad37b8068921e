"""Write files whole or not at all, with names kept as text."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.io_utils import to_dict_of_dfs

from pp_reconfig.errors import InputError, listed, require
from pp_reconfig.net.copies import Net


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is written whole."""
    path = path.resolve()
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".pp_reconfig-") as folder:
            yield (scratch := Path(folder, path.name))
            if path.exists():
                scratch.chmod(path.stat().st_mode)
            scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error


def write_net(net: Net, path: Path) -> None:
    """As pandapower JSON, or as Excel if the name ends in .xlsx."""
    with atomically(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            sheets = to_dict_of_dfs(net, include_results=True, include_empty_tables=False)
            _write_sheets(sheets, scratch, index=True)
        else:
            scratch.write_text(pp.to_json(net), "utf-8")


def write_table(table: pd.DataFrame, path: Path) -> None:
    write_tables({"table": table}, path)


def write_tables(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet each if the name ends in .xlsx, and else the first as CSV."""
    sheets = {name: _in_plain_cells(table) for name, table in tables.items()}
    with atomically(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            _write_sheets(sheets, scratch, index=False)
        else:
            first = next(iter(sheets.values()))
            first.map(_as_text).to_csv(scratch, index=False, encoding="utf-8-sig")


def _in_plain_cells(table: pd.DataFrame) -> pd.DataFrame:
    zoned = table.select_dtypes("datetimetz")  # Excel knows no time zones
    table = table.astype(dict.fromkeys(zoned, str))
    return table.map(lambda cell: listed(cell, len(cell)) if isinstance(cell, list) else cell)


def _as_text(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def _write_sheets(sheets: Mapping[str, pd.DataFrame], path: Path, *, index: bool) -> None:
    unwritable = require("openpyxl.utils.exceptions", "excel").IllegalCharacterError
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in sheets.items():
            try:
                table.to_excel(writer, sheet_name=name, index=index)
            except unwritable as error:
                raise InputError(
                    f"The table {name} has a control character, which Excel cannot store. "
                    "Write JSON or CSV instead."
                ) from error
            for row in writer.sheets[name].iter_rows():
                for cell in row:
                    if cell.data_type in ("f", "e"):  # taken for a formula, or for its error
                        cell.data_type = "s"
