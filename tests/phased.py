"""Unbalanced nets, and what plain runpp_3ph finds in them."""

import copy
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandapower as pp

from pp_reconfig import is_radial, networks
from tests import nets

THREE = {"unbalanced": True}
_shipped = nets.built_once(networks.load)


def with_data(net):
    """Zero-sequence data, wherever the net has none."""
    usual = {
        "ext_grid": {"s_sc_max_mva": 200.0, "rx_max": 0.1, "x0x_max": 1.5, "r0x0_max": 0.2},
        "line": {
            "r0_ohm_per_km": 3 * net.line.r_ohm_per_km,
            "x0_ohm_per_km": 3.5 * net.line.x_ohm_per_km,
            "c0_nf_per_km": 0.6 * net.line.c_nf_per_km,
        },
        "trafo": {
            "vk0_percent": net.trafo.vk_percent, "vkr0_percent": net.trafo.vkr_percent,
            "mag0_percent": 100.0, "mag0_rx": 0.1, "si0_hv_partial": 0.9,
        },
    }  # fmt: skip
    for table, columns in usual.items():
        for column, value in columns.items():
            given = net[table].reindex(columns=[column])[column].astype(float)
            net[table][column] = given.fillna(value)
    groups = net.trafo.reindex(columns=["vector_group"]).vector_group
    net.trafo["vector_group"] = [of if isinstance(of, str) and of else "Dyn" for of in groups]
    return net


def on_phase(net, bus, letter, kw, kvar=0.0, create=pp.create_asymmetric_load, **more):
    """A capital letter is across that phase and the next."""
    power = {f"p_{letter.lower()}_mw": kw / 1e3, f"q_{letter.lower()}_mvar": kvar / 1e3}
    return create(net, bus, type="delta" if letter.isupper() else "wye", **power, **more)


def station(net, hv_bus, lv_bus, group="Dyn", **more):
    kv = net.bus.vn_kv[[hv_bus, lv_bus]]
    shift = {"shift_degree": 0 if group == "YNyn" else 150}
    return pp.create_transformer_from_parameters(
        net, hv_bus, lv_bus, 0.4, *kv, 1.2, 4.0, 0.6, 0.3, vector_group=group, **shift | more
    )


