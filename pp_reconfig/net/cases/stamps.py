"""When each load case starts, if its label is a time stamp."""

from __future__ import annotations

from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.grid.model import Array
from pp_reconfig.net.cases.dates import NO_DATE, read_texts

HOUR = pd.Timedelta(hours=1)
_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "Atlantic/Azores", "Africa/Cairo"),
    *("America/New_York", "America/Havana", "America/Mexico_City", "America/Santiago"),
    *("America/Sao_Paulo", "America/Asuncion", "Asia/Beirut", "Asia/Jerusalem", "Asia/Tehran"),
    *("Australia/Sydney", "Pacific/Auckland"),
)
"""A time zone for each rule of summer time, since local time does not name its zone."""


class Stamps(NamedTuple):
    """One reading of the load cases' labels as times."""

    clock: pd.DatetimeIndex
    """Local time, without a zone."""
    elapsed_h: Array
    """The hours since the first row. They run on evenly when the clocks change."""

    @property
    def is_in_order(self) -> bool:
        return bool((np.diff(self.elapsed_h) > 0).all())

    @property
    def is_unbroken(self) -> bool:
        """True if the stamps span several dates with no gap of a day. Misread months leave gaps."""
        apart_h = np.diff(np.sort(self.elapsed_h))
        return bool(self.clock.normalize().nunique() > 1 and apart_h.max() < 24)


def stamps_of(labels: pd.Index) -> list[Stamps]:
    """Read labels as time stamps, and list the readings, the likeliest first.

    There are several if day and month could be swapped, and none for mere names.
    """
    if isinstance(labels, pd.MultiIndex):  # such as date and time
        labels = labels.map(lambda levels: " ".join(map(str, levels)))
    if labels.hasnans or pd.api.types.is_numeric_dtype(labels):
        return []
    if isinstance(labels, pd.PeriodIndex):
        return [_evenly(labels.start_time)]
    if labels.inferred_type in ("timedelta64", "timedelta"):
        return [_evenly(NO_DATE + pd.to_timedelta(labels))]
    if isinstance(labels, pd.DatetimeIndex):
        if labels.tz is None:
            return [_in_local_time(labels)]
        return [Stamps(labels.tz_localize(None), _elapsed_h(labels))]
    if not (written := read_texts(list(map(str, labels)))):
        return []
    if not written.is_dated:
        return [_past_midnight(written.clocks[0])]
    if np.isnan(written.offsets_h).any():
        found = list(map(_in_local_time, written.clocks))
    else:
        shifts = pd.to_timedelta(written.offsets_h, "h")
        found = [Stamps(clock, _elapsed_h(clock - shifts)) for clock in written.clocks]
    found = [stamps for stamps in found if stamps.is_unbroken] or found
    return sorted(found, key=lambda stamps: (not stamps.is_in_order, np.ptp(stamps.elapsed_h)))


def _elapsed_h(times: pd.DatetimeIndex) -> Array:
    return ((times - times[0]) / HOUR).to_numpy(float)


def _evenly(clock: pd.DatetimeIndex) -> Stamps:
    return Stamps(clock, _elapsed_h(clock))


def _direction(clock: pd.DatetimeIndex) -> int:
    """-1 if the newest time comes first, and else 1. Long steps may have passed midnight."""
    apart_h = np.diff(_elapsed_h(clock))
    return -1 if np.sign(apart_h[abs(apart_h) < 12]).sum() < 0 else 1


def _shifted(clock: pd.DatetimeIndex, added_h: Array) -> Stamps:
    """The stamps of `clock`, with `added_h` more hours elapsing between each row and the next."""
    shifts = pd.to_timedelta(np.append(0, np.cumsum(added_h)), "h")
    return Stamps(clock, _elapsed_h(clock + shifts))


def _past_midnight(clock: pd.DatetimeIndex) -> Stamps:
    """Read times without dates. A time half a day or more before the last is on the next day."""
    sign = _direction(clock)
    return _shifted(clock, 24 * sign * (sign * np.diff(_elapsed_h(clock)) <= -12))


def _in_local_time(clock: pd.DatetimeIndex) -> Stamps:
    """Read local times, allowing for the hour that autumn repeats and the one that spring skips."""
    if len(clock) < 2:
        return _evenly(clock)
    sign = _direction(clock)
    apart_h = (sign * np.diff(_elapsed_h(clock))).round(6)
    between = clock[:-1] + (clock[1:] - clock[:-1]) / 2
    back = (apart_h > -1) & (apart_h <= 0)
    back[back] = ~between[back].normalize().duplicated(keep=False)  # once a night
    back[back] = clocks_change(between[back], go_back=True)
    usual_h = np.quantile(apart_h, 0.5, method="lower") if len(apart_h) > 1 else 0
    forward = (apart_h > max(1, usual_h)) & (apart_h <= 2)
    forward[forward] = clocks_change(between[forward], go_back=False)
    return _shifted(clock, sign * (back.astype(int) - forward))


def clocks_change(times: pd.DatetimeIndex, *, go_back: bool) -> Array:
    """By time, whether some country repeats its hour (with `go_back`), or else skips it."""
    found = np.zeros(len(times), bool)
    ambiguous = "NaT" if go_back else np.ones(len(times), bool)
    nonexistent = "shift_forward" if go_back else "NaT"
    for zone in _ZONES if len(times) else ():
        for moments in (times, times - timedelta(seconds=1)):  # meters stamp the end of a step
            found |= moments.tz_localize(zone, ambiguous, nonexistent).isna()
    return found
