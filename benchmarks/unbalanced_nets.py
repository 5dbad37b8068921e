"""Nets with their loads on single phases."""

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd

from pp_reconfig import networks

LETTERS = "cabc-bacccab--bca-bb-c----aa-bba"
"""By bus from 2 to 33: the phase, a capital for delta, or "-" for all three."""


def unbalanced33(letters=LETTERS):
    net = _with_data(networks.load("baran33"), s_sc_mva=1000.0, zero_over_positive=3)
    net.line["max_i_ka"] = 0.4
    loads = net.load[net.load.bus > 1].assign(letter=list(letters)).query("letter != '-'")
    for load in loads.itertuples():
        _connect(net, "load", load.bus, load.letter, load.p_mw, load.q_mvar)
    net.load = net.load.drop(loads.index)
    return net


def village(stations=(0, 7), seed=1):
    """Stations of lv_schutterwald, or with None all. Every fifth house has 4 kW of solar."""
    net = pn.lv_schutterwald()
    graph, busbars = pp.topology.create_nxgraph(net), net.trafo.lv_bus
    fed = (nx.node_connected_component(graph, busbars[at]) for at in stations or busbars.index)
    net = pp.toolbox.select_subnet(net, sorted(set().union(*fed)))
    net = _with_data(net, s_sc_mva=100.0, zero_over_positive=4)
    net.ext_grid["vm_pu"], net.line["c_nf_per_km"] = 1.0, 0.0
    net.trafo = net.trafo.assign(
        tap_pos=0.0, vector_group="Dyn", vk0_percent=net.trafo.vk_percent, mag0_percent=100.0,
        vkr0_percent=net.trafo.vkr_percent, mag0_rx=0.0, si0_hv_partial=0.9,
    )  # fmt: skip
    rng = np.random.RandomState(seed)  # whose stream no version of NumPy changes
    for number, house in enumerate(net.load.sort_index().itertuples()):
        p_mw = house.p_mw * rng.uniform(0.3, 1.7)
        _connect(net, "load", house.bus, "aabbc"[rng.randint(5)], p_mw, p_mw / 3)
        if number % 5 == 0:
            _connect(net, "sgen", house.bus, "abc"[rng.randint(3)], 0.004, 0.0)
    net.load = net.load.drop(net.load.index)
    return net


def european(seed=None):
    """The IEEE European feeder at its peak. With a seed, its houses swap their powers."""
    net = pn.ieee_european_lv_asymmetric("on_peak_566")
    if seed is not None:
        loads = net.asymmetric_load
        loads["bus"] = np.random.default_rng(seed).permutation(loads.bus)
    return net


def day(net, steps=96):
    """Two peaks, and much noise from house to house."""
    loads, rng = net.asymmetric_load, np.random.default_rng(0)
    shape = 0.5 + 0.5 * np.sin(2 * np.pi * np.arange(steps) / steps) ** 2
    shares = pd.DataFrame(shape[:, None] * rng.lognormal(-0.3, 0.7, (steps, len(loads))))
    powers = loads.filter(regex="^[pq]_[abc]_")
    return {("asymmetric_load", name): shares * powers[name] for name in powers}


def _with_data(net, s_sc_mva, zero_over_positive):
    net.ext_grid = net.ext_grid.assign(s_sc_max_mva=s_sc_mva, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    for part in "rx":
        net.line[f"{part}0_ohm_per_km"] = zero_over_positive * net.line[f"{part}_ohm_per_km"]
    net.line["c0_nf_per_km"] = 0.0
    return net


def _connect(net, kind, bus, letter, p_mw, q_mvar):
    phase, create = letter.lower(), getattr(pp, f"create_asymmetric_{kind}")
    power = {f"p_{phase}_mw": p_mw, f"q_{phase}_mvar": q_mvar}
    create(net, bus, type="delta" if letter.isupper() else "wye", **power)
