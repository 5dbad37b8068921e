"""Results to plain JSON data and back.

Numbers, texts and lists stand for themselves. All else is an object with one key, which names its
form. A large value that comes again, as in the rows of an N-1 table, is stored once among `parts`.
"""

from __future__ import annotations

import datetime as dt
import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.results.record import as_code

PART_CHARACTERS = 300
MOST_CELLS = 300_000_000
_DTYPES = re.compile(
    r"bool(ean)?|[uU]?[iI]nt\d+|[fF]loat\d+|object|str(ing)?|interval|timedelta64\[\w+\]"
    r"|period\[[\w-]+\]"
)
_ZONES = re.compile(r"(?!dateutil)[A-Za-z][\w+:/-]*")  # pandas would open dateutil's as a path
_SCALARS: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    # By form: its type, and the ways there and back.
    "float": (float, repr, float),
    "missing": ((type(pd.NA), type(pd.NaT)), str, {"<NA>": pd.NA, "NaT": pd.NaT}.__getitem__),
    "period": (pd.Period, lambda span: [str(span), span.freqstr], lambda pair: pd.Period(*pair)),
    "duration": (dt.timedelta, lambda span: pd.Timedelta(span).value, pd.Timedelta),
    "datetime": (dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
}


class Encoder:
    def __init__(self, classes: Iterable[type]) -> None:
        self.classes = set(classes)
        self.parts: list[Any] = []
        self._numbers: dict[str, int] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if value is None or isinstance(value, int | str):
            return value
        if isinstance(value, float) and isfinite(value):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, pd.Timestamp):
            return {"stamp": self._column(pd.Index([value]))}
        for form, (kind, there, _) in _SCALARS.items():
            if isinstance(value, kind):
                return {form: there(value)}
        return self._once(self._compound(value))

    def _compound(self, value: Any) -> Any:
        name = type(value).__name__ if type(value) in self.classes else None
        if isinstance(value, pd.DataFrame):
            own = {key: getattr(value, key) for key in type(value)._metadata} if name else {}
            about = self.encode([value.index, value.columns, value.attrs, own])
            return {"table": [name, *about, [self._column(cells) for _, cells in value.items()]]}
        if isinstance(value, pd.Series):
            return {"series": [*self.encode([value.index, value.name]), self._column(value)]}
        if isinstance(value, pd.Index):
            levels = [self._column(value.get_level_values(at)) for at in range(value.nlevels)]
            about = [isinstance(value, pd.MultiIndex), list(value.names), _frequency(value)]
            return {"index": [*self.encode(about), levels]}
        if isinstance(value, np.ndarray):
            return {"array": [list(value.shape), self._column(pd.Series(value.ravel()))]}
        if name:
            names = getattr(value, "_fields", None) or [f.name for f in fields(value) if f.init]
            return {"object": [name, {key: self.encode(getattr(value, key)) for key in names}]}
        if isinstance(value, pd.Interval):
            return {"interval": self.encode([value.left, value.right, value.closed])}
        if isinstance(value, Mapping):
            return {"dict": [self.encode(list(pair)) for pair in value.items()]}
        if isinstance(value, tuple):
            return {"tuple": self.encode(list(value))}
        if isinstance(value, set | frozenset):
            return {"set": self.encode(sorted(value, key=repr))}
        return as_code(value) if callable(value) else str(value)

    def _column(self, cells: pd.Series | pd.Index) -> Any:
        dtype = "interval" if isinstance(cells.dtype, pd.IntervalDtype) else str(cells.dtype)
        if dtype == "category":
            kinds = cells.array
            return self._once(
                {"categories": self.encode([kinds.codes, kinds.categories, kinds.ordered])}
            )
        if cells.dtype.kind == "M":
            stamps = pd.DatetimeIndex(cells)
            zone = stamps.tz and str(stamps.tz)
            if zone and not _ZONES.fullmatch(zone):  # one without a name keeps its first offset
                zone = (
                    str(dt.timezone(stamps.dropna()[0].utcoffset()))
                    if stamps.notna().any()
                    else "UTC"
                )
            return self._once({"stamps": [stamps.unit, zone, stamps.astype(str).tolist()]})
        if dtype == "bool":  # a schedule has millions
            return self._once({"flags": (cells.to_numpy(np.uint8) + ord("0")).tobytes().decode()})
        dtype = dtype if _DTYPES.fullmatch(dtype) else "object"
        return self._once({"column": [dtype, self.encode(cells.tolist())]})

    def _once(self, encoded: Any) -> Any:
        if len(text := json.dumps(encoded)) < PART_CHARACTERS:
            return encoded
        if (number := self._numbers.setdefault(text, len(self.parts))) == len(self.parts):
            self.parts.append(encoded)
        return {"part": number}


