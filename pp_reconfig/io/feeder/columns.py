"""Find the columns of a feeder's table by their headings."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from pp_reconfig.errors import InputError, listed, refuse, warn
from pp_reconfig.io.feeder.cells import Cells
from pp_reconfig.io.feeder.headings import Column
from pp_reconfig.io.limits import FEEDER_TABLE
from pp_reconfig.io.tables.delimited import TextTable
from pp_reconfig.io.tables.table import Header, Row, cell_at, is_total, trimmed
from pp_reconfig.io.tables.units import UNITS, is_row_of_units, key
from pp_reconfig.io.text import clean

Columns = Mapping[str, Column]
_FAULTS = {"": "has no unit", "pu": "is per unit, of no known base", "percent": "is in %"}
_ELECTRICAL = re.compile(
    r"[_ (\[/]([km]?(w|var?)|k?a|ohms?|pu)[)\]]?$|^(in[_ ]?service|parallel|scaling)$",
    re.IGNORECASE,
)


def read_table(path: Path, columns: Columns, required: Sequence[str], optional: str) -> Cells:
    """Read a feeder's table. An absent column is empty, and "a|b" in `required` asks for either.

    The `optional` column changes the answer, so a heading that nearly means it is not passed over.
    """
    table = TextTable(path, FEEDER_TABLE)
    if not table.head:
        raise InputError(f"{path} is empty. It needs the columns {_needed(required)}.")
    known = {word for column in columns.values() for word in (*column.spellings, *column.synonyms)}
    fit = {at: len(known.intersection(map(key, row)) - {""}) for at, row in table.head.items()}
    header = table.header_at(max(fit, key=fit.__getitem__))
    table.check_size(FEEDER_TABLE, len(header.cells))
    where = f"{path}, row {header.number}"
    headings = list(_with_units(where, header, columns))
    places = {name: best for name, column in columns.items() if (best := column.places(headings))}
    others = [text for at, text in enumerate(headings) if not any(at in p for p in places.values())]
    refuse(f"{where}: {name} appears twice. Keep one." for name in places if places[name][1:])
    missing = [names.split("|")[0] for names in required if not places.keys() & names.split("|")]
    for name in missing if optional in places else [*missing, optional]:
        refuse(f"{where}: {fault}" for fault in _near_misses(columns[name], others))
    if missing:
        raise InputError(f"{where}: no column {listed(missing)}. It needs {_needed(required)}.")
    _warn_of_unknown(where, others, columns)
    used = {at: name for name, (at,) in places.items()}
    parts = [(block[list(used)], block.iloc[-1]) for block in table.data(header)]
    cells = pd.concat(part for part, _ in parts).map(clean).rename(columns=used)
    if is_total(next(filter(None, map(clean, parts[-1][1])))):
        cells = cells.iloc[:-1]
    return Cells(
        path,
        cells.reindex(columns=list(columns), fill_value="").astype(object),
        table.numerals,
        {name: headings[at] for at, name in used.items()},
        {name: columns[name].spellings[key(headings[at])][1] for at, name in used.items()},
    )


def _needed(required: Sequence[str]) -> str:
    return listed(names.split("|")[0] for names in required)


def _with_units(where: str, header: Header, columns: Columns) -> Iterator[str]:
    """The headings, with the units from the row below or above."""
    above = [row for row in header.above[-1:] if is_row_of_units(row) and trimmed(row)[2:]]
    measured = [column for column in columns.values() if column.unit]
    for at, heading in enumerate(header.cells):
        cells = (cell_at(row, at) for row in (header.units, *above))
        for unit in (cell for cell in cells if key(cell) in UNITS):
            if any(key(heading) in column.synonyms for column in measured):
                heading = f"{heading} {unit}".strip()
            for column in measured:
                _, factor = column.spellings.get(key(heading), (0, None))
                if factor and factor != column.factors.get(key(unit)):
                    raise InputError(
                        f"{where}: the column {heading!r} also has the unit {unit!r}. Keep the "
                        f"right one, as in {column.name}."
                    )
        yield heading


def _near_misses(column: Column, headings: Row) -> Iterator[str]:
    """Say which heading may mean a column that was not found."""
    for heading in headings:
        if (unit := column.unusable_unit(heading)) is not None:
            fault = _FAULTS.get(unit, "is in a unit that cannot be converted")
            yield f"the column {heading!r} {fault}. Give it as {column.name}, or delete it."
        elif difflib.get_close_matches(key(column.name), [key(heading)], cutoff=0.85):
            yield f"is the column {heading!r} meant as {column.name}? Give it that name."


def _warn_of_unknown(where: str, left_out: Row, columns: Columns) -> None:
    unknown = [
        repr(heading)
        for heading in filter(_ELECTRICAL.search, left_out)
        if all(column.unusable_unit(heading) is None for column in columns.values())
    ]
    if unknown:
        warn(
            f"{where}: the column {listed(unknown)} is not known, and is left out. The table can "
            f"have {', '.join(columns)}; for more, build the net in pandapower."
        )
