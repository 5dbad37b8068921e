"""The three-phase sweep: against runpp_3ph for each element type, and against the balanced one."""

import numpy as np
import pandapower as pp
import pytest

from pp_reconfig import Problem
from pp_reconfig.flows.readings import reading_of
from pp_reconfig.flows.verify import verified_copy
from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.model import CLOSED
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import SweepEvaluator, score_reading
from pp_reconfig.search.local.descent import exchanged
from pp_reconfig.search.local.estimator import ExchangeEstimator
from pp_reconfig.solver.request import Request, checked
from pp_reconfig.solver.task import read_task
from pp_reconfig.sweep.solve import solve_state
from tests import THOROUGH, nets, phased

pytestmark = pytest.mark.slow


def mapped_of(net, **options):
    request = Request(unbalanced=True, pf_options=options)
    return read_task(checked(net, request), request).mapped


def group(name):
    def change(net):
        net.trafo[["vector_group", "shift_degree"]] = name, 0 if name == "YNyn" else 150

    return change


def zigzag(net):
    """A hundred times the power, since only on a base of 1 MVA is it solved rightly."""
    group("Yzn")(net)
    net.line["parallel"] = net.trafo["parallel"] = 100
    net.load["scaling"] = net.asymmetric_load["scaling"] = net.asymmetric_sgen["scaling"] = 100.0


def tap(side):
    def change(net):
        net.trafo[["tap_changer_type", "tap_side"]] = "Ratio", side
        net.trafo[["tap_neutral", "tap_pos", "tap_step_percent"]] = 0, 2, 2.5

    return change


def second_source(net):
    bus = pp.create_bus(net, 20.0)
    pp.create_ext_grid(net, bus, 1.01, s_sc_max_mva=20, x0x_max=3.0)
    phased.station(net, bus, 5)


def second_feeder(net):
    """The source's impedance couples them."""
    net.ext_grid["s_sc_max_mva"] = 10.0
    nets.line(net, 0, bus := pp.create_bus(net, 20.0))
    phased.on_phase(net, bus, "c", 200)


def stiff_earthing(net):
    group("YNyn")(net)
    net.ext_grid["x0x_max"], net.trafo["mag0_percent"] = 500.0, 10.0
    phased.on_phase(net, 1, "b", 30)


def closed_ring(net):
    pp.toolbox.drop_elements(net, "switch", net.switch.index[1:])
    nets.line(net, 3, 5, 0.3)


def coupler(net):
    pp.create_switch(net, 5, bus := pp.create_bus(net, 0.4), "b")
    phased.on_phase(net, bus, "c", 4)


ELEMENTS = {
    "Dyn": group("Dyn"),
    "YNyn": group("YNyn"),
    "Yzn": zigzag,
    "tap on the high side": tap("hv"),
    "tap on the low side": tap("lv"),
    "two units in a row": lambda net: net.trafo.__setitem__("parallel", 2),
    "transformers in parallel": lambda net: phased.station(net, 1, 2),
    "second source": second_source,
    "second feeder": second_feeder,
    "stiff earthing": stiff_earthing,
    "closed ring": closed_ring,
    "ideal switch": coupler,
    "delta": lambda net: phased.on_phase(net, 5, "B", 12, 3),
    "delta generator": lambda net: phased.on_phase(net, 5, "C", 9, 0, pp.create_asymmetric_sgen),
    "balanced delta": lambda net: pp.create_load(net, 6, 0.02, 0.01, type="delta"),
    "scaling": lambda net: net.asymmetric_load.__setitem__("scaling", 1.7),
    "out of service": lambda net: phased.on_phase(net, 5, "a", 50, in_service=False),
    "shunt": lambda net: pp.create_shunt(net, 5, -0.02, 0.001),
    "long open end": lambda net: pp.create_switch(net, 1, nets.line(net, 0, 1, 30), "l", False),
    "source angle": lambda net: net.ext_grid.__setitem__("va_degree", 40.0),
}


