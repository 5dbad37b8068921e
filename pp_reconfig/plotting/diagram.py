"""The net, coloured by feeder."""

from __future__ import annotations

from math import isnan

from pp_reconfig._threads import in_turn
from pp_reconfig.net.copies import Net
from pp_reconfig.net.topology import edge_keys, graph_of
from pp_reconfig.plotting.canvas import Canvas, middle
from pp_reconfig.plotting.feeders import branch_colours, colours
from pp_reconfig.plotting.style import GREY, INK, Axes, add_lines, states
from pp_reconfig.results.result import Result

MOST_LABELS = 24


@in_turn
def plot_net(
    net: Net, result: Result | None = None, *, before: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the net, coloured by feeder, on its geodata or as a single-line diagram.

    With a result, draw the answer, or with `before` the state as found, and mark the switches
    that open and close. Without one, draw the net as it is. The net is not changed.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> plot_net(net, reconfigure(net)).get_title()
    'After: 139.55 kW'
    """
    nets = states(net, result)
    graphs, shown = [graph_of(state) for state in nets], 0 if before else -1
    canvas = Canvas(nets[0], graphs[0], ax)
    colour, at, width = colours(graphs, canvas.whole)[shown], canvas.layout.at, canvas.width
    closed = canvas.draw_open(graphs[shown])
    tints = branch_colours(canvas.whole, colour)
    paths, tinted = [canvas.paths[key] for key in closed], [tints[key] for key in closed]
    add_lines(canvas.ax, paths, colors=tinted, linewidths=width)
    buses = [node for node in at if not isinstance(node, str)]
    canvas.scatter([at[bus] for bus in buses], s=4 * width**2, c=[colour[bus] for bus in buses])
    unsupplied = [at[bus] for bus in buses if colour[bus] == GREY]
    canvas.scatter(unsupplied, s=4 * width**2, c=GREY, label="unsupplied")
    canvas.draw_sources()
    if result is not None:
        _mark_operations(canvas, nets[0], result, before)
        losses = result.initial_losses_mw if before else result.losses_mw
        text = "no convergence" if isnan(losses) else f"{1e3 * losses:,.2f} kW"
        canvas.ax.set_title(f"{'Before' if before else 'After'}: {text}")
    return canvas.finish()


def _mark_operations(canvas: Canvas, net: Net, result: Result, before: bool) -> None:
    keys, operations, paths = edge_keys(net), result.operations, canvas.paths
    few = len(operations) <= MOST_LABELS
    looks = {
        "close": ("to close" if before else "closed", "o", "white", INK, -12),
        "open": ("to open" if before else "opened", "X", INK, "white", 7),
    }
    for action, (label, marker, face, edge, lift) in looks.items():
        rows = [row for row in operations.index[operations.action == action] if keys[row] in paths]
        points = [middle(paths[keys[row]]) for row in rows]
        style = {"marker": marker, "c": face, "edgecolors": edge, "linewidths": 1.0, "label": label}
        canvas.scatter(points, s=(70 if few else 36) * (1.4 if action == "open" else 1), **style)
        for row, point in zip(rows, points if few else (), strict=False):
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.4}
            text = {"textcoords": "offset points", "fontsize": 8, "bbox": box}
            canvas.ax.annotate(row, point, (5, lift), **text)
