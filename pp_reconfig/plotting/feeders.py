"""Tell the feeders apart, and give each a colour that it keeps from before to after."""

from __future__ import annotations

from collections import Counter
from typing import Any

import networkx as nx

from pp_reconfig.net.topology import UPSTREAM
from pp_reconfig.plotting.style import GREY, INK, PALETTE

FEWEST_FEEDERS = 3
"""A net with fewer feeders than this is coloured by its main laterals."""


def colours(graphs: list[nx.MultiGraph], whole: nx.MultiGraph) -> list[dict[Any, str]]:
    """For each state, by node: its feeder's colour, ink in a substation, grey if unsupplied."""
    trunk = _trunk(graphs[0])
    heads = [_heads(graph, trunk) for graph in graphs]
    neighbours = nx.Graph()
    for head_of in heads:
        neighbours.add_nodes_from(head_of.values())
        pairs = ((head_of.get(first), head_of.get(second)) for first, second in whole.edges())
        neighbours.add_edges_from(pair for pair in pairs if None not in pair)
    chosen: dict[Any, str] = {}
    uses: Counter[str] = Counter()
    for head in neighbours:
        beside = Counter(chosen.get(other) for other in neighbours[head])
        chosen[head] = min(PALETTE, key=lambda colour: (beside[colour], uses[colour]))
        uses[chosen[head]] += 1
    return [
        dict.fromkeys(whole, GREY)
        | dict.fromkeys(nx.node_connected_component(graph, UPSTREAM), INK)
        | {node: chosen[head] for node, head in head_of.items()}
        for graph, head_of in zip(graphs, heads, strict=True)
    ]


def branch_colours(whole: nx.MultiGraph, of_node: dict[Any, str]) -> dict[Any, str]:
    """By the key of each branch, its colour. One that leaves a substation has its feeder's."""
    return {
        key: of_node[second] if of_node[first] == INK else of_node[first]
        for first, second, key in whole.edges(keys=True)
    }


def _trunk(graph: nx.MultiGraph) -> set[Any]:
    """The substations: all that the sources reach without a line."""
    busbars = nx.Graph(edge[:2] for edge in graph.edges(keys=True) if edge[2][0] != "line")
    trunk = set(nx.node_connected_component(busbars, UPSTREAM))
    for _ in range(10):
        sizes = Counter(_heads(graph, trunk).values())
        if not 0 < len(sizes) < FEWEST_FEEDERS or sizes.total() < 4 * len(trunk):
            break
        head = sizes.most_common(1)[0][0]
        trunk |= nx.node_connected_component(busbars, head) if head in busbars else {head}
    return trunk


def _heads(graph: nx.MultiGraph, trunk: set[Any]) -> dict[Any, Any]:
    """By supplied node outside the trunk, the first node of its feeder."""
    heads: dict[Any, Any] = {}
    for parent, node in nx.bfs_edges(graph, UPSTREAM):
        if node not in trunk:
            heads[node] = heads.get(parent, node)
    return heads
