"""The four limits on fault currents, in every study. `calc_sc` judges each answer."""

import copy
import json
import pickle
from unittest.mock import patch

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from click.testing import CliRunner

from pp_reconfig import (
    Costs,
    Headroom,
    InputError,
    Problem,
    ReconfigurationWarning,
    UnsupportedError,
    contingencies,
    hosting_capacity,
    reconfigure,
    reliability,
    restore,
    schedule,
    switching_plan,
    tradeoff,
)
from pp_reconfig.cli import main
from pp_reconfig.flows import fault_currents
from pp_reconfig.net.model import fault_networks
from tests import THOROUGH, faulted, nets, oracle, outages, short_circuits
from tests.short_circuits import earth_fault_a, min_ka, most_ka, reach_ka, with_data


def is_protected(net):
    return net.switch.pickup_ka.isna().all() or not (reach_ka(net) < net.switch.pickup_ka).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("relays", "least", "opened", "kw"),
    [
        (False, 0.43, [9, 14, 28, 33, 36], 146.666),
        (False, 0.53, [9, 13, 16, 28, 33], 159.039),
        (True, None, [9, 12, 28, 30, 33], 177.238),
    ],
)
def test_the_optima_of_an_enumeration(relays, least, opened, kw):
    result = reconfigure(net := short_circuits.baran33(relays), min_ikss_ka=least)
    assert (result.open_switches, round(1e3 * result.losses_mw, 3)) == (opened, kw)
    assert is_protected(net) if relays else min_ka(net).min() >= least


@pytest.mark.slow
def test_a_limit_that_no_state_keeps_is_reported_with_the_currents_of_calc_sc():
    net = short_circuits.baran33()
    with pytest.warns(ReconfigurationWarning, match="minimum fault current of bus 16"):
        violations = reconfigure(net, min_ikss_ka=0.57).violations.set_index("index")
    currents = min_ka(net)
    assert violations.value.to_dict() == pytest.approx(currents[currents < 0.57].to_dict())
    assert set(violations.kind) == {"least fault current"}


def keeps_all(net):
    coils = net.bus.max_earth_fault_a.dropna()
    return (
        not (min_ka(net) < net.bus.min_ikss_ka).any()
        and not (most_ka(net) > net.bus.max_ikss_ka).any()
        and all(earth_fault_a(net, bus) <= most for bus, most in coils.items())
        and is_protected(net)
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24 if THOROUGH else 4))
def test_the_limits_of_a_random_state_give_the_optimum_of_a_brute_force(seed):
    rng, net = np.random.default_rng(seed), faulted.two_feeders()
    pp.create_ext_grid(net, pp.create_bus(net, 20.0))
    faulted.cable(net, 5, 2, faulted.HEAD, tie=True)
    net.switch.drop(index=[1, 3, 7, 8], inplace=True)
    net.line["length_km"], net.load["p_mw"] = rng.uniform(1, 8, 6), rng.uniform(0.1, 1, 4)
    pp.create_sgen(net, 3, 0.5)
    with_data(net, 300.0).line["c0_nf_per_km"] = 300.0
    net.bus[["min_ikss_ka", "max_ikss_ka", "max_earth_fault_a"]] = net.switch["pickup_ka"] = np.nan
    other = [*map(copy.deepcopy, oracle.radial_states(net))][rng.integers(8)]
    column, table, measure, margin = [
        ("min_ikss_ka", "bus", min_ka, 0.999),
        ("pickup_ka", "switch", reach_ka, 0.999),
        ("max_ikss_ka", "bus", most_ka, 1.001),
        (
            "max_earth_fault_a",
            "bus",
            lambda of: of.bus.index.map(lambda at: earth_fault_a(of, at)),
            1.001,
        ),
    ][seed % 4]
    net[table][column] = margin * np.array(measure(other))
    net[table][column] = net[table][column].replace(0.0, np.nan)
    losses = [oracle.losses(state) for state in oracle.radial_states(net) if keeps_all(state)]
    assert reconfigure(net).losses_mw == pytest.approx(min(losses), rel=1e-6)
    assert keeps_all(net)


