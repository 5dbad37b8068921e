from functools import cache

import pandapower as pp
import pytest

from pp_reconfig import Costs, InputError, UnsupportedError, reconfigure, schedule
from tests import nets, oracle, outages


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "value", "opened"),
    [
        ("ens", 3.21425, [11, 28, 32, 33, 34]),
        (Costs(100, 500, 10_000), 160_329.48, [7, 9, 14, 32, 37]),
        (Costs(100, 500, 30_000), 225_318.40, [11, 28, 32, 33, 34]),
    ],
)
def test_the_optima_by_enumeration(baran33, objective, value, opened):
    net = outages.protected(baran33)
    result = reconfigure(net, objective=objective, min_vm_pu=0)  # so that ties carry any load
    assert (result.objective_value, result.open_switches) == (pytest.approx(value), opened)


def mixed_ring():
    net = nets.ring()
    pp.create_switch(net, 3, 2, "l")
    outages.with_fault_data(net).load["customers"] = [900, 5, 20, 10]
    net.switch["switching_h"], net.switch.loc[1, "type"] = [1, 2, 0.1, 1, 3, 0.5], "CB"
    return net


@cache
def all_states():
    states = oracle.radial_states(mixed_ring())
    return [(outages.indices(state), oracle.losses(state)) for state in states]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("at", "objective", "options"),
    [
        (0, "saifi", {}),
        (1, "saidi", {"method": "exhaustive"}),
        (1, "saidi", {"method": "branch_exchange"}),
        (2, "ens", {"power_flow": "pandapower"}),
        (2, "ens", {"method": "hs", "profiles": nets.shaped(nets.ring(), [[1], [0.5]])}),
    ],
)
def test_against_all_states_with_losses_breaking_ties(at, objective, options):
    least = min((round(indices[at], 9), losses) for indices, losses in all_states())
    result = reconfigure(mixed_ring(), objective=objective, **options)
    assert (result.objective_value, result.losses_mw) == pytest.approx(least)
    assert result.initial_objective_value == pytest.approx(outages.indices(mixed_ring())[at])


def test_the_outages_of_a_year_are_scaled_to_the_period():
    net, costs = mixed_ring(), Costs(100, outage_per_mwh=50_000)
    least = min(50_000 * ens * 12 / 8760 + 1200 * losses for (*_, ens), losses in all_states())
    period = {"profiles": nets.shaped(net, [[1], [1]]), "duration_h": 6}
    found = schedule(net, costs=costs, **period)
    assert (found.cost, found.best_single_cost) == pytest.approx((least, least))
    result = reconfigure(net, objective=costs, **period)
    assert result.objective_value == pytest.approx(least)
    assert result.costs.after["outages"] == pytest.approx(50_000 * outages.indices(net)[2] / 730)


def test_missing_data_and_proofs_are_refused(baran33):
    with pytest.raises(InputError, match="no repair_h"):
        reconfigure(baran33, objective=Costs(100, outage_per_mwh=1))
    with pytest.raises(UnsupportedError, match="saidi"):
        reconfigure(outages.protected(baran33), "exact", objective="saidi")
