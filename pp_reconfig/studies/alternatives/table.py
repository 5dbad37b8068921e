"""The table of `side_by_side`."""

from __future__ import annotations

from typing import Any, ClassVar

from pp_reconfig.results.result import Result
from pp_reconfig.results.table import RecordedTable


class Alternatives(RecordedTable):
    _metadata: ClassVar[list[str]] = ["_record", "_results"]
    _results: dict[Any, Result] | None = None

    @classmethod
    def _describes(cls, result: object) -> bool:
        return isinstance(result, cls) and set(result.columns) <= set(result._results or ())

    @property
    def not_checked(self) -> list[str]:
        results = (self._results or {}).values()
        return list(dict.fromkeys(text for result in results for text in result.not_checked))
