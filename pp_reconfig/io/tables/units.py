"""Units, as they stand in headings and titles."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    quantity: str
    """What it measures, named by the unit in which `size` is."""
    size: float
    is_energy: bool = False
    """If so, `size` is the power that gives one of it in an hour."""


def _units(quantity: str, **sizes: float) -> dict[str, Unit]:
    return {name.lower(): Unit(name, quantity, size) for name, size in sizes.items()}


_POWERS = _units("MW", W=1e-6, kW=1e-3, MW=1, GW=1e3) | _units("Mvar", var=1e-6, kvar=1e-3, Mvar=1)
_POWERS |= _units("MVA", VA=1e-6, kVA=1e-3, MVA=1)
_OHMS = _units("ohm", ohm=1, ohms=1, mohm=1e-3, milliohm=1e-3)
_LENGTHS = _units("km", km=1, m=1e-3, mi=1.609344, mile=1.609344, miles=1.609344, ft=3.048e-4)
UNITS = {
    **_POWERS,
    **{f"{n}h": unit._replace(name=f"{unit.name}h", is_energy=True) for n, unit in _POWERS.items()},
    **{f"{n}el": _POWERS[n] for n in ("kw", "mw")},
    **{f"{n}watt{s}": _POWERS[f"{n[:1]}w"] for n, s in product(("", "kilo", "mega"), ("", "s"))},
    **_units("kV", kV=1, V=1e-3),
    **_units("A", A=1, amp=1, amps=1, ampere=1, amperes=1, kA=1e3),
    **_OHMS,
    **_LENGTHS,
    **{
        f"{ohm}{per}{km}": Unit(f"{ohm}/{km}", "ohm/km", _OHMS[ohm].size / _LENGTHS[km].size)
        for ohm, per, km in product(_OHMS, ("", "per"), _LENGTHS)
    },
    **dict.fromkeys(("pu", "perunit"), Unit("pu", "pu", 1)),
    **dict.fromkeys(("percent", "prozent"), Unit("%", "%", 1)),
}
"""By the `key` of each spelling."""

_UNIT = re.compile(
    r"(?<![^\W\d_])(?:(?P<prefix>[kmg] ?|kilo|mega|giga|к|м|千|兆)?(?P<base>watts?|w|var|va|вт|瓦)"
    r"(?: ?el|(?P<hours>[ ·⋅.*-]?(?:h|hrs?|hours?|stunden?|ч|时)))?"
    r"|k?[av]|amp(?:ere)?s?|p\.?u\.?|per[ -]?(?:unit|cent)|prozent|(?<!%)%(?!%))"
    r"(?: ?(?:/|per ) ?(?P<per>\d+ ?min\w*|hh?|(?:half.|quarter.)?hour|d|day|month|a|year))?"
    r"(?![^\W_])",
    re.IGNORECASE,
)
_IN_LATIN = str.maketrans("км千兆", "kmkm")
_SET_APART = re.compile(r"(^|\bin |[(\[/:=,] ?|_)$", re.IGNORECASE)
_AS_UNIT = re.compile(r"(^|\bin |[(\[] ?|(unit|einheit)s?\W+)$", re.IGNORECASE)
_PRICE = re.compile(r"(eur|usd|gbp|chf|ct|[€$£]) ?/ ?$", re.IGNORECASE)
_RATE = re.compile(r"(\S/|\bper )$", re.IGNORECASE)
_FIGURE_BEFORE = re.compile(r"\d\.? ?$")
_FIGURE_AFTER = re.compile(r"[)\]]? ?[:=,] ?(?!20\d\d$)\d[\d.,]*$")
_HOURS = {"h": 1, "hour": 1, "hh": 0.5, "halfhour": 0.5, "quarterhour": 0.25, "day": 24, "d": 24}
_ALSO_WORDS = {"a", "v", "w", "ka", "va", "wh", "var", "amp", "percent"}
_OF_TIME = re.compile(r"[dhjmsty]+|min|utc|text")


def key(heading: str) -> str:
    """The form in which a heading is compared: "P (kW)" and "p_kw" both give "pkw"."""
    word = re.sub(r"[\W_]", "", heading.casefold().replace("\u03c9", "ohm"))
    return word + "percent" if heading.rstrip(")] ").endswith("%") else word


def unit_named(cell: str) -> Unit | None:
    """The unit that is all of a cell, as in "[kW]" or "in kWh/15 min"."""
    if found := _UNIT.fullmatch(re.sub(r"^in ", "", cell.strip("()[] "), flags=re.IGNORECASE)):
        return _unit_of(found)
    return UNITS.get(key(cell))


def split_unit(heading: str) -> tuple[str, Unit | None]:
    """Split a heading such as "Bakery (in kW)" into its name and its unit."""
    for found in _UNIT.finditer(heading):
        if found.start() and not heading[found.end() :].strip(")] "):
            name = re.sub(r"([ _/,(\[]+in)?[ _/,(\[]*$", "", heading[: found.start()], flags=re.I)
            return name, _unit_of(found)
    return heading, None


def units_in(text: str) -> Iterator[tuple[Unit, bool]]:
    """Yield each unit in a text, and whether the text gives it as the unit of the values.

    "Load (kW)" and "all in kW" do. "A 3 kW oven" and "Peak (kW): 120" only mention it.
    """
    for found in _UNIT.finditer(text):
        before, after = text[: found.start()], text[found.end() :]
        is_set_apart = bool(_SET_APART.search(before))
        is_last = not re.match(r"[ -]?\w", after) or after.startswith(" of ")
        is_word = key(found[0]) in _ALSO_WORDS and not (is_set_apart and is_last)
        is_name = key(found[0]) in ("a", "v", "ka") and not _AS_UNIT.search(before)
        is_week = found[0] == "KW" and re.match(r" ?\d", after)  # in German
        if not (is_word or is_name or is_week or _PRICE.search(before)):
            has_figure = _FIGURE_BEFORE.search(before) or _FIGURE_AFTER.match(after)
            is_rate = found["hours"] and _RATE.search(before)  # such as g/kWh
            yield _unit_of(found), not (has_figure or is_rate) and (is_set_apart or is_last)


def stated_unit(cell: str) -> Unit | None:
    """The one unit that a cell gives."""
    stated = {unit for unit, is_stated in units_in(cell) if is_stated}
    return unit_named(cell) or (stated.pop() if len(stated) == 1 else None)


def is_row_of_units(row: list[str]) -> bool:
    """True for a row of units, or of dashes for none. Its first word may be any."""
    first, *rest = [cell for cell in row if cell] or ["0"]
    units = [cell for cell in rest if key(cell) and not _OF_TIME.fullmatch(key(cell))]
    is_word = units and not re.search(r"\d", first)
    return all(map(stated_unit, units)) and bool(is_word or not key(first) or unit_named(first))


def _unit_of(found: re.Match[str]) -> Unit:
    if base := (found["base"] or "").lower():
        symbol = (found["prefix"] or "")[:1] + (base if base[0] == "v" else "w")
        symbol = symbol.lower().translate(_IN_LATIN) + ("h" if found["hours"] else "")
    else:
        symbol = key(re.split(r"(?i)/|(?<=.)per ", found[0])[0])
    unit, per = UNITS.get(symbol, Unit(found[0], "", 1)), key(found["per"] or "")
    if not per:
        return unit
    hours = int(minutes[0]) / 60 if (minutes := re.match(r"\d+", per)) else _HOURS.get(per)
    if unit.is_energy and hours:
        return Unit(found[0], unit.quantity, unit.size / hours)
    return unit if hours and hours != 1 else Unit(found[0], "", 1)  # kW/h may mean kWh
