"""What a net can state that has two readings, or that no study can honour. It is refused."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pandapower.control import ContinuousTapControl

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.equivalent import iron_loss_sides
from pp_reconfig.net.phases.loads import ASYMMETRIC, has_other_phases
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.taps.changers import has_changer
from pp_reconfig.net.taps.controllers import (
    TRANSFORMERS,
    controlled,
    has_tap_table,
    rows_among,
    running,
    transformers_of,
)
from pp_reconfig.net.validate import complaint
from pp_reconfig.omissions.unread import Scope


def doubts(net: Net, scope: Scope) -> Iterator[str]:
    for table, rows, finding, remedy in _findings(net, scope):
        if rows.any():
            used = np.asarray(rows) & (numbers(net[table], "in_service") != 0)
            yield from complaint(net, table, used, finding, remedy)


def _findings(net: Net, scope: Scope) -> Iterator[tuple[str, Array, str, str]]:
    if scope.restores or scope.counts_outages:
        finding = "p_dc_mw cannot be counted as load without supply"
        remedy = "Put it as a load at its converter's bus"
        yield "load_dc", np.abs(numbers(net.load_dc, "p_dc_mw")) > 0, finding, remedy
    if not scope.has_power_flow:
        return
    for table in ASYMMETRIC if scope.has_cases else ():
        finding = "its profiles are for other phases than it is on in the net"
        remedy = "If it was moved since, turn them with moved_profiles, or --moved-profiles"
        yield table, has_other_phases(net, table, scope.profiles or {}), finding, remedy
    for table in ("line", "line_dc") if "tdpf" not in scope.options else ():
        remedy = 'Pass pf_options={"tdpf": True} to let its current warm it, or False'
        yield table, numbers(net[table], "tdpf") == 1, "tdpf is set", remedy
    if str(scope.options.get("trafo3w_losses")).lower() == "star":
        sides = iron_loss_sides(net.trafo3w)
        finding = "its loss_side is not the star point, where runpp puts the iron losses of all"
        rows = net.trafo3w.index.isin(sides.index[sides != "star"])
        yield "trafo3w", rows, finding, "Give all the loss_side 'star', or none"

    controllers = running(net, scope.options)
    smooth = [each for each in controllers if isinstance(each, ContinuousTapControl)]
    for table in TRANSFORMERS if len(controllers) else ():
        rows = rows_among(net, table, controlled(net, scope.options)) & ~has_changer(net, table)
        finding = "its controller moves a tap_pos that does nothing in runpp"
        remedy = 'Set tap_changer_type to "Ratio", or take the controller out of service'
        yield table, rows, finding, remedy
        rows = rows_among(net, table, [unit for each in smooth for unit in transformers_of(each)])
        finding = "its tap table has no rows between the steps, which its controller needs"
        yield table, rows & has_tap_table(net[table]), finding, "Use a DiscreteTapControl"
