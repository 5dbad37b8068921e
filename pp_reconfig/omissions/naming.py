"""The one place that words what a study does not model, for `not_checked` and the warnings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed, warn_once
from pp_reconfig.flows.run_control import described
from pp_reconfig.flows.solution import RunppSolution
from pp_reconfig.grid.model import Array
from pp_reconfig.limits.loading import is_rated
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.limits.voltage import UNLIMITED_PU, voltage_band
from pp_reconfig.net.copies import Net
from pp_reconfig.net.options import Options
from pp_reconfig.net.switches import is_breaker
from pp_reconfig.net.validate import numbers
from pp_reconfig.omissions.omission import Omission, at_rows, part_of
from pp_reconfig.omissions.phases import BALANCED, phases
from pp_reconfig.omissions.protection import protection, unchecked_protection
from pp_reconfig.omissions.schema import unknown_columns
from pp_reconfig.omissions.taps import taps
from pp_reconfig.omissions.unread import Bound, Scope, open_bounds, unread

WITHOUT_RECORD = (
    unchecked_protection(),
    BALANCED,
    "What else is left out is not known: this result keeps no record of it.",
)
_PROTECTIVE = "reclos|circuit|^breaker|relay|fuse|sicherung|leistungsschalter"
_ONE_AT_A_TIME = "Faults of buses and switches, and two faults at once."
_OF_STUDY = {
    "restore": "Supply after a further fault.",
    "contingencies": _ONE_AT_A_TIME,
    "reliability": _ONE_AT_A_TIME,
    "schedule": "Faults (N-1), and that no cheaper schedule exists.",
    "balance_phases": "Faults (N-1), and whether each connection can be moved on site.",
    "hosting_capacity": "Faults (N-1), and new power at several buses: the figures do not add up.",
}


def omissions(net: Net, scope: Scope) -> Iterator[Omission]:
    """Yield what a study leaves out: the model's standing limits, then this net's own gaps."""
    loads = "of the profiles" if scope.has_cases else "in the net"
    yield from protection(net, scope)
    yield from phases(net, scope)
    yield Omission(f"Other loads than those {loads}.")
    yield Omission(_OF_STUDY.get(scope.study, "Faults (N-1)."))
    if scope.has_power_flow:
        yield from map(Omission, _unset_limits(net, scope.limits))
        yield from _controllers(net, scope.options)
        yield from taps(net, scope)
        if scope.constraints:
            yield Omission(
                f"{listed(scope.constraints)}: judged in answers, but not in the steps to them."
            )
    else:
        yield Omission("Whether the ties can carry the load that they take, and any other limit.")
    if (scope.restores or scope.counts_outages) and "type" in net.switch and len(net.switch):
        named = net.switch.type.astype(str).str.contains(_PROTECTIVE, case=False).to_numpy()
        finding, remedy = "its type does not trip", 'Start it with "CB" or "fuse"'
        yield from at_rows(net, "switch", named & ~is_breaker(net), finding, remedy, warns=True)
    if scope.locked and scope.study in ("restore", "contingencies") and len(net.switch):
        held = net.switch.index.isin(scope.locked) & is_breaker(net) & net.switch.closed
        finding, remedy = "locked, but taken to reclose after a fault", "Check that it may"
        yield from at_rows(net, "switch", held, finding, remedy)
    for table, finding, remedy, rows, warns in unread(scope):
        if len(net.get(table, ())):
            yield from at_rows(net, table, rows(net[table]), finding, remedy, warns=warns)
    for table, column in unknown_columns():
        if isinstance(frame := net.get(table), pd.DataFrame) and column in frame:
            finding = f"{column} is new in this pandapower, and may not be read"
            rows = frame[column].notna()
            yield from at_rows(net, table, rows, finding, "Upgrade pp_reconfig", warns=True)


def warn_of_passed_bounds(solved: Net | None, found: Net | None, options: Options) -> None:
    """Warn of bounds that no study keeps, and that the net `solved` passes.

    `found` is the net as found. Both nets are solved, or None without convergence.
    """
    for bound in open_bounds(options) if solved else ():
        for side in ("min", "max"):
            passed = _passes(solved, bound, side)
            if bound.is_optional and found:  # the user's own runpp passes it too
                passed &= ~_passes(found, bound, side)
            finding = f"{side}_{bound.quantity} is passed, since no study keeps it"
            for omission in at_rows(solved, bound.table, passed, finding, bound.remedy):
                warn_once(omission.text)


def _passes(solved: Net, bound: Bound, side: str) -> Array:
    frame, column = solved[bound.table], f"{side}_{bound.quantity}"
    if frame.empty or column not in frame:
        return np.zeros(len(frame), bool)
    values = RunppSolution(solved, solved)[bound.table, bound.quantity][:, 0]
    values = -values if bound.table == "dcline" else values  # its bounds are a generator's
    return (values - numbers(frame, column)) * (1 if side == "max" else -1) > 1e-6


def _unset_limits(net: Net, limits: Overrides) -> Iterator[str]:
    used = net.bus.in_service.to_numpy(bool)
    low, high = (limit[used] for limit in voltage_band(net, limits))
    low, high = low <= UNLIMITED_PU[0], high >= UNLIMITED_PU[1]
    sides = {"Voltage": low} if (low == high).all() else {"Low voltage": low, "High voltage": high}
    for what, unset in sides.items():
        if unset.any():
            yield f"{what}: no limit is set at {part_of(unset, 'bus', 'buses')}."
    if (unrated := ~is_rated(net)).any():
        yield f"Loading: there is no rating for {part_of(unrated, 'line', 'lines')}."


def _controllers(net: Net, options: Options) -> Iterator[Omission]:
    if net.controller.empty:
        return
    running = net.controller["object"][net.controller.in_service.to_numpy(bool)]
    if len(running) and not options.get("run_control"):
        yield Omission(
            f"net.controller {described(running)}: in service, but not run. Pass "
            'pf_options={"run_control": True}, or False to hold what they control.',
            warns="run_control" not in options,
        )
    if any(is_fed := [getattr(each, "data_source", None) is not None for each in running]):
        fed = described(running[is_fed])
        yield Omission(f"net.controller {fed}: its time series is not read. Pass it as profiles.")
