"""How much load each bus has."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.validate import numbers, optional_amount_problems


def demand_mw(net: Net, *, by_priority: bool = False) -> Array:
    """By bus, the nominal demand of what is in service, apart from storage and generation."""
    load, motor, phased, ward = net.load, net.motor, net.asymmetric_load, net.ward
    weight = np.nan_to_num(numbers(load, "priority"), nan=1.0) if by_priority else 1.0
    demands = (
        (load, load.p_mw * load.scaling * weight),
        (
            motor,
            motor.pn_mech_mw * motor.scaling * motor.loading_percent / motor.efficiency_percent,
        ),
        (phased, (phased.p_a_mw + phased.p_b_mw + phased.p_c_mw) * phased.scaling),
        (ward, ward.ps_mw + ward.pz_mw),
    )
    total = np.zeros(len(net.bus))
    for frame, mw in demands:
        served = np.maximum(0.0, mw.to_numpy(float)) * frame.in_service.to_numpy(bool)
        np.add.at(total, net.bus.index.get_indexer(frame.bus), served)
    return total


def priority_problems(net: Net) -> Iterator[str]:
    remedy = "Give a weight of 0 or more, or NaN for 1"
    yield from optional_amount_problems(net, "load", "priority", remedy)
