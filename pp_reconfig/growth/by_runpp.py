"""What pandapower finds with grown power, and the limit that binds, in words."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

from pp_reconfig.flows.readings import read_together
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.growth.power import Growth
from pp_reconfig.growth.ramp import COLLAPSE, NO_LIMIT, Ramp


def ramp_by_runpp(growth: Growth, grid: Grid) -> Ramp:
    return Ramp(grid, partial(_read, growth, grid), is_slow=True)


def _read(growth: Growth, grid: Grid, states: State, questions: Array, factors: Array) -> Reading:
    """A `Reader` that also takes a row of states, one for each question that there is."""
    mapped = replace(growth.mapped, net=growth.net)
    settings = (
        (
            mapped,
            states if states.ndim == 1 else states[question],
            growth.loads(question, factor, case),
        )
        for (question, factor), case in product(zip(questions, factors, strict=True), grid.cases)
    )
    return read_together(settings, mapped)


def limits_in_words(growth: Growth, reaches: Array) -> list[str]:
    """What ends each `REACH`."""
    return [_in_words(growth, reach) for reach in reaches]


def _in_words(growth: Growth, reach: Any) -> str:
    if reach["limit"] == NO_LIMIT:
        return "no limit"
    when = f" in case {growth.profiles.labels[reach['case']]}" if growth.profiles else ""
    if reach["limit"] == COLLAPSE:
        return f"voltage collapse{when}"
    grid, (kind, table, _, label) = growth.mapped.grid, growth.mapped.names[reach["limit"]]
    if reach["by_rise"]:
        return f"voltage rise of bus {label} (at most {kind.quantity(grid.max_rise)}){when}"
    side, word = ("high", "most") if reach["upper"] else ("low", "least")
    bound = f"at {word} {kind.quantity(kind.shown * grid.limits[side][reach['limit']])}"
    return kind.binding(table, label, bound, is_broken=bool(reach["already_broken"])) + when
