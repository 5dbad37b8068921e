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
    if options.get("voltage_depend_loads", True) and net.load.filter(like="const_").any(axis=None):
        return _with_dependent_loads(net, options)
    # runpp is slow to work out a start, and with one source and no generator it is this one.
    plain = len(net.ext_grid) == 1 and net.gen.empty and "init" not in options
    start = {"init_vm_pu": float(net.ext_grid.vm_pu.iloc[0])} if plain else {}
    pp.runpp(net, **{"max_iteration": 50, **start, **options})
    return net


def _with_dependent_loads(net, options):
    """Each draws what its voltage gives, as constant power, since runpp mixes up the shares."""
    given, vm, moved = net.load.copy(), 1.0, 1.0
    while moved > 1e-8:
        for power, column in (("p", "p_mw"), ("q", "q_mvar")):
            i, z = (given[f"const_{kind}_{power}_percent"] / 100 for kind in "iz")
            net.load[column] = given[column] * (1 - i - z + i * vm + z * vm**2)
        net = solved(net, **options | {"voltage_depend_loads": False})
        vm, before = net.res_bus.vm_pu[given.bus].fillna(1).to_numpy(), vm
        moved = np.abs(vm - before).max()
    net["load"] = given
    return net


def eased(net):
    """Solved where the default start fails: impedances shrink to their values step by step."""
    work, init = copy.deepcopy(net), "auto"
    work.line["x_ohm_per_km"] = net.line.x_ohm_per_km.where(net.line.x_ohm_per_km != 0, 0.01)
    for least_percent in (10, 1, 0.1, 0):
        work.trafo["vk_percent"] = net.trafo.vk_percent.clip(lower=least_percent)
        pp.runpp(work, max_iteration=50, init=init)
        work.line["x_ohm_per_km"], init = net.line.x_ohm_per_km, "results"
    return work


def result_losses(net):
    names = ("line", "trafo", "trafo3w", "impedance", "tcsc", "line_dc")
    tables = (net[f"res_{name}"] for name in names)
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


def supplied_part(net):
    whole = graph(net)
    return whole.subgraph(nx.node_connected_component(whole, "upstream"))


def supplied(net):
    return set(supplied_part(net)) - {"upstream"}


def loops(net):
    return loops_in(supplied_part(net), net)


def loops_in(live, net):
    """pandapower draws a three-winding transformer as a triangle, which is no loop."""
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


def switch_ka(net, switch):
    """Of a solved net. An ideal switch gets a tiny impedance, so that runpp tells its current."""
    row = net.switch.loc[switch]
    if row.closed and row.et == "b" and row.z_ohm == 0:
        net = copy.deepcopy(net)
        net.switch.loc[switch, "z_ohm"] = 1e-4
        pp.runpp(net, max_iteration=50, init="results", tolerance_mva=1e-6)
    return np.nan_to_num(net.res_switch.i_ka[switch])


def outcome(net, found, min_vm_pu=0.0):
    """Of a solved net."""
    loading = pd.concat([net.res_line.loading_percent, net.res_trafo.loading_percent]).max()
    feasible = bool(loading <= 100 and net.res_bus.vm_pu.min() >= min_vm_pu)
    feasible &= not (net.res_ext_grid.p_mw > net.ext_grid.get("max_p_mw", np.inf)).any()
    rated = net.switch.in_ka.dropna()
    feasible &= all(switch_ka(net, switch) <= in_ka for switch, in_ka in rated.items())
    operations = int((net.switch.closed != found).sum())
    deviation = (net.res_bus.vm_pu - 1).abs().max()
    return Outcome(result_losses(net), feasible, deviation, loading, operations)


def radial_states(net, kept_loops=0):
    """Set a copy to each valid combination of its line and bus-bus switches in turn."""
    work, wanted = copy.deepcopy(net), supplied(net)
    movable = net.switch.et.isin(["l", "b"]).to_numpy()
    for closed in product([True, False], repeat=movable.sum()):
        work.switch.loc[movable, "closed"] = np.array(closed, bool)
        live = supplied_part(work)
        if set(live) - {"upstream"} == wanted and loops_in(live, work) == kept_loops:
            yield work


_enumerated = {}


def brute_force(net, kept_loops=0, min_vm_pu=0.0):
    """Tests that try several methods on one net share its enumeration."""
    tables = {name: table.to_dict("split") for name, table in inputs(net).items() if len(table)}
    key = repr((tables, net.sn_mva, net.user_pf_options, kept_loops, min_vm_pu))
    if key not in _enumerated:
        _enumerated[key] = _brute_force(net, kept_loops, min_vm_pu)
    return list(_enumerated[key])


def _brute_force(net, kept_loops, min_vm_pu):
    outcomes = []
    for state in radial_states(net, kept_loops):
        with suppress(pp.LoadflowNotConverged):
            hard = (state.trafo.vk_percent < 1).any() or (state.line.x_ohm_per_km == 0).any()
            flows = eased(state) if hard else solved(state)
            outcomes.append(outcome(flows, net.switch.closed, min_vm_pu))
    return outcomes
