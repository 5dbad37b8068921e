"""What a file may hold before pandapower is allowed to read it."""

from __future__ import annotations

import importlib
import json
import re
import zipfile
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
from pandapower.io_utils import JSONSerializableClass

from pp_reconfig.errors import InputError

MOST_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 2_000_000_000

# `from_json` imports whichever module a file names, before it checks the class.
_MODULES = re.compile(
    r"numpy|pandas(\.core(\.[a-z]\w*)+)?"
    r"|pandapower\.(auxiliary|control|protection|timeseries)(\.[A-Za-z]\w*)*"
    r"|pp_reconfig\.net\.controller"
)
_CONTAINERS = {
    "builtins": ("complex", "tuple", "set", "frozenset"),
    "numpy": ("array", "bool", "bool_"),
    "networkx": ("MultiGraph",),
    "geopandas.geodataframe": ("GeoDataFrame",),
    "pandapower.auxiliary": ("pandapowerNet",),
}
_VALUES = (np.number, np.str_, np.datetime64, np.timedelta64, JSONSerializableClass, Enum)


def check_size(path: Path) -> None:
    too_large = path.stat().st_size > MOST_BYTES
    if not too_large and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            too_large = sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES
    if too_large:
        raise InputError(
            f"{path} is above the size limit of {MOST_BYTES / 1e6:,.0f} MB "
            f"({MOST_UNPACKED_BYTES / 1e6:,.0f} MB unpacked). Save the net without results and "
            "profiles, or load it with pandapower and call reconfigure from Python."
        )


def check_objects(path: Path, text: str) -> None:
    """Refuse JSON that names foreign code or another file, at any depth of its nested texts."""

    def check(entry: dict[str, Any]) -> None:
        if "_module" not in entry:
            return
        module, kind, inner = entry["_module"], entry.get("_class"), entry.get("_object")
        if not _is_data(str(module), str(kind)):
            raise _untrusted(path, f"an object of {module}.{kind}")
        if isinstance(inner, str) and ("{" in inner or kind == "DataFrame"):
            try:
                json.loads(inner, object_hook=check)
            except json.JSONDecodeError:
                raise _untrusted(path, f"a {kind} that is not inline JSON") from None

    json.loads(text, object_hook=check)


def _is_data(module: str, kind: str) -> bool:
    """Whether the class only holds values. pandapower before 3.5 calls whatever a file names."""
    if module == "shapely" or kind in _CONTAINERS.get(module, ()):
        return True
    if not _MODULES.fullmatch(module):
        return False
    if module.startswith("pandas"):
        return kind in ("DataFrame", "Series") or bool(re.fullmatch(r"([A-Z]\w*)?Index", kind))
    try:
        found = getattr(importlib.import_module(module), kind)
    except (ImportError, AttributeError):
        return False
    return isinstance(found, type) and issubclass(found, _VALUES)


def _untrusted(path: Path, what: str) -> InputError:
    return InputError(
        f"{path} holds {what}, and loading it could run code or read other files. If you trust "
        "the file, load it with pandapower and call reconfigure from Python."
    )
