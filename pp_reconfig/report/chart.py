"""Line charts, as the geometry of an SVG."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from pp_reconfig.grid.model import Array
from pp_reconfig.plotting.style import BLUE, GREEN, ORANGE, PURPLE
from pp_reconfig.plotting.voltage import profile, usual_limits
from pp_reconfig.report.subject import SolvedState

LEFT, RIGHT, TOP, BOTTOM = 80, 940, 12, 290
TICKS = 5
COLOURS = (ORANGE, BLUE, GREEN, PURPLE)


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    curves: list[tuple[str, str, str]]  # label, colour, path
    limits: list[float]
    frame: tuple[int, int, int, int] = (LEFT, RIGHT, TOP, BOTTOM)


def line_chart(
    title: str,
    axes: tuple[str, str],
    curves: dict[str, list[Array]],
    limits: Iterable[float] = (),
    x_text: Callable[[int], str] | None = None,
    span: Iterable[float] = (),
) -> list[Chart]:
    """A list of one line chart, which is empty if there is nothing to draw.

    With `x_text`, the x axis counts whole things. The y axis reaches the values of `span` too.
    """
    curves = {
        label: [points for line in lines if len(points := line[np.isfinite(line).all(axis=1)]) > 1]
        for label, lines in curves.items()
    }
    if not any(curves.values()):
        return []
    x, y = np.concatenate([line for lines in curves.values() for line in lines]).T
    limits = list(limits)
    reached = [y.min(), y.max(), *limits, *span]
    y_ticks = _round_steps(min(reached), max(reached))
    low = np.array([x.min(), y_ticks[0]])
    scale = np.array([RIGHT - LEFT, TOP - BOTTOM]) / [np.ptp(x) or 1, np.ptp(y_ticks)]
    x_ticks = [at for at in _round_steps(x.min(), x.max()) if x.min() <= at <= x.max()]
    x_texts = {
        at: x_text(int(at)) if x_text else f"{at:,g}" for at in x_ticks if not (x_text and at % 1)
    }

    def placed(points: Array | tuple[float, float]) -> Array:
        return ((points - low) * scale + (LEFT, BOTTOM)).round(1)

    return [
        Chart(
            title,
            *axes,
            x_ticks=[(placed((at, 0))[0], text) for at, text in x_texts.items()],
            y_ticks=[(placed((0, at))[1], f"{at:,.8g}") for at in y_ticks],
            curves=[
                (label, colour, "".join(path_of(placed(line)) for line in lines))
                for (label, lines), colour in zip(curves.items(), COLOURS, strict=False)
            ],
            limits=[placed((0, limit))[1] for limit in limits],
        )
    ]


def voltage_chart(states: list[SolvedState]) -> list[Chart]:
    """Chart the voltage along the feeders.

    On three phases, each state has a chart, on one scale.
    """
    subject, solved = states[0].subject, [state for state in states if state.converged]
    title, limits = "Voltage along the feeders", usual_limits(subject.net, subject.limits)
    axes = ("Distance from the source (km)", "Voltage (pu)")
    if not subject.is_unbalanced:
        return line_chart(
            title,
            axes,
            {state.title: profile(state.vm_pu, state.graph) for state in solved},
            limits,
        )
    every = [vm_pu for state in solved for vm_pu in state.by_phase.values()]
    span = [end for vm_pu in every for end in (vm_pu.min(), vm_pu.max())]
    return [
        chart
        for state in solved
        for chart in line_chart(
            f"{title}: {state.title.lower()}",
            axes,
            {f"Phase {at}": profile(vm_pu, state.graph) for at, vm_pu in state.by_phase.items()},
            limits,
            span=span,
        )
    ]


def _round_steps(low: float, high: float) -> list[float]:
    """Round numbers from at most `low` to at least `high`, in about `TICKS` steps."""
    rough = ((high - low) or abs(high) or 1) / TICKS
    power = 10.0 ** floor(log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    first = floor(low / step + 1e-9)
    return [
        round(count * step, 12) for count in range(first, max(ceil(high / step), first + 1) + 1)
    ]


def path_of(points: Array) -> str:
    return "M" + " ".join(f"{x:g},{y:g}" for x, y in points.tolist())
