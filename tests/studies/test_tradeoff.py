import pytest

from pp_reconfig import reconfigure, tradeoff
from tests import nets, oracle


def test_any_row_of_the_curve_can_be_applied(baran33):
    row = tradeoff(baran33).loc[4]
    row.result.apply(baran33)
    assert baran33.switch.index[~baran33.switch.closed].tolist() == row.open_switches
    assert oracle.losses(baran33) == pytest.approx(row.losses_mw)


def test_the_curve_never_rises_where_limits_cost_losses():
    net = nets.ring()
    reconfigure(net)
    net.line.loc[4, "max_i_ka"] = 0.04
    curve = tradeoff(net)
    assert curve.feasible.all()
    assert curve.losses_mw.is_monotonic_decreasing
    assert curve.max_operations.min() == 2


def test_the_curve_of_a_meshed_net_starts_where_it_can_be_radial(baran33):
    baran33.switch["closed"] = True
    assert tradeoff(baran33).max_operations.tolist() == [5]
