"""The methods by name."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from types import NoneType
from typing import Any

import numpy as np

from pp_reconfig.errors import InputError, listed, refuse, unknown
from pp_reconfig.search.harmony.method import hs, ihs, ihs_pr
from pp_reconfig.search.harmony.params import HarmonyParams
from pp_reconfig.search.local.descent import branch_exchange
from pp_reconfig.search.proof.exact import ExactParams, exact
from pp_reconfig.search.proof.exhaustive import ExhaustiveParams, exhaustive
from pp_reconfig.search.run import Method

Params = HarmonyParams | ExhaustiveParams | ExactParams | None
OwnMethod = Callable[[Any, np.random.Generator], object]
"""A caller's function of a `Problem` and a random generator."""

METHODS: dict[str, tuple[Callable[..., str], type]] = {
    "hs": (hs, HarmonyParams),
    "ihs": (ihs, HarmonyParams),
    "ihs_pr": (ihs_pr, HarmonyParams),
    "branch_exchange": (branch_exchange, NoneType),
    "exhaustive": (exhaustive, ExhaustiveParams),
    "exact": (exact, ExactParams),
}


def method_named(name: str, params: Params = None) -> Method:
    function, kind = METHODS[name]
    return partial(function, params=params or kind())


def name_of(method: str | OwnMethod) -> str:
    while isinstance(method, partial) and not hasattr(method, "__name__"):
        method = method.func
    return str(getattr(method, "__name__", type(method).__name__) if callable(method) else method)


def default_params(names: list[str]) -> Any:
    """The parameters of the first of these methods that has any."""
    refuse(problem for name in names for problem in method_problems(name, None))
    kinds = [kind for name in names if (kind := METHODS[name][1]) is not NoneType]
    if not kinds:
        raise InputError(f"The method {listed(names)} has no parameters. Leave them out.")
    return kinds[0]()


def takes(method: Any, params: Any) -> bool:
    known = isinstance(method, str) and method in METHODS
    return known and isinstance(params, METHODS[method][1])


def method_problems(name: Any, params: Any) -> Iterator[str]:
    if callable(name):
        if params is not None:
            yield f"The method {name_of(name)} takes no params. Bind its own by functools.partial."
    elif not isinstance(name, str) or name not in METHODS:
        yield unknown("method", name, METHODS)
    elif params is not None and not isinstance(params, kind := METHODS[name][1]):
        wanted = "no params" if kind is NoneType else f"params={kind.__name__}(...)"
        yield f"The method {name!r} takes {wanted}, not a {type(params).__name__}."
