"""The caller's table of measures: what each row sets, and all that is wrong with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed, plural, refuse, unknown
from pp_reconfig.grid.model import Array
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.copies import Net
from pp_reconfig.net.faults.rates import COLUMNS as FAULT_DATA
from pp_reconfig.net.tables import MARKS, RATED, Element, bus_columns, numbers
from pp_reconfig.net.validate import amounts_of
from pp_reconfig.omissions.schema import is_known

AT_BUSES = ("shunt", "sgen", "load", "storage")
TABLES = (*RATED, "switch", *AT_BUSES)
OWN_COLUMNS = ("element", "index", "cost", "note", "measure", "limit", "case")
"""The last three are those of `Reinforcement.built`, so that it can be offered again."""
MOST_MEASURES, MOST_NAMED = 200_000, 200
LEAST_RATIO = 0.8
"""A winding whose rated voltage is further from its bus's is for another level."""

_POWER = {"q_mvar": 0.0, "scaling": 1.0}
_SHARES = [f"const_{kind}_{power}_percent" for power in "pq" for kind in "zi"]
DEFAULTS: dict[str, dict[str, Any]] = {
    "line": {"g_us_per_km": 0.0, "df": 1.0, "parallel": 1},
    "trafo": {"shift_degree": 0.0, "df": 1.0, "parallel": 1},
    "shunt": {"p_mw": 0.0, "step": 1, "max_step": 1},
    "sgen": {**_POWER, "type": "wye", "current_source": True},
    "load": {**_POWER, "type": "wye", **dict.fromkeys(_SHARES, 0.0)},
    "storage": _POWER,
}
"""The tables that a measure can add a row to, with what pandapower gives one that lacks it."""
_NOT_SEARCHED = (
    *MARKS, *_SHARES, "closed", "et", "z_ohm", "pickup_ka", "operation_cost", "priority",
    "customers", "id_characteristic_table", "tap_dependency_table", "step_dependency_table",
)  # fmt: skip
_OF_TAP_RANGE = ("tap_min", "tap_max", "tap_step_percent", "tap_pos")
_TEXTS = ("name", "type", "std_type", "zone", "geo", "vector_group", "generator_type", "loss_side")


