import copy

import pandapower as pp
import pandapower.networks as pn
import pytest

from pp_reconfig import InputError, ReconfigurationWarning, restore, switching_plan
from tests import enumeration, faulted, nets, oracle


def served_mw(net):
    return net.load.p_mw[net.load.bus.isin(oracle.supplied(net))].sum()


@pytest.mark.slow
@pytest.mark.parametrize("line", range(1, 38))
def test_every_line_fault_of_baran33_against_enumeration(baran33, line):
    isolated = copy.deepcopy(baran33)
    isolated.switch.loc[line, "closed"] = False
    best = enumeration.Feeder(isolated).best_restoration(line, oracle.supplied(isolated), 0.9)
    result = restore(baran33, faulted_lines=[line], min_vm_pu=0.9)
    assert not baran33.switch.closed[line]
    assert result.feasible
    assert served_mw(baran33) == pytest.approx(best.served_mw)
    assert result.unsupplied_load_mw == pytest.approx(3.715 - best.served_mw, abs=1e-9)
    assert len(result.operations) == best.operations + (line <= 32)
    assert result.losses_mw == pytest.approx(best.losses_mw, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("line", [0, 8, 38, 75, 162])
def test_a_faulted_cable_is_left_without_voltage(line):
    net = nets.oberrhein()
    before = oracle.supplied(net)
    result = restore(net, faulted_lines=[line])
    flows = oracle.solved(net).res_line
    assert flows.loc[line, ["vm_from_pu", "vm_to_pu"]].isna().all()
    assert flows.loading_percent.max() <= 100
    assert sorted(before - oracle.supplied(net)) == result.unsupplied_buses
    assert oracle.loops(net) == 0


def test_the_section_reaches_to_the_nearest_switches():
    net = nets.ring()
    result = restore(net, faulted_lines=[1])
    assert (result.isolating_switches, result.unsupplied_buses) == ([1, 2], [2])
    assert result.restored_load_mw == pytest.approx(1.2 + 0.9)
    assert restore(nets.ring(), faulted_lines=[1], locked=[2]).unsupplied_buses == [2, 3]


def test_a_transformer_is_isolated_by_its_own_switches():
    net = nets.ring()
    for trafo in nets.substation(net, 0, 2):
        pp.create_switches(net, [0, net.ext_grid.bus[0]], [trafo] * 2, "t")
    result = restore(net, faulted_trafos=[1])
    assert (result.operations.action.to_dict(), result.unsupplied_buses) == (
        {7: "open", 8: "open"},
        [],
    )


def test_a_source_that_no_switch_parts_from_the_fault():
    net = nets.ring()
    with pytest.warns(ReconfigurationWarning, match="switched off upstream"):
        result = restore(net, faulted_buses=[0])
    assert result.unsupplied_buses == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("favoured", "unsupplied"), [(1, 3), (2, 2)])
def test_priority_decides_who_is_served(favoured, unsupplied):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 2, 3], [0.0, 1.0, 1.1])
    for first, second in ((0, 1), (1, 2), (1, 3)):
        nets.line(net, first, second, c_nf=0, closed=True)
    nets.line(net, 0, 1, c_nf=0, closed=False, max_i_ka=0.04)
    net.load.loc[favoured, "priority"] = 5.0
    assert restore(net, faulted_lines=[0]).unsupplied_buses == [unsupplied]


def test_what_was_dead_stays_dead(baran33):
    baran33.switch.loc[17, "closed"] = False
    result = restore(baran33, faulted_lines=[32])
    assert 18 not in oracle.supplied(baran33)
    assert result.unsupplied_buses == [33]


@pytest.mark.slow
def test_a_net_without_switches():
    net = pn.case33bw()
    result = restore(net, faulted_buses=[5])
    assert (result.isolating_switches, result.unsupplied_buses) == ([4, 5, 24], [5])
    assert oracle.supplied(net) == set(range(33)) - {5}


