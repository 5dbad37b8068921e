"""A user's own rules, in every study; and what an `Evaluation` tells them."""

import copy
import pickle
from math import nan

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.topology import create_nxgraph

from pp_reconfig import (
    Costs,
    Headroom,
    InputError,
    Problem,
    ReconfigurationWarning,
    UnsupportedError,
    compare,
    contingencies,
    hosting_capacity,
    reconfigure,
    reliability,
    restore,
    schedule,
    tradeoff,
    write_report,
)
from tests import faulted, nets, oracle, outages
from tests.report.reading import Report


def loads_a_feeder(net, most):
    return {"loads a feeder": lambda e: net.load.bus.map(e.feeder).value_counts() - most}


def above(vm_pu):
    return {"low": lambda e: vm_pu - e.vm_pu.dropna()}


def feeders_by_pandapower(net):
    graph, heads = create_nxgraph(net), {}
    for source in net.ext_grid.bus:
        heads[source] = pd.NA
        for parent, bus in nx.bfs_edges(graph, source):
            ((table, label),) = graph[parent][bus]
            head = pd.NA if table.startswith("trafo") else heads[parent]
            heads[bus] = label if head is pd.NA and table == "line" else head
    return pd.Series(heads, dtype="Int64").reindex(net.bus.index)


@pytest.mark.slow
def test_the_members_of_an_evaluation_are_those_of_pandapower_and_reliability():
    net = outages.with_fault_data(pn.mv_oberrhein(include_substations=True))
    net.line.loc[net.line.index[::3], "max_i_ka"] = nan
    problem = Problem(net)
    state = problem.neighbours(problem.as_found)[200]
    evaluation = problem.evaluate(state)
    net.switch.loc[problem.switches, "closed"] = ~np.isin(problem.switches, state)
    assert evaluation.feeder.equals(feeders_by_pandapower(net))
    assert evaluation.i_ka.tolist() == pytest.approx(oracle.solved(net).res_line.i_ka, abs=1e-7)
    indices = reliability(net, within_limits=False)
    for name in ("saifi", "saidi_h", "ens_mwh"):
        assert getattr(evaluation, name) == pytest.approx(getattr(indices, name))


@pytest.mark.slow
def test_a_saidi_cap_has_the_enumerated_optimum_and_stands_under_its_name(baran33, tmp_path):
    net = outages.protected(baran33)
    result = reconfigure(net, constraints={"SAIDI": lambda e: e.saidi_h - 0.9})
    assert result.open_switches == [11, 28, 32, 33, 34]
    assert reliability(net, within_limits=False).saidi_h <= 0.9
    assert "Constraints:     SAIDI: met, and violated as found" in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    write_report(net, result, tmp_path / "report.html")
    assert "SAIDI: met" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "arguments",
    [{}, {"method": "exhaustive"}, {"method": "branch_exchange"}, {"power_flow": "pandapower"}],
    ids=str,
)
def test_a_constraint_ranks_before_the_objective(arguments):
    net = nets.ring()
    net.load.loc[3, "p_mw"] = 9.0
    assert feeders_by_pandapower(switched(net, reconfigure)).value_counts().max() > 2
    reconfigure(net, constraints=loads_a_feeder(net, 2), **arguments)
    assert feeders_by_pandapower(net).value_counts().tolist() == [2, 2]


def switched(net, study):
    study(net := copy.deepcopy(net))
    return net


def test_one_that_cannot_be_kept_is_listed_by_element(tmp_path):
    net = nets.ring()
    with pytest.warns(ReconfigurationWarning, match=r"those of loads a feeder \[[04]\], loads"):
        result = reconfigure(net, constraints=loads_a_feeder(net, 1) | {"fine": lambda _: 0})
    rows = result.violations
    assert (set(rows.element), sorted(rows["index"])) == ({"loads a feeder"}, [0, 4])
    assert (rows.value.tolist(), result.feasible) == ([1, 1], False)
    assert "loads a feeder: violated; fine: met" in str(result)
    write_report(net, result, path := tmp_path / "report.html")
    assert "loads a feeder [4]" in Report(path).texts("td")


@pytest.mark.slow
def test_in_every_study_it_does_what_the_same_limit_does(baran33):
    profiles = nets.shaped(baran33, [[0.5], [1.0]])
    studies = {
        0.94: [
            lambda **of: reconfigure(baran33, inplace=False, **of).open_switches,
            lambda **of: reconfigure(baran33, profiles=profiles, inplace=False, **of).open_switches,
            lambda **of: tradeoff(baran33, **of).feasible.tolist(),
            lambda **of: compare(baran33, ["ihs"], runs=1, **of).runs.losses_mw[0],
            lambda **of: Problem(baran33, **of).evaluate([7, 9, 14, 32, 37]).violation,
        ],
        0.92: [lambda **of: schedule(baran33, profiles, Costs(100, 50), **of).cost],
        0.9: [
            lambda **of: restore(baran33, faulted_lines=[29], inplace=False, **of).restored_load_mw,
            lambda **of: contingencies(baran33, lines=[17, 29], **of).secure.tolist(),
        ],
    }
    for vm_pu, calls in studies.items():
        for call in calls:
            constrained = call(constraints=above(vm_pu), min_vm_pu=0)
            assert constrained == pytest.approx(call(min_vm_pu=vm_pu))
            assert constrained != pytest.approx(call(min_vm_pu=0), rel=1e-9)


