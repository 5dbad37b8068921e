"""The widget: the states that were tried, the locks, and the messages to and from the browser."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable, Iterator
from importlib import resources
from math import isnan, nan
from typing import Any
from uuid import uuid4

import anywidget
import numpy as np
import traitlets
from IPython.display import display

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, ReconfigurationError, count_problems, refuse
from pp_reconfig.explorer.board import Board, Solved
from pp_reconfig.explorer.picture import Picture
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import describe, extremes_of, worst_of
from pp_reconfig.net.switches import label_problems
from pp_reconfig.results.summary import actions_in_words, counted, percent
from pp_reconfig.studies.assessment.result import Assessment

FREE, LOCKED, HELD = range(3)
"""A switch that the arguments or a mark hold cannot be unlocked."""


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


class Explorer(anywidget.AnyWidget):
    """What `explore` returns. In a net without switches, the lines stand for them."""

    _esm, _css = _asset("widget.js"), _asset("widget.css")
    _geometry = traitlets.Dict().tag(sync=True)

    def __init__(self, board: Board, assess: Callable[[list[int]], Assessment]) -> None:
        self._board, self._assess, self._picture = board, assess, Picture(board)
        self._states, self._locks = [board.found], np.where(board.is_free, FREE, HELD)
        self._case = 0
        self._sent: dict[str, Array] = {}
        self._solved = board.solve(board.found, 0)
        self._found_mw = {0: self._solved.losses_mw}
        self._assessed: tuple[bytes, Assessment] | None = None
        super().__init__(_geometry=self._picture.geometry() | {"still": f"pp-{uuid4().hex}"})
        self.on_msg(self._answer)

    @property
    def open_switches(self) -> list[int]:
        """The sorted indices of all that are open."""
        return sorted(self._board.rows[~self._states[-1]].tolist())

    @property
    def locked(self) -> list[int]:
        """The sorted indices of those that may not move."""
        return sorted(self._board.rows[self._locks != FREE].tolist())

    @property
    def losses_mw(self) -> float:
        """In the load case that is shown. NaN if the power flow does not converge."""
        return self._solved.losses_mw

    @property
    def result(self) -> Assessment:
        """What `assess` finds of this state, in all load cases and confirmed by pandapower."""
        key = self._states[-1].tobytes()
        if self._assessed is None or self._assessed[0] != key:
            self._assessed = key, self._assess(self.open_switches)
        return self._assessed[1]

    @property
    def case(self) -> int:
        """The position of the load case that is shown. It can be set."""
        return self._case

    @case.setter
    def case(self, case: int) -> None:
        refuse(count_problems("case", case))
        if case >= (count := self._geometry["cases"]):
            raise InputError(f"case={case} is beyond the {count} load cases, which count from 0.")
        self._show(self._states, int(case))

    def toggle(self, switch: int) -> None:
        """Open a closed switch, or close an open one."""
        if self._locks[row := self._row(switch)] == LOCKED:
            raise InputError(
                f"{self._board.table} {switch} is locked. A Shift-click unlocks it, or "
                f"lock({switch}, False)."
            )
        closed = self._states[-1].copy()
        closed[row] = not closed[row]
        self._show([*self._states, closed], self._case)

    def lock(self, switch: int, locked: bool = True) -> None:
        """Hold a switch as it is, also in `optimise`; or let it move again."""
        self._locks[self._row(switch)] = LOCKED if locked else FREE
        self._update()

    def undo(self) -> None:
        """Go back one step. That unlocks the switches that it moves."""
        self._show(self._states[:-1] or self._states, self._case)

    def reset(self) -> None:
        """Go back to the state as found. `undo` takes that back too."""
        self._go_to(self._board.found)

    @in_turn
    def optimise(self) -> None:
        """Go to the best radial state that keeps the locks."""
        self._go_to(self._board.optimised(self._states[-1], self._locks != FREE))

    def _row(self, switch: int) -> int:
        board = self._board
        refuse(label_problems(board.net, board.table, "switch", [switch]))
        if self._locks[row := int(board.rows.get_loc(switch))] == HELD:
            why = (
                "since it cuts off what is marked as faulted or isolated"
                if board.cuts_off_mark[row]
                else "by the argument switchable or locked"
            )
            raise InputError(f"{board.table} {switch} is held {why}.")
        return row

    def _go_to(self, closed: Array) -> None:
        is_new = not np.array_equal(closed, self._states[-1])
        self._show([*self._states, closed] if is_new else self._states, self._case)

    @in_turn
    def _show(self, states: list[Array], case: int) -> None:
        board, solved = self._board, self._board.solve(states[-1], case)
        if case not in self._found_mw:
            self._found_mw[case] = board.solve(board.found, case).losses_mw
        self._locks[states[-1] != self._states[-1]] = FREE
        self._states, self._case, self._solved = states, case, solved
        self._update()

    def _answer(self, _: object, message: dict[str, Any], __: object) -> None:
        """Do what the browser asks. It names a switch by its row."""
        rows, at = self._board.rows, message.get("at", 0)
        actions: dict[str, Callable[[], None]] = {
            "toggle": lambda: self.toggle(rows[at]),
            "lock": lambda: self.lock(rows[at], self._locks[at] == FREE),
            "case": lambda: setattr(self, "case", at),
            "undo": self.undo,
            "reset": self.reset,
            "optimise": self.optimise,
            "show": lambda: self._update(whole=True),
        }
        try:
            actions[message["do"]]()
        except Exception as error:  # the browser waits for an answer, and shows no traceback
            self.send({"error": str(error)})
            if not isinstance(error, ReconfigurationError):
                raise

    def _update(self, *, whole: bool = False) -> None:
        """Send the entries of each column that have changed, and the few words that go with it."""
        closed, changes = self._states[-1], {}
        columns = self._picture.columns(closed, self._solved)
        columns |= {"closed": closed.astype(int), "lock": self._locks.copy()}
        for name, column in columns.items():
            is_new = whole or name not in self._sent or column != self._sent[name]
            if len(at := np.flatnonzero(np.broadcast_to(is_new, column.shape))):
                changes[name] = [at.tolist(), column[at].tolist()]
        self._sent, (loop, options) = columns, self._loop()
        profiles = self._board.profiles
        self.send(
            {
                "changes": changes,
                "figures": list(self._figures(self._solved)),
                "loop": loop,
                "options": options,
                "canUndo": len(self._states) > 1,
                "case": [self._case, str(profiles.labels[self._case]) if profiles else ""],
            }
        )

    def _loop(self) -> tuple[list[int], list[tuple[int, float | None, bool]]]:
        """The loop that was closed last. By switch, best first: kW if opened, and if all is met."""
        closed, board = self._states[-1], self._board
        steps = (
            zip(self._states[-2::-1], self._states[:0:-1], strict=True)
            if self._solved.loops
            else ()
        )
        for row in (
            row for before, after in steps for row in np.flatnonzero(after & ~before & closed)
        ):
            branches, rows = self._picture.loop(closed, int(row))
            if branches:
                rows = rows[self._locks[rows] == FREE]
                scored = sorted(
                    zip(board.if_opened(self._solved, rows), rows.tolist(), strict=True)
                )
                return branches, [
                    (row, round(1e3 * score.losses_mw, 2) if score.valid else None, score.feasible)
                    for score, row in scored
                ]
        return [], []

    def _figures(self, solved: Solved) -> Iterator[tuple[str, str, bool]]:
        """Yield each row beside the map: its label, its text, and whether it is an alert."""
        board, closed = self._board, self._states[-1]
        if isnan(losses := solved.losses_mw):
            yield "Losses", "The power flow does not converge in this state.", True
        else:
            found = nan if solved.unsupplied_mw else self._found_mw[self._case]
            share = (
                f" ({percent(losses / found - 1, '+')})"
                if abs(losses - found) > 1e-9 < found
                else ""
            )
            yield "Losses", f"{1e3 * losses:,.2f} kW{share}", False
            worst = worst_of(solved.violations)
            yield "Limits", f"VIOLATED; {worst}" if worst else "met", bool(worst)
            values = solved.solution.reading.values
            for name, row in extremes_of(board.net, judge_of(solved.mapped), values).iterrows():
                yield str(name).capitalize(), describe(row), False
        if dark := np.count_nonzero(board.task.mapped.supplied & ~solved.mapped.supplied):
            where = counted(int(dark), "bus", "buses")
            yield "Unsupplied", f"{1e3 * solved.unsupplied_mw:,.1f} kW at {where}", True
        if woken := np.count_nonzero(solved.mapped.supplied & ~board.task.mapped.supplied):
            where = counted(int(woken), "bus", "buses")
            yield "Goes live", f"{where}, dead as found. Someone may be at work.", True
        if dead := np.count_nonzero(board.is_dead & ~solved.mapped.supplied):
            where = counted(int(dead), "bus", "buses")
            yield "Dead as found", f"{where}, which Optimise leaves so", False
        if solved.loops:
            yield "Loops", str(solved.loops), False
        moved = {"close": closed & ~board.found, "open": ~closed & board.found}
        yield (
            "Operations",
            actions_in_words({verb: board.rows[at] for verb, at in moved.items()}),
            False,
        )

    def _ipython_display_(self) -> None:
        """A saved notebook has no kernel to answer. So a picture follows, which this hides."""
        losses = "no convergence" if isnan(self.losses_mw) else f"{1e3 * self.losses_mw:,.2f} kW"
        columns = self._picture.columns(self._states[-1], self._solved)
        still = self._picture.still(columns, f"Losses: {losses}. Run this cell to switch.")
        source = f"data:image/svg+xml;base64,{b64encode(still.encode()).decode()}"
        image = f'<img class="{self._geometry["still"]}" alt="Map of the net" src="{source}">'
        bundle, metadata = self._repr_mimebundle_() or ({}, {})
        display(bundle | {"text/plain": repr(self)}, metadata=metadata, raw=True)
        display({"text/html": image, "text/plain": ""}, raw=True)

    def __repr__(self) -> str:
        opened = counted(len(self.open_switches), "open point")
        return f"<explorer: {opened}, {1e3 * self.losses_mw:,.2f} kW>"
