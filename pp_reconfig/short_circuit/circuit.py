"""The arrays that the fault currents are found from (`Circuit`) and in (`Workings`).

They have the grid's nodes and edges. But a source has an impedance here, which its feeders share,
so they all leave one node.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array

MIN_IKSS, MAX_IKSS, EARTH, COVER, END_COVER, REACH = range(6)
"""The figures of a state. By node: the minimum two-phase and the highest three-phase current in kA;
the earth-fault current in A; and the current through a relay over its pickup current, for a fault
at the node, and for one at the end of a branch beside it. By relay: its minimum current."""

PATH = np.dtype(
    [
        ("nodes", "i4", 2),
        ("is_transformer", "?"),
        ("trips", "u1", 2),  # by end, whether a relay's zone ends there
        ("open_voltages", "f8", 2),  # by end, what drives a fault while it is open; 0 if dead
        ("a_per_kv", "f8", 4),  # by state, its share of the earth-fault current
    ],
    align=True,
)
EXIT = np.dtype([("edge", "i4"), ("end", "i4"), ("far_node", "i4")])

# An edge as seen from one end. With the current J that reaches the far node, V_far = ratios[0] *
# V_near - z * J, and the near node gives ratios[1] * J. The transposed net has these two swapped.
SERIES = np.dtype([("z", "c16"), ("ratios", "c16", 2)])

# A fault here draws ka * (voltage + |V|) / |Z|, with the voltage V that the inverters cause.
TERMINAL = np.dtype(
    [
        ("shunt", "c16"),
        ("inverters", "c16"),  # their current
        ("voltage", "f8"),
        ("ka", "f8"),
        ("is_asked", "?"),
    ],
    align=True,
)

# One way to calculate. A fault at the generator of a power station has one of its own.
METHOD = np.dtype([("figure", "i4"), ("has_inverters", "?"), ("has_angles", "?")], align=True)

RELAY = np.dtype([("edge", "i4"), ("end", "i4"), ("kv", "f8"), ("pickup_ka", "f8")])
WATCH = np.dtype([("figure", "i4"), ("at", "i4")])  # at -1, outside the grid

# A node that has supply, after its parent.
STOP = np.dtype(
    [
        ("node", "i4"),
        ("parent", "i4"),
        ("edge", "i4"),
        ("end", "i4"),  # of the edge, at the parent
        ("is_core", "?"),
        ("first", "i4"),  # stop of the area that it leads
        ("next", "i4"),  # stop of its area, or -1
        ("charging", "f8"),  # of the area that it leads
        ("share", "f8"),  # of a fault's current here, that passes the last relay
        ("admittance", "c16"),  # of the node and all below it
        ("divider", "c16"),  # the share of the parent's voltage that reaches it
        ("impedance", "c16"),  # that a fault here sees
    ],
    align=True,
)


class Circuit(NamedTuple):
    """A grid as the arrays from which its fault currents are found."""

    sources: Array
    exits: Array
    first_exit: Array
    paths: Array  # by edge
    bus_kv: Array  # by node; 0 if it is no bus
    methods: Array
    terminals: Array  # by method and node
    series: Array  # by method, edge and end
    relays: Array
    has_earth_faults: bool
    watches: Array
    """A `WATCH` for each limit on a fault current: the figure and the place that it bounds."""


class Workings(NamedTuple):
    """The fault figures of the last state, and the work arrays for finding the next."""

    figures: Array
    weakest: Array  # by relay, the node of its figure, or -1
    sizes: Array  # how many stops, chords and stops of the core there are
    stops: Array
    stop_of: Array  # by node, or -1
    core: Array  # the stops on the way to a loop or a machine
    chords: Array  # the edges that close a loop
    leaders: Array  # by stop
    islands: Array  # by stop
    responses: Array  # by direction, chord and stop: the voltages of a current round its loop
    loop_admittances: Array
    voltages: Array  # by stop


def make_workings(circuit: Circuit, loops: int) -> Workings:
    nodes, relays = len(circuit.bus_kv), len(circuit.relays)
    return Workings(
        figures=np.full((1 + REACH, 1 + max(nodes, relays)), np.nan),
        weakest=np.full(relays, -1),
        sizes=np.zeros(3, np.int64),
        stops=np.zeros(nodes, STOP),
        stop_of=np.zeros(nodes, np.int32),
        core=np.zeros(nodes, np.int64),
        chords=np.zeros(loops, np.int64),
        leaders=np.zeros(nodes, np.int64),
        islands=np.zeros(nodes, np.int64),
        responses=np.zeros((2, loops * bool(len(circuit.methods)), nodes), complex),
        loop_admittances=np.zeros(loops, complex),
        voltages=np.zeros(nodes, complex),
    )


def watched(circuit: Circuit, workings: Workings) -> Array:
    """The value of each fault figure that a limit bounds, in the order of `circuit.watches`."""
    return workings.figures[circuit.watches["figure"], circuit.watches["at"]]
