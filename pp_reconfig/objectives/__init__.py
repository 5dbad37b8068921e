"""What a search minimises, a file each. An `Objective` with a `name` can be asked for by it."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from pp_reconfig.errors import unknown
from pp_reconfig.objectives.function import AsArgument, Function
from pp_reconfig.objectives.losses import Losses
from pp_reconfig.objectives.objective import BY_NAME, Objective

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["BY_NAME", "DEFAULT", "Objective", "objective_of", "objective_problems"]

DEFAULT = Losses()


def objective_problems(given: Any) -> Iterator[str]:
    named = isinstance(given, str) and given in BY_NAME
    if not (named or callable(given) or isinstance(given, Objective)):
        yield f"{unknown('objective', given, BY_NAME)} Or pass a function of an Evaluation."


def objective_of(given: Any, as_argument: AsArgument) -> Objective:
    """What a name or a function stands for."""
    if isinstance(given, Objective):
        return given
    return Function(given, as_argument) if callable(given) else BY_NAME[given]()
