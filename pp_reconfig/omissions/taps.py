"""What a study leaves out about tap changers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pandapower.control import DiscreteTapControl

from pp_reconfig.errors import named
from pp_reconfig.flows.run_control import described
from pp_reconfig.net.copies import Net
from pp_reconfig.net.taps.changers import chosen, chosen_rows, has_changer, has_range
from pp_reconfig.net.taps.controllers import (
    TRANSFORMERS,
    controlled,
    has_tap_table,
    running,
    transformers_of,
)
from pp_reconfig.net.validate import numbers
from pp_reconfig.omissions.omission import Omission, at_rows
from pp_reconfig.omissions.unread import Scope


def taps(net: Net, scope: Scope) -> Iterator[Omission]:
    if scope.taps:
        yield from _of_chosen(net, scope)
    controllers = running(net, scope.options)
    if len(controllers) and any(narrow := [_is_narrow(net, each) for each in controllers]):
        yield Omission(
            f"net.controller {described(controllers[narrow])}: its dead band is narrower than a "
            "step. States in which it hunts are passed over. Widen the band.",
            warns=True,
        )
    for table in TRANSFORMERS if (moving := controlled(net, scope.options)) else ():
        ids = pd.Series(numbers(net[table], "id_characteristic_table"))
        is_shared = ids.where(has_tap_table(net[table])).dropna().duplicated(keep=False)
        rows = net[table].index.isin([label for of, label in moving if of == table])
        rows &= is_shared.reindex(ids.index, fill_value=False).to_numpy(bool)
        finding = "with a shared tap table, pandapower is right only while the taps stand alike"
        yield from at_rows(net, table, rows, finding, "Give each its own id_characteristic_table")


def _of_chosen(net: Net, scope: Scope) -> Iterator[Omission]:
    if elements := chosen(net, scope.taps):
        yield Omission(
            f"The wear of the tap changers of {named(elements)}, and whether they can move under "
            "load. One that cannot must be switched off first."
        )
    else:
        yield Omission(
            "taps: there is no tap changer to choose, so only switches move.", warns=True
        )
    for table in TRANSFORMERS:
        if not isinstance(scope.taps, Mapping):
            rows = has_range(net[table]) & ~has_changer(net, table)
            finding = "its taps are not chosen, since tap_pos does nothing in runpp"
            remedy = 'Set tap_changer_type to "Ratio", and fill tap_side and tap_step_percent'
            yield from at_rows(net, table, rows, finding, remedy, warns=True)
        rows = chosen_rows(net, scope.taps, table) & np.isfinite(numbers(net[table], "tap2_pos"))
        finding, remedy = "its second tap changer is held", "Try its other positions in turn"
        yield from at_rows(net, table, rows, finding, remedy, warns=True)


def _is_narrow(net: Net, controller: object) -> bool:
    if not (
        isinstance(controller, DiscreteTapControl) and (elements := transformers_of(controller))
    ):
        return False
    frame = net[elements[0][0]].reindex([label for _, label in elements])
    width = np.subtract(controller.vm_upper_pu, controller.vm_lower_pu)
    return bool((width < np.abs(numbers(frame, "tap_step_percent")) / 100).any())
