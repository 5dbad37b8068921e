"""Public calls take turns, and one that fails leaves the net as it was."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from pp_reconfig._pauses import as_one_call

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_turn = threading.RLock()
_undoing: ContextVar[list[Callable[[], None]]] = ContextVar("undoing")


def in_turn(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorate a function so that only one thread at a time runs any function so decorated.

    pandas swaps the warning filters as it works, so two threads in it can leave them changed.
    Waiting costs little, since our kernels hold the interpreter's lock anyway.
    """

    @wraps(function)
    def waiting(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        undoing: list[Callable[[], None]] = []
        token = _undoing.set(undoing)
        try:
            try:
                with _turn:
                    return as_one_call(lambda: function(*arguments, **keywords))
            finally:
                _undoing.reset(token)
        except BaseException:
            with _turn:
                for undo in reversed(undoing):
                    undo()
            raise

    return waiting


def on_failure(undo: Callable[[], None]) -> None:
    """Have `undo` called if the present `in_turn` call ends in an error or Ctrl-C."""
    _undoing.get().append(undo)


def _forget_other_threads() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
