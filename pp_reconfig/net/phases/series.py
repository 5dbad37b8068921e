"""The net's own time series of asymmetric elements, which turn with them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ConstControl

from pp_reconfig.errors import listed, refuse
from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import PHASES
from pp_reconfig.net.copies import Net
from pp_reconfig.net.phases.loads import P_COLUMNS, Q_COLUMNS

RATINGS = [f"sn_{phase}_mva" for phase in PHASES]
BY_PHASE = (P_COLUMNS, Q_COLUMNS, RATINGS)
_PLACES = {name: (names, phase) for names in BY_PHASE for phase, name in enumerate(names)}


def turned_controllers(net: Net, turns: Mapping[str, pd.Series]) -> dict[str, pd.DataFrame]:
    """The table `controller` after the moves, by its name; or nothing if it stays as it is.

    A controller is split where its elements turn differently. Other nets may share the controllers
    and their data sources, so neither is changed.
    """
    refuse(_problems(net, turns))
    parts: list[tuple[int, Any]] = []
    for label, controller in _series(net):
        table, rows = controller.element, np.ravel(controller.element_index)
        by_row = turns.get(table, pd.Series()).reindex(rows, fill_value=0).to_numpy(int)
        for turn in np.unique(by_row) if by_row.any() else ():
            parts.append((label, _part(controller, by_row == turn, turn)))
    if not parts:
        return {}
    frame = net.controller.copy()
    for label, part in parts:
        if frame.at[label, "object"] is not net.controller.at[label, "object"]:
            part.index = int(frame.index.max()) + 1
            frame = pd.concat([frame, frame.loc[[label]].set_axis([part.index])])
        frame.at[part.index, "object"] = part
    return {"controller": frame}


def profile_names(net: Net, table: str, labels: pd.Index) -> Array:
    """By element and phase, the names of the profiles that set it, as one text."""
    names = np.full((len(labels), 3), "", object)
    for _, controller in sorted(_series(net), key=lambda each: each[1].variable):
        rows = labels.get_indexer(np.ravel(controller.element_index))
        given = np.resize(np.array(controller.profile_name, object), len(rows))
        for row, name in zip(rows, given, strict=True):
            if controller.element == table and row >= 0:
                names[row, _PLACES[controller.variable][1]] += f"{name};"
    return names


def _series(net: Net) -> Iterator[tuple[int, Any]]:
    for label, controller in net.controller["object"].items():
        if isinstance(controller, ConstControl) and controller.variable in _PLACES:
            yield label, controller


def _part(controller: Any, is_kept: Array, turn: int) -> Any:
    """A copy of a controller that sets some of its elements, on the phase after their turn."""
    part, (names, phase) = copy(controller), _PLACES[controller.variable]
    part.variable, part.values = names[(phase + turn) % 3], None
    for name in ("element_index", "profile_name", "scale_factor") if not is_kept.all() else ():
        if np.shape(values := getattr(controller, name)) == is_kept.shape:
            kept = pd.Index(values)[is_kept]
            setattr(part, name, kept.to_numpy() if name == "scale_factor" else kept.tolist())
    part.matching_params = {
        name: getattr(part, name) for name in ("element", "variable", "element_index")
    }
    return part


def _problems(net: Net, turns: Mapping[str, pd.Series]) -> Iterator[str]:
    """Name the controllers of other kinds that set one phase of an element that moves."""
    for label, controller in net.controller["object"].items():
        for role in ("", "output_") if not isinstance(controller, ConstControl) else ():
            table, variable, rows = (
                getattr(controller, role + name, None)
                for name in ("element", "variable", "element_index")
            )
            if str(variable) in _PLACES and (by_label := turns.get(str(table))) is not None:
                moved = by_label.index[(by_label != 0) & by_label.index.isin(np.ravel([rows]))]
                if len(moved):
                    yield (
                        f"net.controller {label} sets {variable} of {table} {listed(moved)}, and "
                        "cannot turn with it. Remove it, or leave that row out of loads and sgens."
                    )
