"""`write_report`: choose the study's page, and fill the template."""

from __future__ import annotations

import os
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

import jinja2
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, warn
from pp_reconfig.io.output import atomically, check_writable
from pp_reconfig.net.copies import Net
from pp_reconfig.report import SUFFIXES
from pp_reconfig.report.balance import balance_page
from pp_reconfig.report.hosting import hosting_page
from pp_reconfig.report.labels import MOST_ZOOM
from pp_reconfig.report.origin import Command, byline, not_checked, run_rows, warnings_of
from pp_reconfig.report.page import Page
from pp_reconfig.report.schedule import schedule_page
from pp_reconfig.report.security import contingencies_page, reliability_page
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.switching import reconfiguration_page, restoration_page
from pp_reconfig.report.tradeoff import tradeoff_page
from pp_reconfig.results.record import Record, record_of
from pp_reconfig.results.result import Result
from pp_reconfig.studies.balance.result import PhaseBalance
from pp_reconfig.studies.contingencies.table import CAUSES
from pp_reconfig.studies.hosting.table import FIGURES
from pp_reconfig.studies.reliability.indices import Reliability
from pp_reconfig.studies.restoration.result import Restoration
from pp_reconfig.studies.scheduling.result import Schedule

Reportable: TypeAlias = Result | Schedule | Reliability | PhaseBalance | pd.DataFrame

_OF_TRADEOFF = {"max_operations", "result"}
_OF_FAULTS = {
    "element", "index", "secure", "operations", "interrupted_load_mw", "unsupplied_load_mw",
    "limited_by", *CAUSES,
}  # fmt: skip
_OF_HOSTING = {*FIGURES, "switching", "open_switches", "limited_by", "as_found_limited_by"}


def write_report(
    net: Net, result: Reportable, path: str | os.PathLike[str], *, title: str | None = None
) -> None:
    """Write a study's report: one HTML file, to read in a browser, or to print and sign.

    It has the answer with its warnings, the switching order, a map, all tables, and what it takes
    to repeat the run. It loads nothing from outside, and needs no extra. The net is left alone.

    Parameters
    ----------
    net
        The net that was studied, before or after the result was applied. If anything else has
        changed in it since, the report warns of that.
    result
        What `reconfigure`, `tradeoff`, `restore`, `schedule`, `contingencies`, `reliability`,
        `hosting_capacity` or `balance_phases` returned. Of a table, any selection of rows will do.
    path
        It must end in ``.html``. The file is written whole, or not at all.
    title
        What the heading calls the net. By default ``net.name``.

    Examples
    --------
    >>> import tempfile
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(net, reconfigure(net), path := Path(folder, "report.html"))
    ...     "202.68 kW to 139.55 kW" in path.read_text("utf-8")
    True
    """
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else None
    if suffix not in SUFFIXES:
        raise InputError(f"path={path!r:.80} must be the name of a file that ends in .html.")
    write(net, result, Path(path).expanduser(), title, Command())


@in_turn
def write(net: Net, result: Reportable, path: Path, title: str | None, command: Command) -> None:
    check_writable(path)
    record = _record_of(result)
    subject, page = _page_of(net, result, record)
    has_order = isinstance(result, Result | Schedule | PhaseBalance)  # to follow now
    if subject.switched_since and has_order:
        warn(f"{subject.switched_since}.")
    warnings = [*warnings_of(subject, record), *command.warnings, *page.warnings]
    script = _asset("map.js")
    html = _template().render(
        page=page,
        title=title or subject.net.name or "",
        byline=byline(record),
        warnings=list(dict.fromkeys(warnings)),
        unchecked=[*not_checked(subject, record, _study_of(result)), *page.unchecked],
        run=run_rows(subject, record, command) | ({"Search": page.search} if page.search else {}),
        most_zoom=MOST_ZOOM,
        style=_asset("page.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    with atomically(path) as scratch:
        scratch.write_text(html, "utf-8", errors="replace", newline="\n")


def _record_of(result: Any) -> Record | None:
    return record_of(result.result.iloc[-1] if _is_table(result, _OF_TRADEOFF) else result)


def _page_of(net: Net, result: Any, record: Record | None) -> tuple[Subject, Page]:
    if isinstance(result, Restoration):
        return restoration_page(net, result)
    if isinstance(result, Result):
        return reconfiguration_page(net, result)
    if isinstance(result, Schedule):
        return schedule_page(net, result)
    if isinstance(result, PhaseBalance):
        return balance_page(net, result)
    if isinstance(result, Reliability):
        return reliability_page(net, result)
    if _is_table(result, _OF_TRADEOFF):
        return tradeoff_page(net, result)
    if _is_table(result, _OF_FAULTS):
        return contingencies_page(net, result, record)
    if _is_table(result, _OF_HOSTING):
        return hosting_page(net, result, record)
    if isinstance(result, pd.DataFrame):
        raise InputError(
            "result is a table without rows, or without the columns that tradeoff, contingencies "
            "or hosting_capacity gave it. Pass at least one row, with all its columns."
        )
    raise InputError(
        f"result is a {type(result).__name__}, which has no report. Pass what reconfigure, "
        "tradeoff, restore, schedule, contingencies, reliability, hosting_capacity or "
        "balance_phases returned."
    )


def _study_of(result: Any) -> str:
    """The name of the study that made a result, told by its form, in case it keeps no record."""
    if isinstance(result, pd.DataFrame):
        tables = {"contingencies": _OF_FAULTS, "hosting_capacity": _OF_HOSTING}
        return next((study for study, of in tables.items() if _is_table(result, of)), "")
    return "restore" * isinstance(result, Restoration)


def _is_table(result: Any, columns: set[str]) -> bool:
    return isinstance(result, pd.DataFrame) and len(result) > 0 and columns <= set(result.columns)


@cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("page.html")


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("templates", name).read_text("utf-8")
