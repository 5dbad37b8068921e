"""Hosting capacity and headroom, beside what a user would write with runpp."""

import copy
from functools import partial

import pandapower as pp
import pandapower.networks as pn

from benchmarks.measure import Cost, over_calls, over_patterns, runpp_s, study_row, timed
from pp_reconfig import Headroom, hosting_capacity, networks, reconfigure

BAND = {"min_vm_pu": 0.9, "max_vm_pu": 1.05}
SEEDS = 20


def sunny33(buses=(18, 25, 33)):
    net = networks.load("baran33")
    net.load["scaling"] = 0.3
    for bus in buses:
        pp.create_sgen(net, bus, 1.0)
    return net


NETS = {
    "baran33": partial(networks.load, "baran33"),
    "baran33, 30 % load, 3 MW solar": sunny33,
    "baran33, 30 % load": partial(sunny33, ()),
    "mv_oberrhein": pn.mv_oberrhein,
    "mv_oberrhein, generation": partial(pn.mv_oberrhein, "generation"),
}


def rows():
    """The known optima are from all radial states."""
    row = partial(study_row, _built)
    yield row("baran33", _headroom, "loads", BAND, 1.64090)
    yield row("baran33, 30 % load, 3 MW solar", _headroom, "sgens", BAND, 1.35637)
    yield row("baran33, 30 % load", _one_bus, 18, 2.09247)
    yield row("baran33, 30 % load", _one_bus, 33, 2.49833)
    yield row("mv_oberrhein, generation", _headroom, "sgens", {"max_vm_pu": 1.05}, None)
    yield row("mv_oberrhein, generation", _headroom_on_other_loads)
    yield row("mv_oberrhein", _all_buses, 0)
    yield row("mv_oberrhein", _all_buses, 2)
    yield row("mv_oberrhein", _bisection)


def _built(name):
    return NETS[name]()


def _over_seeds(net, call, seeds=SEEDS):
    return over_calls(net, [partial(call, seed=seed) for seed in range(seeds)])


def _gap(values, known):
    best = known or max(values)
    return f"{best:.6g}; worst gap {max(abs(value / best - 1) for value in values):.3%}"


def _headroom(net, table, limits, known):
    objective = Headroom(**{table: True})
    call = partial(reconfigure, net, objective=objective, inplace=False, **limits)
    results, cost = _over_seeds(net, call)
    return f"`Headroom({table}=True)`", _gap([r.objective_value for r in results], known), cost


def _headroom_on_other_loads(net):
    options = {"objective": Headroom(sgens=True), "max_vm_pu": 1.05}
    return "`Headroom(sgens=True)`", *over_patterns(net, lambda _: options)


def _one_bus(net, bus, known):
    tables, cost = _over_seeds(net, partial(hosting_capacity, net, bus, max_operations=2, **BAND))
    return f"MW at bus {bus}, 2 operations", _gap([t.capacity_mw[bus] for t in tables], known), cost


def _all_buses(net, budget):
    call = partial(hosting_capacity, net, max_vm_pu=1.05, max_operations=budget)
    tables, cost = _over_seeds(net, call, seeds=6)
    return (
        f"all buses, {budget} operations",
        f"median {tables[0].capacity_mw.median():.2f} MW",
        cost,
    )


def _bisection(net):
    ours = hosting_capacity(net, max_vm_pu=1.05).as_found_mw.drop(net.ext_grid.bus)
    theirs, seconds = timed(lambda: [_bisected(net, bus) for bus in ours.index])
    gap = (ours / theirs - 1).abs().max()
    return (
        "all buses, by bisection with `runpp`",
        f"within {gap:.2%}",
        Cost.of(seconds, runpp_s(net)),
    )


def _bisected(net, bus):
    """To 0.1 %, for a bus that takes less than 100 MW."""
    net, low, high = copy.deepcopy(net), 0.0, 100.0
    plant = pp.create_sgen(net, bus, 0.0)
    while high - low > 1e-3 * high:
        net.sgen.loc[plant, "p_mw"] = middle = (low + high) / 2
        try:
            pp.runpp(net)
            loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
            fits = net.res_bus.vm_pu.max() <= 1.05 and loading <= 100
        except pp.LoadflowNotConverged:
            fits = False
        low, high = (middle, high) if fits else (low, middle)
    return low
