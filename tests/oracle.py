"""Expected values from pandapower alone. Nothing here uses pp_reconfig."""

import copy
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import topology


class Outcome(NamedTuple):
    losses_mw: float
    feasible: bool
    deviation: float
    loading: float
    operations: int


def solved(net, **options):
    net = copy.deepcopy(net)
    pp.runpp(net, **{"numba": False, "max_iteration": 50, **options})
    return net


def result_losses(net):
    tables = (net[f"res_{name}"] for name in ("line", "trafo", "trafo3w", "impedance", "tcsc"))
    total = sum(table.pl_mw.sum() for table in tables)
    if "p_from_mw" in net.res_switch:
        lossy = net.res_switch[(net.switch.et == "b") & (net.switch.z_ohm > 0)]
        total += (lossy.p_from_mw + lossy.p_to_mw).sum()
    return total


def losses(net, **options):
    return result_losses(solved(net, **options))


def graph(net):
    found = topology.create_nxgraph(net, include_dclines=False)
    found.add_edges_from(("upstream", bus) for bus in net.ext_grid.bus[net.ext_grid.in_service])
    return found


def supplied(net):
    return nx.node_connected_component(graph(net), "upstream") - {"upstream"}


def loops(net):
    """pandapower draws a three-winding transformer as a triangle, which is no loop."""
    live = graph(net).subgraph(supplied(net) | {"upstream"})
    return live.number_of_edges() - len(live) + 1 - int(net.trafo3w.in_service.sum())


def inputs(net):
    return {
        name: table
        for name, table in net.items()
        if isinstance(table, pd.DataFrame) and not name.startswith(("res_", "_", "controller"))
    }


def assert_unchanged(before, after):
    assert set(before) == set(after)
    for name, table in before.items():
        if isinstance(table, pd.DataFrame) and name != "controller":
            pd.testing.assert_frame_equal(table, after[name])


def assert_valid(before, after, kept_loops=0):
    """The same buses supplied, no other loop, and nothing changed but the decision."""
    assert supplied(after) == supplied(before)
    assert loops(after) == kept_loops
    decided = {"switch": "closed"} if len(before.switch) else {"line": "in_service"}
    for name, table in inputs(before).items():
        column = decided.get(name, [])
        pd.testing.assert_frame_equal(table.drop(columns=column), after[name].drop(columns=column))


def outcome(net, found, min_vm_pu=0.0):
    """Of a solved net."""
    loading = pd.concat([net.res_line.loading_percent, net.res_trafo.loading_percent]).max()
    feasible = bool(loading <= 100 and net.res_bus.vm_pu.min() >= min_vm_pu)
    operations = int((net.switch.closed != found).sum())
    deviation = (net.res_bus.vm_pu - 1).abs().max()
    return Outcome(result_losses(net), feasible, deviation, loading, operations)


def radial_states(net, kept_loops=0):
    """Set a copy to each valid combination of its line and bus-bus switches in turn."""
    work, wanted = copy.deepcopy(net), supplied(net)
    movable = net.switch.et.isin(["l", "b"]).to_numpy()
    for closed in product([True, False], repeat=movable.sum()):
        work.switch.loc[movable, "closed"] = np.array(closed, bool)
        if supplied(work) == wanted and loops(work) == kept_loops:
            yield work


def brute_force(net, kept_loops=0, min_vm_pu=0.0):
    outcomes = []
    for state in radial_states(net, kept_loops):
        with suppress(pp.LoadflowNotConverged):
            pp.runpp(state, numba=False, max_iteration=50)
            outcomes.append(outcome(state, net.switch.closed, min_vm_pu))
    return outcomes
