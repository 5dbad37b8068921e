"""The usual rows of a table of measures, from a planner's prices."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, is_number, listed, refuse, unknown
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import Labels, as_labels, label_problems
from pp_reconfig.net.tables import numbers, source_buses
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.studies.reinforcement.rows import LEAST_RATIO, levels_of

Prices = Mapping[Any, float] | None


@in_turn
def usual_measures(
    net: Net,
    *,
    second_circuit_per_km: float | None = None,
    cables_per_km: Prices = None,
    ties: Iterable[tuple[int, int, float]] | None = None,
    second_trafo: float | None = None,
    trafos: Prices = None,
    remote_control: float | None = None,
    remote_switching_h: float = 0.05,
    capacitors: Prices = None,
    plants: Prices = None,
    buses: Labels = None,
) -> pd.DataFrame:
    """Make the table of measures for `reinforce`. Each price that you give adds its rows.

    The table is an ordinary DataFrame: drop the rows that cannot be built, and add your own.

    Parameters
    ----------
    second_circuit_per_km
        The price of one more circuit like each line, laid beside it.
    cables_per_km
        By line type of ``net.std_types``, the price of laying it in the place of a line. It is
        offered at its voltage level, where it has a higher rating or a lower resistance.
    ties
        New routes, as ``(from_bus, to_bus, length_km)``. Each is offered in the `cables_per_km`.
    second_trafo
        The price of one more unit like each transformer, in parallel.
    trafos
        By transformer type, its price. It is offered in the place of smaller ones of its voltages.
    remote_control, remote_switching_h
        The price of remote control for a switch, and the time that it then takes. Fuses get none.
    capacitors, plants
        By size in Mvar and in MW, the price of one at a bus.
    buses
        Where those may stand. By default at each bus in service, but for the sources'.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> net = networks.load("baran33")
    >>> table = usual_measures(net, second_circuit_per_km=80_000, plants={1.0: 900_000})
    >>> table.groupby("element").size().to_dict()
    {'line': 37, 'sgen': 32}
    """
    given, net, buses = locals().copy(), valid_copy(net), as_labels(buses)
    routes = None if ties is None else [tuple(np.ravel(route)) for route in ties]
    refuse([*_problems(net, given, routes), *label_problems(net, "bus", "buses", buses)])
    line = net.line[net.line.in_service | net.switch.empty]
    trafo, in_use = net.trafo[net.trafo.in_service], net.bus.index[net.bus.in_service]
    buses = in_use.difference(source_buses(net)) if buses is None else buses
    parts = []
    if second_circuit_per_km is not None:
        cost = second_circuit_per_km * line.length_km
        parts.append(_changes("line", line, cost=cost, parallel=line.parallel + 1))
    for name, per_km in (cables_per_km or {}).items():
        parts += _cables(net, line, name, per_km, routes or [])
    if second_trafo is not None:
        parts.append(_changes("trafo", trafo, cost=second_trafo, parallel=trafo.parallel + 1))
    for name, price in (trafos or {}).items():
        kind = net.std_types["trafo"][name]
        ratios = trafo[["vn_hv_kv", "vn_lv_kv"]] / [kind["vn_hv_kv"], kind["vn_lv_kv"]]
        fits = (np.log(ratios).abs() < -np.log(LEAST_RATIO) / 2).all(axis=1)
        smaller = trafo[fits & (trafo.sn_mva < kind["sn_mva"])]
        parts.append(
            _changes("trafo", smaller, cost=price * smaller.parallel, std_type=name)
            .assign(shift_degree=smaller.shift_degree.to_numpy())
        )  # fmt: skip
    if remote_control is not None:
        is_fuse = net.switch.type.astype(str).str.contains("fuse|sicherung", case=False)
        slow = net.switch[~is_fuse & ~(numbers(net.switch, "switching_h") <= remote_switching_h)]
        parts.append(_changes("switch", slow, cost=remote_control, switching_h=remote_switching_h))
    for table, column, sign, prices in (
        ("shunt", "q_mvar", -1, capacitors),
        ("sgen", "p_mw", 1, plants),
    ):
        parts += (
            pd.DataFrame({"element": table, "cost": price, "bus": buses, column: sign * size})
            for size, price in sorted((prices or {}).items())
        )
    if not parts:
        raise InputError("No price is given. Pass at least one, such as second_circuit_per_km.")
    if not (parts := [part for part in parts if len(part)]):
        raise InputError(
            "Nothing that has a price fits this net. Check the types' voltages and sizes."
        )
    table = pd.concat(parts, ignore_index=True)
    table = table.reindex(
        columns=pd.Index(["element", "index", "cost"]).union(table.columns, sort=False)
    )
    labels = table.columns.intersection(["index", "bus", "from_bus", "to_bus", "parallel"])
    return table.astype({"cost": float, **dict.fromkeys(labels, "Int64")})


def _changes(table: str, rows: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({"element": table, "index": rows.index, **columns}, rows.index)


def _cables(
    net: Net, line: pd.DataFrame, name: str, per_km: float, routes: list[Any]
) -> Iterator[pd.DataFrame]:
    kind, kv = net.std_types["line"][name], net.bus.vn_kv
    low, high = levels_of(kind)
    fits = (low < kv) & (kv <= high)
    is_stronger = (line.max_i_ka < kind["max_i_ka"]) | (line.r_ohm_per_km > kind["r_ohm_per_km"])
    weaker = line[is_stronger & line.from_bus.map(fits)]
    yield _changes("line", weaker, cost=per_km * weaker.length_km * weaker.parallel, std_type=name)
    new = pd.DataFrame(routes, columns=["from_bus", "to_bus", "length_km"], dtype=float)
    new = new[new.from_bus.map(fits).astype(bool)]
    yield new.assign(element="line", cost=per_km * new.length_km, std_type=name)


def _problems(net: Net, given: dict[str, Any], routes: list[Any] | None) -> Iterator[str]:
    def is_amount(value: Any) -> bool:
        return is_number(value) and value >= 0

    for name in ("second_circuit_per_km", "second_trafo", "remote_control", "remote_switching_h"):
        if given[name] is not None and not is_amount(given[name]):
            yield f"{name}={given[name]!r:.40} must be a number, 0 or more."
    for name, table in (
        ("cables_per_km", "line"),
        ("trafos", "trafo"),
        ("capacitors", ""),
        ("plants", ""),
    ):
        prices, key = {} if given[name] is None else given[name], "type" if table else "size"
        if not (isinstance(prices, Mapping) and all(map(is_amount, prices.values()))):
            yield f"{name} must be a dict that gives each {key} its price, 0 or more."
        elif table:
            types = net.std_types[table]
            yield from (unknown(f"{table} type", at, types) for at in prices if at not in types)
        elif wrong := [size for size in prices if not (is_amount(size) and size)]:
            yield f"{name} has the sizes {listed(map(repr, wrong))}. Give numbers above 0."
    cables = given["cables_per_km"] if isinstance(given["cables_per_km"], Mapping) else {}
    levels = [levels_of(net.std_types["line"].get(name, {})) for name in cables]
    for route in routes or ():
        is_route = len(route) == 3 and all(map(is_number, route)) and route[2] > 0
        if not (is_route and all(bus in net.bus.index for bus in route[:2])):
            yield f"ties has ({listed(route)}). Give two indices of net.bus, and a length in km."
        elif not any(low < net.bus.vn_kv[route[0]] <= high for low, high in levels):
            yield f"ties has ({listed(route)}). Give cables_per_km a type for its voltage."
