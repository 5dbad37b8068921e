"""Branch exchanges, priced without a power flow: the load currents are held as last swept."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from pp_reconfig._compile import inlined, kernel, part
from pp_reconfig.grid.graph import join, leader_of
from pp_reconfig.grid.model import Array
from pp_reconfig.sweep.arithmetic import squared, times

ARC = np.dtype(
    [
        ("nodes", "i4", 2),
        ("resistance", "f8", 2),  # for a phase's current, and for the zero sequence's
        ("charge", "f8"),  # what opening adds to the price of the operations, in MW
        ("opening", "i4"),  # the operations that opening adds
        ("movable", "?"),
        ("usual_end", "i1"),
        ("ends", "u1", 4),
    ],
    align=True,
)

# An edge of a loop, above `node`. `side` is 1 on the way up from the tie's first node, else -1.
STEP = np.dtype([("node", "i4"), ("edge", "i4"), ("side", "f8"), ("price", "f8"), ("odds", "f8")])

# On three phases, the losses r1 (|I1|^2 + |I2|^2) + r0 |I0|^2 are those of the `CONDUCTORS`: a
# third of r1 |I|^2 for each phase, and (r0 - r1) |I0|^2.
COLUMN = np.dtype([("weight", "f8"), ("is_zero", "i8")])


class LoadedTree(NamedTuple):
    """A radial state with its currents, and the last loop walked."""

    arcs: Array
    places: Array
    current: Array
    columns: Array  # of the currents, each a `COLUMN`
    grades: Array  # by zone
    marks: Array
    steps: Array
    stream: Array


@kernel
def walk_loop(tree: LoadedTree, tie: int) -> int:
    """List the edges of the loop that closing the tie makes, each side upwards. Count them."""
    places, marks = tree.places, tree.marks
    marks[-1] += 1
    stamp, node = marks[-1], tree.arcs[tie].nodes[0]
    while node >= 0:
        marks[node] = stamp
        node = places[node].parent
    count, junction = 0, -1
    for end in (1, 0):
        node = tree.arcs[tie].nodes[end]
        while places[node].parent >= 0 and (marks[node] != stamp if end else node != junction):
            step = tree.steps[count]
            step.node, step.edge, step.side = node, places[node].edge, 1 - 2 * end
            count += 1
            node = places[node].parent
        junction = node
    return count


@inlined
def price_loop(tree: LoadedTree, tie: int) -> int:
    """Price each exchange on the tie's loop: R |J|^2 - 2 Re(J conj(E)), and its operations.

    J is the current of the edge that opens, R the loop's resistance, and E the sum of r * I on
    that edge's side less the other side's.
    """
    count = walk_loop(tree, tie)
    for column in range(len(tree.columns)):
        weight, kind = tree.columns[column].weight, tree.columns[column].is_zero
        resistance, drop = tree.arcs[tie].resistance[kind], 0j
        for index in range(count):
            step = tree.steps[index]
            arc = tree.arcs[step.edge]
            resistance += arc.resistance[kind]
            drop += times(tree.current[step.node, column], arc.resistance[kind] * step.side)
            if column == 0:
                step.price = arc.charge - tree.arcs[tie].charge if arc.movable else inf
        for index in range(count):
            step = tree.steps[index]
            moved = tree.current[step.node, column]
            relief = moved.real * drop.real + moved.imag * drop.imag
            step.price += weight * (resistance * squared(moved) - 2 * step.side * relief)
    return count


@part
def exchange(tree: LoadedTree, tie: int, count: int, chosen: int) -> None:
    """Close the tie and open one step of its loop, just walked: what hung below changes sides."""
    steps, side = tree.steps, tree.steps[chosen].side
    for column in range(len(tree.columns)):
        moved = tree.current[steps[chosen].node, column]
        turned = 0j
        for index in range(count):
            node = steps[index].node
            if steps[index].side != side:
                tree.current[node, column] += moved
            elif index > chosen:
                tree.current[node, column] -= moved
            else:
                turned, tree.current[node, column] = tree.current[node, column], moved - turned
    parent, edge = tree.arcs[tie].nodes[int(side > 0)], tie
    for index in range(chosen + 1):
        step = steps[index]
        if step.side == side:
            tree.places[step.node].parent, tree.places[step.node].edge = parent, edge
            parent, edge = step.node, step.edge


@inlined
def root_of(tree: LoadedTree, node: int) -> int:
    while tree.places[node].parent >= 0:
        node = tree.places[node].parent
    return node


@part
def zone_of(tree: LoadedTree, node: int) -> int:
    return tree.places[root_of(tree, node)].zone


@kernel
def swap(tree: LoadedTree, tie: int, edge: int) -> None:
    """Close the tie and open the edge, which is on its loop."""
    count = walk_loop(tree, tie)
    for index in range(count):
        if tree.steps[index].edge == edge:
            exchange(tree, tie, count, index)


@kernel
def group_exchanges(tree: LoadedTree, ties: Array, wanted: Array, leaders: Array) -> None:
    """Give each tie and the wanted edges on its loop one leader."""
    for tie in ties:
        for index in range(walk_loop(tree, tie)):
            if wanted[tree.steps[index].edge]:
                join(leaders, tie, tree.steps[index].edge)
    for edge in range(len(leaders)):
        leaders[edge] = leader_of(leaders, edge)


@kernel
def shortlist(tree: LoadedTree, tie: int, margin: float, critical: Array, picks: Array) -> int:
    """Fill `picks` with the cheapest exchanges on the tie's loop, and count them.

    Unless a zone of the loop is `critical` for more than losses, leave out those that would add
    more than the share `margin` to the losses of its zones.
    """
    first, second = zone_of(tree, tree.arcs[tie].nodes[0]), zone_of(tree, tree.arcs[tie].nodes[1])
    ceiling = margin * (tree.grades[first].losses + tree.grades[second].losses) + 1e-9
    if critical[first] or critical[second]:
        ceiling = inf
    count = price_loop(tree, tie)
    for pick in range(len(picks)):
        cheapest, lowest = -1, ceiling
        for index in range(count):
            if tree.steps[index].price < lowest:
                cheapest, lowest = index, tree.steps[index].price
        if cheapest < 0:
            return pick
        picks[pick], tree.steps[cheapest].price = tree.steps[cheapest].edge, inf
    return len(picks)
