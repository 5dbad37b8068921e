"""The tap changers that a caller asks to have chosen, and what is wrong with any that moves."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import UnsupportedError, unknown
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, Variant
from pp_reconfig.net.options import Options
from pp_reconfig.net.switches import Labels, as_labels, label_problems
from pp_reconfig.net.tables import TERMINALS, Element, numbers
from pp_reconfig.net.taps.controllers import (
    TRANSFORMERS,
    controlled,
    has_tap_table,
    rows_among,
    tap_table_ids,
)
from pp_reconfig.net.validate import complaint

GivenTaps = bool | Mapping[str, Labels] | None
_FILL = "tap_side, tap_neutral, tap_min, tap_max, tap_step_percent and tap_changer_type"


def refuse_choosing(taps: GivenTaps, study: str) -> None:
    if taps:
        raise UnsupportedError(
            f"{study} does not choose taps: it holds them, or follows their controllers. Set "
            "tap_pos in the net, as reconfigure(net, taps=True, max_operations=0) does."
        )


def has_range(frame: pd.DataFrame) -> Array:
    low, high = numbers(frame, "tap_min"), numbers(frame, "tap_max")
    return np.isfinite(low + high) & (low < high)


def has_changer(net: Net, table: str) -> Array:
    """By transformer, whether its `tap_pos` has a range, and does anything in pandapower."""
    frame = net[table].reindex(columns=["tap_side", "tap_changer_type"]).astype(str)
    percent, degree = (
        np.nan_to_num(numbers(net[table], f"tap_step_{unit}")) != 0
        for unit in ("percent", "degree")
    )
    acts = frame.tap_changer_type.isin(["Ratio", "Symmetrical"]).to_numpy() & percent
    acts |= (frame.tap_changer_type == "Ideal").to_numpy() & (percent | degree)
    acts &= np.isfinite(numbers(net[table], "tap_neutral"))
    has_side = frame.tap_side.isin(
        [end.removesuffix("_bus") for end in TERMINALS[table]]
    ).to_numpy()
    return (acts | has_tap_table(net[table])) & has_side & has_range(net[table])


def stored_positions(frame: pd.DataFrame) -> Array:
    """By row, `tap_pos`; or the neutral position where that is NaN, as pandapower takes it."""
    stored = numbers(frame, "tap_pos")
    return np.where(np.isnan(stored), numbers(frame, "tap_neutral"), stored)


def stored_taps(net: Net) -> Variant:
    return {(table, "tap_pos"): stored_positions(net[table]) for table in TRANSFORMERS}


def chosen_rows(net: Net, taps: GivenTaps, table: str) -> Array:
    if isinstance(taps, Mapping):
        return np.asarray(net[table].index.isin(as_labels(taps.get(table)) or []))
    return has_changer(net, table) & net[table].in_service.to_numpy(bool) & bool(taps)


def chosen(net: Net, taps: GivenTaps) -> list[Element]:
    return [
        (table, label)
        for table in TRANSFORMERS * bool(taps)
        for label in net[table].index[chosen_rows(net, taps, table)].tolist()
    ]


def with_varying_impedance(net: Net, elements: Iterable[Element]) -> list[Element]:
    """The transformers among `elements` whose tap table changes their impedance.

    Their taps therefore change the fault currents.
    """
    steps = net.get("trafo_characteristic_table")
    if steps is None or "id_characteristic" not in steps:
        return []
    varies = (
        steps.groupby("id_characteristic")[steps.filter(regex="^vk").columns].nunique() > 1
    ).any(axis=1)
    labels = {
        table: net[table].index[np.isin(tap_table_ids(net[table]), varies.index[varies])]
        for table in TRANSFORMERS
    }
    return [(table, label) for table, label in elements if label in labels[table]]


def moving(net: Net, taps: GivenTaps, options: Options) -> list[Element]:
    """The transformers whose taps are chosen or controlled."""
    return sorted({*chosen(net, taps), *controlled(net, options)})


def tap_problems(net: Net, taps: Any, options: Options) -> Iterator[str]:
    if wrong := list(_argument_problems(net, taps)):
        yield from wrong
        return
    held = controlled(net, options)
    for table in TRANSFORMERS if taps or held else ():
        frame, named = net[table], chosen_rows(net, taps, table)
        is_held = rows_among(net, table, held)
        moves, position = has_changer(net, table), stored_positions(frame)
        within = (numbers(frame, "tap_min") <= position) & (position <= numbers(frame, "tap_max"))
        for rows, fault, remedy in (
            (named & ~moves, "no tap changer", f"Leave it out of taps, or fill {_FILL}"),
            (
                named & ~frame.in_service.to_numpy(bool),
                "out of service",
                "Leave it out of taps",
            ),
            (
                named & is_held,
                "a running controller holds its taps",
                'Name only other transformers in taps, or pass pf_options={"run_control": False}',
            ),
            (
                is_held & ~has_range(frame),
                "a controller runs on it, but it has no tap changer",
                f"Take that controller out of service, or fill {_FILL}",
            ),
            (
                (named | is_held) & has_range(frame) & ~within,
                "tap_pos is outside its range",
                "Set it between tap_min and tap_max",
            ),
            (
                (named | is_held) & _lacks_steps(net, table),
                "net.trafo_characteristic_table lacks some of its steps",
                "Add a row for each step from tap_min to tap_max",
            ),
        ):
            yield from complaint(net, table, rows, fault, remedy)


def _argument_problems(net: Net, taps: Any) -> Iterator[str]:
    if isinstance(taps, Mapping):
        for table, labels in taps.items():
            if table in TRANSFORMERS:
                yield from label_problems(net, table, f"taps[{table!r}]", as_labels(labels))
            else:
                yield unknown("key of taps", table, TRANSFORMERS)
    elif not (taps is None or isinstance(taps, bool | np.bool_)):
        yield f'taps={taps!r:.40} must be True, False, or a dict such as {{"trafo": [0, 1]}}.'


def _lacks_steps(net: Net, table: str) -> Array:
    frame, lacks = net[table], np.zeros(len(net[table]), bool)
    steps = net.get("trafo_characteristic_table", pd.DataFrame())
    known = set(zip(numbers(steps, "id_characteristic"), numbers(steps, "step"), strict=True))
    ids, low, high = (
        numbers(frame, column) for column in ("id_characteristic_table", "tap_min", "tap_max")
    )
    for row in np.flatnonzero(has_tap_table(frame) & has_range(frame)):
        wanted = (stored_positions(frame)[row], *np.arange(low[row], high[row] + 1))
        lacks[row] = not known.issuperset((ids[row], step) for step in wanted)
    return lacks