@pytest.mark.slow
def test_a_coil_has_a_cable_opened_at_both_ends():
    net = with_data(faulted.two_feeders())
    net.line["c0_nf_per_km"] = 300.0
    net.bus.loc[0, "max_earth_fault_a"] = 0.9 * earth_fault_a(net, 0)
    opened = net.switch.loc[reconfigure(net).open_switches]
    assert len(opened) == 2 and opened.element.nunique() == 1
    assert earth_fault_a(net, 0) <= net.bus.max_earth_fault_a[0]


@pytest.mark.slow
def test_in_a_net_without_switches_a_line_out_of_service_charges_no_coil():
    net = with_data(pn.case33bw())
    net.line["c0_nf_per_km"] = 100.0
    net.bus.loc[0, "max_earth_fault_a"] = 1.001 * earth_fault_a(net, 0)
    result = reconfigure(net, min_ikss_ka=0.43)
    assert round(1e3 * result.losses_mw, 3) == 146.666
    assert f"bus 0 at {earth_fault_a(net, 0):.1f} A" in str(result)


def with_a_blind_tie():
    """After a fault on line 0, switch 6 can guard bus 3, but not the buses behind it."""
    net = with_data(faulted.two_feeders())
    restore(whole := copy.deepcopy(net), faulted_lines=[0])
    net.switch.loc[6, "pickup_ka"] = min_ka(whole)[[2, 3]].mean()
    return net


@pytest.mark.slow
def test_a_restoration_leaves_dark_what_no_relay_would_protect():
    result = restore(net := with_a_blind_tie(), faulted_lines=[0])
    assert (result.unsupplied_buses, result.limited_by.kind.tolist()) == ([1, 2], ["pickup"])
    assert "minimum fault current in the zone of switch 6" in str(result).partition("Because")[2]
    assert is_protected(net)


@pytest.mark.slow
def test_contingencies_and_reliability_shed_for_it_too():
    net = outages.with_fault_data(with_a_blind_tie())
    table = pickle.loads(pickle.dumps(contingencies(net, lines=[0, 2])))
    assert (table.shed_mw.tolist(), table.secure.tolist()) == ([2.0, 0.0], [False, True])
    assert table.result[0].unsupplied_buses == [1, 2]
    assert reliability(net).ens_mwh > reliability(net, within_limits=False).ens_mwh


@pytest.mark.slow
def test_a_generator_that_has_tripped_feeds_no_fault():
    net = with_a_blind_tie()
    net.bus["min_ikss_ka"] = net.switch.pop("pickup_ka")[6]
    pp.create_gen(net, 1, 0.1, vn_kv=20.0, **short_circuits.GENERATOR | {"sn_mva": 10.0})
    running = copy.deepcopy(net)
    running.gen["rides_through"] = True
    assert restore(running, faulted_lines=[0]).unsupplied_buses == []
    assert restore(net, faulted_lines=[0]).unsupplied_buses == [1, 2]


@pytest.mark.slow
def test_a_relay_that_is_blind_as_found_takes_on_no_further_bus():
    net = with_a_blind_tie()
    faulted.cable(net, 4, pp.create_bus(net, 20.0), km=30.0, endtemp_degree=80.0)
    assert reach_ka(net)[6] < net.switch.pickup_ka[6]
    with pytest.warns(ReconfigurationWarning, match="violated before the fault too"):
        result = restore(net, faulted_lines=[0])
    assert result.unsupplied_buses == [1, 2] and result.violations.kind.tolist() == ["pickup"]
    assert result.limited_by.set_index("kind")["index"]["cover"] == 2
    assert "more supply would put a fault at the end of a branch beside bus 1 at " in str(result)


@pytest.mark.slow
def test_the_loss_of_a_parallel_unit_lowers_the_current():
    net = with_data(faulted.two_feeders())
    net.line.loc[0, ["parallel", "length_km"]] = 2, 10.0
    net.bus.loc[1, "min_ikss_ka"] = 0.99 * min_ka(net)[1]
    contingencies(net, lines=[0]).result[0].apply(after := copy.deepcopy(net))
    assert not min_ka(after)[1] < net.bus.min_ikss_ka[1]
    assert not after.switch.closed.equals(net.switch.closed)


