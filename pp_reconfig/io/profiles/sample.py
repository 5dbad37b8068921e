"""What a column holds, as its heading and its first cells show."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from pp_reconfig.io.profiles.header import OF_CASES
from pp_reconfig.io.tables.numerals import number
from pp_reconfig.io.tables.table import is_total
from pp_reconfig.io.tables.units import key, split_unit, stated_unit, unit_named
from pp_reconfig.net.cases.dates import parts_of

_OF_REMARKS = re.compile(
    r"(remark|comment|note|status|quality|flag|bemerkung|kommentar)(s|e|en)?|index|nr|no|id"
)


class Sample(NamedTuple):
    """The first filled cells of a column that is not headed by an element."""

    at: int
    heading: str
    cells: list[str]

    def is_headed(self, words: re.Pattern[str]) -> bool:
        return bool(key(self.heading) and words.fullmatch(key(split_unit(self.heading)[0])))

    @property
    def holds_numbers(self) -> bool:
        found = sum(bool(re.match(r"\W?\d|=", cell)) and not parts_of(cell) for cell in self.cells)
        return 2 * found >= max(1, len(self.cells))

    @property
    def stamps(self) -> list[re.Match[str]]:
        found = list(filter(None, map(parts_of, self.cells)))
        return found if 2 * len(found) > len(self.cells) else []

    @property
    def has_times(self) -> bool:
        return any(re.search("[1-9]", parts["time"] or "") for parts in self.stamps)

    @property
    def holds_units(self) -> bool:
        """Single letters may be a meter's flags instead."""
        is_headed = re.search("unit|einheit|uom", key(self.heading))
        are_words = any(is_headed or len(cell) > 1 for cell in self.cells)
        return are_words and all(map(stated_unit, self.cells))

    @property
    def is_remark(self) -> bool:
        """True if the column can be left out, even if it holds numbers."""
        if not key(self.heading):
            return self.counts_cases and self.cells[:1] in (["0"], ["1"])
        return self.is_headed(OF_CASES) or self.is_headed(_OF_REMARKS) or is_total(self.heading)

    @property
    def may_be_labels(self) -> bool:
        is_corner = not key(self.heading) or unit_named(self.heading)
        return bool(is_corner or not self.holds_numbers or self.is_remark or self.counts_cases)

    @property
    def counts_cases(self) -> bool:
        """False for numbers that may be the values of an element whose heading is misspelt."""
        numbers = np.array([number(cell.replace(",", "."), ".") for cell in self.cells])
        steps = np.diff(numbers := numbers[~np.isnan(numbers)])
        is_even = len(steps) > 1 and np.allclose(steps, steps[0], rtol=0.01)
        are_whole = (numbers % 1 == 0).all() and (
            (steps == 1).all() or not stated_unit(self.heading)
        )
        return (
            bool((steps > 0).all() and (is_even or are_whole)) and not self.heading[-1:].isdigit()
        )
