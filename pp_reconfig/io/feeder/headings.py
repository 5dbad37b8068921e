"""What people call the columns of a feeder's tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from pp_reconfig.io.tables.units import UNITS, key

_UNUSABLE = {"", *(n for n, u in UNITS.items() if u.is_energy or u.quantity in ("pu", "%", "MVA"))}


@dataclass
class Column:
    name: str
    synonyms: list[str]
    """The headings that mean this column, by preference, and without the unit."""
    unit: str = ""

    @cached_property
    def factors(self) -> dict[str, float]:
        """By unit, what converts it to the column's own."""
        if not (own := UNITS.get(self.unit)):
            return {"": 1}
        alike = (
            n for n, unit in UNITS.items() if unit.quantity == own.quantity and not unit.is_energy
        )
        return {name: UNITS[name].size / own.size for name in alike}

    @cached_property
    def spellings(self) -> dict[str, tuple[int, float]]:
        """By the key of each heading that means this column, its rank and its unit's factor."""
        return {
            f"{synonym}{filler}{unit}": (rank, factor)
            for rank, synonym in enumerate(self.synonyms, start=1)
            for unit, factor in self.factors.items()
            for filler in (("", "in") if unit else ("",))
        } | {key(self.name): (0, 1)}

    def places(self, headings: list[str]) -> list[int]:
        """The positions of the headings that fit best."""
        known = self.spellings
        ranks = {at: known[word][0] for at, word in enumerate(map(key, headings)) if word in known}
        return [at for at, rank in ranks.items() if rank == min(ranks.values())]

    def unusable_unit(self, heading: str) -> str | None:
        """The unit of a heading that means this column, if it cannot be converted; "" for none."""
        word, names = key(heading), filter(None, self.synonyms if self.unit else ())
        units = (word.removeprefix(name) for name in names if word.startswith(name))
        return next((unit for unit in units if unit in _UNUSABLE), None)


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
    Column("vn_kv", [*_VOLTAGE, _UNIT_ALONE], "kv"),
    Column("p_kw", [*_ACTIVE, _UNIT_ALONE], "kw"),
    Column("q_kvar", [*_REACTIVE, _UNIT_ALONE], "kvar"),
    Column("q_cap_kvar", _words("qcap qc cap capacitor capacitors", "bank"), "kvar"),
    Column("source", _words("source issource slack isslack swing ref substation", "bus node")),
)
BRANCHES = _columns(
    Column("branch", _words("branch line switch section", _LABEL, _LABEL)),
    Column("from_bus", _words("from f send sending start", _END, "busfrom nodefrom bus1 node1")),
    Column("to_bus", _words("to t recv receive receiving end", _END, "busto nodeto bus2 node2")),
    Column("r_ohm", _R, "ohm"),
    Column("x_ohm", _X, "ohm"),
    Column("r_ohm_per_km", _R, "ohmkm"),
    Column("x_ohm_per_km", _X, "ohmkm"),
    Column("length_km", _words("length len l"), "km"),
    Column("max_i_a", _words("maxi imax max rating rated ampacity", "current"), "a"),
    Column("closed", [*_words("closed isclosed normallyclosed"), *_STATUS]),
    Column("open", _words("open isopen normallyopen tie istie", "switch line")),
)
