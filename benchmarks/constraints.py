"""A user's own constraints: optima that are known by enumeration, and a SAIDI cap on a real net."""

from functools import partial

import pandapower as pp

from benchmarks.measure import over_calls, study_row
from benchmarks.security import with_fault_data
from pp_reconfig import reconfigure, reliability

SEEDS = 20


def rows():
    yield study_row(with_fault_data, "baran33", _saidi, 0.9, 143.711)
    yield study_row(_ring, "ring10kv", _loads_a_feeder, 81.223)
    for share in (1.0, 0.5):
        yield study_row(with_fault_data, "mv_oberrhein", _saidi_between, share)


def _ring(_):
    """Of Thurner et al., IEEE Trans. Power Systems 33(6), 2018, at 12 % of its load."""
    net = pp.create_empty_network()
    pp.create_buses(net, 15, [110.0] * 2 + [10.0] * 13, min_vm_pu=0.97, max_vm_pu=1.03)
    for bus in (0, 1):
        pp.create_ext_grid(net, bus)
    pp.create_transformer_from_parameters(net, 0, 2, 40, 110, 10, 0.295, 10.04, 30.45, 0.076)
    windings = (110, 10, 10, 63, 25, 38, 10.4, 10.4, 10.4, 0.28, 0.32, 0.35, 35, 0.89)
    pp.create_transformer3w_from_parameters(net, 1, 8, 14, *windings)
    lengths_km = (1.8, 2.4, 3.6, 4.8, 4.8, 1.2, 1.2, 3.0, 4.8, 3.6, 1.2, 0.6)
    for line, km in enumerate(lengths_km):
        ends = (5, 9) if line == 6 else (line + 2, line + 3)
        is_overhead = line in (0, 2, 9, 11)
        per_km = (0.4132, 0.339, 10.4, 0.29) if is_overhead else (0.122, 0.105, 456.0, 0.416)
        pp.create_line_from_parameters(net, *ends, km, *per_km)
        pp.create_switches(net, ends, [line] * 2, "l", closed=[line not in (3, 7), True])
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 50.0
    pp.create_loads(net, [3, 4, 5, 6, 7, 9, 10, 11, 12, 13], 3.5, scaling=0.12)
    pp.create_sgens(net, [3, 6, 10, 13], 1.28)
    return net


def _saidi(net, hours, optimum_kw=None):
    return _searched(net, f"SAIDI at most {hours:.4g} h", lambda e: e.saidi_h - hours, optimum_kw)


def _saidi_between(net, share):
    """From the SAIDI of the lowest losses, this share of the way to that as found."""
    found = reliability(net).saidi_h
    result = reconfigure(net)
    hours = found + (1 - share) * (reliability(net).saidi_h - found)
    result.revert(net)
    return _saidi(net, hours)


def _loads_a_feeder(net, optimum_kw):
    def excess(e):
        return net.load.bus.map(e.feeder).value_counts() - 4

    return _searched(net, "at most 4 loads a feeder", excess, optimum_kw)


def _searched(net, name, function, optimum_kw):
    search = partial(reconfigure, net, constraints={name: function}, inplace=False)
    results, cost = over_calls(net, [partial(search, seed=seed) for seed in range(SEEDS)])
    losses = [1e3 * result.losses_mw if result.feasible else float("inf") for result in results]
    best = optimum_kw or min(losses)
    return name, f"{best:,.3f} kW; worst gap {abs(max(losses) / best - 1):.3%}", cost
