"""The base of every study's result."""

from __future__ import annotations

from pp_reconfig.omissions.naming import WITHOUT_RECORD
from pp_reconfig.results.change import Change
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.record import Record
from pp_reconfig.results.summary import Summary, as_html, as_text


class StudyResult:
    """The figures before and after, the change between them, and the record of the run.

    A study that recommends no single change has only the record. Words are made when printing.
    """

    _before: Figures | None = None
    _after: Figures | None = None
    _change: Change | None = None
    _record: Record | None = None  # format version 1 has none, and nor have joined tables

    @property
    def not_checked(self) -> list[str]:
        """What this answer does not cover, each in a sentence."""
        recorded = self._record and self._record.not_checked
        return [*(recorded or WITHOUT_RECORD), *self._also_not_checked()]

    @classmethod
    def _describes(cls, result: object) -> bool:
        return type(result) is cls

    def _also_not_checked(self) -> list[str]:
        return []

    def _rows(self) -> Summary:
        """The study's own rows of the summary. An empty text is left out."""
        return {}

    def _summary(self) -> Summary:
        rows = self._rows() | dict(self._record.notes if self._record else ())
        return {label: text for label, text in rows.items() if text}

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary())
