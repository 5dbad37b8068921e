"""Dates and times of day as people and meters write them."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = (
    r"\d{4}-\d\d(?:-\d\d?)?|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\s?\d\d?[-/.]\s?(?:\d\d){1,2}"
    rf"|\d\d?\W{{0,2}}{_MONTH}\W{{0,2}}(?:\d\d){{1,2}}|{_MONTH}\W{{0,2}}\d\d?\W{{1,2}}\d{{4}}"
    r"|(?:19|20)\d{6}(?=[t _]\d)|\d{1,5}\sdays?"
)
_STAMP = re.compile(
    rf"""'?(?:(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\W{{1,3}}(?!\d\d?:))?
    (?:(?P<date>{_DATE})(?:$|[t_ ,]+(?=\d)|(?=z$))|(?=\d+(?::|[ ]?[ap]\.?m)))
    (?:(?P<hour>\d{{3,4}}(?=:)|\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?)?
    [ ]?(?:(?P<half>[ap])\.?m\.?|uhr|h)?
    [ ]?(?:(?:utc|gmt)?(?P<offset>(?(date)(?:z|[+-]\d\d(?::?\d\d)?|utc|gmt)|z)))?
    (?:[ ]?(?:-|\u2013|to|bis)[ ]?[\d./ -]*\d:\d\d(?::\d\d)?)?  # the end of an interval
    (?:[ ]\(?(?:[a-z]{{1,3}}t|mes?z|cet/cest)\)?)?  # a zone's name: the time is local
    """,
    re.VERBOSE,
)
"""A time stamp: a weekday, date, time and offset, each optional; but a date or a time is needed."""
_LONGEST = 60
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_YEAR_FIRST = ("%y %m %d",)
_UNMISTAKABLE = ("%Y %m %d", "%Y %m", "%d %b %Y", "%d %b %y", "%b %d %Y")
NO_DATE = pd.Timestamp(0)
"""The date that is given to times without a date."""


class Written(NamedTuple):
    clocks: list[pd.DatetimeIndex]
    """What the local clock shows, for each order of day and month that fits all texts."""
    offsets_h: Array
    """By text, its offset from UTC, or NaN."""
    is_dated: bool


def parts_of(text: str) -> re.Match[str] | None:
    """Match a text as a time stamp, with groups such as ``date`` and ``hour``; else None."""
    return _STAMP.fullmatch(" ".join(text.lower().split())) if len(text) < _LONGEST else None


def read_texts(texts: list[str]) -> Written | None:
    """Parse texts as time stamps. Return None unless every text is a stamp."""
    days: dict[str, int] = {}
    fields = np.empty((len(texts), 3))
    for row, text in enumerate(texts):
        if not (parts := parts_of(text)) or (seconds := _seconds(parts)) is None:
            return None
        fields[row] = days.setdefault(parts["date"] or "", len(days)), seconds, _offset_h(parts)
    day, times, offsets_h = fields.T
    if _are_ends(offsets_h, times):
        offsets_h = np.full(len(texts), np.nan)
    since_midnight = pd.to_timedelta(times, "s").round("us")
    clocks = [dates[day.astype(int)] + since_midnight for dates in _dates(pd.Index(list(days)))]
    return Written(clocks, offsets_h, "" not in days) if clocks else None


def with_numbers_as_stamps(labels: pd.Index, unit: str = "") -> pd.Index:
    """Write numeric labels as time stamps, if they are times; else return them unchanged.

    They may be Excel's days, Unix time, digits such as 202601150800, or times in `unit`.
    """
    numbers = pd.to_numeric(labels.str.replace(",", "."), errors="coerce")
    if unit and ((numbers >= 0) & (numbers < (1e8 if unit == "s" else 1e6))).all():
        return pd.to_timedelta(numbers, unit).round("s").astype(str)
    if ((numbers > 9e11) & (numbers < 3e12)).all():
        return pd.to_datetime(numbers, unit="ms", utc=True).astype(str)
    if ((numbers > 30_000) & (numbers < 70_000)).all() and np.ptp(numbers) < 32 * len(numbers):
        stamps = pd.to_datetime(numbers, unit="D", origin="1899-12-30")
        return stamps.round("min" if stamps.round("min").is_unique else "s").astype(str)
    if ((numbers > 9e8) & (numbers < 3e9)).all() and not labels.str.match("20[0-4]").all():
        return pd.to_datetime(numbers, unit="s", utc=True).astype(str)
    digits = labels.str.replace(r"^(20\d\d)(\d\d)(\d\d)((\d\d)*)$", r"\1-\2-\3 \4", regex=True)
    return digits.str.strip() if numbers.notna().all() and read_texts(list(digits)) else labels


def _seconds(parts: re.Match[str]) -> float | None:
    """The seconds since midnight of a stamp, or None if invalid. 24:00 is the end of its day."""
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    if minute > 59 or (parts["date"] and hour > 24) or (parts["half"] and hour > 12):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    return 3600 * hour + 60 * minute + float((parts["second"] or "0").replace(",", "."))


def _offset_h(parts: re.Match[str]) -> float:
    if not (offset := parts["offset"]) or offset.isalpha():
        return 0.0 if offset else np.nan
    size = int(offset[1:3]) + int(offset[3:].lstrip(":") or 0) / 60
    return -size if offset[0] == "-" else size


def _are_ends(offsets_h: Array, seconds: Array) -> bool:
    """Whether the -08:15 of 08:00-08:15 ends an interval. A true offset changes twice a year."""
    lengths, kinds = (-3600 * offsets_h - seconds).round() % 86_400, len(np.unique(offsets_h))
    return bool((offsets_h <= 0).all() and (kinds > 2 or (kinds == 2 and np.ptp(lengths) == 0)))


def _dates(texts: pd.Index) -> list[pd.DatetimeIndex]:
    """Each different reading of all the texts as dates: day first, month first or year first."""
    if texts.str.fullmatch(r"|\d+ days?").all():
        counts = pd.to_numeric("0" + texts.str.rstrip(" days"))
        return [NO_DATE + pd.to_timedelta(counts, "D")]
    words = texts.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", regex=True)
    words = words.str.findall(r"\d+|(?<![a-z])[a-z]{3}").str.join(" ")
    orders = [_DAY_FIRST, _MONTH_FIRST, *([_YEAR_FIRST] if texts.str.contains("-").all() else [])]
    found: list[pd.DatetimeIndex] = []
    for forms in orders:
        dates = _in_forms(words, (*_UNMISTAKABLE, *forms))
        if not dates.hasnans and not any(map(dates.equals, found)):
            found.append(dates)
    return found[:1] if texts.str.contains(".", regex=False).all() else found  # dots: day first


def _in_forms(words: pd.Index, forms: tuple[str, ...]) -> pd.DatetimeIndex:
    dates = np.full(len(words), "NaT", "datetime64[ns]")
    for form in forms:
        unread = np.isnat(dates)
        read = pd.to_datetime(words[unread], format=form, errors="coerce")
        dates[unread] = read.where((read.year > 1800) & (read.year < 2200))
    return pd.DatetimeIndex(dates)
