"""What pandapower finds with grown power, and the limit that binds, in words."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.evaluator import joined, readings_of
from pp_reconfig.net.growth import Growth
from pp_reconfig.net.limits import quantity
from pp_reconfig.net.stack import Variant, in_stacks, side_by_side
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
    net, mapped, variants = growth.net, growth.mapped, []
    for (question, factor), case in product(zip(questions, factors, strict=True), grid.cases):
        closed = mapped.controls.closed(states if states.ndim == 1 else states[question])
        loads = growth.profiles.case(net, case) if growth.profiles else {}
        variants.append({decision(net): closed, **loads, **growth.variant(question, factor)})

    def together(stack: list[Variant]) -> list[Reading] | None:
        solved = verified_copy(side_by_side(net, stack), mapped.options)
        return None if solved is None else readings_of([mapped] * len(stack), solved)

    def alone(variant: Variant) -> Reading:
        return (together([variant]) or [Reading.unsolved(mapped.grid)])[0]

    return joined(list(in_stacks(variants, mapped, BUSES_AT_ONCE, together, alone)))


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
