"""How kernels are compiled."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they do without numba's reference counting (`_nrt`), which would
# touch every array of a named tuple at every call.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "nsz"}}
_KERNEL_PACKAGES = ("grid", "objectives", "search", "sweep")
"""Where kernels are, and all the functions and constants that they use."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code for later processes."""
    # numba names its cache by this, and would miss a change to a callee in another file.
    function.__qualname__ += f"_{_digest_of_sources()}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the installation nor the home folder is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))


def part(function: Function) -> Function:
    """Compile a function that only kernels call."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**wrappers, **_OPTIONS)(function))


def shared(function: Function) -> Function:
    """A function that Python runs as it is, and that kernels can call too."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


@cache
def _digest_of_sources() -> str:
    package = Path(__file__).parent
    sources = [path for name in _KERNEL_PACKAGES for path in (package / name).rglob("*.py")]
    text = b"".join(path.read_bytes() for path in sorted([Path(__file__), *sources]))
    return hashlib.sha256(text).hexdigest()[:12]


class _Notice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("pp_reconfig."):
            self.given = True
            logging.getLogger("pp_reconfig").warning(
                "pp_reconfig is compiling its kernels, which takes up to 30 s after installing."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
