"""A change of the decision column, which can be made on any copy of the net."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress, groupby
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, named, warn_once
from pp_reconfig.flows.verify import verified_copy, warn_of_start
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.copies import Columns, Net, commit, like
from pp_reconfig.net.faults.isolation import refuse_live_faults
from pp_reconfig.net.options import Options
from pp_reconfig.net.switches import Labels, as_labels, decision, operable
from pp_reconfig.net.taps.controllers import TRANSFORMERS
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import (
    SWITCHED,
    TERMINALS,
    Element,
    marked_faults,
    numbers,
    valid_copy,
)
from pp_reconfig.net.wiring import Wiring
from pp_reconfig.results.taps import positions_in, transformers_in

MOST_NAMED = 40


@dataclass(frozen=True, eq=False)
class Change:
    """A change stored in format version 1 has only the fields without a default."""

    table: str
    column: str
    before: pd.Series
    after: pd.Series
    options: Options
    limits: Overrides
    wiring: pd.DataFrame | None = None
    dark_buses: tuple[int, ...] = ()  # afterwards
    loops: int | None = None
    faults: tuple[Element, ...] = ()
    new_faults: tuple[Element, ...] = ()  # those that this change isolates
    unmarked_tables: tuple[str, ...] = ()  # those that had no column `faulted`
    tripped: tuple[int, ...] = ()  # the rows that the fault had opened before the study
    interrupted_buses: tuple[int, ...] = ()  # those that were dead by that
    failed_units: tuple[tuple[str, int, int], ...] = ()  # table, index, and how many there were
    plants_off: tuple[Element, ...] = ()  # until it is made
    plants_lost: tuple[Element, ...] = ()  # they trip too, and stay dark
    loads: Tables | None = None  # the load cases that have decided it
    taps: pd.DataFrame | None = None  # the chosen ones, as `chosen_taps` gives them
    found_taps: tuple[tuple[Element, float], ...] = ()  # of all transformers
    locked: tuple[int, ...] = ()  # the rows that a plan may not borrow
    going_live: tuple[Element, ...] = ()  # the branches that were open at both ends
    left_dead: tuple[Element, ...] = ()  # those that end up so
    siblings: tuple[pd.Series, ...] = ()  # the other answers of its study, which it may follow

    def __setstate__(self, stored: dict[str, Any]) -> None:
        unit = stored.pop("failed_unit", None)  # up to format version 3
        vars(self).update({"failed_units": (unit,) if unit else ()} | stored)

    @classmethod
    def between(cls, before: Net, after: Topology, options: Options, limits: Overrides) -> Change:
        table, column = decision(before)
        states = (net[table][column].to_numpy(bool) for net in (before, after.net))
        units = [(of, label) for of in TRANSFORMERS for label in before[of].index.tolist()]
        return cls(
            table,
            column,
            before[table][column].copy(),
            after.net[table][column].copy(),
            options,
            limits,
            wiring=_wiring(before),
            dark_buses=tuple(before.bus.index[~after.supplied].tolist()),
            loops=after.loops,
            faults=tuple(marked_faults(before)),
            found_taps=tuple(zip(units, positions_in(before, units).tolist(), strict=True)),
            **branches_switched(before, states),
        )

    def locking(self, net: Net, switchable: Labels, locked: Labels) -> Change:
        """The same change, whose plan respects these arguments of its study."""
        is_free = operable(net, as_labels(switchable), as_labels(locked))
        return replace(self, locked=tuple(net[self.table].index[~is_free].tolist()))

    def branch_rows(self) -> dict[str, str]:
        """The summary's rows on branches that go live or dead. A faulted one has its own row."""
        dead = [branch for branch in self.left_dead if branch not in self.faults]
        verb = "was" if len(self.going_live) == 1 else "were"
        rows = {
            "Goes live": (self.going_live, f"which {verb} dead"),
            "Left dead": (dead, "open at both ends"),
        }
        return {row: f"{_by_table(of)}, {why}" for row, (of, why) in rows.items() if of}

    def closed_in(self, net: Net, state: pd.Series | None = None) -> Array:
        """The decision column of a checked net: as it is, or with the rows of `state` set."""
        closed = net[self.table][self.column].to_numpy(bool).copy()
        if state is not None:
            closed[net[self.table].index.get_indexer(state.index)] = state
        return closed

    def isolating(self, net: Net, faults: list[Element]) -> Change:
        """The same change, which also marks these faults."""
        unmarked = {table for table, _ in faults if "faulted" not in net[table]}
        return replace(
            self,
            faults=tuple(dict.fromkeys([*faults, *self.faults])),
            new_faults=tuple(faults),
            unmarked_tables=tuple(sorted(unmarked)),
        )

    @property
    def meets_fault(self) -> bool:
        return bool(self.new_faults or self.tripped or self.failed_units)

    def operations(self, net: Net) -> pd.DataFrame:
        """A row for each switch that changes, indexed as the net is."""
        closed = self.after[self.after != self.before].sort_index()
        rows = net[self.table].reindex(index=closed.index, columns=["name"])
        rows.insert(0, self.table, closed.index)
        return rows.assign(action=np.where(closed, "close", "open"))

    def copy_in(self, net: Net, state: pd.Series) -> Net:
        """A checked copy of the net in the state `before` or `after`."""
        work = valid_copy(net)
        if decision(work)[0] != self.table:
            raise self._another_net("has no switches" if work.switch.empty else "now has switches")
        if len(absent := state.index.difference(work[self.table].index)):
            raise self._another_net(f"has no rows {listed(absent)}")
        if self.wiring is not None:
            rewired = (_wiring(work).loc[state.index] != self.wiring).any(axis=1)
            if rewired.any():
                raise self._another_net(f"has rows {listed(state.index[rewired])} in other places")
        work[self.table].loc[state.index, self.column] = state
        self.set_units(work, failed=state is self.after)
        for table, taps in self.taps.groupby("element") if self.taps is not None else ():
            self._set_taps(work, str(table), taps, is_after=state is self.after)
        return work

    def _set_taps(self, work: Net, table: str, taps: pd.DataFrame, *, is_after: bool) -> None:
        frame, positions = work[table], taps.after if is_after else taps.before.mask(taps.unset)
        if len(absent := pd.Index(taps["index"]).difference(frame.index)):
            raise self._another_net(f"has no rows {listed(absent)}", table)
        rows, column = frame.index.get_indexer(taps["index"]), numbers(frame, "tap_pos").copy()
        lowest, highest = (numbers(frame, f"tap_{end}")[rows] for end in ("min", "max"))
        if is_after and (beyond := (positions < lowest) | (positions > highest)).any():
            raise self._another_net(
                f"has no such tap in rows {listed(taps['index'][beyond])}", table
            )
        column[rows] = positions
        frame["tap_pos"] = column

    def set_units(self, work: Net, *, failed: bool) -> None:
        for table, label, units in self.failed_units:
            work[table].loc[label, "parallel"] = units - failed

    def following(self, earlier: Change) -> Change:
        """To the same state, from the one that an earlier change has led to."""
        if self.taps is None or earlier.taps is None:
            return replace(self, before=earlier.after)
        taps = self.taps.assign(before=earlier.taps.after, unset=False)
        return replace(self, before=earlier.after, taps=taps)

    def backwards(self) -> Change:
        """To the normal state: as found, and with what the fault had tripped closed again."""
        normal = self.before | self.before.index.isin(self.tripped)
        repaired = replace(
            self,
            new_faults=(),
            tripped=(),
            failed_units=(),
            plants_off=self.plants_lost,  # dead until the way back
            plants_lost=(),
        )
        if (taps := self.taps) is not None:
            taps = taps.assign(before=taps.after, after=taps.before, unset=False)
        return replace(repaired, before=self.after, after=normal, taps=taps)

    def safe_copy_in(self, net: Net, state: pd.Series) -> Net:
        """`copy_in`, unless the state does other things to this net than to the one it is for."""
        work = self.copy_in(net, state)
        refuse_live_faults(work, known=self.faults)
        outcome = Topology(work)
        lost = net.bus.index[~outcome.supplied].difference(self.dark_buses)
        if state is self.before:
            lost = lost.difference(self.interrupted_buses)
        if len(lost):
            lost = lost.intersection(net.bus.index[Topology(valid_copy(net)).supplied])
        if len(lost):
            raise self._another_net(f"would cut off bus {listed(lost)}")
        if state is self.after and self.loops is not None and outcome.loops > self.loops:
            raise self._another_net("would leave the net meshed")
        return work

    def sparing_dead(self, net: Net, state: pd.Series, start: pd.Series) -> pd.Series:
        """`state`, but open around what has been made dead since the net was in `start`.

        Someone may be at work there. Raise `InputError` if the state needs it live.
        """
        refuse_live_faults(self.copy_in(net, state), known=self.faults)
        work = valid_copy(net)
        now, first, last = (self.closed_in(work, of) for of in (None, start, state))
        if any((now == self.closed_in(work, of)).all() for of in (start, state, *self.siblings)):
            return state
        wiring, rows = Wiring(work), work[self.table].index
        is_dead = wiring.live(first) & ~wiring.live(now)
        branches = wiring.live_branches(first) & ~wiring.live_branches(now)
        stays = is_dead[wiring.ends[: len(rows)]].any(axis=1)
        stays |= self.table == "line" and branches[: len(rows)]
        if not (stays := stays & last & ~now).any():
            return state
        dead = named(
            [("net.bus", bus) for bus in work.bus.index[is_dead[wiring.of_bus]]]
            + [(f"net.{table}", label) for table, label in compress(wiring.branches, branches)]
        )
        lost = wiring.live(now) & wiring.live(last) & ~wiring.live(last & ~stays)
        if (stays & ~first).any() or lost[wiring.of_bus].any():
            raise InputError(
                f"{dead}: made dead since the study, and this result needs it live. Run the study "
                f"again or, if nobody is at work there, switch net.{self.table} "
                f"{listed(rows[now != first], MOST_NAMED)} back."
            )
        warn_once(
            f"{dead}: made dead since the study, and left so. net.{self.table} "
            f"{listed(rows[stays], MOST_NAMED)} stays open."
        )
        return state & ~state.index.isin(rows[stays])

    def refuse_unrepaired(self, normal: Net) -> None:
        """Refuse a way back to the net `normal` that closes onto a fault.

        The way back is for after the repair, so its own faults may all be marked still. If only
        some are, those have not been repaired.
        """
        is_untouched = set(self.new_faults) <= set(marked_faults(normal))
        refuse_live_faults(normal, known=self.new_faults if is_untouched else ())

    def apply(self, net: Net) -> None:
        self._make(net, is_forward=True)

    def revert(self, net: Net) -> None:
        self._make(net, is_forward=False)

    def write_answer(self, net: Net, solved: Net) -> None:
        """`apply`, where the solved state is at hand."""
        commit(net, self._columns(net, solved, faulted=True), solved)

    @in_turn
    def _make(self, net: Net, *, is_forward: bool) -> None:
        start, state = (self.before, self.after) if is_forward else (self.after, self.before)
        state = self.sparing_dead(net, state, start)
        change = replace(self, after=state) if is_forward else replace(self, before=state)
        work = change.safe_copy_in(net, state)
        if not is_forward:
            self.refuse_unrepaired(work)
        solved = verified_copy(work, self.options)
        warn_of_start(solved, self.options)
        commit(net, self._columns(net, work, faulted=is_forward), solved)

    def _columns(self, net: Net, work: Net, *, faulted: bool) -> Columns:
        columns: Columns = {(self.table, self.column): work[self.table][self.column].to_numpy()}
        for table, taps in self.taps.groupby("element") if self.taps is not None else ():
            # In a solved net, controllers have moved the others.
            is_chosen = net[table].index.isin(taps["index"])
            positions = np.where(is_chosen, *(numbers(of[table], "tap_pos") for of in (work, net)))
            columns[str(table), "tap_pos"] = like(net[table].get("tap_pos"), positions)
        for table, _, _ in self.failed_units:
            columns[table, "parallel"] = work[table].parallel.to_numpy()
        for table in {table for table, _ in self.new_faults}:
            frame = work[table]
            new = frame.index.isin([label for of, label in self.new_faults if of == table])
            marks = np.where(new, faulted, frame.get("faulted", False))
            wanted = marks.any() or ("faulted" in frame and table not in self.unmarked_tables)
            columns[table, "faulted"] = marks if wanted else None
        return columns

    def _another_net(self, finding: str, table: str = "") -> InputError:
        return InputError(
            f"net.{table or self.table} {finding}, so this result belongs to another net. "
            "Pass the net that was reconfigured or a copy of it, or reconfigure this one."
        )


