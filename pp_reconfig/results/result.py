"""The result of a reconfiguration."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf, isnan, nan
from typing import Any, NamedTuple

import pandas as pd

from pp_reconfig.errors import InputError, listed, named
from pp_reconfig.net.copies import Net
from pp_reconfig.results.change import Change
from pp_reconfig.results.money import cost_rows
from pp_reconfig.results.record import Record, not_checked_of, notes_of
from pp_reconfig.results.summary import (
    Summarised,
    actions_in_words,
    change_in,
    constraint_rows,
    counted,
    in_period,
    limit_rows,
)
from pp_reconfig.results.taps import no_taps, taps_in_words


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Summarised):
    """What `reconfigure` found. It is frozen, and can be pickled.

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
    losses_mw: float
    initial_losses_mw: float
    operations: pd.DataFrame
    violations: pd.DataFrame
    history: pd.DataFrame
    evaluations: int
    runtime_s: float
    stop_reason: str
    power_flow: str
    kept_loops: int
    lower_bound_mw: float | None
    energy_losses_mwh: float | None
    objective_value: float = nan
    initial_objective_value: float = nan
    costs: pd.DataFrame | None = None
    taps: pd.DataFrame = field(default_factory=no_taps)
    _period_h: float = nan
    _change: Change
    _extremes: pd.DataFrame | None = None  # a result stored in format version 1 has none
    _objective_noun: str = "the losses"
    _objective_row: tuple[str, str] | None = None
    _headroom_rows: dict[str, str] | None = None
    _worth_rows: dict[str, str] | None = None
    _side_effects: dict[str, str] | None = None
    _initial_extremes: pd.DataFrame | None = None  # over all load cases
    _initial_energy_mwh: float = nan
    _initial_violation: str = ""
    _record: Record | None = None
    _constraints: tuple[str, ...] = ()
    _broken_as_found: tuple[str, ...] = ()  # of those

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "objective_value" not in stored:  # format version 1 does not name its objective
            energy, initial = stored["energy_losses_mwh"], stored["initial_losses_mw"]
            values = (stored["losses_mw"], initial) if energy is None else (energy, nan)
            vars(self).update(objective_value=values[0], initial_objective_value=values[1])
        vars(self).update({"taps": no_taps()} | stored)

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
        """Whether the answer keeps all limits, and no objective function gives it ``inf``."""
        return bool(self.violations.empty) and not self._is_ruled_out

    @property
    def not_checked(self) -> list[str]:
        """What this answer does not cover, each in a sentence."""
        return [*not_checked_of(self._record), *self._also_not_checked()]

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
        self._change.apply(net)

    def revert(self, net: Net) -> None:
        """Go back to the state as found, ``faulted`` too, and refresh the net's results."""
        self._change.revert(net)

    def _open(self, table: str) -> list[int]:
        after = self._change.after
        return sorted(after.index[~after].tolist()) if self._change.table == table else []

    def _summary(self) -> dict[str, str]:
        what = "switches" if self._change.table == "switch" else "lines"
        steps = actions_in_words(self.operations.groupby("action").groups)
        rows = {**self._objective(), "Losses": self._losses()}
        if self.energy_losses_mwh is not None:
            rows["Energy losses"] = f"{self._energy()} {in_period(self._period_h)}"
        if self.lower_bound_mw is not None:
            rows["Lower bound"] = f"{1e3 * self.lower_bound_mw:,.2f} kW (gap {self.gap:.2%})"
        rows[f"Open {what}"] = listed(self._open(self._change.table), 21) or "none"
        rows["Operations"] = f"{len(self.operations)}: {steps}" if len(self.operations) else steps
        rows |= self._change.branch_rows()
        if len(self.taps):
            rows["Taps"] = taps_in_words(self.taps, self._change.taps)
        rows |= self._worth_rows or {}
        side_effects = {
            label: text for label, text in (self._side_effects or {}).items() if label not in rows
        }
        if self._change.faults:
            rows["Faulted"] = named(self._change.faults)
        rows |= limit_rows(self._extremes, self.violations, side_effects, self._initial_violation)
        rows |= constraint_rows(self._constraints, self.violations, self._broken_as_found)
        if self._is_ruled_out:
            rows["Ruled out"] = (
                "the objective is infinite here, as in every state that ranks as high"
            )
        if self.kept_loops:
            rows["Kept loops"] = self._loops()
        rows["Search"] = (
            f"{self.method}, {counted(self.evaluations, 'evaluation')} by {self.power_flow}, "
            f"{self.runtime_s:.2f} s, {self.stop_reason.replace('_', ' ')}"
        )
        return rows

    @property
    def _is_ruled_out(self) -> bool:
        """Headroom alone may be infinite, where no limit binds."""
        return self.objective_value == inf and self._headroom_rows is None

    def _also_not_checked(self) -> list[str]:
        if self.stop_reason in ("optimal", "gap", "nothing_to_switch"):
            return []
        is_early = self.stop_reason in ("time_limit", "max_evaluations")
        why = "was stopped early" if is_early else "gives no proof"
        return [f"That no better answer exists: the search {why}."]

    def _loops(self) -> str:
        return f"{self.kept_loops}, which no movable switch opens"

    def _objective(self) -> dict[str, str]:
        if self.costs is not None:
            return cost_rows(self.costs, self._period_h)
        if self._objective_row is None:
            return self._headroom_rows or {}
        label, form = self._objective_row
        values = (self.initial_objective_value, self.objective_value)
        return {label: " -> ".join(form.format(value) for value in values if not isnan(value))}

    def _losses(self) -> str:
        before, after = self.initial_losses_mw, self.losses_mw
        if isnan(before):
            return f"{1e3 * after:,.2f} kW (no convergence as found)"
        return change_in(1e3 * before, 1e3 * after, 2, "kW")

    def _energy(self) -> str:
        assert self.energy_losses_mwh is not None
        if isnan(self._initial_energy_mwh):
            return f"{self.energy_losses_mwh:,.3f} MWh"
        return change_in(self._initial_energy_mwh, self.energy_losses_mwh, 3, "MWh")


