"""The taps of an answer, as tables."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from pp_reconfig.net.tables import elements_in, numbers
from pp_reconfig.net.taps.controllers import controlled
from pp_reconfig.report.page import Numbers, Quantity, Table
from pp_reconfig.report.subject import Subject
from pp_reconfig.results.taps import position_in_words, range_in_words

MOST_COLUMNS = 6


def taps_table(subject: Subject, taps: pd.DataFrame, title: str = "Taps") -> Iterator[Table]:
    if taps.empty:
        return
    elements = elements_in(taps)
    by_control = set(controlled(subject.net, subject.options))
    columns = {
        "Transformer": [subject.called(*element) for element in elements],
        "Range": [_range(subject, *element) for element in elements],
        "Before": positions(taps.before),
        "After": positions(taps.after),
        "Set by": ["its controller" if unit in by_control else "this study" for unit in elements],
    }
    note = "A controller starts from the position before, and ends so at the net's own loads."
    yield Table(title, columns, note * bool(by_control))


def tap_columns(taps: pd.DataFrame) -> dict[str, Numbers]:
    """Columns of tap positions by time step, for the first few tap changers."""
    return {
        f"Tap of {table} {label}": positions(taps[table, label])
        for table, label in taps.columns[:MOST_COLUMNS]
    }


def positions(values: pd.Series) -> Numbers:
    return Numbers(Quantity("{}", at, position_in_words(at)) for at in values)


def _range(subject: Subject, table: str, label: int) -> str:
    row = subject.net[table].loc[[label]]
    return range_in_words(*(numbers(row, column)[0] for column in ("tap_min", "tap_max")))
