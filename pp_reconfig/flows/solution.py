"""A solved state in the net's own terms, whichever power flow has solved it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from pp_reconfig.flows.fault_currents import FaultCurrents, ShortCircuits, SwitchedShortCircuits
from pp_reconfig.flows.phase_results import phase_views
from pp_reconfig.flows.results import angles_across_degree, losses_mw, switch_currents_ka
from pp_reconfig.flows.verify import verified_copy
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import PHASES
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.convert import VAST_KA
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.model.sources import SUPPLIES
from pp_reconfig.net.options import Options
from pp_reconfig.net.tables import numbers


class Solution(ABC):
    """`solution[table, column]` is a column of pandapower's results, by row and load case.

    Every power flow gives `vm_pu` of buses, `loading_percent` of branches, `i_ka` of lines and of
    rated switches, and the power of limited sources. All are NaN without convergence.

    On three phases, `solution[table, column, phase]` is that of one phase. Without a phase it is
    the lowest voltage, or the highest current. There are also `unbalance_percent` and `i_n_ka`.
    """

    net: Net
    losses_mw: Array
    fault_currents: Callable[[int], FaultCurrents]
    """Gives the state's `FaultCurrents` that hold the figure asked for."""

    def fault_figures(self, figure: int) -> Array:
        """A fault figure by bus or switch, and load case. NaN without convergence."""
        return np.where(
            np.isnan(self.losses_mw), np.nan, self.fault_currents(figure)[figure][:, None]
        )

    def __getitem__(self, key: tuple[str, ...]) -> Array:
        table, column, phase = (*key, "")[:3]
        values = self.by_phase(table, column)
        if phase or len(values) == 1:
            return values[PHASES.index(phase) if phase else 0]
        worst = np.min if column == "vm_pu" else np.mean if column[0] in "pq" else np.max
        return worst(values, axis=0)

    @abstractmethod
    def by_phase(self, table: str, column: str) -> Array:
        """A result column by phase, row and case. A power is that of three such phases."""

    @abstractmethod
    def angles_degree(self) -> Array:
        """By row of the decision table, how far the voltages on its sides differ in phase."""


class RunppSolution(Solution):
    def __init__(self, net: Net, solved: Net | None) -> None:
        self.net, self._solved = net, solved
        self.fault_currents = cache(SwitchedShortCircuits(net).as_found)

    @cached_property
    def losses_mw(self) -> Array:  # type: ignore[override]
        return np.array([np.nan if self._solved is None else losses_mw(self._solved)])

    @classmethod
    def of(cls, net: Net, options: Options) -> RunppSolution:
        return cls(net, verified_copy(net, options))

    def by_phase(self, table: str, column: str) -> Array:
        if self._solved is None or self.net[table].empty:
            return np.full((len(PHASES), len(self.net[table]), 1), np.nan)
        if (table, column) == ("switch", "i_ka"):
            return self._switch_ka[..., None]
        views = phase_views(self._solved)
        return np.array([numbers(view[f"res_{table}"], column) for view in views])[..., None]

    def angles_degree(self) -> Array:
        if self._solved is None:
            return np.full(len(self.net.switch) or len(self.net.line), np.nan)
        return np.max([*map(angles_across_degree, phase_views(self._solved))], axis=0)

    @cached_property
    def _switch_ka(self) -> Array:
        return np.array([*map(switch_currents_ka, phase_views(self._solved))])


class GridSolution(Solution):
    """A `Reading` of a grid, by the rows of the net's tables.

    `voltage` is complex, by node. Only the angles need it. `solved` is the net behind a reading
    by `runpp`.
    """

    def __init__(
        self, mapped: MappedNet, reading: Reading, voltage: Array | None = None, solved: Net = None
    ) -> None:
        self.mapped, self.reading, self._voltage, self.solved = mapped, reading, voltage, solved
        self.net, self.losses_mw = mapped.net, reading.losses_mw
        self.fault_currents = partial(ShortCircuits(mapped).at, reading.state)

    def by_phase(self, table: str, column: str) -> Array:
        phases = range(len(self.mapped.grid.phases))
        values = np.array([self._by_row(table, column, phase) for phase in phases])
        values[..., np.isnan(self.losses_mw)] = np.nan
        return values

    def angles_degree(self) -> Array:
        """By row of the decision table, the angle between the voltages on its two sides.

        An open end has about the voltage of the other end.
        """
        assert self._voltage is not None
        edges = self.mapped.grid.edges[self.mapped.controls.edge]
        near, far = self._voltage[edges["nodes"]].T
        return np.abs(np.angle(near / edges["tap"] / far, deg=True))

    def _by_row(self, table: str, column: str, phase: int) -> Array:
        net, mapped, reading = self.net, self.mapped, self.reading
        vm, loading, switch_loading = (
            values.reshape(len(mapped.grid.phases), -1, values.shape[1])[phase]
            for values in (reading.vm, reading.loading, reading.switch_loading)
        )
        by_row = np.full((len(net[table]), len(self.losses_mw)), np.nan)
        match table, column:
            case "bus", "vm_pu" | "unbalance_percent":
                buses = mapped.grid.nodes["is_bus"]
                by_node = vm if column == "vm_pu" else 100 * reading.unbalance
                by_row[mapped.bus_of[buses]] = by_node[buses]
            case "line" | "trafo" | "trafo3w", "loading_percent":
                by_row[:], edges = 0.0, mapped.origins["table"] == table
                np.fmax.at(by_row, mapped.origins["row"][edges], 100 * loading[edges])
                if table == "line":
                    by_row[mapped.rated_ka == VAST_KA] = 0.0
            case "line", "i_ka":
                by_row[:], edges = 0.0, mapped.origins["table"] == table
                rows = mapped.origins["row"][edges]
                by_row[rows] = loading[edges] * mapped.rated_ka[rows, None]
            case "line", "i_n_ka":
                by_row[:], edges = 0.0, mapped.origins["table"] == table
                by_row[mapped.origins["row"][edges]] = reading.neutral_ka[edges]
            case "switch", "i_ka":
                in_ka = metered_ka(net)[mapped.switch_of, None]
                by_row[mapped.switch_of] = switch_loading * in_ka
            case "ext_grid" | "gen", "p_mw" | "q_mvar":
                earlier = SUPPLIES[: SUPPLIES.index((table, column))]
                rows = mapped.source_of - sum(len(net[source]) for source, _ in earlier)
                own = (rows >= 0) & (rows < len(by_row))
                by_row[rows[own]] = reading.supply[own]
            case "bus_dc" | "line_dc", _:  # which the sweep does not model
                if self.solved:
                    by_row[:, 0] = numbers(self.solved[f"res_{table}"], column)
            case _:
                raise KeyError(f"the sweep gives no {column} of a {table}")
        return by_row


def metered_ka(net: Net) -> Array:
    """By switch, the current at which a `Reading` has a loading of 1."""
    return np.nan_to_num(numbers(net.switch, "in_ka"), nan=1.0, posinf=1.0)
