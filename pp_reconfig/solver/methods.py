"""The methods by name."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from types import NoneType
from typing import Any

from pp_reconfig.errors import InputError, listed, refuse, unknown
from pp_reconfig.search.descent import branch_exchange
from pp_reconfig.search.exact import ExactParams, exact
from pp_reconfig.search.exhaustive import ExhaustiveParams, exhaustive
from pp_reconfig.search.harmony import harmony_search
from pp_reconfig.search.params import HarmonyParams
from pp_reconfig.search.run import Method

Params = HarmonyParams | ExhaustiveParams | ExactParams | None

_METHODS: dict[str, tuple[Callable[..., str], type]] = {
    "hs": (partial(harmony_search, adaptive=False, relinking=False), HarmonyParams),
    "ihs": (partial(harmony_search, adaptive=True, relinking=False), HarmonyParams),
    "ihs_pr": (partial(harmony_search, adaptive=True, relinking=True), HarmonyParams),
    "branch_exchange": (branch_exchange, NoneType),
    "exhaustive": (exhaustive, ExhaustiveParams),
    "exact": (exact, ExactParams),
}


def method_named(name: str, params: Params = None) -> Method:
    function, kind = _METHODS[name]
    return partial(function, params=params or kind())


def default_params(names: list[str]) -> Any:
    """The parameters of the first of these methods that has any."""
    refuse(problem for name in names for problem in method_problems(name, None))
    kinds = [kind for name in names if (kind := _METHODS[name][1]) is not NoneType]
    if not kinds:
        raise InputError(f"The method {listed(names)} has no parameters. Leave them out.")
    return kinds[0]()


def takes(name: str, params: Any) -> bool:
    return name in _METHODS and isinstance(params, _METHODS[name][1])


def method_problems(name: Any, params: Any) -> Iterator[str]:
    if not isinstance(name, str) or name not in _METHODS:
        yield unknown("method", name, _METHODS)
    elif params is not None and not isinstance(params, kind := _METHODS[name][1]):
        wanted = "no params" if kind is NoneType else f"params={kind.__name__}(...)"
        yield f"The method {name!r} takes {wanted}, not a {type(params).__name__}."
