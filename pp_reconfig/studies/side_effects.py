"""The side effects of an answer on reliability and on fault currents."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.flows.fault_currents import AGREEMENT, FaultCurrents, hold_to_calc_sc
from pp_reconfig.grid.model import Array, State
from pp_reconfig.limits.kind import kind_of
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import nearest_fault_limits
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.faults.rates import has_fault_data
from pp_reconfig.net.faults.short_circuit_data import has_short_circuit_data
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.results.summary import change_in
from pp_reconfig.short_circuit.circuit import LEAST
from pp_reconfig.solver.evaluation import Terms

Rows = Iterator[tuple[str, str]]


def side_effect_rows(
    found: Terms, terms: Terms, states: Sequence[State], supplied: Array | bool = True
) -> dict[str, str]:
    """The summary's rows on reliability and fault currents, wherever the net has the data.

    Of several states, the worst counts. Only the buses count that are supplied both as found and
    now.
    """
    rows: dict[str, str] = {}
    net, buses = found.mapped.net, found.mapped.supplied & supplied
    is_part = (buses != (found.mapped.supplied | terms.mapped.supplied)).any()
    if has_fault_data(net) and demand_mw(net)[buses].any():
        rows.update(_outages(found, terms, states, buses))
    if has_short_circuit_data(net, LEAST) and buses.any():
        try:
            rows.update(_least_currents(found, terms, states, buses))
        except InputError as error:  # nobody has asked, so it must not cost the answer
            rows["Fault current"] = f"not known: {error}"
    scope = ", at worst" * (len(states) > 1) + ", of what is supplied before and after" * int(
        is_part
    )
    rows |= {label: rows[label] + scope for label in rows if label != "Falls most"}
    return rows | dict(_nearest_limits(terms.mapped, states))


def _outages(found: Terms, terms: Terms, states: Sequence[State], buses: Array) -> Rows:
    saifi, saidi_h, _ = found.outages.indices(found.mapped.grid.found, buses)
    worst = np.max([terms.outages.indices(state, buses) for state in states], axis=0)
    if np.isfinite([saidi_h, *worst]).all():  # else it has no customer
        yield "SAIDI", f"{change_in(saidi_h, worst[1], 3, 'h')}, if ties carry any load"
        yield "SAIFI", change_in(saifi, worst[0], 3, "a year")


def _least_currents(found: Terms, terms: Terms, states: Sequence[State], among: Array) -> Rows:
    first = found.short_circuits.at(found.mapped.grid.found, LEAST)
    later = [terms.short_circuits.at(state, LEAST) for state in states]
    if not hold_to_calc_sc([first, min(later, key=lambda currents: currents[LEAST][among].min())]):
        hold_to_calc_sc(later)
    before, after = first[LEAST][among], np.min([of[LEAST][among] for of in later], axis=0)
    buses, kept = found.mapped.net.bus.index[among], after / before
    where = f"at bus {buses[after.argmin()]}"
    where += ", with the plants off" * bool(terms.mapped.fault_networks.machines_off)
    yield "Fault current", f"least {change_in(before.min(), after.min(), 3, 'kA')}, {where}"
    at = kept.argmin()
    loss = f"at bus {buses[at]}, {change_in(before[at], after[at], 3, 'kA')}"
    if kept[at] < 1 - AGREEMENT:
        yield "Falls most", loss


def _nearest_limits(mapped: MappedNet, states: Sequence[State]) -> Rows:
    if circuit := mapped.grid.circuit:
        currents = [FaultCurrents(mapped, circuit, state) for state in states]
        values = np.column_stack([of.watched for of in currents])
        for heading, row in nearest_fault_limits(judge_of(mapped).on_faults, values).iterrows():
            value, limit = map(kind_of(row).quantity, (row.value, row.limit))
            yield heading, f"{row.element} {row['index']} at {value} (limit {limit})"
