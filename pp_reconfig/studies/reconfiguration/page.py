"""The page of a reconfiguration."""

from __future__ import annotations

from dataclasses import replace

from pp_reconfig.net.copies import Net
from pp_reconfig.report.change import move_counts, moves_in_words, switching_page
from pp_reconfig.report.page import Page
from pp_reconfig.results.result import Result
from pp_reconfig.results.summary import from_to


def page(net: Net, result: Result) -> Page:
    common = switching_page(net, result, ("Before", "After"))
    what = "switches" if result._change.table == "switch" else "lines"
    verb = "maximise" if result._aim.sign < 0 else "minimise"
    aim = f" to {verb} {result._aim.noun}" if result._record else ""
    return replace(
        common,
        study="Reconfiguration",
        question=f"Which {what} should be open{aim}?",
        answer=f"{_outcome(result)} {common.answer}",
    )


def _outcome(result: Result) -> str:
    if result._is_ruled_out:
        return "There is no answer: no state was found that the objective allows."
    if not (moves := moves_in_words(result)):
        return (
            f"Leave the switches as they are: nothing was found that improves {result._aim.noun}."
        )
    losses = result._losses() if result.energy_losses_mwh is None else result._energy()
    change = from_to(next(iter(result._objective_rows().values()), losses))
    if result._is_slight and not result._gains_only_losses:
        change += ", which is hardly worth it"
    verb = "takes" if sum(move_counts(result).values()) == 1 else "take"
    return f"{moves} {verb} {result._aim.noun} {change}."
