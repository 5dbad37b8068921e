"""What an answer changes in a net. It applies, reverts, and refuses a net that has moved on."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed
from pp_reconfig.flows.verify import verified_copy, warn_of_start
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.copies import commit, typed_as, varied
from pp_reconfig.net.faults.isolation import refuse_energising
from pp_reconfig.net.internals import Net
from pp_reconfig.net.options import Options
from pp_reconfig.net.phases.moves import Reconnection, Turns, turned_columns
from pp_reconfig.net.phases.series import turned_controllers
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import FAULTED, ISOLATED, MARKS, Element, marked_elements, numbers
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.net.wiring import Wiring
from pp_reconfig.results.construction import Construction
from pp_reconfig.results.edit import Edit, Side, another_net, edits_of
from pp_reconfig.results.studied import StudiedNet


@dataclass(frozen=True, eq=False, kw_only=True)
class Change:
    edits: tuple[Edit, ...] = ()
    """The decision column first; then tap positions, parallel units and marks."""
    moves: Reconnection | None = None
    """Moves to other phases. They are no edits, since they hold at any power."""
    construction: Construction | None = None
    """What is built before anything is switched. The edits are those of the net as built."""
    options: Options
    limits: Overrides
    studied: StudiedNet = field(default_factory=StudiedNet)

    # The rest is for the switching plan and the summary.
    taps: pd.DataFrame | None = None  # the edits of `tap_pos`, as `chosen_taps` gives them
    locked: tuple[int, ...] = ()  # the rows that a plan may not borrow
    tripped: tuple[int, ...] = ()  # the rows that the fault had opened before the study
    plants_off: tuple[Element, ...] = ()  # until the change is made
    plants_lost: tuple[Element, ...] = ()  # they trip too, and stay unsupplied
    loads: Tables | None = None  # the load cases that have decided the change
    is_planned: bool = False  # True for planned work, for which nothing trips
    isolating: tuple[int, ...] = ()  # the rows that planned work opens last
    is_timed: bool = False  # True if made in the first case of `loads`, and undone in the last
    going_live: tuple[Element, ...] = ()  # the branches that were open at both ends
    left_dead: tuple[Element, ...] = ()  # the branches that end up so

    @classmethod
    def between(
        cls, found: Net, answer: Topology, options: Options, limits: Overrides, free: Array
    ) -> Change:
        """The switching from a checked net to an answer. A plan may borrow the `free` rows."""
        table, column = decision(found)
        before, after = (net[table][column].copy() for net in (found, answer.net))
        return cls(
            edits=(Edit(table, column, before, after),),
            options=options,
            limits=limits,
            studied=StudiedNet.of(found, answer),
            locked=tuple(found[table].index[~free].tolist()),
            **branches_switched(found, (before.to_numpy(bool), after.to_numpy(bool))),
        )

    @property
    def switches(self) -> Edit:
        return self.edits[0]

    @property
    def table(self) -> str:
        return self.switches.table

    @property
    def newly_marked(self) -> tuple[Element, ...]:
        """The elements that this change isolates and marks."""
        return self._marking(to=True)

    @property
    def repaired(self) -> tuple[Element, ...]:
        return self._marking(to=False)

    @property
    def failed_units(self) -> list[tuple[str, int, int]]:
        """The table and index of each row that loses a parallel unit, and how many it had."""
        edits = self._edits_of("parallel")
        return [
            (edit.table, label, units) for edit in edits for label, units in edit.before.items()
        ]

    @property
    def follows_fault(self) -> bool:
        return not self.is_planned and bool(self.newly_marked or self.tripped or self.failed_units)

    def with_state(self, side: Side, closed: pd.Series) -> Change:
        return replace(self, edits=(replace(self.switches, **{side: closed}), *self.edits[1:]))

    def with_taps(self, taps: pd.DataFrame | None) -> Change:
        if taps is None:
            return self
        before = taps.before.mask(taps.unset)
        rows = zip(taps.element, taps["index"], before, taps.after, strict=True)
        others = [edit for edit in self.edits if edit.column != "tap_pos"]
        return replace(self, edits=(*others, *edits_of("tap_pos", rows)), taps=taps)

    def with_marks(
        self, mark: str, values: Mapping[Element, bool], having: Container[str]
    ) -> Change:
        """Add the turning of a mark to new `values`. The tables in `having` keep its column."""
        edits = edits_of(mark, [(*element, not to, to) for element, to in values.items()])
        edits = [replace(edit, adds_column=edit.table not in having) for edit in edits]
        marks = self.studied.marks
        marks[mark] = [at for at in dict.fromkeys([*values, *marks[mark]]) if values.get(at, True)]
        isolated = tuple(each for each in marks[ISOLATED] if each not in marks[FAULTED])
        studied = replace(self.studied, faults=(*marks[FAULTED], *isolated), isolated=isolated)
        return replace(self, edits=(*self.edits, *edits), studied=studied)

    def without_units(self, units: Iterable[tuple[str, int, int]]) -> Change:
        """Add the loss of one parallel unit in each row, which is given as in `failed_units`."""
        lowered = edits_of("parallel", [(*unit, unit[2] - 1) for unit in units])
        return replace(self, edits=(*self.edits, *lowered))

    def following(self, earlier: Change) -> Change:
        """The change to the same state, from the state that an earlier change has led to."""
        change = self.with_state("before", earlier.switches.after)
        if self.taps is None or earlier.taps is None:
            return change
        return change.with_taps(self.taps.assign(before=earlier.taps.after, unset=False))

    def backwards(self) -> Change:
        """The change back after the repair: to the state as found, with what had tripped closed."""
        found, answer = self.switches.before, self.switches.after
        back = replace(self.switches, before=answer, after=found | found.index.isin(self.tripped))
        change = replace(
            self, edits=(back,), tripped=(), plants_off=self.plants_lost, plants_lost=()
        )
        if self.is_timed and self.loads:
            change = replace(change, loads={key: rows[::-1] for key, rows in self.loads.items()})
        if (taps := self.taps) is None:
            return change
        return change.with_taps(taps.assign(before=taps.after, after=taps.before, unset=False))

    def operations(self, net: Net) -> pd.DataFrame:
        """A row for each switch that changes, indexed as the net is."""
        before, after = self.switches.before, self.switches.after
        closed = after[after != before].sort_index()
        rows = net[self.table].reindex(index=closed.index, columns=["name"])
        rows.insert(0, self.table, closed.index)
        return rows.assign(action=np.where(closed, "close", "open"))

    def built(self, net: Net) -> Net:
        """The net with the `construction`, if it has not got it yet. It shares the other tables."""
        if self.construction is None:
            return net
        self.construction.refuse_other_rows(valid_copy(net))
        return self.construction.built(net)

    def copy_in(self, net: Net, side: Side) -> Net:
        """A checked copy of the net, before or after the change."""
        work = valid_copy(self.built(net))
        if self.moves:
            return varied(work, turned_columns(work, self._turns(work, side)))
        self.studied.refuse_rewired(work, self.table)
        for edit in self._edits_of("parallel"):
            edit.refuse_other_values(work)
        for edit in self.edits:
            edit.write(work, side)
        for edit in self._edits_of("tap_pos") if side == "after" else ():
            units, positions = work[edit.table].loc[edit.after.index], edit.after
            beyond = (positions < numbers(units, "tap_min")) | (
                positions > numbers(units, "tap_max")
            )
            if beyond.any():
                raise another_net(
                    edit.table, f"has no such tap in rows {listed(units.index[beyond])}"
                )
        return work

    def shown(self, net: Net, side: Side) -> Net:
        """`copy_in`, but before the change nothing is built yet."""
        work = self.copy_in(net, side)
        return self.construction.idle(work) if self.construction and side == "before" else work

    def safe_copy_in(self, net: Net, side: Side) -> Net:
        """`copy_in`, unless the change does other things to this net than to the studied net."""
        self.studied.refuse_other_outcome(net, work := self.copy_in(net, side), side)
        return work

    def set_units(self, work: Net, side: Side) -> None:
        for edit in self._edits_of("parallel"):
            edit.write(work, side)

    def sparing_dead(self, net: Net, side: Side) -> Change:
        """The same change, but what has been made dead since the study stays dead."""
        refuse_energising(self.copy_in(net, side), known=self.studied.marks)
        before, after = self.switches.before, self.switches.after
        start, state = (before, after) if side == "after" else (after, before)
        return self.with_state(side, self.studied.sparing_dead(valid_copy(net), start, state))

    def refuse_unrepaired(self, net: Net) -> None:
        """Refuse a way back that closes onto a fault.

        The way back is for after the repair, so the faults of this change may all be marked
        still. If only some are, those have not been repaired.
        """
        normal = replace(self, edits=self.backwards().edits[:1]).copy_in(net, "after")
        mark = ISOLATED if self.is_planned else FAULTED
        is_untouched = set(self.newly_marked) <= set(marked_elements(normal, mark))
        refuse_energising(normal, known={mark: self.newly_marked} if is_untouched else {})

    @in_turn
    def make(self, net: Net, side: Side) -> None:
        """Put the user's net into the state before or after the change, and refresh its results."""
        if self.moves:  # the switches stay as the net has them
            change, work = self, self.copy_in(net, side)
        else:
            change = self.sparing_dead(net, side)
            work = change.safe_copy_in(net, side)
            if side == "before":
                replace(change, tripped=()).refuse_unrepaired(net)
        solved = verified_copy(work, self.options)
        warn_of_start(solved, self.options)
        change.write(net, work, solved, side)

    def write(self, net: Net, checked: Net, solved: Net | None, side: Side = "after") -> None:
        """`make`, where a checked and a solved copy of the changed net are at hand."""
        columns = {
            (edit.table, edit.column): edit.column_for(net, checked, side) for edit in self.edits
        }
        controllers = {}
        if self.moves:
            turns = self._turns(work := valid_copy(net), side)
            columns |= typed_as(net, turned_columns(work, turns))
            controllers = turned_controllers(net, turns)
        commit(net, columns, solved, **controllers)

    def _edits_of(self, column: str) -> list[Edit]:
        return [edit for edit in self.edits if edit.column == column]

    def _marking(self, *, to: bool) -> tuple[Element, ...]:
        edits = (edit for edit in self.edits if edit.column in MARKS)
        return tuple(
            (edit.table, label)
            for edit in edits
            for label in edit.after.index[edit.after == to].tolist()
        )

    def _turns(self, work: Net, side: Side) -> Turns:
        assert self.moves
        return self.moves.needed(work, moved=side == "after", was_moved=side == "before")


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
