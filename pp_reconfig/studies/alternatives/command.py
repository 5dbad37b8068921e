"""The command `side-by-side`."""

from __future__ import annotations

from pathlib import Path

import click

import pp_reconfig
from pp_reconfig.cli import inputs, options, show
from pp_reconfig.cli.group import main


@main.command("side-by-side")
@click.argument("source", metavar="NET")
@click.argument(
    "saved", metavar="RESULT...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@options.output("--output", "-o", suffixes=options.TABLES, help="Write the table")
@options.report
@options.overwrite
def side_by_side(
    source: str, saved: tuple[Path, ...], output: Path | None, report: Path | None, overwrite: bool
) -> None:
    """Compare saved results for NET, a column for each.

    A RESULT is a file from --save. Its name heads its column.

    \b
    Example: pp-reconfig side-by-side baran33 mine.json best.json --report choice.html
    """
    from pp_reconfig.io.output import write_table

    net, results = inputs.reopened(source, saved, [output, report], overwrite)
    names = [path.stem for path in saved]
    names = names if len(set(names)) == len(names) else list(map(str, saved))
    table = pp_reconfig.side_by_side(dict(zip(names, results, strict=True)))
    for result in results:
        result._change.copy_in(net, "after")  # which refuses another net
    if output:
        write_table(table.rename_axis("figure").reset_index(), output)
    if report:
        pp_reconfig.write_report(net, table, report, title=inputs.title_of(net, source))
    click.echo(table.to_string())
    show.written(filter(None, (output, report)))
