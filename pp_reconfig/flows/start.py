"""The sweep's voltages as a start for `runpp`.

They go into the result tables, for `init="results"`. `init_vm_pu` and `init_va_degree` would miss
the nodes that are no bus: star points, and the open ends of branches.
"""

from __future__ import annotations

import numpy as np
from pandapower.results import init_results

from pp_reconfig.grid.model import OPEN_FROM, OPEN_TO, Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.model.controls import read_controls
from pp_reconfig.net.model.convert import convert
from pp_reconfig.net.model.mapping import MappedNet, map_net
from pp_reconfig.net.options import Options
from pp_reconfig.net.switches import decision
from pp_reconfig.sweep.solve import solve_state

# The table, the name of a node in its results, and the winding and end of the edge that has it.
_NODES = (
    ("line", "from", 0, 0), ("line", "to", 0, 1), ("trafo", "hv", 0, 0), ("trafo", "lv", 0, 1),
    ("trafo3w", "hv", 0, 0), ("trafo3w", "internal", 0, 1), ("trafo3w", "mv", 1, 1),
    ("trafo3w", "lv", 2, 1), ("xward", "internal", 0, 1),
)  # fmt: skip


def swept(net: Net, options: Options) -> tuple[MappedNet, Array] | None:
    """Sweep the net as it is: return it mapped, and each node's voltage. None if that diverges."""
    nothing_moves = np.zeros(len(net[decision(net)[0]]), bool)
    per_unit = convert(net, options)
    mapped = map_net(net, options, per_unit, read_controls(net, per_unit, nothing_moves))
    solved = solve_state(mapped.grid, mapped.grid.found)
    return solved and (mapped, solved[1])


def swept_copy(net: Net, options: Options) -> Net | None:
    """A copy with the sweep's voltages as its results, or None if the sweep does not converge."""
    if not (solved := swept(net, options)):
        return None
    (mapped, voltage), work = solved, working_copy(net)
    grid = mapped.grid
    init_results(work)
    at_ends, origins = _at_ends(mapped, voltage), mapped.origins
    for table, name, winding, end in _NODES:
        edges = (origins["table"] == table) & (origins["winding"] == winding)
        values = np.ones(len(net[table]), complex)
        values[origins["row"][edges]] = at_ends[edges, end]
        _write(work, table, f"_{name}", values)

    at_buses, lines = np.ones(len(net.bus), complex), origins["table"] == "line"
    # The end of a line at a bus out of service starts from that bus.
    terminals = net.line[["from_bus", "to_bus"]].to_numpy()[origins["row"][lines]]
    at_buses[net.bus.index.get_indexer(terminals.ravel())] = at_ends[lines].ravel()
    at_buses[mapped.bus_of[grid.nodes["is_bus"]]] = voltage[grid.nodes["is_bus"]]
    _write(work, "bus", "", at_buses)
    for table in ("ssc", "vsc"):
        _write(work, table, "_internal", at_buses[net.bus.index.get_indexer(net[table].bus)])
    work.res_vsc["vm_internal_dc_pu"] = 1.0
    return work


def _at_ends(mapped: MappedNet, voltage: Array) -> Array:
    """The voltage by edge and end. An open end has about the voltage of the other end."""
    edges = mapped.grid.edges
    own = voltage[edges["nodes"]]
    across = own[:, ::-1] * np.column_stack([edges["tap"], 1 / edges["tap"]])
    return np.where(mapped.grid.found[:, None] & (OPEN_FROM, OPEN_TO), across, own)


def _write(net: Net, table: str, node: str, voltage: Array) -> None:
    net[f"res_{table}"][f"vm{node}_pu"] = np.abs(voltage)
    net[f"res_{table}"][f"va{node}_degree"] = np.angle(voltage, deg=True)
