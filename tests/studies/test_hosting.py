import copy
import pickle
from functools import partial

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pp_reconfig import (
    ConvergenceError,
    InputError,
    ReconfigurationWarning,
    hosting_capacity,
    switching_plan,
)
from pp_reconfig.studies.hosting import search
from tests import growth, nets, oracle
from tests.growth import BAND, Judge, connected

KINDS = st.sampled_from(["generation", "load"])


def assert_tight(net, table, profiles=None, **limits):
    judge = Judge(net, profiles, **limits)
    for bus, row in table.iterrows():
        grown = partial(connected, net, bus, kind=table.attrs["kind"])
        judge.assert_tight(grown, row.as_found_mw)
        if row.switching != "none":
            judge.assert_tight(partial(grown, opened=row.open_switches), row.capacity_mw)
    return judge


@pytest.mark.slow
def test_the_optima_by_enumeration(baran33):
    net = growth.sunny(baran33, buses=())
    before, table = copy.deepcopy(net), hosting_capacity(net, max_operations=2, **BAND)
    oracle.assert_unchanged(before, net)
    figures = table.loc[[18, 33], ["as_found_mw", "capacity_mw"]].to_numpy().ravel()
    assert figures == pytest.approx([1.15092, 2.09247, 1.89132, 2.49833], rel=1e-4)
    assert_tight(net, table.loc[[18, 25]], **BAND)
    assert (table.capacity_mw[1], table.limited_by[1]) == (np.inf, "no limit")
    stored = pickle.loads(pickle.dumps(table.loc[[18, 33]]))
    assert "most at bus 18, 1.1509 MW -> 2.0924 MW" in str(stored)
    assert "flicker" in stored._repr_html_()


@pytest.mark.slow
@given(nets.limited_nets(), KINDS, st.integers(2, 5))
def test_switch_ratings_and_sources_bind_too(net, kind, bus):
    assert_tight(net, hosting_capacity(net, bus, kind=kind, max_operations=2, **BAND), **BAND)


@pytest.mark.slow
@given(nets.random_nets(), KINDS)
@pytest.mark.filterwarnings("ignore:.*voltage collapses")
def test_random_nets_as_found(drawn, kind):
    assert_tight(drawn[0], hosting_capacity(drawn[0], [3], kind=kind, **BAND), **BAND)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["generation", "load"])
def test_no_state_of_a_ring_takes_more(kind):
    net = growth.weak_ring()
    table = hosting_capacity(net, [3], kind=kind, max_operations=None, **BAND)
    judge, more = assert_tight(net, table, **BAND), 1.001 * table.capacity_mw[3]
    assert not any(judge.keeps(connected(s, 3, more, kind)) for s in oracle.radial_states(net))


@pytest.mark.slow
def test_the_search_finds_what_trying_every_state_does(baran33, monkeypatch):
    ask = partial(hosting_capacity, growth.sunny(baran33), [10, 30], max_operations=4, **BAND)
    every = ask(max_vm_pu=1.07)
    monkeypatch.setattr(search, "MOST_LISTED", 1)
    searched = ask(max_vm_pu=1.07)
    assert searched.capacity_mw.tolist() == pytest.approx(every.capacity_mw.tolist(), rel=1e-3)
    assert all(len(set(row) - set(range(33, 38))) <= 2 for row in searched.open_switches)


@pytest.mark.slow
def test_a_case_that_is_no_extreme_of_demand_can_bind():
    net = growth.weak_ring()
    factors = np.array([[1.5] * 4, [0.6] * 4, [3, 0.1, 0.1, 0.1], [1] * 4])
    profiles = nets.shaped(net, factors, ["peak", "low", "holiday", "usual"])
    table = hosting_capacity(net, [4], profiles=profiles, max_operations=2, **BAND)
    assert_tight(net, table, profiles, **BAND)
    assert table.as_found_limited_by[4].endswith("in case holiday")


def test_a_broken_limit_may_not_get_worse(baran33):
    limits = {"min_vm_pu": 0.95, "max_vm_pu": 1.05}
    table = hosting_capacity(baran33, [18], kind="load", max_operations=2, **limits)
    assert table.as_found_mw[18] == 0 < table.capacity_mw[18]
    assert "already violated" in table.as_found_limited_by[18]
    assert_tight(baran33, table, **limits)
    assert_tight(baran33, hosting_capacity(baran33, [18], **limits), **limits)


def test_it_gets_worse_however_little_through_the_transformer():
    net = growth.weak_ring()
    nets.substation(net, 0)
    table = hosting_capacity(net, [0], min_vm_pu=0.9, max_vm_pu=1.0)
    assert table.as_found_mw[0] == 0


@pytest.mark.slow
def test_a_collapse_is_said(baran33):
    with pytest.warns(ReconfigurationWarning, match="6: the voltage collapses"):
        table = hosting_capacity(baran33, [6], kind="load", min_vm_pu=0, max_vm_pu=1.05)
    assert table.limited_by[6] == "voltage collapse"
    assert_tight(baran33, table, max_iteration=10)


