"""How long each load case lasts: as its time stamp says, or as the caller does."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.net.cases.dates import read_texts
from pp_reconfig.net.cases.stamps import HOUR, Stamps, stamps_of
from pp_reconfig.net.copies import Net

_LONGEST_DAY_H = 25
_PAUSE_H, _PAUSE_STEPS = 12, 4
"""A pause longer than so many hours and so many usual steps is a gap, as between working days."""
_TOLERANCE = 0.05  # so that 24 h fits a day on which the clocks change
_LIKE_A_STAMP = re.compile(
    r"\d[:時]\d\d|\d[-/.]\d\d?[-/.]\d\d|20\d\d_\d\d_\d\d"
    r"|^(\d\d?[-/.]|(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])\w*\W+)20\d\d$",
    re.IGNORECASE,
)
_GIVE_HOURS = "Give duration_h (--duration-h)"
LEAP_YEAR_H = 8784


class _Told(NamedTuple):
    hours: Array
    """The hours of each row.

    NaN where the labels do not tell: in the last row, and before a gap.
    """
    filled: Array
    """`hours`, with each NaN replaced by the hours of the step before."""
    doubt: str = ""


def hours_by_stamps(labels: pd.Index) -> Array:
    """The hours of each load case: until the next starts, or 1 without time stamps."""
    told = _told_by(labels)
    if told.doubt:
        raise InputError(f"profiles: {told.doubt}")
    if len(labels) > LEAP_YEAR_H and np.isnan(told.hours).all():
        raise InputError(
            f"profiles: {len(labels):,} cases without time stamps would last an hour each, which "
            f"is more than a year. {_GIVE_HOURS}, such as 0.25 for quarter hours."
        )
    return told.filled


def hours_between(labels: pd.Index) -> tuple[Array, str]:
    """The same, but NaN unless time stamps tell them; and any doubt, without its remedy."""
    told = _told_by(labels)
    is_told = not (told.doubt or np.isnan(told.hours).all())
    return told.filled if is_told else told.filled * np.nan, told.doubt.split(". ")[0]


def gaps_in(labels: pd.Index) -> Array:
    """By case, whether rows are left out after it.

    They are at a pause that no case fills. In rows that are mostly one step apart, they are at each
    longer step too, unless the step changes there for good. Whole numbers count as stamps.
    """
    steps = _told_by(labels).hours[:-1]
    if np.isnan(steps).all():
        if labels.dtype.kind not in "iu" or len(labels) < 2:
            return np.zeros(len(labels), bool)
        steps = np.diff(labels).astype(float)
    usual, padded = float(np.nanmedian(steps)), np.pad(steps, 1)
    is_longer = (steps > 1.5 * usual) & (steps != padded[:-2]) & (steps != padded[2:])
    is_gap = np.isnan(steps) | (is_longer & (np.isclose(steps, usual).mean() > 0.5))
    return np.append(is_gap, False)


def stamps_in(net: Net, tables: Mapping[tuple[str, str], pd.DataFrame]) -> pd.Index:
    """The labels of the cases, or the stamps in SimBench's `net.profiles` if they are its rows.

    They are if they are all of its rows, or if they follow one of its curves.
    """
    labels, own = next(iter(tables.values())).index, net.get("profiles")
    frames = own.values() if isinstance(own, Mapping) else ()
    stamped = [frame for frame in frames if "time" in getattr(frame, "columns", ())]
    if not (stamped and labels.dtype.kind == "i" and labels.isin(stamped[0].index).all()):
        return labels
    if not labels.equals(stamped[0].index):
        curves = _shapes(frame.reindex(labels).select_dtypes("number") for frame in stamped)
        if not np.isclose(curves.T @ _shapes(tables.values()), 1, 0, 1e-12).any():
            return labels
    return pd.Index(stamped[0].time[labels])


def _shapes(frames: Iterable[pd.DataFrame]) -> Array:
    """The columns that vary, each scaled to a length of 1."""
    values = np.hstack([frame.to_numpy(float) for frame in frames])
    values = values[:, np.ptp(values, axis=0) > 0]
    return values / np.linalg.norm(values, axis=0)


def warn_of_contradiction(labels: pd.Index, hours: Array) -> None:
    told = _told_by(labels)
    differs = abs(hours - told.hours) > _TOLERANCE * told.hours
    if differs.any() and not told.doubt:
        first = differs.argmax()
        differs = abs(hours - told.filled) > _TOLERANCE * told.filled
        warn(
            f"profiles: by the time stamps, the case {labels[first]} lasts {told.hours[first]:g} "
            f"h, but duration_h gives it {hours[first]:g} h, and is used. They differ in "
            f"{differs.sum():,} of {len(hours):,} cases. To follow the stamps, drop duration_h "
            "(--duration-h)."
        )


def _told_by(labels: pd.Index) -> _Told:
    if isinstance(labels, pd.PeriodIndex) and not labels.hasnans:
        hours = (((labels + 1).start_time - labels.start_time) / HOUR).to_numpy(float).copy()
        return _Told(hours, hours)
    if len(labels) < 2:
        return _untold(labels)
    if not (readings := stamps_of(labels)):
        return _untold(labels, _why_unread(labels))
    told, *others = (_by_stamps(labels, stamps) for stamps in readings)
    if any(not np.allclose(other.filled, told.filled) for other in others):
        row = (readings[0].clock != readings[1].clock).argmax()
        return told._replace(
            doubt="day and month cannot be told apart, and decide how long the cases last. "
            f"{labels[row]} could be {readings[0].clock[row]:%Y-%m-%d}. Write the dates in that "
            "form, year first. Or give duration_h (--duration-h)."
        )
    return told


def _untold(labels: pd.Index, doubt: str = "") -> _Told:
    return _Told(np.full(len(labels), np.nan), np.ones(len(labels)), doubt)


def _why_unread(labels: pd.Index) -> str:
    """Say why labels that look like times were not read as such. Return "" for mere names."""
    texts = list(map(str, labels))
    are_numbers = all(re.fullmatch(r"-?\d{1,18}(\.\d*)?", text) for text in texts)
    if are_numbers and _may_be_times(np.array(texts, float)):
        return f"the labels, such as {texts[1]}, may be times, but are mere numbers. {_GIVE_HOURS}."
    if 2 * sum(bool(_LIKE_A_STAMP.search(text)) for text in texts) < len(texts):
        return ""
    readable, unreadable = 0, len(texts)  # so many rows from the first
    while unreadable - readable > 1:
        middle = (readable + unreadable) // 2
        if read_texts([texts[0], *texts[readable:middle]]):
            readable = middle
        else:
            unreadable = middle
    return (
        f"the labels are not all time stamps of one form: see {texts[readable]!r}. {_GIVE_HOURS}, "
        "or write them as 2026-01-15 08:00."
    )


def _may_be_times(numbers: Array) -> bool:
    """True if numeric labels may be times.

    They may if they rise by parts of an hour from the start on, are as large as Unix seconds, or
    rise evenly only as hours and minutes, as 0045, 0100, 0115 do.
    """
    steps = np.diff(numbers)
    are_parts = numbers[0] <= steps[0] and np.isclose(steps[0], [1 / 12, 1 / 6, 1 / 4, 1 / 2], 0.01)
    hhmm = np.round(numbers * (1 if (numbers % 1 == 0).all() else 100))
    minutes = np.diff(hhmm - 40 * (hhmm // 100)) % 1440
    is_clock = np.ptp(minutes) == 0 and np.ptp(np.diff(hhmm)) > 0 and minutes[0] < 60
    return bool(is_clock or ((steps > 0).all() and (np.any(are_parts) or numbers[0] > 9e8)))


def _by_stamps(labels: pd.Index, stamps: Stamps) -> _Told:
    starts, first, which = np.unique(stamps.elapsed_h, return_index=True, return_inverse=True)
    apart_h = (3600 * np.diff(starts)).round(6) / 3600
    repeated = listed(labels[pd.Index(which).duplicated()].unique(), 3)
    if repeated and not (apart_h < 23).any():  # dates without their times
        return _untold(labels, f"the time stamps {repeated} repeat. {_GIVE_HOURS}.")
    is_gap = apart_h > _LONGEST_DAY_H
    if is_gap.mean() > 0.5:
        clock = stamps.clock[first]
        if len(clock) < 3 or not (period := pd.infer_freq(clock)):
            return _untold(labels)  # snapshots, which count as names do
        hours = ((clock.shift(1, period) - clock) / HOUR).to_numpy(float)[which]
        return _Told(hours, hours)
    is_gap |= apart_h > max(_PAUSE_H, _PAUSE_STEPS * np.median(apart_h[~is_gap]))
    steps = pd.Series(np.append(np.where(is_gap, np.nan, apart_h), np.nan))
    doubt = f"the time stamps {repeated} repeat. Drop any copy, or give duration_h (--duration-h)."
    filled = steps.ffill().bfill()
    return _Told(steps.to_numpy()[which], filled.to_numpy()[which], doubt if repeated else "")
