"""The one place that words what a study does not model, for `not_checked` and the warnings."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.flows.run_control import described
from pp_reconfig.limits.loading import is_rated
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.limits.voltage import UNLIMITED_PU
from pp_reconfig.net.copies import Net
from pp_reconfig.net.options import Options, called_for
from pp_reconfig.net.switches import is_breaker
from pp_reconfig.omissions.omission import Omission, at_rows, part_of
from pp_reconfig.omissions.phases import BALANCED, phases
from pp_reconfig.omissions.protection import protection, unchecked_protection
from pp_reconfig.omissions.schema import unknown_columns
from pp_reconfig.omissions.taps import taps
from pp_reconfig.omissions.unread import Scope, unread

WITHOUT_RECORD = (
    unchecked_protection().text,
    BALANCED,
    "What else is left out is not known: this result keeps no record of it.",
)
_OPTIONAL = {
    "run_control": "What the controllers in net.controller do",
    "enforce_q_lims": "The reactive limits of generators",
    "consider_line_temperature": "The temperatures of lines",
    "trafo3w_losses": "Iron losses at a star point",
}
_ONE_AT_A_TIME = "Faults of buses and switches, and two faults at once."
_OF_STUDY = {
    "restore": "Supply after a further fault.",
    "planned_outage": "Faults (N-1) during the work, and earthing and other safety at the site.",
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
    yield Omission(
        _OF_STUDY.get(scope.study, _ONE_AT_A_TIME if scope.n_minus_1 else "Faults (N-1).")
    )
    if scope.has_power_flow:
        yield from map(Omission, _unset_limits(net, scope.limits))
        yield from _switched_off(net, scope.options)
        yield from _time_series(net)
        yield from taps(net, scope)
        if scope.constraints:
            yield Omission(
                f"{listed(scope.constraints)}: judged in answers, but not in the steps to them."
            )
    else:
        yield Omission("Whether the ties can carry the load that they take, and any other limit.")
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


def _unset_limits(net: Net, limits: Overrides) -> Iterator[str]:
    if limits.min_vm_pu == UNLIMITED_PU[0]:
        yield "Low voltage: min_vm_pu lifts the limit."
    if (limits.max_vm_pu or 0) >= UNLIMITED_PU[1]:
        yield "High voltage: max_vm_pu lifts the limit."
    if (unrated := ~is_rated(net)).any():
        yield f"Loading: there is no rating for {part_of(unrated, 'line', 'lines')}."


def _switched_off(net: Net, options: Options) -> Iterator[Omission]:
    """What the net calls for, and the study goes without."""
    for name, value in called_for(net).items():
        if name not in options:
            yield Omission(f"{_OPTIONAL[name]}: runpp_3ph does not read them.")
        elif options[name] != value:
            yield Omission(f"{_OPTIONAL[name]}, since {name} is {options[name]}.")


def _time_series(net: Net) -> Iterator[Omission]:
    if net.controller.empty:
        return
    running = net.controller["object"][net.controller.in_service.to_numpy(bool)]
    if any(is_fed := [getattr(each, "data_source", None) is not None for each in running]):
        fed = described(running[is_fed])
        yield Omission(f"net.controller {fed}: its time series is not read. Pass it as profiles.")
