"""All the trees of a small feeder, each solved by a few lines of Python. For nets where runpp on
every state would take an hour; The tests that use them check these power flows against runpp."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd


class Tree(NamedTuple):
    served_mw: float
    operations: int
    losses_mw: float
    vm_pu: float
    peak_ka: float


class Feeder:
    """One source, constant-power loads, and a switch with its line's index on each line."""

    def __init__(self, net):
        self.source, self.kv = net.ext_grid.bus[0], net.bus.vn_kv.iloc[0]
        self.demand = dict(zip(net.load.bus, net.load.p_mw + 1j * net.load.q_mvar, strict=True))
        self.z = ((net.line.r_ohm_per_km + 1j * net.line.x_ohm_per_km) / self.kv**2).to_dict()
        self.ends = {line: (a, b) for line, a, b in net.line[["from_bus", "to_bus"]].itertuples()}
        self.closed = set(net.switch.index[net.switch.closed])
        self.incident = defaultdict(list)
        for line, (a, b) in self.ends.items():
            self.incident[a].append((line, a, b))
            self.incident[b].append((line, b, a))

    def solve(self, arcs):
        """Arcs are (line, parent, child), parents first. It gives up below 0.8 pu."""
        voltage = defaultdict(lambda: 1.0)
        change = 1.0
        while change > 1e-9 and min(map(abs, voltage.values()), default=1) > 0.8:
            current = {bus: (self.demand[bus] / voltage[bus]).conjugate() for *_, bus in arcs}
            for _, parent, child in reversed(arcs):
                current[parent] = current.get(parent, 0) + current[child]
            before = sum(voltage[bus] for *_, bus in arcs)
            for line, parent, child in arcs:
                voltage[child] = voltage[parent] - self.z[line] * current[child]
            change = abs(sum(voltage[bus] for *_, bus in arcs) - before)
        used, live = {line for line, *_ in arcs}, {self.source, *(bus for *_, bus in arcs)}
        touching = {line for line, ends in self.ends.items() if not live.isdisjoint(ends)}
        return Tree(
            served_mw=round(sum(self.demand[bus].real for bus in live), 9),
            operations=len(used ^ (self.closed & touching)),
            losses_mw=sum(self.z[line].real * abs(current[bus]) ** 2 for line, _, bus in arcs),
            vm_pu=min(map(abs, voltage.values()), default=1.0),
            peak_ka=max(map(abs, current.values()), default=0.0) / self.kv / 3**0.5,
        )

    def solve_spanning(self):
        """`solve` for all trees that reach every bus, at once."""
        lines, parents, children = np.array(list(self.trees(needed=self.demand))).T
        z, each = (
            pd.Series(self.z).reindex(range(lines.max() + 1)).to_numpy()[lines],
            np.arange(lines.shape[1]),
        )
        demand = pd.Series(self.demand).reindex(range(children.max() + 1), fill_value=0)
        voltage, collapsed = np.ones((len(demand), len(each)), complex), np.zeros(len(each), bool)
        for _ in range(16):
            current = (demand.to_numpy()[:, None] / voltage).conjugate()
            for parent, child in zip(parents[::-1], children[::-1], strict=True):
                current[parent, each] += current[child, each]
            flows = current[children, each]
            for parent, child, drop in zip(parents, children, z * flows, strict=True):
                voltage[child, each] = voltage[parent, each] - drop
            collapsed |= abs(voltage).min(axis=0) <= 0.8
        columns = {
            "operations": 2 * (~np.isin(lines, list(self.closed))).sum(axis=0),
            "losses_mw": (z.real * abs(flows) ** 2).sum(axis=0),
            "vm_pu": np.where(collapsed, 0, abs(voltage).min(axis=0)),
            "peak_ka": abs(flows).max(axis=0) / self.kv / 3**0.5,
        }
        return pd.DataFrame(columns)

    def trees(self, banned=(), needed=(), promising=lambda arcs, reachable: True):
        """Each tree from the source that has the needed buses and none of the banned lines."""

        def reachable(live, out):
            found, pending = set(live), list(live)
            for bus in pending:
                for line, _, other in self.incident[bus]:
                    if other not in found and line not in out:
                        found.add(other)
                        pending.append(other)
            return found

        def grow(arcs, live, out, reach):
            frontier = (arc for bus in live for arc in self.incident[bus])
            arc = next((arc for arc in frontier if arc[0] not in out and arc[2] not in live), None)
            if not promising(arcs, reach):
                return
            if arc is None:
                yield arcs
                return
            yield from grow([*arcs, arc], {arc[2]: None, **live}, out, reach)
            if (reach := reachable(live, out | {arc[0]})).issuperset(needed):
                yield from grow(arcs, live, out | {arc[0]}, reach)

        return grow([], {self.source: None}, set(banned), reachable([self.source], set(banned)))

    def best_restoration(self, line, spared, min_vm_pu):
        """The most load, then the fewest operations, then the lowest losses."""
        best = self.solve([])

        def promising(arcs, reachable):
            if sum(self.demand[bus].real for bus in reachable) < best.served_mw - 1e-9:
                return False
            used = {line for line, *_ in arcs}
            at_best = sum(self.demand[bus].real for bus in reachable) < best.served_mw + 1e-9
            if at_best and len(used - self.closed) > best.operations:
                return False
            return self._estimate(arcs) >= min_vm_pu**2

        for arcs in self.trees([line], spared, promising):
            if (tree := self.solve(arcs)).vm_pu >= min_vm_pu:
                best = min(best, tree, key=lambda tree: (-tree.served_mw, *tree[1:3]))
        return best

    def _estimate(self, arcs):
        """The lowest squared voltage without losses: too high, and falling as the tree grows."""
        flow, squared = defaultdict(complex), {self.source: 1.0}
        for _, parent, child in reversed(arcs):
            flow[child] += self.demand[child]
            flow[parent] += flow[child]
        for line, parent, child in arcs:
            squared[child] = squared[parent] - 2 * (self.z[line].conjugate() * flow[child]).real
        return min(squared.values())
