"""Dates and times of day as people and meters write them."""

from __future__ import annotations

import re
import sys
from itertools import takewhile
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
    (?:(?P<date>{_DATE})(?:$|[t_ ,:]+(?=\d)|(?=z$))|(?=\d+(?::|h\d\d|[ ]?[ap]\.?m)))
    (?P<time>(?P<hour>\d{{3,4}}(?=:)|\d\d?)
        (?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?)?
    [ ]?(?:(?P<half>[ap])\.?m\.?|uhr|h)?
    [ ]?(?:(?:utc|gmt)?(?P<offset>(?(date)(?:z|[+-]\d\d(?::?\d\d)?|utc|gmt)|z)))?
    (?:[ ]?(?:-|\u2013|to|bis)[ ]?[\d./ -]*\d:\d\d(?::\d\d)?)?  # the end of an interval
    (?:[ ]\(?(?:[a-z]{{1,3}}t|mes?z|cet/cest)\)?)?  # a zone's name: the time is local
    """,
    re.VERBOSE,
)
"""Says what is a time stamp, since pandas would also take "May", "2030" or "T1" for one."""
NO_DATE = pd.Timestamp(0)
"""The date that is given to times without a date."""


class Written(NamedTuple):
    clocks: list[pd.DatetimeIndex]
    """What the local clock shows, for each order of day and month that fits all texts."""
    offsets_h: Array
    """By text, its offset from UTC, or NaN."""
    is_dated: bool


def parts_of(text: str) -> re.Match[str] | None:
    """Match a text as a time stamp, with the groups ``date`` and ``time``; else None."""
    return _STAMP.fullmatch(" ".join(text.lower().split())) if len(text) < 60 else None


def read_texts(texts: list[str]) -> Written | None:
    """Parse texts as time stamps. Return None unless every text is a stamp."""
    matches = filter(None, takewhile(bool, map(parts_of, texts)))
    groups = [tuple(map(sys.intern, match.groups(""))) for match in matches]
    if len(groups) < len(texts):
        return None
    parts = pd.DataFrame(groups, columns=list(_STAMP.groupindex))
    hour, minute, second = (_numbers(parts[name]) for name in ("hour", "minute", "second"))
    if (hour > np.select([parts.half != "", parts.date != ""], [12, 24], np.inf)).any():
        return None
    hour = np.where(parts.half != "", hour % 12 + 12 * (parts.half == "p"), hour)
    seconds = 3600 * hour + 60 * minute + second  # so 24:00 is the end of its day
    offsets_h = parts.offset.map(_offset_h).to_numpy(float)
    if _are_ends(offsets_h, seconds):
        offsets_h = np.full(len(texts), np.nan)
    day, days = pd.factorize(parts.date)
    clocks = [dates[day] + pd.to_timedelta(seconds, "s").round("us") for dates in _dates(days)]
    return Written(clocks, offsets_h, "" not in days) if clocks else None


def _numbers(texts: pd.Series) -> Array:
    return ("0" + texts.str.replace(",", ".")).to_numpy(float)


def _offset_h(offset: str) -> float:
    if not offset[1:2].isdigit():
        return 0.0 if offset else np.nan
    return float(f"{offset[0]}1") * (int(offset[1:3]) + int(offset[3:].lstrip(":") or 0) / 60)


def _are_ends(offsets_h: Array, seconds: Array) -> bool:
    """Whether the -08:15 of 08:00-08:15 ends an interval. A true offset changes twice a year."""
    lengths, kinds = (-3600 * offsets_h - seconds).round() % 86_400, len(np.unique(offsets_h))
    return bool((offsets_h <= 0).all() and (kinds > 2 or (kinds == 2 and np.ptp(lengths) == 0)))


def _dates(texts: pd.Index) -> list[pd.DatetimeIndex]:
    """Each different reading of all the texts as dates: day first, month first or year first."""
    if texts.str.fullmatch(r"|\d+ days?").all():
        return [NO_DATE + pd.to_timedelta("0" + texts)]
    words = texts.str.findall(r"^\d{4}|(?<!\d)\d{4}|\d\d?|(?<![a-z])[a-z]{3}").str.join(" ")
    readings = [[f"{order} %Y", f"{order} %y"] for order in ("%d %m", "%m %d")]
    readings += [["%y %m %d"]] if texts.str.contains("-").all() else []
    found: list[pd.DatetimeIndex] = []
    for forms in readings:
        dates = pd.Series(pd.NaT, words, "datetime64[ns]")
        for form in ("%Y %m %d", "%Y %m", "%d %b %Y", "%d %b %y", "%b %d %Y", *forms):
            read = pd.to_datetime(words, format=form, errors="coerce")
            dates = dates.where(dates.notna(), read.where((read.year > 1800) & (read.year < 2200)))
        if not dates.hasnans and not any(map(pd.DatetimeIndex(dates).equals, found)):
            found.append(pd.DatetimeIndex(dates))
    return found[:1] if texts.str.contains(".", regex=False).all() else found  # dots: day first
