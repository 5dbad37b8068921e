"""What the net states holds without being asked for. Plain pandapower gives each expected value."""

import copy
import json
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner
from pandapower import control

from pp_reconfig import (
    ConvergenceError,
    Costs,
    HarmonyParams,
    Headroom,
    InputError,
    Problem,
    ReconfigurationWarning,
    contingencies,
    hosting_capacity,
    read_net,
    reconfigure,
    reliability,
    restore,
    schedule,
    tradeoff,
)
from pp_reconfig.cli import main
from tests import nets, oracle, outages, phased
from tests.faulted import HEAD, busbar, cable, dark_mw, two_feeders

BREAKERS = ("CB", "CB")


def highest_loading(net):
    return oracle.solved(net).res_line.loading_percent.max()


def lowest_voltage(net, **options):
    return oracle.solved(net, **options).res_bus.vm_pu.min()


def long_second_feeder():
    """Bus 4 is at 0.96 pu, and each further load there costs it another 0.04 pu."""
    net = two_feeders()
    net.line.loc[3, "length_km"] = 45.0
    return net


@pytest.mark.parametrize("fillers", [False, True])
def test_the_usual_band_holds_where_no_voltage_limit_is_set(fillers):
    net = long_second_feeder()
    if fillers:
        net.bus[["min_vm_pu", "max_vm_pu"]] = 0.0, 2.0
    assert contingencies(net, lines=[0], min_vm_pu=0).secure[0]
    result = restore(net, faulted_lines=[0])
    assert (result.unsupplied_buses, result.feasible) == ([1, 2], True)
    assert lowest_voltage(net) >= 0.9
    net.switch.loc[[4, 5], "closed"] = True
    assert lowest_voltage(net) < 0.9


def test_a_bus_below_the_usual_band_gets_no_worse_and_is_no_violation():
    net = long_second_feeder()
    net.load.loc[3, "p_mw"] = 3.0
    assert lowest_voltage(net) < 0.9
    assert reconfigure(net, max_operations=0).feasible
    assert reconfigure(net, max_operations=0, profiles=nets.shaped(net, [[1.1], [0.2]])).feasible
    assert restore(net, faulted_lines=[0]).unsupplied_buses == [1, 2, 3]


def test_the_voltage_limits_of_a_generator_are_those_of_its_bus():
    net = two_feeders()
    pp.create_gen(net, 4, 0.0, 1.0, max_vm_pu=0.99)
    with pytest.warns(ReconfigurationWarning, match="bus 4"):
        assert reconfigure(net).violations.limit.tolist() == [0.99]


def test_a_generator_keeps_its_reactive_limits():
    net = two_feeders()
    net.line.loc[3, "length_km"] = 35.0
    pp.create_gen(net, 4, 0.0, 0.92, min_q_mvar=-0.1, max_q_mvar=0.1)
    free = restore(net, faulted_lines=[0], pf_options={"enforce_q_lims": False}, inplace=False)
    result = restore(net, faulted_lines=[0])
    assert free.unsupplied_load_mw < result.unsupplied_load_mw
    assert lowest_voltage(net, enforce_q_lims=True) >= 0.9
    assert "runpp(net, enforce_q_lims=True)" in str(result)


def test_a_warm_line_has_its_resistance():
    net = nets.ring()
    net.line["temperature_degree_celsius"] = [70, np.nan, 20, 20, 20]
    losses_mw = reconfigure(net).losses_mw
    net.line.loc[0, "r_ohm_per_km"] *= 1 + 0.004 * 50
    assert losses_mw == pytest.approx(oracle.losses(net))


@pytest.mark.parametrize("sources", [1, 2])
def test_a_source_keeps_its_reactive_bounds(sources):
    net = busbar(3)
    for _ in range(sources):
        pp.create_ext_grid(net, 2, max_q_mvar=0.4)
    cable(net, 0, 1, km=6), cable(net, 2, 1, tie=True), pp.create_load(net, 1, 2.0, 0.6)
    result = reconfigure(net)
    assert (result.power_flow, net.res_ext_grid.p_mw[0] > 2) == ("sweep", sources == 1)
    assert (oracle.solved(net).res_ext_grid.q_mvar[1:] <= 0.4).all()


