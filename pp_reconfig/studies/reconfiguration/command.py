"""The command `solve`."""

from __future__ import annotations

from typing import Any

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command()
@options.answer_files
@options.method
@options.taps
@options.objective
@options.max_evaluations
@options.rules
@options.load_cases
@options.params
@options.common
def solve(**given: Any) -> bool:
    """Find which switches of NET should be open.

    The answer is radial, supplied and within the limits, at the lowest losses or for another
    objective.

    \b
    Example: pp-reconfig solve baran33 --min-vm-pu 0.93 --report report.html
    """
    job = inputs.Job(given)
    job.check_net_output()
    return show.answer(job, job.run(pp_reconfig.reconfigure))
