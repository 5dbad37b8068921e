"""Maps of what each fault leaves unsupplied, and of how long each load is without supply."""

from __future__ import annotations

import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.plotting.canvas import middle
from pp_reconfig.plotting.shading import colour_scale, grey_net, shade_buses
from pp_reconfig.plotting.style import SKY, Axes, add_lines
from pp_reconfig.results.table import record_of
from pp_reconfig.studies.reliability.indices import Reliability


@in_turn
def plot_contingencies(net: Net, table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each branch in the colour of the load that its fault leaves unsupplied.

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
    rows = {
        (element, label): rest for element, label, *rest in table[wanted].itertuples(index=False)
    }
    canvas = grey_net(net, record_of(table), list(rows), ax, label="not studied")
    scale = colour_scale(
        canvas, table.unsupplied_load_mw, "Load left unsupplied by a fault here (MW)"
    )
    secure: list[tuple[float, str, Array]] = []
    insecure = secure.copy()
    for (element, label), path in canvas.paths.items():
        if row := rows.get((element, label[0] if element == "trafo3w" else label)):
            (secure if row[0] else insecure).append((row[1], element, path))
    add_lines(canvas.ax, [path for *_, path in secure], colors=SKY, lw=canvas.width, label="secure")
    insecure.sort(key=lambda fault: fault[0])
    colours = [scale.to_rgba(mw) for mw, *_ in insecure]
    add_lines(canvas.ax, [path for *_, path in insecure], colors=colours, lw=2 * canvas.width)
    # On geodata, a transformer has no length.
    faults = zip(secure + insecure, [SKY] * len(secure) + colours, strict=True)
    units = [(middle(path), colour) for (_, element, path), colour in faults if element != "line"]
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
    canvas = grey_net(net, result._record, [("load", label) for label in hours.index], ax)
    scale = colour_scale(canvas, hours, "Hours without supply, a year")
    shade_buses(canvas, net.load.bus[hours.index], scale.to_rgba(hours.to_numpy()))
    canvas.draw_sources()
    canvas.ax.set_title(f"SAIFI {result.saifi:.3f} a year, SAIDI {result.saidi_h:.3f} h a year")
    return canvas.finish()
