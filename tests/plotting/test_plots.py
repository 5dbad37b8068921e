import copy
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandapower.networks as pn
import pytest

from pp_reconfig import (
    Costs,
    HarmonyParams,
    compare,
    contingencies,
    hosting_capacity,
    plotting,
    reconfigure,
    reliability,
    restore,
    schedule,
    tradeoff,
)
from tests import nets, oracle, outages


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def drawn(ax, label):
    return next(item for item in ax.collections if item.get_label() == label)


@pytest.mark.slow
@pytest.mark.parametrize("geodata", ["all", "some", "none"])
def test_the_net_shows_its_feeders_and_operations_and_is_left_alone(ax, geodata):
    net = nets.oberrhein()
    net.bus.loc[net.bus.index[: {"all": 0, "some": 20, "none": 179}[geodata]], "geo"] = None
    result = reconfigure(net)
    before = copy.deepcopy(net)
    assert plotting.plot_net(net, result, ax=ax) is ax
    oracle.assert_unchanged(before, net)
    assert len(drawn(ax, "opened").get_offsets()) == len(drawn(ax, "closed").get_offsets()) == 5
    assert len(drawn(ax, "open").get_segments()) == 6
    buses = next(item for item in ax.collections if len(item.get_offsets()) == 179)
    assert len(np.unique(buses.get_facecolors(), axis=0)) == 4 + 1  # feeders and substations
    if geodata == "none":
        assert len(np.unique(buses.get_offsets(), axis=0)) == 179


@pytest.mark.slow
def test_a_net_of_many_voltage_levels(ax):
    net = pn.example_multivoltage()
    plotting.plot_net(net, ax=ax)
    assert any(len(item.get_offsets()) == len(net.bus) for item in ax.collections)


def test_dark_buses_are_marked(ax, baran33):
    plotting.plot_net(baran33, restore(baran33, faulted_buses=[18]), ax=ax)
    assert len(drawn(ax, "unsupplied").get_offsets()) == 1


def test_voltage_before_and_after_with_its_limit(ax, baran33):
    lowest = [oracle.solved(baran33).res_bus.vm_pu.min()]
    plotting.plot_voltage(baran33, reconfigure(baran33, min_vm_pu=0.94), ax=ax)
    lowest.append(baran33.res_bus.vm_pu.min())
    points = [np.vstack(item.get_segments()) for item in ax.collections]
    assert [xy[:, 1].min() for xy in points] == pytest.approx(lowest)
    assert points[0][:, 0].max() == 17
    assert [line.get_ydata()[0] for line in ax.lines[-2:]] == [0.94, 1.1]


def test_the_tradeoff_curve(ax, baran33):
    plotting.plot_tradeoff(tradeoff(baran33), ax=ax)
    assert ax.lines[0].get_ydata()[[0, 2, 4]] == pytest.approx(
        [202.677, 153.493, 144.537], abs=1e-3
    )


@pytest.mark.slow
def test_study_plots_show_every_run(ax, baran33):
    study = compare(
        baran33, runs=12, target_mw=0.13955, params=HarmonyParams.paper(max_iterations=200)
    )
    plotting.plot_histogram(study, ax=ax)
    assert sum(bar.get_height() for bar in ax.patches) == 36
    assert (
        sum(bars[-1].get_height() for bars in ax.containers) == (~study.runs.reached_target).sum()
    )
    lines = plotting.plot_convergence(study).lines
    assert [line.get_label() for line in lines] == ["hs", "ihs", "ihs_pr"]
    assert all((np.diff(line.get_ydata()) <= 0).all() for line in lines)


def test_a_histogram_shows_more_methods_than_there_are_colours(ax, baran33):
    def as_found(problem, rng):
        problem.evaluate(problem.as_found)

    methods = [partial(as_found) for _ in range(7)]
    for number, method in enumerate(methods):
        method.__name__ = f"method {number}"
    plotting.plot_histogram(compare(baran33, methods, runs=1, target_mw=1.0), ax=ax)
    assert len(ax.containers) == 7


@pytest.mark.slow
def test_a_schedule_shows_when_each_switch_is_open_above_the_losses(baran33):
    found = schedule(baran33, nets.day(baran33), Costs(100, 1))
    switches, losses = plotting.plot_schedule(found)
    labels = [int(label.get_text()) for label in switches.get_yticklabels()]
    assert labels == sorted(set(found.operations.switch))
    for switch, bars in zip(labels, switches.collections, strict=True):
        hours = sum(path.get_extents().width for path in bars.get_paths())
        assert hours == (~found.closed[switch]).sum()
    assert losses.patches[0].get_data().values.sum() == pytest.approx(2566.174, abs=0.001)
    plt.close("all")


def test_the_maps_colour_faults_and_loads(ax, baran33):
    table = contingencies(baran33, lines=[1, 17, 18, 29], min_vm_pu=0.9, max_operations=2)
    plotting.plot_contingencies(baran33, table, ax=ax)
    counts = [len(drawn(ax, label).get_segments()) for label in ("secure", "not studied", "open")]
    assert counts == [2, 28, 5]
    assert ax.figure.axes[-1].get_ylim() == pytest.approx((0, 3.715))
    found = reliability(outages.protected(baran33))
    loads = plotting.plot_reliability(baran33, found).collections[2]
    assert len(loads.get_offsets()) == len(found.by_load)
    assert loads.get_facecolors()[0].sum() > loads.get_facecolors()[-1].sum()  # the worst on top


def test_the_map_of_capacities_has_one_scale_before_and_after(baran33):
    table = hosting_capacity(baran33, [1, 18, 33], max_vm_pu=1.05, max_operations=2)
    before, after = (
        plotting.plot_hosting_capacity(baran33, table, before=b) for b in (True, False)
    )
    for ax in (before, after):
        assert ax.figure.axes[-1].get_ylim() == pytest.approx((0, table.capacity_mw[1:].max()))
    weakest = (ax.collections[2].get_facecolors()[-1].sum() for ax in (before, after))
    assert next(weakest) > next(weakest)  # paler, and on top
    plt.close("all")
