"""What pandapower's result tables say, and what follows from them."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from pp_reconfig.flows.phase_results import phase_views
from pp_reconfig.grid.model import Array
from pp_reconfig.net.copies import Net
from pp_reconfig.net.internals import options_used
from pp_reconfig.net.model.convert import rated_ka
from pp_reconfig.net.switches import is_ideal
from pp_reconfig.net.tables import SWITCHED, TERMINALS, numbers

_LOSSY = ("line", "trafo", "trafo3w", "impedance", "tcsc", "dcline", "line_dc")


def losses_mw(solved: Net) -> float:
    """The active losses of all branches. The buses' power balance can miss them."""
    return float(losses_by_copy_mw(solved, 1)[0])


def losses_by_copy_mw(solved: Net, copies: int) -> Array:
    """The active losses of each copy, in a solved net that holds `copies` side by side."""
    return np.mean([_losses_mw(view, copies) for view in phase_views(solved)], axis=0)


def _losses_mw(solved: Net, copies: int) -> Array:
    parts = [numbers(solved[f"res_{table}"], "pl_mw") for table in _LOSSY if len(solved[table])]
    lossy = (solved.switch.et.to_numpy() == "b") & (numbers(solved.switch, "z_ohm") > 0)
    if lossy.any():
        through = numbers(solved.res_switch, "p_from_mw") + numbers(solved.res_switch, "p_to_mw")
        parts.append(through * lossy)
    return sum((np.nansum(part.reshape(copies, -1), axis=1) for part in parts), np.zeros(copies))


def winding_loadings(solved: Net, table: str) -> Array:
    """The loading by winding and row; 1 is 100 %.

    Of several windings, pandapower gives only the highest.
    """
    results, frame = solved[f"res_{table}"], solved[table]
    if table == "line":
        return np.nan_to_num(numbers(results, "i_ka") / rated_ka(solved))[None]
    highest = np.nan_to_num(numbers(results, "loading_percent")) / 100
    if table != "trafo3w" or frame.empty:
        return highest[None]

    def share_of_rating(side: str) -> Array:
        mva = numbers(results, f"i_{side}_ka") * numbers(frame, f"vn_{side}_kv")
        if options_used(solved).get("trafo_loading") == "power":
            mva = np.hypot(numbers(results, f"p_{side}_mw"), numbers(results, f"q_{side}_mvar"))
        return np.nan_to_num(mva / numbers(frame, f"sn_{side}_mva"))

    shares = np.array([share_of_rating(side) for side in ("hv", "mv", "lv")])
    return highest * (shares / np.where(shares.any(axis=0), shares.max(axis=0), 1.0))


def switch_currents_ka(solved: Net) -> Array:
    """The current by switch, also at three-winding transformers and between fused buses.

    pandapower gives none for those.
    """
    switch, i_ka = solved.switch, solved.res_switch.i_ka.to_numpy(float).copy()
    closed = switch.closed.to_numpy(bool)
    at_windings = closed & (switch.et.to_numpy() == "t3")
    i_ka[at_windings] = _at_switches(solved, "t3", "i_{}_ka")[at_windings]
    if (fusing := closed & is_ideal(solved)).any():
        i_ka[fusing] = _currents_between_fused_buses(solved, fusing)
    return np.nan_to_num(i_ka)


def angles_across_degree(solved: Net) -> Array:
    """By row of the decision table, how far the voltages on its sides differ in phase."""
    va = solved.res_bus.va_degree
    if solved.switch.empty:
        near, far = (va.loc[solved.line[end]].to_numpy() for end in TERMINALS["line"])
    else:
        near = va.loc[solved.switch.bus].to_numpy()
        far = va.reindex(solved.switch.element).to_numpy()
        for kind in ("l", "t", "t3"):
            far = np.where(
                solved.switch.et == kind, _at_switches(solved, kind, "va_{}_degree"), far
            )
    return np.abs((near - far + 180) % 360 - 180)


def _at_switches(solved: Net, kind: str, column: str) -> Array:
    """By switch of a `kind` such as "l", its branch's result at that end, such as "i_{}_ka"."""
    switch, table = solved.switch, SWITCHED[kind]
    values, rows = np.full(len(switch), np.nan), np.flatnonzero(switch.et.to_numpy() == kind)
    positions = solved[table].index.get_indexer(switch.element.to_numpy()[rows])
    for end in TERMINALS[table] if len(rows) else ():
        here = solved[table][end].to_numpy()[positions] == switch.bus.to_numpy()[rows]
        results = numbers(solved[f"res_{table}"], column.format(end.removesuffix("_bus")))
        values[rows[here]] = results[positions[here]]
    return values


def _currents_between_fused_buses(solved: Net, switches: Array) -> Array:
    """The currents of the closed ideal `switches`, by Kirchhoff's current law.

    Round a loop of such switches, the current divides as if all had one impedance.
    """
    buses, count = solved.bus.index, np.count_nonzero(switches)
    ends = [buses.get_indexer(solved.switch[end][switches]) for end in ("bus", "element")]
    kv = (solved.res_bus.vm_pu * solved.bus.vn_kv).to_numpy(float)
    live = np.isfinite(kv[ends[0]] + kv[ends[1]])
    incidence = sparse.csr_array(
        (np.append(1.0 * live, -1.0 * live), (np.concatenate(ends), np.tile(np.arange(count), 2))),
        (len(buses), count),
    )
    drawn = _drawn_mva(solved) * (abs(incidence).sum(axis=1) > 0)
    mva = lsmr(incidence, drawn, atol=1e-12, btol=1e-12, maxiter=10 * count)[0]
    return np.abs(mva) / (np.sqrt(3) * kv[ends[0]])


def _drawn_mva(solved: Net) -> Array:
    """By bus, the complex power that its elements and branches take."""
    drawn = np.nan_to_num((solved.res_bus.p_mw + 1j * solved.res_bus.q_mvar).to_numpy(complex))
    terminals = [
        (table, column, column.removesuffix("_bus"))
        for table, columns in TERMINALS.items()
        for column in columns
        if table != "dcline"  # res_bus has those
    ]
    terminals += [("switch", "bus", "from"), ("switch", "element", "to")]
    for table, column, side in terminals:
        results = solved[f"res_{table}"]
        mva = numbers(results, f"p_{side}_mw") + 1j * numbers(results, f"q_{side}_mvar")
        known = np.isfinite(mva)
        np.add.at(drawn, solved.bus.index.get_indexer(solved[table][column][known]), mva[known])
    return drawn
