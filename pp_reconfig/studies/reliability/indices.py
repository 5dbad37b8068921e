"""The result of `reliability`."""

from __future__ import annotations

from dataclasses import dataclass
from math import nan

import pandas as pd

from pp_reconfig.errors import named
from pp_reconfig.results.base import StudyResult
from pp_reconfig.results.record import Record
from pp_reconfig.results.summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reliability(StudyResult):
    """What `reliability` found, for a year. It is frozen.

    Attributes
    ----------
    saifi, saidi_h
        The interruptions, and the hours without supply, of the mean customer.
    ens_mwh
        The energy not supplied, to loads, motors, asymmetric loads and wards.
    by_load
        For each supplied load, indexed as ``net.load``: ``interruptions_per_year`` and
        ``outage_h_per_year``.
    by_branch
        For each supplied line and transformer: ``element``, ``index``, ``name``,
        ``faults_per_year``, and its parts of ``saifi``, ``saidi_h`` and ``ens_mwh``.
    customers
        The number of customers that are supplied.
    within_limits
        The argument of `reliability` with which the indices were found.

    Examples
    --------
    >>> from pp_reconfig import networks, reliability
    >>> net = networks.load("baran33")
    >>> net.line["faults_per_km_year"], net.line["repair_h"], net.switch["switching_h"] = 0.05, 8, 1
    >>> int(reliability(net).by_branch.set_index("index").ens_mwh.idxmax())
    1
    """

    saifi: float
    saidi_h: float
    ens_mwh: float
    by_load: pd.DataFrame
    by_branch: pd.DataFrame
    customers: float
    within_limits: bool
    _record: Record | None = None

    @property
    def caidi_h(self) -> float:
        """The hours that the mean interruption lasts."""
        return self.saidi_h / self.saifi if self.saifi else nan

    def _rows(self) -> Summary:
        rows = {
            "SAIFI": f"{self.saifi:.4f} interruptions a year",
            "SAIDI": f"{self.saidi_h:.4f} h a year ({60 * self.saidi_h:,.1f} min)",
            "CAIDI": f"{self.caidi_h:.4f} h",
            "Not supplied": f"{self.ens_mwh:,.4f} MWh a year",
            "Customers": f"{self.customers:,.0f}"
            + (f", at {len(self.by_load):,} loads" if len(self.by_load) else ""),
        }
        if len(hours := self.by_load.outage_h_per_year) and self.saidi_h > 0:
            rows["Worst load"] = f"load {hours.idxmax()}, {hours.max():.4f} h a year"
        if self.saidi_h > 0:
            branch = self.by_branch.nlargest(1, "saidi_h")
            share, which = branch.saidi_h.sum() / self.saidi_h, branch[["element", "index"]].values
            rows["Worst branch"] = f"{named(which)}, {share:.1%} of SAIDI"
        ties = (
            "carry what the limits allow" if self.within_limits else "are taken to carry any load"
        )
        return rows | {"Ties": ties}
