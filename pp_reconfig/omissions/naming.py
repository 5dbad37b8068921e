"""What a study does not model, it names. This is the one place that says it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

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
from pp_reconfig.net.switches import is_breaker, protected_switches
from pp_reconfig.net.validate import numbers
from pp_reconfig.omissions.schema import unknown_columns
from pp_reconfig.omissions.unread import Bound, Scope, open_bounds, unread

ALWAYS = (
    "Protection, fault levels, earthing, and what the switches can make and break.",
    "Unbalance, flicker and transients: the power flow is balanced and steady.",
)
_PROTECTIVE = "reclos|circuit|^breaker|relay|fuse|sicherung|leistungsschalter"
_ONE_AT_A_TIME = "Faults of buses and switches, and two faults at once."
_OF_STUDY = {
    "restore": "Supply after a further fault.",
    "contingencies": _ONE_AT_A_TIME,
    "reliability": _ONE_AT_A_TIME,
    "schedule": "Faults (N-1), and that no cheaper schedule exists.",
    "hosting_capacity": "Faults (N-1), and new power at several buses: the figures do not add up.",
}


class Omission(NamedTuple):
    text: str
    warns: bool = False
    """True for what this net states, and could change the answer."""


def omissions(net: Net, scope: Scope) -> Iterator[Omission]:
    """The standing limits of the model, and then what this checked net holds beyond it."""
    loads = "of the profiles" if scope.has_cases else "in the net"
    yield from map(Omission, (*ALWAYS, f"Other loads than those {loads}."))
    yield Omission(_OF_STUDY.get(scope.study, "Faults (N-1)."))
    if scope.has_power_flow:
        yield from map(Omission, _unset_limits(net, scope.limits))
        yield from _controllers(net, scope.options)
        if scope.constraints:
            yield Omission(
                f"{listed(scope.constraints)}: judged in answers, but not in the steps to them."
            )
    else:
        yield Omission("Whether the ties can carry the load that they take, and any other limit.")
    yield from _relays(net)
    if (scope.restores or scope.counts_outages) and "type" in net.switch and len(net.switch):
        named = net.switch.type.astype(str).str.contains(_PROTECTIVE, case=False).to_numpy()
        finding, remedy = "its type does not trip", 'Start it with "CB" or "fuse"'
        for text in _at(net, "switch", named & ~is_breaker(net), finding, remedy):
            yield Omission(text, warns=True)
    if scope.locked and scope.study in ("restore", "contingencies") and len(net.switch):
        held = net.switch.index.isin(scope.locked) & is_breaker(net) & net.switch.closed
        finding, remedy = "locked, but taken to reclose after a fault", "Check that it may"
        yield from map(Omission, _at(net, "switch", held, finding, remedy))
    for table, finding, remedy, rows, warns in unread(scope):
        if len(net.get(table, ())):
            for text in _at(net, table, rows(net[table]), finding, remedy):
                yield Omission(text, warns)
    for table, column in unknown_columns():
        if isinstance(frame := net.get(table), pd.DataFrame) and column in frame:
            finding = f"{column} is new in this pandapower, and may not be read"
            for text in _at(net, table, frame[column].notna(), finding, "Upgrade pp_reconfig"):
                yield Omission(text, warns=True)


def warn_of_passed_bounds(solved: Net | None, found: Net | None, options: Options) -> None:
    """Of a state, given the net as found. Both are solved, or None without convergence."""
    for bound in open_bounds(options) if solved else ():
        for side in ("min", "max"):
            passed = _passes(solved, bound, side)
            if bound.is_optional and found:  # the user's own runpp passes it too
                passed &= ~_passes(found, bound, side)
            finding = f"{side}_{bound.quantity} is passed, since no study keeps it"
            for text in _at(solved, bound.table, passed, finding, bound.remedy):
                warn_once(text)


def _passes(solved: Net, bound: Bound, side: str) -> Array:
    frame, column = solved[bound.table], f"{side}_{bound.quantity}"
    if frame.empty or column not in frame:
        return np.zeros(len(frame), bool)
    values = RunppSolution(solved, solved)[bound.table, bound.quantity][:, 0]
    values = -values if bound.table == "dcline" else values  # its bounds are a generator's
    return (values - numbers(frame, column)) * (1 if side == "max" else -1) > 1e-6


def _at(net: Net, table: str, rows: Array, finding: str, remedy: str) -> Iterator[str]:
    """For those of these rows that are in service."""
    if rows.any() and (rows := np.asarray(rows) & (numbers(net[table], "in_service") != 0)).any():
        yield f"net.{table} {listed(net[table].index[rows])}: {finding}. {remedy}."


def _unset_limits(net: Net, limits: Overrides) -> Iterator[str]:
    used = net.bus.in_service.to_numpy(bool)
    low, high = (limit[used] for limit in voltage_band(net, limits))
    low, high = low <= UNLIMITED_PU[0], high >= UNLIMITED_PU[1]
    sides = {"Voltage": low} if (low == high).all() else {"Low voltage": low, "High voltage": high}
    for what, unset in sides.items():
        if unset.any():
            yield f"{what}: no limit is set at {_part(unset, 'bus', 'buses')}."
    if (unrated := ~is_rated(net)).any():
        yield f"Loading: there is no rating for {_part(unrated, 'line', 'lines')}."


def _part(flags: Array, noun: str, plural: str) -> str:
    return f"any {noun}" if flags.all() else f"{flags.sum():,} of {len(flags):,} {plural}"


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


def _relays(net: Net) -> Iterator[Omission]:
    if len(guarded := protected_switches(net)):
        yield Omission(
            f"net.protection {listed(guarded.index)}: each is taken to trip for any fault behind "
            "it, whatever its settings."
        )
    if len(astray := guarded.index[~guarded.isin(net.switch.index)]):
        finding = "its switch_index is not in net.switch, so it never trips"
        yield Omission(f"net.protection {listed(astray)}: {finding}. Correct it.", warns=True)
