"""What the commands print and write."""

from __future__ import annotations

import json
from math import isfinite
from typing import TYPE_CHECKING, Any

import click

import pp_reconfig
from pp_reconfig.errors import listed

if TYPE_CHECKING:
    import pandas as pd

    from pp_reconfig import Comparison, Result
    from pp_reconfig.cli.inputs import Job

_DERIVED = ("feasible", "open_switches", "open_lines", "gap")


def answer(job: Job, result: Result) -> None:
    from pp_reconfig.io.output import write_net, write_table

    if job.files.keys() & {"plan", "report"}:
        plan = pp_reconfig.switching_plan(job.net, result)
    if "plan" in job.files:
        write_table(plan, job.files["plan"])
    if "report" in job.files:
        from pp_reconfig.io.report import write_report

        write_report(job.net, result, plan, job.title, job.files["report"])
    if "output" in job.files:
        write_net(job.net, job.files["output"])
    public = (name for name in vars(result) if name != "history" and not name.startswith("_"))
    stored = {name: getattr(result, name) for name in public}
    _print(job, {name: getattr(result, name) for name in _DERIVED} | stored, str(result))


def curve(job: Job, table: pd.DataFrame) -> None:
    _write(job, table)
    lists = {name: lambda labels: listed(labels, 10) for name in table if name.startswith("open_")}
    _print(job, table, table.to_string(index=False, formatters=lists))


def study(job: Job, comparison: Comparison) -> None:
    _write(job, comparison.runs)
    tables = {
        "target_mw": comparison.target_mw,
        "summary": comparison.summary.reset_index(),
        "significance": comparison.significance,
        "runs": comparison.runs,
    }
    tests = comparison.significance.to_string(index=False, float_format="{:.3g}".format)
    _print(
        job, tables, f"{comparison}\n\n{tests}" if len(comparison.significance) else str(comparison)
    )


def as_json(value: Any) -> None:
    click.echo(json.dumps(_plain(value), indent=2, default=str))


def _write(job: Job, table: pd.DataFrame) -> None:
    from pp_reconfig.io.output import write_table

    if "output" in job.files:
        write_table(table, job.files["output"])


def _print(job: Job, data: Any, text: str) -> None:
    if job.as_json:
        as_json(data)
    else:
        click.echo(text)
    for path in job.files.values():
        click.echo(f"Wrote {path}", err=True)


def _plain(value: Any) -> Any:
    """Tables as lists of rows, and NaN, which JSON lacks, as null."""
    if hasattr(value, "columns"):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not isfinite(value) else value
