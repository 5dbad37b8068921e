"""The command `tradeoff`."""

from __future__ import annotations

from typing import Any

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main
from pp_reconfig.errors import listed


@main.command()
@options.output("--output", "-o", suffixes=options.TABLES, help="Write the table")
@options.report
@options.method
@options.taps
@options.rules
@options.load_cases
@options.params
@options.common
def tradeoff(**given: Any) -> bool:
    """List the lowest losses of NET for each budget.

    A budget is the most operations, each of which opens or closes one switch.

    \b
    Example: pp-reconfig tradeoff baran33 --report tradeoff.html
    """
    from pp_reconfig.results.taps import taps_in_words

    job = inputs.Job(given)
    curve = job.run(pp_reconfig.tradeoff)
    if any(len(result.taps) for result in curve.result):
        taps = [taps_in_words(result.taps, result._change.taps, None) for result in curve.result]
        curve = curve.assign(taps=taps)
    show.write_table(job, curve := curve.drop(columns="result"))
    lists = dict.fromkeys(("open_switches", "open_lines"), lambda labels: listed(labels, 10))
    show.result(job, show.rows(curve), curve.to_string(index=False, formatters=lists))
    return bool(curve.feasible.any())
