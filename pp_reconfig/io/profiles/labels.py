"""The labels of the rows: as the file has them, and as the index of the load cases."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.io.tables.numerals import is_number, number
from pp_reconfig.io.text import clean
from pp_reconfig.net.cases.dates import read_texts
from pp_reconfig.net.cases.stamps import stamps_of

OF_STAMPS = re.compile("date|datum|time|zeit", re.IGNORECASE)
_BETWEEN = "\x1f"
_IN_UNIT = {
    "min": re.compile(r"^minute[sn]?$|^(time|zeit|t)[\W_]+(in )?min(ute[sn]?)?\W?$", re.IGNORECASE),
    "s": re.compile(r"^seconds?$|^(time|zeit|t)[\W_]+(in )?s(e[ck]\w*)?\W?$", re.IGNORECASE),
}


class Codes(dict[str, int]):
    """Numbers the labels in the order in which they come, so that each is held only once."""

    def __init__(self, compared: Callable[[str], str] = str) -> None:
        self.labels: list[str] = []
        self._compared, self._known = compared, dict[str, int]()

    def of(self, block: pd.DataFrame, columns: list[int]) -> Array:
        """By row, the number of its label. Two columns are a date and a time."""
        cells = block[columns[0]] if columns else pd.Series("", block.index)
        which, texts = pd.factorize(cells + _BETWEEN + block[columns[1]] if columns[1:] else cells)
        return np.array(list(map(self.__getitem__, texts.tolist())), np.int32)[which]

    def __missing__(self, text: str) -> int:
        label, time = map(clean, text.partition(_BETWEEN)[::2])
        if label and time:
            label = f"{label.removesuffix(' 00:00:00')} {time}{':00' * (len(time) < 3)}"
        label = (label or time)[:200]
        self[text] = self._known.setdefault(self._compared(label), len(self.labels))
        if self[text] == len(self.labels):
            self.labels.append(label)
        return self[text]


def as_index(labels: list[str], heading: str) -> pd.Index:
    index = pd.Index(labels)
    if not any(labels):
        return pd.RangeIndex(len(labels))
    unit = next((unit for unit, words in _IN_UNIT.items() if words.search(heading)), "")
    if (unit or OF_STAMPS.search(heading)) and is_number(labels[0]):
        index = _as_stamps(index, unit)
    return index.astype(int) if index.str.fullmatch(r"-?[0-9]{1,18}").all() else _with_24(index)


def _with_24(labels: pd.Index) -> pd.Index:
    """A meter that stamps the end of each interval may close a day with 00:00 of the same date."""
    late = labels.str.replace(r"(?<=\d[ T])0?0(?=:00(:00)?$)", "24", regex=True)
    if late.equals(labels) or _run_evenly(labels):
        return labels
    return late if _run_evenly(late) else labels


def _run_evenly(labels: pd.Index) -> bool:
    steps = (np.diff(stamps.elapsed_h) for stamps in stamps_of(labels))
    return any(np.allclose(step, step[:1]) for step in steps)


def _as_stamps(labels: pd.Index, unit: str) -> pd.Index:
    """Spell out times in `unit`, Unix time, Excel's days, and digits such as 202601150800."""
    numbers = labels.map(lambda label: number(label.replace(",", "."), "."))

    def are_within(low: float, high: float) -> bool:
        return bool(((numbers >= low) & (numbers < high)).all())

    digits = labels.str.replace(r"^(20\d\d)(\d\d)(\d\d)((\d\d)*)$", r"\1-\2-\3 \4", regex=True)
    if unit and are_within(0, 1e8 if unit == "s" else 1e6):
        return pd.to_timedelta(numbers, unit).round("s").astype(str)
    if read_texts(list(digits)):
        return digits.str.strip()
    if are_within(9e8, 3e9) or are_within(9e11, 3e12):
        return pd.to_datetime(numbers, unit="s" if numbers[0] < 3e9 else "ms", utc=True).astype(str)
    if are_within(30_000, 70_000) and np.ptp(numbers) < 32 * len(numbers):
        stamps = pd.to_datetime(numbers, unit="D", origin="1899-12-30")
        are_minutes = stamps.round("min").nunique() == numbers.nunique()
        return stamps.round("min" if are_minutes else "s").astype(str)
    return labels
