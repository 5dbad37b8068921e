"""What the maps share that colour a grey net by some figure."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, named, require
from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import Element
from pp_reconfig.net.topology import graph_of
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.plotting.canvas import Canvas
from pp_reconfig.plotting.style import GREY, INK, Axes, add_lines
from pp_reconfig.results.record import Record


def grey_net(
    net: Net, record: Record | None, needed: list[Element], ax: Axes | None, label: str = ""
) -> Canvas:
    work = valid_copy(net)
    if absent := [(table, index) for table, index in needed if index not in work[table].index]:
        raise InputError(f"The net has no {named(absent)}. Pass the net that was studied.")
    if record:
        record.refuse_another_net(work)
    canvas = Canvas(work, found := graph_of(work), ax)
    studied = set(needed)
    paths = [canvas.paths[key] for key in canvas.draw_open(found) if key not in studied]
    add_lines(canvas.ax, paths, colors=GREY, linewidths=0.6 * canvas.width, label=label)
    return canvas


def colour_scale(
    canvas: Canvas, values: pd.Series, label: str, colours: str = "YlOrRd", *, is_cut: bool = False
) -> Any:
    """Make a colour scale from 0 to the highest value, and draw its bar.

    The palest shades are left out, since they would vanish on white.
    """
    matplotlib, colors = (require(name, "plot") for name in ("matplotlib", "matplotlib.colors"))
    shades = colors.ListedColormap(matplotlib.colormaps[colours](np.linspace(0.25, 1, 128)))
    norm = colors.Normalize(0, float(values.to_numpy(float).max(initial=0)) or 1.0)
    scale = require("matplotlib.cm", "plot").ScalarMappable(norm, shades)
    extend = "max" if is_cut else "neither"
    canvas.ax.figure.colorbar(scale, ax=canvas.ax, shrink=0.7, label=label, extend=extend)
    return scale


def shade_buses(canvas: Canvas, buses: Iterable[int], colours: Any) -> None:
    points, width = [canvas.layout.at[bus] for bus in buses], canvas.width
    canvas.scatter(points, c=colours, s=14 * width**2, edgecolors=INK, linewidths=0.15 * width)
