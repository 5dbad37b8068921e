"""Maps of what each fault leaves dark, and of how long each load is without supply."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, named, require
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.topology import graph_of
from pp_reconfig.net.validate import Element, valid_copy
from pp_reconfig.planning.security.indices import Reliability
from pp_reconfig.plotting.canvas import Canvas, middle
from pp_reconfig.plotting.style import GREY, INK, SKY, Axes, add_lines


@in_turn
def plot_contingencies(net: Net, table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each branch in the colour of the load that its fault leaves dark.

    Examples
    --------
    >>> from pp_reconfig import contingencies, networks
    >>> net = networks.load("baran33")
    >>> plot_contingencies(net, contingencies(net, lines=[1, 17])).get_title()
    '1 of 2 faults are secure'
    """
    wanted = ["element", "index", "secure", "unsupplied_load_mw"]
    if not (isinstance(table, pd.DataFrame) and set(wanted) <= set(table.columns)):
        raise InputError("table must be the DataFrame that contingencies returns.")
    rows = {(of, label): rest for of, label, *rest in table[wanted].itertuples(index=False)}
    canvas = _grey_net(net, list(rows), ax, label="not studied")
    scale = _scale(canvas, table.unsupplied_load_mw, "Load left dark by a fault here (MW)")
    secure: list[tuple[float, str, Array]] = []
    insecure = secure.copy()
    for (of, label), path in canvas.paths.items():
        if row := rows.get((of, label[0] if of == "trafo3w" else label)):
            (secure if row[0] else insecure).append((row[1], of, path))
    add_lines(canvas.ax, [path for *_, path in secure], colors=SKY, lw=canvas.width, label="secure")
    insecure.sort(key=lambda fault: fault[0])
    colours = [scale.to_rgba(mw) for mw, *_ in insecure]
    add_lines(canvas.ax, [path for *_, path in insecure], colors=colours, lw=2 * canvas.width)
    # On geodata, a transformer has no length.
    faults = zip(secure + insecure, [SKY] * len(secure) + colours, strict=True)
    units = [(middle(path), colour) for (_, of, path), colour in faults if of != "line"]
    ring = {"s": 170, "facecolors": "none", "linewidths": 2.5, "label": "transformer"}
    canvas.scatter([at for at, _ in units], edgecolors=[colour for _, colour in units], **ring)
    canvas.draw_sources()
    canvas.ax.set_title(f"{table.secure.sum():,} of {len(table):,} faults are secure")
    return canvas.finish()


@in_turn
def plot_reliability(net: Net, result: Reliability, *, ax: Axes | None = None) -> Axes:
    """Draw each load in the colour of its hours without supply.

    Examples
    --------
    >>> from pp_reconfig import networks, reliability
    >>> net = networks.load("baran33")
    >>> net.line["faults_per_km_year"], net.line["repair_h"], net.switch["switching_h"] = 0.05, 8, 1
    >>> plot_reliability(net, reliability(net)).get_title()[:11]
    'SAIFI 1.552'
    """
    if not isinstance(result, Reliability):
        raise InputError(f"result must come from reliability, not be a {type(result).__name__}.")
    hours = result.by_load.outage_h_per_year.sort_values()
    canvas = _grey_net(net, [("load", label) for label in hours.index], ax)
    scale = _scale(canvas, hours, "Hours without supply, a year")
    canvas.scatter(
        [canvas.layout.at[bus] for bus in net.load.bus[hours.index]],
        c=scale.to_rgba(hours.to_numpy()),
        s=14 * canvas.width**2,
        edgecolors=INK,
        linewidths=0.15 * canvas.width,
    )
    canvas.draw_sources()
    canvas.ax.set_title(f"SAIFI {result.saifi:.3f} a year, SAIDI {result.saidi_h:.3f} h a year")
    return canvas.finish()


def _grey_net(net: Net, needed: list[Element], ax: Axes | None, label: str = "") -> Canvas:
    work = valid_copy(net)
    if absent := [(table, index) for table, index in needed if index not in work[table].index]:
        raise InputError(f"The net has no {named(absent)}. Pass the net that was studied.")
    canvas = Canvas(work, found := graph_of(work), ax)
    studied = set(needed)
    paths = [canvas.paths[key] for key in canvas.draw_open(found) if key not in studied]
    add_lines(canvas.ax, paths, colors=GREY, linewidths=0.6 * canvas.width, label=label)
    return canvas


def _scale(canvas: Canvas, values: pd.Series, label: str) -> Any:
    """From yellow to dark red, with its bar. The palest shades would vanish on white."""
    matplotlib, colors = (require(name, "plot") for name in ("matplotlib", "matplotlib.colors"))
    shades = colors.ListedColormap(matplotlib.colormaps["YlOrRd"](np.linspace(0.25, 1, 128)))
    norm = colors.Normalize(0, float(values.to_numpy(float).max(initial=0)) or 1.0)
    scale = require("matplotlib.cm", "plot").ScalarMappable(norm, shades)
    canvas.ax.figure.colorbar(scale, ax=canvas.ax, shrink=0.7, label=label)
    return scale
