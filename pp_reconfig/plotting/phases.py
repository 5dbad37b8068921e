"""The phase of each connection, on the map."""

from __future__ import annotations

import numpy as np

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError
from pp_reconfig.grid.phases import PHASES, WYE
from pp_reconfig.net.copies import Net
from pp_reconfig.net.phases.loads import ASYMMETRIC, connections, stated_mva
from pp_reconfig.net.phases.moves import moves_by_bus
from pp_reconfig.net.topology import graph_of
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.plotting.canvas import Canvas
from pp_reconfig.plotting.diagram import MOST_LABELS
from pp_reconfig.plotting.style import GREY, INK, PHASE_COLOURS, Axes, add_lines
from pp_reconfig.studies.balance.result import PhaseBalance

AREAS = (10.0, 160.0)
"""The areas of the marks for no power, and for the most power."""


@in_turn
def plot_phases(
    net: Net, result: PhaseBalance | None = None, *, before: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw each asymmetric load and generator in the colour of its phase, sized by its power.

    With a result of `balance_phases`, draw the answer, or with `before` the net as found, and ring
    what moves. The net is not changed.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> plot_phases(pn.ieee_european_lv_asymmetric("on_peak_566")).get_title()
    'Load less generation: a 17.4 kW, b 33.7 kW, c 6.2 kW'
    """
    if not isinstance(result, PhaseBalance | None):
        raise InputError(f"result must come from balance_phases, not be a {type(result).__name__}.")
    net = (
        result._change.copy_in(net, "before" if before else "after") if result else valid_copy(net)
    )
    canvas = Canvas(net, graph := graph_of(net), ax)
    paths, at = [canvas.paths[key] for key in canvas.draw_open(graph)], canvas.layout.at
    add_lines(canvas.ax, paths, colors=GREY, linewidths=0.7 * canvas.width)
    rows = {
        table: net[table][net[table].in_service & net[table].bus.isin(at)] for table in ASYMMETRIC
    }
    mva = {table: stated_mva(table, frame) for table, frame in rows.items()}
    most = max(np.abs(powers).sum(axis=1).max(initial=1e-12) for powers in mva.values())
    # A generator is smaller and rimmed, so that the load at its bus shows behind it.
    for (table, frame), marker, share in zip(rows.items(), "o^", (1, 0.5), strict=True):
        sizes = np.abs(mva[table])
        is_single = ((sizes > 0).sum(axis=1) == 1) & (connections({table: frame}, table) == WYE)
        phases = np.where(is_single, np.take(PHASES, sizes.argmax(axis=1)), "")
        colours = [PHASE_COLOURS.get(phase, INK) for phase in phases]
        areas = np.interp(sizes.sum(axis=1), (0, most), AREAS) * share
        canvas.scatter(
            [at[bus] for bus in frame.bus],
            s=areas,
            c=colours,
            marker=marker,
            edgecolors="white",
            linewidths=0.5,
        )
        if (~is_single & sizes.any(axis=1)).any() and "several" not in _labels(canvas.ax):
            canvas.ax.scatter([], [], c=INK, label="several")
    for phase, colour in PHASE_COLOURS.items():
        canvas.ax.scatter([], [], c=colour, label=f"phase {phase}")
    if len(rows["asymmetric_sgen"]):
        canvas.ax.scatter([], [], c=GREY, marker="^", label="generator")
    canvas.draw_sources()
    if result is not None:
        _ring_moves(canvas, result, "to move" if before else "moved")
    kw = 1e3 * (mva["asymmetric_load"].sum(axis=0) - mva["asymmetric_sgen"].sum(axis=0)).real
    sums = ", ".join(f"{phase} {value:,.1f} kW" for phase, value in zip(PHASES, kw, strict=True))
    title = "Load less generation" if result is None else "Before" if before else "After"
    canvas.ax.set_title(f"{title}: {sums}")
    return canvas.finish()


def _labels(ax: Axes) -> list[str]:
    return ax.get_legend_handles_labels()[1]


def _ring_moves(canvas: Canvas, result: PhaseBalance, label: str) -> None:
    texts = moves_by_bus(result.moves)
    points = [canvas.layout.at[bus] for bus in texts]
    is_few = len(points) <= MOST_LABELS
    style = {"facecolors": "none", "edgecolors": INK, "linewidths": 1.0 if is_few else 0.5}
    canvas.scatter(points, s=1.6 * AREAS[1] if is_few else AREAS[1] / 2, label=label, **style)
    for text, point in zip(texts.values(), points if is_few else (), strict=False):
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.4}
        canvas.ax.annotate(text, point, (9, 7), textcoords="offset points", fontsize=8, bbox=box)
