"""How the net answers other currents at some nodes, if all the rest are held.

A turn leaves the positive sequence as it is, so only the zero and the negative one are here. With
their impedance matrix Z, more current I changes the voltages by -Z I.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pp_reconfig.grid.model import CLOSED, SOURCE, Array, Grid
from pp_reconfig.grid.phases import DELTA, NEGATIVE, POSITIVE, TO_PHASES, TO_SEQUENCES, ZERO, turned
from pp_reconfig.search.phases.turning import Connections
from pp_reconfig.sweep.layout import sequence_links

UNBALANCING = [ZERO, NEGATIVE]
TINY_PU = 1e-9
"""The reactance of an ideal switch, and the admittance that earths what would float."""


class Response:
    """The linear response of a grid's voltages and currents to the currents drawn at its nodes.

    A place is a node or, numbered after all nodes, an edge. Its figure is its voltage or its
    current.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, count = grid, len(grid.nodes)
        links, closed = sequence_links(grid.edges)[:, 0], grid.found == CLOSED
        node_of = np.where(grid.nodes["kind"] == SOURCE, grid.nodes["copy_of"], np.arange(count))
        near, far = (
            sparse.csr_array((1.0 * closed, (np.arange(len(ends)), ends)), (len(ends), count))
            for ends in node_of[grid.edges["nodes"]].T
        )
        self._figures, self._conductances, self._solvers = [], {}, {}
        for sequence in range(3):
            z, ratio, gain, shunt, far_shunt = (
                links[name][:, sequence, None]
                for name in ("z", "ratio", "gain", "shunt", "far_shunt")
            )
            series = (near * ratio - far) * (1 / np.where(z == 0, 1j * TINY_PU, z))
            entering, leaving = series * gain + near * shunt, series - far * far_shunt
            self._figures.append(sparse.vstack([sparse.eye_array(count), leaving], "csr"))
            if sequence != POSITIVE:
                branches = near.T @ entering - far.T @ leaving
                own = grid.nodes["shunt"] + grid.nodes["source_y"][:, sequence] + TINY_PU
                self._conductances[sequence] = (branches + branches.conj().T) / 2
                self._solvers[sequence] = splu((branches + sparse.diags_array(own)).tocsc())

    def resistances(self, nodes: Array) -> Array:
        """By sequence, R between these nodes: currents I there lose conj(I) R I in the branches."""
        units = np.zeros((len(self.grid.nodes), len(nodes)), complex, order="F")
        units[nodes, range(len(nodes))] = 1
        sources, matrices = np.flatnonzero(self.grid.nodes["source_y"][:, ZERO]), []
        for sequence, solver in self._solvers.items():
            z = solver.solve(units)
            upstream = z[sources] * np.sqrt(
                self.grid.nodes["source_y"][sources, sequence, None].real
            )
            matrices.append((z[nodes] + z[nodes].conj().T) / 2 - upstream.conj().T @ upstream)
        return np.array(matrices)

    def drops(self, voltages: Array) -> Array:
        """By sequence, node and case, D: a little more current I there loses 2 Re(conj(I) D)."""
        return np.array(
            [
                -solver.solve(self._conductances[sequence] @ voltages[..., sequence], "H")
                for sequence, solver in self._solvers.items()
            ]
        )

    def figures(self, places: Array, cases: Array, voltages: Array) -> Array:
        """The voltage or current by place, each in its own load case, and by sequence."""
        values = np.zeros((len(places), 3), complex)
        for sequence, matrix in enumerate(self._figures):
            rows = matrix[places].tocoo()
            terms = rows.data * voltages[rows.col, cases[rows.row], sequence]
            np.add.at(values[:, sequence], rows.row, terms)
        return values

    def sensitivities(self, places: Array, nodes: Array) -> Array:
        """By sequence, place and node: how its figure changes with the current drawn there."""
        return np.array(
            [
                -solver.solve(self._figures[sequence][places].toarray().T, "T")[nodes].T
                for sequence, solver in self._solvers.items()
            ]
        )


def currents_by_turn(connections: Connections, voltages: Array) -> Array:
    """By sequence, element, turn and case, the current that it would draw at `voltages`."""
    nodes, kinds, power = connections
    across = voltages[nodes].transpose(1, 0, 2) @ TO_PHASES.T
    is_delta = (kinds == DELTA)[:, None]
    across -= is_delta * np.roll(across, -1, axis=2)
    by_turn = np.array([turned(power, np.full(len(nodes), turn)) for turn in range(3)])
    currents = 3 * (by_turn / across).conj()
    currents -= is_delta * np.roll(currents, 1, axis=3)
    return (currents @ TO_SEQUENCES[UNBALANCING].T).transpose(3, 2, 0, 1)
