"""Let pandapower's time series set the switches. Saved nets name this module, so it stays here."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_reconfig.net.copies import Net
from pp_reconfig.net.switches import decision


class StampedData(DFData):
    """Rows by time stamp or by number. A `DFData` loses its time stamps when the net is saved."""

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


def add_controller(net: Net, closed: pd.DataFrame) -> int:
    """For the switches that are not always as they are now. Without any, it holds the first."""
    table, column = decision(net)
    moving = (closed != net[table][column].loc[closed.columns]).any()
    labels = (closed.columns[moving] if moving.any() else closed.columns[:1]).tolist()
    source = StampedData if isinstance(closed.index, pd.DatetimeIndex) else DFData
    if source is DFData and not closed.index.is_unique:  # local time as text
        closed = closed.reset_index(drop=True)
    # With recycling, the time series would keep the first step's topology.
    controller = ConstControl(
        net, table, column, labels, labels, source(closed[labels]), recycle=False
    )
    return int(controller.index)
