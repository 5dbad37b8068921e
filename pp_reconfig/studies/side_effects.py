"""What an answer does besides: to the reliability, and to the fault currents."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.flows.fault_currents import AGREEMENT, FaultCurrents, hold_to_calc_sc
from pp_reconfig.grid.model import Array, State
from pp_reconfig.limits.kind import kind_of
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import nearest_fault_limits
from pp_reconfig.net.faults.rates import has_fault_data
from pp_reconfig.net.faults.short_circuit_data import has_short_circuit_data
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.results.summary import change_in
from pp_reconfig.short_circuit.circuit import LEAST
from pp_reconfig.solver.evaluation import Terms

Rows = Iterator[tuple[str, str]]


def side_effect_rows(found: Terms, terms: Terms, states: Sequence[State]) -> dict[str, str]:
    """For the summary, wherever the net has the data. Of several states, the worst counts."""
    rows: dict[str, str] = {}
    if has_fault_data(found.mapped.net):
        rows.update(_outages(found, terms, states))
    if has_short_circuit_data(found.mapped.net, LEAST):
        try:
            rows.update(_least_currents(found, terms, states))
        except InputError as error:  # nobody has asked, so it must not cost the answer
            rows["Fault current"] = f"not known: {error}"
    if len(states) > 1:
        rows |= {label: f"{rows[label]}, at worst" for label in rows if label != "Falls most"}
    return rows | dict(_nearest_limits(terms.mapped, states))


def _outages(found: Terms, terms: Terms, states: Sequence[State]) -> Rows:
    saifi, saidi_h, _ = found.outages.indices(found.mapped.grid.found)
    worst = np.max([terms.outages.indices(state) for state in states], axis=0)
    if np.isfinite([saidi_h, *worst]).all():  # else it has no customer
        yield "SAIDI", change_in(saidi_h, worst[1], 3, "h")
        yield "SAIFI", change_in(saifi, worst[0], 3, "a year")


def _least_currents(found: Terms, terms: Terms, states: Sequence[State]) -> Rows:
    first = found.short_circuits.at(found.mapped.grid.found, LEAST)
    later = [terms.short_circuits.at(state, LEAST) for state in states]
    if not hold_to_calc_sc([first, min(later, key=lambda currents: _least(currents[LEAST]))]):
        hold_to_calc_sc(later)
    before, after = first[LEAST], np.fmin.reduce([currents[LEAST] for currents in later])
    buses, kept = found.mapped.net.bus.index, np.nan_to_num(after / before, nan=1.0)
    where = f"at bus {buses[np.nanargmin(after)]}"
    where += ", with the plants off" * bool(terms.mapped.fault_networks.machines_off)
    yield "Fault current", f"least {change_in(_least(before), _least(after), 3, 'kA')}, {where}"
    at = kept.argmin()
    loss = f"at bus {buses[at]}, {change_in(before[at], after[at], 3, 'kA')}"
    yield "Falls most", loss if kept[at] < 1 - AGREEMENT else "at no bus"


def _least(currents: Array) -> float:
    return float(np.nanmin(currents))


def _nearest_limits(mapped: MappedNet, states: Sequence[State]) -> Rows:
    if circuit := mapped.grid.circuit:
        currents = [FaultCurrents(mapped, circuit, state) for state in states]
        if not mapped.fault_networks.are_exact:
            hold_to_calc_sc(currents)
        values = np.column_stack([of.watched for of in currents])
        for heading, row in nearest_fault_limits(judge_of(mapped).on_faults, values).iterrows():
            value, limit = map(kind_of(row).quantity, (row.value, row.limit))
            yield heading, f"{row.element} {row['index']} at {value} (limit {limit})"
