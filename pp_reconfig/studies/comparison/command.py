"""The command `compare`."""

from __future__ import annotations

from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command()
@options.output("--output", "-o", suffixes=options.TABLES, help="Write a row for each run")
@click.option(
    "--methods",
    "-m",
    default="hs,ihs,ihs_pr",
    metavar="LIST",
    show_default=True,
    help="Their names.",
)
@click.option("--runs", default=200, show_default=True, help="Runs of each method.")
@click.option("--target-mw", type=float, help="Stop each run at these losses.")
@options.n_jobs
@options.objective
@options.max_evaluations
@options.rules
@options.load_cases
@options.params
@options.common
def compare(methods: str, **given: Any) -> None:
    """Compare methods on NET over many seeded runs.

    \b
    Example: pp-reconfig compare civanlar14 --runs 5 --paper civanlar14
    """
    job = inputs.Job({**given, "methods": methods.replace(",", " ").split()})
    comparison = job.run(pp_reconfig.compare)
    show.write_table(job, comparison.runs)
    tests = comparison.significance
    data = {
        "target_mw": comparison.target_mw,
        "summary": comparison.summary.reset_index(),
        "significance": tests,
        "runs": comparison.runs,
        "not_checked": comparison.not_checked,
    }
    lines = tests.to_string(index=False, float_format="{:.3g}".format) if len(tests) else ""
    show.result(job, data, str(comparison), lines)
