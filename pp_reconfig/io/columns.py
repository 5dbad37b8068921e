"""Find the columns of a feeder's table by their headings."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from pp_reconfig.errors import InputError, listed, refuse, warn
from pp_reconfig.io.allowance import Allowance
from pp_reconfig.io.headings import Column, key
from pp_reconfig.io.tables import FeederTable, Header, body, cell_at, headers, is_total, units_above
from pp_reconfig.io.text import Row, TextTable, clean

Spellings = Mapping[str, tuple[int, float]]
Places = dict[str, list[int]]
"""By column, the positions of the headings that fit it best."""
_FAULTS = {
    "": "has no unit",
    "pu": "is per unit, of no known base",
    "percent": "is in %, of no known base",
}
"""By a heading's unit, what is wrong with that heading."""
_ELECTRICAL = re.compile(
    r"[_ (\[/]([km]?(w|var?)|k?a|ohms?)[)\]]?$|^(in[_ ]?service|parallel|scaling)$", re.IGNORECASE
)


def read_table(
    path: Path,
    columns: Mapping[str, Column],
    required: Sequence[str],
    optional: str,
    allowance: Allowance,
) -> FeederTable:
    """Read a feeder's table. An absent column is empty, and "a|b" in `required` asks for either.

    The `optional` column changes the answer, so a heading that nearly means it is not passed over.
    """
    text = TextTable(path, allowance)
    spellings = {name: column.spellings() for name, column in columns.items()}
    known = {word for name in columns for word in (*spellings[name], *columns[name].synonyms)}
    header = max(
        (header for separator, rows in text.starts.items() for header in headers(rows, separator)),
        key=lambda guess: len(known.intersection(map(key, filter(None, guess.cells))) - {""}),
        default=Header(",", 1, [], [], []),
    )
    where = f"{path}, row {header.number}"
    headings = list(_with_units(where, header, columns, spellings))
    places = {name: best for name in columns if (best := _places(headings, spellings[name]))}
    refuse(_problems(where, headings, places, columns, required, optional))
    left_out = [text for at, text in enumerate(headings) if [at] not in places.values()]
    _warn_of_unknown(where, left_out, columns)
    rows = {}
    for number, row in body(path, text.rows(header.separator), header, []):
        rows[number], last = [clean(cell_at(row, at)) for (at,) in places.values()], row
    if is_total(last):
        rows.popitem()
    cells = pd.DataFrame(list(rows.values()), list(rows), list(places), object)
    found = {name: headings[at] for name, (at,) in places.items()}
    units = {name: spellings[name][key(heading)][1] for name, heading in found.items()}
    cells = cells.reindex(columns=list(columns), fill_value="").astype(object)
    return FeederTable(path, header.separator, cells, found, units)


def _with_units(
    where: str, header: Header, columns: Mapping[str, Column], spellings: Mapping[str, Spellings]
) -> Iterator[str]:
    """The headings, with the units from the row below or above."""
    above = units_above(header.above[-1]) if header.above else []
    measured = {name: column for name, column in columns.items() if column.units}
    for at, heading in enumerate(header.cells):
        for unit in filter(None, (cell_at(header.below, at), cell_at(above, at))):
            if any(column.lacks_unit(heading) for column in measured.values()):
                heading = f"{heading} {unit}".strip()
            for name, column in measured.items():
                _, factor = spellings[name].get(key(heading), (0, None))
                if factor and factor != (column.units or {}).get(key(unit)):
                    raise InputError(
                        f"{where}: the column {heading!r} also has the unit {unit!r}. Keep the "
                        f"right one, as in {name}."
                    )
        yield heading


def _places(headings: Row, spellings: Spellings) -> list[int]:
    ranks = {at: spellings[k][0] for at, k in enumerate(map(key, headings)) if k in spellings}
    best = min(ranks.values(), default=0)
    return [at for at, rank in ranks.items() if rank == best]


def _problems(
    where: str,
    headings: Row,
    places: Places,
    columns: Mapping[str, Column],
    required: Sequence[str],
    optional: str,
) -> Iterator[str]:
    taken = {at for found in places.values() for at in found}
    others = {key(text): text for at, text in enumerate(headings) if at not in taken and key(text)}
    choices = [names.split("|") for names in required]
    missing = [names[0] for names in choices if not places.keys() & names]
    # A table in the manual's own headings may have further columns of any name.
    as_in_manual = all(key(names[0]) in map(key, headings) for names in choices)
    for name, found in places.items():
        if len(found) > 1:
            yield f"{where}: the column {name} appears twice. Keep one."
    for name in missing if optional in places else [*missing, optional]:
        units = ((text, columns[name].unusable_unit(text)) for text in others.values())
        bare, unit = next(((text, unit) for text, unit in units if unit is not None), ("", ""))
        fault = _FAULTS.get(unit, "is in a unit that cannot be converted")
        near = difflib.get_close_matches(key(name), others, 1, cutoff=0.85)
        if bare and as_in_manual and not near:
            warn(f"{where}: {bare!r} {fault}, and is left out. To use it, give it as {name}.")
        elif bare:
            yield f"{where}: the column {bare!r} {fault}. Add its unit, as in {name}."
        elif near:
            yield f"{where}: is the column {others[near[0]]!r} meant as {name}? Give it that name."
        elif name in missing:
            needed = listed(names[0] for names in choices)
            yield f"{where}: the header has no column {name}. The table needs {needed}."


def _warn_of_unknown(where: str, left_out: Row, columns: Mapping[str, Column]) -> None:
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
