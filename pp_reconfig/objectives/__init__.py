"""What a search minimises, a file each. An `Objective` with a `name` can be asked for by it."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from pp_reconfig.errors import unknown
from pp_reconfig.objectives.function import AsArgument, Function
from pp_reconfig.objectives.losses import Losses
from pp_reconfig.objectives.objective import BY_NAME, Criterion, Objective

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = [
    "BY_NAME",
    "DEFAULT",
    "Criterion",
    "Objective",
    "built_in",
    "objective_of",
    "objective_problems",
]

DEFAULT = Losses()


def objective_problems(given: Any) -> Iterator[str]:
    if isinstance(given, type) and issubclass(given, Criterion):
        yield f"objective is the class {given.__name__}. Call it with its arguments."
    elif not (callable(given) or built_in(given)):
        yield (
            f"{unknown('objective', given, BY_NAME)} Or pass Costs(...), Headroom(...), or a "
            "function of an Evaluation."
        )


def built_in(given: Any) -> Objective | None:
    """The built-in objective that a name or a criterion stands for, or None."""
    if isinstance(given, Criterion):
        return given._objective()
    if isinstance(given, str) and given in BY_NAME:
        return BY_NAME[given]()
    return given if isinstance(given, Objective) else None


def objective_of(given: Any, as_argument: AsArgument) -> Objective:
    return built_in(given) or Function(given, as_argument)
