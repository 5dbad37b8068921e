"""Moves of asymmetric loads and generators. A move turns the three phases of one element round."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed, refuse
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import DELTA, PHASES, turned
from pp_reconfig.net.cases.profiles import Tables
from pp_reconfig.net.copies import Net, Variant
from pp_reconfig.net.phases.loads import (
    P_COLUMNS,
    PHASE_COLUMNS,
    Q_COLUMNS,
    connections,
    in_cases,
    is_uneven,
    sign_of,
    unscaled_mva,
)
from pp_reconfig.net.phases.series import BY_PHASE, profile_names
from pp_reconfig.net.tables import names_of, numbers

COLUMNS = ["element", "index", "name", "bus", "from_phase", "to_phase"]
UNCLEAR, ALIKE = -1, -2
"""Marks in place of a turn: no turn gives the element's powers; or its phases are all equal."""

Turns = Mapping[str, pd.Series]
"""The moves, by table and index: a turn of 1 takes what is on phase a to b, and 2 to c."""


def may_move(
    net: Net, table: str, named: list[int] | None, supplied: Array, profiles: Tables
) -> Array:
    """By row, whether the element may move: it is `named`, supplied, and has unequal phases.

    A move does nothing for an element without supply, or with three equal phases.
    """
    frame = net[table]
    is_live = frame.in_service.to_numpy(bool) & supplied[net.bus.index.get_indexer(frame.bus)]
    return is_live & is_uneven(net, table, profiles) & (named is None or frame.index.isin(named))


def power_in_cases(net: Net, table: str, rows: Array, profiles: Tables, cases: Array) -> Array:
    """By case, row and phase, the power that the `rows` of a table draw, in MVA."""
    mva = np.zeros((len(cases), np.count_nonzero(rows), 3), complex)
    during = {key: frame.iloc[cases] for key, frame in profiles.items() if key[0] == table}
    for column, (phase, unit) in PHASE_COLUMNS.items() if rows.any() else ():
        mva[..., phase] += unit * in_cases(net, (table, column), during)[:, rows]
    return mva * (sign_of(table) * numbers(net[table], "scaling")[rows, None])


def turned_columns(net: Net, turns: Turns) -> Variant:
    columns: Variant = {}
    for table, by_label in turns.items():
        frame = net[table]
        by_row = by_label.reindex(frame.index, fill_value=0).to_numpy()
        for names in BY_PHASE if by_row.any() else ():
            if set(names) <= set(frame):
                values = turned(np.column_stack([numbers(frame, name) for name in names]), by_row)
                columns |= {(table, name): values[:, at] for at, name in enumerate(names)}
    return columns


def turned_profiles(
    net: Net, profiles: Tables, turns: Turns
) -> dict[tuple[str, str], pd.DataFrame]:
    """Turn profiles to the phases after the moves. `net` is as before them.

    What a moved element has on each phase becomes a profile.
    """
    tables = dict(profiles)
    for table, by_label in turns.items():
        for names in (P_COLUMNS, Q_COLUMNS):
            given = [
                rows
                for name in names
                if (rows := profiles.get((table, name))) is not None and rows.size
            ]
            labels = by_label.index[by_label.index.isin([at for rows in given for at in rows])]
            if labels.empty:
                continue
            rows, cases = net[table].index.get_indexer(labels), given[0].index
            values = [in_cases(net, (table, name), profiles)[:, rows] for name in names]
            values = [np.broadcast_to(by_case, (len(cases), len(rows))) for by_case in values]
            moved = turned(np.stack(values, axis=-1), by_label[labels].to_numpy())
            for at, name in enumerate(names):
                rest = profiles.get((table, name), pd.DataFrame()).drop(
                    columns=labels, errors="ignore"
                )
                new = pd.DataFrame(moved[..., at], cases, labels)
                tables[table, name] = pd.concat([rest, new], axis=1) if rest.size else new
    return tables


def moves_table(net: Net, turns: Turns, profiles: Tables) -> pd.DataFrame:
    rows = []
    for table, by_label in turns.items():
        at = net[table].index.get_indexer(by_label.index)
        is_used = np.zeros((len(at), 3), bool)
        for column, (phase, _) in PHASE_COLUMNS.items():
            in_any = in_cases(net, (table, column), profiles).any(axis=0)
            is_used[:, phase] |= (in_any | (numbers(net[table], column) != 0))[at]
        names = names_of(net, [(table, label) for label in by_label.index])
        kinds = connections(net, table)[at]
        for (label, turn), name, kind, used in zip(
            by_label.items(), names, kinds, is_used, strict=True
        ):
            phases = (_in_words(np.flatnonzero(used) + step, kind) for step in (0, turn))
            rows.append((table, label, name, int(net[table].bus[label]), *phases))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"index": np.int64, "bus": np.int64})


