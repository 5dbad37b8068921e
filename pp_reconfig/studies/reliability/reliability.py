"""How often and how long each load is without supply, and the indices of IEEE 1366."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain, compress
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig._workers import job_problems
from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import Array, OutageCost
from pp_reconfig.grid.outages import costs_by_fault, exposure
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net import switches
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.faults.isolation import held_by_marks
from pp_reconfig.net.faults.rates import customers, fault_data_problems, read_fault_data
from pp_reconfig.net.switches import Labels
from pp_reconfig.net.tables import names_of
from pp_reconfig.results.record import recorded
from pp_reconfig.solver.request import Constraints, Request, checked
from pp_reconfig.studies.contingencies.contingencies import read_prefault
from pp_reconfig.studies.progress import progress_bar
from pp_reconfig.studies.reliability.delays import AS_FOUND, delays
from pp_reconfig.studies.reliability.indices import Reliability
from pp_reconfig.studies.restoration.faults import PreFaultNet


@recorded
def reliability(
    net: Net,
    *,
    within_limits: bool = True,
    switchable: Labels = None,
    locked: Labels = None,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    min_ikss_ka: float | None = None,
    max_unbalance_percent: float | None = None,
    constraints: Constraints = None,
    max_operations: int | None = None,
    unbalanced: bool | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Reliability:
    """Give SAIFI, SAIDI and the energy not supplied, for the net as it is. It is left alone.

    Faults come one at a time. The nearest breakers and fuses clear each, and a load returns as soon
    as switching can cut the fault off and reach it, or else with the repair. A switch that has
    tripped takes its own time to close. The data are columns:

    ==================  ==========================================================
    line                ``faults_per_km_year``, ``repair_h``
    trafo, trafo3w      ``faults_per_year``, ``repair_h``
    switch              ``switching_h``; a breaker, recloser or fuse trips, by its
                        ``type`` or by its device in ``net.protection``
    load                ``customers``; without this column, each is one customer
    ==================  ==========================================================

    Parameters
    ----------
    within_limits
        If true, a load returns once `restore` supplies it with the switches that are fast enough.
        The arguments from `min_vm_pu` on are for that study. If false, ties carry any load, as in
        the textbooks.
    switchable, locked
        The switches that may be operated after a fault. The others still trip.
    n_jobs
        Workers for `within_limits`, as in `contingencies`.

    Returns
    -------
    `Reliability`
        The indices for a year, also by load and by branch.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> net = networks.load("baran33")
    >>> net.line["faults_per_km_year"], net.line["repair_h"], net.switch["switching_h"] = 0.05, 8, 1
    >>> reliability(net).by_load.round(3).iloc[-1].tolist()  # 32 km behind one breaker
    [1.6, 1.95]
    """
    request = replace(Request.of(locals()), has_power_flow=bool(within_limits))
    problems = chain(fault_data_problems(net), job_problems(n_jobs))
    if not within_limits:
        return _in_the_textbook(net, request, problems)
    prefault = read_prefault(net, request, problems)
    with progress_bar(progress, "reliability", "fault") as bar:
        return indices_within_limits(prefault, n_jobs, bar)


def indices_within_limits(prefault: PreFaultNet, n_jobs: int, bar: Any) -> Reliability:
    outages = _Outages(prefault.net, prefault.task.request)
    for fault, added in delays(prefault, outages.data, outages.occurring, n_jobs, bar):
        outages.delay(fault, added)
    return outages.conclude(within_limits=True)


@in_turn
def _in_the_textbook(net: Net, request: Request, problems: Iterable[str]) -> Reliability:
    work = checked(net, request, problems)
    held_by_marks(work)
    if request.limits != Overrides() or request.constraints or request.max_operations is not None:
        raise InputError("With within_limits=False, no limit or budget counts. Drop one of them.")
    return _Outages(work, request).conclude(within_limits=False)


class _Outages:
    """The yearly outages of a net, by bus and by fault.

    Ties carry any load until `delay` is used.
    """

    def __init__(self, net: Net, request: Request) -> None:
        operable = switches.operable(net, request.switchable, request.locked)
        self.net, self.data = net, read_fault_data(net, operable=operable)
        self.record, graph = request.record, self.data.graph
        interruptions, hours = exposure(graph, AS_FOUND).T
        self.live = np.isfinite(interruptions[graph.faults["section"]])
        self.occurring = np.flatnonzero(self.live & (self.data.per_year > 0))
        self.by_fault = np.column_stack(
            [costs_by_fault(graph._replace(worth=OutageCost(*one)), AS_FOUND) for one in np.eye(3)]
        )
        self.interruptions, self.hours = interruptions[self.data.of_bus], hours[self.data.of_bus]
        self.at_stake = np.where(np.isfinite(self.hours), [customers(net), demand_mw(net)], 0.0)

    def delay(self, fault: int, added: Array) -> None:
        """Add interruptions and hours, both given by bus, to each occurrence of `fault`."""
        interruptions, hours = self.data.per_year[fault] * added
        self.interruptions += interruptions
        self.hours += hours
        self.by_fault[fault] += [self.at_stake[0] @ interruptions, *(self.at_stake @ hours)]

    def conclude(self, *, within_limits: bool) -> Reliability:
        count, load = float(self.at_stake[0].sum()), self.net.load
        shares = self.by_fault[self.live] / [count or nan, count or nan, 1]
        branches = list(compress(self.data.branches, self.live))
        by_branch = pd.DataFrame(branches, columns=["element", "index"]).assign(
            name=names_of(self.net, branches),
            faults_per_year=self.data.per_year[self.live],
            **dict(zip(("saifi", "saidi_h", "ens_mwh"), shares.T, strict=True)),
        )
        by_bus = {"interruptions_per_year": self.interruptions, "outage_h_per_year": self.hours}
        by_load = pd.DataFrame(by_bus, self.net.bus.index).loc[load.bus].set_axis(load.index)
        saifi, saidi_h, ens_mwh = shares.sum(axis=0).tolist()
        return Reliability(
            saifi=saifi,
            saidi_h=saidi_h,
            ens_mwh=ens_mwh,
            by_load=by_load[load.in_service.to_numpy(bool)].dropna(),
            by_branch=by_branch,
            customers=count,
            within_limits=within_limits,
            _record=self.record,
        )
