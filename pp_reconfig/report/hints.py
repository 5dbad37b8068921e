"""What the map tells of an element on hover."""

from __future__ import annotations

from math import isnan

import pandas as pd

from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.tables import Element
from pp_reconfig.report.subject import SolvedState


class Hints:
    def __init__(self, states: list[SolvedState], notes: dict[Element, str]) -> None:
        self.subject, self.notes = states[0].subject, notes
        net = states[0].net
        self.demand_mw = dict(zip(net.bus.index, demand_mw(net), strict=True))
        self.values = {
            (f"{state.title}: " if len(states) > 1 else ""): _values(state) for state in states
        }

    def __call__(self, element: Element) -> str:
        lines = [self.subject.called(*element)]
        if element[0] == "bus" and (mw := self.demand_mw[element[1]]):
            lines.append(f"Load: {1e3 * mw:,.1f} kW")
        lines += [
            title + texts[element] for title, texts in self.values.items() if element in texts
        ]
        return "\n".join([*lines, self.notes[element]] if element in self.notes else lines)


def _values(state: SolvedState) -> dict[Element, str]:
    unsupplied, table = "not supplied" if state.converged else "no convergence", state.subject.table
    texts = {
        ("bus", bus): unsupplied if isnan(vm) else f"{vm:.4f} pu" for bus, vm in state.vm_pu.items()
    }
    if state.subject.is_unbalanced:
        for bus, vm_pu in pd.DataFrame(state.by_phase).dropna().iterrows():
            texts["bus", bus] = (
                ", ".join(f"{phase} {vm:.4f}" for phase, vm in vm_pu.items()) + " pu"
            )
    for (branch, i_ka), loading in zip(state.i_ka.items(), state.loading_percent, strict=True):
        rated = "no rating" if isnan(loading) else f"{loading:.1f}%"
        texts[branch] = unsupplied if isnan(i_ka) else f"{1e3 * i_ka:,.1f} A, {rated}"
    for label, is_closed in state.closed.items():
        if table == "switch" or not is_closed:
            texts[table, label] = "closed" if is_closed else "open"
    if table == "switch":
        opened = state.net.switch[~state.closed & (state.net.switch.et == "l")]
        for label, line in opened.element.items():
            texts["line", line] += f", open at switch {label}"
    if state.figures.min_ikss_ka is not None:
        for bus, ka in state.figures.min_ikss_ka.dropna().items():
            texts["bus", bus] += f", a fault draws at least {ka:,.3f} kA"
    for element in state.violated.intersection(texts):
        texts[element] += ", beyond its limit"
    return texts