def test_a_violation_of_reactive_bounds_is_named_also_on_three_phases():
    net = phased.street()
    net.ext_grid["min_q_mvar"] = 0.5
    with pytest.warns(ReconfigurationWarning, match="reactive power of ext_grid 0"):
        result = reconfigure(net)
    pp.runpp_3ph(net, numba=False)
    given = net.res_line_3ph.filter(regex="q_._from").loc[0].sum()
    assert (result.power_flow, result.violations.value[0]) == ("sweep", pytest.approx(given, 1e-4))


def test_unequal_phases_are_solved_apart():
    result = reconfigure(net := phased.street())
    pp.runpp_3ph(net, numba=False)
    losses = sum(net[f"res_{of}_3ph"].filter(regex="pl_").sum().sum() for of in ("line", "trafo"))
    assert result.losses_mw == pytest.approx(losses, rel=1e-4)


def with_solar_park(create=pp.create_sgen, p_mw=4.0):
    """By day, the park at bus 4 would best feed bus 3 too. Line 3 carries one load and a half."""
    net = two_feeders(ka=0.045)
    create(net, 4, p_mw / 2)
    return net


@pytest.mark.parametrize("net", [with_solar_park(), with_solar_park(pp.create_load, -4.0)])
def test_no_state_leans_on_a_plant(net):
    by_day = copy.deepcopy(net)
    by_day.sgen["rides_through"] = by_day.load["rides_through"] = True
    leaning = reconfigure(by_day)
    by_day.sgen["in_service"], by_day.load["in_service"] = False, by_day.load.p_mw > 0
    assert highest_loading(by_day) > 100
    assert not Problem(net).evaluate(leaning.open_switches).feasible
    leaning.revert(by_day)
    for result in (reconfigure(net, inplace=False), *tradeoff(net).result):
        result.apply(by_day)
        assert result.feasible and highest_loading(by_day) <= 100
        result.revert(by_day)


def test_a_state_may_lean_on_a_plant_as_far_as_the_one_found():
    net = with_solar_park()
    net.switch["closed"] = net.switch.index != 5
    assert reconfigure(net).feasible and net.switch.closed[[8, 9]].all()


def at_night(net):
    net.sgen["in_service"] = False
    return net


@pytest.mark.parametrize("power_flow", ["sweep", "pandapower"])
def test_no_new_load_leans_on_a_plant(power_flow):
    row = hosting_capacity(net := with_solar_park(), [4], kind="load", power_flow=power_flow).loc[4]
    pp.create_load(at_night(net), 4, row.capacity_mw)
    assert highest_loading(net) == pytest.approx(100, abs=0.1)
    assert row.limited_by == "loading of line 3 (at most 100.0%), with the plants off"


def test_no_switching_for_a_new_plant_leans_on_plants():
    net = with_solar_park()
    ask = partial(hosting_capacity, net, [4], max_operations=2, switchable=[5, 9])
    assert ask().switching[4] == "none"
    net.sgen["rides_through"] = True
    assert ask().switching[4] == "close 9; open 5"


def test_no_headroom_of_loads_leans_on_a_plant():
    result = reconfigure(net := with_solar_park(), objective=Headroom(loads=True))
    at_night(net).load["scaling"] = result.objective_value
    assert highest_loading(net) == pytest.approx(100, abs=0.1)
    assert result.objective_value >= result.initial_objective_value


def test_the_headroom_of_loads_that_depend_on_the_voltage():
    result = reconfigure(net := with_heaters(), objective=Headroom(loads=True), min_vm_pu=0.98)
    net.load["scaling"] = result.objective_value
    assert (result.power_flow, lowest_voltage(net)) == ("sweep", pytest.approx(0.98, abs=1e-4))


@pytest.mark.parametrize("in_profile", [False, True])
def test_a_load_that_feeds_in_trips(in_profile):
    net = two_feeders(ka=0.1)  # for three loads
    plant = pp.create_load(net, 2, 0.0 if in_profile else -2.0)
    profiles = {("load", "p_mw"): pd.DataFrame({plant: [-2.0, -1.5]})} if in_profile else None
    result = restore(net, faulted_lines=[0], profiles=profiles)
    assert (result.unsupplied_buses, f"load {plant}" in str(result)) == ([1], True)


def test_a_prosumer_that_has_tripped_still_draws():
    net = two_feeders(ka=0.1)
    profiles = {("load", "p_mw"): pd.DataFrame({1: [-1.0, 0.3], 2: [2.0, 0.3], 3: [1.0, 0.3]})}
    restore(net, faulted_lines=[0], profiles=profiles)
    net.load["p_mw"] = [1.0, 0.0, 2.0, 1.0]
    assert highest_loading(net) <= 100 and dark_mw(net) == 1


