"""One table of load cases, in either layout."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed, plural, refuse
from pp_reconfig.grid.model import Array
from pp_reconfig.io.limits import LONG_PROFILE, WIDE_PROFILE
from pp_reconfig.io.profiles.asides import footers_in, sums_in
from pp_reconfig.io.profiles.elements import Elements, compared
from pp_reconfig.io.profiles.energy import interval_hours, refuse_registers
from pp_reconfig.io.profiles.header import OF_HOURS, refusal
from pp_reconfig.io.profiles.labels import Codes, as_index
from pp_reconfig.io.profiles.layout import find_layout
from pp_reconfig.io.profiles.pivot import Readings
from pp_reconfig.io.profiles.units import own_unit, stated_units
from pp_reconfig.io.tables.numerals import NOT_A_NUMBER, TWOFOLD, is_number
from pp_reconfig.io.tables.table import FileTable, complaint
from pp_reconfig.io.tables.units import Unit, key
from pp_reconfig.io.tables.workbook import SheetTable
from pp_reconfig.io.text import clean

_OF_KINDS = re.compile(r"direction|richtung|register|flow|channel|obis|typ|kind", re.IGNORECASE)
_EXPORT = re.compile(r"export|inje[ck]t|einspeis|feed|generat|produ[ck]|\b2\.\d+\.0", re.IGNORECASE)
_NO_VALUE = (-9999, -99999, -999999)
_MISSING = "marks a missing value. Fill it in"
_FORMULA = "is a formula that was never calculated. Open the file in Excel, and save it"


class ProfileReader:
    """Checks a table's headings and size when it is made, and its values when it reads."""

    def __init__(self, table: FileTable, elements: Elements) -> None:
        self.table, self._elements = table, elements
        self._layout = layout = find_layout(table, elements)
        self._headings, self._is_wide = layout.header.cells, not layout.element
        self._is_sheet = isinstance(table, SheetTable)
        self._where = f"{table.name}, row {layout.header.number}"
        limit = WIDE_PROFILE if self._is_wide else LONG_PROFILE
        table.check_size(limit, len(self._headings))
        self._label = self._headings[layout.labels[0]] if layout.labels else ""
        self._cases, self._meters = Codes(), Codes(compared)
        self._are_exports: dict[int, set[bool]] = {}
        self._sums: list[int] = []
        self._units_in_rows: set[str] = set()

    def read(self) -> tuple[pd.DataFrame, str]:
        """The power by case and by element's index, and how it was read, in words."""
        name, elements = self.table.name, self._elements
        values, cases, names = self._columns() if self._is_wide else self._rows()
        found, reading = elements.find(names, self._where)
        units = self._units() * (1 if self._is_wide else len(names))
        values *= [unit.size for unit in units]
        if (is_energy := np.array([unit.is_energy for unit in units])).any():
            are_hours = cases.dtype.kind == "i" and OF_HOURS.fullmatch(key(self._label))
            stamps = pd.to_timedelta(cases, "h") if are_hours else cases
            hours = interval_hours(name, stamps, self._layout.interval_h)
            energies = compress(zip(found, values.T, strict=True), is_energy)
            refuse_registers(name, energies, hours, elements)
            np.divide(values, hours[:, None], out=values, where=is_energy)
        frame = pd.DataFrame(values, cases, found, copy=False)
        titles = " ".join(map(" ".join, self._layout.header.above))
        elements.refuse_better_reading(names, frame, titles, self._where)
        by = f" by {self._label[:40]!r}" if self._label else ""
        form = "headed by" if self._is_wide else "with rows named by"
        in_units = " or ".join(dict.fromkeys(unit.name for unit in units))
        return frame, (
            f"{name}: {len(frame):,} {plural('case', len(frame))}{by}, {form} {reading}, in "
            f"{in_units}{' for each interval' if is_energy.any() else ''}.{self._left_out()}"
        )

    def _columns(self) -> tuple[Array, pd.Index, list[str]]:
        """The values, cases and elements of a table with a column for each element."""
        used, labels = self._layout.values, list[str]()
        values = array("d")  # which grows without a copy
        for block, cases, _ in self._blocks():
            values.frombytes(self._numbers(block).tobytes())
            labels += [self._cases.labels[case] for case in cases]
        if not labels[-1] and all(labels[:-1]) and labels[0]:
            raise InputError(
                f"{self.table.name}, row {block.index[-1]}: only this row has no label. If it "
                "holds totals, label it Total; if it is a load case, give it a label."
            )
        names = [self._elements.name_in(self._headings[at]) for at in used]
        return np.frombuffer(values).reshape(-1, len(used)), as_index(labels, self._label), names

    def _rows(self) -> tuple[Array, pd.Index, list[str]]:
        """The same of a table with a row for each element and time."""
        readings, checked = Readings(), 0
        names, heading = self._meters.labels, self._headings[self._layout.element[0]]
        prefix = "bus " if key(heading).startswith(("bus", "node")) else ""
        for block, cases, meters in self._blocks():
            self._refuse_both_directions(block)
            names[checked:] = [prefix + n if is_number(n) else n for n in names[checked:]]
            if unknown := [name for name in names[checked:] if not self._elements.knows(name)]:
                where = f"{self.table.name}, column {heading!r}"
                raise refusal(where, self._elements.lacks(unknown))
            checked, count = len(names), len(self._cases.labels)
            LONG_PROFILE.check(self.table.name, count, "load cases", WIDE_PROFILE.rows)
            readings.add(cases, meters, self._numbers(block)[:, 0])
        cases = as_index(self._cases.labels, self._label)
        return *readings.pivot(self.table.name, cases, names), names

    def _refuse_both_directions(self, block: pd.DataFrame) -> None:
        """Meters give import and export alike as positive."""
        for at in (at for at, heading in enumerate(self._headings) if _OF_KINDS.search(heading)):
            kinds = self._are_exports.setdefault(at, set())
            kinds.update(bool(_EXPORT.search(cell)) for cell in map(str, block[at].unique()))
            if len(kinds) > 1:
                cause = f"the column {self._headings[at]!r} has both import and export."
                raise refusal(self._where, f"{cause} Give each a file, for load and for sgen.")

    def _blocks(self) -> Iterator[tuple[pd.DataFrame, Array, Array]]:
        """Yield the rows that hold load cases, with the codes of their cases and elements."""
        layout, is_first = self._layout, True
        for block in self.table.data(layout.header, {*layout.values}):
            block = self._without_asides(block)
            if not len(block):
                continue
            for at in layout.units:
                self._units_in_rows.update(filter(None, map(clean, block[at].unique())))
            for at in layout.empty:
                if any(map(is_number, map(clean, block[at].unique()))):
                    raise refusal(self._where, self._elements.lacks([self._headings[at]]))
            if is_first:
                self.table.numerals.are_small = all(unit.size >= 1 for unit in self._units())
            is_first = False
            if layout.element and self._is_sheet:  # pandas merges the cells that repeat
                keys = [*layout.element, *layout.labels]
                block[keys] = block[keys].where(block[keys] != "").ffill().fillna("")
            meters = self._meters.of(block, layout.element)
            yield block, self._cases.of(block, layout.labels), meters
        if is_first:
            raise InputError(f"{self.table.name} has no load case. Add a row for each.")

    def _without_asides(self, block: pd.DataFrame) -> pd.DataFrame:
        sums = sums_in(block, self._layout, self._elements, self._cases)
        footers = footers_in(block, self._layout, self._elements)
        self._sums += sums
        self.table.comments.extend([text] for text in footers.values())
        return block.drop({*sums, *footers}) if sums or footers else block

    def _numbers(self, block: pd.DataFrame) -> Array:
        cells = block[self._layout.values]
        values, twofold = self.table.numerals.read(cells)
        refuse(self._complaints(cells, np.isnan(values), NOT_A_NUMBER))
        refuse(self._complaints(cells, twofold, TWOFOLD))
        if (is_flag := np.isin(values, _NO_VALUE)).any() and values[~is_flag].min(initial=0) > -999:
            refuse(self._complaints(cells.astype(str), is_flag, _MISSING))
        return values

    def _complaints(self, cells: pd.DataFrame, wrong: Array, fault: str) -> Iterator[str]:
        for at in np.flatnonzero(wrong.any(axis=0))[:8]:
            texts, heading = cells.iloc[wrong[:, at], at], self._headings[cells.columns[at]]
            cause = _FORMULA if self._is_sheet and texts.iloc[0].startswith("=") else fault
            if fault == NOT_A_NUMBER and is_number(clean(texts.iloc[0])):
                cause = "is too large, or has another decimal mark than the rows above. Correct it"
            yield complaint(self.table.name, f"the column {heading!r}:", texts, cause)

    def _units(self) -> list[Unit]:
        layout, own = self._layout, own_unit(self._elements.column)
        stated = stated_units(
            self.table, layout.header, layout.values, self._units_in_rows, self._elements
        )
        if not (self._is_wide or stated[0] or own.name == "pu"):  # meters export kW as well as kWh
            heading = self._headings[layout.values[0]]
            raise refusal(
                self._where, f"the column {heading!r} has no unit. Add one, such as (kW)."
            )
        return [unit or own for unit in stated]

    def _left_out(self) -> str:
        layout = self._layout
        used = {*layout.labels, *layout.values, *layout.units, *layout.element}
        unused = [text for at, text in enumerate(self._headings) if text and at not in used]
        columns = listed(repr(heading[:40]) for heading in unused)
        sums = f" Row {listed(self._sums)} sums up the others, and is left out."
        others = f" Column {columns} names no element, and is left out."
        return (sums if self._sums else "") + (others if unused else "")
