"""Nets with short-circuit data, and their fault currents by `calc_sc` and networkx alone."""

import copy
import warnings

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import topology
from pandapower.shortcircuit import calc_sc

from pp_reconfig import networks
from tests import nets

PICKUPS_KA = {1: 1.5, 3: 0.35, 18: 0.6, 22: 0.8, 25: 0.45}
GENERATOR = {"sn_mva": 3.0, "xdss_pu": 0.18, "rdss_ohm": 0.4, "cos_phi": 0.85}
TINY_PU = 1e-8


def with_data(net, mva=100.0, pickups_ka=None):
    net.ext_grid[["s_sc_min_mva", "s_sc_max_mva", "rx_min", "rx_max"]] = mva, 2 * mva, 0.1, 0.1
    net.line["endtemp_degree"], net.line["c0_nf_per_km"] = 80.0, net.line.c_nf_per_km
    net.sgen["sn_mva"], net.sgen["k"] = net.sgen.p_mw, 1.2
    if pickups_ka:
        net.switch["pickup_ka"] = pd.Series(pickups_ka, dtype=float)
        net.switch["type"] = np.where(net.switch.pickup_ka > 0, "CB", "LBS")
    return net


@nets.built_once
def baran33(relays=False):
    return with_data(networks.load("baran33"), pickups_ka=PICKUPS_KA if relays else None)


def apart(net):
    """A copy with each generator on a bus of its own, where `calc_sc` is right about it."""
    net = copy.deepcopy(net)
    is_induction = net.sgen.reindex(columns=["generator_type"]).generator_type.astype(str)
    for table, rows in (
        ("gen", net.gen.reindex(columns=["power_station_trafo"]).power_station_trafo.isna()),
        ("sgen", is_induction.str.startswith("async")),
    ):
        for row, bus in net[table].bus[rows].items():
            net[table].loc[row, "bus"] = own = pp.create_bus(net, kv := net.bus.vn_kv[bus])
            pp.create_switch(net, bus, own, "b", z_ohm=TINY_PU * kv**2)
    return net