def branches_switched(net: Net, states: Iterable[Array]) -> dict[str, Any]:
    """The fields of a `Change` for the branches that go live or dead along `states`."""
    wiring = Wiring(net)
    live, isolated = np.array(
        [(wiring.live_branches(closed), wiring.isolated_branches(closed)) for closed in states]
    ).swapaxes(0, 1)
    return {
        name: tuple(compress(wiring.branches, (before[:-1] & after[1:]).any(axis=0)))
        for name, before, after in (("going_live", isolated, live), ("left_dead", live, isolated))
    }


def _by_table(elements: Iterable[Element]) -> str:
    tables = groupby(elements, lambda element: element[0])
    return " and ".join(f"{table} {listed(label for _, label in of)}" for table, of in tables)


def tapped_since(net: Net, taps: pd.DataFrame | None, known: Array | None = None) -> str:
    """In words, the chosen taps that stand neither as before or after, nor as in a `known` row."""
    if taps is None:
        return ""
    elements = transformers_in(taps)
    now = positions_in(net, elements)
    known = np.vstack([taps.before, taps.after if known is None else known])
    strayed = ~np.isclose(known, now, equal_nan=True).any(axis=0)
    return retapped(list(compress(elements, np.ravel(strayed))))


def retapped(transformers: list[Element]) -> str:
    if not transformers:
        return ""
    return (
        f"{named(transformers)}: tap_pos has changed since the study, whose answer and order start "
        "from the old one. Run it again"
    )


