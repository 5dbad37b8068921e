"""Read a net from a file."""

from __future__ import annotations

import re
from importlib.util import find_spec
from json import JSONDecodeError
from pathlib import Path

import pandapower as pp

from pp_reconfig.errors import InputError, ReconfigurationError, warn
from pp_reconfig.io import excel
from pp_reconfig.io.feeder.folder import read_folder
from pp_reconfig.io.limits import NET_AS_JSON
from pp_reconfig.io.matpower import read_case
from pp_reconfig.io.safety import check_objects
from pp_reconfig.io.text import read_text
from pp_reconfig.net.copies import Net

_PICKLES = (".p", ".pk", ".pkl", ".pickle")
_MODULE_OF_VERSION_4 = re.compile(r'("_module"\s*:\s*"pandapower\.)network(?=")')
_EXPECTED = (
    "Give a file written by pandapower.to_json or to_excel, a MATPOWER .m case, or a folder with "
    "buses.csv and branches.csv."
)


def read_file(path: Path) -> Net:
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
        net = _read_excel(path) if start == b"PK" else _read_json(path)
        if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
            raise ValueError("it has no buses")
        if not (is_newer := _is_newer(net)):
            pp.convert_format(net)
    except (ReconfigurationError, OSError):
        raise
    except Exception as error:  # pandapower's readers raise whatever their parsers do
        raise InputError(f"{path} is damaged, or holds no pandapower net. {_EXPECTED}") from error
    if is_newer:
        warn(
            f"{path} was saved by pandapower {net.version}, and is read as it is by "
            f"{pp.__version__}, which may not know all its columns. Update pandapower to be sure."
        )
    return net


def _is_newer(net: Net) -> bool:
    """True if the net's format is later than the installed pandapower's, which would refuse it."""

    def numbers(version: object) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", str(version))[:3]]

    saved = min(numbers(net.version), numbers(net.get("format_version", net.version)))
    return saved > numbers(pp.__format_version__)


def _read_json(path: Path) -> Net:
    NET_AS_JSON.check_bytes(path)
    text = read_text(path)
    if not text.lstrip().startswith("{"):
        is_table = path.suffix.lower() in (".csv", ".tsv", ".txt")
        fault = "is one table, but a feeder takes two" if is_table else "holds no net"
        raise InputError(f"{path} {fault}. {_EXPECTED}")
    try:
        NET_AS_JSON.check_json(path, text)
        check_objects(text, path)
    except JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the JSON is broken or cut off at character "
            f"{error.colno}. Save the net again with pandapower.to_json."
        ) from error
    if not find_spec("pandapower.network"):  # where pandapower 4 has its class of nets
        text = _MODULE_OF_VERSION_4.sub(r"\1auxiliary", text)
    return pp.from_json_string(text)


def _read_excel(path: Path) -> Net:
    sheets = excel.read_sheets(path)
    if missing := [name for name in ("bus", "parameters") if name not in sheets]:
        raise InputError(
            f"{path} has no sheet {missing[0]!r}, so is no pandapower net. {_EXPECTED}"
        )
    return excel.net_of(sheets)
