"""A report as an Excel workbook: a sheet for each table, with numbers as numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.io.sheets import as_cell_text, sheet_name, write_sheets
from pp_reconfig.report.page import Page, Quantity, Table, in_words


def write_workbook(page: Page, about: Iterable[tuple[str, str]], path: Path) -> None:
    """The first sheet has the rows `about`, and then the titles and notes of the others."""
    tables = [_figures(page), *filter(None, (page.bill, page.order, page.way_back)), *page.tables]
    sheets, about = {"About": pd.DataFrame()}, list(about)
    for table in tables:
        name = sheet_name(re.split(",| for | after ", table.title)[0], taken=sheets)
        sheets[name] = pd.DataFrame(dict(_columns(table)))
        about.append((f"Sheet {name}", f"{table.title}. {table.note}".strip()))
    sheets["About"] = pd.DataFrame(about, columns=["Topic", "Text"]).map(as_cell_text)
    write_sheets(sheets, path, index=False)


def _figures(page: Page) -> Table:
    """The table of the first screen."""
    labels = list(dict.fromkeys(label for cells in page.figures.values() for label in cells))
    rows = [[cells.get(label) for cells in page.figures.values()] for label in labels]
    units = [
        next((cell.value.unit for cell in row if cell and isinstance(cell.value, Quantity)), "")
        for row in rows
    ]
    columns: dict[str, Any] = {"Figure": labels, "Unit": units}
    for title, cells in zip(page.figures, zip(*rows, strict=True), strict=True):
        columns[f"{title}: value"] = [_plain(cell.value) if cell else "" for cell in cells]
        columns[f"{title}: where"] = [cell.where if cell else "" for cell in cells]
    return Table("Figures", columns, page.figures_note)


def _columns(table: Table) -> Iterator[tuple[str, list[Any]]]:
    """Yield the heading and the cells of each column. Units that differ by row get their own."""
    units = None
    for heading, cells in {**table.columns, "Remark": table.remarks}.items():
        if any(map(in_words, cells)) or heading != "Remark":
            yield as_cell_text(heading), list(map(_plain, cells))
        if any(own := [cell.unit if isinstance(cell, Quantity) else "" for cell in cells]):
            units = own
    if units:
        yield "Unit", units
    if any(alerts := list(table.alerts)):
        yield "Alert", alerts


def _plain(cell: Any) -> Any:
    if isinstance(cell, Quantity) and np.isfinite(cell.value):
        return cell.value
    is_naive_time = isinstance(cell, date) and not getattr(cell, "tzinfo", None)
    return cell if isinstance(cell, Real) or is_naive_time else as_cell_text(in_words(cell)) or None
