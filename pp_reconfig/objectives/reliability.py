"""The indices of IEEE 1366, and the energy not supplied, each for a year."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from pp_reconfig.grid.model import Array, Grid, OutageCost, State
from pp_reconfig.grid.outages import yearly_cost
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.objective import Objective, Weights, in_mw


class Index(Objective):
    has_goal = False

    @property
    def needs_fault_data(self) -> bool:
        return True

    @staticmethod
    @abstractmethod
    def worth(customers: float) -> OutageCost: ...

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        return np.full(len(grid.hours), yearly_cost(self.weights(grid).outages, state))

    def charges_mw(self, grid: Grid, state: State) -> float:
        weights = self.weights(grid)
        return in_mw(weights, self.rounded(yearly_cost(weights.outages, state)))

    def weights(self, grid: Grid) -> Weights:
        assert grid.faults is not None
        return Weights(outages=grid.faults._replace(worth=self.worth(grid.faults.customers or 1)))


class Saifi(Index):
    name = "saifi"
    noun = "SAIFI"
    summary = ("SAIFI", "{:.4f} a year")

    @staticmethod
    def worth(customers: float) -> OutageCost:
        return OutageCost(customer_interruption=1 / customers)


class Saidi(Index):
    name = "saidi"
    noun = "SAIDI"
    summary = ("SAIDI", "{:.4f} h a year")

    @staticmethod
    def worth(customers: float) -> OutageCost:
        return OutageCost(customer_hour=1 / customers)


class Ens(Index):
    name = "ens"
    noun = "the energy not supplied"
    summary = ("Not supplied", "{:,.4f} MWh a year")

    @staticmethod
    def worth(customers: float) -> OutageCost:
        return OutageCost(mwh=1.0)
