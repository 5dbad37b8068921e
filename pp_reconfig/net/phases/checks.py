"""What a three-phase study needs to know of a net, and what it refuses."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.errors import InputError, UnsupportedError, listed, refuse
from pp_reconfig.net.columns import data_problems, may_serve
from pp_reconfig.net.copies import Net
from pp_reconfig.net.options import Options, unmodelled
from pp_reconfig.net.phases.loads import ASYMMETRIC, is_uneven
from pp_reconfig.net.tables import numbers
from pp_reconfig.net.taps.controllers import running
from pp_reconfig.net.validate import complaint

VECTOR_GROUPS = ("Dyn", "YNyn", "Yzn")

_POSITIVE = (lambda values: values > 0, "0 or less")
_NOT_NEGATIVE = (lambda values: values >= 0, "negative")
_ANY = (np.isfinite, "infinite")
_SHARE = (lambda values: (values > 0) & (values < 1), "not between 0 and 1, such as 0.9")
ZERO_SEQUENCE_DATA: dict[str, Mapping[str, tuple[Callable[[Any], Any], str]]] = {
    "line": {"r0_ohm_per_km": _NOT_NEGATIVE, "x0_ohm_per_km": _ANY, "c0_nf_per_km": _NOT_NEGATIVE},
    "ext_grid": {
        "s_sc_max_mva": _POSITIVE,
        "rx_max": _NOT_NEGATIVE,
        "x0x_max": _POSITIVE,
        "r0x0_max": _NOT_NEGATIVE,
    },
    "trafo": {
        "vk0_percent": _NOT_NEGATIVE,
        "vkr0_percent": _NOT_NEGATIVE,
        "mag0_percent": _POSITIVE,
        "mag0_rx": _NOT_NEGATIVE,
        "si0_hv_partial": _SHARE,
    },
    "impedance": dict.fromkeys(("rft0_pu", "xft0_pu", "rtf0_pu", "xtf0_pu"), _ANY),
}
"""By table and column of zero-sequence data: a test for right values, and the wrong in words."""

_REFUSED_ELEMENTS = {
    "gen": "Replace a plant by an sgen, as pandapower.toolbox.replace_gen_by_sgen does, and a "
    "slack generator by an external grid",
    "trafo3w": "Replace it with two-winding transformers",
    "xward": "Replace it with a ward",
}
_REFUSED_OPTIONS = (
    "distributed_slack", "tdpf", "consider_line_temperature", "enforce_p_lims", "enforce_q_lims",
)  # fmt: skip
_SHARES = [f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq"]


def check_phases(net: Net, options: Options, why: str = "") -> None:
    """Raise one error for all that `runpp_3ph` cannot solve, or else for all the missing data.

    `why` is what calls for three phases, where the caller has not asked for them.
    """
    either = (
        f"{why}, so the study needs three phases. Either mend what follows, or pass "
        "unbalanced=False (--no-unbalanced) to sum the phases. One may then violate a limit."
    )
    if refusals := list(_refusals(net, options)):
        heading = "unbalanced=True does not cover this net, since runpp_3ph does not:"
        raise UnsupportedError("\n- ".join([either if why else heading, *refusals]))
    if (missing := list(_data_problems(net))) and why:
        raise InputError("\n- ".join([either, *missing]))
    refuse(missing)


def call_for_phases(net: Net, profiles: Mapping[tuple[str, str], pd.DataFrame]) -> str:
    """In words, what in the net a balanced study would pass over. Empty if there is nothing."""
    findings = [
        (table, is_uneven(net, table, profiles), "the phases differ") for table in ASYMMETRIC
    ]
    for table, column in (("bus", "max_unbalance_percent"), ("line", "max_i_n_ka")):
        findings.append((table, np.isfinite(numbers(net[table], column)), f"{column} is set"))
    for table, rows, finding in findings:
        if rows.any() and len(labels := net[table].index[rows & may_serve(net, table)]):
            return f"net.{table} {listed(labels)}: {finding}"
    return ""


def vector_groups(trafo: pd.DataFrame) -> pd.Series:
    """By transformer, its vector group without the clock number, or NaN if none is given.

    `shift_degree` says the clock number.
    """
    given = trafo.reindex(columns=["vector_group"]).vector_group
    texts = given.map(lambda text: str(text).strip().rstrip("0123456789 ")).astype(object)
    known = {group.lower(): group for group in VECTOR_GROUPS}
    is_blank = given.isna() | texts.isin(["", "nan", "None"])
    return texts.map(lambda text: known.get(text.lower(), text)).mask(is_blank)


def _refusals(net: Net, options: Options) -> Iterator[str]:
    for table, remedy in _REFUSED_ELEMENTS.items():
        fault = "it has no three-phase model"
        yield from complaint(net, table, may_serve(net, table), fault, remedy)
    for name in unmodelled(net, {}):
        table = name.removeprefix("net.")
        remedy, rows = "Take it out of service", may_serve(net, table)
        yield from complaint(net, table, rows, "it has no three-phase model", remedy)
    rows = may_serve(net, "line") & (numbers(net.line, "g0_us_per_km") > 0)
    yield from complaint(net, "line", rows, "g0_us_per_km would not count", "Set it to 0")
    if len(net.trafo):
        yield from _refused_transformers(net)
    if options.get("voltage_depend_loads", True) and len(net.load):
        rows = may_serve(net, "load") & net.load[_SHARES].to_numpy(float).any(axis=1)
        remedy = 'Pass pf_options={"voltage_depend_loads": False} to take it as constant power'
        yield from complaint(net, "load", rows, "it depends on the voltage", remedy)
    if len(controllers := running(net, options)):
        yield (
            f"net.controller {listed(controllers.index)}: no controller runs on three phases. Pass "
            'pf_options={"run_control": False} to hold what they control.'
        )
    usual = dict.fromkeys(_REFUSED_OPTIONS, False) | {"trafo_model": "t"}
    for name, value in usual.items():
        if (options.get(name) or value) != value:
            yield f"The option {name}={options[name]!r}. Pass pf_options={{{name!r}: {value!r}}}."


def _refused_transformers(net: Net) -> Iterator[str]:
    used, groups = may_serve(net, "trafo"), vector_groups(net.trafo)
    for group in groups[used].dropna().unique():
        if group not in VECTOR_GROUPS:
            fault = f"the vector_group {group!r} is none of {listed(VECTOR_GROUPS)}"
            remedy = (
                'If no load at either of its voltages is connected to earth, "Dyn" gives the same '
                "result. Else replace it, and what feeds it, with an external grid"
            )
            yield from complaint(net, "trafo", used & (groups == group).to_numpy(), fault, remedy)
    for column, stands_for in (("xn_ohm", "vk0_percent"), ("rn_ohm", "vkr0_percent")):
        rows = used & (np.abs(numbers(net.trafo, column)) > 0)
        remedy = f"Set it to 0, and count three times its value in {stands_for}"
        yield from complaint(net, "trafo", rows, f"{column} would not count in full", remedy)


def _data_problems(net: Net) -> Iterator[str]:
    for table, columns in ZERO_SEQUENCE_DATA.items():
        used = may_serve(net, table)
        for column, (is_right, wrong) in columns.items() if used.any() else ():
            values = numbers(net[table], column)
            right = np.isfinite(values) & is_right(values)
            yield from data_problems(
                net, table, column, used, right, f"{wrong}, or not a finite number"
            )
    if (used := may_serve(net, "trafo")).any():
        remedy = 'Set it with net.trafo["vector_group"] = "Dyn", or --fill trafo.vector_group=Dyn'
        blank = vector_groups(net.trafo).isna().to_numpy()
        yield from complaint(net, "trafo", used & blank, "no vector_group", remedy)
        vk0, vkr0 = (numbers(net.trafo, f"{name}0_percent") for name in ("vk", "vkr"))
        vk0 = np.where(vk0 == 0, numbers(net.trafo, "vk_percent"), vk0)
        vkr0 = np.where(vkr0 == 0, numbers(net.trafo, "vkr_percent"), vkr0)
        fault = "vk0_percent is below vkr0_percent"
        yield from complaint(net, "trafo", used & (vkr0 > vk0), fault, "Correct it")
    for table, parts in (
        ("line", ("r0_ohm_per_km", "x0_ohm_per_km")),
        ("impedance", ("rft0_pu", "xft0_pu")),
    ):
        ideal = np.all([numbers(net[table], column) == 0 for column in parts], axis=0)
        fault = f"{' and '.join(parts)} are both 0"
        yield from complaint(net, table, may_serve(net, table) & ideal, fault, "Give their values")
