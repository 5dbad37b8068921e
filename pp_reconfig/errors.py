"""What pp_reconfig raises and warns."""

from __future__ import annotations

import difflib
import importlib
import inspect
import reprlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import isfinite
from numbers import Integral, Real
from pathlib import Path
from types import FrameType, ModuleType

_notes: ContextVar[tuple[list[str], ...]] = ContextVar("notes", default=())
_is_unheard: ContextVar[bool] = ContextVar("is_unheard", default=False)


class ReconfigurationError(Exception):
    """The base of every error that pp_reconfig raises."""


class InputError(ReconfigurationError, ValueError):
    """The net, a file or an argument is wrong. The message lists each problem and its remedy."""


class UnsupportedError(ReconfigurationError):
    """The chosen method or power flow does not cover this net."""


class ConvergenceError(ReconfigurationError):
    """The power flow converges in no radial state that was tried."""


class MissingExtraError(ReconfigurationError, ImportError):
    """A feature needs a package that is not installed."""


class ReconfigurationWarning(UserWarning):
    """The answer stands, but there is something to know about it.

    That may be a violated limit, a dead bus, a fault, or something in the net that the study does
    not model.
    """


def refuse(problems: Iterable[str]) -> None:
    """Raise one error for all the problems, if there are any."""
    found = list(dict.fromkeys(problems))
    if len(found) == 1:
        raise InputError(found[0])
    if found:
        raise InputError("\n- ".join([f"{len(found)} problems:", *found]))


def is_number(value: object) -> bool:
    """True for a finite number. True and False are none."""
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def count_problems(name: str, value: object, least: int = 0) -> Iterator[str]:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        yield f"{name}={value!r} must be a whole number, at least {least}."


def warn(message: str) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    if _is_unheard.get():
        return
    for notes in _notes.get():
        notes.append(message)
    package, level = str(Path(__file__).parent), 1
    frame: FrameType | None = inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReconfigurationWarning, stacklevel=level)


def warn_once(message: str) -> None:
    """`warn`, unless the running study has said so already."""
    if not any(message in notes for notes in _notes.get()[-1:]):
        warn(message)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Yield a list that collects the text of each `warn`, whatever the filters do with it."""
    notes: list[str] = []
    token = _notes.set((*_notes.get(), notes))
    try:
        yield notes
    finally:
        _notes.reset(token)


@contextmanager
def unheard() -> Iterator[None]:
    """Drop each `warn` of a study that only serves another."""
    token = _is_unheard.set(True)
    try:
        yield
    finally:
        _is_unheard.reset(token)


def plural(noun: str, count: int) -> str:
    return f"{noun}s" if count > 1 else noun


def listed(items: Iterable[object], most: int = 8) -> str:
    """Name the first few items, and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def named(elements: Iterable[tuple[str, object]]) -> str:
    """List elements by table and index."""
    return listed(f"{table} {label}" for table, label in elements)


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest the nearest."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from {listed(known, 20)}."


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.split('.')[0]}, from the extra '{extra}' of pp-reconfig. "
            f'In a clone of the project, run: pip install ".[{extra}]"'
        ) from error


def shown(value: object) -> str:
    """Describe briefly, for a message, a value that a caller's function has returned."""
    shape = getattr(value, "shape", ())
    return f"a {type(value).__name__} of shape {shape}" if shape else reprlib.repr(value)
