"""What the commands print and write."""

from __future__ import annotations

import io
import json
import shlex
import sys
from math import isfinite
from typing import TYPE_CHECKING, Any

import click

import pp_reconfig
from pp_reconfig.errors import listed

if TYPE_CHECKING:
    import pandas as pd

    from pp_reconfig import Comparison, PhaseBalance, Reliability, Result, Schedule
    from pp_reconfig.cli.inputs import Job

_DERIVED = ("feasible", "open_switches", "open_lines", "gap")
_OF_SCHEDULE = ("feasible", "cost", "initial_cost", "best_single_cost", "energy_losses_mwh")
_INDICES = ("saifi", "saidi_h", "caidi_h", "ens_mwh", "customers", "within_limits")
MOST_ROWS = 40


def answer(job: Job, result: Result) -> None:
    from pp_reconfig.io.output import write_net

    _write_plan(job, result)
    _write_report(job, result)
    if "output" in job.files:
        write_net(job.net, job.files["output"])
    _print(job, _attributes(result, _DERIVED, without={"history"}), str(result))


def moves(job: Job, result: PhaseBalance) -> None:
    from pp_reconfig.io.output import write_net, write_table, write_tables

    if "plan" in job.files:
        write_table(result.moves, job.files["plan"])
    if path := job.files.get("moved_profiles"):
        moved = result.moved_profiles(job.net, job.arguments["profiles"])
        sheets = {
            f"{table}.{column}": rows.add_prefix(f"{table} ").rename_axis("case").reset_index()
            for (table, column), rows in moved.items()
        }
        write_tables(sheets, path)
        again = " ".join(shlex.join(["--profile", f"{name}={path}"]) for name in sheets)
        click.echo(f"For the net after the moves, pass {again}", err=True)
    _write_report(job, result)
    if "output" in job.files:
        write_net(job.net, job.files["output"])
    text = f"{result}\n\n{_shortened(result.moves)}" if len(result.moves) else str(result)
    _print(job, _attributes(result, ("feasible",), without=set()), text)


def schedule(job: Job, result: Schedule) -> None:
    _write_plan(job, result)
    _write_report(job, result)
    taps = result.taps.set_axis([f"{table} {label}" for table, label in result.taps], axis=1)
    closed = result.closed.assign(**{f"tap of {name}": of.to_numpy() for name, of in taps.items()})
    _write(job, closed.rename_axis("step").reset_index())
    steps = result.losses_mw.to_frame().assign(
        initial_losses_mw=result.initial_losses_mw, duration_h=result.duration_h
    )
    data = _attributes(result, _OF_SCHEDULE, without={"closed", "taps", *steps})
    data["taps"] = taps.rename_axis("step").reset_index() if taps.size else []
    text = f"{result}\n\n{_shortened(result.operations)}" if len(result.operations) else str(result)
    _print(job, data | {"steps": steps.rename_axis("step").reset_index()}, text)


def faults(job: Job, table: pd.DataFrame) -> None:
    from pp_reconfig.results.record import notes_of
    from pp_reconfig.results.summary import as_text
    from pp_reconfig.studies.contingencies.table import summary_of

    _write_report(job, table)
    table = table.drop(columns="result")
    _write_study(job, _rows(table), {"contingencies": table})
    worst = table[~table.secure].sort_values("unsupplied_load_mw", ascending=False, kind="stable")
    lines = [
        f"{row['element']} {row['index']}: {row.unsupplied_load_mw:,.3f} MW dark; {row.limited_by}"
        for _, row in worst[:MOST_ROWS].iterrows()
    ]
    lines += [f"and {len(worst) - MOST_ROWS} more; -o writes all"] * (len(worst) > MOST_ROWS)
    _print(
        job,
        _rows(table),
        "\n".join([as_text(summary_of(table) | notes_of(table)), "", *lines]).rstrip(),
    )


def indices(job: Job, result: Reliability) -> None:
    import pandas as pd

    _write_report(job, result)
    figures = {name: getattr(result, name) for name in _INDICES}
    by_load = result.by_load.rename_axis("load").reset_index()
    tables = {"by_load": by_load, "by_branch": result.by_branch}
    data = figures | tables | {"not_checked": result.not_checked}
    _write_study(job, data, tables | {"indices": pd.DataFrame([figures])})
    _print(job, data, str(result))


