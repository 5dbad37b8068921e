"""From a pickled result of format version 1, 2 or 3 to today's form."""

from __future__ import annotations

from dataclasses import fields, replace
from math import nan
from typing import Any, TypeVar

import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.net.tables import FAULTABLE, FAULTED
from pp_reconfig.objectives.objective import BY_KEY
from pp_reconfig.results.change import Change
from pp_reconfig.results.edit import Edit
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.studied import StudiedNet
from pp_reconfig.results.summary import Summary, is_slight
from pp_reconfig.results.taps import tap_columns

Migrated = TypeVar("Migrated")
Stored = dict[str, Any]


def migrated(kind: type[Migrated], stored: Stored) -> Migrated:
    """A result of this `kind` from the attributes that an earlier release has pickled."""
    names = {each.name for each in fields(kind) if each.init}  # type: ignore[arg-type]
    rows: Summary = {}
    for name in ("_headroom_rows", "_worth_rows", "_side_effects"):
        rows |= stored.get(name) or {}
    if constraints := stored.get("_broken_as_found"):
        rows["As found"] = f"violates {listed(sorted(constraints))}"
    before, after = _figures(stored)
    new = {
        "_before": before,
        "_after": after,
        "_change": _change(stored),
        "_objective": _objective(stored),
        "_is_slight": rows.get("Worth it", "").startswith("hardly"),
        "_stored_rows": rows,
    }
    if "moves" in stored:
        new["_is_slight"] = is_slight(before.objective_value, after.objective_value)
        if (enough := stored["enough_moves"]) < len(stored["moves"]):
            new["_fewer"] = (enough, stored["_share_of_enough"])
    if "closed" in stored:
        no_taps = pd.DataFrame(index=stored["closed"].index, columns=tap_columns([]), dtype=float)
        new["taps"] = stored.get("taps", no_taps)
    return kind(**{name: value for name, value in (stored | new).items() if name in names})


def _figures(stored: Stored) -> tuple[Figures, Figures]:
    extremes = stored.get("_extremes")
    if not isinstance(extremes, tuple):  # a balance has a pair
        extremes = (stored.get("_initial_extremes"), extremes)
    before = Figures(extremes=extremes[0])
    after = Figures(extremes=extremes[1], violations=stored["violations"])
    if "closed" in stored:  # a schedule has its losses by step
        return before, after
    losses = (stored["initial_losses_mw"], stored["losses_mw"])
    energy = (None, stored["energy_losses_mwh"])
    if energy[1] is not None:
        initial = stored.get("initial_energy_losses_mwh", stored.get("_initial_energy_mwh", nan))
        energy = (initial, energy[1])
    if "objective_value" in stored:
        values = (stored["initial_objective_value"], stored["objective_value"])
    elif (unsupplied := stored.get("unsupplied_load_mw")) is not None:
        values = (unsupplied + stored["restored_load_mw"], unsupplied)
    else:  # format version 1 does not name its objective
        values = losses if energy[1] is None else energy
    before, after = (
        replace(figures, losses_mw=mw, energy_losses_mwh=mwh, objective_value=value)
        for figures, mw, mwh, value in zip((before, after), losses, energy, values, strict=True)
    )
    return before, after


def _objective(stored: Stored) -> str:
    noun = stored.get("_objective_noun", "the losses")
    row = stored.get("_objective_row")
    keys = (key for key, kind in BY_KEY.items() if (kind.noun, kind.summary) == (noun, row))
    return stored.get("_objective") or next(keys, "")


def _change(stored: Stored) -> Change:
    if "_reconnection" in stored:
        moves = stored["_reconnection"]
        return Change(moves=moves, options=stored["_options"], limits=stored["_limits"])
    old = vars(stored["_change"])
    studied = StudiedNet(
        wiring=old.get("wiring"),
        faults=old.get("faults", ()),
        interrupted_buses=old.get("interrupted_buses", ()),
        unsupplied_buses=old.get("dark_buses", tuple(stored.get("unsupplied_buses", ()))),
        loops=old.get("loops"),
    )
    same = ("options", "limits", "tripped", "plants_off", "plants_lost", "loads")
    change = Change(
        edits=(Edit(old["table"], old["column"], old["before"], old["after"]),),
        studied=studied,
        **{name: old[name] for name in same if name in old},
    )
    units = [old["failed_unit"]] if old.get("failed_unit") else []
    marked = set(FAULTABLE).difference(old.get("unmarked_tables", ()))
    change = change.with_taps(old.get("taps")).without_units(units)
    return change.with_marks(FAULTED, dict.fromkeys(old.get("new_faults", ()), True), marked)
