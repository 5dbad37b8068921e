"""From a pandapower net to a grid."""

from __future__ import annotations

from collections.abc import Sequence

from pp_reconfig.errors import refuse
from pp_reconfig.flows.verify import solved_copy
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.controls import read_controls
from pp_reconfig.net.model.convert import PerUnitNet, convert
from pp_reconfig.net.model.mapping import MappedNet, map_net
from pp_reconfig.net.model.sources import setpoint_problems
from pp_reconfig.net.model.tap_table import with_taps
from pp_reconfig.net.options import Options
from pp_reconfig.net.tables import Element
from pp_reconfig.net.taps.controllers import unfollowed


def read_grid(
    net: Net, options: Options, movable: Array, taps: Sequence[Element] = ()
) -> MappedNet:
    """Read the supplied part of a net into a grid, which has no limits yet."""
    per_unit = read_per_unit(net, options, movable, taps)
    return map_net(net, options, per_unit, read_controls(net, per_unit, movable))


def read_per_unit(
    net: Net, options: Options, movable: Array, taps: Sequence[Element] = ()
) -> PerUnitNet:
    """Convert a net to per-unit arrays. `taps` are the transformers whose taps are chosen."""
    refuse(setpoint_problems(net, movable, options))
    # With what the other controllers choose as found, the sweep screens better.
    controlled = solved_copy(net, options) if len(unfollowed(net, options)) else None
    return with_taps(convert(controlled or net, options), net, options, taps)
