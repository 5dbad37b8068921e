"""The net as a fault sees it, from the conversion of pandapower's `calc_sc`.

So the voltage factors, and the corrections of transformers and generators, are pandapower's own.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import NODE, Array
from pp_reconfig.net.copies import Net, Variant, working_copy
from pp_reconfig.net.faults.equivalent import ANGLE, equivalent, feeds_of
from pp_reconfig.net.faults.short_circuit_data import CASES, is_machine
from pp_reconfig.net.internals import bus_at, fault_bus_at, short_circuit_ppcs
from pp_reconfig.net.model.convert import edges_of
from pp_reconfig.net.options import DEFAULTS
from pp_reconfig.net.tables import Element, numbers
from pp_reconfig.short_circuit.circuit import MAX_IKSS, MIN_IKSS, TERMINAL


class FaultNetwork(NamedTuple):
    terminals: Array  # by bus
    edges: Array  # as those of a `PerUnitNet`


@dataclass(frozen=True, eq=False)
class FaultNetworks:
    """A net's short-circuit networks, each converted when its figure is first asked for."""

    net: Net
    machines_off: tuple[Element, ...] = ()
    """The machines that are off when the minimum currents are found."""
    running: FaultNetworks | None = None
    """With `machines_off`, the networks once those run again."""
    by_calc_sc: dict[bytes, Array | None] = field(default_factory=dict)
    """The currents that `calc_sc` has found in the last few states, or None where it agrees."""
    _converted: dict[int, list[FaultNetwork]] = field(default_factory=dict)
    _feeds: dict[int, Variant] = field(default_factory=dict)

    def __getitem__(self, figure: int) -> list[FaultNetwork]:
        """The networks that give a fault figure: one for each generator of a power station.

        A last network is for all other buses.
        """
        if figure not in self._converted:
            self._converted[figure] = _networks(self.ready_for(figure), figure)
        return self._converted[figure]

    def without(self, plants: Iterable[Element]) -> FaultNetworks:
        off = tuple(plant for plant in plants if is_machine(self.net, plant[0])[plant[1]])
        return FaultNetworks(self.net, off, self) if off else self

    def feeds(self, figure: int) -> Variant:
        """The columns of `ready_for` that change when plants trip or grow."""
        if figure not in self._feeds:
            self._feeds[figure] = feeds_of(self.ready_for(figure))
        return self._feeds[figure]

    def ready_for(self, figure: int) -> Net:
        """A copy of the net on which `calc_sc` gives a fault figure."""
        if figure != MIN_IKSS or not self.machines_off:
            return equivalent(self.net)
        net = working_copy(self.net)
        for table, label in self.machines_off:
            net[table].loc[label, "in_service"] = False
        return equivalent(net)


def _networks(net: Net, figure: int) -> list[FaultNetwork]:
    flat = {"init_vm_pu": "flat", "init_va_degree": "flat", "calculate_voltage_angles": False}
    known = DEFAULTS.keys() & {"check_connectivity", "enforce_q_lims", "enforce_p_lims"}
    unused = dict.fromkeys(known, False)  # pandapower 3.3 lacks the last
    model = {"trafo_model": "pi", "switch_rx_ratio": 2, "recycle": None}
    fault = {**CASES[figure], "lv_tol_percent": 10, "trafo_loading": "current"}
    try:
        with np.errstate(all="ignore"):
            return [
                FaultNetwork(
                    _terminals(net, ppc["bus"][: len(net.bus)], figure, buses),
                    edges_of(net, ppc, np.zeros(len(ppc["bus"]), NODE))[0],
                )
                for ppc, buses in short_circuit_ppcs(net, flat | unused | model, fault)
            ]
    except Exception as error:
        raise failure_of_calc_sc(error) from error


def failure_of_calc_sc(error: Exception) -> InputError:
    return InputError(
        f"pandapower's calc_sc fails on this net: {type(error).__name__}: {error}. "
        "Correct the net's short-circuit data, or remove the limits on fault currents."
    )


def _terminals(net: Net, bus: Array, figure: int, asked: Array) -> Array:
    terminals, kv = np.zeros(len(bus), TERMINAL), bus[:, bus_at.BASE_KV]
    terminals["shunt"] = bus[:, bus_at.GS] + 1j * bus[:, bus_at.BS]
    factor = bus[:, fault_bus_at.C_MAX if figure == MAX_IKSS else fault_bus_at.C_MIN]
    in_station = np.isfinite(bus[:, fault_bus_at.K_SG])
    terminals["voltage"] = factor * np.where(in_station, bus[:, fault_bus_at.V_G] / kv, 1.0)
    terminals["ka"] = 1 / (kv * (np.sqrt(3) if figure == MAX_IKSS else 2))
    terminals["is_asked"][asked] = True
    if figure == MAX_IKSS:
        feeding = net.sgen[net.sgen.in_service]
        angles = np.radians(np.nan_to_num(numbers(feeding, ANGLE)))
        currents = numbers(feeding, "sn_mva") * numbers(feeding, "k") * np.exp(1j * angles)
        np.add.at(terminals["inverters"], net.bus.index.get_indexer(feeding.bus), currents)
    return terminals
