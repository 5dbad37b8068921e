"""The result of `reinforce`."""

from __future__ import annotations

from dataclasses import dataclass
from math import isinf, isnan

import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import named
from pp_reconfig.flows.verify import verified_copy
from pp_reconfig.net.copies import Net, commit
from pp_reconfig.net.tables import Element, elements_in
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.construction import Construction
from pp_reconfig.results.result import Result
from pp_reconfig.results.summary import Summary, counted

MOST_LISTED = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reinforcement(Result):
    """What `reinforce` found: a `Result`, whose answer is a state of the net as it would be built.

    Attributes
    ----------
    built
        The chosen rows of ``measures``, with three more columns. ``measure`` is the row in words.
        ``limit`` is the worst limit that fails if only this measure is left out, and ``case`` the
        first load case in which any does. A measure that a budget buys for the objective has none.
    investment
        The sum of their costs.
    investment_without_switching
        The lowest bill that meets the limits with the open points as found. ``inf`` if none was
        found. NaN with a budget, or if the time ran out first.
    incurable
        With ``n_minus_1``, the faults that no measure on offer cures: ``element``, ``index``,
        ``name``, ``unsupplied_load_mw`` and ``limited_by``, as in `contingencies`. Else None.
    violations
        The limits that remain. A fault that could be cured, but not with the rest or within the
        budget, has the ``kind`` ``"N-1"``, and its unsupplied MW as the ``value``.

    Examples
    --------
    >>> from pp_reconfig import networks, reinforce, usual_measures
    >>> net = networks.load("baran33")
    >>> result = reinforce(net, usual_measures(net, second_circuit_per_km=1), min_vm_pu=0.945)
    >>> result.apply(net)
    >>> len(result.built), bool(net.res_bus.vm_pu.min() > 0.945)
    (1, True)
    """

    built: pd.DataFrame
    investment: float
    investment_without_switching: float
    incurable: pd.DataFrame | None = None
    _budget: float | None = None
    _was_meshed: bool = False
    _places: tuple[Element, ...] = ()  # by row of `built`, in the net as built

    @in_turn
    def apply(self, net: Net) -> None:
        """Build the measures in the net or a copy, set its switches, and refresh its results."""
        self._build(net)
        super().apply(net)

    @in_turn
    def revert(self, net: Net) -> None:
        """Go back to the state as found, remove what was built, and refresh the net's results."""
        construction = self._build(net)
        construction.refuse_removing(net)
        super().revert(net)
        found = construction.removed(net)
        solved = verified_copy(valid_copy(found), self._change.options)
        commit(net, {}, solved, **construction.tables_of(found))

    def _build(self, net: Net) -> Construction:
        construction = self._change.construction
        assert construction
        commit(net, {}, None, **construction.tables_of(self._change.built(net)))
        return construction

    def _rows(self) -> Summary:
        rows = {"Investment": self._bill(), "  not switching": self._without_switching()}
        for number, row in enumerate(self.built[:MOST_LISTED].itertuples(), start=1):
            rows[f"  {number}"] = f"{row.measure}; for {money(float(row.cost))}"
        if (rest := len(self.built) - MOST_LISTED) > 0:
            rows["  and"] = f"{rest:,} more, in result.built"
        common = super()._rows()
        search = {"N-1": self._security(), "Search": common.pop("Search")}
        return rows | common | search

    def _bill(self) -> str:
        within = "" if self._budget is None else f", of a budget of {money(self._budget)}"
        text = f"{money(self.investment)} for {counted(len(self.built), 'measure')}{within}"
        early = "" if self.stop_reason == "converged" else ", but the search was stopped early"
        return text if self.feasible else f"{text}; NOT ENOUGH to meet the limits{early}"

    def _without_switching(self) -> str:
        bill = self.investment_without_switching
        if isnan(bill):
            return ""
        if isinf(bill):
            return "no set of measures was found to be enough"
        return money(bill) + (", with the net left meshed as found" if self._was_meshed else "")

    def _security(self) -> str:
        if self.incurable is None:
            return ""
        is_met = "N-1" not in set(self.violations.get("kind", ()))
        verdict = "secure" if is_met else "NOT secure"
        if self.incurable.empty:
            return verdict
        faults = named(elements_in(self.incurable))
        return f"{verdict}{', but for' if is_met else '; besides,'} what no measure cures: {faults}"


def money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")
