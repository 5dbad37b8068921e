"""Every single fault, the reliability indices, and the open points for them."""

from functools import partial

from pandapower.toolbox import merge_nets

from benchmarks import feeders
from benchmarks.measure import Cost, over_calls, runpp_s, study_row, timed
from pp_reconfig import Costs, contingencies, reconfigure, reliability

EMERGENCY = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
UNLIMITED = {"min_vm_pu": 0, "max_vm_pu": 2}
PROTECTED_OPTIMA = {
    "ens": 3.21425,
    Costs(100, 500, 10_000): 160_329.48,
    Costs(100, 500, 30_000): 225_318.40,
}
"""Of baran33 with four breakers and no limit, from all its radial states."""


def rows():
    row = partial(study_row, with_fault_data)
    yield row("mv_oberrhein", _faults, {})
    yield row("mv_oberrhein", _joined_faults)
    yield row("1-MV-rural--0-sw", _faults, EMERGENCY)
    yield row("1-MV-urban--0-sw", _faults, EMERGENCY)
    yield row("lv_schutterwald", _indices, 0)
    yield row("lv_schutterwald", _indices, 3)
    yield row("mv_oberrhein", _indices_within_limits)
    yield row("mv_oberrhein", _search, "ens", 3, {})
    for objective in PROTECTED_OPTIMA:
        yield row("baran33", _search, objective, 20, UNLIMITED)


def with_fault_data(name):
    net = feeders.load(name)
    net.line[["faults_per_km_year", "repair_h"]] = 0.05, 8.0
    net.trafo[["faults_per_year", "repair_h"]] = 0.01, 24.0
    net.switch["switching_h"], net.load["customers"] = 1.0, (400 * net.load.p_mw).round()
    if name == "baran33":
        net.switch.loc[[3, 18, 22, 25], "type"] = "CB"
    return net


def _faults(net, limits):
    tables, cost = over_calls(
        net, [partial(contingencies, net, lines=net.line.index, **limits)] * 4
    )
    unsupplied_mw = tables[0].unsupplied_load_mw.sum()
    return f"`contingencies`, {len(net.line)} lines", f"{unsupplied_mw:.3f} MW unsupplied", cost


def _joined_faults(net):
    """In runpp of one copy."""
    one = _faults(net, {})[-1]
    ten = feeders.joined(net, 10)
    table, seconds = timed(contingencies, ten, lines=ten.line.index)
    found = f"{seconds / one.seconds:.1f} times one; {table.unsupplied_load_mw.sum():.3f} MW"
    return "the same on ten joined copies", found, Cost.of(seconds, runpp_s(net))


def _indices(net, doublings):
    """In runpp of one copy."""
    copies = net
    for _ in range(doublings):
        copies = merge_nets(copies, copies, validate=False, net2_reindex_log_level=None)
    results, cost = over_calls(net, [partial(reliability, copies, within_limits=False)] * 6)
    return (
        f"textbook `reliability`, {len(copies.bus):,} buses",
        f"SAIDI {results[0].saidi_h:.4f} h",
        cost,
    )


def _indices_within_limits(net):
    results, cost = over_calls(net, [partial(reliability, net)] * 3)
    return "`reliability`", f"SAIDI {results[0].saidi_h:.4f} h", cost


def _search(net, objective, seeds, limits):
    search = partial(reconfigure, net, objective=objective, inplace=False, **limits)
    results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(seeds)])
    values = [result.objective_value for result in results]
    best = min(values) if len(net.trafo) else PROTECTED_OPTIMA[objective]
    name = repr(objective) if objective == "ens" else f"Costs(100, 500, {objective.outage_per_mwh})"
    return (
        f"`{name}`, {seeds} seeds",
        f"{best:,.8g}; worst gap {abs(max(values) / best - 1):.3%}",
        cost,
    )
