"""One call of `runpp_3ph` that can be believed: on a repaired copy, and with its result checked."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ppException

from pp_reconfig.errors import InputError
from pp_reconfig.flows.phase_results import PHASE_RESULTS, PhaseResults
from pp_reconfig.flows.start import swept
from pp_reconfig.grid.model import Array
from pp_reconfig.net import internals
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.model.convert import convert
from pp_reconfig.net.options import UNBALANCED, Options
from pp_reconfig.net.phases.checks import check_phases
from pp_reconfig.net.phases.repair import repaired
from pp_reconfig.net.validate import ELEMENT_TABLES

NEWTON_STEPS, PATIENT_ROUNDS = 12, 300
"""The Newton-Raphson steps in a round of `runpp_3ph`, and the rounds of a second attempt.

By default it takes 30 rounds, each with a Newton-Raphson that would take as many steps.
"""
PLAUSIBLE_PU = (0.3, 2.0)

_PASSED_ON = ("calculate_voltage_angles", "switch_rx_ratio", "neglect_open_switch_branches")


def runpp_3ph_copy(net: Net, options: Options) -> Net | None:
    """A copy with the tables `res_*_3ph` and its `PhaseResults`. None without a sound solution."""
    check_phases(net, options)
    shunts = _shunts(net, options)
    passed = {name: options[name] for name in _PASSED_ON if name in options}
    work = repaired(net, shunts)
    work["user_pf_options"] = {"max_iteration": NEWTON_STEPS}
    is_plausible = _run(work, passed)
    # Without a solution more rounds would take many seconds, so ask the sweep first.
    if is_plausible and not work.converged and swept(net, options):
        work = repaired(net, shunts)
        is_plausible = _run(work, passed | {"max_iteration": PATIENT_ROUNDS})
    if not (is_plausible and work.converged):
        return None
    results = PhaseResults(net, work, shunts, by_power=options.get("trafo_loading") == "power")
    if not results.is_sound:
        return None
    solved = working_copy(net)
    outdated = (name for table in ELEMENT_TABLES if (name := f"res_{table}") in net)
    solved.update({name: net[name].iloc[:0] for name in outdated} | results.tables)
    internals.adopt_3ph_state(solved, work)
    solved[PHASE_RESULTS] = results
    return solved


def _run(net: Net, arguments: Options) -> bool:
    """Call `runpp_3ph` on the net in place. Return False if the voltages are implausible."""
    net["converged"], net["res_bus_3ph"] = False, net.res_bus_3ph.iloc[:0]
    try:
        with np.errstate(all="ignore"), suppress(ppException, FloatingPointError):
            internals.sparse_runpp_3ph(pp.runpp_3ph)(net, numba=False, **arguments)
    except Exception as error:
        raise InputError(
            f"pandapower's runpp_3ph fails on this net: {type(error).__name__}: {error}. "
            "pandapower.diagnostic may find the cause."
        ) from error
    vm = net.res_bus_3ph.filter(like="vm_").to_numpy(float)
    vm = vm[np.isfinite(vm)]
    return bool(vm.size and PLAUSIBLE_PU[0] < vm.min() and vm.max() < PLAUSIBLE_PU[1])


def _shunts(net: Net, options: Options) -> Array:
    if net.shunt.empty and net.ward.empty:
        return np.zeros(len(net.bus), complex)
    return convert(net, options | {UNBALANCED: False}).nodes["shunt"][: len(net.bus)]
