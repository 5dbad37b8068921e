"""Tap changers: following their controllers, and choosing their positions."""

import copy
import statistics
import warnings
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from benchmarks import feeders
from benchmarks.measure import alone, gap_in_words, over_calls, peak_mb, timed, worst_gap
from pp_reconfig import Costs, Headroom, contingencies, hosting_capacity, reconfigure, schedule

SEEDS = 20
CONTROLLERS = {
    "discrete": (partial(DiscreteTapControl, vm_lower_pu=1.01, vm_upper_pu=1.03), 946.462),
    "continuous": (partial(ContinuousTapControl, vm_set_pu=1.02, tol=1e-6), 952.708),
}
OPTIMA = (
    (0.12, 1, None, 69.435),
    (0.1889, 0, None, 187.309),
    (0.04, 1.4, None, 154.694),
    (0.04, 1.4, 1.1, 161.55),
)
DAY_KWH = {1.1: 2398.476, None: 2369.278}
"""By enumeration, for each minimum fault current."""
URBAN = "1-MVLV-urban-all-0-sw"


def rows():
    studies = [
        *(
            (study, kind)
            for study in (_losses, _faults, _headroom, _hosting)
            for kind in CONTROLLERS
        ),
        *((_chosen, *optimum) for optimum in OPTIMA),
        (_other_loads,),
        *((_day, ka) for ka in DAY_KWH if _day_file().is_file()),
        (_urban,),
    ]
    for compiling in (studies[1], (_chosen, *OPTIMA[-1])):
        alone(_row, *compiling)
    return (alone(_row, *study) for study in studies)


def _row(study, *arguments):
    warnings.simplefilter("ignore")
    name, task, found, cost = study(*arguments)
    return {"net": name, "task": task, "found": found, "cost": cost, "peak MB": f"{peak_mb():.0f}"}


def _oberrhein(kind, scenario="load"):
    net = pp.networks.mv_oberrhein(scenario)
    for label in net.trafo.index:
        CONTROLLERS[kind][0](net, int(label))
    return net, f"mv_oberrhein, {kind}"


def _losses(kind):
    net, name = _oberrhein(kind)
    search = partial(reconfigure, net, inplace=False)
    results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(SEEDS)])
    runs = (timed(pp.runpp, copy.deepcopy(net), run_control=True)[1] for _ in range(9))
    in_controlled = cost.seconds / statistics.median(runs)
    found = f"{gap_in_words(results, CONTROLLERS[kind][1])}; {in_controlled:.1f} controlled `runpp`"
    return name, "`reconfigure`", found, cost


def _faults(kind):
    net, name = _oberrhein(kind)
    tables, cost = over_calls(net, [partial(contingencies, net, lines=net.line.index)] * 3)
    return (
        name,
        "`contingencies`, all lines",
        f"{tables[0].unsupplied_load_mw.sum():.3f} MW unsupplied",
        cost,
    )


def _headroom(kind):
    net, name = _oberrhein(kind, "generation")
    search = partial(
        reconfigure,
        net,
        objective=Headroom(sgens=True),
        max_vm_pu=1.05,
        inplace=False,
    )
    results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(8)])
    factors = [result.objective_value for result in results]
    found = f"{max(factors):.5g}; worst gap {1 - min(factors) / max(factors):.3%}"
    return name, "`Headroom(sgens=True)`, in generation", found, cost


def _hosting(kind):
    net, name = _oberrhein(kind)
    tables, cost = over_calls(net, [partial(hosting_capacity, net, max_vm_pu=1.05)] * 3)
    return (
        name,
        "`hosting_capacity`, all buses",
        f"median {tables[0].capacity_mw.median():.2f} MW",
        cost,
    )


def _chosen(load, sgen, ka, optimum_kw):
    net = feeders.ring10kv(load, sgen)
    search = partial(reconfigure, net, taps=True, min_ikss_ka=ka, inplace=False)
    results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(SEEDS)])
    task = f"`taps=True`, load {load}, plants {sgen}" + f", {ka} kA" * bool(ka)
    return "ring10kv", task, gap_in_words(results, optimum_kw), cost


def _other_loads(patterns=30):
    """Against "exhaustive", on those patterns in which some setting meets the limits."""
    net, rng, gaps, costs = feeders.ring10kv(), np.random.default_rng(0), [], []
    while len(gaps) < patterns:
        net.load["scaling"] = rng.uniform(0.02, 0.2) * rng.uniform(0.3, 1.7, len(net.load))
        net.sgen["scaling"] = rng.uniform(0, 1.4) * rng.uniform(0.5, 1.2, len(net.sgen))
        search = partial(reconfigure, net, taps=True, inplace=False)
        if (best := search("exhaustive")).feasible:
            results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(3)])
            gaps.append(worst_gap(results, 1e3 * best.losses_mw))
            costs.append(cost)
    task = f"`taps=True`, {patterns} random loads, 3 seeds"
    return "ring10kv", task, f"worst gap {max(gaps):.3%}", statistics.median_low(costs)


def _day_file():
    return feeders.folder("ring10kv") / "day.csv"


def _day(ka):
    net, shares = feeders.ring10kv(1.0, 1.0), pd.read_csv(_day_file())
    profiles = {
        (of, "p_mw"): pd.DataFrame(np.outer(shares[of], net[of].p_mw)) for of in ("load", "sgen")
    }
    search = partial(
        schedule, net, profiles, Costs(100), duration_h=0.25, taps=True, min_ikss_ka=ka
    )
    plans, cost = over_calls(feeders.ring10kv(), [partial(search, seed=seed) for seed in range(6)])
    worst = max(1e3 * plan.energy_losses_mwh if plan.feasible else np.inf for plan in plans)
    found = f"{DAY_KWH[ka]:,.3f} kWh; worst gap {abs(worst / DAY_KWH[ka] - 1):.3%}"
    return "ring10kv", "`schedule`, the study's day" + f", {ka} kA" * bool(ka), found, cost


def _urban():
    net = feeders.load(URBAN)
    net.trafo["tap_changer_type"] = "Ratio"  # SimBench leaves it out, so its taps do nothing
    search = partial(reconfigure, net, min_vm_pu=0.95, max_vm_pu=1.05, inplace=False)
    held = search()
    results, cost = over_calls(net, [partial(search, taps=True, seed=seed) for seed in range(3)])
    worst = max(results, key=lambda result: (len(result.violations), result.losses_mw))
    before, after = (
        f"{1e3 * of.losses_mw:,.1f} kW, {len(of.violations):,} violations" for of in (held, worst)
    )
    return URBAN, f"`taps=True`, {len(worst.taps)} tap changers", f"{after}; held: {before}", cost
