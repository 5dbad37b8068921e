"""Limits on fault currents: optima that are known by enumeration, large nets, and N-1."""

import copy
import warnings
from functools import partial

import numpy as np
from pandapower.shortcircuit import calc_sc

from benchmarks import feeders
from benchmarks.measure import alone, gap_in_words, over_calls, over_patterns, peak_mb
from pp_reconfig import contingencies, reconfigure

SEEDS = 20
PICKUPS_KA = {1: 1.5, 3: 0.35, 18: 0.6, 22: 0.8, 25: 0.45}


def rows():
    studies = [
        (_least_current, "baran33", 0.43, 146.666),
        (_least_current, "baran33", 0.53, 159.039),
        (_relays, "baran33", 177.238),
        (_least_current, "ring10kv", 1.1, 101.017),
        (_least_current, "ring10kv", 1.3, 107.223),
        (_coils, "ring10kv", 25, 77.634),
        (_coils, "ring10kv", 20, 78.852),
        (_share_kept, "mantovani136", SEEDS, 282.148),
        (_share_kept_on_other_loads, "mantovani136"),
        *((_share_kept, name, 4, None) for name in feeders.at_hand(["reds10560"])),
        *((_faults, "mv_oberrhein", share) for share in (0.8, 1.0)),
    ]
    alone(_row, *studies[0])  # so that no compiling counts in the memory
    return (alone(_row, *study) for study in studies)


def _row(study, name, *arguments):
    warnings.simplefilter("ignore")
    task, found, cost = study(name, *arguments)
    return {"net": name, "task": task, "found": found, "cost": cost, "peak MB": f"{peak_mb():.0f}"}


def _with_data(name, mva=100.0):
    if name == "ring10kv":
        return feeders.ring10kv(0.07, 1.2)
    net = feeders.load(name)
    net.ext_grid[["s_sc_min_mva", "rx_min"]], net.line["endtemp_degree"] = (mva, 0.1), 80.0
    return net


def _least_current(name, ka, optimum_kw):
    net = _with_data(name)
    net.bus["min_ikss_ka"] = ka
    return f"at least {ka} kA", *_searched(net, optimum_kw)


def _relays(name, optimum_kw):
    net = _with_data(name)
    net.switch.loc[list(PICKUPS_KA), "type"] = "CB"
    net.switch["pickup_ka"] = net.switch.index.map(PICKUPS_KA)
    return "five relays", *_searched(net, optimum_kw)


def _coils(_, amperes, optimum_kw):
    net = feeders.ring10kv()
    net.bus.loc[[2, 8, 14], "max_earth_fault_a"] = amperes
    return f"coils of {amperes} A", *_searched(net, optimum_kw)


def _share_kept(name, seeds, lowest_kw):
    net = _with_data(name)
    net.bus["min_ikss_ka"] = 0.8 * _least_ka(net)
    found, cost = _searched(net, lowest_kw, seeds)
    reconfigure(net)
    share = (0.8 * _least_ka(net) / net.bus.min_ikss_ka).min()
    return "each bus keeps 80 %", f"{found}; {share:.1%} kept, by `calc_sc`", cost


def _share_kept_on_other_loads(name):
    net = _with_data(name)
    net.bus["min_ikss_ka"] = 0.8 * _least_ka(net)
    return "each bus keeps 80 %", *over_patterns(net, lambda _: {})


def _faults(name, share):
    """Each relay is set to this share of the net's minimum current."""
    net = _with_data(name, 1000.0)
    without = copy.deepcopy(net)
    net.switch.loc[net.switch.type == "CB", "pickup_ka"] = share * _least_ka(net).min()
    calls = ([partial(contingencies, of, lines=of.line.index)] * 4 for of in (without, net))
    (free, free_cost), (guarded, cost) = (over_calls(net, of) for of in calls)
    unsupplied = (f"{tables[0].unsupplied_load_mw.sum():.1f}" for tables in (guarded, free))
    found = "{} MW unsupplied, instead of {}".format(*unsupplied)
    ratio = f"{cost.runpps / free_cost.runpps:.2f} times the cost"
    return (
        f"`contingencies`, relays at {share:.0%} of the minimum current",
        f"{found}, at {ratio}",
        cost,
    )


def _searched(net, lowest_kw, seeds=SEEDS):
    search = partial(reconfigure, net, inplace=False)
    results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(seeds)])
    return gap_in_words(results, lowest_kw), cost


def _least_ka(net):
    """A few buses at a time, which bounds the memory."""
    net, parts = copy.deepcopy(net), []
    for buses in np.array_split(net.bus.index, 1 + len(net.bus) // 200):
        calc_sc(net, buses, case="min", fault="2ph", inverse_y=False)
        parts.append(net.res_bus_sc.ikss_ka.to_numpy())
    return np.concatenate(parts)
