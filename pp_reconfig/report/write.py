"""`write_report`: choose the study's page, and write it in the form that the name asks for."""

from __future__ import annotations

import os
from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from hashlib import sha256
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
from pandapower import pandapowerNet

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, listed, warn
from pp_reconfig.io.output import atomically, check_writable
from pp_reconfig.net.copies import Net
from pp_reconfig.report import SUFFIXES
from pp_reconfig.report.geojson import write_geojson
from pp_reconfig.report.labels import MOST_ZOOM
from pp_reconfig.report.map import draw_map
from pp_reconfig.report.origin import byline, not_checked, run_rows, warnings_of
from pp_reconfig.report.page import Page
from pp_reconfig.report.workbook import write_workbook
from pp_reconfig.results.base import StudyResult
from pp_reconfig.results.recommendation import Recommendation
from pp_reconfig.results.result import Result
from pp_reconfig.studies import STUDIES, Study, study_of
from pp_reconfig.studies.alternatives.alternatives import side_by_side


class Preface(NamedTuple):
    """What every form of the report says about its study."""

    title: str
    byline: str
    warnings: list[str]
    unchecked: list[str]
    run: dict[str, str]

    def rows(self, page: Page) -> list[tuple[str, str]]:
        return [
            (page.study, str(self.title)),
            ("Question", page.question),
            ("Answer", page.answer),
            *page.facts.items(),
            ("Buses and branches", f"at {page.subject.loads}"),
            *(("Warning", text) for text in self.warnings),
            *(("Not checked", text) for text in self.unchecked),
            *self.run.items(),
        ]


@in_turn
def write_report(
    net: Net,
    result: StudyResult | pd.DataFrame | Mapping[str, Result],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
) -> None:
    """Write a study's report: as HTML to print and sign, as a workbook, or for a GIS.

    It has the answer with its warnings, the switching order, a map, all tables, and what it takes
    to repeat the run. It loads nothing from outside. The net is left alone.

    Parameters
    ----------
    net
        The net that was studied, before or after the result was applied. If anything else has
        changed in it since, the report warns of that.
    result
        What any study but `compare` returned. Of a table, any selection of rows will do. Or
        several results by name, as `side_by_side` takes them.
    path
        ``.html`` has it all. ``.xlsx`` has a sheet for each table, and needs the extra ``excel``.
        ``.geojson`` has the buses, branches and switches, with their figures before and after.
        The file is written whole, or not at all.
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
        raise InputError(
            f"path={path!r:.80} must be the name of a file that ends in .html, .xlsx or .geojson."
        )
    check_writable(path := Path(path).expanduser())
    if isinstance(result, Mapping) and not isinstance(result, pandapowerNet):
        result = side_by_side(result)
    study = _reported_study(result)
    page: Page = study.load("page").page(net, result)
    subject = page.subject
    if subject.switched_since and isinstance(result, Recommendation):  # with an order to follow now
        warn(f"{subject.switched_since}.")
    preface = Preface(
        title=title or subject.net.name or "",
        byline=byline(subject.record),
        warnings=list(dict.fromkeys([*warnings_of(subject), *page.warnings])),
        unchecked=list(dict.fromkeys([*not_checked(subject, study.function), *page.unchecked])),
        run=run_rows(subject) | ({"Search": page.search} if page.search else {}),
    )
    with atomically(path) as scratch:
        if suffix == ".xlsx":
            write_workbook(page, preface.rows(page), scratch)
        elif suffix == ".geojson":
            write_geojson(page, preface.rows(page), scratch)
        else:
            scratch.write_text(_html(page, preface), "utf-8", errors="replace", newline="\n")


def _html(page: Page, preface: Preface) -> str:
    script = _asset("map.js")
    return _template().render(
        page=page,
        map=draw_map(page.views, page.notes),
        most_zoom=MOST_ZOOM,
        style=_asset("page.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        **preface._asdict(),
    )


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
