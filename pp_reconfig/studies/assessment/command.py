"""The command `assess`."""

from __future__ import annotations

from typing import Any

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command()
@options.indices("--open", "open_switches", help="All open switches.  [default: as found]")
@options.answer_files
@options.objective
@options.state_rules
@options.load_cases
@options.without_search
def assess(**given: Any) -> bool:
    """Judge a state of your own in NET, or the state as found.

    Nothing is searched. The exit code is 3 also if load is unsupplied.

    \b
    Example: pp-reconfig assess baran33 --open 7,11,34,36,37 --report mine.html
    """
    job = inputs.Job(given)
    job.check_net_output()
    result = job.run(pp_reconfig.assess)
    if "output" in job.files:
        result.apply(job.net)
    return show.answer(job, result)
