"""What all pictures share."""

from __future__ import annotations

from typing import Any

from pp_reconfig.errors import require
from pp_reconfig.net.copies import Net
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.result import Result, change_of

Axes = Any
"""`matplotlib.axes.Axes`, which is imported late."""

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00",
)  # fmt: skip
PHASE_COLOURS = {"a": ORANGE, "b": BLUE, "c": GREEN}
INK, GREY = "#222222", "#9A9A9A"


def axes(ax: Axes | None, inches: tuple[float, float] = (7, 4)) -> Axes:
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=inches, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def add_lines(ax: Axes, paths: list[Any], **style: Any) -> None:
    if paths:
        ax.add_collection(require("matplotlib.collections", "plot").LineCollection(paths, **style))
        ax.autoscale_view()


def states(net: Net, result: Result | None) -> list[Net]:
    """Copies of the net before and after a result; without one, a copy of the net as it is."""
    if result is None:
        return [valid_copy(net)]
    change = change_of(result)
    return [change.shown(net, "before"), change.shown(net, "after")]
