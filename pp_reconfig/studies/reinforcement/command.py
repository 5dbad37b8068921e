"""The command `reinforce`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command()
@click.option(
    "--measures",
    type=click.Path(path_type=Path),
    required=True,
    help="What could be built, in CSV or Excel.",
)
@click.option("--budget", type=float, help="Find the best objective for at most this money.")
@click.option("--n-minus-1", is_flag=True, help="Also resupply all load after any one fault.")
@options.pairs("--after-fault", help="N-1 with this argument of contingencies: min_vm_pu=0.9.")
@options.output("--bill", suffixes=options.TABLES, help="Write what is built")
@options.answer_files
@options.method
@options.taps
@options.objective
@options.max_evaluations
@options.rules
@options.load_cases
@options.params
@options.common
def reinforce(**given: Any) -> bool:
    """Find the cheapest measures, and the open points, with which NET meets its limits.

    --output writes the net as it would be built. The exit code is 3 if no measures are enough.

    \b
    Example: pp-reconfig reinforce baran33 --measures offer.csv --min-vm-pu 0.95 --bill bill.csv
    """
    from pp_reconfig.io.output import write_table

    given["n_minus_1"] = given.pop("after_fault") or given["n_minus_1"]
    job = inputs.Job(given)
    job.check_net_output()
    result = job.run(pp_reconfig.reinforce)
    if path := job.files.get("bill"):
        write_table(result.built, path)
    if "output" in job.files:
        result.apply(job.net)
    return show.answer(job, result)