def test_it_ends_a_capacity_and_a_headroom():
    net, band = nets.ring(), {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
    most = {"feeder current": lambda e: e.i_ka[0] - 0.15}
    row = hosting_capacity(net, [1], constraints=most, **band).iloc[0]
    assert row.limited_by == "feeder current"
    pp.create_sgen(grown := copy.deepcopy(net), 1, row.capacity_mw)
    assert oracle.solved(grown).res_line.i_ka[0] == pytest.approx(0.15, rel=1e-3)
    result = reconfigure(
        net, objective=Headroom(loads=True), max_operations=0, constraints=most, **band
    )
    net.load["scaling"] = result.objective_value
    assert oracle.solved(net).res_line.i_ka[0] == pytest.approx(0.15, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*before (any|the) fault")
def test_an_element_that_breaks_it_as_found_excuses_no_other(baran33):
    row = contingencies(baran33, lines=[22], constraints=above(0.94)).iloc[0]
    flows = oracle.solved(baran33)
    row.result.apply(after := copy.deepcopy(baran33))
    assert not (
        oracle.solved(after).res_bus.vm_pu < flows.res_bus.vm_pu.clip(upper=0.94) - 1e-7
    ).any()
    assert not row.secure
    rule = {"current": lambda e: e.i_ka - 0.13}
    row = hosting_capacity(baran33, [18], max_vm_pu=1.5, constraints=rule).iloc[0]
    pp.create_sgen(baran33, 18, row.capacity_mw)
    i_ka = oracle.solved(baran33).res_line.i_ka[flows.res_line.i_ka <= 0.13]
    assert (i_ka.max(), row.limited_by) == (
        pytest.approx(0.13, rel=1e-3),
        f"current [{i_ka.idxmax()}]",
    )


def test_a_count_that_is_just_kept_still_allows_switching_for_capacity():
    net, ask = nets.ring(), {"buses": [3], "max_vm_pu": 1.03, "max_operations": None}
    free = hosting_capacity(net, **ask)
    assert free.capacity_mw[3] > free.as_found_mw[3]
    net.switch["closed"] = ~net.switch.index.isin(free.open_switches[3])
    most = feeders_by_pandapower(net).value_counts().max()
    held = hosting_capacity(nets.ring(), constraints=loads_a_feeder(net, most), **ask)
    assert held.capacity_mw[3] == pytest.approx(free.capacity_mw[3])


def test_a_restoration_sheds_for_it_and_says_so():
    net = outages.with_fault_data(faulted.two_feeders())
    seen = {}

    def note(e):
        seen[e.state] = e.saidi_h
        return 0

    rules = loads_a_feeder(net, 3) | {"note": note}
    result = restore(net, faulted_lines=[0], constraints=rules)
    assert result.unsupplied_buses == [1]
    assert "more supply would put loads a feeder [3] over its limit by 1" in str(result)
    with pytest.warns(ReconfigurationWarning):
        expected = reliability(net).saidi_h
    assert seen[tuple(sorted(set(result.open_switches) - {0, 1}))] == pytest.approx(expected)


def test_with_profiles_it_is_asked_for_each_case():
    net = nets.ring()
    profiles, rule = nets.shaped(net, [[0.5], [1.0]]), {"losses": lambda e: e.losses_mw - 1e-9}
    with pytest.warns(ReconfigurationWarning):
        result = reconfigure(net, profiles=profiles, constraints=rule)
    assert result.violations.value.sum() == pytest.approx(result.energy_losses_mwh, abs=1e-8)
    assert result.violations.value[0] == pytest.approx(oracle.losses(net), abs=1e-8)


@pytest.mark.slow
def test_it_goes_to_the_workers():
    net = faulted.two_feeders()
    table = contingencies(net, lines=[0, 3], constraints=loads_a_feeder(net, 3), n_jobs=2)
    assert table.shed_mw.tolist() == [1, 1]


def test_an_exception_reaches_the_user_unchanged():
    error, net = KeyError("mine"), nets.ring()

    def broken(_):
        raise error

    with pytest.raises(KeyError) as raised:
        reconfigure(net, constraints={"broken": broken})
    assert raised.value is error
    assert net.switch.equals(nets.ring().switch)


@pytest.mark.parametrize(
    "returned", [nan, None, True, "1", pd.Series([0, nan]), pd.Series([False]), [[1], []]], ids=repr
)
def test_what_is_no_number_is_refused(returned):
    with pytest.raises(
        InputError, match=r"constraints\['rule'\] returned .* must return the excess"
    ):
        reconfigure(nets.ring(), constraints={"rule": lambda _: returned})


@pytest.mark.parametrize("given", [lambda e: 0, [abs], {"rule": 0.9}, {3: abs}])
def test_other_arguments_are_refused(given):
    with pytest.raises(InputError, match=r"constraints.* as in \{"):
        reconfigure(nets.ring(), constraints=given)


def test_what_cannot_honour_it_says_so():
    with pytest.raises(UnsupportedError, match=r"'exact' does not cover constraints\['low'\]"):
        reconfigure(nets.ring(), "exact", constraints=above(0.9))
    with pytest.raises(InputError, match="no faults_per_km_year"):
        reconfigure(nets.ring(), constraints={"SAIDI": lambda e: e.saidi_h - 1})
    with pytest.raises(InputError, match="within_limits=False, no limit"):
        reliability(
            outages.with_fault_data(nets.ring()), within_limits=False, constraints=above(0.9)
        )
