"""The side effects of an answer on reliability and on fault currents."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError
from pp_reconfig.flows.fault_currents import FaultCurrents, hold_to_calc_sc
from pp_reconfig.grid.model import Array, State
from pp_reconfig.limits.placing import judge_of
from pp_reconfig.limits.violations import nearest_fault_limits
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.faults.rates import has_fault_data
from pp_reconfig.net.faults.short_circuit_data import has_short_circuit_data
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.results.figures import Figures
from pp_reconfig.short_circuit.circuit import MIN_IKSS
from pp_reconfig.solver.evaluation import StateReader


def with_side_effects(
    before: Figures,
    after: Figures,
    found: StateReader,
    answer: StateReader,
    states: Sequence[State],
    supplied: Array | bool = True,
) -> tuple[Figures, Figures]:
    """Add the indices and the fault currents to both figures, wherever the net has the data.

    Of several states, the worst counts. Only the buses count that are supplied both before and
    after.
    """
    net, buses = found.mapped.net, found.mapped.supplied & supplied
    if has_fault_data(net) and demand_mw(net)[buses].any():
        first = found.outages.indices(found.mapped.grid.found, buses)
        worst = np.max([answer.outages.indices(state, buses) for state in states], axis=0)
        before = replace(before, saifi=float(first[0]), saidi_h=float(first[1]))
        after = replace(after, saifi=float(worst[0]), saidi_h=float(worst[1]))
    if has_short_circuit_data(net, MIN_IKSS) and buses.any():
        try:
            first, worst = _minimum_currents(found, answer, states, buses)
        except InputError as error:  # nobody has asked, so it must not cost the answer
            after = replace(after, short_circuit_problem=str(error))
        else:
            is_off = bool(answer.mapped.fault_networks.machines_off)
            before = replace(before, min_ikss_ka=first)
            after = replace(after, min_ikss_ka=worst, has_machines_off=is_off)
    return before, replace(
        after,
        nearest_fault_limits=_nearest_limits(answer.mapped, states),
        is_worst_of_several=len(states) > 1,
        is_partial=bool((buses != (found.mapped.supplied | answer.mapped.supplied)).any()),
    )


def _minimum_currents(
    found: StateReader, answer: StateReader, states: Sequence[State], among: Array
) -> tuple[pd.Series, pd.Series]:
    first = found.short_circuits.at(found.mapped.grid.found, MIN_IKSS)
    later = [answer.short_circuits.at(state, MIN_IKSS) for state in states]
    if not hold_to_calc_sc(
        [first, min(later, key=lambda currents: currents[MIN_IKSS][among].min())]
    ):
        hold_to_calc_sc(later)
    worst = np.min([currents[MIN_IKSS][among] for currents in later], axis=0)
    buses = found.mapped.net.bus.index[among]
    return pd.Series(first[MIN_IKSS][among], buses), pd.Series(worst, buses)


def _nearest_limits(mapped: MappedNet, states: Sequence[State]) -> pd.DataFrame | None:
    if not (circuit := mapped.grid.circuit):
        return None
    values = np.column_stack([FaultCurrents(mapped, circuit, state).watched for state in states])
    return nearest_fault_limits(judge_of(mapped).on_faults, values)