def moves_by_bus(moves: pd.DataFrame) -> dict[int, str]:
    """By bus, its moves in words, for a map."""
    by_bus = moves.groupby("bus")
    return {bus: "; ".join(rows.from_phase + " → " + rows.to_phase) for bus, rows in by_bus}


def _in_words(phases: Array, kind: int) -> str:
    """The conductors that an element is on, in an order that a move keeps."""
    if kind == DELTA:
        phases = pd.unique(np.column_stack([phases, phases + 1]).ravel() % 3)
    return "".join(PHASES[phase % 3] for phase in phases)


@dataclass(frozen=True, eq=False)
class Reconnection:
    """Moves that can be made, and taken back, on any copy of the net, also at other powers."""

    turns: Turns
    found: Mapping[str, pd.DataFrame]
    """By table, the bus and the powers of the moving rows, as found."""
    series: Mapping[str, Array] | None = None
    """By table, the `profile_names` of the moving rows, as found."""

    @classmethod
    def of(cls, net: Net, turns: Turns) -> Reconnection:
        columns = ["bus", *PHASE_COLUMNS]
        found = {
            table: net[table].loc[by_label.index, columns] for table, by_label in turns.items()
        }
        series = {
            table: profile_names(net, table, by_label.index) for table, by_label in turns.items()
        }
        return cls(turns, found, series)

    def needed(self, net: Net, *, moved: bool, was_moved: bool) -> Turns:
        """The turns that take a checked net to the answer (`moved`), or to the phases as found.

        A row that does not tell how it stands is taken to stand as all the others do. `was_moved`
        is what to assume of rows with three equal phases, for which it does not matter.
        """
        refuse(problem for table in self.turns for problem in self._problems(net, table))
        present = {table: self._present(net, table) for table in self.turns}
        verdicts = {bool(turn) for turns in present.values() for turn in turns if turn >= 0}
        is_told = len(verdicts) == 1
        was_moved = verdicts.pop() if is_told else was_moved
        refuse(
            f"net.{table} {listed(self.turns[table].index[turns == UNCLEAR])}: its powers have "
            "changed, and do not tell whether it has been moved. Use the result at the powers of "
            "the study, or balance this net."
            for table, turns in present.items()
            if not is_told and (turns == UNCLEAR).any()
        )
        return {
            table: (turns * moved - np.where(present[table] < 0, turns * was_moved, present[table]))
            % 3
            for table, turns in self.turns.items()
        }

    def _present(self, net: Net, table: str) -> Array:
        """By moving row, the turn that it has in this net: by its powers, phases or profiles."""
        labels = self.turns[table].index
        found, now = unscaled_mva(self.found[table]), unscaled_mva(net[table].loc[labels])
        present = np.where((now == now[:, :1]).all(axis=1), ALIKE, UNCLEAR)
        clues = [(_are_on_the_same_phases, now, found), (_are_proportional, now, found)]
        if self.series:
            clues.insert(0, (_are_equal, profile_names(net, table, labels), self.series[table]))
        for is_alike, now, found in clues:
            fits = np.array([is_alike(now, np.roll(found, turn, axis=1)) for turn in range(3)])
            present = np.where(fits.sum(axis=0) == 1, fits.argmax(axis=0), present)
        return present

    def _problems(self, net: Net, table: str) -> Iterator[str]:
        found = self.found[table]
        if len(absent := found.index[net[table].bus.reindex(found.index) != found.bus]):
            yield (
                f"net.{table} has no rows {listed(absent)} at their buses. Pass the net that was "
                "balanced or a copy of it, or balance this one."
            )


def _are_equal(first: Array, second: Array) -> Array:
    return (first == second).all(axis=1)


def _are_on_the_same_phases(first: Array, second: Array) -> Array:
    return ((first != 0) == (second != 0)).all(axis=1)


def _are_proportional(first: Array, second: Array) -> Array:
    sizes = (np.abs(powers).sum(axis=1, keepdims=True) for powers in (second, first))
    return np.isclose(first * next(sizes), second * next(sizes), rtol=1e-6, atol=0).all(axis=1)
