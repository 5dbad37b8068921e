"""How often and how long each load is without supply, and the indices of IEEE 1366."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import chain, compress
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig._workers import job_problems
from pp_reconfig.errors import named, warn
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.outages import Worth, costs_by_fault, exposure
from pp_reconfig.net import switches
from pp_reconfig.net.copies import Net
from pp_reconfig.net.fault_data import customers, fault_data_problems, read_fault_data
from pp_reconfig.net.isolation import held_by_faults
from pp_reconfig.net.limits import Limits
from pp_reconfig.net.switches import Labels, as_labels
from pp_reconfig.net.validate import names_of
from pp_reconfig.planning.security.contingencies import read_intact
from pp_reconfig.planning.security.findings import examine
from pp_reconfig.planning.security.indices import Reliability
from pp_reconfig.record import recorded
from pp_reconfig.solver.progress import progress_bar
from pp_reconfig.solver.task import Request, checked

AS_FOUND = np.zeros(0, np.int8)
"""The state, for a graph whose joints do not move."""


@recorded
def reliability(
    net: Net,
    *,
    within_limits: bool = False,
    switchable: Labels = None,
    locked: Labels = None,
    min_vm_pu: float | None = None,
    max_vm_pu: float | None = None,
    max_loading_percent: float | None = None,
    max_operations: int | None = None,
    power_flow: str = "auto",
    pf_options: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Reliability:
    """Give SAIFI, SAIDI and the energy not supplied, for the net as it is. It is left alone.

    Faults come one at a time. The nearest breakers and fuses clear each, and a load returns as soon
    as switching can cut the fault off and reach it, or else with the repair. The data are columns:

    ==================  ==========================================================
    line                ``faults_per_km_year``, ``repair_h``
    trafo, trafo3w      ``faults_per_year``, ``repair_h``
    switch              ``switching_h``; the ``type`` "CB" or "fuse" trips
    load                ``customers``; without this column, each is one customer
    ==================  ==========================================================

    Parameters
    ----------
    within_limits
        If true, load that `contingencies` sheds waits for the repair. The arguments from
        `min_vm_pu` on are for that study. If false, ties carry any load.
    switchable, locked
        The switches that may be operated after a fault. The others still trip.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> net = networks.load("baran33")
    >>> net.line["faults_per_km_year"], net.line["repair_h"], net.switch["switching_h"] = 0.05, 8, 1
    >>> reliability(net).by_load.round(3).iloc[-1].tolist()  # 32 km behind one breaker
    [1.6, 1.95]
    """
    request = Request(
        switchable=as_labels(switchable),
        locked=as_labels(locked),
        limits=Limits(min_vm_pu, max_vm_pu, max_loading_percent),
        max_operations=max_operations,
        power_flow=power_flow,
        pf_options=pf_options,
        seed=seed,
        time_limit_s=time_limit_s,
    )
    problems = chain(fault_data_problems(net), job_problems(n_jobs))
    if not within_limits:
        return _in_the_textbook(net, request, problems)
    intact = read_intact(net, request, problems)
    outages = _Outages(intact.net, request)
    faults = [outages.data.branches[at] for at in outages.occurring]
    with progress_bar(progress, "reliability", "fault", len(faults)) as bar:
        findings = examine(intact, faults, n_jobs, bar)
    if failed := [fault for fault, found in zip(faults, findings, strict=True) if not found.search]:
        warn(f"{named(failed)}: no power flow converges after this fault, so no tie counts for it.")
    for at, finding in zip(outages.occurring.tolist(), findings, strict=True):
        outages.await_repair(at, finding.shed_buses)
    return outages.conclude(within_limits=True)


@in_turn
def _in_the_textbook(net: Net, request: Request, problems: Iterable[str]) -> Reliability:
    work = checked(net, request, problems)
    held_by_faults(work)
    if request.limits != Limits() or request.max_operations is not None:
        warn("Limits and max_operations count only with within_limits=True. Pass that too.")
    return _Outages(work, request).conclude(within_limits=False)


class _Outages:
    """By load and by fault. Ties carry any load, until `await_repair` says otherwise."""

    def __init__(self, net: Net, request: Request) -> None:
        operable = switches.operable(net, request.switchable, request.locked)
        self.net, self.data = net, read_fault_data(net, operable=operable)
        self.record, graph = request.record, self.data.graph
        interruptions, hours = exposure(graph, AS_FOUND).T
        self.live = np.isfinite(interruptions[graph.faults["section"]])
        self.occurring = np.flatnonzero(self.live & (graph.faults["per_year"] > 0))
        self.by_fault = np.column_stack(
            [costs_by_fault(graph._replace(worth=Worth(*one)), AS_FOUND) for one in np.eye(3)]
        )
        self.section = self.data.of_bus[net.bus.index.get_indexer(net.load.bus)]
        self.interruptions, self.hours = interruptions[self.section], hours[self.section]
        self.served = net.load.in_service.to_numpy(bool) & np.isfinite(self.interruptions)
        load_mw = (net.load.p_mw * net.load.scaling).to_numpy(float)
        self.at_stake = np.where(self.served, [customers(net), load_mw], 0.0)

    def await_repair(self, fault: int, buses: Array) -> None:
        if len(buses):
            graph, loads = self.data.graph, self.net.load.bus.isin(self.net.bus.index[buses])
            alone = graph._replace(faults=graph.faults[fault : fault + 1])
            interruptions, hours = exposure(alone, AS_FOUND)[self.section].T
            waiting = interruptions * graph.faults["repair_h"][fault] - hours
            waiting = np.where(loads & self.served, waiting, 0.0)
            self.hours += waiting
            self.by_fault[fault, 1:] += self.at_stake @ waiting

    def conclude(self, *, within_limits: bool) -> Reliability:
        count = float(self.at_stake[0].sum())
        shares = self.by_fault[self.live] / [count or nan, count or nan, 1]
        branches = list(compress(self.data.branches, self.live))
        by_branch = pd.DataFrame(branches, columns=["element", "index"]).assign(
            name=names_of(self.net, branches),
            faults_per_year=self.data.graph.faults["per_year"][self.live],
            **dict(zip(("saifi", "saidi_h", "ens_mwh"), shares.T, strict=True)),
        )
        by_load = {"interruptions_per_year": self.interruptions, "outage_h_per_year": self.hours}
        saifi, saidi_h, ens_mwh = shares.sum(axis=0).tolist()
        return Reliability(
            saifi=saifi,
            saidi_h=saidi_h,
            ens_mwh=ens_mwh,
            by_load=pd.DataFrame(by_load, self.net.load.index)[self.served],
            by_branch=by_branch,
            customers=count,
            within_limits=within_limits,
            _record=self.record,
        )
