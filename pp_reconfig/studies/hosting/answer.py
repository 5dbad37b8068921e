"""The switching of one row of `hosting_capacity`, as a result."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pp_reconfig.errors import InputError, unheard
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.results.result import Result
from pp_reconfig.results.summary import actions_in_words
from pp_reconfig.solver.request import Request
from pp_reconfig.studies.assessment.assess import assess
from pp_reconfig.studies.hosting.table import HostingTable

RULES = "rules"
"""The key in `attrs`, which alone pandas hands on to a row."""


def rules_of(request: Request, *, unbalanced: bool) -> dict[str, Any]:
    """The arguments by which a row's switching is ordered."""
    held = {name: getattr(request, name) for name in ("switchable", "locked")}
    rules: dict[str, Any] = request.limits.given
    rules |= {name: list(map(int, labels)) for name, labels in held.items() if labels is not None}
    return rules | {"unbalanced": unbalanced, "pf_options": dict(request.pf_options or {})}


def is_row(given: object) -> bool:
    table = given.to_frame().T if isinstance(given, pd.Series) else given
    return HostingTable._describes(table)


def answer_of(net: Net, rows: pd.Series | pd.DataFrame) -> Result:
    """Raise `InputError` unless the net is as the study found it."""
    if isinstance(rows, pd.DataFrame) and len(rows) != 1:
        raise InputError("Each bus has its own switching. Pass one row, as in table.loc[bus].")
    if RULES not in rows.attrs:
        raise InputError(
            "This row has lost the study's limits. Take it from the study's own table."
        )
    row = rows.iloc[0] if isinstance(rows, pd.DataFrame) else rows
    with unheard():  # the study has said it all
        result = assess(net, row.get("open_lines", row.open_switches), **rows.attrs[RULES])
    before, after = result._change.switches.before, result._change.switches.after
    if switching_in_words(after.index, before.to_numpy(), after.to_numpy()) != row.switching:
        raise InputError(
            f"net.{result._change.table}: switched since the study, whose answer is for the net as "
            "it was. Pass that net, or run the study again."
        )
    return result


def switching_in_words(labels: pd.Index, before: Array, after: Array) -> str:
    actions = {"close": labels[after & ~before], "open": labels[before & ~after]}
    return actions_in_words(actions, most=len(labels))
