"""The command `schedule`."""

from __future__ import annotations

from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main

_DERIVED = ("cost", "initial_cost", "best_single_cost", "energy_losses_mwh")


@main.command()
@options.output("--output", "-o", suffixes=options.TABLES, help="Write what is closed in each step")
@options.plan_file
@options.report
@options.prices
@options.taps
@options.rules
@options.load_cases
@options.common
def schedule(**given: Any) -> bool:
    """Find when to switch NET, for the lowest costs.

    It needs --profile, whose rows are consecutive steps, and --loss-per-mwh. --max-operations
    counts over all steps together.

    \b
    Example: pp-reconfig schedule baran33 --profile load.p_mw=p.csv --loss-per-mwh 100
    """
    from pp_reconfig.io.profiles.files import with_time_stamps

    if not given["profiles"]:
        raise click.UsageError("Give the steps, as in --profile load.p_mw=p.csv.")
    job = inputs.Job({**given, "objective": "costs"})
    job.arguments["profiles"] = with_time_stamps(job.arguments["profiles"])
    job.arguments["costs"] = job.arguments.pop("objective")
    _show(job, result := job.run(pp_reconfig.schedule))
    return result.feasible


def _show(job: inputs.Job, result: pp_reconfig.Schedule) -> None:
    taps = result.taps.set_axis([f"{table} {label}" for table, label in result.taps], axis=1)
    columns = {f"tap of {name}": positions.to_numpy() for name, positions in taps.items()}
    show.write_table(job, result.closed.assign(**columns).rename_axis("step").reset_index())
    steps = result.losses_mw.to_frame().assign(
        initial_losses_mw=result.initial_losses_mw, duration_h=result.duration_h
    )
    data = show.attributes(result, _DERIVED, without={"closed", "taps", *steps})
    data["taps"] = taps.rename_axis("step").reset_index() if taps.size else []
    data["steps"] = steps.rename_axis("step").reset_index()
    show.result(job, data, str(result), show.shortened(result.operations))
