"""The command `reliability`."""

from __future__ import annotations

from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main

_INDICES = ("saifi", "saidi_h", "caidi_h", "ens_mwh", "customers", "within_limits")


@main.command()
@click.option(
    "--within-limits/--no-within-limits",
    default=True,
    help="Load returns only once the limits allow it, or over any tie.  [default: within]",
)
@options.output("--output", "-o", suffixes=options.STUDIES, help="Write all; as CSV, the loads")
@options.report
@options.n_jobs
@options.rules
@options.common
def reliability(**given: Any) -> None:
    """Give SAIFI, SAIDI and the energy not supplied of NET.

    It needs fault data, as columns of the net or from --fill.

    \b
    Example: pp-reconfig reliability baran33 --fill line.faults_per_km_year=0.05 \\
        --fill line.repair_h=8 --fill switch.switching_h=1
    """
    import pandas as pd

    job = inputs.Job(given)
    result = job.run(pp_reconfig.reliability)
    indices = {name: getattr(result, name) for name in _INDICES}
    by_load = result.by_load.rename_axis("load").reset_index()
    tables = {"by_load": by_load, "by_branch": result.by_branch}
    data = indices | tables | {"not_checked": result.not_checked}
    show.write_study(job, data, tables | {"indices": pd.DataFrame([indices])})
    show.result(job, data, str(result))
