"""The commands. Each reads a net, calls the library, and shows what it found."""

from __future__ import annotations

import logging
import shlex
import warnings
from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.errors import ReconfigurationError, ReconfigurationWarning

BAD_INPUT, LIMITS_NOT_MET, INTERRUPTED = 2, 3, 130


class _Commands(click.Group):
    """Turns a user's mistakes and the library's warnings into plain lines on standard error."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        show.escape_unprintable_letters()
        ctx.meta[inputs.COMMAND_LINE] = shlex.join(["pp-reconfig", *args])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> None:
        logging.getLogger("pandapower").setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", ReconfigurationWarning)
            warnings.showwarning = lambda text, *_, **__: click.echo(f"Warning: {text}", err=True)
            try:
                within_limits = super().invoke(ctx)
            except ReconfigurationError as error:
                click.echo(f"Error: {error}", err=True)
                ctx.exit(BAD_INPUT)
            except KeyboardInterrupt:
                click.echo("Interrupted.", err=True)
                ctx.exit(INTERRUPTED)
        ctx.exit(LIMITS_NOT_MET if within_limits is False else 0)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(pp_reconfig.__version__, prog_name="pp-reconfig")
def main() -> None:
    """Find the switches to open in a distribution network, and plan around them.

    NET is a benchmark's name (see `networks`), a pandapower JSON or Excel file, a MATPOWER
    case, or a folder with buses.csv and branches.csv.

    Start with: pp-reconfig solve baran33 --report report.html

    Exit codes: 0 success, 2 bad input, 3 limits not met, 130 interrupted.
    """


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
    result = pp_reconfig.reconfigure(job.net, **job.arguments)
    show.answer(job, result)
    return result.feasible


@main.command()
@options.indices("--line", "faulted_lines", help="The faulted lines, as in 3,7.")
@options.indices("--trafo", "faulted_trafos", help="The faulted transformers.")
@options.indices("--bus", "faulted_buses", help="The faulted buses.")
@options.answer_files
@options.rules
@options.profiles
@options.common
def restore(**given: Any) -> bool:
    """Isolate a fault in NET, and resupply what can be.

    --max-operations includes the isolation.

    \b
    Example: pp-reconfig restore baran33 --line 29 --min-vm-pu 0.9 --report fault.html
    """
    from pp_reconfig.net.validate import marked_faults, valid_copy

    job = inputs.Job(given)
    named = any(given[f"faulted_{table}"] for table in ("lines", "trafos", "buses"))
    if not (named or marked_faults(valid_copy(job.net))):
        raise click.UsageError("Name the fault, with --line, --trafo or --bus.")
    job.check_net_output()
    result = pp_reconfig.restore(job.net, **job.arguments)
    show.answer(job, result)
    return result.feasible


@main.command()
@options.indices("--line", "lines", help="Only the faults of these lines, as in 3,7,10-14.")
@options.indices("--trafo", "trafos", help="Only those of these transformers.")
@options.output("--output", "-o", suffixes=options.STUDIES, help="Write a row for each fault")
@options.report
@options.n_jobs
@options.rules
@options.profiles
@options.common
def contingencies(**given: Any) -> None:
    """Check NET against every single fault (N-1).

    It does as `restore` does after each, and lists what stays dark. --max-operations and
    --time-limit-s hold for each fault. The exit code is 0 also if some are not secure.

    \b
    Example: pp-reconfig contingencies baran33 --line 1-3 --min-vm-pu 0.9 --report faults.html
    """
    job = inputs.Job(given)
    show.faults(job, pp_reconfig.contingencies(job.net, **job.arguments))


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
    job = inputs.Job(given)
    show.indices(job, pp_reconfig.reliability(job.net, **job.arguments))


@main.command()
@options.indices("--bus", "buses", help="Only these buses, as in 3,7,10-14.")
@click.option("--kind", default="generation", metavar="NAME", help="generation (default) or load.")
@click.option("--phase", metavar="NAME", help="Connect to a, b or c alone.")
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
    show.capacities(job, pp_reconfig.hosting_capacity(job.net, **job.arguments))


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
    result = pp_reconfig.balance_phases(job.net, **job.arguments)
    show.moves(job, result)
    return result.feasible


@main.command()
@options.output("--output", "-o", suffixes=options.TABLES, help="Write the table")
@options.report
@options.method
@options.taps
@options.rules
@options.load_cases
@options.params
@options.common
def tradeoff(**given: Any) -> bool:
    """List the lowest losses of NET for each budget.

    A budget is the most operations, each of which opens or closes one switch.

    \b
    Example: pp-reconfig tradeoff baran33 --report tradeoff.html
    """
    job = inputs.Job(given)
    curve = pp_reconfig.tradeoff(job.net, **job.arguments)
    show.curve(job, curve)
    return bool(curve.feasible.any())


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
    from pp_reconfig.io.profile_files import with_time_stamps

    if not given["profiles"]:
        raise click.UsageError("Give the steps, as in --profile load.p_mw=p.csv.")
    job = inputs.Job({**given, "objective": "costs"})
    profiles = {key: with_time_stamps(rows) for key, rows in job.arguments.pop("profiles").items()}
    costs = job.arguments.pop("objective")
    result = pp_reconfig.schedule(job.net, profiles, costs, **job.arguments)
    show.schedule(job, result)
    return result.feasible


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
    show.study(job, pp_reconfig.compare(job.net, **job.arguments))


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
