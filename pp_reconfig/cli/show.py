"""What the commands print and write."""

from __future__ import annotations

import io
import json
import sys
from collections.abc import Container, Iterable
from dataclasses import fields
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pp_reconfig

if TYPE_CHECKING:
    import pandas as pd

    from pp_reconfig import Result
    from pp_reconfig.cli.inputs import Job
    from pp_reconfig.results.recommendation import Recommendation

MOST_ROWS = 40
_JSON_LABELS = {"Unsupplied": "Left dark", "Plants lost": "Plants dark"}
"""Programs read these rows of the summary under their former labels."""


def result(job: Job, data: Any, *texts: str) -> None:
    """Print the data with --json, and else the texts."""
    click.echo(_json(data) if job.as_json else "\n\n".join(filter(None, texts)), job.stdout)
    written(job.files.values())


def written(paths: Iterable[Path]) -> None:
    for path in paths:
        click.echo(f"Wrote {path}", err=True)


def answer(job: Job, found: Result) -> bool:
    """Write the switched net, and print the result. Return whether the limits are met."""
    write_net(job)
    data = attributes(found, ("open_switches", "open_lines", "gap"), without={"history"})
    result(job, data, str(found))
    return found.feasible


def attributes(
    found: Recommendation, derived: tuple[str, ...] = (), without: Container[str] = ()
) -> dict[str, Any]:
    public = (each.name for each in fields(found) if not each.name.startswith("_"))
    names = ("feasible", *derived, *public, "not_checked")
    data = {name: getattr(found, name) for name in names if name not in without}
    if data.get("costs") is not None:
        data["costs"] = data["costs"].reset_index()
    rows = found._summary().items()
    return data | {
        "before": found._before.as_data(),
        "after": found._after.as_data(),
        "gain_is_slight": found._is_slight,
        "with_fewer": found._fewer and dict(zip(("budget", "share"), found._fewer, strict=True)),
        "summary": {_JSON_LABELS.get(label, label.strip()): text for label, text in rows},
    }


def rows(table: pd.DataFrame) -> pd.DataFrame:
    """The JSON of a table is a list, so each row carries what was not checked."""
    return table.assign(not_checked=[table.not_checked] * len(table))


def summary(table: pd.DataFrame) -> str:
    from pp_reconfig.results.summary import as_text

    return as_text(table._summary())


def shortened(table: pd.DataFrame, most_rows: int | None = MOST_ROWS) -> str:
    filled = table.dropna(axis=1, how="all")
    return str(filled.to_string(index=False, max_rows=most_rows)) if len(table) else ""


def write_net(job: Job) -> None:
    from pp_reconfig.io import output

    if path := job.files.get("output"):
        output.write_net(job.net, path)


def write_table(job: Job, table: pd.DataFrame) -> None:
    write_study(job, table, {"table": table})


def write_study(job: Job, data: Any, tables: dict[str, pd.DataFrame]) -> None:
    """Write the data if the output is JSON, and else the tables."""
    from pp_reconfig.io.output import atomically, write_tables

    if (path := job.files.get("output")) and path.suffix.lower() == ".json":
        with atomically(path) as scratch:
            scratch.write_text(_json(data), "utf-8")
    elif path:
        write_tables(tables, path)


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


def _plain(value: Any) -> Any:
    """Tables as lists of rows, and NaN, which JSON lacks, as null."""
    if hasattr(value, "columns"):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not isfinite(value) else value
