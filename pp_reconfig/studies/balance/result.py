"""The result of `balance_phases`."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from pp_reconfig.errors import listed, refuse
from pp_reconfig.net.cases.profiles import UNTIMED, Tables, profile_problems
from pp_reconfig.net.copies import Net
from pp_reconfig.net.phases.moves import turned_profiles
from pp_reconfig.results.recommendation import Recommendation, without_proof
from pp_reconfig.results.summary import Summary, change_in, counted, in_period, percent

MOST_NAMED = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhaseBalance(Recommendation):
    """What `balance_phases` found. It is frozen.

    Attributes
    ----------
    moves
        A row for each element that moves: ``element``, ``index``, ``name``, ``bus``, ``from_phase``
        and ``to_phase``. An element on several conductors has a letter for each: from ``"ab"`` to
        ``"bc"`` takes what was on a to b, and what was on b to c.
    losses_mw, initial_losses_mw
        Active losses of all branches by ``runpp_3ph``, after the moves and as found.
    energy_losses_mwh, initial_energy_losses_mwh
        The same over all load cases. None without profiles.
    objective_value, initial_objective_value
        In MW, or MWh with profiles; or the highest unbalance in percent.
    enough_moves
        About the least `max_moves` that gives 90 % of the gain, and meets the limits as well.
    violations, evaluations, runtime_s
        As in a `Result`.
    stop_reason
        ``"converged"``, ``"time_limit"`` or ``"nothing_to_move"``.
    """

    moves: pd.DataFrame
    losses_mw: float = field(init=False)
    initial_losses_mw: float = field(init=False)
    energy_losses_mwh: float | None = field(init=False)
    initial_energy_losses_mwh: float | None = field(init=False)
    objective_value: float = field(init=False)
    initial_objective_value: float = field(init=False)
    enough_moves: int
    evaluations: int
    stop_reason: str

    def apply(self, net: Net) -> None:
        """Make the moves in the net, or in a copy at any powers, and refresh its results.

        The net's own ``ConstControl`` time series turn with their elements.
        """
        self._change.make(net, "after")

    def revert(self, net: Net) -> None:
        """Go back to the phases as found, and refresh the net's results."""
        self._change.make(net, "before")

    def moved_profiles(self, net: Net, profiles: Tables) -> Tables:
        """Profiles for the phases as found, turned into those for the net after the moves."""
        assert self._change.moves
        found = self._change.copy_in(net, "before")
        refuse(profile_problems(found, profiles, UNTIMED))
        return turned_profiles(found, profiles, self._change.moves.turns)

    def _also_not_checked(self) -> list[str]:
        partly = (
            ["The limits while only some of the moves are made."] if len(self.moves) > 1 else []
        )
        return [*partly, *without_proof(self.stop_reason)]

    def _rows(self) -> Summary:
        rows, moves = {}, self.moves
        before, after = self.initial_objective_value, self.objective_value
        if self._objective == "unbalance":
            rows["Peak unbalance"] = f"{before:.3f}% -> {after:.3f}%"
        rows["Losses"] = change_in(1e3 * self.initial_losses_mw, 1e3 * self.losses_mw, 3, "kW")
        if self.initial_energy_losses_mwh is not None and self.energy_losses_mwh is not None:
            kwh = (1e3 * self.initial_energy_losses_mwh, 1e3 * self.energy_losses_mwh)
            rows["Energy losses"] = f"{change_in(*kwh, 3, 'kWh')} {in_period(self._period_h)}"
        texts = [
            f"{table} {label} from {first} to {second}"
            for table, label, _, _, first, second in moves.itertuples(index=False)
        ]
        rows["Moves"] = f"{len(moves)}: {listed(texts, MOST_NAMED)}" if len(moves) else "none"
        rows |= self._fewer_row("max_moves")
        if len(moves) and self._is_slight:
            gain = percent(1 - after / before)
            rows["Small gain"] = f"{counted(len(moves), 'move')} for {gain} of the objective"
        rows |= self._state_rows()
        effort = f"{self.evaluations:,} evaluations by sweep, {self.runtime_s:.2f} s"
        return rows | {"Search": f"{effort}, {self.stop_reason.replace('_', ' ')}"}
