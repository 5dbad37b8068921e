"""Keep former module paths importable, since a pickle names the module of each class."""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_HOMES = {  # in the format versions 1 and 2, and today
    "net.change": "results.change",
    "net.limits": "limits.overrides",
    "planning.hosting.table": "studies.hosting.table",
    "planning.restoration": "studies.restoration.result",
    "planning.scheduling.result": "studies.scheduling.result",
    "planning.security.indices": "studies.reliability.indices",
    "planning.security.table": "studies.contingencies.table",
    "record": "results.record",
    "result": "results.result",
    "search.exact": "search.proof.exact",
    "search.exhaustive": "search.proof.exhaustive",
    "search.params": "search.harmony.params",
    "study.comparison": "studies.comparison.result",
}
_RENAMED = {"Limits": "Overrides"}


class _FormerHome(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if not name[:1].isupper():
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        home = _HOMES[self.__name__.removeprefix("pp_reconfig.")]
        return getattr(import_module(f"pp_reconfig.{home}"), _RENAMED.get(name, name))


def keep_former_homes() -> None:
    for name in _HOMES:
        sys.modules[f"pp_reconfig.{name}"] = _FormerHome(f"pp_reconfig.{name}")
