"""Read a net from a name, a file or a folder."""

from __future__ import annotations

import os
from contextlib import suppress
from json import JSONDecodeError
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from pp_reconfig import networks
from pp_reconfig._threads import in_turn, quietly
from pp_reconfig.errors import InputError, ReconfigurationError, require, unknown
from pp_reconfig.io.feeder import read_folder
from pp_reconfig.io.matpower import read_case
from pp_reconfig.io.safety import check_objects, check_size
from pp_reconfig.io.text import decode
from pp_reconfig.net.copies import Net

_PICKLES = (".p", ".pk", ".pkl", ".pickle")
_EXPECTED = (
    "Give a file written by pandapower.to_json or to_excel, a MATPOWER .m case, or a folder with "
    "buses.csv and branches.csv."
)


@in_turn
def read_net(source: str | os.PathLike[str]) -> Net:
    """Read a net as the command line does.

    Parameters
    ----------
    source
        A pandapower JSON or Excel file, a MATPOWER ``.m`` case, a folder with ``buses.csv`` and
        ``branches.csv``, or one of ``networks.names()``. No file is executed: pickles are refused,
        and so are files above 500 MB.

    Examples
    --------
    >>> len(read_net("baran33").bus)
    33
    """
    path = Path(source).expanduser()
    try:
        if path.is_dir():
            return read_folder(path)
        if path.is_file():
            return _read_file(path)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.") from error
    if str(source) in networks.names():
        return networks.load(str(source))
    hint = unknown("benchmark", str(source), networks.names())
    raise InputError(f"There is no file or folder {source}. {hint}")


def _read_file(path: Path) -> Net:
    check_size(path)
    with path.open("rb") as file:
        start = file.read(2)
    if path.suffix.lower() in _PICKLES or start[:1] == b"\x80":
        raise InputError(
            f"{path} is a pickle, and loading one runs code. If you trust it, convert it: "
            "pandapower.to_json(pandapower.from_pickle(path), 'net.json')."
        )
    if path.name.lower() in ("buses.csv", "branches.csv"):
        return read_folder(path.parent)
    if path.suffix.lower() == ".m":
        return read_case(path)
    if start == b"\xd0\xcf":
        raise InputError(f"{path} is in Excel's old format. Open it, and save it as .xlsx.")
    try:
        with quietly():
            net = _read_excel(path) if start == b"PK" else _read_json(path)
        if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
            raise ValueError("it has no buses")
    except (ReconfigurationError, OSError):
        raise
    except Exception as error:  # pandapower's readers raise whatever their parsers do
        raise InputError(f"{path} is damaged, or holds no pandapower net. {_EXPECTED}") from error
    return net


def _read_json(path: Path) -> Net:
    text = decode(path)
    if not text.lstrip().startswith("{"):
        is_table = path.suffix.lower() in (".csv", ".tsv", ".txt")
        fault = "is one table, but a feeder takes two" if is_table else "holds no net"
        raise InputError(f"{path} {fault}. {_EXPECTED}")
    try:
        check_objects(path, text)
    except JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the JSON is broken or cut off at character "
            f"{error.colno}. Save the net again with pandapower.to_json."
        ) from error
    return pp.from_json_string(text, convert=True)


def _read_excel(path: Path) -> Net:
    require("openpyxl", "excel")
    sheets = pd.read_excel(path, sheet_name=None, index_col=0, engine="openpyxl")
    if missing := [name for name in ("bus", "parameters") if name not in sheets]:
        raise InputError(
            f"{path} has no sheet {missing[0]!r}, so is no pandapower net. {_EXPECTED}"
        )
    for sheet in sheets.values():
        for cell in sheet.to_numpy(object).ravel():
            if isinstance(cell, str) and "{" in cell:
                with suppress(JSONDecodeError):  # then it is only text to pandapower too
                    check_objects(path, cell)
    if sheets.keys() & {"bus_geodata", "line_geodata"} and "dtypes" in sheets:
        return _from_version_2(sheets)
    return pp.from_excel(str(path))


def _from_version_2(sheets: dict[str, pd.DataFrame]) -> Net:
    """pandapower 3 stumbles over the sheets in which pandapower 2 kept coordinates."""
    buses, lines = (sheets.pop(f"{table}_geodata", pd.DataFrame()) for table in ("bus", "line"))
    sheets["dtypes"] = sheets["dtypes"][~sheets["dtypes"].element.str.endswith("_geodata")]
    net = from_dict_of_dfs(sheets)
    points = lines.filter(regex=r"^[xy]\d+$").to_numpy(float)
    routes = [row[~pd.isna(row)].reshape(-1, 2).tolist() for row in points]
    net["bus_geodata"] = buses.reindex(columns=["x", "y"]).assign(coords=None)
    net["line_geodata"] = pd.DataFrame({"coords": pd.Series(routes, lines.index, object)})
    pp.convert_format(net)
    return net
