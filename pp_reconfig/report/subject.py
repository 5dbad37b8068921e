"""The net that a report is about, and its states, each solved by `runpp`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import nan

import networkx as nx
import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, named
from pp_reconfig.grid.reading import LIMIT_TOLERANCE
from pp_reconfig.net.change import Change
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.limits import RATED, Limits
from pp_reconfig.net.powerflow import Options, merge_options
from pp_reconfig.net.results import losses_mw
from pp_reconfig.net.switches import decision
from pp_reconfig.net.topology import Topology, graph_of
from pp_reconfig.net.validate import Element, numbers, valid_copy
from pp_reconfig.net.verify import verified_copy
from pp_reconfig.net.violations import COLUMNS, UNLIMITED_PU, UNRATED_KA
from pp_reconfig.record import Record


class Subject:
    """`net` is a checked copy, as the study found it."""

    def __init__(self, net: Net, limits: Limits, options: Options) -> None:
        self.net, self.limits, self.options = net, limits, options
        self.table, self.column = decision(net)
        self._names: dict[str, dict[int, str]] = {}

    @classmethod
    def before(cls, net: Net, change: Change) -> Subject:
        return cls(change.copy_in(net, change.before), change.limits, change.options)

    @classmethod
    def recorded(cls, net: Net, record: Record | None, needed: list[Element]) -> Subject:
        work = valid_copy(net)
        table, column = decision(work)
        found = work[table][column] if record is None or record.found is None else record.found
        needed = [*needed, *((table, label) for label in found.index)]
        if absent := [(of, label) for of, label in needed if label not in work[of].index]:
            raise InputError(f"The net has no {named(absent)}. Pass the net that was studied.")
        if found.name != column:
            raise InputError("net.switch has other rows. Pass the net that was studied.")
        work[table].loc[found.index, column] = found
        if record is None:
            return cls(work, Limits(), merge_options(work, None))
        return cls(work, record.limits, record.options)

    def name(self, table: str, label: int) -> str:
        """Empty if it has none, or only its index."""
        if table not in self._names:
            names = self.net[table].get("name", pd.Series()).dropna().items()
            self._names[table] = {at: str(name) for at, name in names if str(name) != str(at)}
        return self._names[table].get(label, "")

    def names(self, table: str, labels: pd.Index | pd.Series) -> list[str]:
        return [self.name(table, label) for label in labels]

    def called(self, table: str, label: int) -> str:
        name = self.name(table, label)
        return f"{table} {label} ({name})" if name else f"{table} {label}"

    def state(self, title: str, closed: pd.Series | None = None) -> SolvedState:
        """By default, as found."""
        net = working_copy(self.net)
        if closed is not None:
            net[self.table].loc[closed.index, self.column] = closed
        return SolvedState(self, title, net, verified_copy(net, self.options))

    @cached_property
    def voltage_limits(self) -> pd.DataFrame:
        """By bus, `low` and `high`; NaN where none is set."""
        limits = dict(zip(("low", "high"), self.limits.voltage(self.net), strict=True))
        frame = pd.DataFrame(limits, self.net.bus.index)
        return frame.where((frame > UNLIMITED_PU[0]) & (frame < UNLIMITED_PU[1]))

    @cached_property
    def loading_limits(self) -> pd.Series:
        """By table and index, in percent; NaN for a line without a rating."""
        limits = {
            table: pd.Series(self.limits.loading_percent(self.net, table), self.net[table].index)
            for table in RATED
        }
        limits["line"] = limits["line"].where(numbers(self.net.line, "max_i_ka") < UNRATED_KA)
        return pd.concat(limits)


@dataclass(frozen=True)
class SolvedState:
    subject: Subject
    title: str
    net: Net
    solved: Net | None  # None if the power flow does not converge; all figures are then NaN

    @property
    def closed(self) -> pd.Series:
        return self.net[self.subject.table][self.subject.column]

    @cached_property
    def graph(self) -> nx.MultiGraph:
        return graph_of(self.net)

    @property
    def loops(self) -> int:
        return Topology(self.net).loops

    @property
    def losses_mw(self) -> float:
        return nan if self.solved is None else losses_mw(self.solved)

    @cached_property
    def vm_pu(self) -> pd.Series:
        return self._result("bus", "vm_pu")

    @cached_property
    def loading_percent(self) -> pd.Series:
        """Indexed as the subject's `loading_limits`."""
        loading = pd.concat({table: self._result(table, "loading_percent") for table in RATED})
        return loading.where(self.subject.loading_limits.notna())

    @cached_property
    def i_ka(self) -> pd.Series:
        """The same. Of a transformer, on its high-voltage side."""
        columns = zip(RATED, ("i_ka", "i_hv_ka", "i_hv_ka"), strict=True)
        return pd.concat({table: self._result(table, column) for table, column in columns})

    @cached_property
    def violated(self) -> set[Element]:
        vm, band, most = self.vm_pu, self.subject.voltage_limits, self.subject.loading_limits
        outside = np.fmax(band.low - vm, vm - band.high) > LIMIT_TOLERANCE
        overloaded = (self.loading_percent - most) / 100 > LIMIT_TOLERANCE
        return {*(("bus", bus) for bus in vm.index[outside]), *most.index[overloaded]}

    @cached_property
    def extremes(self) -> pd.DataFrame | None:
        """As `extremes_of` gives them."""
        if self.solved is None:
            return None
        vm, band, loading = self.vm_pu, self.subject.voltage_limits, self.loading_percent.dropna()
        low, high = vm.idxmin(), vm.idxmax()
        rows = {
            "lowest voltage": ("bus", low, vm[low], band.low[low]),
            "highest voltage": ("bus", high, vm[high], band.high[high]),
        }
        if len(loading):
            peak = loading.idxmax()
            rows["highest loading"] = (*peak, loading[peak], self.subject.loading_limits[peak])
        return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)

    def _result(self, table: str, column: str) -> pd.Series:
        index = self.net[table].index
        if self.solved is None or not len(index):
            return pd.Series(nan, index)
        return self.solved[f"res_{table}"][column].reindex(index).astype(float)
