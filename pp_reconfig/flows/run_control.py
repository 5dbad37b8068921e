"""pandapower's controllers, in any state of the net."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ContinuousTapControl

from pp_reconfig.errors import ConvergenceError, listed
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.tables import SWITCHED, TERMINALS, bus_columns, source_buses
from pp_reconfig.net.taps.controllers import transformers_of
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import ELEMENT_TABLES

_ROLES = (
    ("element", "element_index"),
    ("input_element", "input_element_index"),
    ("output_element", "output_element_index"),
)
"""The attributes in which a controller names a table, and rows of it."""


class HuntingError(ConvergenceError):
    """Raised if the power flows converge, but a controller never settles."""


def ready_for_control(net: Net) -> Net:
    """A working copy with controllers of its own, since they keep state.

    Those of unsupplied elements are left out: they would read NaN or move nothing, and never
    settle.
    """
    work = working_copy(net)
    controllers = [copy.deepcopy(controller) for controller in net.controller["object"]]
    # Without a first power flow, controllers that are content would leave old results standing.
    work.controller["object"], work.controller["initial_run"] = controllers, True
    topology = Topology(net)
    live = net.bus.index[topology.supplied]
    has_work = [
        not _is_cut_off(controller, topology)
        and (len(live) == len(net.bus) or all(map(np.any, _is_live(net, controller, live))))
        for controller in controllers
    ]
    work.controller["in_service"] = net.controller.in_service.to_numpy(bool) & has_work
    for controller in controllers:
        if isinstance(buses := getattr(controller, "bus", None), pd.Series):
            # One for many plants reads any voltage for its unsupplied ones, whose power goes
            # nowhere.
            controller.bus = buses.where(buses.isin(live), source_buses(net)[0])
    return work


def hunting(work: Net) -> HuntingError:
    """The error that names the hunting controllers, once the control loop has given up on a net."""
    running = work.controller["object"][work.controller.in_service.to_numpy(bool)]
    restless = running[[not controller.is_converged(work) for controller in running]]
    return HuntingError(
        f"net.controller {described(restless if len(restless) else running)}: does not converge, "
        "so a state in which that happens cannot be chosen. Widen its dead band or tolerance, or "
        "raise max_iter in pf_options."
    )


def described(controllers: pd.Series) -> str:
    """Name controllers by their indices, each with its kind and what it controls."""
    texts = []
    for label, controller in controllers.items():
        targets = [f" of {table} {listed(rows, 3)}" for table, rows in _targets(controller)]
        texts.append(f"{label} ({type(controller).__name__}{''.join(targets[-1:])})")
    return listed(texts, 4)


def _targets(controller: Any) -> Iterator[tuple[str, Array]]:
    roles = [(getattr(controller, table, None), rows) for table, rows in _ROLES]
    for table, rows in (("bus", "controlled_bus"), ("shunt", "shunt_index"), *roles):
        if isinstance(table, str) and (labels := getattr(controller, rows, None)) is not None:
            yield table.removeprefix("res_"), np.ravel(labels)


def _is_cut_off(controller: Any, topology: Topology) -> bool:
    """True for a continuous controller whose transformers no live bus reaches through a switch."""
    if not isinstance(controller, ContinuousTapControl):
        return False
    net, energised = topology.net, False
    for table, label in transformers_of(controller):
        buses = net[table].reindex([label])[list(TERMINALS[table])].iloc[0]
        own = (net.switch.et.map(SWITCHED) == table) & (net.switch.element == label)
        opened = net.switch.bus[own & ~net.switch.closed]
        energised |= buses[~buses.isin(opened)].isin(net.bus.index[topology.supplied]).any()
    return not energised


def _is_live(net: Net, controller: Any, live: pd.Index) -> Iterator[Array]:
    """For each table that a controller reads or sets, yield which of its targets are live."""
    for table, labels in _targets(controller):
        if table == "bus":
            yield np.isin(labels, live)
        elif table in ELEMENT_TABLES:
            yield (
                net[table].reindex(labels)[list(bus_columns(table))].isin(live.tolist()).to_numpy()
            )
