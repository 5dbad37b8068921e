"""What each measure of a plan is, and why it is built."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed, named
from pp_reconfig.grid.limits import excess
from pp_reconfig.limits.violations import describe, violations_of
from pp_reconfig.net.faults.plants import WITH_PLANTS_OFF
from pp_reconfig.net.tables import Element, bus_columns
from pp_reconfig.studies.reinforcement.conditions import Plan
from pp_reconfig.studies.reinforcement.offer import Offer
from pp_reconfig.studies.reinforcement.planner import Planner
from pp_reconfig.studies.reinforcement.rows import OWN_COLUMNS
from pp_reconfig.studies.reinforcement.search import PlanSearch

NO_SOLUTION = "the power flow has no solution"
Need = tuple[str, Any]
"""A limit in words, and the label of a load case or None."""


def bill_of(planner: Planner, search: PlanSearch, places: dict[int, Element]) -> pd.DataFrame:
    """The chosen rows of the caller's table. `places` are those of the new rows."""
    offer, built = planner.whole.offer, sorted(search.best.built)
    needs = [_need(planner, search, measure) for measure in built]
    rows = offer.rows.given.iloc[built]
    rows = rows.loc[:, rows.notna().any() | rows.columns.isin(["element", "index", "cost"])]
    return rows.assign(
        measure=pd.array(
            [in_words(offer, measure, places.get(measure)) for measure in built], object
        ),
        limit=pd.array([limit for limit, _ in needs], object),
        case=pd.Series([case for _, case in needs], dtype=object).array,
    )


def in_words(offer: Offer, measure: int, place: Element | None) -> str:
    rows, table = offer.rows, offer.rows.tables[measure]
    given = rows.given.iloc[measure].dropna()
    given = given.drop([*OWN_COLUMNS, *bus_columns(table)], errors="ignore")
    values = rows.values[table].loc[measure, given.index.intersection(rows.values[table].columns)]
    settings = ", ".join(
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in values.dropna().items()
    )
    if place is None:
        return f"{table} {int(rows.labels[measure])}: {settings}"
    first, second = offer.ends[measure]
    where = f"from bus {first} to {second}" if offer.is_branch[measure] else f"at bus {first}"
    return f"new {table} {place[1]} {where}: {settings}"


def _need(planner: Planner, search: PlanSearch, measure: int) -> Need:
    """The worst limit, in the first case that fails, if only this measure is left out.

    The open points stay, unless they use it.
    """
    plan: Plan | None = search.best.without(measure)
    if plan and search.conditions[0].lacks(plan):
        plan = search.without(measure)
    if plan is None:
        return f"no other line reaches bus {listed(planner.whole.offer.new_buses(measure))}", None
    if not (failing := [each for each in search.conditions if each.is_violated(plan)]):
        return "", None
    if failing[0] is search.conditions[0]:
        return _in_first_case(planner, search, plan)
    if not failing[0].slot:
        violations = violations_of(failing[0].swept.judged(plan.built), failing[0].read(plan))
        worst = describe(violations.iloc[0]) if len(violations) else NO_SOLUTION
        return worst + WITH_PLANTS_OFF, None
    return (
        f"the supply after a fault of {named(each.fault for each in failing if each.fault)}",
        None,
    )


def _in_first_case(planner: Planner, search: PlanSearch, plan: Plan) -> Need:
    whole, cases, normal = planner.whole, planner.whole.task.cases, search.conditions[0]
    limits = normal.swept.limits_with(plan.built)  # a limit out of reach is eased in these
    if cases and len(cases.hours) > len(normal.swept.grid.cases) and not planner.aim.effort.ran_out:
        readings = whole.readings(plan, np.arange(len(cases.hours)), by_sweep=True)
    else:
        true = normal.swept.judged(plan.built, widened=False)
        readings = iter([(true, normal.read(plan))])
    for mapped, reading in readings:
        failing, diverges = excess(limits, reading.values) > 0, np.isnan(reading.losses_mw)
        for column in np.flatnonzero(failing.any(axis=0) | diverges)[:1]:
            case = cases.profiles.labels[mapped.grid.cases[column]] if cases else None
            if diverges[column]:
                return NO_SOLUTION, case
            judged = (
                mapped.on(replace(mapped.grid, limits=limits)) if planner.is_approximate else mapped
            )
            return describe(
                violations_of(judged, reading.in_case(column), failing[:, [column]]).iloc[0]
            ), case
    return "max_operations, or a constraint", None
