"""A table of load cases: a row a case, and a column an element."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed, plural, refuse
from pp_reconfig.io.allowance import Allowance
from pp_reconfig.io.cells import NOT_A_NUMBER, TWOFOLD
from pp_reconfig.io.elements import Elements
from pp_reconfig.io.layout import ProfileLayout, find_layout
from pp_reconfig.io.numerals import Numerals, read_numerals, readings_of
from pp_reconfig.io.sheet_table import SheetTable
from pp_reconfig.io.tables import body, cell_at, complaint
from pp_reconfig.io.text import Row, TextTable, clean
from pp_reconfig.io.units import (
    common_factor,
    factor_in_rows,
    own_factors,
    split_heading,
    titles_of,
    units_of,
)
from pp_reconfig.net.cases.dates import with_numbers_as_stamps

_BATCH_CHARACTERS = 100_000
_MOST_COMPLAINTS = 8
_OF_STAMPS = re.compile("date|datum|time|zeit", re.IGNORECASE)
_IN_UNIT = {
    "min": re.compile(r"^minute[sn]?$|^(time|zeit|t)[\W_]+(in )?min(ute[sn]?)?\W?$", re.IGNORECASE),
    "s": re.compile(r"^seconds?$|^(time|zeit|t)[\W_]+(in )?s(e[ck]\w*)?\W?$", re.IGNORECASE),
}


class ProfileTable:
    """A table of load cases in a file.

    Its headings and its size are checked when it is made, and its values when it is read.
    """

    def __init__(self, table: TextTable | SheetTable, elements: Elements) -> None:
        self.table, self._elements = table, elements
        self._layout = find_layout(table.name, table.starts, elements)
        header, used = self._layout.header, self._layout.values
        self._where = f"{table.name}, row {header.number}"
        self._names = [split_heading(header.cells[at], elements)[0] for at in used]
        self._found, self._reading = elements.find(self._names, self._where)
        self._rows = table.rows(header.separator)
        self._labels: dict[int, str] = {}
        self._sums: list[int] = []
        self._remarks: list[Row] = []
        self._units: set[str] = set()

    def read(self, allowance: Allowance) -> tuple[pd.DataFrame, str]:
        """The cases with a column for each element's index, and how they were read, in words."""
        layout, name = self._layout, self.table.name
        factors = np.array(own_factors(self._where, layout.header, layout.values, self._elements))
        numerals = self._numerals(allowance)
        if self._units:
            factors[:] = factor_in_rows(name, self._units, factors, self._elements.column)
        if np.isnan(factors).any():
            titles = [self.table.title, *titles_of(layout.header, layout.values, self._remarks)]
            factors[np.isnan(factors)] = common_factor(name, titles, self._elements.column)
        numerals.settle(layout.header.separator, small=bool((factors == 1).all()))
        refuse(self._doubts(numerals))
        np.multiply(numerals.values, factors, out=numerals.values)
        frame = pd.DataFrame(numerals.values, self._index(), self._found, copy=False)
        self._elements.warn_of_better_reading(self._names, frame, self._where)
        by = "".join(f" by {text[:40]!r}" for text in layout.label_headings[:1] if text)
        return frame, (
            f"{name}: {len(frame):,} {plural('case', len(frame))}{by}, "
            f"headed by {self._reading}, in {units_of(factors, self._elements.column)}."
            f"{self._left_out()}"
        )

    def _numerals(self, allowance: Allowance) -> Numerals:
        name, width = self.table.name, len(self._found)
        charge = partial(allowance.spend, name, "numbers with thousands marks")
        room = self.table.most_cells(self._layout.header.separator)
        values, doubtful, marks, filled = np.empty(room), np.empty(room, np.uint8), set(), 0
        for numbers, cells in self._batches():
            batch = read_numerals(cells, charge)
            refuse(self._faults(numbers, cells, np.isnan(batch.values).reshape(-1, width)))
            start, filled = filled, filled + len(cells)
            values[start:filled], doubtful[start:filled] = batch.values, batch.doubtful
            marks |= batch.marks
        if not filled:
            raise InputError(f"{name} has no load case. Add a row for each.")
        shape = (filled // width, width)
        return Numerals(values[:filled].reshape(shape), doubtful[:filled].reshape(shape), marks)

    def _batches(self) -> Iterator[tuple[list[int], Row]]:
        """Yield batches of rows: their numbers in the file, and their cells of values."""
        layout, used = self._layout, self._layout.values
        is_block = used[-1] - used[0] + 1 == len(used)
        numbers, cells, size = [], [], 0
        for number, row in self._cases(layout):
            own = row[used[0] : used[-1] + 1] if is_block else [row[at] for at in used]
            numbers.append(number)
            cells += own
            if (size := size + len("".join(own)) + len(own)) > _BATCH_CHARACTERS:
                yield numbers, cells
                numbers, cells, size = [], [], 0
        if cells:
            yield numbers, cells

    def _cases(self, layout: ProfileLayout) -> Iterator[tuple[int, Row]]:
        name, empty = self.table.name, list(layout.empty)
        width = layout.header.width
        last = max({*range(width)} - {*layout.remarks})
        rows = (
            (number, layout.without_note(row, width) if len(row) > width else row)
            for number, row in self._rows
        )
        for number, row in body(name, rows, layout.header, self._remarks):
            label = layout.label_of(row)
            if layout.sums_up(row, label):
                self._sums.append(number)
                continue
            if not self._labels and layout.only_heads_labels(row):
                continue
            if len(row) <= last:
                raise InputError(f"{name}, rows {number}: fewer cells than headings. Fill them in.")
            for at in [at for at in empty[: bisect_left(empty, len(row))] if row[at]]:
                if readings_of(clean(row[at])):
                    self._elements.find([layout.header.cells[at]], self._where)  # which refuses it
                del empty[bisect_left(empty, at)]
            self._labels[number] = label
            if layout.units and len(self._units) < _MOST_COMPLAINTS:
                self._units.update(filter(None, (clean(cell_at(row, at)) for at in layout.units)))
            yield number, row

    def _faults(self, numbers: list[int], cells: Row, wrong: np.ndarray) -> Iterator[str]:
        for column in np.flatnonzero(wrong.any(axis=0))[:_MOST_COMPLAINTS]:
            texts = pd.Series(cells[column :: wrong.shape[1]], numbers)[wrong[:, column]]
            yield self._complaint(column, texts.map(clean), NOT_A_NUMBER)

    def _doubts(self, numerals: Numerals) -> Iterator[str]:
        for column in np.flatnonzero(numerals.doubtful.any(axis=0))[:_MOST_COMPLAINTS]:
            values, marks = numerals.values[:, column], numerals.doubtful[:, column]
            rows = np.flatnonzero(marks)
            texts = [f"{values[row]:.3f}".replace(".", chr(marks[row])) for row in rows]
            yield self._complaint(
                column, pd.Series(texts, np.array(list(self._labels))[rows]), TWOFOLD
            )

    def _complaint(self, column: int, cells: pd.Series, fault: str) -> str:
        heading = self._layout.header.cells[self._layout.values[column]]
        return complaint(self.table.name, f"the column {heading!r}:", cells, fault)

    def _index(self) -> pd.Index:
        labels = pd.Index(list(self._labels.values()))
        if not any(labels):
            return pd.RangeIndex(len(labels))
        if not labels[-1] and all(labels[:-1]):
            raise InputError(
                f"{self.table.name}, row {max(self._labels)}: only this row has no label. If it "
                "holds totals, label it Total; if it is a load case, give it a label."
            )
        heading = self._layout.label_headings[0]
        unit = next((unit for unit, words in _IN_UNIT.items() if words.search(heading)), "")
        if (unit or _OF_STAMPS.search(heading)) and readings_of(labels[0]):
            labels = with_numbers_as_stamps(labels, unit)
        return labels.astype(int) if labels.str.fullmatch(r"-?[0-9]{1,18}").all() else labels

    def _left_out(self) -> str:
        headings = [
            self._layout.header.cells[at]
            for at in self._layout.remarks
            if at not in self._layout.units
        ]
        sums = (
            f" Row {listed(self._sums)} sums up the others, and is left out." if self._sums else ""
        )
        columns = listed(repr(heading[:40]) for heading in headings if heading)
        return sums + (f" Column {columns} names no element, and is left out." if columns else "")
