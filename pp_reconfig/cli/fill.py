"""`--fill`: data and limits that a net lacks, given on the command line."""

from __future__ import annotations

from typing import Any

from pp_reconfig.errors import InputError, refuse, unknown

_FILLED_LIMITS = (
    "bus.min_ikss_ka", "bus.max_ikss_ka", "bus.max_earth_fault_a", "bus.max_unbalance_percent",
    "line.max_i_n_ka", "switch.pickup_ka",
)  # fmt: skip
_FILLED_TEXT = "trafo.vector_group"


def fill(net: Any, values: dict[str, Any]) -> None:
    """Fill the net's empty cells as `--fill` asks; a pickup current only where a switch trips."""
    import numpy as np

    from pp_reconfig.net.faults import rates, short_circuit_data
    from pp_reconfig.net.faults.pickups import device_pickups_ka
    from pp_reconfig.net.phases.checks import ZERO_SEQUENCE_DATA, vector_groups
    from pp_reconfig.net.switches import is_breaker

    data = [*rates.COLUMNS, *short_circuit_data.columns(net)]
    data += [(table, column) for table, columns in ZERO_SEQUENCE_DATA.items() for column in columns]
    known = list(dict.fromkeys([*map(".".join, data), _FILLED_TEXT, *_FILLED_LIMITS]))
    refuse(unknown("column to fill", key, known) for key in values if key not in known)
    refuse(
        f"--fill {key}={value}: give a number, 0 or more."
        for key, value in values.items()
        if key != _FILLED_TEXT and (type(value) not in (int, float) or not value >= 0)
    )
    for key, value in values.items():
        table, column = key.split(".")
        cells = net[table].reindex(columns=[column])[column]
        wanted = is_breaker(net)[: len(cells)] if key == "switch.pickup_ka" else True
        if not np.any(wanted):
            raise InputError(f'--fill {key}: no switch trips. Give each breaker the type "CB".')
        if key == "switch.pickup_ka" and value:  # a device's setting is no empty cell
            wanted = wanted & np.isnan(device_pickups_ka(net))
        if key == _FILLED_TEXT:
            cells = cells.astype(object).mask(vector_groups(net.trafo).isna())
        net[table][column] = cells.mask(cells.isna() & wanted, value)
