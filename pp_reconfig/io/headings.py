"""What people call the columns of a feeder's tables, and the units that they use."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

Units = Mapping[str, float]
"""By unit, the factor that converts it to the column's own unit."""

_OHM = {"ohm": 1, "ohms": 1, "mohm": 1e-3, "milliohm": 1e-3}
_OHM_PER_KM = {
    f"{ohm}{per}{length}": ohms / km
    for ohm, ohms in _OHM.items()
    for per in ("", "per")
    for length, km in (("km", 1), ("m", 1e-3), ("mi", 1.609344), ("mile", 1.609344))
}
WATTS = {"kw": 1, "mw": 1e3, "w": 1e-3, "gw": 1e6, "kwel": 1, "mwel": 1e3} | {
    f"{prefix}watt{plural}": kilo
    for prefix, kilo in (("kilo", 1), ("mega", 1e3), ("", 1e-3))
    for plural in ("", "s")
}
VARS = {"kvar": 1, "mvar": 1e3, "var": 1e-3}
_VOLTS = {"kv": 1, "v": 1e-3}
_AMPERES = {"a": 1, "amp": 1, "amps": 1, "ampere": 1, "amperes": 1, "ka": 1e3}
_LENGTH = {"km": 1, "m": 1e-3, "mi": 1.609344, "miles": 1.609344, "ft": 0.0003048}
_NEVER_READ = {
    "percent",
    "prozent",
    *(prefix + unit for prefix in ("", "k", "m", "g") for unit in ("wh", "varh", "va")),
}
UNITS = {*_OHM, *_OHM_PER_KM, *WATTS, *VARS, *_VOLTS, *_AMPERES, *_LENGTH, *_NEVER_READ, "pu"}


def key(heading: str) -> str:
    """The form in which a heading is compared: "P (kW)" and "p_kw" both give "pkw"."""
    word = re.sub(r"[\W_]", "", heading.casefold().replace("\u03c9", "ohm"))
    return word + ("percent" if heading.rstrip(")] ").endswith("%") else "")


class Column(NamedTuple):
    name: str
    synonyms: list[str]
    """The headings that mean this column, by preference, and without the unit."""
    units: Units | None = None

    def spellings(self) -> dict[str, tuple[int, float]]:
        """By the key of each heading that means this column, its rank and its unit's factor."""
        return {
            f"{synonym}{filler}{unit}": (rank, factor)
            for rank, synonym in enumerate(self.synonyms, start=1)
            for unit, factor in (self.units or {"": 1}).items()
            for filler in (("", "in") if unit else ("",))
        } | {key(self.name): (0, 1)}

    def lacks_unit(self, heading: str) -> bool:
        return bool(self.units) and key(heading) in self.synonyms

    def unusable_unit(self, heading: str) -> str | None:
        """The unit of a heading that means this column, if it cannot be converted; else None.

        A heading without a unit gives "".
        """
        word, names = key(heading), filter(None, self.synonyms if self.units else ())
        units = (word.removeprefix(name) for name in names if word.startswith(name))
        return next((unit for unit in units if unit in ("", "pu", *_NEVER_READ)), None)


def _words(firsts: str, seconds: str = "", then: str = "") -> list[str]:
    """List each word of `firsts` alone and before each of `seconds`, and the words of `then`."""
    pairs = [first + second for first in firsts.split() for second in ("", *seconds.split())]
    return [*pairs, *then.split()]


def _columns(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


_LABEL = "id i no nr num number index name"
_END = "bus node busid nodeid busno nodeno end endbus endnode"
_LOAD = "load demand"
_R, _X = _words("r resistance"), _words("x reactance")
_VOLTAGE = _words("vn un vnom unom vbase ubase base basevoltage nominalvoltage voltage v u")
_ACTIVE = _words("p pd pl active activepower real realpower loadp", _LOAD, _LOAD)
_REACTIVE = _words("q qd ql reactive reactivepower loadq", _LOAD, _LOAD)
_STATUS = _words("status state switchstatus switchstate brstatus inservice")
_UNIT_ALONE = ""

BUSES = _columns(
    Column("bus", _words("bus node busbar", _LABEL, _LABEL)),
    Column("vn_kv", [*_VOLTAGE, _UNIT_ALONE], _VOLTS),
    Column("p_kw", [*_ACTIVE, _UNIT_ALONE], WATTS),
    Column("q_kvar", [*_REACTIVE, _UNIT_ALONE], VARS),
    Column("q_cap_kvar", _words("qcap qc cap capacitor capacitors", "bank"), VARS),
    Column("source", _words("source issource slack isslack swing ref substation", "bus node")),
)
BRANCHES = _columns(
    Column("branch", _words("branch line switch section", _LABEL, _LABEL)),
    Column("from_bus", _words("from f send sending start", _END, "busfrom nodefrom bus1 node1")),
    Column("to_bus", _words("to t recv receive receiving end", _END, "busto nodeto bus2 node2")),
    Column("r_ohm", _R, _OHM),
    Column("x_ohm", _X, _OHM),
    Column("r_ohm_per_km", _R, _OHM_PER_KM),
    Column("x_ohm_per_km", _X, _OHM_PER_KM),
    Column("length_km", _words("length len l"), _LENGTH),
    Column("max_i_a", _words("maxi imax max rating rated ampacity", "current"), _AMPERES),
    Column("closed", [*_words("closed isclosed normallyclosed"), *_STATUS]),
    Column("open", _words("open isopen normallyopen tie istie", "switch line")),
)
