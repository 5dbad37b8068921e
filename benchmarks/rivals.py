"""What a user would do without pp_reconfig."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import power_grid_model as pgm
from pandapower import topology

from benchmarks.measure import timed


def plain_loop(net, most_calls):
    """Branch exchange with runpp for each candidate. Return the losses and the calls made."""
    net, calls = copy.deepcopy(net), 0
    switch_of = {
        ("line", line): row for row, line in net.switch.element[net.switch.et == "l"].items()
    }

    def losses():
        nonlocal calls
        calls += 1
        try:
            pp.runpp(net)
        except pp.LoadflowNotConverged:
            return np.inf
        return net.res_line.pl_mw.sum()

    best, before = losses(), np.inf
    while best < before and calls < most_calls:
        before = best
        for tie in net.switch.index[~net.switch.closed]:
            graph = topology.create_nxgraph(net)
            graph.add_edges_from(("upstream", bus, "source", {}) for bus in net.ext_grid.bus)
            element = net.switch.element[tie]
            is_line = net.switch.et[tie] == "l"
            ends = net.switch.bus[tie], net.line.to_bus[element] if is_line else element
            keys = [
                next(iter(graph[a][b]))
                for a, b in nx.utils.pairwise(nx.shortest_path(graph, *ends))
            ]
            net.switch.loc[tie, "closed"], chosen = True, tie
            for row in (switch_of.get(key, key[1]) for key in keys if key != "source"):
                net.switch.loc[row, "closed"] = False
                if calls < most_calls and (trial := losses()) < best - 1e-9:
                    best, chosen = trial, row
                net.switch.loc[row, "closed"] = True
            net.switch.loc[chosen, "closed"] = False
            if calls >= most_calls:
                break
    return best, calls


def power_grid_model(net, closed):
    """Solve a batch of switch states on one thread. Return the fastest time, and the voltages."""
    first_branch, first_load = len(net.bus), len(net.bus) + len(net.switch)
    is_line, at = (net.switch.et == "l").to_numpy(), net.bus.index.get_indexer
    ids, lines = (
        first_branch + np.arange(len(net.switch)),
        net.line.loc[net.switch.element[is_line]],
    )
    status = {"from_status": 1, "to_status": 1}
    data = {
        "node": {"id": np.arange(len(net.bus)), "u_rated": 1e3 * net.bus.vn_kv},
        "line": {
            "id": ids[is_line], "from_node": at(lines.from_bus), "to_node": at(lines.to_bus),
            "r1": lines.r_ohm_per_km, "x1": lines.x_ohm_per_km, "c1": 0, "tan1": 0, **status,
        },
        "link": {
            "id": ids[~is_line], "from_node": at(net.switch.bus[~is_line]),
            "to_node": at(net.switch.element[~is_line]), **status,
        },
        "sym_load": {
            "id": first_load + np.arange(len(net.load)), "node": at(net.load.bus), "status": 1,
            "type": pgm.LoadGenType.const_power,
            "p_specified": 1e6 * net.load.p_mw, "q_specified": 1e6 * net.load.q_mvar,
        },
        "source": {
            "id": first_load + len(net.load) + np.arange(len(net.ext_grid)),
            "node": at(net.ext_grid.bus), "status": 1, "u_ref": 1.0, "sk": 1e20,
        },
    }  # fmt: skip
    model = pgm.PowerGridModel(
        {name: _array("input", name, len(of["id"]), of) for name, of in data.items()}
    )
    # Only the switches that some state changes are updated.
    moving = ~closed.all(axis=0)
    update = {
        name: _array(
            "update",
            name,
            closed[:, rows].shape,
            {"id": ids[rows], **dict.fromkeys(status, closed[:, rows])},
        )
        for name, rows in (("line", moving & is_line), ("link", moving & ~is_line))
        if rows.any()
    }
    options = {"update_data": update, "threading": -1, "max_iterations": 100}
    options["output_component_types"] = {"node": ["u_pu"]}
    runs = [
        timed(model.calculate_power_flow, calculation_method=method, **options)
        for method in 3 * ("newton_raphson", "iterative_current")
    ]
    return min(seconds for _, seconds in runs), runs[0][0]["node"]["u_pu"]


def _array(kind, component, shape, columns):
    array = pgm.initialize_array(kind, component, shape)
    for name, values in columns.items():
        array[name] = values
    return array
