"""Before a study relies on the sweep's tap controllers: try them on the net as found."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_reconfig.errors import listed
from pp_reconfig.flows.confirm import AGREEMENT_PU
from pp_reconfig.flows.run_control import HuntingError
from pp_reconfig.flows.verify import settled_copy
from pp_reconfig.grid.model import Grid
from pp_reconfig.grid.reading import Reading
from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.copies import Net, varied
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import SweepEvaluator

SAMPLED_CELLS, FEWEST_CASES = 200_000, 24
"""The most nodes times load cases that are tried for hunting, and the fewest load cases."""


def follows_controllers(mapped: MappedNet, found: Net | None) -> bool:
    """False if the tap controllers lead `runpp` to other voltages than the sweep, as found."""
    reading, buses = _as_found(mapped.grid), mapped.grid.nodes["is_bus"]
    if found is None or np.isnan(reading.losses_mw[0]):
        return True
    by_runpp = found.res_bus.vm_pu.to_numpy(float)[mapped.bus_of[buses]]
    return bool(np.abs(reading.vm[buses, 0] - by_runpp).max() <= AGREEMENT_PU)


def refuse_hunting(mapped: MappedNet, profiles: Profiles | None) -> None:
    """Raise `HuntingError` if a controller hunts in a load case."""
    if profiles is None:
        return
    most, count = max(FEWEST_CASES, SAMPLED_CELLS // len(mapped.grid.nodes)), len(profiles.hours)
    cases = np.linspace(0, count - 1, min(most, count)).astype(int)
    grid = profiles.grid(mapped, cases)
    if (fails := np.isnan(_as_found(grid).losses_mw)).any():
        fails &= np.isfinite(_as_found(grid.unregulated).losses_mw)
    for case in cases[fails][:1]:
        try:
            settled_copy(varied(mapped.net, profiles.case(mapped.net, case)), mapped.options)
        except HuntingError as error:
            raise HuntingError(
                f"profiles, cases {listed(profiles.labels[cases[fails]])}: {error}"
            ) from None


def _as_found(grid: Grid) -> Reading:
    plain = replace(grid.locked_in(grid.found), circuit=None, further=None)
    return SweepEvaluator(plain, DEFAULT).read(grid.found)
