"""A net from the workbook that pandapower writes, in any of its versions."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from pp_reconfig.errors import InputError, listed, refuse
from pp_reconfig.io.limits import NET_AS_WORKBOOK
from pp_reconfig.io.safety import check_objects, check_type
from pp_reconfig.io.tables.table import complaint
from pp_reconfig.net.copies import Net
from pp_reconfig.net.validate import ELEMENT_TABLES

Sheets = dict[str, pd.DataFrame]


def read_sheets(path: Path) -> Sheets:
    """Read all sheets of a workbook. Raise unless pandapower can be trusted to load them."""
    if not NET_AS_WORKBOOK.check_workbook(path):
        raise InputError(
            f"{path} has formulas that were never calculated. Open it in Excel, and save it."
        )
    with pd.ExcelFile(path, engine="openpyxl") as book:
        names = list(map(str, book.sheet_names))
        sheets = {"dtypes": _sheet(book, "dtypes", {})} if "dtypes" in names else {}
        types = _types(sheets.get("dtypes", pd.DataFrame()))
        sheets |= {name: _sheet(book, name, types[name]) for name in names if name not in sheets}
    for name, sheet in sheets.items():
        if name in ELEMENT_TABLES:
            refuse(_cell_problems(f"{path}, sheet {name!r}", sheet, types[name]))
        for cell in sheet.select_dtypes(exclude="number").to_numpy(object).ravel():
            if isinstance(cell, str) and ("{" in cell or "[" in cell):
                with suppress(json.JSONDecodeError):  # then it is only text to pandapower too
                    check_objects(cell, path)
    return sheets


def _types(noted: pd.DataFrame) -> dict[Any, dict[Any, str]]:
    """By table and column, the type that pandapower has noted in the sheet "dtypes"."""
    types: dict[Any, dict[Any, str]] = defaultdict(dict)
    for table, column, kind in noted.reindex(columns=["element", "column", "dtype"]).to_numpy():
        types[table][column] = str(kind).lower()
        check_type(kind)
    return types


def _sheet(book: pd.ExcelFile, name: str, types: dict[Any, str]) -> pd.DataFrame:
    """Read one sheet, with its texts as they were typed.

    Texts are boxed while pandas reads, or it takes 007 for 7, and NA for an empty cell.
    """
    texts = ["name", *(column for column, kind in types.items() if kind in ("object", "string"))]
    boxed = {column: _boxed for column in texts if isinstance(column, str)}
    sheet = book.parse(name, index_col=0, converters=boxed)
    for column in sheet.columns.intersection(list(boxed)):
        cells = sheet[column].map(lambda box: np.nan if box[0] == "" else box[0])
        sheet[column] = _as_names(cells) if column == "name" else cells
    return sheet


def _boxed(cell: object) -> tuple[object]:
    return (cell,)


def _cell_problems(where: str, sheet: pd.DataFrame, types: dict[Any, str]) -> Iterator[str]:
    """Yield a complaint about each typed cell that pandapower would take for something else."""
    filled = sheet.notna().any(axis=1).to_numpy()
    if (stray := np.flatnonzero(sheet.index.isna() & filled)).size:
        yield f"{where}, row {listed(stray + 2)}: no index in column A. Delete sums and notes."
        return
    for column in sheet.columns.intersection(list(types)):
        cells, kind = sheet[column], types[column]
        if not kind.startswith(("bool", "float", "int", "uint")):
            continue
        numbers = pd.to_numeric(cells, errors="coerce").astype(float)
        wrong, right = numbers.isna() & cells.notna(), "a number"
        if kind.startswith("bool"):
            wrong = ~numbers.isin([0, 1]) & (cells.notna() | (column in ("closed", "in_service")))
            right = "TRUE or FALSE"
        elif "int" in kind:
            wrong, right = wrong | (numbers % 1 > 0), "a whole number"
        if (wrong := wrong.to_numpy() & filled).any():
            texts = cells.set_axis(np.arange(len(cells)) + 2)[wrong].fillna("").astype(str)
            yield complaint(where, str(column), texts, f"is not {right}. Correct it")


def _as_names(names: pd.Series) -> pd.Series:
    """Turn names into numbers if all are plain numbers, as `pandapower.from_excel` does."""
    are_numbers = names.dropna().astype(str).str.fullmatch("0|[1-9][0-9]{0,14}").all()
    return pd.to_numeric(names) if are_numbers else names


def _as_json(cell: object) -> str:
    return cell if isinstance(cell, str) else json.dumps(cell)


def net_of(sheets: Sheets) -> Net:
    """Make a net of a workbook's sheets, in the version of the format that it was saved in.

    pandapower 3 by itself stumbles over the sheets of versions 1 and 2.
    """
    sheets, parameters = dict(sheets), sheets["parameters"]
    if parameters.columns.tolist() in (["parameter"], ["parameters"]):
        sheets["parameters"] = parameters.astype(object).T.set_axis([0])
        sheets.pop("dtypes", None)  # those of pandapower 1 have no room for empty cells
        if "recycle" in (controllers := sheets.get("controller", pd.DataFrame())):
            controllers["recycle"] = controllers.recycle.map(_as_json)
    geodata = [sheets.pop(f"{table}_geodata", None) for table in ("bus", "line")]
    if "dtypes" in sheets:
        sheets["dtypes"] = sheets["dtypes"][~sheets["dtypes"].element.str.endswith("_geodata")]
    net = from_dict_of_dfs(sheets)
    if str(net.version).startswith("1."):  # empty tables have no sheet, but are converted too
        for name in {"gen", "sgen"} - sheets.keys():
            net[name] = net[name].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    if any(table is not None for table in geodata):
        buses, lines = (pd.DataFrame(table) for table in geodata)
        points = lines.filter(regex=r"^[xy]\d+$").to_numpy(float)
        routes = [row[~pd.isna(row)].reshape(-1, 2).tolist() for row in points]
        net["bus_geodata"] = buses.reindex(columns=["x", "y"]).assign(coords=None)
        net["line_geodata"] = pd.DataFrame({"coords": pd.Series(routes, lines.index, object)})
    return net
