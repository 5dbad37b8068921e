"""What has been switched or re-tapped in a net since its study, in words."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed, named
from pp_reconfig.grid.model import Array
from pp_reconfig.net.internals import Net
from pp_reconfig.net.switches import decision
from pp_reconfig.net.tables import Element, elements_in
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.results.studied import MOST_NAMED
from pp_reconfig.results.taps import positions_in


def tapped_since(net: Net, taps: pd.DataFrame | None, known: Array | None = None) -> str:
    """In words, the chosen taps that stand neither as before or after, nor as in a `known` row."""
    if taps is None:
        return ""
    elements = elements_in(taps)
    now = positions_in(net, elements)
    known = np.vstack([taps.before, taps.after if known is None else known])
    strayed = ~np.isclose(known, now, equal_nan=True).any(axis=0)
    return retapped(list(compress(elements, np.ravel(strayed))))


def retapped(transformers: list[Element]) -> str:
    if not transformers:
        return ""
    return (
        f"{named(transformers)}: tap_pos has changed since the study, whose answer and order start "
        "from the old one. Run it again"
    )


def switched_since(net: Net, states: Iterable[pd.Series]) -> pd.Index:
    """The rows in which a checked net differs from the first state, unless it is in any of them."""
    table, column = decision(net)
    differing = [state.index[net[table][column].reindex(state.index) != state] for state in states]
    return differing[0].sort_values() if all(map(len, differing)) else differing[0][:0]


def switching_since(net: Net, states: list[pd.Series]) -> str:
    """In words, if the net is in none of the states that a study knows. The first is as found."""
    work = valid_copy(net)
    if not len(rows := switched_since(work, states)):
        return ""
    if len(nearer := switched_since(work, states[1:] or states)) < len(rows):
        rows = nearer
    return (
        f"net.{decision(work)[0]} {listed(rows, MOST_NAMED)}: switched since the study, whose "
        "answer is for the net as it was. Run it again"
    )
