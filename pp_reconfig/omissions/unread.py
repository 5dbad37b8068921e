"""What a row of the net can state that a study does not model, and the remedy for each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.limits.supply import NO_BOUND
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.demand import CONSUMERS, power_mw
from pp_reconfig.net.options import UNBALANCED, Options
from pp_reconfig.net.switches import FUSE_OHM
from pp_reconfig.net.taps.changers import GivenTaps
from pp_reconfig.net.validate import ELEMENT_TABLES, FAULTABLE, numbers


class Scope(NamedTuple):
    """What a study does, as far as that decides what it leaves out."""

    study: str
    limits: Overrides
    options: Options
    has_cases: bool = False
    has_power_flow: bool = True
    counts_outages: bool = False
    grows: bool = False
    adds_generation: bool = False
    profiles: Tables | None = None
    locked: Sequence[int] = ()
    constraints: Sequence[str] = ()
    taps: GivenTaps = False

    @property
    def restores(self) -> bool:
        return self.has_power_flow and self.study in ("restore", "contingencies", "reliability")


class Unread(NamedTuple):
    table: str
    finding: str
    remedy: str
    rows: Callable[[pd.DataFrame], Array]
    warns: bool = True
    """False if the result lists it without a warning: the caller chose it, or it seldom matters."""


class Bound(NamedTuple):
    """A range for a result of `runpp`, which converters fill as a rule, and no study keeps."""

    table: str
    quantity: str
    remedy: str
    is_optional: bool = False
    """True if an option of `runpp` would keep the bound."""


def open_bounds(options: Options) -> Iterator[Bound]:
    if not options.get("enforce_q_lims"):
        remedy = 'Pass pf_options={"enforce_q_lims": True}'
        yield Bound("gen", "q_mvar", remedy, True)
        yield from (Bound("dcline", f"q_{end}_mvar", remedy, True) for end in ("from", "to"))
    yield Bound("gen", "vm_pu", "Move it to the same column of net.bus")
    yield Bound("ext_grid", "q_mvar", _check("ext_grid"))


def unread(scope: Scope) -> Iterator[Unread]:
    if scope.has_power_flow:
        yield from _limits(scope)
        yield from _power_flow(scope.options)
    yield from _faults(scope)


def _limits(scope: Scope) -> Iterator[Unread]:
    for table, quantity, remedy, is_optional in open_bounds(scope.options):
        # A generator without bounds would hold its voltage against any new power.
        misleads = scope.grows and is_optional
        yield _no_limit(table, f"min_{quantity}", f"max_{quantity}")._replace(
            remedy=remedy, warns=misleads
        )
    for table in ("ext_grid", "gen"):
        finding = "no study keeps a min_p_mw above 0"
        yield Unread(table, finding, _check(table), partial(_must_give, table))
    yield _no_limit("dcline", "min_p_mw", "max_p_mw")
    yield _no_limit("bus_dc", "min_vm_pu", "max_vm_pu")
    yield _no_limit("line_dc", "max_i_ka", "max_loading_percent")


def _power_flow(options: Options) -> Iterator[Unread]:
    for table in ("line", "line_dc") * (not (options.get("tdpf") or options.get(UNBALANCED))):
        yield _needs_option(table, "tdpf", 0, "tdpf", options)
        if not options.get(option := "consider_line_temperature"):
            yield _needs_option(table, "temperature_degree_celsius", 20, option, options)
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


def _faults(scope: Scope) -> Iterator[Unread]:
    for table in sorted(set(ELEMENT_TABLES).difference(FAULTABLE)):
        remedy = "Mark its bus, or take it out of service"
        finding = "faulted is not read in this table"
        yield Unread(table, finding, remedy, lambda rows: numbers(rows, "faulted") == 1)
    if scope.restores or scope.counts_outages:
        remedy = "Put it as a load at its converter's bus"
        finding = "p_dc_mw is not counted as load without supply"
        yield Unread("load_dc", finding, remedy, lambda rows: numbers(rows, "p_dc_mw") != 0)
        finding = "a negative p_mw is not counted as load without supply"
        yield Unread("sgen", finding, "Make it a load", lambda rows: rows.p_mw * rows.scaling < 0)
    if scope.restores:
        finding = "its negative power does not trip in an outage, as a plant does"
        for table in CONSUMERS:
            yield Unread(table, finding, "Make it an sgen", partial(_feeds_in, table, scope))
    if scope.counts_outages or scope.study == "contingencies":
        for table in ("impedance", "tcsc", "dcline", "line_dc"):
            finding, remedy = "its own faults are not studied", "Take it out of service to try one"
            yield Unread(table, finding, remedy, lambda rows: np.ones(len(rows), bool), False)
    if scope.counts_outages:
        for table in ("line", "trafo"):
            finding = "its parallel units fail together, at the rate of one"
            yield Unread(table, finding, "Give each a row", lambda rows: rows.parallel > 1, False)
        for table in ("motor", "ward", "xward"):
            finding, remedy = "customers is not given", "Give it, for SAIFI and SAIDI"
            yield Unread(
                table, finding, remedy, lambda rows: np.isnan(numbers(rows, "customers")), False
            )


def _check(table: str) -> str:
    return f"Check net.res_{table} in the answer"


def _no_limit(table: str, *columns: str) -> Unread:
    finding = f"no study keeps {' and '.join(columns)}"
    return Unread(table, finding, _check(table), lambda rows: _is_set(rows, *columns))


def _needs_option(table: str, column: str, usual: float, option: str, options: Options) -> Unread:
    return Unread(
        table,
        f"{column} is not used, as in runpp",
        f'Pass pf_options={{"{option}": True}}',
        lambda rows: np.abs(numbers(rows, column) - usual) > 0,
        warns=option not in options,
    )


def _is_set(rows: pd.DataFrame, *columns: str) -> Array:
    return np.any([np.abs(numbers(rows, column)) < NO_BOUND for column in columns], axis=0)


def _must_give(table: str, rows: pd.DataFrame) -> Array:
    is_source = (table == "ext_grid") | (numbers(rows, "slack") == 1)
    return is_source & (numbers(rows, "min_p_mw") > 0)


def _feeds_in(table: str, scope: Scope, rows: pd.DataFrame) -> Array:
    feeding = power_mw(table, rows) < 0
    if (
        table == "load"
        and (given := (scope.profiles or {}).get((table, "p_mw"))) is not None
        and given.size
    ):
        feeding |= rows.index.isin(given.columns[given.to_numpy(float).min(axis=0) < 0])
    return feeding


def _is_idle_tap(tap: str, rows: pd.DataFrame, *, of_simbench: bool) -> Array:
    moved = np.abs(numbers(rows, f"{tap}_pos") - numbers(rows, f"{tap}_neutral")) > 0
    has_table = numbers(rows, f"{tap}_dependency_table") == 1
    is_idle = pd.isna(rows.get(f"{tap}_changer_type", "")) & ~has_table
    return moved & is_idle & (("autoTap" in rows) == of_simbench)
