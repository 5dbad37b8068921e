"""The measures on offer: which exclude each other, and the net with any of them built."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import count

import numpy as np
import pandas as pd

from pp_reconfig.errors import refuse
from pp_reconfig.grid.graph import components
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.demand import Demand
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import decision, is_ideal
from pp_reconfig.net.tables import PLANTS, RATED, Element, bus_columns, numbers
from pp_reconfig.net.wiring import Wiring
from pp_reconfig.results.construction import Construction
from pp_reconfig.studies.reinforcement.rows import AT_BUSES, Rows

SLIGHT = 1e-9
"""The share of its rating at which a transformer is as good as absent."""


class Offer:
    """A measure is the position of its row. A site holds the measures that exclude each other.

    The search works on the `whole` net, which has every new branch on offer. One that is not built
    stays open or, if it is a `twin` of an existing transformer, carries nothing.
    """

    def __init__(self, net: Net, rows: Rows) -> None:
        self.net, self.rows, self.costs = net, rows, rows.costs
        self.ends = np.zeros((len(self.costs), 2), int)
        for table, values in rows.values.items():
            found = self.net[table].reindex(rows.labels[values.index]).set_axis(values.index)
            for end, name in enumerate(bus_columns(table)[:2] * 2):
                own = np.where(rows.is_new[values.index], numbers(values, name), found[name])
                self.ends[values.index, end % 2] = own
        where = np.where(rows.is_new[:, None], np.sort(self.ends), rows.labels[:, None])
        sites = pd.DataFrame(where).assign(table=rows.tables, is_new=rows.is_new)
        self.site_of: Array = sites.groupby(list(sites), sort=False).ngroup().to_numpy()
        by_price = np.lexsort((self.costs, self.site_of))
        splits = np.flatnonzero(np.diff(self.site_of[by_price])) + 1
        self.sites = [each.tolist() for each in np.split(by_price, splits) if len(each)]
        """By site, its measures, the cheapest first."""
        self.is_branch = rows.is_new & np.isin(rows.tables, RATED)
        """By measure, whether it is a new line or transformer."""
        self.new_branches = [site[0] for site in self.sites if self.is_branch[site[0]]]
        """For each site of a new line or transformer, a measure that stands for it."""
        for first in self.new_branches:  # so that a branch points one way, whichever is built
            self.ends[self.sites[self.site_of[first]]] = self.ends[first]
        refuse(self._problems())

    @cached_property
    def layers(self) -> list[Array]:
        """The measures in groups, in each of which no two act on the same element or bus."""
        at_bus = np.isin(self.rows.tables, AT_BUSES)
        places = pd.DataFrame(
            {"at_bus": at_bus, "at": np.where(at_bus, self.ends[:, 0], self.site_of)}
        )
        layer_of = places.groupby(["at_bus", "at"]).cumcount().to_numpy()
        return [np.flatnonzero(layer_of == layer) for layer in range(layer_of.max(initial=-1) + 1)]

    @cached_property
    def places(self) -> list[Element]:
        """By measure, its branch or switch in the `whole` net, or else its bus."""
        new = {self.site_of[at]: place for at, place in self.new_rows(self.new_branches).items()}
        rows = zip(
            self.site_of, self.rows.tables, self.rows.labels, self.ends[:, 0].tolist(), strict=True
        )
        return [
            ("bus", bus) if table in AT_BUSES else new.get(site) or (table, int(label))
            for site, table, label, bus in rows
        ]

    @cached_property
    def units(self) -> dict[int, int]:
        """By measure that sets it, the number of parallel units."""
        columns = (
            values.parallel.dropna() for values in self.rows.values.values() if "parallel" in values
        )
        return {measure: int(count) for column in columns for measure, count in column.items()}

    def new_rows(self, built: Sequence[int]) -> dict[int, Element]:
        """By measure that adds a row, the table and index that it gets. They follow `built`."""
        labels = {table: count(_next_label(self.net[table])) for table in self.rows.values}
        tables = ((at, self.rows.tables[at]) for at in built if self.rows.is_new[at])
        return {at: (table, next(labels[table])) for at, table in tables}

    def ties_in(self, mapped: MappedNet) -> dict[int, int]:
        """By edge that can close only if it is built, its site."""
        ties = {
            self.places[at]: int(self.site_of[at])
            for at in self.new_branches
            if not self.is_twin(at)
        }
        edges = enumerate(mapped.branches if ties else ())
        return {
            at: ties[branch] for at, branch in edges if branch in ties and mapped.grid.closable[at]
        }

    def new_buses(self, measure: int) -> list[int]:
        """The ends of a new branch that no switching reaches."""
        return [bus for bus in self.ends[measure].tolist() if self._islands[bus] >= 0]

    def is_twin(self, measure: int) -> bool:
        """Whether it is a new transformer beside one in service, and so runs in parallel."""
        return self.rows.tables[measure] == "trafo" and len(self._beside(measure)) > 0

    def _beside(self, measure: int) -> pd.DataFrame:
        """The transformers in service between the busbars of a new one."""
        trafo = self.net.trafo
        ends = trafo[["hv_bus", "lv_bus"]].apply(lambda buses: buses.map(self._busbars))
        return trafo[
            trafo.in_service & (ends == self._busbars[self.ends[measure]].tolist()).all(axis=1)
        ]

    def whole(self, built: Iterable[int]) -> Net:
        """The net with every new branch on offer, and the other measures of `built`."""
        chosen = {self.site_of[measure]: measure for measure in built}
        idle = [first for first in self.new_branches if self.site_of[first] not in chosen]
        branches = [chosen.pop(self.site_of[first], first) for first in self.new_branches]
        net = working_copy(self.construction([*branches, *chosen.values()]).built(self.net))
        for measure in idle:
            table, label = self.places[measure]
            if "switching_h" in net.switch:
                net.switch.loc[self.switches_of(net, (table, label)), "switching_h"] = np.inf
            if self.is_twin(measure):
                net.trafo.loc[label, ["sn_mva", "pfe_kw"]] *= SLIGHT
                net.trafo.loc[label, "df"] /= SLIGHT
        return net

    @staticmethod
    def switches_of(net: Net, branch: Element) -> pd.Index:
        is_on = (net.switch.et == branch[0][0]) & (net.switch.element == branch[1])
        return net.switch.index[is_on]

    def construction(self, measures: Sequence[int]) -> Construction:
        """New rows get their indices in the order of `measures`."""
        net, rows, changed, added = self.net, self.rows, {}, {}
        built = np.array(measures, int)
        branches = built[self.is_branch[built]]
        is_closed = dict(zip(branches.tolist(), self._built_closed(branches), strict=True))
        switches = []
        for table, values in rows.values.items():
            own = built[rows.tables[built] == table]
            if len(old := own[~rows.is_new[own]]):
                cells = values.loc[old].dropna(axis=1, how="all")
                changed[table] = cells.set_axis(rows.labels[old].astype(int))
            if len(new := own[rows.is_new[own]]):
                cells = values.loc[new].set_axis(_next_label(net[table]) + np.arange(len(new)))
                cells[list(bus_columns(table))] = self.ends[new, : len(bus_columns(table))]
                if table in RATED:
                    hours = numbers(cells, "switching_h")
                    switches += [
                        (measure, bus, label, table[0], is_closed[measure], own_h)
                        for measure, label, own_h in zip(new, cells.index, hours, strict=True)
                        for bus in self.ends[measure]
                    ]
                    if net.switch.empty:
                        cells["in_service"] = [is_closed[measure] for measure in new]
                added[table] = cells.drop(columns="switching_h", errors="ignore").dropna(
                    axis=1, how="all"
                )
        if switches and not net.switch.empty:
            added["switch"] = self._new_switches(switches)
        return Construction.of(net, changed, added)

    def _new_switches(self, rows: Sequence[tuple[object, ...]]) -> pd.DataFrame:
        """Unless its measure says, a new switch is as slow as the slowest of the net."""
        columns = ["measure", "bus", "element", "et", "closed", "switching_h"]
        index = _next_label(self.net.switch) + np.arange(len(rows))
        switches, hours = (
            pd.DataFrame(rows, index, columns),
            numbers(self.net.switch, "switching_h"),
        )
        if len(hours := hours[np.isfinite(hours)]):
            switches["switching_h"] = switches.switching_h.fillna(hours.max())
        return switches.drop(columns="measure").dropna(axis=1, how="all").assign(z_ohm=0.0)

    def _built_closed(self, branches: Array) -> list[bool]:
        """New branches are built open, but for twins, and for the first that reaches a new bus."""
        if not len(branches):
            return []
        islands, closed = self._islands.copy(), []
        for measure in branches.tolist():
            first, second = islands[self.ends[measure]]
            islands[islands == second] = first
            closed.append(bool(first != second) or self.is_twin(measure))
        return closed

    @cached_property
    def _islands(self) -> pd.Series:
        """By bus, a number that it shares with those that switching can join it to."""
        wiring = Wiring(self.net)
        islands = wiring.islands(np.ones(wiring.rows, bool))
        islands[islands == islands[wiring.upstream]] = -1
        return pd.Series(islands[wiring.of_bus], self.net.bus.index)

    @cached_property
    def _busbars(self) -> pd.Series:
        net = self.net
        couplers = net.switch[is_ideal(net) & net.switch.closed][["bus", "element"]].to_numpy()
        pairs = net.bus.index.get_indexer(couplers.ravel()).reshape(-1, 2)
        return pd.Series(components(len(net.bus), pairs), net.bus.index)

    def _problems(self) -> Iterable[str]:
        """A new bus gets connected whatever it costs, so it must have something to connect."""
        if not self.new_branches:
            return
        net, rows, islands = self.net, self.rows, self._islands
        is_used = Demand(net, None).has_consumer | net.bus.index.isin(
            np.concatenate([net[table].bus for table in PLANTS])
        )
        is_idle = ~islands.isin([-1, *islands[is_used]]) | ~net.bus.in_service
        if (wrong := self.is_branch & np.isin(self.ends, net.bus.index[is_idle]).any(axis=1)).any():
            yield (
                f"measures, {rows.names(wrong)}: it ends at a bus that is out of service, or has "
                "no supply, load or plant. Offer each route as one line between buses in use."
            )
        new = np.flatnonzero(self.is_branch & (rows.tables == "trafo")).tolist()
        lone = [at for at in new if not self.is_twin(at)]
        for at in sorted(set(new) - set(lone)):
            other = self._beside(at).shift_degree
            if (rows.values["trafo"].shift_degree[at] - other.iloc[0]) % 360:
                yield (
                    f"measures, {rows.names([at])}: it cannot run in parallel with trafo "
                    f"{other.index[0]}, whose shift_degree is {other.iloc[0]:g}. Give it the same."
                )
        if lone and decision(net)[0] == "line":
            yield (
                f"measures, {rows.names(lone)}: a new substation needs switches, and the net has "
                "none. Call add_switches(net) first."
            )


def _next_label(frame: pd.DataFrame) -> int:
    return int(frame.index.max()) + 1 if len(frame) else 0
