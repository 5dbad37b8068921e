"""Measures built, and all plans tried, by pandapower alone."""

import copy
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd

from tests import nets, oracle

OWN = ["element", "index", "cost", "note", "measure", "limit", "case"]
CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"


def district(load=1.0):
    """A ring of five lines behind one transformer. Line 3 is open."""
    net = nets.empty()
    pp.create_ext_grid(net, pp.create_bus(net, 110.0))
    pp.create_buses(net, 5, 20.0)
    pp.create_transformer_from_parameters(net, 0, 1, 12, 110, 20, 0.4, 10, 12, 0.1)
    for at, (first, second, km) in enumerate(
        [(1, 2, 4), (2, 3, 5), (3, 4, 3), (4, 5, 4), (1, 5, 6)]
    ):
        pp.create_line_from_parameters(net, first, second, km, 0.42, 0.36, 10, 0.2)
        pp.create_switches(net, [first, second], [at, at], "l", closed=[at != 3, True])
    p_mw = load * np.array([2.2, 3.1, 2.6, 1.9])
    pp.create_loads(net, [2, 3, 4, 5], p_mw, 0.45 * p_mw)
    return net


def offer(rng):
    """Cables, a second circuit, transformers, capacitors and a tie, at random prices."""
    rows = [
        {"element": "line", "index": 0, "std_type": CABLE},
        {"element": "line", "index": 0, "parallel": 2},
        {"element": "line", "index": 4, "parallel": 2},
        {"element": "trafo", "index": 0, "std_type": "25 MVA 110/20 kV"},
        {"element": "trafo", "index": 0, "parallel": 2},
        {"element": "shunt", "bus": 3, "q_mvar": -1.5},
        {"element": "shunt", "bus": 3, "q_mvar": -3.0},
        {"element": "line", "from_bus": 1, "to_bus": 3, "length_km": 7.0, "std_type": CABLE},
    ]
    return pd.DataFrame(rows).assign(cost=rng.integers(1, 9, len(rows)) * 1000.0)


def built(net, rows):
    net = copy.deepcopy(net)
    for row in rows.to_dict("records"):
        table, index = row["element"], row.get("index")
        values = {key: at for key, at in row.items() if key not in OWN and not pd.isna(at)}
        if pd.isna(index):
            values |= {key: int(at) for key, at in values.items() if key.endswith("bus")}
            _create(net, table, values)
            continue
        if "std_type" in values:
            pp.change_std_type(net, int(index), values.pop("std_type"), table)
        for column, value in values.items():
            net[table].loc[int(index), column] = value
    return net


def _create(net, table, values):
    if table != "line":
        return getattr(pp, f"create_{table}")(net, **values)
    line = (pp.create_line if "std_type" in values else pp.create_line_from_parameters)(
        net, **values
    )
    return pp.create_switches(net, [values["from_bus"], values["to_bus"]], [line] * 2, "l", False)


def sets_of(measures):
    """Every set of rows that do not exclude each other."""
    where = measures.reindex(columns=["element", "index", "bus", "from_bus", "to_bus"])
    sites = measures.groupby([where[name].fillna(-1) for name in where]).groups.values()
    for chosen in product(*([None, *rows] for rows in sites)):
        yield measures.loc[[row for row in chosen if row is not None]]


def states_of(net):
    """Yield the net in each radial state, and its operations. An open line keeps its end."""
    found, lines = net.switch.closed.copy(), net.switch.element
    for opened in product([False, True], repeat=len(net.line)):
        if sum(opened) == len(net.line) - 4:
            for line, is_open in zip(net.line.index, opened, strict=True):
                own = found[lines == line]
                net.switch.loc[own.index, "closed"] = (
                    ([False, True] if own.all() else own) if is_open else True
                )
            if not len(pp.topology.unsupplied_buses(net)):
                yield net, int((net.switch.closed != found).sum())


def is_within(net, min_vm_pu=0.9, max_loading_percent=100.0, max_vm_pu=1.1):
    try:
        net = oracle.solved(net)
    except pp.LoadflowNotConverged:
        return False
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    vm = net.res_bus.vm_pu
    return vm.between(min_vm_pu, max_vm_pu).all() and not loading > max_loading_percent


def cheapest(net, measures, **limits):
    """The lowest bill with its fewest operations, and the lowest bill without any."""
    best, held = (np.inf, 0), np.inf
    for rows in sorted(sets_of(measures), key=lambda rows: rows.cost.sum()):
        if (bill := rows.cost.sum()) > held:
            break
        for state, operations in states_of(built(net, rows)):
            if (bill <= best[0] or not operations) and is_within(state, **limits):
                best, held = min(best, (bill, operations)), held if operations else bill
    return *best, held