def closed_ring():
    """Each end carries 3.1 MW, and the loads add up to 4.3."""
    net = busbar(5)
    for first, second in ((0, 1), (1, 2), (2, 3), (3, 4), (0, 4)):
        cable(net, first, second, BREAKERS, ka=0.09)
    pp.create_loads(net, [1, 2, 3, 4], [0.8, 0.6, 1.5, 1.4])
    return net


def test_what_a_fault_leaves_of_a_ring_sheds_load():
    row = contingencies(net := closed_ring(), lines=[0]).iloc[0]
    result = restore(net, faulted_lines=[0])
    assert (result.unsupplied_buses, result.restored_load_mw, result.feasible) == ([1, 2], 0, True)
    assert (row.shed_mw, row.interrupted_load_mw) == (pytest.approx(1.4), 0)
    assert highest_loading(net) <= 100


def test_load_that_a_ring_sheds_counts_in_the_indices():
    net = closed_ring()
    net.line["faults_per_km_year"], net.line["repair_h"] = [0.5, 0, 0, 0, 0], 6.0
    net.switch["switching_h"] = 1.0
    assert reliability(net, within_limits=False).saifi == 0
    by_load = reliability(net).by_load.to_numpy()
    assert by_load == pytest.approx(np.outer([1, 1, 0, 0], [0.5, 3.0]))


def test_one_of_two_circuits_fails_in_reliability():
    net = two_feeders()
    net.line.loc[0, ["parallel", "max_i_ka"]] = 2, 0.07  # each for two loads
    net.line["faults_per_km_year"], net.line["repair_h"] = [0.1, 0, 0, 0, 0], 8.0
    net.switch["switching_h"] = 1.0
    assert reliability(net).saidi_h == 0
    found = reliability(net, locked=[9])
    assert found.by_load.outage_h_per_year.tolist() == pytest.approx([0, 0, 2 * 0.1 * 8, 0])
    assert found.by_branch.faults_per_year[0] == pytest.approx(0.2)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["ens", Costs(1, outage_per_mwh=1e6)])
def test_an_objective_of_outages_counts_on_no_tie_that_would_burn(objective):
    net = busbar(4)
    cable(net, 0, 1, HEAD, km=2), cable(net, 1, 2), cable(net, 2, 3, tie=True)
    cable(net, 0, 3, HEAD, ka=0.07), pp.create_loads(net, [1, 2, 3], [2.0, 1.0, 1.0])
    net = outages.with_fault_data(net)
    states = list(map(copy.deepcopy, oracle.radial_states(net)))
    least = min(reliability(of).ens_mwh for of in states if highest_loading(of) <= 100)
    before, result = reliability(net).ens_mwh, reconfigure(net, objective=objective)
    assert reliability(net, within_limits=False).ens_mwh < least
    figures = (result.initial_objective_value, result.objective_value)
    figures = figures if result.costs is None else result.costs.loc["outages"] / 1e6
    assert list(figures) == pytest.approx([before, least])


def test_a_switch_at_a_bus_out_of_service_stays():
    net = two_feeders()
    cable(net, 4, pp.create_bus(net, 20.0, in_service=False))
    assert reconfigure(net, max_operations=0).operations.empty
    assert 11 not in restore(net, faulted_lines=[1]).open_switches


def with_stamps():
    net, sun = nets.ring(), [0.0, 0.2, 0.5, 0.7, 0.6, 0.4]
    times = pd.date_range("2016-06-20 10:00", periods=6, freq="15min").strftime("%d.%m.%Y %H:%M")
    net["profiles"] = {"load": pd.DataFrame({"time": times, "H0": sun})}
    return net, {("load", "p_mw"): pd.DataFrame({0: 3 * np.array(sun)})}


@pytest.mark.parametrize(("rows", "hours"), [(slice(None), 1.5), (slice(1, 5), 1)])
def test_the_stamps_of_the_net_s_own_profiles_give_the_hours(rows, hours):
    net, profiles = with_stamps()
    profiles = {key: frame[rows] for key, frame in profiles.items()}
    assert f"in {hours} h" in str(reconfigure(net, profiles=profiles))
    assert "in 3 h" in str(reconfigure(net, profiles=nets.shaped(net, [[1], [0.4], [0.9]])))


