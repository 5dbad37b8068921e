"""A map of how much each bus takes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError
from pp_reconfig.net.copies import Net
from pp_reconfig.plotting.shading import colour_scale, grey_net, shade_buses
from pp_reconfig.plotting.style import Axes
from pp_reconfig.results.table import record_of
from pp_reconfig.studies.hosting.table import FIGURES, asked_power

OUTLIER = 2.0
"""The colour scale ends at this multiple of the upper quartile, at most.

A few strong busbars would else leave all other buses in one shade.
"""


@in_turn
def plot_hosting_capacity(
    net: Net, table: pd.DataFrame, *, before: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw each bus in the colour of its capacity: after its own best switching, or `before`.

    Both have one scale, so that they compare.

    Examples
    --------
    >>> from pp_reconfig import hosting_capacity, networks
    >>> net = networks.load("baran33")
    >>> plot_hosting_capacity(net, hosting_capacity(net, [18, 33], max_vm_pu=1.05)).get_title()
    'Room for more generation, as found'
    """
    if not (isinstance(table, pd.DataFrame) and set(FIGURES) <= set(table.columns)):
        raise InputError("table must be the DataFrame that hosting_capacity returns.")
    canvas = grey_net(net, record_of(table), [("bus", bus) for bus in table.index], ax)
    found, best = (table[column] for column in FIGURES)
    finite = best[np.isfinite(best)]
    usual = finite[finite <= OUTLIER * finite.quantile(0.75)]
    label = "MW at this bus alone"
    scale = colour_scale(canvas, usual, label, "YlGnBu", is_cut=len(usual) < len(table))
    shown = (found if before else best).sort_values(ascending=False)
    shade_buses(canvas, shown.index, scale.to_rgba(shown.clip(upper=scale.norm.vmax).to_numpy()))
    canvas.draw_sources()
    when = "as found" if before or found.equals(best) else "after switching for each bus"
    canvas.ax.set_title(f"Room for more {asked_power(table)}, {when}")
    return canvas.finish()
