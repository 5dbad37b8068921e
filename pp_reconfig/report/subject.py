"""The net that a report is about, and its states, each solved by `runpp`."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import isnan, nan

import networkx as nx
import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, named
from pp_reconfig.flows.solution import RunppSolution, Solution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.judge import Judge
from pp_reconfig.limits.loading import is_rated, most_percent
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.limits.violations import extremes_of, nearest_fault_limits
from pp_reconfig.limits.voltage import UNLIMITED_PU, voltage_band
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.copies import Net, Variant, varied
from pp_reconfig.net.faults.rates import StateOutages, has_fault_data
from pp_reconfig.net.faults.short_circuit_data import has_short_circuit_data
from pp_reconfig.net.options import UNBALANCED, Options, merge_options, phases_in
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import RATED, Element
from pp_reconfig.net.topology import Topology, graph_of
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.change import Change
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.recommendation import Recommendation
from pp_reconfig.results.record import Record
from pp_reconfig.results.since import switching_since, tapped_since
from pp_reconfig.short_circuit.circuit import MIN_IKSS


class Subject:
    """The net that a report is about. `net` is a checked copy, as the study found it."""

    def __init__(
        self, net: Net, limits: Overrides, options: Options, record: Record | None
    ) -> None:
        self.net, self.limits, self.options, self.record = net, limits, options, record
        self.given = self.found = net
        """Where `net` is reinforced, `given` lacks the new rows, and `found` has them idle."""
        self.table, self.column = decision(net)
        self._names: dict[str, dict[int, str]] = {}
        self.case: Variant = {}
        self.loads = "the net's own loads"
        """In words, the `case` in which its states are solved."""
        self.switched_since = ""
        """The warning, if the user's net is in no state that the study knows."""

    @classmethod
    def before(cls, net: Net, result: Recommendation) -> Subject:
        change = result._change
        subject = cls(change.copy_in(net, "before"), change.limits, change.options, result._record)
        if change.construction:
            subject.found = change.construction.idle(subject.net)
            subject.given = change.construction.removed(subject.net)
        if change.is_timed and change.loads:
            cases = Profiles(change.loads, np.zeros(0))
            subject.case, subject.loads = cases.case(subject.net, 0), f"the loads{cases.when(0)}"
        return subject

    @classmethod
    def recorded(cls, net: Net, record: Record | None, needed: list[Element]) -> Subject:
        work = valid_copy(net)
        table, column = decision(work)
        found = work[table][column] if record is None or record.found is None else record.found
        needed = [*needed, *((table, label) for label in found.index)]
        if absent := [
            (element, label) for element, label in needed if label not in work[element].index
        ]:
            raise InputError(f"The net has no {named(absent)}. Pass the net that was studied.")
        if found.name != column:
            raise InputError("net.switch has other rows. Pass the net that was studied.")
        if record:
            record.refuse_another_net(work)
        work[table].loc[found.index, column] = found
        if record is None:
            return cls(work, Overrides(), merge_options(work, None), None)
        return cls(work, record.limits, record.options, record)

    @property
    def is_unbalanced(self) -> bool:
        return bool(self.options.get(UNBALANCED))

    def check_state(self, net: Net, *answers: pd.Series) -> None:
        self.switched_since = switching_since(net, [self.net[self.table][self.column], *answers])

    def check_taps(self, net: Net, change: Change, known: Array | None = None) -> None:
        self.switched_since = self.switched_since or tapped_since(net, change.taps, known)

    def name(self, table: str, label: int) -> str:
        """An element's name. Empty if it has none, or if the name is only its index."""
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
        """Solve the net with its switches as in `closed`: by default, as found."""
        net = varied(self.found, self.case)
        if closed is not None:
            net[self.table].loc[closed.index, self.column] = closed
        return SolvedState(self, title, net, RunppSolution.of(net, self.options))

    def after(self, title: str, change: Change) -> SolvedState:
        net = change.copy_in(varied(self.net, self.case) if self.case else self.net, "after")
        return SolvedState(self, title, net, RunppSolution.of(net, self.options))

    @cached_property
    def judge(self) -> Judge:
        return Judge.of(self.net, self.limits, self.options)

    @cached_property
    def voltage_limits(self) -> pd.DataFrame:
        """By bus, the voltage limits `low` and `high`; NaN where none is set."""
        limits = dict(zip(("low", "high"), voltage_band(self.net, self.limits), strict=True))
        frame = pd.DataFrame(limits, self.net.bus.index)
        return frame.where((frame > UNLIMITED_PU[0]) & (frame < UNLIMITED_PU[1]))

    @cached_property
    def loading_limits(self) -> pd.Series:
        """By table and index, the loading limit in percent; NaN for a line without a rating."""
        limits = {
            table: pd.Series(most_percent(self.net, self.limits, table), self.net[table].index)
            for table in RATED
        }
        limits["line"] = limits["line"].where(is_rated(self.net))
        return pd.concat(limits)


