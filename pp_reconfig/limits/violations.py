"""Tables of violated limits and of extremes, and their rows in words."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.grid.limits import LIMIT_TOLERANCE, signed_excess
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.reading import Reading
from pp_reconfig.limits.constraint import by_element
from pp_reconfig.limits.judge import Judge, keys_of
from pp_reconfig.limits.kind import kind_of
from pp_reconfig.limits.loading import is_rated
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.voltage import UNLIMITED_PU
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.plants import WITH_PLANTS_OFF
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.tables import RATED

COLUMNS = ["element", "index", "value", "limit"]
NO_SOLUTION = "power flow"
"""In `violations`, the element of a time step in which no state converges."""
LISTED_CASES = 100
"""The most cases in which one element's violation is listed."""


def violations_of(mapped: MappedNet, reading: Reading, among: Array | bool = True) -> pd.DataFrame:
    """The limits that a reading violates, worst first. `case` is a column of the reading."""
    return by_element(judge_of(mapped).violations(reading.values, among), mapped, reading)


def worst_first(violations: pd.DataFrame) -> pd.DataFrame:
    """Sort violations, which may be from several readings, by their relative excess."""
    limit = violations.limit.abs().replace(0.0, 1.0)
    severity = ((violations.value - violations.limit).abs() / limit).to_numpy()
    return violations.iloc[np.argsort(-severity, kind="stable")]


def is_among_worst(ordered: pd.DataFrame) -> pd.Series:
    """By row of sorted violations, whether it is among the `LISTED_CASES` worst of its limit."""
    return ordered.groupby(keys_of(ordered), sort=False, dropna=False).cumcount() < LISTED_CASES


def extremes_of(net: Net, judge: Judge, values: Array) -> pd.DataFrame:
    """Tabulate the lowest and highest voltage, the highest loading, and the highest unbalance.

    The loading is there if anything is rated, and the unbalance on three phases. The table is
    shaped like `violations`, with NaN for a limit that is not set.
    """
    names, limits = judge.names, judge.limits
    tables = np.where(np.arange(len(names)) < judge.swept, names["table"], "").astype("U9")
    of_phases, found = np.zeros(len(names), bool), {}
    if judge.has_phases:
        of_phases[:] = [bool(kind and kind.needs_phases) for kind in names["kind"]]
    unbalances, tables = of_phases & (tables == "bus"), np.where(of_phases, "", tables)
    rated, lines, buses = np.isin(tables, RATED), tables == "line", tables == "bus"
    rated[lines] = is_rated(net)[names["row"][lines]]
    for title, among, side, sign in (
        ("lowest voltage", buses, "low", -1),
        ("highest voltage", buses, "high", 1),
        ("highest loading", rated, "high", 1),
        ("worst unbalance", unbalances, "high", 1),
    ):
        peaks = np.where(among, np.fmax.reduce(sign * values, axis=1), np.nan)
        if not np.isnan(peaks).all():
            # The first of equals, such as lines in series: rounding differs between machines.
            peak = np.nanmax(peaks)
            row = np.isclose(peaks, peak, rtol=LIMIT_TOLERANCE, atol=0).argmax()
            is_set = among is rated or UNLIMITED_PU[0] < limits[side][row] < UNLIMITED_PU[1]
            found[title] = (row, sign * peak, limits[side][row] if is_set else np.nan)
    rows, peaks, bounds = map(np.array, zip(*found.values(), strict=True))
    extremes = judge.table(rows, peaks, bounds).set_axis(list(found))
    if judge.has_phases:
        extremes["kind"] = [kind.name for kind in names["kind"][rows]]
    return extremes


def nearest_fault_limits(judge: Judge, values: Array) -> pd.DataFrame:
    """Tabulate, by heading, the limit of each kind that is nearest or most violated.

    All columns of `values` count. The table is shaped like `violations`.
    """
    beyond, found = np.nan_to_num(signed_excess(judge.limits, values), nan=-np.inf), {}
    for kind, _, block in judge.blocks:
        row, column = np.unravel_index(beyond[block].argmax(), beyond[block].shape)
        if kind.heading and np.isfinite(value := values[row := block.start + row, column]):
            low, high = judge.limits[["low", "high"]][row]
            limit = low if np.isfinite(low) else high
            found[kind.heading] = (*judge.names[["table", "label"]][row], value, limit, kind.name)
    return pd.DataFrame.from_dict(found, orient="index", columns=[*COLUMNS, "kind"])


def describe(row: Any) -> str:
    """A row of `violations` in words."""
    if row.element == NO_SOLUTION:
        return "the power flow has no solution"
    when = WITH_PLANTS_OFF if row.get("plants_off", False) else ""
    return kind_of(row).violation(row.element, row["index"], row.value, row.limit) + when


def worst_of(violations: pd.DataFrame) -> str:
    """The first row of `violations` in words, and how many there are. Empty without any."""
    if violations.empty:
        return ""
    return f"worst of {len(violations):,}: {describe(violations.iloc[0])}"


def violated(violations: pd.DataFrame) -> str:
    """Name the elements and quantities whose limits are in `violations`."""
    rows = violations.drop_duplicates(keys_of(violations)).itertuples(index=False)
    return listed(kind_of(row).subject(*row[:2]) for row in rows)
