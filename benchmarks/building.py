"""What to build: the known bills, over seeds."""

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from benchmarks import feeders
from benchmarks.measure import Cost, alone, peak_mb, runpp_s, timed
from pp_reconfig import reinforce, usual_measures
from tests import outages

TIES = [(2, 18), (3, 30), (19, 33), (22, 25)]
KINDS = {"rural": 1_122_000, "semiurb": 310_200, "urban": 0, "comm": 0}
"""The lowest known bills."""
PLANTS_KW = {
    "civanlar14": 185.373, "baran33": 50.725, "baran69": 35.174, "das70": 154.678,
    "tpc84": 332.460, "zhang119": 557.695,
}  # fmt: skip
"""But for that of baran33, these are the lowest that any of our runs has found."""


def rows(seeds):
    works = [
        ("baran33, 0.95 pu", 120_322, baran33, {"min_vm_pu": 0.95}),
        ("baran33, 0.96 pu", 338_164, baran33, {"min_vm_pu": 0.96}),
        ("the same, with new ties", 150_000, with_ties, {"min_vm_pu": 0.96}),
        ("baran33, N-1", 177_276, baran33, {"min_vm_pu": 0.93, "n_minus_1": {"min_vm_pu": 0.92}}),
        *((f"SimBench {kind}, 2034", bill, future, {"kind": kind}) for kind, bill in KINDS.items()),
        ("two remote switches", 8.66285, remote, {"budget": 2}),
        ("three remote switches", 8.52632, remote, {"budget": 3}),
        *((f"three plants, {name}", kw, plants, {"name": name}) for name, kw in PLANTS_KW.items()),
    ]
    return (alone(row, *work, seeds) for work in works)


def row(work, known, pose, options, seeds):
    net, measures, options = pose(**options)
    reinforce(net, measures, **options, max_evaluations=5000)
    runs = [
        (*timed(reinforce, net, measures, **options, seed=seed), runpp_s(net))
        for seed in range(seeds)
    ]
    values = [_value(result, options) if result.feasible else np.inf for result, *_ in runs]
    costs = sorted(Cost.of(*run[1:]) for run in runs)
    lowest = min(known, *values)
    return {
        "work": work,
        "lowest known": f"{lowest:,.7g}",
        "worst gap": f"{max(values) / lowest - 1 if max(values) else 0:.2%}",
        "without switching": f"{max(run[0].investment_without_switching for run in runs):,.0f}",
        "median cost": costs[len(costs) // 2],
        "worst cost": costs[-1],
        "peak MB": f"{peak_mb():,.0f}",
    }


def _value(result, options):
    if "budget" not in options:
        return result.investment
    return result.objective_value * (1 if "objective" in options else 1e3)


def baran33(**options):
    """A second circuit costs 100,000 for each ohm, since the lines have no true lengths."""
    net = feeders.load("baran33")
    measures = usual_measures(net, second_circuit_per_km=1)
    ohm = np.hypot(net.line.r_ohm_per_km, net.line.x_ohm_per_km).to_numpy()
    return net, measures.assign(cost=np.round(1e5 * ohm)), options


def with_ties(**options):
    net, measures, _ = baran33()
    ties = pd.DataFrame(TIES, columns=["from_bus", "to_bus"]).assign(
        element="line", cost=150_000, length_km=1, r_ohm_per_km=2, x_ohm_per_km=2, c_nf_per_km=0,
        max_i_ka=99,
    )  # fmt: skip
    return net, pd.concat([measures, ties], ignore_index=True), options


def future(kind):
    """A grid in its far scenario, fed from one busbar, in SimBench's five planning cases."""
    import simbench

    net = simbench.get_simbench_net(f"1-MV-{kind}--2-sw")
    cases = simbench.get_absolute_values(net, profiles_instead_of_study_cases=False)
    names = ["hL", "hW", "hPV", "lW", "lPV"]
    profiles = {key: table.loc[names] for key, table in cases.items() if key[0] != "ext_grid"}
    coupled = nx.from_pandas_edgelist(net.switch.query("et == 'b'"), "bus", "element")
    busbar = sorted(set().union(*(nx.descendants(coupled, at) | {at} for at in net.trafo.lv_bus)))
    pp.toolbox.drop_buses(net, net.bus.query("vn_kv > 60").index)
    pp.toolbox.fuse_buses(net, busbar[0], busbar[1:])
    pp.create_ext_grid(net, busbar[0], vm_pu=1.025)
    net.storage["in_service"] = False
    limits = {"min_vm_pu": 0.965, "max_vm_pu": 1.055, "max_loading_percent": 100}
    return net, cables(net), {"profiles": profiles, **limits}


def cables(net):
    """A second cable for 80,000 a km; or a standard one in a line's place, or two for 100,000."""
    is_20_kv = net.bus.vn_kv.max() > 15
    ohm, millihenry, nf, ka = (0.13, 0.3597, 304, 0.417) if is_20_kv else (0.164, 0.38, 410, 0.357)
    each = usual_measures(net, second_circuit_per_km=80_000)
    standard = each.assign(
        r_ohm_per_km=ohm, x_ohm_per_km=np.pi * millihenry / 10, c_nf_per_km=nf, max_i_ka=ka
    )
    second = each[each["index"].map(net.line.type) == "cs"]
    two = standard.assign(cost=1.25 * standard.cost)
    return pd.concat([second, standard.assign(parallel=1), two], ignore_index=True)


def remote(budget):
    net = outages.rbts_bus_2(10.0, protected=True)
    options = {"budget": budget, "objective": "ens", "max_operations": 0}
    return net, usual_measures(net, remote_control=1), options


def plants(name):
    net = feeders.load(name)
    return net, usual_measures(net, plants={size / 20: 1 for size in range(1, 61)}), {"budget": 3}
