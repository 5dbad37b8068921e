"""The commands that run no study."""

from __future__ import annotations

from pathlib import Path

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main
from pp_reconfig.report import SUFFIXES


@main.command()
@options.saved_result
@options.output("--output", "-o", suffixes=SUFFIXES, help="Write the report", required=True)
def report(source: str, saved: Path, output: Path, overwrite: bool) -> None:
    """Write the report of a saved RESULT for NET.

    RESULT is a file from --save or save_result. NET is the net that was studied, before or after
    the answer was applied.

    \b
    Example: pp-reconfig report baran33 study.json -o report.html
    """
    net, (result,) = inputs.reopened(source, [saved], [output], overwrite)
    pp_reconfig.write_report(net, result, output, title=inputs.title_of(net, source))
    show.written([output])


@main.command()
@options.saved_result
@options.output("--output", "-o", suffixes=options.TABLES, help="Write the plan")
@click.option("--back", is_flag=True, help="Order the way back to the state as found.")
def plan(source: str, saved: Path, output: Path | None, overwrite: bool, back: bool) -> None:
    """Order the operations of a saved RESULT for NET.

    RESULT is from solve, assess, planned-outage, restore or schedule. Of balance, it lists the
    moves.

    \b
    Example: pp-reconfig plan baran33 study.json -o plan.csv
    """
    from pp_reconfig.io.output import write_table

    net, (result,) = inputs.reopened(source, [saved], [output], overwrite)
    steps = inputs.plan_for(net, result, back=back)
    if output:
        write_table(steps, output)
        show.written([output])
    else:
        click.echo(show.shortened(steps, most_rows=None) or "Nothing has to be done.")


@main.command("compile")
@click.option("--n-jobs", "-j", default=-1, help="Workers.  [default: -1, for all cores]")
@click.option("--progress/--no-progress", default=True, help="Show or hide the progress bar.")
def compile_kernels(n_jobs: int, progress: bool) -> None:
    """Compile all kernels now, so that no study waits.

    Run it once after installing or upgrading, for an image, a classroom or a cluster. It takes
    a few minutes on two cores, and skips what is compiled already. The kernels go into the
    installation, or into NUMBA_CACHE_DIR if that is set.
    """
    from pp_reconfig._kernel_cache import writable_folder
    from pp_reconfig.compiling.ahead import compile_ahead, missing

    compile_ahead(numbers := missing(), n_jobs, progress)
    news = f" {len(numbers)} were added to {writable_folder()}." if numbers else ""
    click.echo(f"All kernels are compiled.{news}")


@main.command()
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
def networks(as_json: bool) -> None:
    """List the benchmark feeders, and their sources."""
    sources = {name: pp_reconfig.networks.source(name) for name in pp_reconfig.networks.names()}
    if as_json:
        show.as_json([{"name": name, "source": source} for name, source in sources.items()])
    else:
        click.echo("\n".join(f"{name:<16}{source}" for name, source in sources.items()))
