import pickle
from functools import partial

import numpy as np
import pandapower as pp
import pytest

from pp_reconfig import Costs, InputError, Problem, UnsupportedError, compare, reconfigure, schedule
from tests import nets, oracle


@pytest.mark.parametrize(
    ("price", "cost", "opened"),
    [
        (500, 126_246.98, [7, 9, 14, 32, 37]),
        (2000, 134_614.64, [7, 11, 34, 36, 37]),
        (5000, 144_460.14, [8, 33, 34, 36, 37]),
        (50_000, 177_545.16, [33, 34, 35, 36, 37]),
    ],
)
def test_the_optima_by_enumeration(baran33, price, cost, opened):
    result = reconfigure(baran33, objective=Costs(100, price))
    assert (result.objective_value, result.open_switches) == (pytest.approx(cost, abs=0.01), opened)
    assert result.costs.before.tolist() == pytest.approx([177_545.16, 0, 0, 177_545.16], abs=0.01)
    parts = [876_000 * oracle.losses(baran33), price * len(result.operations), 0, cost]
    assert result.costs.after.tolist() == pytest.approx(parts, abs=0.01)


def test_the_summary_tells_the_saving_and_the_payback_time(baran33):
    result = pickle.loads(pickle.dumps(reconfigure(baran33, objective=Costs(100, 5000))))
    days = 365 * 10_000 / (177_545.16 - 134_460.14)
    for words in ("33,085.02 a year", "0.00 -> 10,000.00", f"{days:.0f} days"):
        assert words in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ihs_pr", "ihs", "hs", "branch_exchange", "exhaustive"])
def test_a_switch_of_its_own_price_against_all_states(method):
    net = nets.ring()
    pp.create_switch(net, 3, 2, "l")  # the other end of switch 2's line
    net.switch["operation_cost"] = [np.nan, np.nan, 30_000, 20_000, 0, 40]
    prices = net.switch.operation_cost.fillna(500)
    least = min(
        876_000 * oracle.losses(state) + prices[state.switch.closed != net.switch.closed].sum()
        for state in oracle.radial_states(net)
    )
    result = reconfigure(net, method, objective=Costs(100, 500))
    assert (result.objective_value, result.open_switches) == (pytest.approx(least), [5])


def test_the_period_is_the_hours_of_the_profiles(baran33):
    options = {"objective": Costs(100, 50), "profiles": nets.day(baran33), "inplace": False}
    assert reconfigure(baran33, **options).objective_value == pytest.approx(256.6174, abs=1e-4)
    limited = reconfigure(baran33, min_vm_pu=0.93, **options)
    assert limited.feasible
    assert limited.objective_value == pytest.approx(381.3201, abs=1e-4)
    assert limited.costs.after["losses"] == pytest.approx(100 * limited.energy_losses_mwh)


def test_studies_and_own_methods_see_the_same_costs(baran33):
    costs = Costs(100, 2000)
    problem = Problem(baran33, objective=costs)
    assert problem.evaluate([7, 11, 34, 36, 37]).objective_value == pytest.approx(134_614.64)
    runs = compare(baran33, ["ihs_pr"], runs=2, objective=costs).runs
    assert runs.objective_value.tolist() == pytest.approx([134_614.64] * 2)


def test_free_losses_leave_only_the_limits_to_switch_for(baran33):
    assert reconfigure(baran33, objective=Costs(0, 1)).operations.empty
    assert reconfigure(baran33, objective=Costs(0, 1), min_vm_pu=0.92).objective_value == 2


@pytest.mark.parametrize("price", [-1, np.nan, np.inf, "5", None, True])
def test_what_is_not_a_price_is_refused_by_name(price):
    with pytest.raises(InputError, match="per_operation="):
        Costs(100, price)


def test_bad_prices_in_the_net_and_proofs_are_refused(baran33):
    with pytest.raises(UnsupportedError, match="Costs"):
        reconfigure(baran33, "exact", objective=Costs(100, 1))
    baran33.switch.loc[[4, 9], "operation_cost"] = -1.0
    with pytest.raises(InputError, match=r"net\.switch.*4, 9.*operation_cost"):
        reconfigure(baran33, objective=Costs(100))


def test_a_typical_day_can_stand_for_years(baran33):
    day, study = nets.day(baran33), partial(reconfigure, baran33, inplace=False)
    assert study(profiles=day, objective=Costs(100, 2000)).operations.empty
    result = study(profiles=day, objective=Costs(100, 2000, years=2))
    as_hours = study(profiles=day, duration_h=2 * 365, objective=Costs(100, 2000))
    assert result.open_switches == as_hours.open_switches and len(result.operations)
    paid = 100 * 730 * result.energy_losses_mwh + 2000 * len(result.operations)
    assert result.objective_value == pytest.approx(paid)
    assert "in 2 years" in str(result) and "in 24 h" in str(result)
    with pytest.raises(InputError, match="drop years"):
        schedule(baran33, day, Costs(100, years=2))
    with pytest.raises(InputError, match="years=0 must be"):
        Costs(100, years=0)
