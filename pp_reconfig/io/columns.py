"""Find the columns of a feeder's table by their headings."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from pp_reconfig.errors import listed, refuse, warn
from pp_reconfig.io.headings import Column, key
from pp_reconfig.io.tables import HEADER_WITHIN, Header, Table, body, headers, is_total
from pp_reconfig.io.text import SEPARATORS, Row, decode, rows_of

Places = dict[str, list[int]]
"""By column, where its best heading stands."""


def read_table(
    path: Path, columns: Mapping[str, Column], required: Sequence[str], optional: str
) -> Table:
    """Read the columns; an absent one is empty. "a|b" in `required` asks for either.

    The `optional` one changes the answer, so a heading that nearly means it is not passed over.
    """
    text = decode(path)
    spellings = {name: column.spellings() for name, column in columns.items()}
    known = {word for name in columns for word in (*spellings[name], *columns[name].synonyms)}
    guesses = (
        header
        for separator in SEPARATORS
        for header in headers(islice(rows_of(path, text, separator), HEADER_WITHIN), separator)
    )
    header = max(
        guesses,
        key=lambda guess: len(known.intersection(map(key, guess.headings)) - {""}),
        default=Header(",", 1, [], []),
    )
    headings = header.headings
    places = {name: best for name in columns if (best := _places(headings, spellings[name]))}
    refuse(_problems(f"{path}, row {header.number}", headings, places, columns, required, optional))
    rows = body(path, text, header)
    if is_total(rows[max(rows)]):
        del rows[max(rows)]
    cells = pd.DataFrame("", index=list(rows), columns=list(columns), dtype=object)
    for name, (at,) in places.items():
        cells[name] = [row[at] if at < len(row) else "" for row in rows.values()]
    found = {name: headings[at] for name, (at,) in places.items()}
    units = {name: spellings[name][key(heading)][1] for name, heading in found.items()}
    return Table(path, header.separator, cells, found, units)


def _places(headings: Row, spellings: Mapping[str, tuple[int, float]]) -> list[int]:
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
        bare = next(filter(columns[name].lacks_unit, others.values()), None)
        near = difflib.get_close_matches(key(name), others, 1, cutoff=0.85)
        if bare and as_in_manual and not near:
            warn(f"{where}: {bare!r} has no unit, and is left out. To use it, head it {name}.")
        elif bare:
            fault = "is per unit, of no known base" if key(bare).endswith("pu") else "has no unit"
            yield f"{where}: the column {bare!r} {fault}. Add its unit, as in {name}."
        elif near:
            yield f"{where}: is the column {others[near[0]]!r} meant as {name}? Give it that name."
        elif name in missing:
            needed = listed(names[0] for names in choices)
            yield f"{where}: the header has no column {name}. The table needs {needed}."
