"""The largest factor on the power of some elements up to which all limits hold."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import Array, Grid, State
from pp_reconfig.grid.reading import Reading
from pp_reconfig.objectives.objective import Criterion, Elements, Objective


@dataclass(frozen=True)
class Headroom(Criterion):
    """An `objective` for `reconfigure`: the state in which these elements can grow most.

    One factor multiplies their active and reactive power, and the result's ``objective_value`` is
    the largest up to which all limits hold. Below 1, today's power is already too much. A limit
    that is violated as found, without these elements, may not get worse.

    Attributes
    ----------
    sgens, loads
        Indices of ``net.sgen`` and ``net.load``, or True for all.

    Examples
    --------
    >>> from pp_reconfig import networks, reconfigure
    >>> net = networks.load("baran33")
    >>> result = reconfigure(net, objective=Headroom(loads=True), min_vm_pu=0.9)
    >>> result.open_switches, round(result.objective_value, 2)
    ([7, 9, 14, 28, 32], 1.64)
    """

    sgens: Iterable[int] | int | bool | None = None
    loads: Iterable[int] | int | bool | None = None

    def __post_init__(self) -> None:
        for name in ("sgens", "loads"):
            object.__setattr__(self, name, _elements(getattr(self, name)))
        if not (self.sgens or self.loads):
            raise InputError(
                "Headroom names nothing that grows. Pass sgens or loads: indices, or True for all."
            )

    def _objective(self) -> Objective:
        named: dict[str, Any] = {"sgen": self.sgens, "load": self.loads}
        return LargestFactor({table: elements for table, elements in named.items() if elements})


def _elements(given: Any) -> Elements | None:
    if given is None or isinstance(given, bool | np.bool_):
        return True if given else None
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


@dataclass(frozen=True, eq=False)
class LargestFactor(Objective):
    elements: Mapping[str, Elements]
    factors: Callable[[State], Array] | None = None

    key = "headroom"
    noun = "the headroom"
    sign = -1

    def __str__(self) -> str:
        return "Headroom"

    @property
    def growing(self) -> Mapping[str, Elements]:
        return self.elements

    def measured_by(self, factors: Callable[[State], Array]) -> Objective:
        return replace(self, factors=factors)

    def by_case(self, grid: Grid, state: State, reading: Reading) -> Array:
        assert self.factors is not None
        return self.factors(state)
