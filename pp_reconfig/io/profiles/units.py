"""The unit of each column of values, wherever the file states it."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from pp_reconfig.errors import InputError, listed, refuse
from pp_reconfig.io.profiles.elements import Elements
from pp_reconfig.io.tables.table import FileTable, Header, Row, cell_at, is_total
from pp_reconfig.io.tables.units import UNITS, Unit, stated_unit, unit_named, units_in

_WORDS = {"MW": "MW, kW, W, MWh, kWh or Wh", "Mvar": "Mvar, kvar, var or their hours", "pu": "pu"}


def own_unit(column: str) -> Unit:
    return UNITS.get(column.rpartition("_")[2], UNITS["pu"])


def fits(unit: Unit, column: str) -> bool:
    return unit.quantity == own_unit(column).quantity


def stated_units(
    table: FileTable,
    header: Header,
    values: list[int],
    in_rows: Collection[str],
    elements: Elements,
) -> list[Unit | None]:
    """By column, the unit that is stated for it, or else for all; None if there is none.

    `in_rows` are the cells of any column of units.
    """
    where, column = f"{table.name}, row {header.number}", elements.column
    by_column, prose = [], []
    for row in (header.units, *header.above):
        if _is_by_column(row, values):
            by_column.append(_by_column(where, row, values))
        else:
            prose.append(row)
    titles = [", ".join(filter(None, row)) for row in (*prose, *table.comments)]
    titles += [table.title, *[cell for cell in header.cells[: values[0]] if cell][:1]]  # the corner
    of_rows = list(map(stated_unit, in_rows))
    stated = [
        {
            *filter(
                None,
                [elements.unit_in(header.cells[at]), *(row[at] for row in by_column), *of_rows],
            )
        }
        for at in values
    ]
    if not all(stated):
        for_all = _for_all(
            table.name, titles, [*filter(is_total, header.cells), *table.notes], column
        )
        stated = [units or for_all for units in stated]
    words = _WORDS[own_unit(column).quantity]
    has_energy = any(unit.is_energy for units in stated for unit in units)
    faults: dict[str, list[str]] = {}
    for at, units in zip(values, stated, strict=True):
        names = " and ".join(sorted(unit.name for unit in units))
        if not all(fits(unit, column) for unit in units):
            fault = f"{names}, but {column} takes {words}. Convert them, and state that unit"
        elif len({unit[1:] for unit in units}) > 1:
            fault = f"both {names}. Keep one unit"
        elif has_energy and not units:
            fault = "no unit, beside others in energy. State it"
        else:
            continue
        faults.setdefault(fault, []).append(repr(header.cells[at]))
    refuse(
        f"{where}: the values under {listed(at)} are in {fault}." for fault, at in faults.items()
    )
    return [min(units, default=None) for units in stated]


def _is_by_column(row: Row, values: list[int]) -> bool:
    """False for a title, whose unit holds for all values."""
    places = [at for at, cell in enumerate(row) if stated_unit(cell)]
    if len(places) == 1:
        return places[0] > values[0] and bool(unit_named(row[places[0]]))
    return len([at for at in places if at >= values[0]]) > 1


def _by_column(where: str, row: Row, values: list[int]) -> list[Unit | None]:
    """A unit also holds for the empty cells to its right, as in merged cells."""
    units: list[Unit | None] = [None]
    for cell in (cell_at(row, at) for at in range(values[-1] + 1)):
        units.append(stated_unit(cell) if cell else units[-1])
    if not (units[values[0] + 1] or cell_at(row, values[0])):
        raise InputError(f"{where}: a row of units covers only some of the headings. Fill it in.")
    return units[1:]


def _for_all(name: str, titles: Iterable[str], hints: Iterable[str], column: str) -> set[Unit]:
    """The units that the titles state. One that they or the `hints` only mention is refused."""
    found = [mention for title in titles for mention in units_in(title[:1000])]
    found += [(unit, False) for hint in hints for unit, _ in units_in(hint[:1000])]
    stated = {unit for unit, is_stated in found if is_stated}
    own = own_unit(column)
    if not stated and (doubts := [u for u, _ in found if fits(u, column) and u[1:] != own[1:]]):
        raise InputError(
            f"{name} mentions {doubts[0].name}, but does not say that its values are in that unit. "
            f"Write 'in {doubts[0].name}' or 'in {own.name}' in a title, or behind each heading."
        )
    return {unit for unit in stated if fits(unit, column)} or stated