@pytest.mark.slow
def test_the_studies_with_many_states_keep_it_in_each():
    net, day = short_circuits.baran33(True), nets.day(short_circuits.baran33())
    states = [row.open_switches for row in tradeoff(net).itertuples()]
    timed = schedule(net, day, Costs(100, 0.01))
    states += [closed.index[~closed] for _, closed in timed.closed.drop_duplicates().iterrows()]
    states += hosting_capacity(
        net, [18], kind="load", min_vm_pu=0.9, max_operations=4
    ).open_switches.tolist()
    for keywords in ({"profiles": day}, {"objective": Headroom(loads=True), "min_vm_pu": 0.9}):
        states.append(reconfigure(net, inplace=False, **keywords).open_switches)
    for opened in states:
        net.switch["closed"] = ~net.switch.index.isin(opened)
        assert is_protected(net)
    assert "Weakest relay" in str(timed)


@pytest.mark.slow
def test_a_constraint_reads_the_least_currents_and_stands_beside_the_limits():
    net = short_circuits.baran33(True)
    problem = Problem(net)
    assert problem.evaluate(problem.as_found).ikss_ka.to_numpy() == pytest.approx(min_ka(net))
    assert not problem.evaluate([7, 9, 14, 32, 37]).feasible
    net.switch["pickup_ka"] /= 10
    result = reconfigure(net, constraints={"fault": lambda e: 0.43 - e.ikss_ka})
    assert result.open_switches == [9, 14, 28, 33, 36]


def test_exact_refuses_them_by_name():
    with pytest.raises(UnsupportedError, match="pickup currents"):
        reconfigure(short_circuits.baran33(True), "exact")


@pytest.mark.slow
@pytest.mark.parametrize("swept", [False, True])
def test_a_plan_shows_each_fault_level_and_opens_first_to_keep_it(swept):
    net = with_data(nets.ring())
    pp.create_ext_grid(net, bus := pp.create_bus(net, 20.0), 1.02)
    net.line.loc[4, "to_bus"] = bus
    with patch("pp_reconfig.flows.switching.FEW_OPERATIONS", 0 if swept else 10):
        plan = switching_plan(net, reconfigure(with_data(net), max_operations=2, inplace=False))
        stepped, levels = copy.deepcopy(net), []
        for step in plan.itertuples():
            stepped.switch.loc[step.switch, "closed"] = step.action == "close"
            levels.append(most_ka(stepped).max())
        assert plan.max_ikss_ka.tolist() == pytest.approx(levels, rel=1e-6)
        net.bus["max_ikss_ka"] = np.mean(levels)
        plan = switching_plan(net, reconfigure(net, max_operations=2, inplace=False))
    assert plan.action.tolist() == ["open", "close"]
    assert "paralleling would take the fault level of bus" in plan.warning[0]
    assert plan.max_ikss_ka.max() < np.mean(levels)


@pytest.mark.slow
def test_calc_sc_decides_if_it_disagrees():
    net, convert = short_circuits.baran33(), fault_networks._terminals

    def too_strong(*arguments):
        terminals = convert(*arguments)
        terminals["ka"] *= 1.3
        return terminals

    with (
        patch.object(fault_networks, "_terminals", too_strong),
        pytest.warns(ReconfigurationWarning, match="disagree"),
    ):
        result = reconfigure(net, min_ikss_ka=0.43, switchable=[9, 14, 28, 33, 34, 35, 36, 37])
    assert result.power_flow == "pandapower" and min_ka(net).min() >= 0.43
    assert f"-> {min_ka(net).min():.3f} kA" in str(result)


@pytest.mark.slow
def test_on_a_large_net_calc_sc_is_asked_at_the_bus_nearest_to_its_limit():
    net, asked, calc_sc = short_circuits.baran33(), set(), fault_currents.calc_sc
    net.bus.loc[22, "min_ikss_ka"] = 0.1

    def noting(stacked, buses, **options):
        asked.update(buses if len(stacked.bus) == 33 else ())
        calc_sc(stacked, buses, **options)

    with patch.multiple(fault_currents, ASKED_BUSES=3, ASKED_AT_LEAST=3, calc_sc=noting):
        reconfigure(net)
    assert {22, min_ka(net).idxmin()} <= asked and len(asked) < 10


