"""Find everything that is wrong with a net, in one pass."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.errors import InputError, listed, plural, refuse, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.equivalent import part_tap_tables
from pp_reconfig.net.tables import (
    FAULTABLE,
    MARKS,
    SWITCHED,
    TERMINALS,
    UNSUPPLIED,
    bus_columns,
    numbers,
    source_buses,
)

RATINGS = {"line": "max_i_ka", "switch": "in_ka"}
"""By table, the column of ratings in which converters write 0 for "unknown"."""
ALPHA_PER_KELVIN = 0.004
"""The temperature coefficient that pandapower assumes for a net without `alpha`."""
_WINDINGS = ("hv", "mv", "lv")
_PHASES = "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar scaling"
_SHARES = "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent"
# By table: the columns that must be finite, and those that must be positive too.
_NUMBERS = {
    "bus": ("", "vn_kv"),
    "line": ("r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km", "length_km parallel"),
    "trafo": (
        "vk_percent vkr_percent pfe_kw i0_percent shift_degree",
        "sn_mva vn_hv_kv vn_lv_kv parallel df",
    ),
    "trafo3w": (
        " ".join(f"vk_{side}_percent vkr_{side}_percent" for side in _WINDINGS),
        " ".join(f"sn_{side}_mva vn_{side}_kv" for side in _WINDINGS),
    ),
    "impedance": ("rft_pu xft_pu rtf_pu xtf_pu", "sn_mva"),
    "load": (f"p_mw q_mvar scaling {_SHARES}", ""),
    "sgen": ("p_mw q_mvar scaling", ""),
    "storage": ("p_mw q_mvar scaling", ""),
    "motor": ("pn_mech_mw loading_percent scaling", "cos_phi efficiency_percent"),
    "asymmetric_load": (_PHASES, ""),
    "asymmetric_sgen": (_PHASES, ""),
    "gen": ("p_mw scaling", "vm_pu"),
    "ext_grid": ("va_degree", "vm_pu"),
    "shunt": ("p_mw q_mvar step", ""),
    "ward": ("ps_mw qs_mvar pz_mw qz_mvar", ""),
    "xward": ("ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm", "vm_pu"),
    "tcsc": ("", ""),
    "dcline": ("p_mw", ""),
    "switch": ("", ""),
}
ELEMENT_TABLES = tuple(_NUMBERS)
_TRUTH = {True: True, False: False, "true": True, "false": False, "1": True, "0": False}


def checked_copy(net: Net) -> tuple[Net, list[str]]:
    """A working copy with proper column types, and the problems that no cast can mend."""
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(
            f"Expected a pandapower net, not {type(net).__name__}. "
            "read_net(path) reads one from a file, and networks.load(name) gives a benchmark."
        )
    work = working_copy(net)
    tables = [table for table in _NUMBERS if len(work[table])]
    refuse(problem for table in tables for problem in _layout(work, table))
    problems = [problem for table in tables for problem in _values(work, table)]
    for table, column in RATINGS.items():
        if column in work[table]:
            rating = numbers(work[table], column)
            work[table][column] = np.where(rating == 0, np.nan, rating)
    part_tap_tables(work)
    _fill_blanks(work)
    return work, [*problems, *_sources(work), *_switches(work), *_physics(work)]


def amounts_of(table: str) -> tuple[list[str], list[str]]:
    """The columns of a table that must be finite, and those that must be positive too."""
    finite, positive = _NUMBERS[table]
    return finite.split(), positive.split()


def valid_copy(net: Net) -> Net:
    """A working copy with proper column types. Raises `InputError` if the net has problems."""
    work, problems = checked_copy(net)
    refuse(problems)
    return work


def warn_of_unknown_ratings(net: Net) -> None:
    zeros = [
        f"net.{table}.{column} is 0 in the rows {listed(net[table].index[rows])}"
        for table, column in RATINGS.items()
        if (rows := numbers(net[table], column) == 0).any()
    ]
    if zeros:
        warn(f"{'; '.join(zeros)}. These count as unrated. Give each its rating, or NaN for none.")


def complaint(net: Net, table: str, rows: Array, fault: str, remedy: str) -> Iterator[str]:
    """Yield a message that names the `rows` of a table, their fault and its remedy; if any."""
    if rows.any():
        labels = net[table].index[rows]
        yield f"net.{table}, {plural('row', len(labels))} {listed(labels)}: {fault}. {remedy}."


def optional_amount_problems(net: Net, table: str, column: str, remedy: str) -> Iterator[str]:
    """Yield a complaint if an optional column is negative or not finite. NaN is allowed."""
    if column in net[table]:
        values = numbers(net[table], column)
        wrong = net[table][column].notna().to_numpy() & ~(np.isfinite(values) & (values >= 0))
        yield from complaint(net, table, wrong, f"{column} is negative or not a number", remedy)


def _fill_blanks(net: Net) -> None:
    """For a blank, `runpp` would drop a transformer's iron losses, or fail on a line."""
    if "loss_side" in net.trafo3w:
        sides = net.trafo3w.loss_side.astype(object).fillna("").astype(str).str.strip().str.lower()
        net.trafo3w["loss_side"] = sides.replace("", "hv")
    if np.isfinite(celsius := numbers(net.line, "temperature_degree_celsius")).any():
        net.line["temperature_degree_celsius"] = np.nan_to_num(celsius, nan=20.0)
        net.line["alpha"] = np.nan_to_num(numbers(net.line, "alpha"), nan=ALPHA_PER_KELVIN)


