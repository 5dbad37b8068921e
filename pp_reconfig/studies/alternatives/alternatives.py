"""`side_by_side`: the figures of several results, a column for each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from pp_reconfig.errors import InputError, refuse
from pp_reconfig.results.result import Result
from pp_reconfig.studies.alternatives.table import Alternatives

_ALWAYS = ("losses_mw", "operations", "min_vm_pu", "max_loading_percent", "feasible")


def side_by_side(results: Mapping[str, Result]) -> pd.DataFrame:
    """Tabulate several results, a column for each. `write_report` takes the same mapping.

    Parameters
    ----------
    results
        By name, a `Result`: from `assess`, `reconfigure`, `restore`, `planned_outage` or a row of
        `tradeoff`.

    Returns
    -------
    DataFrame
        The rows ``losses_mw``, ``operations``, ``min_vm_pu``, ``max_loading_percent`` and
        ``feasible``, and every other figure that all have. ``unsupplied_load_mw`` is all load
        without supply. Energy and objective are there only if they are of the same kind and
        period. If the limits that were given differ, the last row names them.

    Examples
    --------
    >>> from pp_reconfig import assess, networks, reconfigure
    >>> net = networks.load("baran33")
    >>> table = side_by_side({"today": assess(net), "best": reconfigure(net, inplace=False)})
    >>> table.loc["operations"].tolist()
    [0, 8]
    """
    if not (isinstance(results, Mapping) and results):
        raise InputError('Pass the results by name, as in {"today": assess(net), "best": best}.')
    refuse(_problems(results))
    table = Alternatives({name: _figures(result) for name, result in results.items()}, dtype=object)
    is_shared = table.notna().all(axis=1)
    is_shared["energy_losses_mwh"] &= _are_alike(each._period_h for each in results.values())
    aims = [(each._objective, each._costs_h or each._period_h) for each in results.values()]
    is_shared["objective_value"] &= _are_alike(aims) and aims[0][0] not in ("", "losses")
    is_shared["limits_given"] = not _are_alike(table.loc["limits_given"])
    table = table[is_shared | table.index.isin(_ALWAYS)]
    table._results = dict(results)
    return table


def _problems(results: Mapping[str, Any]) -> Iterator[str]:
    for name, result in results.items():
        if not isinstance(result, Result):
            yield (
                f"{name!r} is a {type(result).__name__}, which is no single state of the switches. "
                "Pass a result of assess, reconfigure, restore or planned_outage."
            )


def _figures(result: Result) -> dict[str, Any]:
    given = [f"{name}={value:g}" for name, value in result._change.limits.given.items()]
    return {
        **dict.fromkeys(_ALWAYS),
        "operations": len(result.operations),
        "investment": getattr(result, "investment", None),
        "feasible": result.feasible,
        "violations": len(result.violations),
        "unsupplied_load_mw": getattr(result, "unsupplied_load_mw", 0.0) + result._dead_load_mw,
        "loops": result.kept_loops,
        **result._after.as_data(),
        "limits_given": ", ".join([*given, *result._constraints]) or "none",
    }


def _are_alike(values: Any) -> bool:
    return len(set(values)) == 1
