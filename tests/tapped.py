"""Nets with tap changers and their controllers."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from pp_reconfig import networks
from tests import nets

CONTROLLED = {"pf_options": {"run_control": True}}
TABLES = ("trafo", "trafo3w")
_shipped = nets.built_once(networks.load)


def ring10kv(load=0.12, sgen=1.0):
    net = _shipped("ring10kv")
    net.load["scaling"], net.sgen["scaling"] = load, sgen
    return net


def positions(net):
    return {(table, at): pos for table in TABLES for at, pos in net[table].tap_pos.items()}


def changer(steps=4, percent=1.5, side="hv", position=0):
    return {
        "tap_changer_type": "Ratio", "tap_side": side, "tap_neutral": 0, "tap_pos": position,
        "tap_min": -steps, "tap_max": steps, "tap_step_percent": percent,
    }  # fmt: skip


def trafo(net, hv_bus, lv_bus, mva=16.0, **tap):
    kv = net.bus.vn_kv[[hv_bus, lv_bus]]
    return pp.create_transformer_from_parameters(
        net, hv_bus, lv_bus, mva, *kv, 0.4, 12.0, mva, 0.2, **tap
    )


@nets.built_once
def two_substations(steps=4):
    """Busbars 1 and 2, and between them the buses 3 to 5, on a path that is open at switch 3."""
    net = nets.empty()
    pp.create_ext_grid(net, pp.create_bus(net, 110.0))
    pp.create_buses(net, 5, 20.0)
    for busbar in (1, 2):
        trafo(net, 0, busbar, **changer(steps))
    for first, second in ((1, 3), (3, 4), (4, 5), (5, 2)):
        nets.line(net, first, second, 4.0, closed=second != 2)
    pp.create_loads(net, [1, 3, 4, 5], [2.0, 1.5, 2.0, 2.5], [2.0, 0.5, 0.6, 0.8])
    return net


def with_tap_table(net, table, label):
    """Uneven steps, and an impedance that changes with them."""
    steps = np.arange(net[table].tap_min[label], net[table].tap_max[label] + 1)
    known = net.get("trafo_characteristic_table")
    number = 0 if known is None else known.id_characteristic.max() + 1
    rows = pd.DataFrame({"id_characteristic": number, "step": steps.astype(int), "angle_deg": 0.0})
    rows["voltage_ratio"] = 1 + 0.013 * steps + 0.0002 * steps**2
    for column in net[table].filter(regex=r"^vkr?_(.v_)?percent$"):
        rows[column] = net[table][column][label] * (1 + 0.01 * steps)
    net["trafo_characteristic_table"] = pd.concat([known, rows], ignore_index=True)
    if "id_characteristic_table" not in net[table]:
        net[table]["id_characteristic_table"] = pd.Series(pd.NA, net[table].index, "Int64")
    net[table].loc[label, ["id_characteristic_table", "tap_dependency_table"]] = number, True


def random_net(seed):
    """Two substations with a ring between them, and a transformer behind it. All are controlled.

    The second has three windings, two units in parallel, a unit on standby or just one.
    """
    rng, net = np.random.default_rng(seed), nets.empty()

    def tap(*sides):
        steps = int(rng.choice([2, 9]))
        percent = rng.choice([1.0, 1.5, -1.25], p=[0.4, 0.4, 0.2])
        position = rng.choice([-steps, -1, 0, 1, steps])
        return changer(steps, percent, rng.choice(sides), position)

    pp.create_buses(net, 9, [110.0, *[20.0] * 6, 10.0, 0.4])
    pp.create_ext_grid(net, 0, rng.uniform(0.97, 1.05))
    trafo(net, 0, 1, **tap("hv", "lv"), parallel=rng.integers(1, 3))
    trafo(net, 4, 8, 0.63, **tap("hv", "lv"))
    sides = {("trafo", 0): "lv", ("trafo", 1): "lv"}
    if (kind := ("three", "parallel", "standby", "one")[seed % 4]) == "three":
        windings = (110, 20, 10, 40, 25, 15, 10.4, 10.4, 10.4, 0.3, 0.3, 0.3, 35, 0.9)
        own = tap("hv", "mv") | {"tap_at_star_point": rng.random() < 0.3, "tap_step_degree": 0.0}
        pp.create_transformer3w_from_parameters(net, 0, 2, 7, *windings, **own)
        sides["trafo3w", 0] = rng.choice(["mv", "lv"]) if own["tap_side"] == "hv" else "mv"
    else:
        own = tap("hv", "lv")
        for _ in range(1 + (kind != "one")):
            sides["trafo", trafo(net, 0, 2, **own)] = "lv"
        pp.create_switch(net, 2, net.trafo.index[-1], "t", closed=kind != "standby")
        trafo(net, 2, 7)
    for first, second in ((1, 3), (3, 4), (4, 5), (5, 6), (6, 2), (3, 6)):
        nets.line(
            net, first, second, rng.uniform(1, 5), closed=(first, second) not in ((4, 5), (3, 6))
        )
    pp.create_loads(net, range(1, 8), rng.uniform(0.2, 2.5, 7), rng.uniform(0, 1, 7))
    pp.create_load(net, 8, 0.3, 0.1, const_z_p_percent=rng.choice([0, 40]))
    pp.create_sgen(net, 5, rng.uniform(0, 6))
    _control(net, sides, rng)
    return net


def _control(net, sides, rng):
    target, is_discrete = rng.uniform(0.98, 1.04), rng.random() < 0.6
    if rng.random() < 0.25:  # one for all two-winding transformers
        labels = [label for table, label in sides if table == "trafo"]
        sides = {("trafo", tuple(labels)): "lv"} | {
            of: at for of, at in sides.items() if of[0] != "trafo"
        }
    for (table, labels), side in sides.items():
        index = list(labels) if isinstance(labels, tuple) else labels
        how = {
            "element": table,
            "side": str(side),
            "level": int(labels == 1 and rng.random() < 0.5),
        }
        if is_discrete:
            if index in (0, 1) and net[table].tap_step_percent[index] > 0 and rng.random() < 0.5:
                with_tap_table(net, table, index)
            DiscreteTapControl(net, index, target - 0.012, target + 0.012, **how)
        elif (net[table].tap_step_percent.loc[np.ravel(index)] > 0).all():
            tolerance, is_bounded = rng.choice([1e-3, 1e-6]), rng.random() < 0.8
            ContinuousTapControl(net, index, target, tolerance, check_tap_bounds=is_bounded, **how)


def shaped(net, *factors):
    """Profiles from a factor for each step."""
    return nets.shaped(net, np.array(factors)[:, None])
