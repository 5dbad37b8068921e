"""How large the tables may be, so that they are read within a minute and 2 GB."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from pp_reconfig.errors import InputError

OF_PROFILES = {
    "bytes": 900_000_000,
    "lines": 2_200_000,  # Excel may pad a file to its 1,048,576 rows
    "cells": 80_000_000,
    "numbers with thousands marks": 1_000_000,
}
"""The limits of size for all profile files of a command together."""
CELLS_A_CASE = 120
"""The cells that a row counts as, since so many are read in the time of its overhead."""
OF_FEEDER = {
    "bytes": 100_000_000,
    "lines": 2_200_000,
    "cells": 30_000_000,
    "rows with values": 1_000_000,
}
"""The limits of size for both tables of a feeder together."""


class Allowance:
    """Counts what some files take of their common size limits, and refuses any excess."""

    def __init__(self, limits: Mapping[str, int], whose: str, remedy: str) -> None:
        self._limits, self._whose, self._remedy = limits, whose, remedy
        self._spent: Counter[str] = Counter()

    @classmethod
    def of_profiles(cls) -> Allowance:
        remedy = (
            f"A row with values counts as {CELLS_A_CASE} more cells. Delete empty rows and "
            "columns, write plain numbers with fewer digits, or pass DataFrames from Python."
        )
        return cls(OF_PROFILES, "all profile files", remedy)

    @classmethod
    def of_feeder(cls) -> Allowance:
        remedy = "Delete empty rows and further columns, or build the net in Python."
        return cls(OF_FEEDER, "a feeder's two tables", remedy)

    def left(self, measure: str) -> int:
        return self._limits[measure] - self._spent[measure]

    def spend(self, path: Path | str, measure: str, amount: int) -> None:
        self._spent[measure] += amount
        if measure in self._limits and self.left(measure) < 0:
            raise InputError(
                f"{path} is too large: the limit is {self._limits[measure]:,} {measure}, for "
                f"{self._whose} together. {self._remedy}"
            )