def capacities(job: Job, table: pd.DataFrame) -> None:
    from pp_reconfig.results.record import notes_of
    from pp_reconfig.results.summary import as_text
    from pp_reconfig.studies.hosting.table import FIGURES, summary_of

    _write_report(job, table)
    rows = table.reset_index()
    _write_study(job, _rows(rows), {"hosting_capacity": rows})
    shown = [*FIGURES, "switching"] if job.arguments["max_operations"] else FIGURES[:1]
    lines = _shortened(rows[["bus", *shown, "limited_by"]])
    rest = "\n-o writes all rows" * (len(rows) > MOST_ROWS)
    _print(job, _rows(rows), f"{as_text(summary_of(table) | notes_of(table))}\n\n{lines}{rest}")


def curve(job: Job, table: pd.DataFrame) -> None:
    from pp_reconfig.results.result import change_of
    from pp_reconfig.results.taps import taps_in_words

    _write_report(job, table)
    if any(len(result.taps) for result in table.result):
        taps = [taps_in_words(of.taps, change_of(of).taps, None) for of in table.result]
        table = table.assign(taps=taps)
    _write(job, table := table.drop(columns="result"))
    lists = {name: lambda labels: listed(labels, 10) for name in table if name.startswith("open_")}
    _print(job, _rows(table), table.to_string(index=False, formatters=lists))


def study(job: Job, comparison: Comparison) -> None:
    _write(job, comparison.runs)
    tables = {
        "target_mw": comparison.target_mw,
        "summary": comparison.summary.reset_index(),
        "significance": comparison.significance,
        "runs": comparison.runs,
        "not_checked": comparison.not_checked,
    }
    tests = comparison.significance.to_string(index=False, float_format="{:.3g}".format)
    _print(
        job, tables, f"{comparison}\n\n{tests}" if len(comparison.significance) else str(comparison)
    )


def escape_unprintable_letters() -> None:
    """Redirected output on Windows has a code page, which lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def as_json(value: Any) -> None:
    click.echo(_json(value))


def _json(value: Any) -> str:
    """The version is a key of the object or, since a list has no keys, of each of its rows."""
    data, version = _plain(value), {"pp_reconfig_version": pp_reconfig.__version__}
    data = [row | version for row in data] if isinstance(data, list) else data | version
    return json.dumps(data, indent=2, default=str)


def _attributes(result: Any, derived: tuple[str, ...], without: set[str]) -> dict[str, Any]:
    from pp_reconfig.results.result import summary_of

    stored = (name for name in vars(result) if name not in without and not name.startswith("_"))
    data = {name: getattr(result, name) for name in (*derived, *stored, "not_checked")}
    data["summary"] = {label.strip(): text for label, text in summary_of(result).items()}
    if data.get("costs") is not None:
        data["costs"] = data["costs"].reset_index()
    return data


def _rows(table: pd.DataFrame) -> pd.DataFrame:
    """The JSON of a table is a list, so each row carries what was not checked."""
    return table.assign(not_checked=[table.not_checked] * len(table))


def _shortened(table: pd.DataFrame) -> str:
    return str(table.dropna(axis=1, how="all").to_string(index=False, max_rows=MOST_ROWS))


def _write(job: Job, table: pd.DataFrame) -> None:
    from pp_reconfig.io.output import write_table

    if "output" in job.files:
        write_table(table, job.files["output"])


def _write_plan(job: Job, result: Result | Schedule) -> None:
    from pp_reconfig.io.output import write_table

    if "plan" in job.files:
        write_table(pp_reconfig.switching_plan(job.net, result), job.files["plan"])


def _write_report(job: Job, result: Any) -> None:
    if "report" in job.files:
        from pp_reconfig.report.write import Command, write

        command = Command(job.command_line, job.digests, job.warnings)
        write(job.net, result, job.files["report"], job.title, command)


def _write_study(job: Job, data: Any, tables: dict[str, pd.DataFrame]) -> None:
    from pp_reconfig.io.output import atomically, write_tables

    if (path := job.files.get("output")) and path.suffix.lower() == ".json":
        with atomically(path) as scratch:
            scratch.write_text(_json(data), "utf-8")
    elif path:
        write_tables(tables, path)


def _print(job: Job, data: Any, text: str) -> None:
    click.echo(_json(data) if job.as_json else text, job.stdout)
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
