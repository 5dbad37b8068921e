"""Whether grown power meets the limits, by pandapower alone."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

from tests import nets, oracle

BAND = {"min_vm_pu": 0.9, "max_vm_pu": 1.05}


def sunny(baran33, buses=(18, 25, 33), p_mw=1.0):
    baran33.load["scaling"] = 0.3
    for bus in buses:
        pp.create_sgen(baran33, bus, p_mw)
    return baran33


def excesses(net, min_vm_pu=0.0, max_vm_pu=2.0, **options):
    """Over each limit; infinite without a solution."""
    try:
        hard = (net.trafo.vk_percent < 1).any() or (net.line.x_ohm_per_km == 0).any()
        net = oracle.eased(net) if hard else oracle.solved(net, **options)
    except pp.LoadflowNotConverged:
        return np.inf
    loadings = [net[f"res_{table}"].loading_percent for table in ("line", "trafo", "trafo3w")]
    rated = net.switch.in_ka.dropna()
    parts = [
        min_vm_pu - net.res_bus.vm_pu,
        net.res_bus.vm_pu - max_vm_pu,
        *(percent / 100 - 1 for percent in loadings),
        # `switch_ka` is good to about 1e-5.
        pd.Series([oracle.switch_ka(net, at) / ka - 1.0001 for at, ka in rated.items()]),
        net.res_ext_grid.p_mw - net.ext_grid.get("max_p_mw", np.inf),
    ]
    return np.nan_to_num(np.concatenate(parts).astype(float), nan=-1.0)


def connected(net, bus, mw, kind="generation", opened=None):
    net = copy.deepcopy(net)
    if opened is not None:
        net.switch["closed"] = ~net.switch.index.isin(opened)
    (pp.create_sgen if kind == "generation" else pp.create_load)(net, bus, mw)
    return net


def scaled(net, factor, **elements):
    net = copy.deepcopy(net)
    for table, labels in elements.items():
        net[table].loc[labels, "scaling"] *= factor
    return net


def in_cases(net, profiles):
    for case in next(iter(profiles.values())).index if profiles else [None]:
        work = copy.deepcopy(net)
        for (table, column), frame in (profiles or {}).items():
            work[table].loc[frame.columns, column] = frame.loc[case]
        yield work


class Judge:
    """What is broken in the `idle` net may not get worse."""

    def __init__(self, idle, profiles=None, **limits):
        self.profiles, self.limits = profiles, limits
        self.allowed = [np.maximum(0, found) for found in self._excesses(idle)]

    def keeps(self, net):
        pairs = zip(self._excesses(net), self.allowed, strict=True)
        return all(np.all(found <= allowed + 2e-8) for found, allowed in pairs)

    def assert_tight(self, grown, figure):
        """The figure meets the limits, and 0.3 % more does not."""
        assert not figure or self.keeps(grown(figure))
        assert not self.keeps(grown(max(1.003 * figure, 1e-3)))

    def _excesses(self, net):
        return (excesses(case, **self.limits) for case in in_cases(net, self.profiles))


def weak_ring():
    """Both the voltages and the currents can bind."""
    net = nets.ring()
    net.line["length_km"] = [3.0, 6.0, 2.0, 5.0, 4.0]
    return net
