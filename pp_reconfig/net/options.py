"""The options of `runpp`, which the sweep shares."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandapower as pp

from pp_reconfig.errors import listed, unknown
from pp_reconfig.grid.phases import ONE_PHASE, PHASES
from pp_reconfig.net.copies import Net
from pp_reconfig.net.equivalent import iron_loss_sides
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.taps.controllers import running, unfollowed

Options = dict[str, Any]

UNBALANCED = "unbalanced"
"""The one option that `runpp` lacks: if it is set, `runpp_3ph` takes the place of `runpp`."""

DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(pp.runpp).parameters.items()
    if parameter.default is not parameter.empty
}
_KEYWORDS = (
    *DEFAULTS, "numba", "switch_rx_ratio", "delta_q", "trafo3w_losses", "v_debug", "init_vm_pu",
    "init_va_degree", "recycle", "neglect_open_switch_branches", "tdpf_update_r_theta",
    "lightsim2grid", "only_v_results", "use_umfpack", "permc_spec", "max_iter",
)  # fmt: skip
_ALGORITHMS = ("nr", "iwamoto_nr", "bfsw", "gs", "fdxb", "fdbx", "helm")
_CONVERTERS = ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc")  # the last two before 3.4
_UNMODELLED = ("svc", "ssc", "tcsc", *_CONVERTERS, "dcline", "line_dc")


def option_problems(given: Any) -> Iterator[str]:
    """Yield what is wrong with `pf_options`, such as a misspelt keyword.

    `runpp` swallows unknown keywords, so a near miss would be ignored silently.
    """
    if not isinstance(given, Mapping):
        if given is not None:
            yield "pf_options must be a dict of arguments for runpp."
        return
    if UNBALANCED in given:
        yield "unbalanced is no entry of pf_options. Pass unbalanced=True to the study itself."
    for name in given:
        if name not in _KEYWORDS and difflib.get_close_matches(str(name), _KEYWORDS, cutoff=0.8):
            yield unknown("entry of pf_options", name, _KEYWORDS)
    if given.get("algorithm", "nr") not in _ALGORITHMS:
        yield unknown("algorithm in pf_options", given["algorithm"], _ALGORITHMS)


def merge_options(
    net: Net, given: Mapping[str, Any] | None, *, unbalanced: bool = False
) -> Options:
    """Merge `pf_options` over the net's own, and those over the options that its tables call for.

    Options that assume an unchanged topology are dropped.
    """
    needed = called_for(net)
    if unbalanced:  # runpp_3ph takes each resistance as it stands
        needed.pop("consider_line_temperature", None)
    options = {**needed, **(net.get("user_pf_options") or {}), **(given or {})}
    for name in ("recycle", "only_v_results", "check_connectivity", UNBALANCED):
        options.pop(name, None)
    if unbalanced:
        options[UNBALANCED] = True
        if options.get("calculate_voltage_angles") == "auto":  # which runpp_3ph takes as True
            del options["calculate_voltage_angles"]
    return {
        name: value
        for name, value in options.items()
        if not (name.startswith("init") and isinstance(value, str) and value == "results")
    }


def called_for(net: Net) -> Options:
    """The options without which `runpp` would pass over something that the net states."""
    holds = (numbers(net.gen, "in_service") == 1) & (numbers(net.gen, "slack") != 1)
    bounds = [numbers(net.gen, f"{side}_q_mvar")[holds] for side in ("min", "max")]
    bounds += [numbers(net.dcline, name) for name in net.dcline if "_q_" in str(name)]
    celsius = [numbers(net[table], "temperature_degree_celsius") for table in ("line", "line_dc")]
    wanted = {
        "run_control": len(running(net, {"run_control": True})),
        "enforce_q_lims": np.isfinite(np.concatenate(bounds)).any()
        or (numbers(net.gen, "reactive_capability_curve")[holds] == 1).any(),
        "consider_line_temperature": (np.abs(np.concatenate(celsius) - 20) > 0).any(),
    }
    options: Options = {name: True for name, is_wanted in wanted.items() if is_wanted}
    if len(net.trafo3w) and (iron_loss_sides(net.trafo3w) == "star").any():
        options["trafo3w_losses"] = "star"
    return options


def phases_in(options: Options) -> tuple[str, ...]:
    return PHASES if options.get(UNBALANCED) else ONE_PHASE


def verifying(options: Options) -> Options:
    """The options for verifying: Newton-Raphson, with enough iterations."""
    iterations = options.get("max_iteration")
    iterations = max(30, iterations) if isinstance(iterations, int) else 30
    return {**options, "algorithm": "nr", "max_iteration": iterations}


def unmodelled(net: Net, options: Options) -> list[str]:
    """What the sweep cannot model in this net."""
    found = [f"net.{name}" for name in _UNMODELLED if name in net and net[name].in_service.any()]
    found += [f"{name}=True" for name in ("distributed_slack", "tdpf") if options.get(name)]
    if len(others := unfollowed(net, options)):
        kinds = dict.fromkeys(type(controller).__name__ for controller in others)
        found.append(f"net.controller {listed(others.index)} ({listed(kinds)})")
    return found