def _by_calc_sc(net, **case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        calc_sc(solved := apart(net), **case)
    # It takes an island with a generator to be live.
    currents = solved.res_bus_sc.ikss_ka[net.bus.index]
    return currents.mask(net.bus.index.isin(topology.unsupplied_buses(net)))


def min_ka(net):
    return _by_calc_sc(net, case="min", fault="2ph")


def most_ka(net):
    return _by_calc_sc(net, case="max", fault="3ph")


def level(net, bus):
    graph = topology.create_nxgraph(net, include_trafos=False, include_trafo3ws=False)
    return nx.node_connected_component(graph, bus)


def split(net):
    """A copy with a bus between each switch and its branch, so that faults can be put there.

    Each such switch becomes a coupler with next to no impedance.
    """
    net, rows = copy.deepcopy(net), net.switch.index[net.switch.et != "b"]
    kv = net.bus.vn_kv[net.switch.bus].set_axis(net.switch.index)
    inner = pd.Series(pp.create_buses(net, len(rows), kv[rows].to_numpy()), rows)
    for row, bus, element, kind in net.switch.loc[rows, ["bus", "element", "et"]].itertuples():
        frame = net[{"l": "line", "t": "trafo", "t3": "trafo3w"}[kind]]
        (side,) = [name for name in frame if name.endswith("_bus") and frame[name][element] == bus]
        frame.loc[element, side] = net.switch.loc[row, "element"] = inner[row]
    net.switch["z_ohm"] = np.maximum(net.switch.z_ohm * (net.switch.et == "b"), TINY_PU * kv**2)
    net.switch["et"] = "b"
    return net


def through_ka(net, bus):
    """By switch of a `split` net, the minimum current through it for a fault at a bus."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        calc_sc(net, bus, case="min", fault="2ph", branch_results=True)
    return net.res_switch_sc.ikss_ka


def reach_ka(net):
    """By closed breaker of a radial net without generators. The net is opened at each in turn."""
    lines = net.switch.element[net.switch.et == "l"]
    if sorted(lines) != sorted(net.line.index) or net.line.c_nf_per_km.any():
        net = split(net)
    unsupplied, cut, kv = topology.unsupplied_buses(net), {}, net.bus.vn_kv
    for switch in net.switch.index[net.switch.closed & (net.switch.type == "CB")]:
        net.switch.loc[switch, "closed"] = False
        cut[switch] = topology.unsupplied_buses(net) - unsupplied
        net.switch.loc[switch, "closed"] = True
    reach, mva = pd.Series(np.nan, net.switch.index), min_ka(net) * kv
    for switch, buses in cut.items():
        further = {bus for inner in cut.values() if inner < buses for bus in inner}
        reach[switch] = mva[list(buses - further)].min() / kv[net.switch.bus[switch]]
    return reach


def earth_fault_a(net, bus):
    buses, nf = level(net, bus), 0.0
    cut = net.switch[(net.switch.et == "l") & ~net.switch.closed]
    for line in net.line[net.line.in_service].itertuples():
        if buses & {line.from_bus, line.to_bus} - set(cut.bus[cut.element == line.Index]):
            nf += line.c0_nf_per_km * line.length_km * line.parallel
    return np.sqrt(3) * 2 * np.pi * net.f_hz * 1e-9 * nf * 1e3 * net.bus.vn_kv[bus]


def random_net(seed, *, loops=True):
    """At 110, 20, 10 and 0.4 kV, with all that feeds or carries a fault current."""
    rng, net = np.random.default_rng(seed), nets.empty()
    net.sn_mva = rng.choice([1.0, 40.0])
    size, happens = int(rng.integers(5, 10)), lambda share: rng.random() < share
    buses = pp.create_buses(net, size, 20.0, index=3 + rng.permutation(2 * size)[:size])
    high = _substations(net, buses, rng, loops=loops)
    pairs = [(buses[rng.integers(max(0, at - 3), at)], buses[at]) for at in range(2, size)]
    ties = [buses[:2], *(rng.choice(buses, 2, replace=False) for _ in range(2))]
    for at, (first, second) in enumerate([*pairs, *ties]):
        closed, kind = at < len(pairs), rng.choice(["CB", "LBS"])
        if happens(0.15):
            pp.create_switch(net, first, second, "b", closed, kind, z_ohm=rng.choice([0, 0.3]))
        elif closed and happens(0.15):
            x_pu, other = 0.02, rng.choice([0.02, 0.03])
            pp.create_impedance(net, first, second, 0.01, x_pu, 10, 0.01, other, bf_pu=0.002)
        else:
            units = rng.choice([1, 1, 2])
            line = nets.line(net, first, second, rng.uniform(0.5, 6), parallel=units)
            for bus in (first, second)[: 0 if loops and happens(0.2) else rng.integers(1, 3)]:
                pp.create_switch(net, bus, line, "l", closed or bus == second, kind)
    pp.create_loads(net, buses, rng.uniform(0.1, 0.6, size))
    low = pp.create_buses(net, 2, 0.4)
    pp.create_transformer_from_parameters(net, buses[-1], low[0], 0.63, 20.5, 0.41, 1.2, 6, 1, 0.2)
    pp.create_switch(net, low[0], nets.line(net, *low, 0.2), "l", type="CB")
    with_data(net, rng.uniform(500, 3000))
    net.line["endtemp_degree"] = rng.choice([20, 80, 160], len(net.line))
    _plants(net, [*buses, *low], high, rng)
    return net


def _substations(net, buses, rng, *, loops):
    high = pp.create_buses(net, 2, 110.0)
    pp.create_ext_grid(net, high[0])
    for at in range(1 + (loops and rng.random() < 0.5)):
        trafo = pp.create_transformer_from_parameters(
            net, high[at and rng.integers(2)], buses[0], 25, 110, rng.choice([20, 21]), 0.3, 12,
            10, 0.1, parallel=rng.choice([1, 2]), tap_side="hv", tap_neutral=0, tap_pos=1,
            tap_step_percent=1.5, tap_changer_type="Ratio",
        )  # fmt: skip
        pp.create_switch(net, buses[0], trafo, "t", type="CB")
    pp.create_ext_grid(net, high[1])
    third = pp.create_bus(net, 10.0)
    trafo = pp.create_transformer3w(net, high[rng.integers(2)], buses[1], third, nets.TRAFO3W)
    for bus in (net.trafo3w.hv_bus[trafo], third):
        pp.create_switch(net, bus, trafo, "t3", type="CB")
    return high


def _plants(net, buses, high, rng):
    def some():
        return rng.choice(buses, rng.integers(0, 3), replace=False)

    for bus in some():
        pp.create_sgen(net, bus, 0.05, sn_mva=rng.uniform(0.1, 2), k=1.3)
    if len(net.sgen) and rng.random() < 0.2:
        net.sgen["current_angle_degree"] = -rng.uniform(30, 90, len(net.sgen))
    for bus in some()[:1]:
        machine = {"generator_type": "async", "lrc_pu": 5, "rx": 0.1, "current_source": False}
        pp.create_sgen(net, bus, 0.05, sn_mva=0.4, **machine)
    for bus in some():
        kv = net.bus.vn_kv[bus]
        pp.create_gen(net, bus, 0.05, vn_kv=kv * rng.uniform(1, 1.05), **GENERATOR)
    for bus in some()[:1]:
        rated = {"vn_kv": net.bus.vn_kv[bus], "efficiency_n_percent": 95, "cos_phi_n": 0.85}
        pp.create_motor(net, bus, 0.1, 0.85, lrc_pu=5, rx=0.15, **rated)
    for bus in some()[:1]:
        pp.create_ward(net, bus, 0, 0, 0.05, 0.02)
    if rng.random() < 0.3:
        terminal = pp.create_bus(net, 10.0)
        unit = pp.create_transformer_from_parameters(
            net, high[0], terminal, 30, 115, 10.5, 0.4, 12, 0, 0, power_station_unit=True,
            oltc=bool(rng.integers(2)),
        )  # fmt: skip
        pp.create_gen(net, terminal, 1, vn_kv=10.5, power_station_trafo=unit, **GENERATOR)