@pytest.mark.slow
def test_runpp_decides_where_the_sweep_has_another_model():
    """A new load changes the voltage dependence of its bus; the sweep has no DC line."""
    net = growth.weak_ring()
    net.load["const_z_p_percent"] = 100.0
    assert_tight(net, hosting_capacity(net, [3, 4], kind="load", **BAND), **BAND)
    net = growth.weak_ring()
    pp.create_dcline(net, 0, 1, 0.5, 1.0, 0.0, 1.02, 1.015)
    assert_tight(net, hosting_capacity(net, [4], max_operations=2, **BAND), **BAND)


def test_a_meshed_net_is_asked_as_found_or_made_radial():
    net = growth.weak_ring()
    net.switch["closed"] = True
    table = hosting_capacity(net, [2], max_operations=1, **BAND)
    assert len(table.open_switches[2]) == 1
    assert_tight(net, table, **BAND)
    assert hosting_capacity(net, [2], **BAND).capacity_mw[2] == table.as_found_mw[2]


@pytest.mark.slow
def test_locks_and_lines_as_the_decision():
    net = pn.case33bw()
    net.ext_grid["max_p_mw"] = np.nan
    free, held = (
        hosting_capacity(net, 17, max_operations=2, locked=locked, **BAND).loc[17]
        for locked in (None, [35])
    )
    assert (35 in free.open_lines, 35 in held.open_lines) == (False, True)
    assert free.capacity_mw > held.capacity_mw >= held.as_found_mw


@pytest.mark.slow
def test_bad_input_is_refused_by_name():
    net = nets.ring()
    with pytest.raises(InputError, match=r"(?s)buses names 77, not in net\.bus.*'generation'"):
        hosting_capacity(net, [1, 77], kind="generator")
    with pytest.raises(InputError, match="not a mask"):
        hosting_capacity(net, pd.Series([True] * 5))
    net.switch.loc[3, "closed"] = False
    with pytest.raises(InputError, match=r"net\.bus, row 4: out of service or not supplied"):
        hosting_capacity(net, [3, 4], **BAND)
    with pytest.warns(ReconfigurationWarning, match="not supplied"):
        assert hosting_capacity(net, **BAND).index.tolist() == [0, 1, 2, 3]
    net.load["p_mw"] *= 1000
    with pytest.raises(ConvergenceError, match="kW typed as MW"):
        hosting_capacity(net, [3], **BAND)


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "power_flow"), [(2, "auto"), (None, "auto"), (0, "pandapower")])
def test_the_voltage_rise_is_against_the_same_state_without_the_new_power(budget, power_flow):
    net = growth.weak_ring()
    profiles = nets.shaped(net, [[0.3], [1.0]])
    asked = {"max_operations": budget, "profiles": profiles, "power_flow": power_flow}
    row = hosting_capacity(net, [3], max_rise_pu=0.01, **asked).loc[3]

    def rise(mw, opened):
        cases = growth.in_cases(connected(net, 3, 0.0, opened=opened), profiles)
        pairs = ((oracle.solved(case), oracle.solved(connected(case, 3, mw))) for case in cases)
        return max((more.res_bus.vm_pu - idle.res_bus.vm_pu).max() for idle, more in pairs)

    for mw, opened in ((row.as_found_mw, None), (row.capacity_mw, row.open_switches)):
        assert rise(mw, opened) <= 0.01 < rise(1.002 * mw, opened)
    assert (row.capacity_mw > row.as_found_mw) == (budget != 0)
    assert row.limited_by.startswith("voltage rise of bus")


def test_a_voltage_rise_that_is_none_is_refused():
    with pytest.raises(InputError, match=r"max_rise_pu=2 is not a limit"):
        hosting_capacity(nets.ring(), max_rise_pu=2)
    with pytest.raises(InputError, match="max_rise_pu is for generation"):
        hosting_capacity(nets.ring(), kind="load", max_rise_pu=0.02)


@pytest.mark.parametrize("kind", ["generation", "load"])
def test_below_a_power_factor_of_one_reactive_power_is_drawn(baran33, kind):
    baran33.load["scaling"] = 0.3
    mw = hosting_capacity(baran33, [18], kind=kind, cos_phi=0.95, **BAND).as_found_mw[18]
    for factor, holds in ((1, True), (1.002, False)):
        net, table = connected(baran33, 18, factor * mw, kind), "load" if kind == "load" else "sgen"
        drawn_mvar = factor * mw * np.tan(np.arccos(0.95))
        net[table].loc[net[table].index[-1], "q_mvar"] = (
            drawn_mvar if kind == "load" else -drawn_mvar
        )
        assert (growth.excesses(net, **BAND).max() <= 0) == holds
    with pytest.raises(InputError, match="cos_phi=0 is no power factor"):
        hosting_capacity(baran33, cos_phi=0)


def test_a_row_has_its_switching_plan(baran33):
    table = hosting_capacity(baran33, [18, 33], max_operations=2, **BAND)
    for row in (table.loc[18], table.loc[[18]]):
        plan = switching_plan(baran33, row)
        assert "close {}; open {}".format(*plan.switch) == table.switching[18]
    with pytest.raises(InputError, match="Pass one row"):
        switching_plan(baran33, table)
    baran33.switch.loc[21, "closed"] = False
    with pytest.raises(InputError, match="switched since the study"):
        switching_plan(baran33, table.loc[18])
