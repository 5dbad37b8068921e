"""The command `planned-outage`."""

from __future__ import annotations

from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command("planned-outage")
@options.indices("--line", "lines", help="The lines to work on, as in 3,7.")
@options.indices("--trafo", "trafos", help="The transformers to work on.")
@options.indices("--bus", "buses", help="The busbars to work on.")
@click.option("--work-h", type=float, help="Choose the best time of so many hours in the profiles.")
@options.answer_files
@options.rules
@options.load_cases
@options.common
def planned_outage(**given: Any) -> bool:
    """Take elements of NET out for work, and move their load first.

    --max-operations includes the isolation. The report also has the way back.

    \b
    Example: pp-reconfig planned-outage baran33 --line 4 --report work.html
    """
    from pp_reconfig.io.profiles.files import with_time_stamps

    job = inputs.Job(given)
    if given["profiles"] and given["work_h"] is not None:
        job.arguments["profiles"] = with_time_stamps(job.arguments["profiles"])
    job.check_net_output()
    return show.answer(job, job.run(pp_reconfig.planned_outage))