@dataclass(frozen=True)
class SolvedState:
    subject: Subject
    title: str
    net: Net
    solution: Solution

    @property
    def converged(self) -> bool:
        return not isnan(self.solution.losses_mw[0])

    @property
    def closed(self) -> pd.Series:
        return self.net[self.subject.table][self.subject.column]

    @cached_property
    def graph(self) -> nx.MultiGraph:
        return graph_of(self.net)

    @property
    def loops(self) -> int:
        return Topology(self.net).loops

    @cached_property
    def vm_pu(self) -> pd.Series:
        return self.result("bus", "vm_pu")

    @cached_property
    def by_phase(self) -> dict[str, pd.Series]:
        """By phase, the buses' `vm_pu`. A balanced net has one phase, without a name."""
        phases = phases_in(self.subject.options)
        return {phase: self.result("bus", "vm_pu", phase) for phase in phases}

    @cached_property
    def loading_percent(self) -> pd.Series:
        """The loading of each branch, indexed by table and index as `Subject.loading_limits`."""
        loading = pd.concat({table: self.result(table, "loading_percent") for table in RATED})
        return loading.where(self.subject.loading_limits.notna())

    @cached_property
    def i_ka(self) -> pd.Series:
        """Each branch's current, by table and index; a transformer's on its high-voltage side."""
        columns = zip(RATED, ("i_ka", "i_hv_ka", "i_hv_ka"), strict=True)
        return pd.concat({table: self.result(table, column) for table, column in columns})

    @cached_property
    def figures(self) -> Figures:
        """At the subject's loads."""
        net, judge = self.net, self.subject.judge
        values, currents = judge.values(self.solution), None
        with suppress(InputError):  # the summary says why
            if has_short_circuit_data(net, MIN_IKSS):
                currents = pd.Series(
                    self.solution.fault_currents(MIN_IKSS)[MIN_IKSS], net.bus.index
                )
        saifi, saidi_h, _ = StateOutages(net).indices() if has_fault_data(net) else (nan,) * 3
        return Figures(
            losses_mw=float(self.solution.losses_mw[0]),
            violations=judge.violations(values).drop(columns="case"),
            extremes=extremes_of(net, judge, values) if self.converged else None,
            saifi=saifi,
            saidi_h=saidi_h,
            min_ikss_ka=currents,
            nearest_fault_limits=nearest_fault_limits(judge.on_faults, self.fault_values),
        )

    @cached_property
    def violated(self) -> set[Element]:
        violations = self.figures.violations
        return set(zip(violations.element, violations["index"], strict=True))

    @cached_property
    def fault_values(self) -> Array:
        """By limit on a fault figure, the value of that figure in this state."""
        return self.subject.judge.on_faults.values(self.solution)

    def result(self, table: str, column: str, phase: str = "") -> pd.Series:
        return pd.Series(self.solution[table, column, phase][:, 0], self.net[table].index)
