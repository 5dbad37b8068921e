"""What a study leaves out of the phases: all if it is balanced, and some if it is not."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.net.copies import Net
from pp_reconfig.net.options import UNBALANCED
from pp_reconfig.net.phases.checks import call_for_phases
from pp_reconfig.omissions.omission import Omission, part_of
from pp_reconfig.omissions.unread import Scope

BALANCED = "Unbalance, flicker and transients: the power flow is balanced and steady."
_LIMITS = (
    ("Unbalance", "bus", "buses", "max_unbalance_percent"),
    ("Neutral current", "line", "lines", "max_i_n_ka"),
)


def phases(net: Net, scope: Scope) -> Iterator[Omission]:
    if scope.options.get(UNBALANCED):
        yield from _on_three(net, scope)
        return
    yield Omission(BALANCED)
    if scope.has_power_flow and (finding := call_for_phases(net, scope.profiles or {})):
        yield Omission(f"{finding}, but unbalanced=False sums the phases. One may violate a limit.")


def _on_three(net: Net, scope: Scope) -> Iterator[Omission]:
    yield Omission("Flicker, harmonics and transients: the power flow is steady.")
    yield Omission(
        "The neutral's own voltage, and lines of fewer than three phases: as in runpp_3ph, each "
        "line has three equal phases, and its neutral is one with the earth."
    )
    for what, table, plural, column in _LIMITS:
        if (unset := np.isinf(scope.limits.column(net, table, column, np.inf))).any():
            yield Omission(f"{what}: no limit is set at {part_of(unset, table, plural)}.")
