"""The result of a reconfiguration."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf, isnan

import pandas as pd

from pp_reconfig.errors import InputError, listed, named
from pp_reconfig.grid.model import YEAR_H
from pp_reconfig.net.copies import Net
from pp_reconfig.results.change import Change
from pp_reconfig.results.money import cost_rows
from pp_reconfig.results.overlap import from_present_state
from pp_reconfig.results.recommendation import Recommendation, without_proof
from pp_reconfig.results.rows import headroom_rows, live_and_dead_rows
from pp_reconfig.results.summary import (
    SLIGHT_GAIN,
    Summary,
    actions_in_words,
    change_in,
    counted,
    in_period,
    percent,
    significant,
)
from pp_reconfig.results.taps import no_taps, taps_in_words


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Recommendation):
    """What `reconfigure` found. It is frozen.

    Attributes
    ----------
    losses_mw, initial_losses_mw
        Active losses of all branches by ``runpp``, in the answer and as found. The latter is NaN
        if the net does not converge as found.
    objective_value, initial_objective_value
        The objective in the answer and as found, in its unit: MW, or MWh with profiles; pu;
        percent; an index; money; a factor; or what a function returns. In a result that was
        stored without them, they are the losses.
    costs
        With `Costs`, the rows ``losses``, ``operations``, ``outages`` and ``total``, in the columns
        ``before`` and ``after``. Else None.
    operations
        A row for each switch that changes: ``switch`` (or ``line``), ``name`` and ``action``.
    taps
        A row for each tap changer that is chosen, or that a running controller moves:
        ``element``, ``index``, ``name``, and its position ``before`` and ``after``. A controller's
        is where it ends at the net's own loads, and is not written to the net.
    violations
        A row for each violated limit, worst first: ``element``, ``index``, ``value`` and ``limit``,
        in pu, percent, kA, A or, for a source, MW; with profiles also ``case``. A constraint's name
        is its ``element``, and its excess the ``value``. With constraints or limits on fault
        currents, a column ``kind`` tells the rows apart; on three phases, ``kind`` and ``phase``.
    history
        A row for each new best state: ``iteration``, ``evaluations``, ``losses_mw``, ``violation``
        and ``objective_value``.
    method, runtime_s
        The name of the method that ran, and the seconds that the call took, without compiling.
    evaluations
        The states that the search judged. An exchange that is only estimated does not count.
    stop_reason
        ``"converged"``, ``"max_iterations"``, ``"local_optimum"``, ``"optimal"``, ``"gap"``,
        ``"infeasible"``, ``"nothing_to_switch"``, ``"time_limit"``, ``"max_evaluations"``, or
        ``"returned"`` for a function that ended by itself.
    power_flow
        What decided: ``"sweep"`` or ``"pandapower"``.
    kept_loops
        Loops that no movable switch can open.
    lower_bound_mw
        No radial state within the limits loses less. None without a proof.
    energy_losses_mwh
        The losses over all load cases. None without profiles.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("civanlar14")
    >>> result = reconfigure(net, inplace=False)
    >>> result.open_switches
    [7, 12, 16]
    >>> result.apply(net)
    >>> round(float(net.res_line.pl_mw.sum()), 5)
    0.46613
    """

    method: str
    losses_mw: float = field(init=False)
    initial_losses_mw: float = field(init=False)
    operations: pd.DataFrame
    history: pd.DataFrame
    evaluations: int
    stop_reason: str
    power_flow: str
    kept_loops: int
    lower_bound_mw: float | None
    energy_losses_mwh: float | None = field(init=False)
    objective_value: float = field(init=False)
    initial_objective_value: float = field(init=False)
    costs: pd.DataFrame | None = None
    taps: pd.DataFrame = field(default_factory=no_taps)
    _costs_h: float = 0.0  # over which the costs add up; earlier formats have only `_period_h`
    _dead_load_mw: float = 0.0  # dead as found, and left so
    _infeasibility: str = ""  # whether it is proven that no state meets the limits
    _growing_mw: dict[str, float] = field(default_factory=dict)  # by table, for a headroom

    @property
    def open_switches(self) -> list[int]:
        """The sorted indices of all open switches."""
        return self._open("switch")

    @property
    def open_lines(self) -> list[int]:
        """In a net without switches, the sorted indices of the lines out of service."""
        return self._open("line")

    @property
    def feasible(self) -> bool:
        """Whether the answer meets all limits, and no objective function gives it ``inf``."""
        return bool(self.violations.empty) and not self._is_ruled_out

    @property
    def gap(self) -> float | None:
        """The share of the losses by which a better answer might exist. None without a proof."""
        if self.lower_bound_mw is None:
            return None
        return 1 - self.lower_bound_mw / self.losses_mw if self.losses_mw else 0.0

    def apply(self, net: Net) -> None:
        """Set the switches and chosen taps of the net, or of a copy, and refresh its results.

        The net may have other loads. Another net is refused, and so is one with a fault that the
        answer would energise.
        """
        self._change.make(net, "after")

    def revert(self, net: Net) -> None:
        """Go back to the state as found, with its marks, and refresh the net's results."""
        from_present_state(self._change, net).make(net, "before")

    def _open(self, table: str) -> list[int]:
        after = self._change.switches.after
        return sorted(after.index[~after].tolist()) if self._change.table == table else []

    def _rows(self) -> Summary:
        change, count = self._change, len(self.operations)
        steps = actions_in_words(self.operations.groupby("action").groups)
        rows = {**self._objective_rows(), "Losses": self._losses()}
        if self.energy_losses_mwh is not None:
            rows["Energy losses"] = f"{self._energy()} {in_period(self._period_h)}"
        if self.lower_bound_mw is not None:
            rows["Lower bound"] = f"{1e3 * self.lower_bound_mw:,.2f} kW (gap {self.gap:.2%})"
        what = "switches" if change.table == "switch" else "lines"
        rows |= {
            f"Open {what}": listed(self._open(change.table), 21) or "none",
            "Operations": f"{count}: {steps}" if count else steps,
            **live_and_dead_rows(change),
            "Taps": taps_in_words(self.taps, change.taps) if len(self.taps) else "",
            "Worth it": self._worth() if self._is_slight else "",
            **self._fewer_row("max_operations"),
        }
        marks = change.studied.marks.items()
        rows |= {mark.capitalize(): named(elements) for mark, elements in marks if elements}
        rows |= self._state_rows() | {"Infeasible": self._infeasibility}
        if self._is_ruled_out:
            rows["Ruled out"] = (
                "the objective is infinite here, as in every state that ranks as high"
            )
        if self.kept_loops:
            rows["Kept loops"] = self._loops()
        return rows | {"Search": self._search()}

    def _search(self) -> str:
        return (
            f"{self.method}, {counted(self.evaluations, 'evaluation')} by {self.power_flow}, "
            f"{self.runtime_s:.2f} s, {self.stop_reason.replace('_', ' ')}"
        )

    @property
    def _is_ruled_out(self) -> bool:
        """A headroom may be infinite, where no limit binds."""
        return self._aim.sign * self.objective_value == inf

    @property
    def _gains_only_losses(self) -> bool:
        """An objective can stay as it is, while the losses that break its ties fall much."""
        is_lower = self.losses_mw < (1 - SLIGHT_GAIN) * self.initial_losses_mw
        return is_lower and not self._aim.follows_losses

    @property
    def _has_same_load(self) -> bool:
        """False if other load is supplied than as found, so that the losses do not compare."""
        return True

    def _also_not_checked(self) -> list[str]:
        return without_proof(self.stop_reason)

    def _loops(self) -> str:
        return f"{self.kept_loops}, which no movable switch opens"

    def _objective_rows(self) -> Summary:
        if self.costs is not None:
            return cost_rows(self.costs, self._costs_h or self._period_h)
        if self._objective == "headroom":
            return headroom_rows(self._before, self._after, self._growing_mw)
        if self._aim.summary is None:
            return {}
        label, form = self._aim.summary
        values = (self.initial_objective_value, self.objective_value)
        return {label: " -> ".join(form.format(value) for value in values if not isnan(value))}

    def _losses(self) -> str:
        before, after = self.initial_losses_mw, self.losses_mw
        if isnan(after):
            return "no convergence at the net's own loads"
        if not self._has_same_load:
            return f"{1e3 * after:,.2f} kW, of what is supplied now"
        if isnan(before):
            return f"{1e3 * after:,.2f} kW (no convergence as found)"
        return change_in(1e3 * before, 1e3 * after, 2, "kW")

    def _energy(self) -> str:
        before, after = self._before.energy_losses_mwh, self.energy_losses_mwh
        assert after is not None
        if before is None or isnan(before + after) or not self._has_same_load:
            return f"{after:,.3f} MWh"
        return change_in(before, after, 3, "MWh")

    def _worth(self) -> str:
        gain = self.initial_objective_value - self.objective_value
        share = percent(abs(gain / self.initial_objective_value))
        if self._gains_only_losses:
            return f"only for the losses: the objective gains {share}"
        text = f"hardly: {counted(len(self.operations), 'operation')} for a gain of {share}"
        if not self._aim.follows_losses:
            return text
        hours = 1 if self.energy_losses_mwh is None else self._period_h
        return f"{text}, or {significant(gain * YEAR_H / hours)} MWh a year"


def change_of(result: object) -> Change:
    """The switching of an argument that must be a `Result`."""
    if not isinstance(result, Result):
        hint = f"It is a {type(result).__name__}."
        if isinstance(result, pd.DataFrame | pd.Series):
            hint = "For a row of tradeoff or contingencies, pass row.result."
        if isinstance(result, Recommendation) and result._change.moves:
            hint = "A balance switches nothing: see result.moves, and plotting.plot_phases."
        raise InputError(
            f"result must come from reconfigure or restore, or another study of one state. {hint}"
        )
    return result._change
