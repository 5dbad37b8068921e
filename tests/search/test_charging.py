"""On a cable net, the end at which a line is open can decide whether a state meets its limits."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from pp_reconfig import reconfigure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("low", "high", "opened"),
    [
        (0.9815, 1.1, [1, 15, 34, 44, 168, 313]),
        # The transformer must carry enough to lower its busbar's voltage, and yet below 100 %.
        (0.9, 1.0235, [15, 33, 81, 82, 110, 272, 313]),
    ],
)
def test_the_seeds_come_near_a_state_that_runpp_confirms(low, high, opened):
    net = pn.mv_oberrhein()
    witness = copy.deepcopy(net)
    witness.switch["closed"] = ~witness.switch.index.isin(opened)
    pp.runpp(witness)
    assert witness.res_bus.vm_pu.between(low, high).all()
    assert witness.res_trafo.loading_percent.max() <= 100
    witness_mw = witness.res_line.pl_mw.sum() + witness.res_trafo.pl_mw.sum()

    limits = {"min_vm_pu": low, "max_vm_pu": high}
    results = [reconfigure(net, seed=seed, inplace=False, **limits) for seed in range(5)]
    gaps = np.array([result.losses_mw for result in results]) / witness_mw - 1
    assert all(result.feasible for result in results)
    assert np.median(gaps) < 0.001
    assert gaps.max() < 0.01
