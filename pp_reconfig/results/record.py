"""What it takes to repeat a study, and what it warned of."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, partial, wraps
from importlib.metadata import PackageNotFoundError, version
from platform import python_version
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from pp_reconfig._version import __version__
from pp_reconfig.errors import noting_warnings
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.cases.profiles import BY_STAMPS
from pp_reconfig.net.copies import Net
from pp_reconfig.net.fingerprint import Fingerprint, fingerprint_of
from pp_reconfig.net.options import Options
from pp_reconfig.net.switches import decision
from pp_reconfig.omissions.omission import Omission
from pp_reconfig.omissions.protection import TOPICS
from pp_reconfig.omissions.unread import Scope
from pp_reconfig.results.notes import notes_on
from pp_reconfig.results.studied import StudiedNet, wiring_of

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

MOST_VALUES = 48
"""Of hours. Indices are always listed whole."""


class Command(NamedTuple):
    """What the command line knows of a run."""

    line: str = ""
    digests: tuple[tuple[str, str], ...] = ()  # the name and the SHA-256 of each file read
    filled: tuple[tuple[str, Any], ...] = ()  # by `--fill`
    warnings: tuple[str, ...] = ()  # of reading the files


@dataclass(eq=False, kw_only=True)
class Record:
    """It fills while its study runs. The arguments are text, so that any can be pickled."""

    study: str
    arguments: dict[str, str]
    given: list[str]  # those that differ from their defaults
    warnings: list[str]
    versions: dict[str, str]
    date: datetime = field(default_factory=lambda: datetime.now().astimezone())
    found: pd.Series | None = None  # the decision column
    wiring: pd.DataFrame | None = None
    fingerprint: Fingerprint = field(default_factory=dict)
    limits: Overrides = field(default_factory=Overrides)
    options: Options = field(default_factory=dict)
    not_checked: tuple[str, ...] = ()  # a record stored in format version 2 has none
    unchecked_topics: tuple[str, ...] = TOPICS
    notes: tuple[tuple[str, str], ...] = ()  # rows for the summary
    switchable: list[int] | None = None
    locked: list[int] | None = None
    command: Command = Command()  # noqa: RUF009

    def take_down(self, net: Net, scope: Scope, omitted: list[Omission]) -> None:
        """From a checked net. The first counts, since a caller's own method may read others."""
        if self.found is None:
            table, column = decision(net)
            self.found, self.fingerprint = net[table][column].copy(), fingerprint_of(net)
            self.wiring = wiring_of(net)
            self.limits, self.options = scope.limits, scope.options
            self.switchable, self.locked = scope.switchable, list(scope.locked)
            self.not_checked = tuple(omission.text for omission in omitted)
            self.unchecked_topics = tuple(topic for each in omitted for topic in each.topics)
            self.notes = tuple(notes_on(net, scope.options)) if scope.has_power_flow else ()

    def refuse_another_net(self, work: Net) -> None:
        """Refuse a checked net whose switches are not where the study found them."""
        if self.found is not None and self.wiring is not None:
            table = "switch" if self.found.name == "closed" else "line"
            StudiedNet(wiring=self.wiring).refuse_rewired(work, table)


current_record: ContextVar[Record | None] = ContextVar("record", default=None)


def recorded(study: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Keep a `current_record` while this study runs."""
    signature = inspect.signature(study)
    defaults = {
        name: as_code(parameter.default) for name, parameter in signature.parameters.items()
    }

    @wraps(study)
    def recording(*positional: Any, **keywords: Any) -> Returned:
        try:
            call = signature.bind(*positional, **keywords)
        except TypeError as error:
            raise TypeError(f"{study.__name__}() {error}") from None
        call.apply_defaults()
        for name, value in call.arguments.items():
            call.arguments[name] = list(value) if isinstance(value, Iterator) else value
        texts = {name: as_code(value) for name, value in call.arguments.items() if name != "net"}
        given = [name for name, text in texts.items() if text != defaults[name]]
        with noting_warnings() as warnings:
            record = Record(
                study=study.__name__,
                arguments=texts,
                given=given,
                warnings=warnings,
                versions=versions(),
            )
            token = current_record.set(record)
            try:
                return study(*call.args, **call.kwargs)
            finally:
                current_record.reset(token)

    return recording


@cache
def versions() -> dict[str, str]:
    """Our own is from the code: the metadata of an editable installation can be stale."""
    packages = ("pandapower", "numpy", "scipy", "pandas", "numba")
    found = dict.fromkeys(packages, "(not installed as a package)")
    for name in packages:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return {"pp-reconfig": __version__, **found, "Python": python_version()}


def as_code(value: Any) -> str:
    """An argument as one would type it. What is too large for that is described, in <>."""
    if value is BY_STAMPS:
        return "<by the time stamps, or 1.0>"
    if isinstance(value, pd.DataFrame):
        return f"<{len(value):,} rows, {value.shape[1]:,} columns{_sum_of(value)}>"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {as_code(item)}" for key, item in value.items()) + "}"
    if hasattr(value, "tolist"):
        return as_code(value.tolist())
    if isinstance(value, list | tuple):
        if len(value) > MOST_VALUES and isinstance(value[0], float):
            return f"<{len(value):,} values{_sum_of(value)}>"
        return f"[{', '.join(map(as_code, value))}]"
    if isinstance(value, partial):
        bound = [f"{name}={as_code(item)}" for name, item in value.keywords.items()]
        return f"partial({', '.join([*map(as_code, (value.func, *value.args)), *bound])})"
    return value.__name__ if inspect.isroutine(value) else repr(value)


def _sum_of(values: Any) -> str:
    """Nothing, for input that the study is about to refuse."""
    try:
        return f", sum {np.asarray(values, float).sum():.10g}"
    except (TypeError, ValueError):
        return ""
