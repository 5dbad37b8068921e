"""The nets, and the lowest losses known for them. No search sees these figures."""

import copy
import os
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import simbench

from pp_reconfig import networks, read_net

# kW; the share above it that counts as a hit; seeds. docs/performance.md gives the sources.
KNOWN = {
    "civanlar14": (466.127, 0, 20),
    "baran33": (139.551, 0, 20),
    "baran69": (98.605, 0, 20),
    "das70": (301.645, 0, 20),
    "tpc84": (469.880, 0, 20),
    "zhang119": (854.031, 0, 20),
    "mantovani136": (280.193, 0, 20),
    "guimaraes202": (511.176, 0, 20),
    "bernal417": (581.554, 1e-4, 10),
    "kraftringen533": (431.670, 0, 10),
    "reds880": (457.032, 0, 10),
    "reds10560": (8894.293, 2e-4, 5),
}
REAL = {
    "case33bw": pn.case33bw,
    "cigre_mv, all DER": lambda: pn.create_cigre_network_mv("all"),
    "example_simple": pn.example_simple,
    "example_multivoltage": pn.example_multivoltage,
    "mv_oberrhein": pn.mv_oberrhein,
    "mv_oberrhein, substations": lambda: pn.mv_oberrhein(include_substations=True),
    "lv_schutterwald": pn.lv_schutterwald,
    **{
        code: lambda code=code: simbench.get_simbench_net(code)
        for code in ("1-MV-rural--0-sw", "1-MV-urban--0-sw", "1-MVLV-urban-all-0-sw")
    },
}
JOINED_TABLES = ("bus", "line", "trafo", "switch", "load", "sgen", "ext_grid")


def folder(name):
    return Path(os.environ.get("PP_RECONFIG_FEEDERS", "."), name)


def at_hand(names):
    return [name for name in names if name in networks.names() or folder(name).is_dir()]


def load(name):
    if name == "ring10kv":
        return ring10kv()
    if name in REAL:
        return REAL[name]()
    return networks.load(name) if name in networks.names() else read_net(folder(name))


def ring10kv(load=0.12, sgen=1.0):
    """With these shares of its rated power."""
    net = networks.load("ring10kv")
    net.load["scaling"], net.sgen["scaling"] = load, sgen
    return net


def load_patterns(net, count):
    """Copies of the net in which each load has a random factor from 0.3 to 1.7."""
    for seed in range(1, count + 1):
        pattern = copy.deepcopy(net)
        pattern.load["scaling"] *= np.random.default_rng(seed).uniform(0.3, 1.7, len(net.load))
        yield pattern


def joined(net, copies):
    """Copies of a net side by side, each tied to the next by one open line."""
    net, parts = copy.deepcopy(net), {}
    tables = [name for name in JOINED_TABLES if len(net[name])]
    step = 1 + max(net[table].index.max() for table in tables)
    for table in tables:
        columns = net[table].columns[net[table].columns.str.fullmatch("(.*_)?bus|element")]
        parts[table] = [
            net[table]
            .assign(**{column: net[table][column] + number * step for column in columns})
            .set_axis(net[table].index + number * step)
            for number in range(copies)
        ]
    tie = net.line.loc[net.switch.element[~net.switch.closed].iloc[0]]
    for table, frames in parts.items():
        net[table] = pd.concat(frames)
    for shift in range(0, (copies - 1) * step, step):
        ends = tie.from_bus + shift, tie.to_bus + shift + step
        line = pp.create_line_from_parameters(
            net, *ends, 1, tie.r_ohm_per_km, tie.x_ohm_per_km, 0, 99
        )
        pp.create_switch(net, ends[0], line, "l", closed=False)
    return net


DAY_OPTIMA = (
    (0, None, 162.1550),
    (0.2, None, 166.2648),
    (1, None, 179.1424),
    (5, None, 201.3201),
    (50, None, 256.6174),
    (50, 0.93, 381.3201),
)
"""For `day` at 100 a MWh, by the price of an operation and the limit, from all radial states."""


def day(net):
    """The hours of a day on baran33: homes peak at 19 o'clock, offices at 12, heating at 3."""
    peaks = np.array([19, 12, 3])[np.searchsorted([18, 25], net.load.bus)]
    shape = 0.7 + 0.5 * np.cos(np.subtract.outer(np.arange(24), peaks) * np.pi / 12)
    shape = pd.DataFrame(shape, columns=net.load.index)
    return {("load", column): shape * net.load[column] for column in ("p_mw", "q_mvar")}
