"""One call of `runpp`, on a copy."""

from __future__ import annotations

import re

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ControllerNotConverged, ppException

from pp_reconfig.errors import InputError, UnsupportedError
from pp_reconfig.flows.loads_apart import loads_apart
from pp_reconfig.flows.run_control import hunting, ready_for_control
from pp_reconfig.net.copies import Net, working_copy
from pp_reconfig.net.equivalent import misread_loads
from pp_reconfig.net.options import Options
from pp_reconfig.net.taps.controllers import running


def runpp_copy(net: Net, options: Options) -> Net | None:
    """A copy with the results of one `runpp`, or None if that does not converge.

    A controller that does not converge raises `HuntingError`.
    """
    is_controlled = len(running(net, options)) > 0
    work = ready_for_control(net) if is_controlled else working_copy(net)
    work["user_pf_options"] = {}
    # pandapower would compile for seconds in each process, so only a caller can ask for that.
    arguments = {"numba": False, **_with_start(net, options), "run_control": is_controlled}
    apart = misread_loads(net) & options.get("voltage_depend_loads", True)
    try:
        with np.errstate(all="ignore"), loads_apart(work, apart):
            pp.runpp(work, **arguments)
    except ControllerNotConverged:
        with np.errstate(all="ignore"):
            raise hunting(work) from None
    except ppException:
        return None
    except Exception as error:
        if re.search("different .*setpoints", str(error)):  # this state fuses two sources
            return None
        if "several separate zones" in str(error):
            raise UnsupportedError(
                "distributed_slack: a radial net with several sources falls into a zone for each, "
                "and pandapower distributes the slack in one zone only. Pass "
                'pf_options={"distributed_slack": False}, or lock the path between the sources.'
            ) from error
        raise InputError(
            f"pandapower's runpp fails on this net with the options {options}: "
            f"{type(error).__name__}: {error}. pandapower.diagnostic may find the cause."
        ) from error
    return work


def _with_start(net: Net, options: Options) -> Options:
    """Add the start that `runpp` would choose anyway, the mean setpoint, to the options.

    Naming it saves `runpp` a quarter of its time.
    """
    if any(name.startswith("init") for name in options) or len(net.vsc):
        return options
    held = [
        net[table].vm_pu.to_numpy(float)[net[table].in_service.to_numpy(bool)]
        for table in ("ext_grid", "gen")
    ]
    return options | {"init_vm_pu": float(np.concatenate(held).mean())}