class Decoder:
    """It makes only the given classes, and those of pandas and NumPy that are named here."""

    def __init__(self, classes: Iterable[type], parts: list[Any]) -> None:
        self.classes, self.cells = {kind.__name__: kind for kind in classes}, 0
        self.parts: list[Any] = []
        for part in parts:  # each refers only to earlier ones
            self.parts.append(self.decode(part))

    def decode(self, data: Any) -> Any:
        if isinstance(data, list):
            return [self.decode(item) for item in data]
        if not isinstance(data, dict):
            return data
        ((form, content),) = data.items()
        if form in _SCALARS:
            return _SCALARS[form][2](content)
        if form == "object":
            name, given = content
            return self.classes[name](**{key: self.decode(item) for key, item in given.items()})
        return self._compound(form, self.decode(content))

    def _compound(self, form: str, content: Any) -> Any:
        match form, content:
            case "part", number:
                part = self.parts[number]
                return self._counted(part).copy() if hasattr(part, "iloc") else part
            case "table", [name, index, columns, attrs, own, cells]:
                table = pd.DataFrame(dict(enumerate(cells)), pd.RangeIndex(len(index)))
                table = self.classes[name](table) if name else table
                table.index, table.columns, table.attrs = index, columns, attrs
                for key in table._metadata if name else ():
                    setattr(table, key, own[key])
                return table
            case "series", [index, name, cells]:
                return cells.set_axis(index).rename(name)
            case "index", [True, names, _, levels]:
                return pd.MultiIndex.from_arrays(levels, names=names)
            case "index", [False, [name], frequency, [cells]]:
                index = pd.Index(cells, cells.dtype, name=name, tupleize_cols=False)
                return type(index)(index, freq=frequency) if frequency else index
            case "array", [shape, cells]:
                return cells.to_numpy().reshape(shape)
            case "stamp", cells:
                return cells[0]
            case "stamps", [unit, zone, texts] if not zone or _ZONES.fullmatch(zone):
                stamps = pd.to_datetime(texts, utc=True, format="ISO8601")
                return pd.Series(stamps.tz_convert(zone).as_unit(unit))
            case "interval", [left, right, closed]:
                return pd.Interval(left, right, closed)
            case "categories", [codes, categories, is_ordered]:
                return pd.Series(pd.Categorical.from_codes(codes, categories, is_ordered))
            case "flags", text:
                return pd.Series(np.frombuffer(text.encode(), np.uint8) == ord("1"))
            case "column", [dtype, cells] if _DTYPES.fullmatch(dtype):
                return pd.Series(np.fromiter(cells, object), dtype=object).astype(dtype)
            case (("dict" | "tuple" | "set"), items):
                return {"dict": dict, "tuple": tuple, "set": frozenset}[form](items)
        raise ValueError(f"unknown form {form!r}")

    def _counted(self, part: Any) -> Any:
        """A small file could otherwise fill the memory with copies of its parts."""
        self.cells += part.size
        if self.cells > MOST_CELLS:
            raise ValueError("too many cells")
        return part


def _frequency(index: pd.Index) -> str | None:
    return index.freqstr if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) else None
