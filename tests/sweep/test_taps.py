"""The sweep's tap controllers end where pandapower's do."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.auxiliary import ControllerNotConverged
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from pp_reconfig.net.cases.profiles import Profiles
from pp_reconfig.net.switches import movable
from pp_reconfig.objectives import DEFAULT
from pp_reconfig.search.evaluator import SweepEvaluator
from pp_reconfig.solver.read import read_grid
from tests import THOROUGH, oracle, tapped

OPTIONS = {"run_control": True}


def assert_as_pandapower(net, seed, states=2):
    """In random states and load cases, one after another on the same sweep. Count the settled."""
    rng = np.random.default_rng(seed)
    mapped = read_grid(net, OPTIONS, movable(net, None, None))
    cases = Profiles(
        {("load", "p_mw"): pd.DataFrame(np.outer([0.3, 1.6], net.load.p_mw))}, np.ones(2)
    )
    sweep = SweepEvaluator(cases.grid(mapped, np.arange(2)), DEFAULT)
    buses, settled = mapped.grid.nodes["is_bus"], 0
    for state in (sweep.graph.random_state(rng) for _ in range(states)):
        reading, switched = sweep.read(state), mapped.switched(state)
        for case in range(2):
            cases.set_case(switched, case)
            try:
                pp.runpp(solved := copy.deepcopy(switched), max_iteration=50, **OPTIONS)
            except (ControllerNotConverged, pp.LoadflowNotConverged):
                assert np.isnan(reading.losses_mw[case])
                continue
            expected = [tapped.positions(solved)[of] for of in mapped.transformers]
            assert reading.taps[:, case] == pytest.approx(expected, abs=1e-4)
            vm_pu = solved.res_bus.vm_pu.to_numpy()[mapped.bus_of[buses]]
            assert reading.vm[buses, case] == pytest.approx(vm_pu, abs=1e-7)
            assert reading.losses_mw[case] == pytest.approx(oracle.result_losses(solved), abs=1e-6)
            settled += 1
    return settled


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(300 if THOROUGH else 16))
def test_taps_and_voltages_are_those_of_run_control(seed):
    assert_as_pandapower(tapped.random_net(seed), seed, 1 + (seed >= 4))


def test_a_controller_at_the_end_of_its_range_rests():
    net = tapped.two_substations(1)
    DiscreteTapControl(net, 0, 1.05, 1.08), ContinuousTapControl(net, 1, 0.9)
    assert tapped.positions(oracle.solved(net, **OPTIONS)) == {("trafo", 0): -1, ("trafo", 1): 1}
    assert assert_as_pandapower(net, 0, 1) == 2


@pytest.mark.slow
def test_a_controller_that_hunts_leaves_no_solution():
    net = tapped.two_substations()
    DiscreteTapControl(net, 0, 1.0, 1.00001)
    assert assert_as_pandapower(net, 0, 1) == 0
