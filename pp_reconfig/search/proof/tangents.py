"""Hold the cones P^2 + Q^2 <= gain w l by tangent planes, added where the LP's solution needs them.

For any slopes a and b, 2 (a P + b Q) - (a^2 + b^2) gain w <= l holds in the whole cone. SCIP's own
handling takes more variables and rounds, and about four times as long.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.errors import require
from pp_reconfig.grid.model import Array
from pp_reconfig.search.proof.scip import add_handler

FIRST_SLOPES = (0.5, 1.5, 4.0)
STEEPEST = 60.0
"""The steepest tangent. Slopes are currents, where the largest of the heuristic's answer is 10."""
WORTH_A_CUT, WORTH_A_ROUND, EXACT = 0.03, 1.0, 1e-4
"""The least that a cut, a round of cuts, and a cut that enforces must add to the objective.

The objective is about 1,000.
"""
VIOLATED = 1e-5
"""The least violation of a cone that gets a cut. It is safely above SCIP's tolerance."""


class Cone(NamedTuple):
    variables: tuple[Any, Any, Any, Any]  # P, Q, w and l
    gain: float
    price: float  # of l, in the objective


def hold_cones(scip: Any, cones: list[Cone], demand: complex) -> None:
    """Start with tangents at the power factor of `demand`, and add more during the search."""
    library = require("pyscipopt", "exact")
    tangents = _Tangents(scip, cones)
    for cone in cones:
        for slope in FIRST_SLOPES:
            factors = _factors(slope * np.exp(1j * np.angle(demand)), cone.gain)
            terms = zip(factors, cone.variables, strict=True)
            scip.addCons(
                library.quicksum(float(factor) * term for factor, term in terms) <= 0,
                removable=True,
            )
    answers = {
        "conssepalp": lambda: (
            "SEPARATED" if tangents.add(WORTH_A_CUT, WORTH_A_ROUND) else "DIDNOTFIND"
        ),
        "consenfolp": lambda: "SEPARATED" if tangents.add(EXACT, 0.0) else "FEASIBLE",
        "conscheck": lambda: "FEASIBLE",  # no solution is accepted anyway
    }
    add_handler(scip, "cones", [term for cone in cones for term in cone.variables], -100, answers)


class _Tangents:
    def __init__(self, scip: Any, cones: list[Cone]) -> None:
        self.scip, self.cones = scip, cones
        self.gain = np.array([cone.gain for cone in cones])
        prices = np.array([cone.price for cone in cones])
        # A branch without losses still has a rating and a voltage drop.
        self.price = np.maximum(prices, 0.05 * prices.mean() if prices.any() else 1.0)
        self.variables: list[list[Any]] = []
        self.last_cut_off: Array | None = None

    def add(self, least_each: float, least_in_all: float) -> bool:
        """Add tangents that cut off the LP's solution, and return True if any were added.

        Each cone must understate the losses by more than `least_each`, and together by
        `least_in_all`.
        """
        if not self.variables:
            self.variables = [
                list(map(self.scip.getTransformedVar, cone.variables)) for cone in self.cones
            ]
        values = np.array(
            [[term.getLPSol() for term in terms] for terms in self.variables]
        ).reshape(-1, 4)
        if np.array_equal(values, self.last_cut_off):  # type: ignore[arg-type]
            return False  # the LP solver's tolerances let it stand
        p, q, w, _ = values.T
        slopes = (p + 1j * q) / (self.gain * np.maximum(w, 1e-6))
        factors = np.column_stack(
            _factors(slopes / np.maximum(1, abs(slopes) / STEEPEST), self.gain)
        )
        violation = (factors * values).sum(axis=1)
        worth = violation * self.price
        chosen = np.flatnonzero((worth > least_each) & (violation > VIOLATED))
        if worth[chosen].sum() <= least_in_all:
            return False
        for cone in chosen:
            self._add_row(self.variables[cone], factors[cone])
        self.last_cut_off = values
        return True

    def _add_row(self, terms: list[Any], factors: Array) -> None:
        row = self.scip.createEmptyRowUnspec(lhs=None, rhs=0.0, local=False, removable=True)
        self.scip.cacheRowExtensions(row)
        for term, factor in zip(terms, factors, strict=True):
            self.scip.addVarToRow(row, term, factor)
        self.scip.flushRowExtensions(row)
        self.scip.addCut(row, forcecut=True)
        self.scip.releaseRow(row)


def _factors(slope: Any, gain: Any) -> tuple[Any, ...]:
    """The coefficients of P, Q, w and l in the tangent plane with the slopes a + jb."""
    return 2 * slope.real, 2 * slope.imag, -gain * abs(slope) ** 2, -np.ones_like(gain)
