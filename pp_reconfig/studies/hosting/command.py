"""The command `hosting`."""

from __future__ import annotations

from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command()
@options.indices("--bus", "buses", help="Only these buses, as in 3,7,10-14.")
@click.option("--kind", default="generation", metavar="NAME", help="generation (default) or load.")
@click.option("--phase", metavar="NAME", help="Connect to a, b or c alone.")
@click.option("--cos-phi", default=1.0, help="Below 1, it draws reactive power.  [default: 1]")
@click.option("--max-rise-pu", type=float, help="Most that the new power may lift any voltage.")
@options.output("--output", "-o", suffixes=options.STUDIES, help="Write a row for each bus")
@options.report
@options.rules
@options.profiles
@options.common
def hosting(max_operations: int | None, **given: Any) -> None:
    """List how much more power each bus of NET takes.

    With --max-operations, also after the best switching for that bus; by default nothing is
    switched. Flicker is not checked.

    \b
    Example: pp-reconfig hosting baran33 --bus 18,33 --max-vm-pu 1.05 --report hosting.html
    """
    job = inputs.Job({**given, "max_operations": max_operations or 0})
    table = job.run(pp_reconfig.hosting_capacity)
    rows = table.reset_index()
    show.write_study(job, show.rows(rows), {"hosting_capacity": rows})
    switched = ["capacity_mw", "switching"] if max_operations else []
    lines = show.shortened(rows[["bus", "as_found_mw", *switched, "limited_by"]])
    if len(rows) > show.MOST_ROWS:
        lines += "\n-o writes all rows"
    show.result(job, show.rows(rows), show.summary(table), lines)
