"""What a row of the net can state that a study does not model, and the remedy for each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.options import Options
from pp_reconfig.net.switches import FUSE_OHM
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.taps.changers import GivenTaps

_SHEDDING = ("restore", "planned_outage", "contingencies", "reliability")


class Scope(NamedTuple):
    """What a study does, as far as that decides what it leaves out."""

    study: str
    limits: Overrides
    options: Options
    has_cases: bool = False
    has_power_flow: bool = True
    counts_outages: bool = False
    profiles: Tables | None = None
    locked: Sequence[int] = ()
    switchable: list[int] | None = None
    constraints: Sequence[str] = ()
    taps: GivenTaps = False
    n_minus_1: bool = False

    @property
    def restores(self) -> bool:
        return self.has_power_flow and self.study in _SHEDDING


class Unread(NamedTuple):
    table: str
    finding: str
    remedy: str
    rows: Callable[[pd.DataFrame], Array]
    warns: bool = True
    """False if the result lists it without a warning: the caller chose it, or it seldom matters."""


def unread(scope: Scope) -> Iterator[Unread]:
    if scope.has_power_flow:
        yield from _as_in_runpp()
    if scope.counts_outages or scope.study == "contingencies":
        for table in ("impedance", "tcsc", "dcline", "line_dc"):
            finding, remedy = "its own faults are not studied", "Take it out of service to try one"
            yield Unread(table, finding, remedy, lambda rows: np.ones(len(rows), bool), False)
    for table in ("motor", "ward", "xward") if scope.counts_outages else ():
        finding, remedy = "customers is not given", "Give it, for SAIFI and SAIDI"
        yield Unread(table, finding, remedy, partial(_lacks, "customers"), False)


def _as_in_runpp() -> Iterator[Unread]:
    yield Unread(
        "switch",
        "z_ohm counts only between two buses, as in runpp",
        "Add it to the branch, or set it to 0",
        lambda rows: (rows.et.to_numpy() != "b") & (rows.z_ohm.to_numpy() > FUSE_OHM),
    )
    for table, tap in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        finding = f"{tap}_pos does nothing without a {tap}_changer_type, as in runpp"
        # SimBench, known by its column autoTap, ships its grids so.
        for warns in (True, False):
            rows = partial(_is_idle_tap, tap, of_simbench=not warns)
            yield Unread(table, finding, 'Set that to "Ratio"', rows, warns)


def _lacks(column: str, rows: pd.DataFrame) -> Array:
    return np.isnan(numbers(rows, column))


def _is_idle_tap(tap: str, rows: pd.DataFrame, *, of_simbench: bool) -> Array:
    moved = np.abs(numbers(rows, f"{tap}_pos") - numbers(rows, f"{tap}_neutral")) > 0
    has_table = numbers(rows, f"{tap}_dependency_table") == 1
    is_idle = pd.isna(rows.get(f"{tap}_changer_type", "")) & ~has_table
    return moved & is_idle & (("autoTap" in rows) == of_simbench)