def test_a_profile_is_not_lost_to_a_scaling_of_zero():
    pp.create_sgen(net := nets.ring(), 2, 1.5, 0.3, scaling=0.0)
    power = {("sgen", "p_mw"): pd.DataFrame([1.0, 4.0])}
    with pytest.raises(InputError, match=r"sgen 0, since net\.sgen\.scaling is 0"):
        reconfigure(net, profiles=power)
    result = reconfigure(net, profiles=power | {("sgen", "scaling"): pd.DataFrame([0.5, 1.0])})
    assert (net.sgen.scaling[0], result.losses_mw) == (0, pytest.approx(oracle.losses(net)))
    energy = 0.0
    for net.sgen["p_mw"], net.sgen["scaling"] in ((1.0, 0.5), (4.0, 1.0)):
        energy += oracle.losses(net)
    assert result.energy_losses_mwh == pytest.approx(energy)


def test_a_profile_in_kw_is_refused_without_a_search_by_runpp(caplog):
    with pytest.raises(ConvergenceError, match="kW typed as MW"):
        reconfigure(nets.ring(), profiles=nets.shaped(nets.ring(), [[800], [900]]))
    assert "runpp decides" not in caplog.text


def with_heaters():
    """At bus 2 beside a load and a plant, and behind a coupler at bus 3."""
    net = nets.ring()
    pp.create_load(net, 2, 0.3, const_z_p_percent=100), pp.create_sgen(net, 2, 1.1)
    pp.create_switch(net, 3, bus := pp.create_bus(net, 20.0), "b")
    pp.create_load(net, bus, 2.0, 1.0, const_i_p_percent=60, const_z_q_percent=80)
    return net


@pytest.mark.parametrize("power_flow", ["sweep", "pandapower"])
def test_only_its_own_power_follows_a_load_s_voltage_dependence(power_flow):
    found, net = with_heaters(), with_heaters()
    result = reconfigure(net, "branch_exchange", power_flow=power_flow)
    oracle.assert_valid(found, net)
    expected = oracle.solved(net)
    assert (result.power_flow, "runpp differs" in str(result)) == (power_flow, True)
    for table, column in (("bus", "vm_pu"), ("bus", "p_mw"), ("load", "q_mvar")):
        ours, theirs = (of[f"res_{table}"][column].tolist() for of in (net, expected))
        assert ours == pytest.approx(theirs, abs=1e-5)


def test_voltage_dependence_follows_the_profiles():
    net, factors = with_heaters(), np.array([[1, 1, 1, 1, 9, 0], [2, 0, 1, 1, 1, 1.5]])
    result = reconfigure(net, profiles=(profiles := nets.shaped(net, factors)))
    energy = 0.0
    for case in range(2):
        net.load["p_mw"], net.load["q_mvar"] = (of.loc[case] for of in profiles.values())
        energy += oracle.losses(net)
    assert (result.power_flow, result.energy_losses_mwh) == ("sweep", pytest.approx(energy))


def test_a_new_load_is_constant_power_beside_a_heater():
    net = with_heaters()
    p_mw = hosting_capacity(net, [2], kind="load", min_vm_pu=0.98).capacity_mw[2]
    pp.create_load(net, 2, p_mw)
    assert lowest_voltage(net) == pytest.approx(0.98, abs=1e-4)


@pytest.mark.parametrize(("side", "option"), [("star", "star"), (" MV", "mv"), (None, "hv")])
def test_no_loss_side_drops_the_iron_losses(side, option):
    net = nets.ring()
    net.ext_grid["bus"] = high = pp.create_bus(net, 110.0)
    pp.create_transformer3w(net, high, 0, pp.create_bus(net, 10.0), nets.TRAFO3W)
    expected = oracle.losses(net, trafo3w_losses=option)
    net.trafo3w["loss_side"] = side
    assert reconfigure(net, max_operations=0).losses_mw == pytest.approx(expected)


def test_a_summary_tells_what_was_broken_as_found_and_shows_no_share_of_nothing():
    net = nets.ring()
    net.line["r_ohm_per_km"], net.line["max_i_ka"] = 0.0, 0.1
    first, *rows = str(reconfigure(net)).splitlines()
    assert first.split(maxsplit=1)[1] == "0.00 kW -> 0.00 kW"
    assert any("as found" in row and "line 0 at" in row for row in rows)


