"""Which of a net's controllers run, and which of those the sweep follows."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import (
    ConstControl,
    ContinuousTapControl,
    DiscreteTapControl,
    TrafoController,
)

from pp_reconfig.grid.taps import REGULATOR, Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.tables import Element, numbers

TRANSFORMERS = ("trafo", "trafo3w")
_MOST_LEVELS = 62


def running(net: Net, options: Mapping[str, Any]) -> pd.Series:
    """The controllers that act in a `runpp`. A `ConstControl` acts only in a time series."""
    if not options.get("run_control") or net.controller.empty:
        return _NONE
    objects = net.controller["object"][net.controller.in_service.to_numpy(bool)]
    return objects[np.array([type(each) is not ConstControl for each in objects], bool)]


def transformers_of(controller: Any) -> list[Element]:
    """The transformers whose taps a controller moves."""
    table = getattr(controller, "element", None)
    moves = (
        isinstance(controller, TrafoController) or getattr(controller, "variable", "") == "tap_pos"
    )
    if not (moves and isinstance(table, str) and table in TRANSFORMERS):
        return []
    return [(table, label) for label in np.ravel(controller.element_index).tolist()]


def controlled(net: Net, options: Mapping[str, Any]) -> list[Element]:
    """The transformers in service whose taps a running controller moves."""
    named = (unit for controller in running(net, options) for unit in transformers_of(controller))
    return [unit for unit in dict.fromkeys(named) if net[unit[0]].in_service.get(unit[1], False)]


def followed(net: Net, options: Mapping[str, Any]) -> pd.Series:
    """The running controllers that the sweep follows."""
    controllers = running(net, options)
    if controllers.empty:
        return controllers
    named = pd.Index(
        [unit for each in controllers for unit in transformers_of(each)], tupleize_cols=False
    )
    shared = set(named[named.duplicated()])
    tabled = {table: has_tap_table(net[table]) for table in TRANSFORMERS}

    def is_followed(controller: Any) -> bool:
        kind, elements = type(controller), transformers_of(controller)
        if kind not in (DiscreteTapControl, ContinuousTapControl) or shared.intersection(elements):
            return False
        table = controller.element
        rows = net[table].index.get_indexer([label for _, label in elements])
        # A tap table has no rows between two steps.
        return (rows >= 0).all() and (kind is DiscreteTapControl or not tabled[table][rows].any())

    is_plain = len(_levels(net, controllers.index)) <= _MOST_LEVELS
    return controllers[[is_plain and bool(is_followed(each)) for each in controllers]]


def unfollowed(net: Net, options: Mapping[str, Any]) -> pd.Series:
    controllers = running(net, options)
    return controllers.drop(followed(net, options).index) if len(controllers) else controllers


def has_tap_table(frame: pd.DataFrame) -> Array:
    return np.nan_to_num(numbers(frame, "tap_dependency_table")) != 0


def tap_table_ids(frame: pd.DataFrame) -> Array:
    """By transformer, its `id_characteristic_table`, or NaN if it has no tap table."""
    return np.where(has_tap_table(frame), numbers(frame, "id_characteristic_table"), np.nan)


def rows_among(net: Net, table: str, elements: list[Element]) -> Array:
    return np.asarray(net[table].index.isin([label for kind, label in elements if kind == table]))


def with_taps_held(net: Net) -> Net:
    """A working copy with the tap controllers out of service. Other controllers still run."""
    work = working_copy(net)
    moves_taps = np.array([bool(transformers_of(each)) for each in net.controller["object"]], bool)
    work.controller["in_service"] = net.controller.in_service.to_numpy(bool) & ~moves_taps
    return work


def read_regulators(net: Net, controllers: pd.Series) -> tuple[Array, list[tuple[Element, str]]]:
    """Read a `REGULATOR` for each controlled transformer in service, not yet placed in a grid.

    Also list, for each, its transformer and the side on which it measures.
    """
    levels, regulators, places = _levels(net, controllers.index), [], list[tuple[Element, str]]()
    for number, (label, controller) in enumerate(controllers.items()):
        controller = copy.deepcopy(controller)
        with np.errstate(all="ignore"):
            controller.initialize_control(net)
            if controller.nothing_to_do(net):
                continue
        elements = transformers_of(controller)
        own = np.zeros(len(elements), REGULATOR)
        own["controller"] = number
        own["levels"] = sum(
            1 << levels.index(level) for level in set(np.ravel(net.controller.level[label]))
        )
        own["lowers"] = controller.tap_side_coeff * controller.tap_sign
        if isinstance(controller, ContinuousTapControl):
            own["is_continuous"], own["is_bounded"] = True, controller.check_tap_bounds
            own["low"] = own["high"] = controller.vm_set_pu
            own["tolerance"] = controller.tol
            own["gain"] = own["lowers"] * 100 / controller.tap_step_percent / controller.t_nom
        else:
            own["is_bounded"] = True
            own["low"], own["high"] = controller.vm_lower_pu, controller.vm_upper_pu
        in_service = [bool(net[table].in_service[label]) for table, label in elements]
        regulators.append(own[in_service])
        places += (
            (unit, controller.side)
            for unit, is_on in zip(elements, in_service, strict=True)
            if is_on
        )
    return np.concatenate([np.zeros(0, REGULATOR), *regulators], dtype=REGULATOR), places


def _levels(net: Net, labels: pd.Index) -> list[float]:
    return sorted(
        {level for cell in net.controller.level[labels] for level in np.ravel(cell).tolist()}
    )


_NONE = pd.Series([], dtype=object)
