"""What pandapower finds with grown power, and the limit that binds, in words."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.evaluator import joined, reading_of, readings_of
from pp_reconfig.net.growth import Growth
from pp_reconfig.net.limits import quantity
from pp_reconfig.net.powerflow import unmodelled
from pp_reconfig.net.stack import Variant, side_by_side
from pp_reconfig.net.switches import decision
from pp_reconfig.net.verify import verified_copy
from pp_reconfig.net.violations import elements_of, limits_of
from pp_reconfig.search.growth.ramp import COLLAPSE, NO_LIMIT, Ramp

BUSES_AT_ONCE = 17_000
_MEASURES = {"bus": "voltage", "ext_grid": "supply"}


def ramp_by_runpp(growth: Growth, grid: Grid) -> Ramp:
    return Ramp(grid, partial(_read, growth, grid), is_slow=True)


def _read(growth: Growth, grid: Grid, states: State, questions: Array, factors: Array) -> Reading:
    """A `Reader` that also takes a row of states, one for each question that there is."""
    net, controls, variants = growth.net, growth.mapped.controls, []
    for (question, factor), case in product(zip(questions, factors, strict=True), grid.cases):
        closed = controls.closed(states if states.ndim == 1 else states[question])
        loads = growth.profiles.case(net, case) if growth.profiles else {}
        variants.append({decision(net): closed, **loads, **growth.variant(question, factor)})
    size = 1 if unmodelled(net, growth.mapped.options) else 1 + BUSES_AT_ONCE // len(net.bus)
    batches = (variants[at : at + size] for at in range(0, len(variants), size))
    return joined([reading for batch in batches for reading in _readings(growth, batch)])


def _readings(growth: Growth, variants: list[Variant]) -> list[Reading]:
    """One that does not converge spoils the `runpp` of all, so halve them until it is alone."""
    mapped, stacked = growth.mapped, side_by_side(growth.net, variants)
    if len(variants) == 1:
        return [reading_of(mapped, verified_copy(stacked, mapped.options))]
    try:
        if solved := verified_copy(stacked, mapped.options):
            return readings_of([mapped] * len(variants), solved)
    except InputError:  # an option with a value for each bus does not fit the copies
        pass
    half = len(variants) // 2
    return _readings(growth, variants[:half]) + _readings(growth, variants[half:])


def limits_in_words(growth: Growth, reaches: Array) -> list[str]:
    """What ends each `REACH`."""
    mapped, limits = growth.mapped, np.maximum(0, reaches["limit"])
    lowest, highest = (limits_of(mapped.grid, field)[limits] for field in ("min_vm", "max_vm"))
    values = np.where(reaches["upper"], highest, lowest)
    rows = zip(reaches, *elements_of(mapped, limits), values, strict=True)
    return [_in_words(growth, *row) for row in rows]


def _in_words(growth: Growth, reach: Any, table: str, label: int, value: float) -> str:
    if reach["limit"] == NO_LIMIT:
        return "no limit"
    when = f" in case {growth.profiles.labels[reach['case']]}" if growth.profiles else ""
    if reach["limit"] == COLLAPSE:
        return f"voltage collapse{when}"
    bound = f"at {'most' if reach['upper'] else 'least'} {quantity(table, value)}"
    bound += ", already broken" * bool(reach["already_broken"])
    return f"{_MEASURES.get(table, 'loading')} of {table} {label} ({bound}){when}"
