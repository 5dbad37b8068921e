"""What a file may hold before pandapower is allowed to read it."""

from __future__ import annotations

import importlib
import json
import re
import warnings
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pandapower.io_utils import JSONSerializableClass

from pp_reconfig.errors import InputError, listed
from pp_reconfig.io.limits import NET_AS_JSON
from pp_reconfig.net.validate import ELEMENT_TABLES

_MOST_IN_A_TABLE = 16_000_000

# `from_json` imports whichever module a file names, before it checks the class.
_MODULES = re.compile(
    r"numpy|pandas(\.core(\.[a-z]\w*)+)?"
    r"|pandapower\.(auxiliary|control|protection|timeseries)(\.[A-Za-z]\w*)*"
    r"|pp_reconfig\.net\.controller"
)
_CONTROL = re.compile(r"pandapower\.(control|protection|timeseries)\.|pp_reconfig\.")
_NO_FIGURE = re.compile(r"object|(closed|in_service|faulted|isolated|unsupplied|element|\w*bus)$")
_CONTAINERS = {
    "builtins": ("complex", "tuple", "set", "frozenset"),
    "numpy": ("array", "bool", "bool_"),
    "networkx": ("MultiGraph",),
    "geopandas.geodataframe": ("GeoDataFrame",),
    "pandapower.auxiliary": ("pandapowerNet",),
    "pandapower.network": ("pandapowerNet",),  # from pandapower 4
}
_VALUES = (np.number, np.str_, np.datetime64, np.timedelta64, JSONSerializableClass, Enum)


def check_objects(text: str, path: Path) -> None:
    """Refuse JSON that names foreign code or another file, or that would swell when loaded.

    Texts that are nested in it are JSON too, and are checked at any depth.
    """

    def check(entry: dict[str, Any]) -> dict[str, Any]:
        if "_module" not in entry:
            return entry
        module, kind, inner = entry["_module"], entry.get("_class"), entry.get("_object")
        if not _is_data(str(module), str(kind)):
            raise _untrusted(path, f"an object of {module}.{kind}")
        if isinstance(inner, str) and ("{" in inner or kind in ("DataFrame", "Series")):
            try:
                inner = json.loads(inner, object_hook=check)
            except json.JSONDecodeError:
                raise _untrusted(path, f"a {kind} that is not inline JSON") from None
        if isinstance(inner, dict) and _CONTROL.match(str(module)):
            _check_attributes(path, str(module), str(kind), inner)
        for name in types.values() if isinstance(types := entry.get("dtype"), dict) else [types]:
            check_type(name)
        if kind == "DataFrame" and isinstance(inner, dict):  # pandas fills up short rows
            cells = len(inner.get("index", ())) * len(inner.get("columns", ()))
            NET_AS_JSON.check(path, cells, "values in one table", _MOST_IN_A_TABLE)
        return entry

    json.loads(text, object_hook=check)


def check_type(name: object) -> None:
    if re.match(r"[^[]*\d{4}", str(name)):
        raise ValueError("no column has so wide a type")


@cache
def _is_data(module: str, kind: str) -> bool:
    """True if a class that a file names only holds values.

    pandapower before 3.5 calls whatever a file names.
    """
    if module == "shapely" or kind in _CONTAINERS.get(module, ()):
        return True
    if not _MODULES.fullmatch(module):
        return False
    if module.startswith("pandas"):
        return kind in ("DataFrame", "Series") or bool(re.fullmatch(r"([A-Z]\w*)?Index", kind))
    try:
        with warnings.catch_warnings():  # importing pandapower's relays silences all, for good
            found = getattr(importlib.import_module(module), kind)
    except (ImportError, AttributeError):
        return False
    return isinstance(found, type) and issubclass(found, _VALUES)


def _check_attributes(path: Path, module: str, kind: str, attributes: dict[str, Any]) -> None:
    """A controller runs unasked, so it may only do what its class does, to a figure of the net."""
    own = getattr(importlib.import_module(module), kind)
    if methods := [name for name in attributes if callable(getattr(own, name, None))]:
        raise _untrusted(path, f"a {kind} that replaces its own {listed(methods)}")
    table, column = (attributes.get(f"output_{part}") for part in ("element", "variable"))
    if table is not None and (table not in ELEMENT_TABLES or _NO_FIGURE.match(str(column))):
        raise _untrusted(path, f"a {kind} that sets {table!s:.40}.{column!s:.40}")


def _untrusted(path: Path, what: str) -> InputError:
    return InputError(
        f"{path} holds {what}, and loading it could run code or read other files. If you trust "
        "the file, load it with pandapower and call reconfigure from Python."
    )
