"""The search for an order, against every order of the operations, each replayed by runpp."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pytest

from pp_reconfig import Costs, InputError, reconfigure, schedule, switching_plan, write_report
from tests import faulted, nets, oracle, tapped
from tests.report.reading import Report

pytestmark = pytest.mark.slow


def replayed(net, plan):
    """The solved net before the plan, and after each step."""
    net = copy.deepcopy(net)
    yield oracle.solved(net)
    for step in plan.itertuples():
        net.switch.loc[step.switch, "closed"] = step.action == "close"
        yield oracle.solved(net)


def random_net(rng):
    net = faulted.busbar(count := int(rng.integers(5, 8)))
    for bus in range(1, count):
        near = 0 if bus < 3 else int(rng.integers(bus))
        nets.line(net, near, bus, rng.uniform(1, 9), closed=True, c_nf=10, max_i_ka=9)
    for _ in range(3):
        ends, closed = rng.choice(count, 2, replace=False).tolist(), rng.random() < 0.2
        nets.line(net, *ends, rng.uniform(1, 9), closed=closed, c_nf=10, max_i_ka=9)
    pp.create_loads(net, range(1, count), rng.uniform(0.3, 3, count - 1))
    return net


@pytest.mark.parametrize("seed", range(8))
def test_the_order_keeps_the_ratings_and_interrupts_only_if_every_order_does(seed):
    net = random_net(rng := np.random.default_rng(seed))
    result = reconfigure(net, inplace=False)
    end = frozenset(result.operations.index)

    @cache
    def solved(done):
        work = copy.deepcopy(net)
        work.switch["closed"] ^= work.switch.index.isin(done)
        return oracle.solved(work)

    needed = np.fmax(*(solved(done).res_line.i_ka for done in (frozenset(), end)))
    net.line["max_i_ka"] = np.maximum(0.02, needed * rng.uniform(1.01, 1.3, len(needed)))

    def holds(state):
        return not (state.res_line.i_ka > net.line.max_i_ka).any()

    @cache
    def leads_on(done):
        is_whole = holds(state := solved(done)) and state.res_bus.vm_pu.notna().all()
        return is_whole and (done == end or any(leads_on(done | {row}) for row in end - done))

    plan = switching_plan(net, result)
    states = list(replayed(net, plan))
    assert all(map(holds, states))
    assert sorted(plan.switch) == sorted(end)
    assert all(state.res_bus.vm_pu.notna().all() for state in states) == leads_on(frozenset())


def crossed():
    """Buses 3 and 4 each hang on a long cable from the far feeder. A feeder carries only one."""
    net = faulted.busbar(5)
    for head, far, near in ((1, 3, 4), (2, 4, 3)):
        nets.line(net, 0, head, 1.0, c_nf=10, max_i_ka=0.08)
        nets.line(net, head, far, 9.0, closed=True, c_nf=10)
        nets.line(net, head, near, 0.5, closed=False, c_nf=10)
    pp.create_loads(net, [3, 4], 2.5)
    return net


def test_two_loads_are_dropped_before_they_swap_their_feeders():
    plan = switching_plan(net := crossed(), reconfigure(net, inplace=False))
    assert max(state.res_line.loading_percent.max() for state in replayed(net, plan)) < 100
    assert all(
        "opens first" in step.warning for step in plan.itertuples() if step.interrupted_buses
    )


def test_a_step_names_the_overload_that_comes_of_interrupting_a_plant():
    net = tapped.two_substations()
    net.trafo.loc[1, "shift_degree"] = 30.0
    net.line["max_i_ka"] = 9.0
    pp.create_sgens(net, [3, 4, 5], 0.3)
    result = reconfigure(net, inplace=False)
    result.apply(after := copy.deepcopy(net))
    dropped = switching_plan(net, result).interrupted_buses[0]
    on, off = (
        oracle.solved(of).res_line.i_ka for of in (after, faulted.without_plants(after, dropped))
    )
    line = (off - np.fmax(on, oracle.solved(net).res_line.i_ka)).idxmax()
    net.line.loc[line, "max_i_ka"] = (on[line] + off[line]) / 2
    assert "with the interrupted plants off" in switching_plan(net, result).warning.iloc[-1]


def ring(disconnectors=(), kind="DS"):
    """Line n has the switches n and n + 5. The best state closes 4, and opens line 2."""
    net = nets.ring()
    net.line["c_nf_per_km"] = 10.0
    pp.create_switches(net, net.line.to_bus, net.line.index, "l")
    net.switch["type"] = np.where(net.switch.index.isin(disconnectors), kind, "LBS")
    return net


@pytest.mark.parametrize(
    ("disconnectors", "kind", "interrupts"),
    [([4], "ds", False), ([2, 7], "Disconnector", True), ([4, 9], "DS", None)],
)
def test_a_disconnector_switches_no_load(disconnectors, kind, interrupts, tmp_path):
    result = reconfigure(net := ring(disconnectors, kind), inplace=False)
    if interrupts is None:  # only the source's own bus could be made dead
        with pytest.raises(InputError, match=r"net\.switch 4, disconnector 4 would switch"):
            switching_plan(net, result)
        write_report(net, result, path := tmp_path / "report.html")
        assert "No safe order" in Report(path).text("section[@id='order']")
        return
    plan = switching_plan(net, result)
    states = list(replayed(net, plan))
    for at in plan.index[plan.switch.isin(disconnectors)]:
        assert not any(of.res_switch.i_ka[plan.switch[at]] > 5e-4 for of in states[at : at + 2])
    assert net.switch.index[~states[-1].switch.closed].tolist() == result.open_switches
    assert any(state.res_bus.vm_pu.isna().any() for state in states) == interrupts


def test_a_locked_switch_is_not_borrowed():
    net = ring([4])
    result = schedule(net, nets.shaped(net, [[1, 1, 1, 1]]), Costs(100), locked=[9])
    with pytest.raises(InputError, match="disconnector 4 would switch"):
        switching_plan(net, result)


@pytest.mark.parametrize(
    ("groups", "first"), [(["Dyn1", "Dyn11"], "open"), (["Dyn11", "YNd11"], "close")]
)
def test_unlike_vector_groups_are_not_paralleled_whatever_the_shift(groups, first):
    net = tapped.two_substations()
    net.trafo["vector_group"] = groups
    step = switching_plan(net, reconfigure(net)).iloc[0]
    assert (step.action, "vector_group" in step.warning) == (first, first == "open")


def test_the_step_and_the_report_name_a_line_that_goes_live_or_dead(tmp_path):
    net = ring()
    net.switch.loc[9, "closed"] = False
    result = reconfigure(net, inplace=False)
    plan, back = (switching_plan(net, result, back=back) for back in (False, True))
    assert plan.warning.tolist() == ["line 4 was dead, and goes live", "", ""]
    assert (plan.bus[0], plan.at_element[0], plan.at_index[0]) == (4, "line", 4)
    assert back.warning.tolist() == ["", "", "leaves line 4 dead, open at both ends"]
    write_report(net, result, path := tmp_path / "report.html")
    assert any("line 4 was dead" in warning for warning in Report(path).warnings)
    scheduled = schedule(net, nets.shaped(net, [[1, 1, 1, 1]]), Costs(100))
    assert "line 4, which was dead" in str(scheduled)


def test_a_transformer_that_goes_live_is_named():
    net = faulted.busbar(2)
    net.bus.loc[0, "vn_kv"] = 110.0
    pp.create_load(net, 1, 10.0)
    for kind, closed in (("25 MVA 110/20 kV", True), ("63 MVA 110/20 kV", False)):
        trafo = pp.create_transformer(net, 0, 1, kind)
        pp.create_switches(net, [0, 1], [trafo] * 2, "t", closed=closed)
    net.trafo.loc[0, "max_loading_percent"] = 10.0
    result = reconfigure(net, switchable=net.switch.index, inplace=False)
    assert "trafo 1, which was dead" in str(result)
    assert "trafo 1 was dead, and goes live" in switching_plan(net, result).warning[0]