class Rows:
    """Reads the table against a checked net. `values` has, by table, what each of its rows sets.

    Everything is indexed by the position of the row.
    """

    def __init__(self, net: Net, given: Any) -> None:
        _refuse_shape(given)
        self.net, self.given = net, given
        self._cells = cells = given.reset_index(drop=True).replace(r"^\s*$", None, regex=True)
        self.tables = cells["element"].fillna("").astype(str).str.strip().str.lower().to_numpy()
        self.costs, self.labels = numbers(cells, "cost"), numbers(cells, "index")
        self.is_new = cells.get("index", pd.Series(None, cells.index)).isna().to_numpy()
        self._problems: list[str] = []
        self.values = {table: self._read(table) for table in TABLES if table in self.tables}

    def problems(self, profiles: Tables, moving_taps: list[Element]) -> Iterator[str]:
        yield from self._about(self.tables == "", "element is empty. Name a table, such as line")
        for name in sorted(set(self.tables) - {"", *TABLES}):
            text = unknown("element", name, TABLES).removesuffix(".")
            yield from self._about(self.tables == name, text[0].lower() + text[1:])
        is_price = np.isfinite(self.costs) & (self.costs >= 0)
        is_text = np.isnan(self.costs) & self._cells.cost.notna().to_numpy()
        texts = listed((f"{text!r:.30}" for text in self._cells.cost[is_text]), 3)
        yield from self._about(is_text, f"cost {texts} is not a number. Write it without a unit")
        fault = "cost is missing or negative. Give a number, 0 or more"
        yield from self._about(~is_price & ~is_text, fault)
        yield from self._problems
        for table, values in self.values.items():
            for wrong, text in self._held(table, values, profiles, moving_taps):
                yield from self._about(values.index[wrong], text)

    def names(self, rows: Any) -> str:
        """Name rows by their labels or, where those repeat, by their positions."""
        is_unique = self.given.index.is_unique
        labels = (self.given if is_unique else self._cells).index[rows]
        counted = "" if is_unique else " (counted from 0)"
        return f"{plural('row', len(labels))} {listed(labels, MOST_NAMED)}{counted}"

    def _about(self, rows: Any, text: str) -> Iterator[str]:
        if len(self._cells.index[rows]):
            yield f"measures, {self.names(rows)}: {text}."

    def _note(self, wrong: pd.Series, text: str) -> None:
        self._problems += self._about(wrong.index[wrong.to_numpy(bool)], text)

    def _read(self, table: str) -> pd.DataFrame:
        rows, frame = self._cells[self.tables == table], self.net[table]
        is_new = pd.Series(self.is_new[rows.index], rows.index)
        exists = pd.Series(np.isin(self.labels[rows.index], frame.index), rows.index)
        self._note(~is_new & ~exists, f"index is not in net.{table}. Name one of its rows")
        if table not in DEFAULTS:
            self._note(is_new, f"a new {table} cannot be searched. Give the index of one")
        cells = rows.drop(columns=list(OWN_COLUMNS), errors="ignore")
        values = self._with_std_types(table, self._typed(table, cells))
        self._note(exists & cells.isna().all(axis=1), "it changes nothing. Give a new value")
        if table in DEFAULTS and is_new.any():
            values = self._with_defaults(table, values, is_new)
        values = values[exists | (is_new & (table in DEFAULTS))]
        self._check_amounts(table, values)
        return values

    def _typed(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        """The filled columns that the table has, as numbers, flags or text."""
        frame, columns = self.net[table], {}
        for name, cells in rows.dropna(axis=1, how="all").items():
            is_own = (table, name) in FAULT_DATA or name == "rides_through"
            if not (is_own or name in frame or is_known(table, name) or name == "switching_h"):
                hint = unknown("column", name, frame.columns).partition(" Choose")[0]
                self._note(cells.notna(), f"{hint} Put remarks in a column 'note'")
            elif name in _TEXTS or name.endswith(("_side", "_type")):
                columns[name] = cells.astype(object)
            elif name in ("in_service", "rides_through") or _is_flag(frame.get(name)):
                columns[name] = cells.astype(str).str.strip().str.lower().map(_FLAGS)
                self._note(cells.notna() & columns[name].isna(), f"{name} is not True or False")
            elif name in frame and frame[name].dtype == object and not is_known(table, name):
                columns[name] = cells.astype(object)
            else:
                columns[name] = pd.Series(numbers(rows, name), rows.index)
                self._note(cells.notna() & columns[name].isna(), f"{name} is not a number")
        return pd.DataFrame(columns, rows.index)

    def _with_std_types(self, table: str, values: pd.DataFrame) -> pd.DataFrame:
        """Add what `change_std_type` would set. A row's own cells come first."""
        if "std_type" not in values:
            return values
        types = self.net.std_types.get(table, {})
        for name in set(values.std_type.dropna()) - set(types):
            hint = unknown("std_type", name, types).partition(" Choose")[0]
            self._note(values.std_type == name, f"{hint} See net.std_types[{table!r}]")
        data = pd.DataFrame([types.get(name, {}) for name in values.std_type], values.index)
        return values.combine_first(data[data.columns.intersection(self.net[table].columns)])

    def _with_defaults(self, table: str, values: pd.DataFrame, is_new: pd.Series) -> pd.DataFrame:
        new = values[is_new].reindex(columns=values.columns.union(bus_columns(table), sort=False))
        kv = pd.DataFrame({end: new[end].map(self.net.bus.vn_kv) for end in bus_columns(table)})
        for end, levels in kv.items():
            self._note(levels.isna(), f"{end} is missing, or not in net.bus. Name an existing bus")
        defaults = {"in_service": True, **DEFAULTS[table]}
        if table in RATED:
            self._note(new[list(kv)].nunique(axis=1, dropna=False) < 2, "it needs two buses")
        if table == "line":
            fault = "its buses have different vn_kv. Join those by a trafo"
            self._note((kv.from_bus - kv.to_bus).abs() > 1e-9, fault)
        elif table == "shunt":
            defaults |= {"vn_kv": kv.bus, "max_step": new.get("step", pd.Series()).fillna(1)}
        elif table == "trafo" and "tap_neutral" in new:
            defaults["tap_pos"] = new.tap_neutral
        return values.combine_first(pd.DataFrame(defaults, new.index)).infer_objects()

    def _as_found(self, table: str, values: pd.DataFrame) -> pd.DataFrame:
        return self.net[table].reindex(self.labels[values.index]).set_axis(values.index)

    def _check_amounts(self, table: str, values: pd.DataFrame) -> None:
        found, (finite, positive) = self._as_found(table, values), amounts_of(table)
        is_new = pd.Series(self.is_new[values.index], values.index)

        def built(name: str) -> pd.Series:
            own = pd.Series(numbers(values, name), values.index)
            return own.where(own.notna(), numbers(found, name))

        needed = [*finite, *positive, *(["max_i_ka"] if table == "line" else [])]
        lacking = pd.DataFrame({name: built(name).isna() for name in needed}, values.index)
        if "std_type" in values:  # an unknown one has been named
            is_new &= values.std_type.isna() | values.std_type.isin(
                self.net.std_types.get(table, ())
            )
        for names, rows in lacking[is_new].groupby(needed) if needed else ():
            if absent := [name for name, lacks in zip(needed, names, strict=True) if lacks]:
                remedy = "Give that, or a std_type" if table in RATED else "Give that"
                self._note(rows.any(axis=1), f"a new {table} needs {listed(absent)}. {remedy}")
        for name in values.select_dtypes(float).columns.drop("switching_h", errors="ignore"):
            self._note(np.isinf(values[name]), f"{name} is infinite. Give a number")
        for name in values.columns.intersection([*positive, "max_i_ka", "max_loading_percent"]):
            self._note(values[name] <= 0, f"{name} is zero or negative. Make it positive")
        for name in values.columns.intersection(["r_ohm_per_km", "switching_h", "in_ka"]):
            self._note(values[name] < 0, f"{name} is negative. Correct it")
        if "parallel" in values:
            self._note(values.parallel % 1 > 0, "parallel is no whole number. Give a count")
        if "tap_pos" in values:
            is_beyond = (values.tap_pos < built("tap_min")) | (values.tap_pos > built("tap_max"))
            self._note(is_beyond, "tap_pos is beyond tap_min or tap_max. Correct it")
        if table == "line" and "std_type" in values:
            types = self.net.std_types["line"]
            most_kv = values.std_type.map(lambda name: levels_of(types.get(name, {}))[1])
            fault = "its std_type is for a lower voltage. Choose one for this level"
            self._note(built("from_bus").map(self.net.bus.vn_kv) > most_kv, fault)
        for side in ("hv", "mv", "lv") if table.startswith("trafo") else ():
            ratio = built(f"vn_{side}_kv") / built(f"{side}_bus").map(self.net.bus.vn_kv)
            fault = f"vn_{side}_kv does not fit its bus. Choose a type for that voltage"
            self._note((ratio < LEAST_RATIO) | (1 / ratio < LEAST_RATIO), fault)

    def _held(
        self, table: str, values: pd.DataFrame, profiles: Tables, moving_taps: list[Element]
    ) -> Iterator[tuple[Array, str]]:
        """Yield the rows that set what the search must hold, and the message."""
        found, is_new = self._as_found(table, values), self.is_new[values.index]
        labels = self.labels[values.index]
        for name, cells in values.items():
            usual = DEFAULTS.get(table, {}).get(name, True if name == "in_service" else None)
            old = found.get(name, pd.Series(None, values.index)).astype(object).mask(is_new, usual)
            sets = (cells.notna() & (cells != old.where(old.notna(), None))).to_numpy(bool)
            fault = f"{name} cannot be searched"
            if name in _NOT_SEARCHED or (table, name) == ("switch", "type"):
                yield sets, f"{fault}. Leave it empty"
            elif name in bus_columns(table):
                yield sets & ~is_new, f"{fault} in an existing {table}. Offer a new one"
            elif name == "in_service":
                yield sets & (is_new | (table in RATED)), f"{fault} here. Offer a new {table}"
            elif name == "in_ka":
                yield sets & old.isna().to_numpy(), f"{fault} for an unrated switch. Rate it first"
            elif name == "switching_h" and table != "switch":
                yield sets & ~(is_new & (table in RATED)), f"{fault} here. Set it on a switch"
            elif name in _OF_TAP_RANGE:
                moves = np.isin(labels, [label for kind, label in moving_taps if kind == table])
                yield sets & moves, f"{fault} while that tap moves. Give the {name} that it has"
            elif name in ("p_mw", "q_mvar", "scaling"):
                set_by = [at for key in (name, "scaling") for at in profiles.get((table, key), ())]
                yield sets & np.isin(labels, set_by), f"{fault}, since profiles set it. Drop either"


_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def levels_of(line_type: dict[str, Any]) -> tuple[float, float]:
    """The kV above which, and up to which, a type of line is used."""
    levels = {"LV": (0.0, 1.0), "MV": (1.0, 60.0), "HV": (60.0, np.inf)}
    return levels.get(line_type.get("voltage_rating", ""), (0.0, np.inf))


def _is_flag(column: pd.Series | None) -> bool:
    return column is not None and pd.api.types.is_bool_dtype(column)


def _refuse_shape(given: Any) -> None:
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"measures is a {type(given).__name__}. Pass a DataFrame with a row for each thing "
            "that could be built, such as usual_measures(net, ...) or read_measures(path) gives."
        )
    if len(given) > MOST_MEASURES:
        raise InputError(f"measures has {len(given):,} rows. Offer at most {MOST_MEASURES:,}.")
    absent = [name for name in ("element", "cost") if name not in given]
    refuse(f"measures has no column {name!r}. Add it." for name in absent)
    if len(repeated := given.columns[given.columns.duplicated()]):
        raise InputError(f"measures repeats the columns {listed(repeated)}. Keep one of each.")
