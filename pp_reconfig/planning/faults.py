"""A net, read once, and the task of resupplying it after any fault."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.errors import listed
from pp_reconfig.grid.model import Array, State
from pp_reconfig.net import switches
from pp_reconfig.net.controls import read_controls
from pp_reconfig.net.copies import Net
from pp_reconfig.net.demand import demand_mw
from pp_reconfig.net.evaluator import reading_of
from pp_reconfig.net.isolation import Isolation, Joints, warn_of_faults
from pp_reconfig.net.mapping import MappedNet, map_net
from pp_reconfig.net.powerflow import merge_options
from pp_reconfig.net.read import limited, read_per_unit
from pp_reconfig.net.topology import Topology
from pp_reconfig.net.validate import Element, marked_faults
from pp_reconfig.planning.obstacles import is_dark, obstacles
from pp_reconfig.planning.shedding import relaxed, resupply, with_dark_sources
from pp_reconfig.search.run import Run
from pp_reconfig.solver.solve import Strategy
from pp_reconfig.solver.task import Request, Task, pose, within_budget


class Intact:
    """A checked net before the fault."""

    def __init__(self, net: Net, request: Request) -> None:
        self.net, self.joints, self.supplied = net, Joints(net), Topology(net).supplied
        self.demand_mw, self.worth_mw = demand_mw(net), demand_mw(net, by_priority=True)
        self.operable = switches.operable(net, request.switchable, request.locked)
        self.marked, self.budget = marked_faults(net), request.max_operations
        self._live = self.joints.live(self.marked)
        movable = switches.movable(net, request.switchable, request.locked)
        options = merge_options(net, request.pf_options)
        self._per_unit = read_per_unit(net, options, movable)
        self._controls = read_controls(net, self._per_unit, movable)
        mapped = limited(map_net(net, options, self._per_unit, self._controls), request.limits)
        self.task = pose(net, replace(request, max_operations=None), mapped, movable)

    def isolate(self, faults: list[Element]) -> Isolation:
        """These and the live marked ones. The other marked ones stay cut off."""
        isolation = self.joints.isolate([*faults, *self._live], self.operable)
        return isolation._replace(held=isolation.held | self.joints.surrounding(self._old(faults)))

    def newly_marked(self, faults: list[Element]) -> list[Element]:
        """Those that `isolate` cuts off, and a result must remember."""
        cut_off = [f for f in self._live if self.joints.isolate([f], self.operable).to_open.any()]
        return [fault for fault in dict.fromkeys(faults) if fault not in self.marked] + cut_off

    def warn_of_old_faults(self, faults: list[Element]) -> None:
        warn_of_faults(self._old(faults))

    def damaged(self, isolation: Isolation) -> Damage:
        """Without a budget."""
        whole, task = self._controls, self.task
        controls = replace(
            whole, found=whole.found & ~isolation.to_open, movable=whole.movable & ~isolation.held
        )
        mapped = map_net(self.net, task.mapped.options, self._per_unit, controls, self.supplied)
        judged, objective = with_dark_sources(limited(mapped, task.request.limits), self.worth_mw)
        task = replace(
            task,
            mapped=judged.on(relaxed(judged.grid, reading_of(judged, task.found))),
            movable=controls.movable,
            objective=objective,
            power_flow=replace(task.power_flow, mapped=judged),
        )
        return Damage(self, isolation, task, judged, objective.worth)

    def _old(self, faults: list[Element]) -> list[Element]:
        return [fault for fault in self.marked if fault not in (*faults, *self._live)]


class Darkness(NamedTuple):
    """By bus, what the isolation interrupts, and what of that stays dark, by its cause."""

    interrupted: Array
    in_section: Array
    no_tie: Array
    shed: Array

    @property
    def dark(self) -> Array:
        return self.in_section | self.no_tie | self.shed


@dataclass(frozen=True)
class Damage:
    """The net with one faulted section isolated."""

    intact: Intact
    isolation: Isolation
    task: Task
    """In it, a violation counts only if it is worse than before the fault."""
    judged: MappedNet
    """With the true limits."""
    worth: Array
    """By node, of its supply."""

    @property
    def spent(self) -> int:
        return int(self.isolation.to_open.sum())

    @property
    def strategy(self) -> Strategy:
        return partial(resupply, self.worth)

    def within(self, budget: int | None) -> Damage:
        mapped = within_budget(self.task.mapped, budget, self.spent)
        return replace(self, task=replace(self.task, mapped=mapped))

    def supplied(self, state: State) -> Array:
        """By bus. That includes a faulted section which no switch parts from its source."""
        grid = self.judged.grid
        return self.judged.buses_of(grid.nodes["is_bus"] & ~is_dark(grid, state))

    def darkness(self, state: State | None) -> Darkness:
        """Without a state, nothing is resupplied."""
        before, section, reachable = (
            self.intact.supplied,
            self.isolation.buses,
            self.judged.supplied,
        )
        spared = self.judged.buses_of(np.isinf(self.worth))
        rest = before & ~section & ~(spared if state is None else self.supplied(state))
        interrupted = before & (section | ~spared)
        return Darkness(interrupted, before & section, rest & ~reachable, rest & reachable)

    def explain(self, run: Run, state: State) -> tuple[pd.DataFrame, list[str]]:
        """The limits that more supply would break, and why each dark bus is so, in words."""
        intact, darkness = self.intact, self.darkness(state)
        limits, reasons = obstacles(run, state, self.worth, self.judged)
        for buses, reason in (
            (darkness.in_section, "the faulted section holds bus {}"),
            (darkness.no_tie, "no tie reaches bus {}"),
            (
                darkness.shed & (intact.worth_mw == 0) & (intact.demand_mw > 0),
                "bus {} has priority 0",
            ),
        ):
            if buses.any():
                reasons.append(reason.format(listed(sorted(intact.net.bus.index[buses]))))
        return limits, reasons
