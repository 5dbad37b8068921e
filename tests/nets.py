"""Small nets for tests."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from hypothesis import strategies as st

TRAFO = "25 MVA 110/20 kV"
TRAFO3W = "63/25/38 MVA 110/20/10 kV"


def built_once(build):
    """Copying a net is ten times as fast as creating one."""
    original = cache(build)
    return lambda *arguments, **options: copy.deepcopy(original(*arguments, **options))


empty = built_once(pp.create_empty_network)
oberrhein = built_once(pn.mv_oberrhein)


def line(net, first, second, km=2.0, *, closed=None, c_nf=250.0, max_i_ka=0.4, **more):
    """A cable, with a switch at its first bus unless `closed` is None."""
    index = pp.create_line_from_parameters(
        net, first, second, km, 0.3, 0.12, c_nf, max_i_ka, **more
    )
    if closed is not None:
        pp.create_switch(net, first, index, "l", closed=closed)
    return index


@built_once
def ring():
    """Source 0, then buses 1 to 4 on a ring, which is open in a poor place: switch 4."""
    net = empty()
    pp.create_buses(net, 5, 20.0)
    pp.create_ext_grid(net, 0, 1.02)
    for bus in range(5):
        line(net, bus, (bus + 1) % 5, closed=bus != 4)
    pp.create_loads(net, [1, 2, 3, 4], [1.0, 0.8, 1.2, 0.9], [0.3, 0.2, 0.5, 0.2])
    return net


def substation(net, lv_bus, count=1, **trafo):
    """Move the source behind transformers."""
    net.ext_grid.loc[0, "bus"] = hv_bus = pp.create_bus(net, 110.0)
    return [pp.create_transformer(net, hv_bus, lv_bus, TRAFO, **trafo) for _ in range(count)]


def regulator(net, first, second, tap):
    """A line voltage regulator, as people model it: a transformer of tiny impedance."""
    return pp.create_transformer_from_parameters(
        net, first, second, 7.62, 20, 20, 0.001, 0.01, 0, 0, tap_side="lv", tap_neutral=0,
        tap_min=-16, tap_max=16, tap_step_percent=0.625, tap_pos=tap, tap_changer_type="Ratio",
    )  # fmt: skip


_CONIC = {
    "sgen": lambda net, bus, size: pp.create_sgen(net, bus, 4 * size, 0.3),
    "storage": lambda net, bus, size: pp.create_storage(net, bus, -size, 5.0),
    "motor": lambda net, bus, size: pp.create_motor(net, bus, size, 0.85),
    "capacitor": lambda net, bus, size: pp.create_shunt(net, bus, -2 * size),
    "ward": lambda net, bus, size: pp.create_ward(net, bus, size, 0.1, 0.2, 0.1),
}
_OTHER = {
    "gen": lambda net, bus, size: pp.create_gen(net, bus, size, 1.0),
    "zip": lambda net, bus, size: pp.create_load(
        net, bus, size, 0.2, const_z_p_percent=40, const_i_p_percent=30, const_z_q_percent=70
    ),
}


@st.composite
def random_nets(draw, conic=False):
    """A net with up to 7 switches and 2 loops to open, and its number of loops that must stay."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.sampled_from([5, 4, 6, 7]))
    net = empty()
    pp.create_buses(net, size, 20.0)
    pp.create_ext_grid(net, 0, rng.uniform(1.0, 1.03))
    pp.create_loads(
        net, range(1, size), rng.uniform(0.1, 2, size - 1), rng.uniform(0, 0.6, size - 1)
    )
    pairs = [(rng.integers(max(0, bus - 2), bus), bus) for bus in range(1, size)]
    ties = [tuple(rng.choice(size, 2, replace=False)) for _ in range(rng.integers(1, 3))]
    kinds = _CONIC if conic else _CONIC | _OTHER
    extras = rng.choice(sorted(kinds), rng.integers(0, 4), replace=False)
    for first, second in (*ties, *pairs):
        tie = len(net.switch) < len(ties) and len(net.line) < len(ties)
        closed = not tie or bool(rng.random() < 0.2)
        if len(net.switch) >= 7 or (not tie and rng.random() < 0.15):
            line(net, first, second, rng.uniform(0.5, 6))
        elif rng.random() < 0.2:
            z_ohm = 0.5 if "gen" in extras else rng.choice([0, 0.5])
            pp.create_switch(net, first, second, "b", closed, z_ohm=z_ohm)
        else:
            index = line(net, first, second, rng.uniform(0.5, 6), closed=closed)
            if not tie and len(net.switch) < 7 and rng.random() < 0.3:
                pp.create_switch(net, second, index, "l")
    for kind in extras:
        kinds[kind](net, rng.integers(1, size), rng.uniform(0.2, 1))
    trafos = int(rng.integers(0, 3))
    if trafos:
        substation(net, 0, trafos, tap_pos=rng.integers(-2, 3))
    return net, max(0, trafos - 1)


@st.composite
def limited_nets(draw):
    """Two substations joined by a ring, with what a plain net lacks. Each may or may not bind."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    net = empty()
    pp.create_buses(net, 6, 20.0)
    pp.create_loads(net, range(2, 6), rng.uniform(0.3, 2, 4), rng.uniform(0, 0.5, 4))
    total_mw = net.load.p_mw.sum()
    for bus in (0, 1):
        pp.create_ext_grid(net, bus, 1.02, max_p_mw=total_mw * rng.uniform(0.4, 1.3))
    head = 0
    if draw(st.booleans()):
        head = pp.create_bus(net, 20.0)
        regulator(net, 0, head, rng.integers(-16, 17))
    chord = [(2, 4), (3, 5), (2, 5)][rng.integers(3)]
    path, gap = [(head, 2), (2, 3), (3, 4), (4, 5), (5, 1)], rng.integers(5)
    coupler = rng.integers(1, 6)
    for at, (first, second) in enumerate([*path, chord]):
        closed = at not in (gap, 5)
        if at == coupler:
            pp.create_switch(net, first, second, "b", closed)
        else:
            line(net, first, second, rng.uniform(0.5, 6), closed=closed)
    net.line.loc[rng.random(len(net.line)) < 0.2, "x_ohm_per_km"] = 0.0
    rated = (rng.random(6) < 0.3) | (net.switch.et == "b")
    net.switch["in_ka"] = np.where(rated, rng.uniform(0.02, 0.15, 6), np.nan)
    return net


def day(net):
    """24 hours for baran33, in which its three parts peak at different times."""
    peaks = np.array([19, 12, 3])[np.searchsorted([18, 25], net.load.bus)]
    return shaped(net, 0.7 + 0.5 * np.cos(np.subtract.outer(np.arange(24), peaks) * np.pi / 12))


def shaped(net, factors, index=None):
    """Profiles from a factor for each step and load."""
    factors = pd.DataFrame(np.broadcast_to(factors, (len(factors), len(net.load))), index)
    factors.columns = net.load.index
    return {("load", column): factors * net.load[column] for column in ("p_mw", "q_mvar")}
