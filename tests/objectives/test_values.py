"""Each objective's value, in its unit, before and after."""

import copy

import numpy as np
import pandas as pd
import pytest

from pp_reconfig import reconfigure, restore
from tests import nets, oracle

BY_RUNPP = {
    "losses": oracle.result_losses,
    "voltage": lambda net: (net.res_bus.vm_pu - 1).abs().max(),
    "loading": lambda net: net.res_line.loading_percent.max(),
}


def expected(net, objective, p_mw, hours):
    net, values = copy.deepcopy(net), []
    for value in p_mw:
        net.load.loc[3, "p_mw"] = value
        values.append(BY_RUNPP[objective](oracle.solved(net)))
    return np.dot(values, hours) if objective == "losses" else max(values)


@pytest.mark.slow
@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("with_profiles", [False, True])
@pytest.mark.parametrize("objective", BY_RUNPP)
def test_before_and_after(objective, with_profiles, meshed):
    net, p_mw, hours, options = nets.ring(), [0.9], [1], {}
    net.ext_grid["vm_pu"], net.switch.loc[4, "closed"] = 1.0, meshed
    if with_profiles:
        p_mw, hours = [0.3, 2.0], [5, 2]
        options = {"profiles": {("load", "p_mw"): pd.DataFrame({3: p_mw})}, "duration_h": hours}
    before = expected(net, objective, p_mw, hours)
    result = reconfigure(net, objective=objective, **options)
    assert result.initial_objective_value == pytest.approx(before, rel=1e-5)
    assert result.objective_value == pytest.approx(expected(net, objective, p_mw, hours), rel=1e-5)
    assert result.history.objective_value.iloc[-1] == pytest.approx(
        result.objective_value, rel=1e-5
    )


def test_a_restoration_counts_dark_load_by_priority(baran33):
    baran33.load["priority"] = 2.0
    result = restore(baran33, faulted_buses=[17])
    p_mw = baran33.load.set_index("bus").p_mw
    assert result.objective_value == pytest.approx(2 * p_mw[17])
    assert result.initial_objective_value == pytest.approx(2 * p_mw[[17, 18]].sum())