@pytest.mark.slow
def test_all_that_feeds_a_fault_at_one_busbar_counts_in_full():
    net = with_data(nets.ring())
    pp.create_switch(net, 2, bus := pp.create_bus(net, 20.0), "b")
    for at, xdss_pu in ((2, 0.1), (2, 0.2), (bus, 0.3)):
        data = short_circuits.GENERATOR | {"xdss_pu": xdss_pu, "pg_percent": 20 * xdss_pu}
        pp.create_gen(net, at, 0.1, 1.015, vn_kv=21.0, **data)
    induction = {"sn_mva": 2.0, "rx": 0.1, "current_source": False}
    pp.create_sgen(net, 0, 0.1, generator_type="async", lrc_pu=5.0, **induction)
    pp.create_sgen(
        net, bus, 0.1, generator_type="async_doubly_fed", max_ik_ka=0.3, kappa=1.7, **induction
    )
    as_sgens = copy.deepcopy(net)
    pp.create_storage(net, 3, 0.1, 1.0, sn_mva=2.0, k=1.1)
    pp.create_asymmetric_sgen(net, 4, 0.1, 0.1, 0.1, sn_mva=0.5, k=1.4)
    for at, sn_mva, k in ((3, 2.0, 1.1), (4, 0.5, 1.4)):
        pp.create_sgen(as_sgens, at, 0.0, sn_mva=sn_mva, k=k)
    net.bus[["min_ikss_ka", "max_ikss_ka"]] = np.nan, 0.1
    with pytest.warns(ReconfigurationWarning, match="fault level"):
        result = reconfigure(net, max_operations=0)
    levels = result.violations.set_index("index").value.sort_index()
    assert result.power_flow == "sweep"
    assert levels.to_numpy() == pytest.approx(most_ka(as_sgens), rel=1e-5)
    assert f"minimum {min_ka(as_sgens).min():.3f} kA" in str(result)


@pytest.mark.slow
def test_an_old_three_winding_table_that_calc_sc_itself_cannot_read():
    net = short_circuits.random_net(1, loops=False)
    net.gen["in_service"] = False
    expected = min_ka(net)
    del net.trafo3w["tap_dependency_table"]
    result = reconfigure(net, min_ikss_ka=0.01, max_operations=0)
    assert f"minimum {expected.min():.3f} kA" in str(result)


@pytest.mark.slow
def test_all_missing_data_are_in_one_error_and_its_remedies_work():
    net = faulted.two_feeders()
    pp.create_sgen(net, 2, 0.5), pp.create_storage(net, 2, 0.1, 1.0, sn_mva=1.0)
    net.line["endtemp_degree"] = [80, np.nan, -5, 80, "hot"]
    net.bus[["min_ikss_ka", "max_ikss_ka", "max_earth_fault_a"]] = 0.1, 50.0, 100.0
    before = copy.deepcopy(net)
    with pytest.raises(InputError) as error:
        reconfigure(net)
    oracle.assert_unchanged(before, net)
    for words in (
        "net.line, row 1: endtemp_degree is NaN",
        "net.line, rows 2, 4: endtemp_degree is negative, or not a finite number",
        *(
            f'net.ext_grid["{of}"] = '
            for of in ("s_sc_min_mva", "rx_min", "s_sc_max_mva", "rx_max")
        ),
        *(f'net.sgen["{of}"] = ' for of in ("sn_mva", "k")),
        'net.storage["k"] = ',
        'net.line["c0_nf_per_km"] = ',
    ):
        assert words in str(error.value)
    net.storage["k"] = 0.0
    assert reconfigure(with_data(net)).feasible


