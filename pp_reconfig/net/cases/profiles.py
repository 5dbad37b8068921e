"""Load cases, as `simbench.get_absolute_values` returns them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_reconfig.errors import listed, unknown
from pp_reconfig.grid.model import Array, Grid
from pp_reconfig.net.cases.durations import hours_by_stamps, stamps_in, warn_of_contradiction
from pp_reconfig.net.cases.stamps import HOUR
from pp_reconfig.net.copies import Net, Variant, working_copy
from pp_reconfig.net.equivalent import voltage_shares
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.options import DEFAULTS, Options
from pp_reconfig.net.phases.loads import ASYMMETRIC, PHASE_COLUMNS, connections, sign_of
from pp_reconfig.net.tables import numbers

Tables = Mapping[tuple[str, str], pd.DataFrame]

# What one unit of a column adds to which field of a node's injection.
_EFFECTS: dict[tuple[str, str], tuple[str, complex]] = {
    ("load", "p_mw"): ("demand", 1),
    ("load", "q_mvar"): ("demand", 1j),
    ("sgen", "p_mw"): ("demand", -1),
    ("sgen", "q_mvar"): ("demand", -1j),
    ("storage", "p_mw"): ("demand", 1),
    ("storage", "q_mvar"): ("demand", 1j),
    ("gen", "p_mw"): ("generation", 1),
    ("gen", "vm_pu"): ("setpoint", 1),
    ("ext_grid", "vm_pu"): ("setpoint", 1),
    **{
        (table, column): ("demand", sign_of(table) * unit)
        for table in ASYMMETRIC
        for column, (_, unit) in PHASE_COLUMNS.items()
    },
}
KEYS = (*_EFFECTS, *((table, "scaling") for table in ("load", "sgen", "storage", "gen")))
_CLIPPED_BY = {
    ("sgen", "p_mw"): "enforce_p_lims",
    ("gen", "p_mw"): "enforce_p_lims",
    ("sgen", "q_mvar"): "enforce_q_lims",
}
_RUNPP_CLIPS = "enforce_p_lims" in DEFAULTS  # since pandapower 3.4


class _Default(float):
    """A `duration_h` that the caller did not give. Signatures show it as 1.0."""

    def __reduce__(self) -> str:
        return "BY_STAMPS" if self is BY_STAMPS else "UNTIMED"


BY_STAMPS = _Default(1.0)
"""The default `duration_h`: as long as the time stamps say, and without any an hour."""
UNTIMED = _Default(1.0)
"""The `duration_h` of a study that does not depend on durations, and so must not warn of them."""


@dataclass(frozen=True)
class Profiles:
    tables: Tables
    hours: Array

    @property
    def labels(self) -> pd.Index:
        return next(iter(self.tables.values())).index

    def when(self, case: int) -> str:
        """Name a load case, for the end of a sentence."""
        return f" in case {self.labels[case]}"

    def unmodelled(self, net: Net, options: Options) -> list[str]:
        """What the sweep cannot follow from case to case."""
        curved = [
            table
            for table in sorted({table for table, _ in self.tables} & {"gen", "sgen"})
            if np.nan_to_num(numbers(net[table], "reactive_capability_curve")).any()
        ]
        enforced = curved if options.get("enforce_q_lims") else []
        return [f"the capability curves of net.{table} over profiles" for table in enforced]

    def set_case(self, net: Net, case: int) -> None:
        """Give a working copy the values of one case."""
        for (table, column), values in self.case(net, case).items():
            net[table][column] = values

    def case(self, net: Net, case: int) -> Variant:
        columns = {}
        for (table, column), frame in self.tables.items():
            columns[table, column] = values = net[table][column].to_numpy(float).copy()
            values[net[table].index.get_indexer(frame.columns)] = frame.iloc[case].to_numpy(float)
        return columns

    def during(self, cases: Array) -> Profiles:
        return Profiles(
            {key: frame.iloc[cases] for key, frame in self.tables.items()}, self.hours[cases]
        )

    def grid(self, mapped: MappedNet, cases: Array, hours: Array | None = None) -> Grid:
        """The grid in the given load cases, each standing for `hours`: by default its own."""
        injections = np.repeat(mapped.grid.injections, len(cases), axis=0)
        buses = len(mapped.net.bus)
        for (table, column), frame in self.tables.items():
            if column == "scaling":  # which is in the power already
                continue
            field, unit = _EFFECTS[table, column]
            elements, rows = mapped.net[table], mapped.net[table].index.get_indexer(frame.columns)
            at = mapped.net.bus.index.get_indexer(elements.bus.to_numpy()[rows])
            share = elements.in_service.to_numpy(float)[rows]
            if field == "setpoint":  # those at one bus agree, so take their mean
                share /= np.maximum(1, np.bincount(at, share, buses)[at])
            else:
                share *= elements.scaling.to_numpy(float)[rows]
                share *= numbers(elements, "slack")[rows] != 1  # which gives whatever is missing
            lowest, highest = _bounds(elements, (table, column), mapped.options)[:, rows]
            values, own = frame.iloc[cases].to_numpy(float), elements[column].to_numpy(float)[rows]
            change = values.clip(lowest, highest) - own.clip(lowest, highest)
            # The copies of a source's node share its setpoint, but not its demand.
            own_bus = mapped.grid.nodes["is_bus"] | (field == "setpoint")
            for target, part in _targets(injections, mapped, (table, column), rows):
                to_buses = sparse.csr_array(
                    (share * part, (np.arange(len(at)), at)), (len(at), buses + 1)
                )
                target += unit * (change @ to_buses)[:, np.where(own_bus, mapped.bus_of, -1)]
        hours = self.hours[cases] if hours is None else hours
        taps = mapped.grid.taps and mapped.grid.taps.in_cases(cases)
        return replace(
            mapped.grid, injections=injections, hours=hours, cases=tuple(cases), taps=taps
        )


def _targets(
    injections: Array, mapped: MappedNet, key: tuple[str, str], rows: Array
) -> Iterator[tuple[Array, Array | float]]:
    """Yield views by case and node of what a column adds to, each with the share of `rows`."""
    net, (table, column), values = mapped.net, key, injections[_EFFECTS[key][0]]
    if values.ndim == 2:
        yield values, 1.0
        if table == "load" and mapped.grid.nodes["is_dependent"].any():
            shares = (np.real if column == "p_mw" else np.imag)(voltage_shares(net.load)[rows])
            yield from zip(np.moveaxis(injections["dependent"], 2, 0), shares.T, strict=True)
        return
    kinds = connections(net, table)[rows]
    phases = [PHASE_COLUMNS[column][0]] if column in PHASE_COLUMNS else [0, 1, 2]
    for kind, phase in product(np.unique(kinds), phases):
        yield values[:, :, kind, phase], (kinds == kind) / len(phases)


def _bounds(elements: pd.DataFrame, key: tuple[str, str], options: Options) -> Array:
    """The range to which `runpp` clips a column."""
    clipped = _RUNPP_CLIPS and options.get(_CLIPPED_BY.get(key, ""))
    low, high = (numbers(elements, f"{end}_{key[1]}" if clipped else "") for end in ("min", "max"))
    return np.where(np.isnan([low, high]), [[-np.inf], [np.inf]], [low, high])


def as_profiles(net: Net, tables: Tables | None, duration_h: Any) -> tuple[Net, Profiles | None]:
    """Read profiles in which `profile_problems` has found nothing wrong. None if they are empty.

    First comes the net that they are for, which is another where they set `scaling`.
    """
    filled = {key: frame for key, frame in (tables or {}).items() if frame.size}
    if not filled:
        return net, None
    labels = next(iter(filled.values())).index
    if duration_h is BY_STAMPS:
        hours = hours_by_stamps(stamps_in(net, filled))
    else:
        hours = _in_hours(duration_h, len(labels)).copy()
        if duration_h is not UNTIMED:
            warn_of_contradiction(labels, hours)
    for table in [table for table, column in filled if column == "scaling"]:
        net = _with_scaling_as_power(net, filled, table)
    return net, Profiles(filled, hours)


def _with_scaling_as_power(net: Net, tables: dict[tuple[str, str], Any], table: str) -> Net:
    """Multiply a profile of `scaling` into the power, in `tables` and in a copy of the net.

    What remains of it is all ones, so that the tables also hold for the caller's net.
    """
    net, scaling = working_copy(net), tables[table, "scaling"].astype(float)
    frame, is_set = net[table], net[table].index.isin(scaling.columns)
    for column in [name for name in ("p_mw", "q_mvar") if (table, name) in _EFFECTS]:
        given = tables.get((table, column), scaling[[]])
        power = given.reindex(columns=given.columns.union(scaling.columns)).fillna(frame[column])
        tables[table, column] = power * scaling.reindex(columns=power.columns, fill_value=1.0)
        frame[column] = frame[column] * frame.scaling.where(is_set, 1.0)
    frame["scaling"], tables[table, "scaling"] = frame.scaling.mask(is_set, 1.0), scaling**0
    return net


def _in_hours(duration_h: Any, count: int) -> Array:
    given = np.atleast_1d(duration_h)
    if pd.api.types.infer_dtype(given) in ("timedelta", "timedelta64"):
        given = pd.to_timedelta(given) / HOUR
    return np.broadcast_to(np.asarray(given, float), count)


def profile_problems(net: Net, tables: Any, duration_h: Any) -> Iterator[str]:
    if tables is None:
        return
    if not isinstance(tables, Mapping):
        yield 'profiles must be a dict such as {("load", "p_mw"): DataFrame(case x element)}.'
        return
    cases = None
    for key, frame in tables.items():
        name = f"profiles[{key!r}]"
        if not isinstance(frame, pd.DataFrame):
            yield f"{name} must be a DataFrame with a row a case and a column an element."
        elif frame.size and key not in KEYS:
            yield unknown("key of profiles", key, map(str, KEYS))
        elif frame.size:
            cases = frame.index if cases is None else cases
            if not frame.index.equals(cases):
                yield (
                    f"{name} has other cases ({len(frame)} rows) than the first table "
                    f"({len(cases)} rows). Give all tables the same index."
                )
            wrong = list(_table_problems(name, frame, net, key[0]))
            yield from wrong or _scaled_to_zero(name, tables, net, key)
    if cases is not None:
        yield from _duration_problems(duration_h, cases)


def _table_problems(name: str, frame: pd.DataFrame, net: Net, table: str) -> Iterator[str]:
    if len(absent := frame.columns[~frame.columns.isin(net[table].index)]):
        yield (
            f"{name} has the columns {listed(map(repr, absent))}, which are not in net.{table}. "
            f"Label each column with the index of its {table}."
        )
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        yield f"{name} repeats the columns {listed(repeated)}. Keep one of each."
    try:
        holes = ~np.isfinite(frame.to_numpy(float))
    except (TypeError, ValueError):
        yield f"{name} holds values that are not numbers. Convert it with pandas.to_numeric."
        return
    if holes.any():
        yield (
            f"{name} is NaN or infinite in the rows {listed(frame.index[holes.any(axis=1)])}, "
            f"columns {listed(frame.columns[holes.any(axis=0)])}. Fill or drop these cases."
        )


def _scaled_to_zero(name: str, tables: Tables, net: Net, key: tuple[str, str]) -> Iterator[str]:
    (table, column), frame = key, tables[key]
    if column in ("scaling", "vm_pu"):
        return
    elements = net[table].loc[frame.columns]
    is_lost = (numbers(elements, "scaling") == 0) & (numbers(elements, "in_service") != 0)
    is_lost &= ~frame.columns.isin(getattr(tables.get((table, "scaling")), "columns", ()))
    if is_lost.any() and len(lost := frame.columns[is_lost & frame.to_numpy(float).any(axis=0)]):
        yield (
            f"{name} would count as 0 for {table} {listed(lost)}, since net.{table}.scaling is 0 "
            "there. Set that to 1, or take those out of service."
        )


def _duration_problems(duration_h: Any, cases: pd.Index) -> Iterator[str]:
    try:
        hours = _in_hours(duration_h, len(cases))
    except (TypeError, ValueError):
        yield f"duration_h must be one number, or one for each of the {len(cases)} cases."
        return
    if not (np.isfinite(hours).all() and (hours >= 0).all() and hours.any()):
        yield "duration_h must be finite and not negative, and above 0 for at least one case."
    if isinstance(duration_h, pd.Series) and not duration_h.index.equals(cases):
        yield "duration_h has another index than the profiles. Reindex it, or pass its values."
