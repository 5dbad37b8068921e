"""`write_report`: choose the study's page, and fill the template."""

from __future__ import annotations

import os
from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, warn
from pp_reconfig.io.output import atomically, check_writable
from pp_reconfig.net.copies import Net
from pp_reconfig.report import SUFFIXES
from pp_reconfig.report.labels import MOST_ZOOM
from pp_reconfig.report.origin import byline, not_checked, run_rows, warnings_of
from pp_reconfig.report.page import Page
from pp_reconfig.results.base import StudyResult
from pp_reconfig.results.recommendation import Recommendation
from pp_reconfig.studies import STUDIES, Study, study_of


@in_turn
def write_report(
    net: Net,
    result: StudyResult | pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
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
    check_writable(path := Path(path).expanduser())
    study = _reported_study(result)
    page: Page = study.load("page").page(net, result)
    subject = page.subject
    if subject.switched_since and isinstance(result, Recommendation):  # with an order to follow now
        warn(f"{subject.switched_since}.")
    warnings = [*warnings_of(subject), *page.warnings]
    unchecked = [*not_checked(subject, study.function), *page.unchecked]
    script = _asset("map.js")
    html = _template().render(
        page=page,
        title=title or subject.net.name or "",
        byline=byline(subject.record),
        warnings=list(dict.fromkeys(warnings)),
        unchecked=list(dict.fromkeys(unchecked)),
        run=run_rows(subject) | ({"Search": page.search} if page.search else {}),
        most_zoom=MOST_ZOOM,
        style=_asset("page.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    with atomically(path) as scratch:
        scratch.write_text(html, "utf-8", errors="replace", newline="\n")


def _reported_study(result: object) -> Study:
    study, is_table = study_of(result), isinstance(result, pd.DataFrame)
    if study and study.has_page and not (is_table and result.empty):  # type: ignore[attr-defined]
        return study
    if is_table:
        raise InputError(
            "result is a table without rows, or without the columns that its study gave it. Pass "
            "at least one row, with all its columns. For a plan, pass the result that it is of."
        )
    names = listed((study.function for study in STUDIES if study.has_page), len(STUDIES))
    raise InputError(
        f"result is a {type(result).__name__}, which has no report. Pass what one of these "
        f"returned: {names}."
    )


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
