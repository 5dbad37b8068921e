"""The command `restore`."""

from __future__ import annotations

from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command()
@options.indices("--line", "faulted_lines", help="The faulted lines, as in 3,7.")
@options.indices("--trafo", "faulted_trafos", help="The faulted transformers.")
@options.indices("--bus", "faulted_buses", help="The faulted buses.")
@options.indices("--repaired-line", "repaired_lines", help="The lines that are repaired.")
@options.indices("--repaired-trafo", "repaired_trafos", help="The same for transformers.")
@options.indices("--repaired-bus", "repaired_buses", help="The same for buses.")
@options.answer_files
@options.rules
@options.profiles
@options.common
def restore(**given: Any) -> bool:
    """Isolate a fault in NET, and resupply what can be. Or go on after a repair.

    --max-operations includes the isolation.

    \b
    Example: pp-reconfig restore baran33 --line 29 --min-vm-pu 0.9 --report fault.html
    """
    from pp_reconfig.net.tables import FAULTED, UNSUPPLIED, marked_elements
    from pp_reconfig.net.validate import valid_copy

    job = inputs.Job(given)
    named = any(given[name] for name in given if name.startswith(("faulted_", "repaired_")))
    if not (named or marked_elements(valid_copy(job.net), FAULTED, UNSUPPLIED)):
        raise click.UsageError("Name the fault, with --line, --trafo or --bus.")
    job.check_net_output()
    return show.answer(job, job.run(pp_reconfig.restore))
