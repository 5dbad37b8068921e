"""What a user would do without pp_reconfig."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import power_grid_model as pgm
from pandapower import topology

from benchmarks.measure import timed

_CLOSED = {"from_status": 1, "to_status": 1}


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


def power_grid_model(net, closed, *, is_symmetric=True):
    """Solve a batch of switch states on one thread. Return the fastest time, and the voltages."""
    data, first = _components(net), 0
    for columns in data.values():
        count = len(next(iter(columns.values())))
        columns["id"], first = first + np.arange(count), first + count
    model = pgm.PowerGridModel(
        {name: _array("input", name, len(of["id"]), of) for name, of in data.items()}
    )
    # Only the branches that some state changes are updated.
    is_line, lines = (net.switch.et == "l").to_numpy(), np.ones((len(closed), len(net.line)), bool)
    rows = net.line.index.get_indexer(net.switch.element[is_line])
    np.logical_and.at(lines.T, rows, closed[:, is_line].T)
    update = {}
    for name, status in (("line", lines), ("link", closed[:, (net.switch.et == "b").to_numpy()])):
        if (moving := ~status.all(axis=0)).any():
            columns = {"id": data[name]["id"][moving], **dict.fromkeys(_CLOSED, status[:, moving])}
            update[name] = _array("update", name, status[:, moving].shape, columns)
    options = {"update_data": update, "threading": -1, "max_iterations": 100}
    options |= {"output_component_types": {"node": ["u_pu"]}, "symmetric": is_symmetric}
    runs = [
        timed(model.calculate_power_flow, calculation_method=method, **options)
        for method in 3 * ("newton_raphson", "iterative_current")
    ]
    return min(seconds for _, seconds in runs), runs[0][0]["node"]["u_pu"]


def _components(net):
    """Of a net without line capacitance, whose transformers are Dyn at their neutral taps."""
    at, line, trafo = net.bus.index.get_indexer, net.line, net.trafo
    links, km = net.switch[net.switch.et == "b"], line.length_km / line.parallel
    constant = {"status": 1, "type": pgm.LoadGenType.const_power}
    data = {
        "node": {"u_rated": 1e3 * net.bus.vn_kv},
        "line": {
            "from_node": at(line.from_bus), "to_node": at(line.to_bus), **_CLOSED,
            "r1": km * line.r_ohm_per_km, "x1": km * line.x_ohm_per_km, "c1": 0, "tan1": 0,
            "r0": km * line.get("r0_ohm_per_km", 1), "x0": km * line.get("x0_ohm_per_km", 1),
            "c0": 0, "tan0": 0,
        },
        "link": {"from_node": at(links.bus), "to_node": at(links.element), **_CLOSED},
        "transformer": {
            "from_node": at(trafo.hv_bus), "to_node": at(trafo.lv_bus), **_CLOSED,
            "u1": 1e3 * trafo.vn_hv_kv, "u2": 1e3 * trafo.vn_lv_kv, "sn": 1e6 * trafo.sn_mva,
            "uk": trafo.vk_percent / 100, "pk": 1e4 * trafo.vkr_percent * trafo.sn_mva,
            "i0": trafo.i0_percent / 100, "p0": 1e3 * trafo.pfe_kw, "clock": 5,
            "winding_from": pgm.WindingType.delta, "winding_to": pgm.WindingType.wye_n,
            **dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"), 0),
        },
        "sym_load": {
            "node": at(net.load.bus), **constant,
            "p_specified": 1e6 * net.load.p_mw, "q_specified": 1e6 * net.load.q_mvar,
        },
        "source": {"node": at(net.ext_grid.bus), "status": 1, "u_ref": 1.0, "sk": 1e20},
    }  # fmt: skip
    for name, rows in (("asym_load", net.asymmetric_load), ("asym_gen", net.asymmetric_sgen)):
        powers = {f"{of}_specified": 1e6 * rows.filter(regex=f"^{of}_[abc]_") for of in "pq"}
        data[name] = {"node": at(rows.bus), **constant, **powers}
    return data


def _array(kind, component, shape, columns):
    array = pgm.initialize_array(kind, component, shape)
    for name, values in columns.items():
        array[name] = values
    return array
