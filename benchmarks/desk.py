"""A state of one's own, planned work, and the order of repairs."""

import copy
import statistics
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import feeders
from benchmarks.measure import Cost, over_calls, runpp_s, timed
from pp_reconfig import assess, explore, planned_outage, reconfigure, restore


def rows():
    for name in ("baran33", "mv_oberrhein", "1-MV-urban--0-sw", "lv_schutterwald"):
        net = feeders.load(name)
        best = reconfigure(net, inplace=False).open_switches
        for task, state in (("as found", None), ("another state", best)):
            _, cost = over_calls(net, [partial(assess, net, state)] * 12)
            yield {"net": name, "task": f"`assess`, {task}", "mean": cost, "worst": ""}
    for name in ("mv_oberrhein", "lv_schutterwald"):
        yield clicks(name)
    net = feeders.load("mv_oberrhein")
    for task, options in (("", {}), (", 8 h of a week", {"profiles": week(net), "work_h": 8})):
        outage = partial(planned_outage, net, inplace=False, **options)
        outage(lines=[0])
        costs = [Cost.of(timed(outage, lines=[line])[1], runpp_s(net)) for line in net.line.index]
        mean = Cost(*map(statistics.mean, zip(*costs, strict=True)))
        task = f"`planned_outage` of each line{task}"
        yield {"net": "mv_oberrhein", "task": task, "mean": mean, "worst": max(costs)}
    storm = partial(restore, faulted_lines=net.line.index[::20], inplace=False)
    _, cost = over_calls(net, [lambda: storm(copy.deepcopy(net)).repairs] * 3)
    yield {"net": "mv_oberrhein", "task": "10 faults, with `repairs`", "mean": cost, "worst": ""}


def clicks(name):
    """Close each tie, open a switch of its loop or any other, and undo both."""
    view, rng = explore(net := feeders.load(name)), np.random.default_rng(0)
    costs = []
    for tie in view.open_switches[:30] * 2:
        steps = partial(view.toggle, tie), partial(view.toggle, rng.choice(net.switch.index))
        unit_s = runpp_s(net)
        costs += [Cost.of(timed(step)[1], unit_s) for step in (*steps, view.undo, view.undo)]
    costs = costs[len(costs) // 2 :]  # the warm ones
    mean = Cost(*map(statistics.mean, zip(*costs, strict=True)))
    return {"net": name, "task": "a click in `explore`", "mean": mean, "worst": max(costs)}


def week(net):
    """Quarter hours, in which each load has its own time of day, and less at the weekend."""
    times, rng = pd.date_range("2027-01-04", periods=672, freq="15min"), np.random.default_rng(0)
    hours = (times.hour + times.minute / 60).to_numpy()[:, None] - rng.normal(16, 3, len(net.load))
    shape = 0.7 + 0.3 * np.cos(hours * np.pi / 12) + rng.normal(0, 0.03, hours.shape)
    shape *= np.where(times.dayofweek < 5, 1.15, 0.95)[:, None]
    shape = pd.DataFrame(shape, times, net.load.index)
    return {("load", column): shape * net.load[column] for column in ("p_mw", "q_mvar")}