@pytest.mark.parametrize("name", ELEMENTS)
def test_each_element_agrees_with_runpp_3ph(name):
    ELEMENTS[name](net := phased.street())
    expected = phased.solved(phased.with_data(net))
    problem = Problem(net, switchable=[], power_flow="sweep", **phased.THREE)
    found = problem.evaluate(problem.as_found)
    buses, lines = expected.res_bus_3ph, expected.res_line_3ph
    close = {"abs": 1e-6, "nan_ok": True}
    assert found.phase_vm_pu.values == pytest.approx(phased.by_phase(buses, "vm_{}_pu"), **close)
    assert found.unbalance_percent.values == pytest.approx(buses.unbalance_percent, abs=1e-4)
    assert 1e3 * found.losses_mw == pytest.approx(phased.seen(net).losses_kw, rel=1e-6)
    assert found.i_n_ka.values == pytest.approx(lines.i_n_ka, **close)
    assert found.i_ka.values == pytest.approx(
        phased.by_phase(lines, "i_{}_ka").max(axis=1), **close
    )
    loadings = expected.res_trafo_3ph.loading_percent
    assert found.trafo_loading_percent.values == pytest.approx(loadings, abs=1e-4)


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
@pytest.mark.parametrize("name", phased.ODDITIES)
def test_on_balanced_loads_it_is_the_balanced_sweep(name):
    net = phased.street()
    net.asymmetric_load["in_service"] = net.asymmetric_sgen["in_service"] = False
    phased.ODDITIES[name](net, 5)
    problems = [Problem(phased.with_data(net), unbalanced=flag) for flag in (False, True)]
    balanced, on_three = (problem.evaluate([3]) for problem in problems)
    assert on_three.losses_mw == pytest.approx(balanced.losses_mw, rel=1e-7)
    for phase in "abc":
        vm_pu = on_three.phase_vm_pu[phase].values
        assert vm_pu == pytest.approx(balanced.vm_pu.values, abs=1e-8, nan_ok=True)
    assert on_three.unbalance_percent.max() < 1e-9


OPTIONS = [
    {},
    {"trafo_loading": "power"},
    {"neglect_open_switch_branches": True},
    {"calculate_voltage_angles": False},
    {"switch_rx_ratio": 0.5},
]


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
@pytest.mark.parametrize("seed", range(200 if THOROUGH else 5))
def test_random_nets_in_radial_and_meshed_states(seed):
    net, rng = phased.random_net(seed), np.random.default_rng(seed)
    net.ext_grid["max_p_mw"] = 5.0
    mapped = mapped_of(net, **OPTIONS[seed % len(OPTIONS)])
    grid = mapped.grid
    meshed = np.where(grid.closable, CLOSED, grid.found).astype(np.int8)
    for state in (grid.found, SwitchGraph(grid).random_state(rng), meshed):
        swept, solved = (
            solve_state(grid, state),
            verified_copy(mapped.switched(state), mapped.options),
        )
        assert (swept is None) == (solved is None)
        if swept:
            expected = reading_of(mapped, state, solved)
            known = np.isfinite(expected.values)
            assert swept[0].values[known] == pytest.approx(expected.values[known], abs=1e-6)
            assert swept[0].losses_mw == pytest.approx(expected.losses_mw, rel=1e-6)


def test_kernels_and_python_count_each_element_in_its_worst_phase():
    net = phased.street()
    net.bus["min_vm_pu"], net.line["max_i_ka"], net.switch["in_ka"] = 1.01, 0.02, 0.03
    grid, expected = mapped_of(net).grid, phased.solved(net)
    vm_pu = phased.by_phase(expected.res_bus_3ph, "vm_{}_pu").min(axis=1)
    i_ka = phased.by_phase(expected.res_line_3ph, "i_{}_ka").max(axis=1)
    excesses = (1.01 - vm_pu, i_ka / 0.02 - 1, i_ka[1:6] / 0.03 - 1)
    violation = np.concatenate(excesses).clip(0).sum()
    sweep = SweepEvaluator(grid, DEFAULT)
    for score in (sweep.score(grid.found), score_reading(grid, DEFAULT, sweep.read(grid.found))):
        assert score.violation == pytest.approx(violation, rel=1e-6)


def test_exchanges_are_priced_on_all_three_sequences():
    """At light load the currents hardly change, so the estimate is nearly exact."""
    net = phased.unbalanced33()
    net.load["scaling"] = net.asymmetric_load["scaling"] = 0.01
    grid = mapped_of(net).grid
    estimator = ExchangeEstimator(sweep := SweepEvaluator(grid, DEFAULT), np.random.default_rng(0))
    before = estimator.load(grid.found).losses_mw
    for tie in grid.ties(grid.found):
        estimator.shortlist(tie, 0, 0.0)
        for step in estimator.tree.steps[: len(estimator.ring(tie)) - 1]:
            after = sweep.score(exchanged(grid.found, tie, step["edge"], 1)).losses_mw
            assert step["price"] == pytest.approx(after - before, abs=0.003 * before, rel=0.02)