@pytest.mark.slow
def test_numbers_as_text_are_read_and_implausible_ones_are_refused():
    net = short_circuits.baran33(True)
    expected = f"minimum {min_ka(net).min():.3f} kA"
    net.ext_grid["s_sc_min_mva"] = "100"
    assert expected in str(reconfigure(net, max_operations=0))
    net.ext_grid["s_sc_max_mva"], net.switch.loc[18, "pickup_ka"] = 50.0, 600.0
    with pytest.raises(InputError, match=r"(?s)s_sc_min_mva is above s_sc_max_mva.*If it is in A"):
        reconfigure(net)


@pytest.mark.slow
def test_only_the_lines_of_a_coil_need_a_capacitance():
    net = short_circuits.random_net(1, loops=False)
    net.gen["in_service"], net.bus["max_earth_fault_a"] = (
        False,
        np.where(net.bus.vn_kv == 20, 1e3, np.nan),
    )
    net.line.loc[net.line.index[-1], "c0_nf_per_km"] = np.nan
    assert "Earth fault" in str(reconfigure(net))


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        (
            "switch",
            "pickup_ka",
            0.5,
            "rows 1, 2, 3, 4, 5, 7, 8, 9: it has a pickup_ka, but does not trip",
        ),
        ("switch", "pickup_ka", -1, "pickup_ka is negative"),
        ("bus", "min_ikss_ka", "much", "min_ikss_ka is negative or not a number"),
        ("bus", "max_ikss_ka", 0, "max_ikss_ka is 0 or less"),
        ("bus", "max_ikss_ka", 16_000, "If it is in A"),
        ("bus", "max_earth_fault_a", -3, "max_earth_fault_a is 0 or less"),
    ],
)
def test_a_limit_that_is_none_is_refused(table, column, value, words):
    net = with_data(faulted.two_feeders())
    net[table][column] = value
    with pytest.raises(InputError, match=words):
        reconfigure(net)


def test_a_power_station_unit_that_shares_its_busbar_is_refused():
    net = with_data(nets.ring())
    (unit,) = nets.substation(net, 0)
    for trafo in (unit, np.nan):
        pp.create_gen(net, 0, 0.1, vn_kv=20, power_station_trafo=trafo, **short_circuits.GENERATOR)
    with pytest.raises(InputError, match=r"net\.gen, row 0: calc_sc cannot correct"):
        reconfigure(net, min_ikss_ka=0.1)


def test_what_calc_sc_cannot_model_is_refused_only_with_a_limit():
    net = with_data(nets.ring())
    pp.create_dcline(net, 1, 3, 0.1, 0, 0, 1.015, 1.01)
    with pytest.raises(InputError, match=r"net\.dcline: calc_sc does not model it"):
        reconfigure(net, min_ikss_ka=0.1)


@pytest.mark.slow
def test_what_is_checked_leaves_the_list_and_the_rest_is_named():
    net = with_data(faulted.two_feeders())
    assert (
        reconfigure(net).not_checked[0].startswith("Protection, fault levels, earthing, and what")
    )
    net.switch.loc[0, "pickup_ka"], net.bus["max_ikss_ka"] = 0.1, 50.0
    left = reconfigure(net).not_checked
    assert left[0] == "Earthing and what the switches can make and break."
    assert "net.switch 6: it trips, at an unknown current. Set pickup_ka." in left


@pytest.mark.slow
def test_the_command_line_fills_data_and_limits():
    data = "ext_grid.s_sc_min_mva=100 ext_grid.rx_min=0.1 line.endtemp_degree=80"
    fills = [f"--fill={pair}" for pair in data.split()]
    done = CliRunner().invoke(main, ["solve", "baran33", "--min-ikss-ka=0.43", "--json", *fills])
    assert json.loads(done.stdout)["open_switches"] == [9, 14, 28, 33, 36]
    done = CliRunner().invoke(main, ["restore", "baran33", "--line=7", "--min-ikss-ka=0.43"])
    nowhere = CliRunner().invoke(main, ["solve", "baran33", "--fill=switch.pickup_ka=.5"])
    assert "no switch trips" in nowhere.stderr
    assert done.exit_code != 0 and "--fill line.endtemp_degree=VALUE" in done.stderr
