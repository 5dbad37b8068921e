"""The table of `tradeoff`."""

from __future__ import annotations

from typing import ClassVar

from pp_reconfig.results.table import RecordedTable


class Curve(RecordedTable):
    _needed: ClassVar[set[str]] = {"max_operations", "result"}
