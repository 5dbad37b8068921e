"""The report: one HTML file that needs no other."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd

from pp_reconfig import plotting
from pp_reconfig.errors import require
from pp_reconfig.io.output import atomically
from pp_reconfig.net.copies import Net
from pp_reconfig.net.limits import quantity
from pp_reconfig.result import Result, summary_of

MOST_VIOLATIONS = 200


def write_report(net: Net, result: Result, plan: pd.DataFrame, title: str, path: Path) -> None:
    source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    templates = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters["number"] = lambda value, digits: (
        "" if pd.isna(value) else f"{value:,.{digits}f}"
    )
    page = templates.from_string(source).render(
        title=title,
        quantity=quantity,
        buses=len(net.bus),
        result=result,
        summary=summary_of(result),
        before=_picture(partial(plotting.plot_net, net, result, before=True), (6.4, 5.6)),
        after=_picture(partial(plotting.plot_net, net, result), (6.4, 5.6)),
        voltage=_picture(partial(plotting.plot_voltage, net, result), (11, 4)),
        plan=plan.assign(name=plan["name"].where(plan["name"].notna(), "")).to_dict("records"),
        violations=result.violations.head(MOST_VIOLATIONS).to_dict("records"),
    )
    with atomically(path) as scratch:
        scratch.write_text(page, "utf-8", errors="replace")


def _picture(draw: Callable[..., object], inches: tuple[float, float]) -> str:
    figure = require("matplotlib.figure", "plot").Figure(inches, layout="constrained")
    draw(ax=figure.subplots())
    figure.savefig(png := io.BytesIO(), format="png", dpi=170)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
