"""What a researcher's method, objective or constraint is told about a state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial, total_ordering
from math import nan

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, refuse
from pp_reconfig.flows.fault_currents import ShortCircuits
from pp_reconfig.flows.solution import GridSolution
from pp_reconfig.grid.feeders import NO_FEEDER, Feeders
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import Grid, State
from pp_reconfig.grid.phases import PHASES
from pp_reconfig.grid.reading import Reading
from pp_reconfig.grid.score import Score
from pp_reconfig.net.faults.rates import StateOutages
from pp_reconfig.net.faults.short_circuit_data import short_circuit_problems
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.model.view import OpenSwitches, SwitchView
from pp_reconfig.net.tables import Element
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import score_of
from pp_reconfig.short_circuit.circuit import MIN_IKSS

_OF_UNBALANCE = ("unbalance_percent", "i_n_ka")


@dataclass(frozen=True)
class StateReader:
    """Translates the states and readings of a grid into the net's switches, buses and tables."""

    mapped: MappedNet
    cases: pd.Index | None = None
    faults: tuple[Element, ...] = ()
    """The faulted elements that the grid has cut off, although the net does not mark them."""
    _indices: dict[str, pd.Index] = field(default_factory=dict)

    @cached_property
    def switches(self) -> SwitchView:
        return SwitchView(self.mapped)

    @cached_property
    def graph(self) -> SwitchGraph:
        return SwitchGraph(self.mapped.grid)

    @cached_property
    def outages(self) -> StateOutages:
        return StateOutages.of(self.mapped, self.faults)

    @cached_property
    def short_circuits(self) -> ShortCircuits:
        """The calculator of minimum fault currents. Raises if the net lacks their data."""
        refuse(short_circuit_problems(self.mapped.net, MIN_IKSS))
        return ShortCircuits(self.mapped)

    @cached_property
    def _feeders(self) -> Feeders:
        tables = self.mapped.origins["table"]
        return Feeders(self.mapped.grid, tables == "line", np.isin(tables, ("trafo", "trafo3w")))

    def feeder(self, state: State) -> pd.Series:
        net, buses = self.mapped.net, self.mapped.grid.nodes["is_bus"]
        heads, lines = np.full(len(net.bus), NO_FEEDER), np.zeros(len(net.bus), np.int64)
        heads[self.mapped.bus_of[buses]] = self._feeders.heads(state)[buses]
        is_fed = heads != NO_FEEDER
        lines[is_fed] = net.line.index.to_numpy()[self.mapped.origins["row"][heads[is_fed]]]
        return pd.Series(pd.arrays.IntegerArray(lines, ~is_fed), net.bus.index, name="feeder")

    def column(self, reading: Reading, table: str, name: str, phase: str = "") -> pd.Series:
        """One result column of a table, as a Series. With load cases, the index has two levels."""
        if (phase or name in _OF_UNBALANCE) and not self.mapped.grid.is_unbalanced:
            raise InputError("The phases are not known on a balanced net. Pass unbalanced=True.")
        if table not in self._indices:
            index = self.mapped.net[table].index
            if self.cases is not None:
                levels = [index, self.cases.to_flat_index()]
                index = pd.MultiIndex.from_product(levels, names=[table, "case"])
            self._indices[table] = index
        values = GridSolution(self.mapped, reading)[table, name, phase]
        return pd.Series(values.ravel(), self._indices[table], name=name, copy=False)

    def evaluation_of(
        self, grid: Grid, state: State, read: Callable[[State], Reading]
    ) -> Evaluation:
        """Wrap a state as the `Evaluation` that a caller's objective or constraint receives."""
        return Evaluation(self, state.copy(), None, grid, read)


