"""The page of a reinforcement."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite

import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import RATED, Element, elements_in
from pp_reconfig.report.cells import summary_facts
from pp_reconfig.report.change import moves_in_words, switching_page
from pp_reconfig.report.page import Cell, Numbers, Page, Quantity, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.views import Mark, View
from pp_reconfig.results.summary import counted
from pp_reconfig.studies.reinforcement.result import Reinforcement, money

TO_BUILD = "#d7191c"


def page(net: Net, result: Reinforcement) -> Page:
    net, count = result._change.built(net), len(result.built)
    common = switching_page(net, result, ("As found", "As built"))
    subject, (_, after) = common.subject, common.views
    places = [_on_map(subject.net, place) for place in result._places]
    marks = [Mark("note", place, f"no. {at}") for at, place in enumerate(places, start=1)]
    shades = {place: TO_BUILD for place in places if place[0] != "switch"}
    building = View(after.state, marks, shades, {TO_BUILD: "to be built"}, "What to build")
    before, now = common.figures.values()
    cost = Cell(
        Quantity("{:,.0f}", result.investment, money(result.investment)), counted(count, "measure")
    )
    notes = {
        place: f"build: {words}; for {money(float(price))}"
        for place, words, price in zip(places, result.built.measure, result.built.cost, strict=True)
    }
    return replace(
        common,
        study="Reinforcement",
        question="What must be built to meet the limits?"
        if result._budget is None
        else f"What does most for {result._aim.noun} within {money(result._budget)}?",
        answer=f"{_outcome(result)} {common.answer}",
        figures={
            "As found": {"Investment": Cell("")} | before,
            "As built": {"Investment": cost} | now,
        },
        facts=summary_facts(result, "N-1") | common.facts,
        order=common.order
        and replace(common.order, note=f"After all is built. {common.order.note}".strip()),
        views=[building, *common.views] if count else common.views,
        notes=notes,
        by_element={"investment": dict(zip(places, result.built.cost.astype(float), strict=True))},
        bill=_bill(subject, result) if count else None,
        tables=[*_incurable(subject, result.incurable), *common.tables],
    )


def _outcome(result: Reinforcement) -> str:
    count, moves, other = (
        len(result.built),
        moves_in_words(result),
        result.investment_without_switching,
    )
    building = (
        f"Build {counted(count, 'measure')} for {money(result.investment)}"
        if count
        else "Build nothing"
    )
    words = [f"{building}, and make {moves}." if moves else f"{building}, and switch nothing."]
    if not result.feasible:
        when = "" if result.stop_reason == "converged" else " before the search was stopped"
        words.append(f"That is NOT ENOUGH, and nothing better was found{when}.")
    elif len(result.operations) and isfinite(other):
        words.append(f"Without switching it would cost {result._without_switching()}.")
    elif other > 0 and len(result.operations):
        words.append("Without switching, no measures were found to be enough.")
    return " ".join(words)


def _on_map(net: Net, place: Element) -> Element:
    table, label = place
    return place if table in (*RATED, "switch") else ("bus", int(net[table].bus[label]))


def _bill(subject: Subject, result: Reinforcement) -> Table:
    built, decimals = result.built, 2 * bool((result.built.cost.astype(float) % 1).any())
    columns = {
        "No.": Numbers(range(1, len(built) + 1)),
        "Measure": built.measure,
        "Name": [subject.name(*place) for place in result._places],
        "Note": built.get("note", pd.Series("", built.index)).fillna(""),
        "Cost": numbers(built.cost.astype(float), decimals),
        "Without it": built.limit,
        "First in case": ["" if case is None else case for case in built.case],
    }
    return Table(
        "Bill", columns, f"In all {money(result.investment)}, in the currency of the prices."
    )


def _incurable(subject: Subject, faults: pd.DataFrame | None) -> Iterator[Table]:
    if faults is not None and len(faults):
        columns = {
            "Fault": [subject.called(*fault) for fault in elements_in(faults)],
            "Unsupplied (kW)": numbers(faults.unsupplied_load_mw, 1, 1e3),
            "Why": faults.limited_by,
        }
        yield Table("Faults that no measure on offer cures", columns)
