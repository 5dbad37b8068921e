"""Read a net from a name, a file or a folder."""

from __future__ import annotations

import os
from contextlib import suppress
from json import JSONDecodeError
from pathlib import Path

import pandapower as pp
import pandas as pd

from pp_reconfig import networks
from pp_reconfig._threads import in_turn, quietly
from pp_reconfig.errors import InputError, ReconfigurationError, require, unknown
from pp_reconfig.io.feeder import read_folder
from pp_reconfig.io.safety import check_objects, check_size
from pp_reconfig.io.tables import decode
from pp_reconfig.net.copies import Net

_PICKLES = (".p", ".pk", ".pkl", ".pickle")


@in_turn
def read_net(source: str | os.PathLike[str]) -> Net:
    """Read a net as the command line does.

    Parameters
    ----------
    source
        A pandapower JSON or Excel file, a folder with ``buses.csv`` and ``branches.csv``, or one
        of ``networks.names()``. Pickles are refused, and so are files above 500 MB.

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
    try:
        with quietly():
            net = _read_excel(path) if start == b"PK" else _read_json(path)
        if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
            raise ValueError("it has no buses")
    except (ReconfigurationError, OSError):
        raise
    except Exception as error:  # pandapower's readers raise whatever their parsers do
        raise InputError(
            f"{path} is not a net that pandapower can read ({error}). Give a file written by "
            "pandapower.to_json or to_excel, or a folder with buses.csv and branches.csv."
        ) from error
    return net


def _read_json(path: Path) -> Net:
    text = decode(path)
    check_objects(path, text)
    return pp.from_json_string(text, convert=True, skip_checks=False)


def _read_excel(path: Path) -> Net:
    require("openpyxl", "excel")
    for sheet in pd.read_excel(path, sheet_name=None, engine="openpyxl").values():
        for cell in sheet.to_numpy(object).ravel():
            if isinstance(cell, str) and "{" in cell:
                with suppress(JSONDecodeError):  # then it is only text to pandapower too
                    check_objects(path, cell)
    return pp.from_excel(str(path))
