"""Money: the energy lost, the operations and the energy not supplied, each at its price."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from pp_reconfig.errors import is_number, refuse
from pp_reconfig.grid.model import YEAR_H, Array, Grid, OutageCost, State
from pp_reconfig.grid.outages import yearly_cost
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.objective import Criterion, Objective, Weights, in_mw


@dataclass(frozen=True)
class Costs(Criterion):
    """Prices in your currency: an `objective` for `reconfigure`, and what `schedule` minimises.

    Costs add up over `years`; else over the hours of the profiles or, without any, over one year.

    Attributes
    ----------
    loss_per_mwh
        The price of the energy lost.
    per_operation
        The price of opening or closing one switch, where ``net.switch.operation_cost`` is absent
        or NaN.
    outage_per_mwh
        The price of the energy not supplied. It needs the fault data that `reliability` reads.
    years
        The load cases stand for so many years of 8,760 h, as a typical day does. The operations
        are paid once, and nothing is discounted. `schedule` does not take it.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> result = reconfigure(networks.load("baran33"), objective=Costs(100, per_operation=5000))
    >>> result.open_switches, round(result.objective_value)
    ([8, 33, 34, 36, 37], 144460)
    """

    loss_per_mwh: float
    per_operation: float = 0.0
    outage_per_mwh: float = 0.0
    years: float | None = None

    def __post_init__(self) -> None:
        prices = asdict(self)
        years = prices.pop("years")
        problems = [
            f"Costs: {name}={price!r} is not a price. Give a finite number, 0 or more."
            for name, price in prices.items()
            if not (is_number(price) and price >= 0)
        ]
        if years is not None and not (is_number(years) and years > 0):
            problems.append(f"Costs: years={years!r} must be a finite number above 0, or None.")
        refuse(problems)

    def _objective(self) -> Objective:
        return _Money(self)


@dataclass(frozen=True)
class _Money(Objective):
    costs: Costs

    key = "costs"
    noun = "the costs"
    has_goal = False

    def __str__(self) -> str:
        return "Costs"

    @property
    def per_operation(self) -> float:
        return float(self.costs.per_operation)

    @property
    def needs_fault_data(self) -> bool:
        return self.costs.outage_per_mwh > 0

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        """By load case, the cost if the whole period were like that case."""
        weights = self.weights(grid)
        charges = grid.price(state) + yearly_cost(weights.outages, state)
        return weights.losses * reading.losses_mw + charges

    def over_cases(self, values: Array, hours: Array) -> float:
        return float(values @ hours / (hours.sum() or 1.0))

    def charges_mw(self, grid: Grid, state: State) -> float:
        weights = self.weights(grid)
        return in_mw(weights, grid.price(state) + self.rounded(yearly_cost(weights.outages, state)))

    def parts(self, grid: Grid, state: State, losses_mw: float) -> dict[str, float]:
        weights = self.weights(grid)
        return {
            "losses": weights.losses * losses_mw,
            "operations": grid.price(state),
            "outages": yearly_cost(weights.outages, state),
        }

    def period_h(self, grid: Grid) -> float:
        return YEAR_H * float(self.costs.years) if self.costs.years else grid.period_h

    def weights(self, grid: Grid) -> Weights:
        worth = OutageCost(mwh=float(self.costs.outage_per_mwh) * self.period_h(grid) / YEAR_H)
        return Weights(
            losses=float(self.costs.loss_per_mwh) * self.period_h(grid),
            operations=1.0,
            outages=grid.faults and grid.faults._replace(worth=worth),
        )

    def critical_zones(self, goals: Array) -> Array:
        return np.full(len(goals), self.needs_fault_data)
