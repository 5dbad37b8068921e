"""The zero and the negative sequence of a net in per unit, from pandapower's own conversion."""

from __future__ import annotations

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.grid.phases import NEGATIVE, ZERO
from pp_reconfig.net import internals
from pp_reconfig.net.columns import may_serve
from pp_reconfig.net.copies import Net
from pp_reconfig.net.internals import Ppc, branch_at
from pp_reconfig.net.phases.checks import ZERO_SEQUENCE_DATA, vector_groups
from pp_reconfig.net.tables import numbers

IMPEDANCE_SHUNTS = [f"{part}{end}{zero}_pu" for zero in ("", "0") for part in "gb" for end in "ft"]

_SERIES = [branch_at.BR_R, branch_at.BR_X]
_SHUNTS = [branch_at.BR_G, branch_at.BR_B, branch_at.BR_G_ASYM, branch_at.BR_B_ASYM]
_ANY_VALUE = 0.5


def fill_zero_sequence(net: Net) -> None:
    """Fill in a checked copy's zero-sequence data as pandapower reads them.

    Rows out of service get values too, since pandapower reads those as well.
    """
    for table, columns in ZERO_SEQUENCE_DATA.items():
        frame, used = net[table], may_serve(net, table)
        for column in columns if len(frame) else ():
            values = numbers(frame, column)
            frame[column] = np.where(used | np.isfinite(values), values, _ANY_VALUE)
    for column in IMPEDANCE_SHUNTS if len(net.impedance) else ():
        net.impedance[column] = np.nan_to_num(numbers(net.impedance, column))
    if len(trafo := net.trafo):
        used = may_serve(net, "trafo")
        trafo["vector_group"] = vector_groups(trafo).where(used, "Dyn")
        # pandapower takes 0 for the positive sequence's value, if all of a vector group have it.
        vk0, vkr0 = trafo.vk0_percent, trafo.vkr0_percent * used
        has_own = vkr0.groupby(trafo.vector_group).transform("any") & used
        trafo["vk0_percent"] = vk0.where(used & (vk0 > 0), trafo.vk_percent)
        trafo["vkr0_percent"] = vkr0.where(has_own, trafo.vkr_percent)


def zero_sequence_of(net: Net, ppc: Ppc) -> Ppc:
    """The branches of a balanced conversion, with their zero sequence in place of the positive."""
    fill_zero_sequence(net)
    zero = ppc | {"branch": ppc["branch"].copy(), "bus": ppc["bus"].copy()}
    zero["branch"][:, _SHUNTS] = 0
    internals.add_zero_sequence(net, zero)
    if rows := internals.branch_rows(net).get("trafo"):
        zero["branch"][np.ix_(rows, _SERIES)] /= 3  # its base is the power of one phase
        zero["branch"][np.ix_(rows, _SHUNTS)] *= 3
    return zero


def source_admittances(net: Net, ppc: Ppc) -> Array:
    """By node and sequence, the admittance of the external grids."""
    admittances = np.zeros((len(ppc["bus"]), 3), complex)
    for sequence in (ZERO, NEGATIVE):
        admittances[:, sequence] = internals.ext_grid_admittances(
            net, ppc, is_zero_sequence=sequence == ZERO
        )
    return admittances
