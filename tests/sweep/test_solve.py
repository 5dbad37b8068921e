"""The sweep against runpp: one small case an element type, then random states of real nets."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from pp_reconfig.grid.graph import SwitchGraph
from pp_reconfig.grid.score import REJECTED
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.solver.request import Request, checked
from pp_reconfig.solver.task import read_task
from tests import THOROUGH, nets, oracle


def assert_agreement(net, states, **options):
    """Compare so many random radial states. Those that the sweep rejects are not counted."""
    request = Request(pf_options=options, power_flow="sweep", unbalanced=False)
    mapped = read_task(checked(net, request), request).mapped
    graph, rng = SwitchGraph(mapped.grid), np.random.default_rng(0)
    sweep, buses = SweepEvaluator(mapped.grid, DEFAULT), mapped.grid.nodes["is_bus"]
    for _ in range(100 * states):
        state = graph.random_state(rng)
        for tie in mapped.grid.ties(state):
            state[tie] = rng.choice(mapped.grid.end_choices[tie])
        if sweep.score(state) == REJECTED:
            continue
        reading, expected = sweep.read(state), mapped.switched(state)
        expected = oracle.solved(expected, numba=False, **options)
        vm = expected.res_bus.vm_pu.to_numpy()[mapped.bus_of[buses]]
        assert reading.vm[buses, 0] == pytest.approx(vm, abs=1e-6)
        assert reading.losses_mw[0] == pytest.approx(oracle.result_losses(expected), rel=1e-6)
        for table in ("line", "trafo", "trafo3w"):
            edges = mapped.origins["table"] == table
            ours = pd.Series(reading.loading[edges, 0]).groupby(mapped.origins["row"][edges]).max()
            theirs = expected[f"res_{table}"].loading_percent.iloc[ours.index].astype(float)
            assert 100 * ours.to_numpy() == pytest.approx(theirs.fillna(0).to_numpy(), abs=1e-3)
        if not (states := states - 1):
            return
    pytest.fail("the sweep converges in too few states")


def tap_table(net):
    nets.substation(net, 0, tap_pos=1)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {
            "id_characteristic": 0,
            "step": [0, 1],
            "voltage_ratio": [1.0, 0.97],
            "angle_deg": 0.0,
            "vk_percent": [12.0, 17.0],
            "vkr_percent": [0.3, 0.6],
        }
    )
    net.trafo[["tap_dependency_table", "id_characteristic_table"]] = True, 0


def idle_tap(net):
    nets.substation(net, 0, tap_pos=5)
    net.trafo["tap_changer_type"] = None


def three_windings(net):
    high, low = pp.create_buses(net, 2, [110.0, 10.0])
    net.ext_grid["bus"] = high
    pp.create_transformer3w(net, high, 0, low, nets.TRAFO3W, tap_pos=2)
    pp.create_load(net, low, 6.0, 2.0)


def unequal_transformers(net):
    nets.substation(net, 0, 2)
    net.trafo.loc[1, ["tap_pos", "shift_degree"]] = 2, 152.0


def step_up(net):
    """A transformer that is fed from its low side."""
    high = pp.create_bus(net, 110.0)
    pp.create_transformer(net, high, 2, nets.TRAFO, tap_pos=-3)
    pp.create_load(net, high, 1.0, 0.2)


def behind(create):
    def build(net):
        bus = pp.create_bus(net, 20.0)
        pp.create_load(net, bus, 0.7, 0.3)
        create(net, bus)

    return build


def zip_load(net):
    shares = {"const_z_p_percent": 50, "const_i_p_percent": 20, "const_i_q_percent": 60}
    pp.create_load(net, 2, 2.0, 1.0, scaling=0.8, **shares)


CASES = {
    "line charging": lambda net: None,
    "line conductance": lambda net: nets.line(net, 1, 3, closed=False, g_us_per_km=20),
    "parallel=2": lambda net: nets.line(net, 1, 3, closed=False, parallel=2, df=0.8),
    "line switched at both ends": lambda net: pp.create_switch(net, 3, 2, "l"),
    "line switch with z_ohm": lambda net: pp.create_switch(net, 3, 2, "l", z_ohm=5),
    "loop that must stay": lambda net: [nets.line(net, 1, 3, km) for km in (1, 3)],
    "scaled load": lambda net: pp.create_load(net, 2, 2.0, 1.0, scaling=0.5),
    "load out of service": lambda net: pp.create_load(net, 2, 9.0, in_service=False),
    "voltage-dependent load": zip_load,
    "sgen at such a load": lambda net: (zip_load(net), pp.create_sgen(net, 2, 1.5)),
    "reverse flow": lambda net: pp.create_sgen(net, 3, 9.0, -1.0),
    "storage": lambda net: pp.create_storage(net, 2, -1.0, 4.0, 0.2),
    "motor": lambda net: pp.create_motor(net, 2, 0.8, 0.85, efficiency_percent=92),
    "shunt": lambda net: pp.create_shunt(net, 3, -0.6, 0.01, vn_kv=21, step=2, max_step=3),
    "ward": lambda net: pp.create_ward(net, 3, 0.4, 0.1, 0.3, -0.2),
    "xward": lambda net: pp.create_xward(net, 3, 0.4, 0.1, 0.3, 0.2, 1.0, 20.0, 1.01),
    "asymmetric load": lambda net: pp.create_asymmetric_load(net, 2, 0.5, 0.1, 0.2, 0.1),
    "asymmetric sgen": lambda net: pp.create_asymmetric_sgen(net, 2, 0.5, 0.1, 0.2),
    "generators": lambda net: [pp.create_gen(net, bus, 1.0, 1.015) for bus in (2, 4)],
    "slack generator": lambda net: pp.create_gen(net, 3, 0.0, 1.01, slack=True),
    "second source": lambda net: pp.create_ext_grid(net, 3, 1.0, 3.0),
    "impedance": behind(lambda net, bus: pp.create_impedance(net, 2, bus, 0.02, 0.05, 10)),
    "asymmetric impedance": behind(
        lambda net, bus: pp.create_impedance(net, bus, 2, 0.02, 0.05, 10, 0.03, 0.04, bf_pu=0.01)
    ),
    "bus-bus switch": behind(lambda net, bus: pp.create_switches(net, [1, 3], [bus] * 2, "b")),
    "lossy switch": behind(lambda net, bus: pp.create_switch(net, 2, bus, "b", z_ohm=2)),
    "transformer": lambda net: nets.substation(net, 0, tap_pos=-3),
    "transformer with parallel=2": lambda net: nets.substation(net, 0, parallel=2),
    "tap without a changer": idle_tap,
    "tap table": tap_table,
    "transformers in parallel": unequal_transformers,
    "step-up transformer": step_up,
    "three windings": three_windings,
}


@pytest.mark.filterwarnings("ignore:.*as in runpp")
@pytest.mark.parametrize("case", CASES)
def test_element(case):
    net = nets.ring()
    CASES[case](net)
    assert_agreement(net, 4)


@pytest.mark.parametrize(
    "options",
    [
        {"calculate_voltage_angles": False},
        {"trafo_model": "pi", "trafo_loading": "power"},
        {"voltage_depend_loads": False},
        {"enforce_q_lims": True},
        {"neglect_open_switch_branches": True},
    ],
    ids=str,
)
def test_options_are_honoured(options):
    net = nets.ring()
    unequal_transformers(net)
    zip_load(net)
    pp.create_gen(net, 3, 1.0, 1.03, min_q_mvar=-0.2, max_q_mvar=0.2)
    assert_agreement(net, 4, **{"enforce_q_lims": False} | options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["civanlar14", "baran33", "tpc84", "zhang119", "case33bw", "mv_oberrhein"]
)
def test_random_states(name, load):
    assert_agreement(
        getattr(pn, name)() if hasattr(pn, name) else load(name), 200 if THOROUGH else 25
    )


def test_a_state_without_a_solution_is_rejected():
    net = nets.ring()
    net.load["p_mw"] *= 30
    with pytest.raises(pp.LoadflowNotConverged):
        oracle.solved(net)
    grid = read_task(checked(net, Request()), Request()).grid
    assert SweepEvaluator(grid, DEFAULT).score(grid.found) == REJECTED
