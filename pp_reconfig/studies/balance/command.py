"""The command `balance`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main

if TYPE_CHECKING:
    import pandas as pd


@main.command()
@click.option("--max-moves", type=int, help="Most loads and generators that may move.")
@options.indices("--load", "loads", help="Only these asymmetric loads may move, as in 3,7,10-14.")
@options.indices("--sgen", "sgens", help="Only these asymmetric sgens. With '', none.")
@click.option(
    "--objective", default="losses", metavar="NAME", help="losses (default) or unbalance."
)
@options.output("--output", "-o", suffixes=(".json", ".xlsx"), help="Write the reconnected net")
@options.output("--plan", suffixes=options.TABLES, help="Write the moves")
@options.output("--moved-profiles", suffixes=(".xlsx",), help="Write the profiles after the moves")
@options.report
@click.option("--unbalanced", is_flag=True, help="It always is, so this changes nothing.")
@options.limits
@options.load_cases
@options.common
def balance(**given: Any) -> bool:
    """Find which connections of NET should change phase.

    It moves asymmetric loads and generators, within the limits of each phase. Switches stay.

    \b
    Example: pp-reconfig balance village.json --max-moves 5 --report moves.html
    """
    if given["moved_profiles"] and not given["profiles"]:
        raise click.UsageError("--moved-profiles turns the files of --profile. Give those too.")
    job = inputs.Job({**given, "unbalanced": True})
    job.check_net_output()
    result = job.run(pp_reconfig.balance_phases)
    if path := job.files.get("moved_profiles"):
        _write_profiles(result.moved_profiles(job.net, job.arguments["profiles"]), path)
    show.write_net(job)
    show.result(job, show.attributes(result), str(result), show.shortened(result.moves))
    return result.feasible


def _write_profiles(profiles: dict[tuple[str, str], pd.DataFrame], path: Path) -> None:
    from pp_reconfig.io.output import write_tables

    sheets = {
        f"{table}.{column}": rows.add_prefix(f"{table} ").rename_axis("case").reset_index()
        for (table, column), rows in profiles.items()
    }
    write_tables(sheets, path)
    again = " ".join(shlex.join(["--profile", f"{name}={path}"]) for name in sheets)
    click.echo(f"For the net after the moves, pass {again}", err=True)
