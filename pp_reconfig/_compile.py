"""How kernels are compiled, and a clock that leaves that time out."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from pp_reconfig._kernel_cache import keep_on_disk, writable_folder
from pp_reconfig._pauses import explain

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they do without numba's reference counting (`_nrt`), which would
# touch every array of a named tuple at every call.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
}

KERNELS: list[Any] = []
"""The kernels of all modules that have been imported."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code for later processes.

    `compiling/catalogue.py` must list it, with each signature that it is called with.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    keep_on_disk(compiled)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def bound(compiled: Function, *arguments: Any) -> Function:
    """A kernel for the types of these arguments. Finding them anew outweighs a small sweep."""
    return cast(Function, cast(Any, compiled).compile(tuple(map(numba.typeof, arguments))))


def part(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A `part` of an inner loop, where passing whole tuples of arrays would cost the most."""
    return cast(
        Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    )


def pasted(function: Function) -> Function:
    """A `part` that calls many others. Compiled apart, it would have them all optimised again."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def shared(function: Function) -> Function:
    """A function that Python runs as it is, and that kernels can call too."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def either(without: Function, otherwise: Function) -> Function:
    """A `pasted` part that is the first function if its first argument is None, else the second.

    Only that one is compiled. Both name their arguments alike.
    """

    def chosen(*arguments: Any) -> Any:
        return (without if arguments[0] is None else otherwise)(*arguments)

    @overload(chosen, jit_options=_OPTIONS, inline="always", strict=False)
    @wraps(without)
    def choose(*kinds: Any) -> Any:
        return without if isinstance(kinds[0], numba.types.NoneType) else otherwise

    return cast(Function, chosen)


def clock() -> float:
    """Seconds, from any start. They stand still while this thread compiles or loads a kernel."""
    return time.perf_counter() - _compiling.seconds


class _Compiling(threading.local):
    depth = 0
    since = 0.0
    seconds = 0.0


class _Stopwatch(event.Listener):
    def on_start(self, started: Any) -> None:
        if _compiling.depth == 0:
            _compiling.since = time.perf_counter()
        _compiling.depth += 1

    def on_end(self, ended: Any) -> None:
        _compiling.depth -= 1
        if _compiling.depth == 0:
            _compiling.seconds += time.perf_counter() - _compiling.since


class _Compilation(event.Listener):
    """Explains the pause when one of our kernels is not in the cache."""

    def on_start(self, started: Any) -> None:
        if (dispatcher := started.data["dispatcher"]) in KERNELS:
            name = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}"
            explain(name, started.data["args"], is_kept=writable_folder() is not None)

    def on_end(self, ended: Any) -> None:
        pass


_compiling = _Compiling()
event.register("numba:compiler_lock", _Stopwatch())
event.register("numba:compile", _Compilation())
