"""Limits that leave hardly any state."""

import copy
import warnings
from functools import partial

import numpy as np

from benchmarks import feeders
from benchmarks.measure import over_calls
from pp_reconfig import HarmonyParams, reconfigure

BANDS = (
    ({"min_vm_pu": 0.9774, "max_vm_pu": 1.0233}, 1015.24),
    ({"min_vm_pu": 0.9718, "max_vm_pu": 1.023}, 1084.62),
    ({"max_vm_pu": 1.022}, 1115.94),
)
"""On mv_oberrhein, with the lowest losses known in kW. runpp confirms them; they are not proven."""
NETS = (
    "baran33", "das70", "tpc84", "zhang119", "mantovani136", "guimaraes202", "bernal417",
    "mv_oberrhein", "1-MV-rural--0-sw", "1-MV-urban--0-sw",
)  # fmt: skip
WIDE = {"min_vm_pu": 0.8, "max_vm_pu": 1.2}
ROOM = 0.01
"""How far a tightened limit lies from the best value, as a share of the way to the free optimum."""
LONG = HarmonyParams(max_iterations=150)


def bands(seeds):
    for band, lowest_kw in BANDS:
        yield _row("mv_oberrhein", feeders.load("mv_oberrhein"), band, seeds, lowest_kw)
    four = feeders.joined(feeders.load("mv_oberrhein"), 4)
    for band, lowest_kw in BANDS:
        yield _row("four joined copies", four, band, max(2, seeds // 4), 4 * lowest_kw)


def tightened(name, seeds):
    """Each kind of limit that switching can move, against the best of all runs."""
    for net, limits, witness_kw in tightest_limits(name):
        yield _row(name, net, limits, seeds, witness_kw)


def tightest_limits(name, kinds=("min_vm_pu", "max_vm_pu", "max_loading_percent")):
    """Yield the net, limits with one of them tight, and the kW of a state that meets them."""
    warnings.simplefilter("ignore")
    net = feeders.load(name)
    net.pop("profiles", None)
    net.sgen["rides_through"] = True  # else the limits depend on the state as found
    if net.trafo.empty:
        net.line["max_i_ka"] = 1.0
    reconfigure(free := copy.deepcopy(net), **WIDE)
    for kind in kinds:
        best = _pressed(free, kind)
        if abs(way := _reached(free, kind) - _reached(best, kind)) > 1e-5:
            limits = WIDE | {kind: _reached(best, kind) + ROOM * way}
            long_run = reconfigure(best, params=LONG, **limits)
            yield net, limits, 1e3 * long_run.losses_mw


def _pressed(net, kind):
    """Tighten a limit in ever smaller steps, for as long as a long run meets it."""
    best, sign = net, -1 if kind == "min_vm_pu" else 1
    if kind == "max_vm_pu" and net.trafo.empty:  # the source has the highest voltage
        return net
    for step in np.array([1, 0.25, 0.06]) * (2 if kind == "max_loading_percent" else 1e-3):
        while True:
            trial, limit = copy.deepcopy(best), _reached(best, kind) - sign * step
            if not reconfigure(trial, params=LONG, **WIDE | {kind: limit}).feasible:
                break
            best = trial
    return best


def _reached(solved, kind):
    if kind == "max_loading_percent":
        return max([*solved.res_line.loading_percent.dropna(), *solved.res_trafo.loading_percent])
    return solved.res_bus.vm_pu.agg(kind[:3])


def _row(name, net, limits, seeds, known_kw):
    warnings.simplefilter("ignore")
    search = partial(reconfigure, net, inplace=False, **limits)
    results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(seeds)])
    kw = np.array([1e3 * result.losses_mw for result in results if result.feasible])
    lowest_kw = kw.min(initial=known_kw)
    return {
        "net": name,
        "limits": ", ".join(f"{k}={v:.6g}" for k, v in limits.items() if WIDE.get(k) != v),
        "lowest kW": f"{lowest_kw:.2f}",
        "feasible": f"{len(kw)}/{seeds}",
        "worst gap": f"{kw.max(initial=lowest_kw) / lowest_kw - 1:.2%}",
        "cost": cost,
    }