@total_ordering
class Evaluation:
    """One state, judged. `Problem.evaluate` makes it, and objectives and constraints receive it.

    ``a < b`` means that ``a`` is the better state. States rank by the budget of operations, then by
    the limits, the objective, the losses and the operations. A state that is not radial, leaves a
    bus unsupplied or does not converge ranks last, and its figures are infinite.

    The figures by element, the indices of reliability and the fault currents are made when read.
    On three phases, `vm_pu` is that of the lowest phase, and currents and loadings are those of the
    highest.

    Examples
    --------
    >>> from pp_reconfig import Problem, networks
    >>> problem = Problem(networks.load("baran33"), min_vm_pu=0.93)
    >>> found, best = problem.evaluate(problem.as_found), problem.evaluate([7, 9, 14, 32, 37])
    >>> found.feasible, best.feasible, best < found
    (False, True, True)
    >>> round(1e3 * best.losses_mw, 2), int(best.vm_pu.idxmin())
    (139.55, 32)
    """

    __slots__ = ("_judged", "_radial", "_read", "_reader", "_reading", "_state")

    def __init__(
        self,
        reader: StateReader,
        state: State,
        radial: bool | None,
        judged: Score | Grid,
        read: Callable[[State], Reading],
    ) -> None:
        self._reader, self._state, self._radial = reader, state, radial
        self._judged = judged  # or the grid by which to judge it, if that is ever asked
        self._read = read
        self._reading: Reading | None = None

    @property
    def state(self) -> OpenSwitches:
        """The sorted indices of the open ones among the movable switches."""
        return self._reader.switches.open_switches(self._state)

    @property
    def radial(self) -> bool:
        """Whether no loop remains that a movable switch could open, and all buses are supplied."""
        return self._reader.graph.is_radial(self._state) if self._radial is None else self._radial

    @property
    def feasible(self) -> bool:
        """Whether the state is radial, converges, and meets all limits and `max_operations`."""
        return self.radial and self._score.feasible

    @property
    def losses_mw(self) -> float:
        """The active losses of all branches. With profiles, their mean over time."""
        return self._score.losses_mw

    @property
    def objective_value(self) -> float:
        """The objective in its own unit. An objective function and a constraint read NaN."""
        return self._score.objective_value

    @property
    def violation(self) -> float:
        """The sum of the excesses over the limits, in pu or as shares of the ratings.

        An excess that switching barely touches counts as 0.0001 at most.
        """
        return self._score.violation

    @property
    def operations(self) -> int:
        """How many switches differ from the state as found."""
        return self._reader.mapped.grid.operations(self._state)

    @property
    def vm_pu(self) -> pd.Series:
        """The voltage, indexed as ``net.bus``; with profiles, by bus and case."""
        return self._reader.column(self._solved(), "bus", "vm_pu")

    @property
    def loading_percent(self) -> pd.Series:
        """The loading, indexed as ``net.line``; with profiles, by line and case."""
        return self._reader.column(self._solved(), "line", "loading_percent")

    @property
    def trafo_loading_percent(self) -> pd.Series:
        """The loading, indexed as ``net.trafo``; with profiles, by transformer and case."""
        return self._reader.column(self._solved(), "trafo", "loading_percent")

    @property
    def i_ka(self) -> pd.Series:
        """The current, indexed as ``net.line``; with profiles, by line and case."""
        return self._reader.column(self._solved(), "line", "i_ka")

    @property
    def phase_vm_pu(self) -> pd.DataFrame:
        """The voltages of a three-phase study, as `vm_pu` in the columns ``a``, ``b`` and ``c``."""
        column = partial(self._reader.column, self._solved(), "bus", "vm_pu")
        return pd.DataFrame({phase: column(phase) for phase in PHASES})

    @property
    def unbalance_percent(self) -> pd.Series:
        """The negative sequence over the positive in a three-phase study, indexed as `vm_pu`."""
        return self._reader.column(self._solved(), "bus", "unbalance_percent")

    @property
    def i_n_ka(self) -> pd.Series:
        """The current in the neutral in a three-phase study, indexed as `i_ka`."""
        return self._reader.column(self._solved(), "line", "i_n_ka")

    @property
    def ikss_ka(self) -> pd.Series:
        """The minimum fault current by bus, as from ``calc_sc(case="min", fault="2ph")``."""
        currents = self._reader.short_circuits.at(self._state, MIN_IKSS)
        return pd.Series(currents[MIN_IKSS], self._reader.mapped.net.bus.index, name="ikss_ka")

    @property
    def feeder(self) -> pd.Series:
        """By bus, the first line on its path from the source or the last transformer.

        NA before that line, and where the bus is unsupplied.
        """
        return self._reader.feeder(self._state)

    @property
    def saifi(self) -> float:
        """The interruptions of the mean customer in a year, if ties carry any load."""
        return self._reader.outages.indices(self._state)[0]

    @property
    def saidi_h(self) -> float:
        """The hours without supply of the mean customer in a year, if ties carry any load."""
        return self._reader.outages.indices(self._state)[1]

    @property
    def ens_mwh(self) -> float:
        """The energy not supplied in a year, if ties carry any load."""
        return self._reader.outages.indices(self._state)[2]

    def __lt__(self, other: Evaluation) -> bool:
        return self._score < other._score if isinstance(other, Evaluation) else NotImplemented

    def __eq__(self, other: object) -> bool:
        return self._score == other._score if isinstance(other, Evaluation) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._score)

    def __deepcopy__(self, _: object) -> Evaluation:
        """It never changes, and copying a population should not copy the net."""
        return self

    def __repr__(self) -> str:
        figures = (f"{name}={getattr(self, name):.6g}" for name in FIGURES)
        verdict = f"state={self.state}, radial={self.radial}, feasible={self.feasible}"
        return f"Evaluation({verdict}, {', '.join(figures)})"

    @property
    def _score(self) -> Score:
        if isinstance(grid := self._judged, Grid):
            reading = self._solved()
            weights = grid.case_weights if len(reading.losses_mw) > 1 else np.ones(1)
            excess, losses = reading.excess(grid).max(axis=1), float(reading.losses_mw @ weights)
            score = score_of(grid, DEFAULT, self._state, excess, losses, 0.0)
            self._judged = score._replace(objective_value=nan)
        assert isinstance(self._judged, Score)
        return self._judged

    def _solved(self) -> Reading:
        if self._reading is None:
            self._reading = self._read(self._state)
        return self._reading


FIGURES = ("losses_mw", "objective_value", "violation", "operations")
