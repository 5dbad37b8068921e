"""Supply and radiality by `pandapower.topology`, which is independent of the search's own graph."""

from __future__ import annotations

from itertools import compress

import networkx as nx
import numpy as np
from pandapower import topology

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import refuse
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import Labels, as_labels, decision, label_problems, movable
from pp_reconfig.net.tables import SWITCHED, TERMINALS, source_buses
from pp_reconfig.net.validate import checked_copy

UPSTREAM = "upstream"


def graph_of(net: Net) -> nx.MultiGraph:
    """The net's AC graph, with all sources tied to one node. Edge keys are (table, index)."""
    graph = topology.create_nxgraph(net, include_dclines=False, include_trafo3ws=False)
    # pandapower draws a three-winding transformer as a triangle, which would count as a loop.
    opened = net.switch[(net.switch.et == "t3") & ~net.switch.closed.astype(bool)]
    cut = set(zip(opened.element, opened.bus, strict=True))
    for column in TERMINALS["trafo3w"]:
        for label, bus in net.trafo3w[column][net.trafo3w.in_service.astype(bool)].items():
            if bus in graph and (label, bus) not in cut:
                graph.add_edge(f"star {label}", bus, key=("trafo3w", (label, bus)))
    graph.add_edges_from((UPSTREAM, bus, ("source", bus), {}) for bus in source_buses(net).tolist())
    return graph


def edge_keys(net: Net) -> dict[int, tuple[str, object]]:
    """By row of the decision table, the key of the edge that it parts."""
    if decision(net)[0] == "line":
        return {label: ("line", label) for label in net.line.index}
    return {
        label: ("switch", label)
        if kind == "b"
        else (SWITCHED[kind], (element, bus) if kind == "t3" else element)
        for label, kind, element, bus in net.switch[["et", "element", "bus"]].itertuples()
    }


class Topology:
    """What is supplied in one state of a net, and its loops."""

    def __init__(self, net: Net) -> None:
        self.net = net
        self.graph = graph_of(net)
        nodes = nx.node_connected_component(self.graph, UPSTREAM)
        self.supplied = np.fromiter((bus in nodes for bus in net.bus.index), bool, len(net.bus))
        self.edges = [edge for edge in self.graph.edges(keys=True) if edge[0] in nodes]
        self.loops = len(self.edges) - len(nodes) + 1

    def is_radial(self, may_move: Array) -> bool:
        """True if every loop would still be there with all movable switches open."""
        if self.loops == 0:
            return True
        keys = set(compress(edge_keys(self.net).values(), may_move))
        fixed = nx.MultiGraph(edge[:2] for edge in self.edges if edge[2] not in keys)
        parts = nx.number_connected_components(fixed)
        return bool(fixed.number_of_edges() - len(fixed) + parts == self.loops)


@in_turn
def is_radial(net: Net, *, switchable: Labels = None, locked: Labels = None) -> bool:
    """Tell whether the supplied part of the net has no loop that a movable switch could open.

    A path between two sources is a loop. Loops that must stay, such as transformers in parallel,
    do not count. `switchable` and `locked` are those of `reconfigure`.

    Examples
    --------
    >>> from pp_reconfig import networks
    >>> net = networks.load("baran33")
    >>> is_radial(net)
    True
    >>> net.switch["closed"] = True
    >>> is_radial(net)
    False
    """
    work, problems = checked_copy(net)
    switchable, locked, table = as_labels(switchable), as_labels(locked), decision(work)[0]
    problems += label_problems(work, table, "switchable", switchable)
    refuse([*problems, *label_problems(work, table, "locked", locked)])
    return Topology(work).is_radial(movable(work, switchable, locked))
