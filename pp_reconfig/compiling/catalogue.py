"""Every kernel, with every signature that a study can call it with.

numba compiles a kernel for the types of its arguments, whatever their values. So the signatures
come from the arrays of the smallest grid, in each variant that changes a type.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numba
import numpy as np

from pp_reconfig.grid import graph, model, outages, taps
from pp_reconfig.grid.limits import LIMIT
from pp_reconfig.grid.model import Grid
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.objectives.cooling import Cooling
from pp_reconfig.search import scoring, sizing
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.search.harmony.encoding import as_loops
from pp_reconfig.search.harmony.improvisation import improvise
from pp_reconfig.search.local import anneal, exchange, settings
from pp_reconfig.search.local.estimator import ExchangeEstimator
from pp_reconfig.search.local.margins import make_margins
from pp_reconfig.search.local.oscillation import oscillate
from pp_reconfig.search.local.swept import MOVE, anneal_swept
from pp_reconfig.search.phases import anneal as phases
from pp_reconfig.short_circuit import circuit, figures
from pp_reconfig.sweep import solve

Call = tuple[Any, ...]
"""A kernel, followed by its arguments."""

_STATE, _STATES = np.zeros(0, np.int8), np.zeros((0, 0), np.int8)
_INTS, _INT_ROWS = np.zeros(0, np.int64), np.zeros((0, 0), np.int64)
_FLOATS, _FLOAT_ROWS = np.zeros(0), np.zeros((0, 0))
_FLAGS, _STREAM = np.zeros(0, bool), np.zeros(1, np.uint64)
_COOLING = Cooling(hot=1.0, cold=1.0, passes=1, max_operations=1, overrun_price=1.0)


class Variant(NamedTuple):
    """A kernel, and one set of types for its arguments."""

    kernel: Any
    signature: tuple[Any, ...]


@cache
def variants() -> list[Variant]:
    """All variants. Those that others call come first, so that they are compiled only once."""
    either = (False, True)
    grids = [_grid(*kind) for kind in product(either, either)]
    sweeps = [_sweep(*kind) for kind in product(grids, either, either)]
    calls = [
        *_without_a_sweep(sweeps[0]),
        *((solve._solve_all, sweep.layout, sweep.flow, _STATE, _FLOATS + 0j) for sweep in sweeps),
        *(
            (scoring.score_state, sweep.layout, sweep.flow, sweep.scoring, _STATE)
            for sweep in sweeps
        ),
        *(call for sweep in sweeps for call in _searches(sweep)),
    ]
    found = (Variant(kernel, tuple(map(numba.typeof, given))) for kernel, *given in calls)
    return list(dict.fromkeys(found))


def _searches(sweep: SweepEvaluator) -> Iterator[Call]:
    arrays, tree = (sweep.layout, sweep.flow, sweep.scoring), _tree(sweep)
    margins = make_margins(sweep.layout, with_faults=False)
    drawn = settings.exploring(np.random.default_rng(0))
    learned = _FLOAT_ROWS, np.zeros(0, MOVE)
    yield oscillate, arrays, tree, margins, drawn, _STATE, _INTS, _STATE, 1
    yield anneal_swept, arrays, tree, _COOLING, learned, _STATE, _INTS, _STATE, 1
    yield scoring.score_states, *arrays, _STATES, _FLOAT_ROWS


def _without_a_sweep(sweep: SweepEvaluator) -> Iterator[Call]:
    """The kernels that have one signature for all grids."""
    yield figures.find_figures, *_fault_arrays(), _STATE
    yield outages._blame_each, _fault_graph(), _STATE, _FLOATS
    yield outages._expose, _fault_graph(), _STATE, _FLOAT_ROWS
    yield graph._label, _INT_ROWS, _INTS, _INTS
    yield graph._mark_loops, _INT_ROWS, _INTS, _FLAGS
    yield graph._is_tree, _INT_ROWS, _INTS, _STATE, _INTS
    yield graph._are_trees, _INT_ROWS, _INTS, _STATES, _INTS, _FLAGS
    tree = _tree(sweep)
    yield exchange.walk_loop, tree, 1
    yield exchange.swap, tree, 1, 1
    yield exchange.group_exchanges, tree, _INTS, _FLAGS, _INTS
    yield exchange.shortlist, tree, 1, 1.0, _FLAGS, _INTS
    yield anneal.anneal_losses, tree, _COOLING, _INTS, 1, _INTS
    yield improvise, as_loops(sweep.graph, [[0]]), _INT_ROWS, 1.0, 1.0, 1, _STREAM, _INTS
    yield sizing.size_feeder, _sizing(sweep), 1, True, 1.0, _INT_ROWS
    yield phases.anneal, *_balancing(), _INTS, _STREAM


def _grid(unbalanced: bool, with_taps: bool) -> Grid:
    """A source and a load on one line. Generators and kept loops have the kernels of taps."""
    nodes = np.zeros(2, model.PHASED_NODE if unbalanced else model.NODE)
    edges = np.zeros(1, model.PHASED_EDGE if unbalanced else model.EDGE)
    injections = np.zeros((1, 2), model.PHASED_INJECTION if unbalanced else model.INJECTION)
    nodes["kind"], edges["nodes"] = (model.SOURCE, model.LOAD), (0, 1)
    for network in model.networks_of(edges):
        network["z"] = network["tap"] = 1
    changers, windings = np.zeros(0, taps.CHANGER), np.zeros(0, taps.WINDING)
    moving = taps.Taps(changers, windings, edges[:0], np.zeros(0, taps.REGULATOR), np.zeros((1, 0)))
    grid = Grid(nodes, edges, injections, np.ones(1), np.zeros(1, np.int8), np.zeros(0, LIMIT))
    return replace(grid, taps=moving) if with_taps else grid


def _sweep(grid: Grid, with_fault_limits: bool, with_outages: bool) -> SweepEvaluator:
    faults = _fault_arrays()[0] if with_fault_limits else None
    sweep = SweepEvaluator(replace(grid, circuit=faults), DEFAULT)
    weights = sweep.scoring.weights._replace(outages=_fault_graph() if with_outages else None)
    sweep.scoring = sweep.scoring._replace(weights=weights)
    return sweep


def _tree(sweep: SweepEvaluator) -> exchange.LoadedTree:
    return ExchangeEstimator(sweep, np.random.default_rng(0)).tree


def _sizing(sweep: SweepEvaluator) -> sizing.Sizing:
    return sizing.make_sizing(
        sweep.layout, sweep.flow, np.zeros(0, sizing.OPTION), _INTS, _FLAGS, _FLAGS
    )


def _fault_graph() -> model.FaultGraph:
    records = (outages.SECTION, outages.JOINT, outages.FAULT)
    return outages.fault_graph(*(np.zeros(0, record) for record in records))


def _fault_arrays() -> tuple[circuit.Circuit, circuit.Workings]:
    empty = circuit.Circuit(
        sources=_INTS,
        exits=np.zeros(0, circuit.EXIT),
        first_exit=_INTS,
        paths=np.zeros(1, circuit.PATH),
        bus_kv=_FLOATS,
        methods=np.zeros(0, circuit.METHOD),
        terminals=np.zeros((0, 0), circuit.TERMINAL),
        series=np.zeros((0, 0, 2), circuit.SERIES),
        relays=np.zeros(0, circuit.RELAY),
        has_earth_faults=False,
        watches=np.zeros(0, circuit.WATCH),
    )
    return empty, circuit.make_workings(empty, 0)


def _balancing() -> tuple[phases.Model, phases.TurnCooling, phases.Pool]:
    empty = phases.Model(
        turns=_STATE,
        slopes=_FLOATS,
        figures=np.zeros((0, 0), phases.FIGURE),
        groups=np.zeros(0, phases.GROUP),
        group_of=_INTS,
        coupling=_FLOAT_ROWS,
        effects=_FLOAT_ROWS + 0j,
        keys=_INTS,
    )
    prices = phases.Prices(1.0, 1.0, 1.0, 1.0)
    cooling = phases.TurnCooling(1.0, 1.0, 1, 1, prices, prices)
    return empty, cooling, phases.Pool(_STATES, _FLOATS, _INTS, _FLAGS)
