"""The page of a state that the caller gives."""

from __future__ import annotations

from dataclasses import replace

from pp_reconfig.net.copies import Net
from pp_reconfig.report.cells import summary_facts
from pp_reconfig.report.change import moves_in_words, switching_page, with_unsupplied
from pp_reconfig.report.page import Page
from pp_reconfig.studies.assessment.result import Assessment


def page(net: Net, result: Assessment) -> Page:
    common = switching_page(net, result, ("As found", "This state"))
    moves = moves_in_words(result)
    answer = [f"It takes {moves}." if moves else "It is the state as found."]
    if result.unsupplied_load_mw:
        answer.append(f"It leaves {1e3 * result.unsupplied_load_mw:,.1f} kW UNSUPPLIED.")
    page = replace(
        common,
        study="Assessment",
        question="How good is this state?",
        answer=" ".join(
            [*answer, common.answer, f"Losses: {result._losses().replace('->', 'to')}."]
        ),
        facts=common.facts | summary_facts(result, "Loops", "Out of reach"),
    )
    page = with_unsupplied(page, result.unsupplied_buses, result.unsupplied_load_mw)
    return page if moves else replace(page, figures={"As found": page.figures["This state"]})
