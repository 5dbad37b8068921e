"""Keep pandapower from compiling its helpers, which it does even with ``numba=False``.

That takes seconds, in each process for `calc_sc` or in a read-only installation, and NumPy is
as fast.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pandapower import auxiliary, build_branch
from pandapower.pypower.makeYbus import makeYbus
from pandapower.shortcircuit import impedance

from pp_reconfig.grid.model import Array


def _get_values(source: Array, selection: Array, lookup: Array) -> Array:
    return source[lookup[selection.astype(np.int64)]].astype(float)


def _set_elements_oos(buses: Array, in_service: Array, bus_in_service: Array, found: Array) -> None:
    rows = np.flatnonzero(in_service)
    found[rows] |= bus_in_service[buses[rows]]


def _set_isolated_buses_oos(bus_in_service: Array, is_isolated: Array, lookup: Array) -> None:
    buses = np.flatnonzero(bus_in_service)
    bus_in_service[buses] = ~is_isolated[lookup[buses]]


_PLAIN = {
    (build_branch, "get_values"): _get_values,
    (auxiliary, "set_elements_oos"): _set_elements_oos,
    (auxiliary, "set_isolated_buses_oos"): _set_isolated_buses_oos,
    (impedance, "makeYbus"): makeYbus,
}
_COMPILED = {place: getattr(*place) for place in _PLAIN if hasattr(*place)}
_lock, _users = threading.Lock(), 0


@contextmanager
def uncompiled() -> Iterator[None]:
    """Give pandapower plain helpers meanwhile. Other threads get them too, with equal results."""
    global _users
    with _lock:
        _users += 1
        _install(_PLAIN)
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _install(_COMPILED)


def _install(helpers: dict[tuple[Any, str], Any]) -> None:
    for module, name in _COMPILED:
        setattr(module, name, helpers[module, name])
