"""A `runpp` that can be believed.

From its default start, `runpp` can fail on a sound net, or find a collapsed solution: a voltage
regulator or a branch without reactance is enough. So it gets a second start, from the sweep.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pp_reconfig.errors import InputError, warn, warn_once
from pp_reconfig.flows.run_control import HuntingError
from pp_reconfig.flows.runpp import runpp_copy
from pp_reconfig.flows.runpp_3ph import runpp_3ph_copy
from pp_reconfig.flows.start import swept_copy
from pp_reconfig.net.copies import Net
from pp_reconfig.net.internals import iterations, options_used
from pp_reconfig.net.options import UNBALANCED, Options, unmodelled, verifying

PLAUSIBLE_PU = (0.8, 1.5)
"""The range of voltages outside which a solution of `runpp` is compared with the sweep's."""
COLLAPSED_PU = 0.3
SAME_SOLUTION_PU = 1e-3
WIDE_MVA = 1e-6
RUNPP_ITERATIONS = 10
"""The most iterations that `runpp` takes by default."""


def solved_copy(net: Net, options: Options, *, doubted: bool = False) -> Net | None:
    """A copy with the results of `runpp`, or None if it finds no sound solution."""
    if options.get(UNBALANCED):
        return runpp_3ph_copy(net, options)
    return _unless_hunting(lambda: _solved(net, options, doubted))


def verified_copy(net: Net, options: Options, *, doubted: bool = False) -> Net | None:
    """A copy solved by Newton-Raphson, or None if that finds no sound solution."""
    return _unless_hunting(lambda: settled_copy(net, options, doubted=doubted))


def settled_copy(net: Net, options: Options, *, doubted: bool = False) -> Net | None:
    """A copy solved by Newton-Raphson, or None. A controller that hunts raises `HuntingError`.

    A second attempt has a wider tolerance: next to very short lines, rounding alone can keep the
    mismatch above the default.
    """
    if options.get(UNBALANCED):
        return runpp_3ph_copy(net, options)
    strict = verifying(options)
    return _solved(net, strict, doubted) or _solved(
        net, {"tolerance_mva": WIDE_MVA, **strict}, False
    )


def _unless_hunting(solve: Callable[[], Net | None]) -> Net | None:
    """Call `solve`; if a controller hunts, warn and return None.

    No other start or tolerance calms a controller, so that ends the attempts.
    """
    try:
        return solve()
    except HuntingError as error:
        warn_once(str(error))
        return None


def _solved(net: Net, options: Options, doubted: bool) -> Net | None:
    try:
        first = runpp_copy(net, options)
    except InputError:
        if second := _restarted(swept_copy(net, options), options):
            return second
        return _sound(runpp_copy(net, _starting(options, "flat")))
    if first and not doubted and first.res_bus.vm_pu.dropna().between(*PLAUSIBLE_PU).all():
        return first
    start = swept_copy(net, options)
    if (
        first
        and start
        and np.abs(first.res_bus.vm_pu - start.res_bus.vm_pu).max() < SAME_SOLUTION_PU
    ):
        return first
    return _restarted(start, options) or _sound(first)


def warn_of_tolerance(solved: Net | None, options: Options) -> None:
    is_wide = solved and options_used(solved)["tolerance_mva"] == WIDE_MVA
    if is_wide and "tolerance_mva" not in options:
        warn_once(
            "runpp does not reach its default tolerance on this net, as can happen next to a very "
            f"short line, so tolerance_mva={WIDE_MVA:g} was used. Pass that to your own runpp too, "
            "or replace such a line with a bus-bus switch."
        )


def warn_of_start(solved: Net | None, options: Options) -> None:
    """Warn if the user's own `runpp` would not find this answer from its default start."""
    if solved is None or options.get(UNBALANCED):
        return
    warn_of_tolerance(solved, options)
    used = options_used(solved)
    own_start = any(name.startswith("init") for name in options)
    restarted = used["init_results"] or (not own_start and used["init_vm_pu"] == "flat")
    patient = {"max_iteration", "algorithm"} & options.keys() or unmodelled(solved, options)
    if restarted or (iterations(solved) > RUNPP_ITERATIONS and not patient):
        warn(
            "From its default start, runpp fails on this net or finds a collapsed solution, as it "
            "can with a voltage regulator or a branch without reactance. Once the answer is "
            'applied, start from its results: runpp(net, init="results"), or pass '
            "net.res_bus.vm_pu and va_degree as init_vm_pu and init_va_degree."
        )


def _restarted(start: Net | None, options: Options) -> Net | None:
    with suppress(InputError):
        return start and _sound(runpp_copy(start, _starting(options, "results")))
    return None


def _starting(options: Options, init: str) -> Options:
    return options | {"init": init, "init_vm_pu": None, "init_va_degree": None}


def _sound(solved: Net | None) -> Net | None:
    return solved if solved and solved.res_bus.vm_pu.min() > COLLAPSED_PU else None