def test_the_budget_includes_the_isolation(baran33):
    assert restore(
        baran33, faulted_lines=[17], max_operations=1, inplace=False
    ).unsupplied_buses == [18]
    with pytest.raises(InputError, match="takes 1 operation"):
        restore(baran33, faulted_lines=[17], max_operations=0)


def test_runpp_can_decide():
    options = {"power_flow": "pandapower", "pf_options": {"numba": False}}
    assert restore(nets.ring(), faulted_lines=[1], **options).unsupplied_buses == [2]


def test_its_plan_isolates_first_and_interrupts_nobody_else(baran33):
    plan = switching_plan(baran33, restore(baran33, faulted_lines=[5], min_vm_pu=0.9))
    assert (plan.switch[0], plan.action[0]) == (5, "open")
    assert not any(plan.interrupted_buses[1:])
    assert plan.min_vm_pu.min() >= 0.9


@pytest.mark.parametrize(
    ("faults", "message"), [({}, "Name the fault"), ({"faulted_lines": [99]}, "not in net.line")]
)
def test_bad_faults(baran33, faults, message):
    with pytest.raises(InputError, match=message):
        restore(baran33, **faults)


@pytest.mark.slow
def test_an_overload_from_before_the_fault_is_reported_and_not_mended():
    net = nets.oberrhein()
    expected = restore(net, faulted_lines=[10], inplace=False).operations
    net.line.loc[49, "max_i_ka"] = oracle.solved(net).res_line.i_ka[49] / 2
    with pytest.warns(ReconfigurationWarning, match="line 49 were violated before the fault"):
        result = restore(net, faulted_lines=[10])
    assert result.operations.equals(expected)
    assert result.violations.iloc[0].tolist() == ["line", 49, pytest.approx(200, abs=1), 100]


def test_a_violation_from_before_the_fault_does_not_get_worse(baran33):
    before = oracle.solved(baran33).res_bus.vm_pu
    with pytest.warns(ReconfigurationWarning, match="before the fault"):
        result = restore(baran33, faulted_lines=[22], min_vm_pu=0.93)
    assert not (baran33.res_bus.vm_pu < before.clip(upper=0.93) - 0.001).any()
    assert result.unsupplied_buses  # though a tie reaches them
    assert set(result.limited_by.element) == {"bus"}


def test_limited_by_is_what_more_supply_would_break():
    net = nets.ring()
    net.line.loc[4, "max_i_ka"] = 0.05
    result = restore(net, faulted_lines=[0])
    assert result.unsupplied_buses == [1, 2, 3]
    net.switch["closed"] = ~net.switch.index.isin([0, 1, 2])
    loading = oracle.solved(net).res_line.loading_percent[4]
    assert result.limited_by.columns.tolist() == result.violations.columns.tolist()
    assert result.limited_by.values.tolist() == [["line", 4, pytest.approx(loading), 100]]
    assert f"more supply would put line 4 at {loading:.1f}%" in str(result)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (
            {"faulted_lines": [17], "locked": [36]},
            "no tie reaches bus 18; the open switch 36 may not move (see switchable, locked)",
        ),
        ({"faulted_lines": [17], "max_operations": 1}, "the budget of operations is spent"),
        ({"faulted_buses": [18]}, "the faulted section holds bus 18"),
    ],
)
def test_the_summary_says_why_load_stays_dark(baran33, arguments, reason):
    result = restore(baran33, **arguments)
    assert f"Because:         {reason}\n" in str(result)
    assert result.limited_by.empty


def test_load_is_not_left_hanging_on_a_dead_bus_without_any():
    """One tie leads to an empty bus that is dead too. The other needs a second one to help."""
    net = faulted.busbar(7)
    for first, second in ((0, 1), (1, 2), (2, 3), (1, 4)):
        faulted.cable(net, first, second)
    for head, end in ((5, 2), (6, 3)):
        faulted.cable(net, 0, head, ka=0.04), faulted.cable(net, head, end, tie=True)
    faulted.cable(net, 4, 3, tie=True)
    pp.create_loads(net, [2, 3], 1.0)
    assert restore(net, faulted_buses=[1]).unsupplied_load_mw == faulted.dark_mw(net) == 0