def change_of(result: object) -> Change:
    """The change that a result stands for."""
    if not isinstance(result, Result):
        hint = "For a row of tradeoff, pass row.result."
        if hasattr(result, "enough_moves"):
            hint = "It switches nothing: see result.moves, and plotting.plot_phases."
        kind = type(result).__name__
        raise InputError(f"result must come from reconfigure or restore, not be a {kind}. {hint}")
    return result._change


class Details(NamedTuple):
    """What a result keeps for its report, and hides from programs."""

    extremes: tuple[pd.DataFrame | None, pd.DataFrame | None]  # as found, and in the answer
    initial_energy_mwh: float
    objective: str  # its name in a sentence
    objective_rows: dict[str, str]
    outcome: str  # the objective before and after
    is_maximised: bool
    is_ruled_out: bool
    not_checked: list[str]  # beside what its record has


def details_of(result: Result) -> Details:
    losses = result._losses() if result.energy_losses_mwh is None else result._energy()
    return Details(
        (result._initial_extremes, result._extremes),
        result._initial_energy_mwh,
        result._objective_noun,
        rows := result._objective(),
        next(iter(rows.values()), losses),
        result._headroom_rows is not None,
        result._is_ruled_out,
        result._also_not_checked(),
    )


def summary_of(result: Any) -> dict[str, str]:
    """The rows that the result of any study prints."""
    return result._summary() | notes_of(result)


def extreme_of(result: Result, name: str) -> float:
    """Its "lowest voltage", "highest voltage" or "highest loading"; NaN if that is unknown."""
    return nan if result._extremes is None else float(result._extremes.value.get(name, nan))