def test_json_has_the_rows_of_the_summary():
    fills = ("line.faults_per_km_year=1", "line.repair_h=8", "switch.switching_h=1")
    words = ["solve", "baran33", "--json", *(f"--fill={fill}" for fill in fills)]
    summary = json.loads(CliRunner().invoke(main, words).stdout)["summary"]
    assert "if ties carry any load" in summary["SAIDI"] and "With fewer" in summary


def test_a_vast_memory_is_refused():
    with pytest.raises(InputError, match="at most 10,000"):
        HarmonyParams(memory_size=10**9)


@pytest.mark.parametrize(
    "attributes",
    [{"is_converged": 1}, {"output_variable": "object.x_vals"}, {"output_element": "controller"}],
)
def test_a_controller_in_a_file_only_sets_figures(attributes, tmp_path):
    net, path = nets.ring(), tmp_path / "net.json"
    curve = control.Characteristic(net, [0.9, 1.1], [0.5, -0.5]).index
    own = control.CharacteristicControl(net, "load", "q_mvar", 0, "res_bus", "vm_pu", 1, curve)
    pp.to_json(net, str(path))
    assert len(read_net(path).controller) == 1
    vars(own).update(attributes)
    pp.to_json(net, str(path))
    with pytest.raises(InputError, match="CharacteristicControl that"):
        read_net(path)


def long_ring(km, open_line, loads_mw):
    """Bus 0 feeds a ring of five buses. Line i leads on from bus i."""
    net = nets.empty()
    pp.create_buses(net, 6, 20.0)
    pp.create_ext_grid(net, 0)
    for at, length in enumerate(np.broadcast_to(km, 6)):
        pp.create_line_from_parameters(net, at, (at + 1) % 6, length, 0.3, 0.15, 200, 1.0)
        pp.create_switch(net, at, at, "l", closed=at != open_line)
    pp.create_loads(net, range(1, 6), loads_mw, 0.3 * np.asarray(loads_mw))
    return net


def test_no_voltage_leans_on_a_plant():
    net = long_ring(7, 2, [1.95] * 5)
    pp.create_sgens(net, [1, 2, 3], [5, 5, 2])
    by_day = copy.deepcopy(net)
    by_day.sgen["rides_through"] = True
    assert reconfigure(net).feasible and reconfigure(by_day).feasible
    assert lowest_voltage(at_night(by_day)) < 0.9 <= lowest_voltage(at_night(net))


def test_no_voltage_of_a_new_load_leans_on_a_plant():
    net = long_ring(7, 2, [1.0] * 5)
    pp.create_sgen(net, 3, 4)
    row = hosting_capacity(net, [3], kind="load", min_vm_pu=0.92).loc[3]
    pp.create_load(net, 3, row.capacity_mw)
    assert lowest_voltage(at_night(net)) == pytest.approx(0.9, abs=1e-4)
    assert row.limited_by.endswith("(at least 0.9000 pu), with the plants off")


@pytest.mark.parametrize("study", [reconfigure, tradeoff, partial(schedule, costs=Costs(100))])
def test_an_answer_that_needs_a_plant_without_a_profile_is_refused(study):
    net = with_solar_park()
    profiles = {("load", "p_mw"): pd.DataFrame([net.load.p_mw] * 2, [0, 1])}
    with pytest.raises(InputError, match=r"sgen 0: .* Give it a profile"):
        study(net, profiles=profiles)
    net.sgen["rides_through"] = True
    study(net, profiles=profiles)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no state was found", "ignore:No state was found")
def test_one_bad_load_case_does_not_widen_the_band_in_the_others():
    net = long_ring([10, 5, 2, 15, 2, 12], 3, [0.0] * 5)
    p_mw = pd.DataFrame([[0, 0, 2, 0, 6], [7, 4, 2.5, 0, 0]], dtype=float)
    net.load["p_mw"] = p_mw.iloc[0]
    assert lowest_voltage(net) > 0.9
    found = schedule(net, {("load", "p_mw"): p_mw}, Costs(100, 5))
    result = reconfigure(net, profiles={("load", "p_mw"): p_mw})
    assert lowest_voltage(net) < 0.9
    assert result.violations.value.tolist() == pytest.approx([lowest_voltage(net)])
    net.switch["closed"] = found.closed.iloc[0]
    assert lowest_voltage(net) > 0.9
