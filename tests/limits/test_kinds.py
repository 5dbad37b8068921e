"""Switch ratings and source capacities, and what a summary says of limits."""

import copy
import warnings

import pandapower as pp
import pandas as pd
import pytest

from pp_reconfig import InputError, ReconfigurationWarning, reconfigure, restore, tradeoff
from tests import nets, oracle

SEARCHES = [
    {},
    {"method": "exact"},
    {"method": "exhaustive"},
    {"power_flow": "pandapower", "pf_options": {"numba": False}},
]


def assert_best_within_limits(net, **arguments):
    """And that the limits matter."""
    outcomes = oracle.brute_force(net)
    best = min(state for state in outcomes if state.feasible)
    assert min(outcomes) < best
    result = reconfigure(net, **arguments)
    assert (result.feasible, result.losses_mw) == (True, pytest.approx(best.losses_mw))


def coupled_ring():
    net = nets.ring()
    net.line.loc[4, "to_bus"] = bus = pp.create_bus(net, 20.0)
    return net, pp.create_switch(net, bus, 0, "b")


@pytest.mark.parametrize("arguments", SEARCHES, ids=str)
@pytest.mark.parametrize("kind", ["line", "ideal", "lossy"])
def test_a_switch_rating_is_a_limit(kind, arguments):
    net, coupler = coupled_ring()
    net.switch.loc[coupler, "z_ohm"] = 0.1 * (kind == "lossy")
    net.switch.loc[4 if kind == "line" else coupler, "in_ka"] = 0.04
    assert_best_within_limits(net, **arguments)


@pytest.mark.parametrize(("busbar", "in_ka"), [(0, 0.02), (2, 0.02), (2, 0.04)])
def test_ideal_switches_in_parallel_share_their_current(busbar, in_ka):
    net = nets.ring()
    load = pp.create_load(net, bus := pp.create_bus(net, 20.0), 2.0)
    couplers = [pp.create_switch(net, busbar, bus, "b", in_ka=in_ka) for _ in range(2)]
    with warnings.catch_warnings(action="ignore"):
        result = reconfigure(net, locked=couplers)
    half_ka = net.load.p_mw[load] / (3**0.5 * 20.0 * net.res_bus.vm_pu[bus]) / 2
    assert result.power_flow == "sweep"
    overloads = [100 * half_ka / in_ka] * 2 * int(half_ka > in_ka)
    assert result.violations.value.tolist() == pytest.approx(overloads)
    assert (result.history.violation.iloc[-1] > 0) == bool(overloads)


def test_a_transformer_switch_carries_the_current_of_its_own_side():
    net = nets.ring()
    nets.substation(net, 0)
    switches = pp.create_switches(net, [0, net.ext_grid.bus[0]], [0, 0], "t", in_ka=0.05)
    with pytest.warns(ReconfigurationWarning, match=f"those of switch {switches[0]}\\."):
        (violation,) = reconfigure(net).violations.itertuples()
    assert (violation.element, violation.limit) == ("switch", 100)
    assert violation.value == pytest.approx(net.res_switch.loading_percent[switches[0]])


def test_the_violation_at_an_ideal_switch_has_its_current():
    net, coupler = coupled_ring()
    net.switch["closed"] = net.switch.index != 2
    net.switch.loc[coupler, "in_ka"] = 0.01
    with pytest.warns(ReconfigurationWarning):
        result = reconfigure(net, max_operations=0)
    assert result.violations.value[0] == pytest.approx(100 * net.res_line.i_to_ka[4] / 0.01)


def two_sources(max_p_mw):
    net = nets.ring()
    net.line.loc[4, "to_bus"] = bus = pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, bus, 1.02, max_p_mw=max_p_mw)
    pp.create_load(net, bus, 0.5)
    return net


@pytest.mark.parametrize("arguments", SEARCHES, ids=str)
def test_a_source_capacity_is_a_limit(arguments):
    assert_best_within_limits(two_sources(2.0), **arguments)


def test_sources_on_one_bus_share_the_load():
    net = two_sources(1.0)
    pp.create_ext_grid(net, net.ext_grid.bus[1], 1.02)
    reconfigure(net)
    assert net.res_ext_grid.p_mw[1] == pytest.approx((0.5 + 0.9) / 2, abs=0.01)


def test_a_capacity_holds_in_every_load_case():
    net = two_sources(2.8)
    assert reconfigure(net, inplace=False).open_switches == [2]
    profiles = {("load", "p_mw"): pd.DataFrame({4: [0.5, 1.5]})}
    assert reconfigure(net, profiles=profiles).open_switches == [3]


def test_a_capacity_that_cannot_be_kept_is_reported_in_mw():
    net = nets.ring()
    net.ext_grid["max_p_mw"] = 3.0
    with pytest.warns(ReconfigurationWarning, match="ext_grid 0"):
        result = reconfigure(net)
    supply = net.res_ext_grid.p_mw[0]
    assert result.violations.iloc[0].tolist() == ["ext_grid", 0, pytest.approx(supply), 3.0]
    assert f"ext_grid 0 at {supply:.3f} MW (limit 3.000 MW)" in str(result)


def test_restoration_sheds_what_a_source_cannot_carry():
    result = restore(two_sources(2.0), faulted_lines=[0])
    assert result.unsupplied_buses == [1, 2, 3]
    assert result.limited_by.element.tolist() == ["ext_grid"]


def test_ratings_of_zero_mean_unknown(baran33):
    baran33.line["max_i_ka"] = baran33.switch["in_ka"] = 0.0
    before = copy.deepcopy(baran33)
    with pytest.warns(ReconfigurationWarning, match="count as unrated") as caught:
        result = reconfigure(baran33)
    assert (len(caught), result.open_switches, result.feasible) == (1, [7, 9, 14, 32, 37], True)
    oracle.assert_valid(before, baran33)
    baran33.switch.loc[3, "in_ka"] = -1.0
    with pytest.raises(InputError, match=r"net.switch, row 3: in_ka is negative"):
        reconfigure(baran33)


@pytest.mark.slow
def test_the_summary_gives_the_extremes_and_says_where_no_limit_is_set(baran33):
    text = str(restore(baran33, faulted_lines=[2], min_vm_pu=0))
    vm = baran33.res_bus.vm_pu
    assert f"bus {vm.idxmin()} at {vm.min():.4f} pu (no limit set)" in text
    assert "no line or transformer has a rating" in text
    assert "kept" not in text

    net = nets.oberrhein()
    text = str(reconfigure(net, min_vm_pu=0.9))
    vm, loading = net.res_bus.vm_pu, net.res_trafo.loading_percent
    assert f"bus {vm.idxmin()} at {vm.min():.4f} pu (limit 0.9000 pu)" in text
    assert f"trafo {loading.idxmax()} at {loading.max():.1f}% (limit 100.0%)" in text
    assert "Limits:          met" in text


def test_the_extremes_cover_all_load_cases_and_each_row_of_a_curve():
    net = nets.ring()
    profiles = {("load", "p_mw"): pd.DataFrame({3: [0.1, 3.0]})}
    row = tradeoff(net, profiles=profiles).iloc[-1]
    net.load.loc[3, "p_mw"] = 3.0
    row.result.apply(net)
    assert row.min_vm_pu == pytest.approx(net.res_bus.vm_pu.min())
    assert row.max_loading_percent == pytest.approx(net.res_line.loading_percent.max())
