"""Place labels so that none covers another, however far the map is zoomed.

A label keeps its size, and its offset from its anchor, while zooming moves the anchors apart. So
two labels collide over one interval of zoom, and a label shows from where its last collision ends.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple
from unicodedata import east_asian_width

import numpy as np

from pp_reconfig.grid.model import Array

HEIGHT, MARK_RADIUS, GAP = 17.0, 7.0, (6.0, 2.0)
DISTANCES = {True: (8, 20, 36), False: (2, 8, 18)}
"""The distances from its anchor at which a label is tried: a major label, and a minor one."""
MOST_LETTERS, MOST_ZOOM, BOLD = 24, 200.0, 1.1
_DIRECTIONS = np.array([(0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1), (1, 0), (-1, 0)])
_BOX = np.dtype([("anchor", "f8", 2), ("offset", "f8", 2), ("half", "f8", 2), ("from_zoom", "f8")])


class Label(NamedTuple):
    anchor: Array
    text: str
    is_major: bool
    from_zoom: float = 1.0
    offset: Array = np.zeros(2)  # of its centre

    @property
    def width(self) -> float:
        """The estimated width of the text, to which the SVG then fits it in any font."""
        return round(sum(map(_letter_width, self.text)) * BOLD**self.is_major, 1)

    @property
    def leader(self) -> list[float]:
        """The line from the anchor's rim to the text, unless they are close."""
        half = np.array([self.width + 2, HEIGHT - 4]) / 2
        end = np.clip(0, self.offset - half, self.offset + half)
        if (length := np.linalg.norm(end)) < 2 * MARK_RADIUS:
            return []
        return [*(end * MARK_RADIUS / length).round(1), *end.round(1)]


def placed(labels: list[Label], marks: list[Array], ink: Array, frame: Array) -> Iterator[Label]:
    """Place labels, which are given in order of importance, and yield those that fit.

    None covers a mark or leaves the frame, and each avoids the points of `ink` where it can.
    """
    boxes, taken = np.zeros(len(marks) + len(labels), _BOX), len(marks)
    boxes["anchor"][:taken], boxes["half"] = np.reshape(marks, (-1, 2)), MARK_RADIUS
    for label in map(_shortened, labels):
        anchor, half = label.anchor, np.add([label.width, HEIGHT], GAP) / 2
        distances = np.repeat(DISTANCES[label.is_major], len(_DIRECTIONS))
        offsets = np.resize(_DIRECTIONS, (len(distances), 2)) * (half + distances[:, None])
        zooms = np.maximum(label.from_zoom, _free_from(boxes[:taken], anchor, offsets, half))
        zooms[(np.abs(anchor + offsets - frame / 2) + half > frame / 2).any(axis=1)] = np.inf
        near = (ink - anchor) * label.from_zoom
        near = near[(np.abs(near) < offsets.max(axis=0) + half).all(axis=1)]
        covered = (np.abs(near - offsets[:, None]) < half).all(axis=2).sum(axis=1)
        best = np.lexsort((covered + distances / 4, zooms))[0]
        if label.text and zooms[best] < MOST_ZOOM:
            boxes[taken], taken = (anchor, offsets[best], half, zooms[best]), taken + 1
            from_zoom = np.ceil(100 * zooms[best]) / 100
            yield label._replace(from_zoom=from_zoom, offset=offsets[best].round(1))


def _free_from(boxes: Array, anchor: Array, offsets: Array, half: Array) -> Array:
    """By offset, the zoom beyond which a label there touches none of the boxes."""
    apart, shift = anchor - boxes["anchor"], offsets[:, None] - boxes["offset"]
    apart, reach = np.where(apart == 0, 1e-9, apart), half + boxes["half"]
    ends = np.array([(-reach - shift) / apart, (reach - shift) / apart])
    begins, stops = ends.min(axis=0).max(axis=-1), ends.max(axis=0).min(axis=-1)
    collides = stops > np.maximum(begins, boxes["from_zoom"])
    return np.where(collides, stops, 1).max(axis=1, initial=1)


def _shortened(label: Label) -> Label:
    text = " ".join(label.text.split())
    return label._replace(text=text if len(text) <= MOST_LETTERS else f"{text[:MOST_LETTERS]}…")


def _letter_width(letter: str) -> float:
    if letter in "MWmw@%…" or east_asian_width(letter) in ("W", "F"):
        return 12.0
    return 4.2 if letter in " .,:;'|!()ijlrtfI" else 8.8 if letter.isupper() else 7.5