def _layout(net: Net, table: str) -> Iterator[str]:
    frame = net[table]
    flags = ("closed", "et", "element") if table == "switch" else ("in_service",)
    for column in (*flags, *bus_columns(table), *" ".join(_NUMBERS[table]).split()):
        if column not in frame:
            yield f"net.{table} has no column {column!r}. Add it, or run pandapower.convert_format."
    if not pd.api.types.is_integer_dtype(frame.index):
        yield f"net.{table} is not indexed by whole numbers. Move the labels to its column 'name'."
    repeated = frame.index.duplicated()
    yield from complaint(net, table, repeated, "the index repeats", "Give each row its own index")


def _values(net: Net, table: str) -> Iterator[str]:
    frame = net[table]
    flag = "closed" if table == "switch" else "in_service"
    yield from _cast_flag(net, table, flag)
    flags = [*MARKS, "rides_through", *([UNSUPPLIED] if table == "bus" else [])]
    for column in (name for name in flags if name in frame):
        yield from _cast_flag(net, table, column, blank=False)
        if column in MARKS and table not in FAULTABLE:
            fault = f"{column} is set, but only a line, a transformer or a bus can be isolated"
            remedy = "Mark its bus instead, or take it out of service"
            yield from complaint(
                net, table, (frame[column] & frame[flag]).to_numpy(), fault, remedy
            )

    # runpp skips branches that are out of service, but the ties of a net without switches count.
    skipped = table in TERMINALS and not (table == "line" and net.switch.empty)
    used = frame[flag].to_numpy() if skipped else np.ones(len(frame), bool)
    finite, positive = amounts_of(table)
    for column in (*finite, *positive):
        values = numbers(frame, column)
        fault = f"{column} is NaN, infinite or not a number"
        yield from complaint(net, table, used & ~np.isfinite(values), fault, "Give it a value")
        if column in positive:
            fault = f"{column} is zero or negative"
            yield from complaint(net, table, used & (values <= 0), fault, "Make it positive")
        if not isinstance(frame[column].dtype, np.dtype) or frame[column].dtype == object:
            frame[column] = values
    for column in bus_columns(table):
        missing = ~np.isin(_cast_labels(frame, column), net.bus.index)
        remedy = "Name an existing bus, or drop the row"
        yield from complaint(net, table, missing, f"{column} is not in net.bus", remedy)


