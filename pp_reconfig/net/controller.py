"""Set switches and taps in pandapower's time series. Saved nets name this module, so it stays."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_reconfig.errors import InputError, named
from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import decision
from pp_reconfig.net.taps.controllers import controlled


class StampedData(DFData):
    """A data source whose rows are found by time stamp or by number.

    A plain `DFData` loses its time stamps when the net is saved.
    """

    def __init__(self, df: pd.DataFrame) -> None:
        super().__init__(df.reset_index(drop=True))
        self.stamps_ns = df.index.as_unit("ns").asi8.copy()

    def get_time_step_value(
        self, time_step: Any, profile_name: Any, scale_factor: float = 1.0
    ) -> Any:
        if not isinstance(time_step, Integral):
            rows = np.flatnonzero(self.stamps_ns == pd.Timestamp(time_step).value)
            if not len(rows):
                raise KeyError(f"The schedule has no step at {time_step}.")
            time_step = rows[0]
        return super().get_time_step_value(time_step, profile_name, scale_factor)


def add_controllers(net: Net, closed: pd.DataFrame, taps: pd.DataFrame) -> int:
    """Add controllers that follow a schedule, and return the index of the one for the switches.

    It sets the switches that are not always as they are now or, without any, holds an open
    one, which energises nothing. `taps` has a column for each table and index.
    """
    if rivals := [unit for unit in controlled(net, {"run_control": True}) if unit in taps]:
        raise InputError(
            f"{named(rivals)}: a controller in service would undo the schedule's taps. Set its "
            "net.controller.in_service to False."
        )
    table, column = decision(net)
    moving = (closed != net[table][column].loc[closed.columns]).any()
    labels = (
        closed.columns[moving] if moving.any() else closed.iloc[0].astype(int).nsmallest(1).index
    ).tolist()
    index = _add(net, table, column, closed[labels])
    for table in taps.columns.unique("element"):
        _add(net, table, "tap_pos", taps[table])
    return index


def _add(net: Net, table: str, column: str, values: pd.DataFrame) -> int:
    source = StampedData if isinstance(values.index, pd.DatetimeIndex) else DFData
    if source is DFData and not values.index.is_unique:  # local time as text
        values = values.reset_index(drop=True)
    labels = values.columns.tolist()
    # With recycling, the time series would keep the first step's topology.
    return int(
        ConstControl(net, table, column, labels, labels, source(values), recycle=False).index
    )
