"""What a change knows of the studied net, so that it does no harm to a net that has moved on."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, listed, named, warn_once
from pp_reconfig.grid.model import Array
from pp_reconfig.net.faults.isolation import refuse_energising
from pp_reconfig.net.internals import Net
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import FAULTED, ISOLATED, SWITCHED, TERMINALS, Element, marked_elements
from pp_reconfig.net.taps.controllers import TRANSFORMERS
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.net.wiring import Wiring
from pp_reconfig.results.edit import Side, another_net
from pp_reconfig.results.taps import positions_in

MOST_NAMED = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class StudiedNet:
    """The defaults are for results of earlier formats, which know less."""

    wiring: pd.DataFrame | None = None
    faults: tuple[Element, ...] = ()  # all that must stay cut off, by either mark
    isolated: tuple[Element, ...] = ()  # those of them that are only marked for planned work
    taps: tuple[tuple[Element, float], ...] = ()  # of all transformers, as found
    interrupted_buses: tuple[int, ...] = ()  # dead as found, since a breaker had tripped
    unsupplied_buses: tuple[int, ...] = ()  # in the answer
    loops: int | None = None  # in the answer
    other_answers: tuple[pd.Series, ...] = ()  # of the same study, which this answer may follow

    @classmethod
    def of(cls, found: Net, answer: Topology) -> StudiedNet:
        units = [(table, label) for table in TRANSFORMERS for label in found[table].index.tolist()]
        marked = marked_elements(found)
        return cls(
            wiring=wiring_of(found),
            faults=tuple(marked),
            isolated=tuple(marked[len(marked_elements(found, FAULTED)) :]),
            taps=tuple(zip(units, positions_in(found, units).tolist(), strict=True)),
            unsupplied_buses=tuple(found.bus.index[~answer.supplied].tolist()),
            loops=answer.loops,
        )

    @property
    def marks(self) -> dict[str, list[Element]]:
        """By mark, the elements that it keeps cut off."""
        faulted = [element for element in self.faults if element not in self.isolated]
        return {FAULTED: faulted, ISOLATED: list(self.isolated)}

    def refuse_rewired(self, work: Net, table: str) -> None:
        """Refuse a checked net whose switches are elsewhere. `table` is the study's decision."""
        if decision(work)[0] != table:
            raise another_net(table, "has no switches" if work.switch.empty else "now has switches")
        if self.wiring is not None:
            rows = self.wiring.index.intersection(work[table].index)
            if (rewired := (wiring_of(work).loc[rows] != self.wiring.loc[rows]).any(axis=1)).any():
                raise another_net(table, f"has rows {listed(rows[rewired])} in other places")

    def refuse_other_outcome(self, net: Net, changed: Net, side: Side) -> None:
        """Refuse a `changed` copy of the net that has a new live fault, loop or dead bus."""
        refuse_energising(changed, known=self.marks)
        outcome, table = Topology(changed), decision(changed)[0]
        lost = net.bus.index[~outcome.supplied].difference(self.unsupplied_buses)
        if side == "before":
            lost = lost.difference(self.interrupted_buses)
        if len(lost):
            lost = lost.intersection(net.bus.index[Topology(valid_copy(net)).supplied])
        if len(lost):
            raise another_net(table, f"would cut off bus {listed(lost)}")
        if side == "after" and self.loops is not None and outcome.loops > self.loops:
            raise another_net(table, "would leave the net meshed")

    def sparing_dead(self, work: Net, start: pd.Series, state: pd.Series) -> pd.Series:
        """`state`, but open around what has been made dead since a checked net was in `start`.

        Someone may be at work there. Raise `InputError` if the state needs that part live.
        """
        now, first, last = closed_in(work), closed_in(work, start), closed_in(work, state)
        others = (closed_in(work, answer) for answer in self.other_answers)
        if any((now == known).all() for known in (first, last, *others)):
            return state
        table = decision(work)[0]
        wiring, rows = Wiring(work), work[table].index
        is_dead = wiring.live(first) & ~wiring.live(now)
        branches = wiring.live_branches(first) & ~wiring.live_branches(now)
        stays = is_dead[wiring.ends[: len(rows)]].any(axis=1)
        stays |= table == "line" and branches[: len(rows)]
        if not (stays := stays & last & ~now).any():
            return state
        dead = named(
            [("net.bus", bus) for bus in work.bus.index[is_dead[wiring.of_bus]]]
            + [(f"net.{kind}", label) for kind, label in compress(wiring.branches, branches)]
        )
        lost = wiring.live(now) & wiring.live(last) & ~wiring.live(last & ~stays)
        if (stays & ~first).any() or lost[wiring.of_bus].any():
            raise InputError(
                f"{dead}: made dead since the study, and this result needs it live. Run the study "
                f"again or, if nobody is at work there, switch net.{table} "
                f"{listed(rows[now != first], MOST_NAMED)} back."
            )
        warn_once(
            f"{dead}: made dead since the study, and left so. net.{table} "
            f"{listed(rows[stays], MOST_NAMED)} stays open."
        )
        return state & ~state.index.isin(rows[stays])


def closed_in(net: Net, state: pd.Series | None = None) -> Array:
    """The decision column of a checked net: as it is, or with the rows of `state` set."""
    table, column = decision(net)
    closed = net[table][column].to_numpy(bool).copy()
    if state is not None:
        closed[net[table].index.get_indexer(state.index)] = state
    return closed


def wiring_of(net: Net) -> pd.DataFrame:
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