def _cast_flag(net: Net, table: str, column: str, blank: bool | None = None) -> Iterator[str]:
    frame = net[table]
    if frame[column].dtype != bool:
        cells = (cell.strip().lower() if isinstance(cell, str) else cell for cell in frame[column])
        flags = [blank if pd.isna(cell) or cell == "" else _TRUTH.get(cell) for cell in cells]
        unclear = np.array([flag is None for flag in flags])
        fault = f"{column} is neither true nor false"
        yield from complaint(net, table, unclear, fault, "Set it to True or False")
        frame[column] = np.array(flags, bool)


def _cast_labels(frame: pd.DataFrame, column: str) -> Array:
    if frame[column].dtype not in (np.int64, np.uint32, np.int32):
        values = numbers(frame, column)
        frame[column] = np.where(values == np.round(values), values, -1).astype(np.int64)
    return frame[column].to_numpy()


def _sources(net: Net) -> Iterator[str]:
    if not len(source_buses(net)):
        yield (
            "net.ext_grid: the net has no source in service. "
            "Create an external grid, or a generator with slack=True, at a bus in service."
        )


def _switches(net: Net) -> Iterator[str]:
    if net.switch.empty:
        return
    kinds, buses = net.switch.et.to_numpy(), net.switch.bus.to_numpy()
    elements = _cast_labels(net.switch, "element")
    z_ohm = numbers(net.switch, "z_ohm")
    net.switch["z_ohm"] = np.where(np.isnan(z_ohm), 0.0, z_ohm)
    yield from complaint(net, "switch", np.isinf(z_ohm), "z_ohm is infinite", "Give it a value")
    unclear = ~net.switch.et.isin(list(SWITCHED)).to_numpy()
    yield from complaint(net, "switch", unclear, "et is unknown", "Use 'b', 'l', 't' or 't3'")
    for kind, table in SWITCHED.items():
        rows, positions = kinds == kind, net[table].index.get_indexer(elements)
        remedy = f"Name an existing {table}, or drop the switch"
        fault = f"element is not in net.{table}"
        yield from complaint(net, "switch", rows & (positions < 0), fault, remedy)
        if kind != "b" and len(net[table]):
            astray = rows & (positions >= 0)
            for column in TERMINALS[table]:
                astray &= net[table][column].to_numpy()[positions] != buses
            fault = f"bus is not an end of its {table}"
            yield from complaint(net, "switch", astray, fault, "Correct bus or element")


def _physics(net: Net) -> Iterator[str]:
    line, trafo, load = net.line, net.trafo, net.load
    used = line.in_service.to_numpy(bool) | net.switch.empty
    ideal = used & (numbers(line, "r_ohm_per_km") == 0) & (numbers(line, "x_ohm_per_km") == 0)
    remedy = "Give it one, or replace it with a bus-bus switch"
    yield from complaint(net, "line", ideal, "the line has no impedance", remedy)
    remedy = "Give a positive rating, or NaN for none"
    wrong = used & ((numbers(line, "max_i_ka") < 0) | (numbers(line, "df") <= 0))
    yield from complaint(net, "line", wrong, "max_i_ka is negative, or df is 0 or less", remedy)
    vk, vkr = np.abs(numbers(trafo, "vk_percent")), np.abs(numbers(trafo, "vkr_percent"))
    wrong = trafo.in_service.to_numpy(bool) & ((vkr > vk) | (vk == 0))
    yield from complaint(net, "trafo", wrong, "vk_percent is 0 or below vkr_percent", "Correct it")
    for power in "pq":
        shares = numbers(load, f"const_z_{power}_percent") + numbers(
            load, f"const_i_{power}_percent"
        )
        fault = f"const_z_{power}_percent and const_i_{power}_percent exceed 100 together"
        yield from complaint(net, "load", shares > 100, fault, "Lower them")
