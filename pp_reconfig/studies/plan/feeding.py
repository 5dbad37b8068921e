"""How the sections of a net are fed in one state of its switches."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.wiring import Wiring


class Feeding:
    """A tree of the live sections, from the sources, and the loops that the other links close."""

    def __init__(self, wiring: Wiring, closed: Array, worth: Array) -> None:
        """`worth` is, by section, what its interruption costs."""
        self._ends: list[list[int]] = wiring.ends.tolist()
        links = defaultdict(list)
        for link in np.flatnonzero(wiring.conducting(closed)).tolist():
            near, far = self._ends[link]
            links[near].append((far, link, 1))
            links[far].append((near, link, -1))
        order, chords = [wiring.upstream], set()
        self._feeder = feeder = {wiring.upstream: (-1, -1)}
        self._skew_degree = skew = {wiring.upstream: 0.0}
        for near in order:
            for far, link, sign in links[near]:
                if far not in feeder:
                    feeder[far] = near, link
                    skew[far] = skew[near] + sign * wiring.skew_degree[link]
                    order.append(far)
                elif link != feeder[near][1]:
                    chords.add(link)
        self.looped = set(chords)
        """The links that can open without an interruption."""
        for link in chords:
            self.looped |= self._way_up(self._ends[link][0]) ^ self._way_up(self._ends[link][1])
        self.carried: dict[int, float] = {}
        """By link that is on no loop, the worth of all that it feeds."""
        below = worth.tolist()
        for far in reversed(order[1:]):
            near, link = feeder[far]
            below[near] += below[far]
            if link not in self.looped:
                self.carried[link] = below[far]

    def live_ends(self, link: int) -> int:
        return sum(end in self._feeder for end in self._ends[link])

    def is_skewed(self, link: int) -> bool:
        """True if the vector groups put another angle across an open link than the model does."""
        near, far = (self._skew_degree[end] for end in self._ends[link])
        return bool((near - far) % 360)

    def _way_up(self, section: int) -> set[int]:
        links = set()
        while (step := self._feeder[section])[0] >= 0:
            section = step[0]
            links.add(step[1])
        return links