def switched_since(net: Net, states: Iterable[pd.Series]) -> pd.Index:
    """The rows in which a checked net differs from the first state, unless it is in any of them."""
    table, column = decision(net)
    differing = [state.index[net[table][column].reindex(state.index) != state] for state in states]
    return differing[0].sort_values() if all(map(len, differing)) else differing[0][:0]


def switching_since(net: Net, states: list[pd.Series]) -> str:
    """In words, if the net is in none of the states that a study knows. The first is as found."""
    work = valid_copy(net)
    if not len(rows := switched_since(work, states)):
        return ""
    if len(nearer := switched_since(work, states[1:] or states)) < len(rows):
        rows = nearer
    return (
        f"net.{decision(work)[0]} {listed(rows, MOST_NAMED)}: switched since the study, whose "
        "answer is for the net as it was. Run it again"
    )


def _wiring(net: Net) -> pd.DataFrame:
    """By row of the decision table, the buses of the branch that it parts."""
    if net.switch.empty:
        return net.line[list(TERMINALS["line"])].astype(np.int64)
    switch, places = net.switch, np.full((len(net.switch), 5), -1)
    places[:, 0], places[:, 1] = switch.bus, switch.element
    for kind, table in SWITCHED.items():
        rows = switch.et.to_numpy() == kind
        for at, column in enumerate(TERMINALS.get(table, ()) if rows.any() else (), start=2):
            places[rows, at] = net[table][column].loc[places[rows, 1]]
    return pd.DataFrame(places, switch.index)
