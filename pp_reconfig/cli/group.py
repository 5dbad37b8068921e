"""The program `pp-reconfig`, to which each command adds itself."""

from __future__ import annotations

import logging
import shlex
import warnings

import click

import pp_reconfig
from pp_reconfig.cli import inputs, show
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
