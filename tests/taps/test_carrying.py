"""A schedule's controllers start each step where the last one left them."""

from itertools import product

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteShuntController, DiscreteTapControl

from pp_reconfig import Costs, InputError, ReconfigurationWarning, schedule, switching_plan
from tests import growth, oracle, tapped

pytestmark = pytest.mark.slow


def with_dead_band():
    net = tapped.two_substations()
    DiscreteTapControl(net, 0, 1.0, 1.05)
    return net, tapped.shaped(net, 1.5, 0.05)


def in_turn(net, profiles, states):
    """Each step solved by pandapower, from the taps of the step before."""
    taps = net.trafo.tap_pos
    for work, closed in zip(growth.in_cases(net, profiles), states, strict=True):
        work.switch["closed"], work.trafo["tap_pos"] = closed, taps
        yield (solved := oracle.solved(work, run_control=True))
        taps = solved.trafo.tap_pos


@pytest.mark.parametrize("power_flow", ["sweep", "pandapower"])
def test_the_figures_and_violations_are_those_of_a_time_series(power_flow):
    net, profiles = with_dead_band()
    with pytest.warns(ReconfigurationWarning, match="steps 1: no state"):
        result = schedule(
            net, profiles, Costs(100), switchable=[], max_vm_pu=1.02, power_flow=power_flow
        )
    heavy, light = in_turn(net, profiles, [net.switch.closed] * 2)
    assert result.violations.value.max() == pytest.approx(light.res_bus.vm_pu.max())
    for losses_mw in (result.losses_mw, result.initial_losses_mw):
        assert losses_mw.tolist() == pytest.approx([*map(oracle.result_losses, (heavy, light))])


def test_an_earlier_step_keeps_the_tap_from_where_a_later_one_breaks_a_limit():
    net, profiles = with_dead_band()
    radial = [net.switch.index != row for row in net.switch.index]
    series = [list(in_turn(net, profiles, states)) for states in product(radial, repeat=2)]
    highest = np.array([max(of.res_bus.vm_pu.max() for of in steps) for steps in series])
    mwh = np.array([sum(map(oracle.result_losses, steps)) for steps in series])
    limit = highest[mwh.argmin()] - 0.002
    result = schedule(
        net, profiles, Costs(100), min_vm_pu=0, max_vm_pu=limit, max_loading_percent=900
    )
    steps = list(in_turn(net, profiles, result.closed.to_numpy()))
    assert result.feasible
    assert max(of.res_bus.vm_pu.max() for of in steps) < limit
    assert result.energy_losses_mwh == pytest.approx(mwh[highest < limit].min())
    last = switching_plan(net, result).groupby("time_step").losses_mw.last()
    assert last.tolist() == pytest.approx(result.losses_mw[last.index].tolist(), rel=0.02)


def test_a_controller_whose_position_cannot_be_carried_over_is_refused():
    net, profiles = with_dead_band()
    DiscreteShuntController(net, pp.create_shunt(net, 4, -0.1, step=0, max_step=3), 1.0, tol=0.1)
    with pytest.raises(InputError, match=r"net\.controller 1 \(DiscreteShunt.*cannot carry"):
        schedule(net, profiles, Costs(100))
