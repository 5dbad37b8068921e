"""Ties that a net keeps as lines out of service, and the switches that they lack."""

from __future__ import annotations

from collections.abc import Iterator

import pandapower as pp
import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import listed, refuse, warn_once
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net, allow_new_rows
from pp_reconfig.net.model.mapping import MappedNet
from pp_reconfig.net.switches import Labels, as_labels, label_problems
from pp_reconfig.net.tables import marked_elements
from pp_reconfig.net.validate import checked_copy, complaint


@in_turn
def add_switches(net: Net, *, ties: Labels = None) -> list[int]:
    """Give each line that has no switch a closed one, at its from bus.

    Parameters
    ----------
    ties
        Lines that are out of service only because they are open. They go into service, behind an
        open switch. By default there are none; but in a net without any switch, they are all the
        lines out of service that are not faulted or isolated. Each switch takes its line's index.

    Returns
    -------
    list of int
        The indices of the new switches.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> net = pn.case33bw()
    >>> len(add_switches(net)), net.switch.index[~net.switch.closed].tolist()
    (37, [32, 33, 34, 35, 36])
    """
    work, problems = checked_copy(net)
    ties, line, first = as_labels(ties), work.line, work.switch.empty
    refuse([*problems, *label_problems(work, "line", "ties", ties)])
    is_tie = _idle(work) & first if ties is None else line.index.isin(ties)
    refuse(_tie_problems(work, is_tie))

    on_lines = work.switch[work.switch.et == "l"]
    shut = line.index[is_tie & ~_is_open(work)]
    opening = on_lines[on_lines.element.isin(shut)].drop_duplicates("element").index
    bare, added = ~_has_switch(work), []
    if bare.any():
        labels, buses = line.index[bare], line.from_bus.to_numpy()[bare]
        index = labels if first else None
        allow_new_rows(work, "switch")
        added = pp.create_switches(work, buses, labels, "l", ~is_tie[bare], index=index)
    work.switch.loc[opening, "closed"] = False
    if bare.any() or is_tie.any():
        net["switch"], net.line["in_service"] = work.switch, line.in_service | is_tie
    return pd.Index(added).tolist()


def warn_of_idle_ties(mapped: MappedNet) -> None:
    """Name the lines out of service that look like ties, in a net where only switches move."""
    net, grid = mapped.net, mapped.grid
    if net.switch.empty or net.line.in_service.all():
        return
    ends = net.line[["from_bus", "to_bus"]].isin(net.bus.index[mapped.supplied].tolist())
    likely = _idle(net) & ends.to_numpy().all(axis=1)
    if len(grid.ties(grid.found)):  # then a line with switches is out of service for a reason
        likely &= ~_has_switch(net)
    if len(ties := net.line.index[likely]):
        warn_once(
            f"net.line {listed(ties)}: out of service, and left so, since in a net with switches "
            f"only those move. If these are ties, call add_switches(net, ties={ties.tolist()})."
        )


def _marked(net: Net) -> Array:
    return net.line.index.isin([label for table, label in marked_elements(net) if table == "line"])


def _idle(net: Net) -> Array:
    return ~net.line.in_service.to_numpy(bool) & ~_marked(net)


def _has_switch(net: Net) -> Array:
    return net.line.index.isin(net.switch.element[net.switch.et == "l"])


def _is_open(net: Net) -> Array:
    return net.line.index.isin(net.switch.query("et == 'l' and not closed").element)


def _tie_problems(net: Net, is_tie: Array) -> Iterator[str]:
    remedy = "Leave it out of ties"
    yield from complaint(
        net, "line", is_tie & _marked(net), "the line is faulted or isolated", remedy
    )
    conducts = net.line.in_service.to_numpy(bool) & ~_is_open(net)
    fault = "the line is in service and closed, so opening it could cut off supply"
    yield from complaint(net, "line", is_tie & conducts, fault, remedy)
