"""Nets on which runpp, from its default start, fails or finds a collapsed solution."""

import copy

import pandapower as pp
import pandas as pd
import pytest

from pp_reconfig import ReconfigurationWarning, plotting, reconfigure, switching_plan
from tests import nets, oracle

needs_a_start = pytest.mark.filterwarnings("ignore:From its default start")


def regulated(tap):
    net = nets.ring()
    net.line.loc[1, "from_bus"] = net.switch.loc[1, "bus"] = behind = pp.create_bus(net, 20.0)
    nets.regulator(net, 1, behind, tap)
    return net


def behind_three_windings(net):
    """Star points and open ends, 150 degrees from the source, need a start too."""
    high, low = pp.create_buses(net, 2, [110.0, 10.0])
    net.ext_grid["bus"] = high
    pp.create_transformer3w(net, high, 0, low, nets.TRAFO3W)
    net.trafo3w["shift_mv_degree"] = 150.0
    pp.create_xward(net, 3, 0.1, 0.0, 0.0, 0.0, 1.0, 40.0, 1.01)
    return net


def resistive():
    net = nets.ring()
    net.line.loc[[1, 3], "x_ohm_per_km"] = 0.0
    return net


def default_start_fails(net):
    try:
        return oracle.solved(net, max_iteration=10).res_bus.vm_pu.min() < 0.5
    except (pp.LoadflowNotConverged, FloatingPointError):
        return True


def lowest(net):
    return min(oracle.result_losses(oracle.eased(state)) for state in oracle.radial_states(net))


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda: regulated(13),
        lambda: regulated(16),
        lambda: behind_three_windings(regulated(12)),
        resistive,
    ],
)
@pytest.mark.parametrize("power_flow", ["sweep", "pandapower"])
def test_the_answer_is_right_and_the_user_learns_how_to_check_it(build, power_flow):
    net = build()
    found = copy.deepcopy(net)
    with pytest.warns(ReconfigurationWarning, match='init="results"') as caught:
        result = reconfigure(net, power_flow=power_flow, max_vm_pu=2, pf_options={"numba": False})
    assert len(caught) == 1
    assert default_start_fails(net)
    assert (result.power_flow, result.losses_mw) == (power_flow, pytest.approx(lowest(found)))
    assert result.initial_losses_mw == pytest.approx(oracle.result_losses(oracle.eased(found)))
    assert oracle.losses(net, init="results") == pytest.approx(result.losses_mw)


@pytest.mark.slow
@needs_a_start
def test_plans_plots_profiles_and_revert_start_well_too():
    net = regulated(12)
    as_found = oracle.eased(net).res_bus.vm_pu
    profiles = {("load", "p_mw"): pd.DataFrame([net.load.p_mw, net.load.p_mw]).set_axis([0, 1])}
    result = reconfigure(net, profiles=profiles)
    assert result.energy_losses_mwh == pytest.approx(2 * oracle.result_losses(oracle.eased(net)))
    assert (switching_plan(net, result).min_vm_pu > 0.9).all()
    assert f"{as_found.min():.4f}" in plotting.plot_voltage(net, result).lines[0].get_label()
    result.revert(net)
    assert net.res_bus.vm_pu.to_numpy() == pytest.approx(as_found.to_numpy())