@nets.built_once
def street(group="Dyn"):
    """20 kV at buses 0 and 1, and a ring of 0.4 kV from bus 2, which is open at switch 6."""
    net = nets.empty()
    pp.create_buses(net, 8, [20.0] * 2 + [0.4] * 6)
    pp.create_ext_grid(net, 0, 1.02)
    nets.line(net, 0, 1, 3.0)
    station(net, 1, 2, group)
    for first, second in ((2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (7, 2)):
        line = nets.line(net, first, second, 0.1, max_i_ka=0.2)
        pp.create_switch(net, first, line, "l", closed=second != 2, index=line)
    for bus, letter, kw in ((3, "a", 9), (4, "a", 7), (5, "b", 8), (6, "a", 6), (7, "c", 3)):
        on_phase(net, bus, letter, kw, kw / 3, name=f"house {bus}")
    on_phase(net, 6, "b", 5, create=pp.create_asymmetric_sgen)
    pp.create_load(net, 4, 0.012, 0.004)
    return with_data(net)


@nets.built_once
def unbalanced33(letters="cabc-bacccab--bca-bb-c----aa-bba"):
    """baran33, with a letter for the load of each of buses 2 to 33; "-" leaves it balanced."""
    net = _shipped("baran33")
    net.ext_grid[["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]] = 1000.0, 0.1, 1.0, 0.1
    net.line["x0_ohm_per_km"], net.line["max_i_ka"] = 3 * net.line.x_ohm_per_km, 0.4
    for load, letter in zip(list(net.load[net.load.bus > 1].itertuples()), letters, strict=True):
        if letter != "-":
            on_phase(net, load.bus, letter, 1e3 * load.p_mw, 1e3 * load.q_mvar)
            net.load = net.load.drop(load.Index)
    return with_data(net)


def random_net(seed):
    """Two or three stations on a ring of 20 kV, with ties between their streets, and oddities."""
    rng, net = np.random.default_rng(seed), nets.empty()
    net.sn_mva = rng.choice([1, 100])
    pp.create_buses(net, 4, 20.0)
    pp.create_ext_grid(net, 0, 1.02, va_degree=rng.choice([0, 20]))
    for bus in range(4):
        nets.line(net, bus, (bus + 1) % 4, rng.uniform(1, 4), closed=bus != 2)
    groups, ends = rng.choice([["Dyn", "Yzn"], ["YNyn", "YNyn"]]), []
    for hv_bus in range(1, rng.integers(3, 5)):
        buses = pp.create_buses(net, 4, 0.4)
        for _ in range(rng.choice([1, 1, 2])):
            station(
                net, hv_bus, buses[0], rng.choice(groups), tap_changer_type="Ratio", tap_side="hv",
                tap_neutral=0, tap_pos=1, tap_step_percent=1.0, parallel=rng.choice([1, 2]),
            )  # fmt: skip
        pp.create_switch(net, hv_bus, net.trafo.index[-1], "t", in_ka=0.02)
        for at in range(1, 4):
            first = buses[rng.integers(at)]
            if rng.random() < 0.3:
                z_ohm = rng.choice([0, 0.02])
                pp.create_switch(net, first, buses[at], "b", z_ohm=z_ohm, in_ka=0.1)
            else:
                nets.line(net, first, buses[at], rng.uniform(0.02, 0.2), closed=True)
            on_phase(net, buses[at], rng.choice(list("abcABC")), rng.uniform(2, 15), 1.0)
        ends.append(buses[3])
    for first, second in pairwise(ends):
        pp.create_switch(net, second, nets.line(net, first, second, 0.2, closed=False), "l")
    for name in rng.choice(sorted(ODDITIES), 4, replace=False):
        ODDITIES[name](net, rng.choice(net.bus.index[net.bus.in_service]))
    net.line["max_i_n_ka"] = 0.2
    return with_data(net)


def _beyond(net, bus, **more):
    return pp.create_bus(net, net.bus.vn_kv[bus], **more)


def _without_reactance(net, _):
    net.line.loc[0, "x_ohm_per_km"] = 0.0


def _impedance(net, bus):
    shunts = {"gf_pu": 0.001, "bf_pu": 0.002, "gf0_pu": 0.001, "bf0_pu": 0.003}
    far = _beyond(net, bus)
    pp.create_impedance(net, bus, far, 0.2, 0.3, 1.0, rft0_pu=0.5, xft0_pu=0.9, **shunts)
    pp.create_load(net, far, 0.01)


ODDITIES = {
    "sgen without a type": lambda net, bus: pp.create_sgen(net, bus, 0.01, 0.002, type=None),
    "delta load": lambda net, bus: pp.create_load(net, bus, 0.01, 0.003, type="delta", scaling=0.8),
    "storage": lambda net, bus: pp.create_storage(net, bus, 0.008, 1.0, 0.001),
    "motor": lambda net, bus: pp.create_motor(net, bus, 0.01, 0.85, efficiency_percent=90),
    "ward": lambda net, bus: pp.create_ward(net, bus, 0.005, 0.001, 0.004, 0.002),
    "shunt": lambda net, bus: pp.create_shunt(net, bus, -0.01, 0.001),
    "shunt at the source": lambda net, _: pp.create_shunt(net, 0, -0.5, 0.01),
    "load at the source": lambda net, _: pp.create_load(net, 0, 0.3, 0.1),
    "two sources on a bus": lambda net, _: pp.create_ext_grid(
        net, 0, 1.02, net.ext_grid.va_degree[0]
    ),
    "source out of service": lambda net, bus: pp.create_ext_grid(net, bus, in_service=False),
    "generator out of service": lambda net, bus: pp.create_gen(net, bus, 1.0, in_service=False),
    "trafo3w out of service": lambda net, bus: pp.create_transformer3w(
        net, 0, 1, bus, nets.TRAFO3W, in_service=False
    ),
    "line to a dead bus": lambda net, bus: nets.line(
        net, bus, _beyond(net, bus, in_service=False), 0.5
    ),
    "island": lambda net, bus: nets.line(net, bus, _beyond(net, bus), 0.3, closed=False),
    "impedance": _impedance,
    "no reactance": _without_reactance,
}


class Seen(NamedTuple):
    losses_kw: float
    min_vm_pu: float
    max_vm_pu: float
    unbalance_percent: float
    loading_percent: float
    i_n_ka: float


def by_phase(table, column):
    return table[[column.format(phase) for phase in "abc"]].to_numpy(float)


def solved(net):
    """On a small base, since its tolerance is a share of that. But that would change a Yzn."""
    net = copy.deepcopy(net)
    net.sn_mva = 1.0 if (net.trafo.get("vector_group") == "Yzn").any() else 0.01
    pp.runpp_3ph(net, max_iteration=100)
    return net


def seen(net):
    net = solved(net)
    vm, branches = by_phase(net.res_bus_3ph, "vm_{}_pu"), (net.res_line_3ph, net.res_trafo_3ph)
    return Seen(
        1e3 * sum(np.nansum(by_phase(table, "pl_{}_mw")) for table in branches if len(table)),
        np.nanmin(vm),
        np.nanmax(vm),
        net.res_bus_3ph.unbalance_percent.max(),
        max(table.loading_percent.max() for table in branches if len(table)),
        net.res_line_3ph.i_n_ka.max(),
    )


def radial_states(net):
    """By its open switches, what runpp_3ph sees in each radial state that supplies all."""
    net, found = copy.deepcopy(net), {}
    opened = (~net.switch.closed).sum()
    for closed in product((True, False), repeat=len(net.switch)):
        net.switch["closed"] = closed
        is_tree = len(closed) - sum(closed) == opened and is_radial(net)
        if is_tree and not len(pp.topology.unsupplied_buses(net)):
            found[tuple(net.switch.index[~net.switch.closed])] = seen(net)
    return found
