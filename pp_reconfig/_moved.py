"""A pickle names the module of each class, so former modules must stay importable."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_FORMER_HOMES = {  # in format version 1
    "pp_reconfig.search.params": "HarmonyParams",
    "pp_reconfig.search.exact": "ExactParams",
    "pp_reconfig.search.exhaustive": "ExhaustiveParams",
}


class _FormerHome(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name != _FORMER_HOMES[self.__name__]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module("pp_reconfig"), name)


def keep_former_homes() -> None:
    for name in _FORMER_HOMES:
        sys.modules[name] = _FormerHome(name)
