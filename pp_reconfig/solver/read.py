"""From a pandapower net to a grid."""

from __future__ import annotations

from pp_reconfig.errors import refuse
from pp_reconfig.flows.verify import solved_copy
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.model.controls import read_controls
from pp_reconfig.net.model.convert import PerUnitNet, convert
from pp_reconfig.net.model.mapping import MappedNet, map_net
from pp_reconfig.net.model.sources import setpoint_problems
from pp_reconfig.net.options import Options


def read_grid(net: Net, options: Options, movable: Array) -> MappedNet:
    """Read the buses that are supplied. They have no limits yet."""
    per_unit = read_per_unit(net, options, movable)
    return map_net(net, options, per_unit, read_controls(net, per_unit, movable))


def read_per_unit(net: Net, options: Options, movable: Array) -> PerUnitNet:
    refuse(setpoint_problems(net, movable, options))
    # With the taps and steps that the controllers choose as found, the sweep screens better.
    controlled = solved_copy(net, options) if options.get("run_control") else None
    return convert(controlled or net, options)
