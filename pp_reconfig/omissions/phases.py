"""What a study leaves out of the phases: all if it is balanced, and some if it is not."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.options import UNBALANCED
from pp_reconfig.net.phases.loads import ASYMMETRIC, has_other_phases, is_uneven
from pp_reconfig.net.validate import numbers
from pp_reconfig.omissions.omission import Omission, at_rows, part_of
from pp_reconfig.omissions.unread import Scope

BALANCED = "Unbalance, flicker and transients: the power flow is balanced and steady."
_LIMITS = (
    ("Unbalance", "bus", "buses", "max_unbalance_percent"),
    ("Neutral current", "line", "lines", "max_i_n_ka"),
)


def phases(net: Net, scope: Scope) -> Iterator[Omission]:
    for table in ASYMMETRIC if scope.has_cases else ():
        finding = "its profiles are for other phases than it is on in the net"
        remedy = "If it was moved since, turn them with moved_profiles, or --moved-profiles"
        rows = has_other_phases(net, table, scope.profiles or {})
        yield from at_rows(net, table, rows, finding, remedy, warns=True)
    if scope.counts_outages:  # beside ordinary loads, these houses would count as nobody
        rows, remedy = (
            np.isnan(numbers(net.asymmetric_load, "customers")),
            "Give it, for SAIFI and SAIDI",
        )
        finding, warns = "customers is not given", len(net.load) > 0
        yield from at_rows(net, "asymmetric_load", rows, finding, remedy, warns=warns)
    if scope.options.get(UNBALANCED):
        yield from _on_three(net, scope)
        return
    yield Omission(BALANCED)
    if not scope.has_power_flow:
        return
    remedy = "Pass unbalanced=True, or --unbalanced"
    for table in ASYMMETRIC:
        finding = "the phases differ, but count as their balanced sum, so one may break a limit"
        rows = is_uneven(net, table, scope.profiles or {})
        yield from at_rows(net, table, rows, finding, remedy, warns=True)
    for _, table, _, column in _LIMITS:
        finding = f"{column} is not kept on a balanced net"
        yield from at_rows(
            net, table, _is_set(net, scope, table, column), finding, remedy, warns=True
        )


def _on_three(net: Net, scope: Scope) -> Iterator[Omission]:
    yield Omission("Flicker, harmonics and transients: the power flow is steady.")
    yield Omission(
        "The neutral's own voltage, and lines of fewer than three phases: as in runpp_3ph, each "
        "line has three equal phases, and its neutral is one with the earth."
    )
    for what, table, plural, column in _LIMITS:
        if (unset := ~_is_set(net, scope, table, column)).any():
            yield Omission(f"{what}: no limit is set at {part_of(unset, table, plural)}.")
    finding, rows = (
        "g0_us_per_km is not used, as in runpp_3ph",
        numbers(net.line, "g0_us_per_km") > 0,
    )
    yield from at_rows(net, "line", rows, finding, "Set it to 0", warns=True)
    is_warm = np.abs(numbers(net.line, "temperature_degree_celsius") - 20) > 0
    finding, remedy = "its temperature is not used, as in runpp_3ph", "Correct r and r0 for it"
    yield from at_rows(net, "line", is_warm | (numbers(net.line, "tdpf") == 1), finding, remedy)


def _is_set(net: Net, scope: Scope, table: str, column: str) -> Array:
    return np.isfinite(scope.limits.column(net, table, column, np.inf))
