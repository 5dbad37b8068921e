"""The unit of each column of a profile, wherever the file states it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from pp_reconfig.errors import InputError, listed, refuse, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.io.elements import Elements
from pp_reconfig.io.headings import UNITS, VARS, WATTS, key
from pp_reconfig.io.tables import Header, cell_at, units_above
from pp_reconfig.io.text import Row
from pp_reconfig.net.phases.loads import PHASE_COLUMNS

_FITTING = {
    "p_mw": ("MW, kW or W", {unit: kilo / 1e3 for unit, kilo in WATTS.items()}),
    "q_mvar": ("Mvar, kvar or var", {unit: kilo / 1e3 for unit, kilo in VARS.items()}),
    "vm_pu": ("pu", {"pu": 1.0}),
    "scaling": ("pu", {"pu": 1.0}),
}
_FITTING |= {name: _FITTING["p_mw" if name[0] == "p" else "q_mvar"] for name in PHASE_COLUMNS}
"""By column: its units in words, and how many of its own make one of each."""
_WRITTEN = {key(unit): unit for unit in ("GW", "MW", "kW", "W", "Mvar", "kvar", "var", "pu")}
_WITH_UNIT = re.compile(r"(.+?)(?: in |[ _/,(\[]+|(?=%))([a-z.]{1,9}|%)[)\]]?", re.IGNORECASE)
_IN_TEXT = re.compile(
    r"(?<![^\W\d_])(?:[kmg]?(?:wh?|varh?|va)|[km]w ?el|(?:kilo|mega)?watts?|p\.?u"
    r"|amperes?|per[ -]?(?:unit|cent)|prozent)(?![^\W_])"
    r"|(?<!%)%(?!%)|(?<=[(\[])k?[av](?=[)\]])|(?<=\bin )k?[av]$",
    re.IGNORECASE,
)
_ALSO_WORDS = {"w", "wh", "var", "va", "percent"}
_NUMBER = re.compile(r"\d\s*$|(?<![\d.])\d\d?\.\s*$")  # also an ordinal, as in "3. KW"
_PRICE = re.compile(r"(eur|usd|gbp|chf|ct|[€$£])\s*/\s*$", re.IGNORECASE)
_SET_APART = re.compile(r"(^|\bin|[(\[/:=,])\W*$|_$", re.IGNORECASE)


def split_heading(heading: str, elements: Elements) -> tuple[str, str]:
    """Split a heading into what names the element, and the unit behind that, or ""."""
    parts = _WITH_UNIT.fullmatch(heading[:200])
    if not parts or elements.knows(heading) or key(parts[2]) not in UNITS:
        return heading, ""
    return parts[1], parts[2]


def own_factors(where: str, header: Header, used: list[int], elements: Elements) -> list[float]:
    """By column, the factor of the unit in, below or above its heading. NaN if there is none."""
    words, fitting = _FITTING[elements.column]
    is_bare = not any(split_heading(header.cells[at], elements)[1] for at in used)
    below = _filled_in(header.below, used) if is_bare else header.below
    rows = [below, *(_by_column(where, row, used) for row in header.above)]
    factors, unfit, twofold = [], [], []
    for at in used:
        name, own = split_heading(heading := header.cells[at], elements)
        stated = [unit for unit in (own, *(cell_at(row, at) for row in rows)) if unit]
        found = {fitting[key(unit)] for unit in stated if key(unit) in fitting}
        wrong = [unit for unit in stated if key(unit) not in fitting]
        unfit += [repr(heading if unit == own else f"{name} {unit}") for unit in wrong[:1]]
        if len(found) > 1:
            twofold += [f"{name!r} ({' and '.join(stated)})"]
        factors.append(min(found, default=float("nan")))
    faults = (
        (unfit, f"are not in {words}. Convert the values, and state that unit"),
        (twofold, "have two units. Keep the right one"),
    )
    refuse(f"{where}: the headings {listed(which)} {fault}." for which, fault in faults if which)
    return factors


def factor_in_rows(name: str, units: set[str], own: Array, column: str) -> float:
    """The factor of the unit that a column of units gives in each row.

    It must agree with `own`, the factors of the headings.
    """
    words, fitting = _FITTING[column]
    factors = {*(fitting.get(key(unit)) for unit in units), *own[own > 0]}
    if len(factors) > 1 or not (factor := factors.pop()):
        raise InputError(
            f"{name} has a column of units with {listed(sorted(units))}, but all values must be in "
            f"one of {words}. Convert them, or delete that column and head each with its unit."
        )
    return factor


def units_of(factors: Array, column: str) -> str:
    """Name the units that `factors` stand for, such as "kW or MW"."""
    names = {
        factor: _WRITTEN[unit] for unit, factor in _FITTING[column][1].items() if unit in _WRITTEN
    }
    return " or ".join(dict.fromkeys(names[factor] for factor in factors.tolist()))


def common_factor(name: str, titles: Iterable[str], column: str) -> float:
    """The factor of the unit that the titles give for all values, and without any 1."""
    words, fitting = _FITTING[column]
    mentions = [mention for title in titles for mention in _mentions(title[:300])]
    stated = list(dict.fromkeys(unit for unit, is_sure in mentions if is_sure))
    factors = {fitting[key(unit)] for unit in stated if key(unit) in fitting}
    if stated and len(factors) != 1:
        raise InputError(
            f"{name} gives its values in {' and '.join(stated[:4])}, but they must be in one of "
            f"{words}. Convert them, or state the right unit in each heading."
        )
    if not stated and (passed := [u for u, _ in mentions if fitting.get(key(u), 1) != 1]):
        own = words.split(",")[0]
        warn(
            f"{name} mentions {passed[0]}, but its values are read in {own}. To settle it, write "
            f"'in {passed[0]}' or 'in {own}' in the title."
        )
    return min(factors, default=1.0)


def titles_of(header: Header, used: list[int], remarks: list[Row]) -> Iterator[str]:
    """The texts that may give a unit for all values. The corner is among them."""
    between = " " if header.separator == " " else ", "
    for row in (*header.above, *remarks):
        if not _is_by_column(row) and row != header.cells[: len(row)]:
            yield between.join(filter(None, row))
    if used[0] > 0:
        yield from (header.cells[0], cell_at(header.below, 0))


def _mentions(text: str) -> Iterator[tuple[str, bool]]:
    """Yield each unit in a text, and whether it is surely the unit of the values.

    It is not in "500 kW plant" or "KW 12".
    """
    for found in _IN_TEXT.finditer(text):
        unit, before, after = found[0], text[: found.start()], text[found.end() :]
        if _PRICE.search(before):
            continue
        if _NUMBER.search(before):
            yield unit, False
        elif key(unit) in _ALSO_WORDS or unit == "KW":  # which is a German week, or power plant
            is_last = not re.match(r" ?\w", after) or after.startswith(" of ")
            is_named = bool(re.search(r"\bin $", before, re.IGNORECASE))
            if is_named or (is_last and (unit == "KW" or _SET_APART.search(before))):
                yield unit, True
        else:
            yield unit, True


def _unit_of(cell: str) -> str:
    units = [unit for unit, is_sure in _mentions(cell[:300]) if is_sure]
    return units[0] if len(units) == 1 else ""


def _is_by_column(row: Row) -> bool:
    """Whether a row above the headings gives units to the columns below its cells."""
    cells = list(filter(None, row[1:]))
    if any(units_above(row)[1:]):
        return True
    return len(cells) > 1 and all(map(_unit_of, cells))


def _filled_in(below: Row, used: list[int]) -> Row:
    """The row of units below the headings, with a lone unit spread as a cell merged across them."""
    units = [cell_at(below, at) for at in used]
    return [units[0]] * (used[-1] + 1) if not any(units[1:]) else below


def _by_column(where: str, row: Row, used: list[int]) -> Row:
    """The unit that a row above the headings gives each column. Empty if it gives none.

    A unit also holds for the empty cells to its right, as in merged cells.
    """
    if not _is_by_column(row):
        return []
    units, last = [], ""
    for at in range(used[-1] + 1):
        if cell := cell_at(row, at):
            last = cell if key(cell) in UNITS else _unit_of(cell)
        units.append(last)
    if not any(row[: used[0] + 1][-1:]) and not units[used[0]]:
        raise InputError(
            f"{where}: {next(filter(None, row[1:]))!r} stands above only some of the headings. "
            "Give each column its unit."
        )
    return units
