"""States in the net's own terms: by the indices of its open switches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from pp_reconfig.errors import InputError, listed
from pp_reconfig.grid.model import FORBIDDEN, OPEN_FROM, OPEN_TO, Array, State
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import decision

OpenSwitches = tuple[int, ...]
"""A state as callers see it: the sorted indices of the open ones among the movable switches."""
Place = tuple[int, int]
"""An edge, and the state in which it is open at one end."""


class SwitchView:
    """Translates between open switches and the states of edges."""

    def __init__(self, mapped: MappedNet) -> None:
        grid, controls, self.table = mapped.grid, mapped.controls, decision(mapped.net)[0]
        labels, ends = mapped.net[self.table].index.to_numpy(), 1 << controls.end
        rows = np.flatnonzero(controls.movable & (controls.edge >= 0))
        edges = controls.edge[rows]
        rows = rows[grid.edges["operations"][edges, grid.found[edges] ^ ends[rows]] < FORBIDDEN]
        places = zip(controls.edge[rows].tolist(), ends[rows].tolist(), strict=True)
        movable = dict(zip(labels[rows].tolist(), places, strict=True))
        self.movable = sorted(movable)
        self.at: dict[Place, list[int]] = defaultdict(list)
        """By edge and end, the movable switches there."""
        self._opening = set(labels[controls.openers].tolist())
        self._all_closed = bytearray(grid.found.tobytes())
        for label, (edge, end) in movable.items():
            self.at[edge, end].append(label)
            self._all_closed[edge] &= ~end
        # Naming a switch that is open for good changes nothing.
        self._places = dict.fromkeys(labels[~controls.found].tolist(), (0, 0)) | movable

    def state_of(self, open_switches: Iterable[int]) -> State:
        return np.frombuffer(self._encoded(open_switches), np.int8)

    def states_of(self, many: list[Iterable[int]]) -> Array:
        """Turn many collections of open switches into states, a row for each."""
        cells = bytearray().join([self._encoded(open_switches) for open_switches in many])
        return np.frombuffer(cells, np.int8).reshape(len(many), len(self._all_closed))

    def open_switches(self, state: State) -> OpenSwitches:
        edges = np.flatnonzero(state).tolist()
        return tuple(sorted([at for edge in edges for at in self.opening(edge, int(state[edge]))]))

    def opening(self, edge: int, ends: int) -> list[int]:
        """The movable switches that are open when an edge is open at `ends`."""
        return self._openers[edge, ends & OPEN_FROM] + self._openers[edge, ends & OPEN_TO]

    @cached_property
    def _openers(self) -> dict[Place, list[int]]:
        openers: dict[Place, list[int]] = defaultdict(list)
        for place, labels in self.at.items():
            openers[place] = [at for at in labels if at in self._opening]
        return openers

    def _encoded(self, open_switches: Any) -> bytearray:
        state, places, label = self._all_closed.copy(), self._places, None
        labels = open_switches.tolist() if hasattr(open_switches, "tolist") else open_switches
        try:
            for label in labels:
                edge, end = places[label]
                state[edge] |= end
        except (KeyError, TypeError):
            if isinstance(label, int | np.integer) and label not in places:
                raise self._refusal(label) from None
            raise self._refusal(labels) from None
        if label is True or label is False:
            raise self._refusal(label)
        return state

    def _refusal(self, given: object) -> InputError:
        table = f"net.{self.table}"
        if isinstance(given, bool | np.bool_):
            return InputError(f"A state holds indices of {table}, not a mask.")
        return InputError(
            f"A state is a collection of indices of {table}: the open ones among "
            f"problem.switches, which are {listed(self.movable)}. It cannot be or hold "
            f"{given!r:.60}. If a switch should move, see the arguments switchable and locked."
        )
