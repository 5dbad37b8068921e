"""A peak is a packing problem. Its best state can lie far from that with the lowest losses."""

import copy
from math import inf

import numpy as np
import pandapower as pp
import pytest

from pp_reconfig import reconfigure

TIGHTLY_PACKED = [7, 9, 35, 48, 81, 84, 90, 96, 107, 131, 135]
TIGHTLY_PACKED += [141, 142, 143, 144, 147, 149, 150, 151, 154, 155]
"""Two large branches have changed feeders together. Without that, the peak is 1 % higher."""


def peak_loading(evaluation):
    return evaluation.loading_percent.max()


@pytest.fixture
def packed(load):
    """mantovani136 with other loads, and the peak loading that runpp finds in a good state."""
    net = load("mantovani136")
    net.load["scaling"] = np.random.default_rng(8).uniform(0.2, 1.6, len(net.load))
    net.line["max_i_ka"] = 1.0
    witness = copy.deepcopy(net)
    witness.switch["closed"] = ~witness.switch.index.isin(TIGHTLY_PACKED)
    pp.runpp(witness)
    assert witness.res_bus.vm_pu.notna().all()
    return net, witness.res_line.loading_percent.max()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"objective": "loading"},
        {"objective": peak_loading},
        {"objective": "loading", "constraints": {"voltage": lambda e: 0.8 - e.vm_pu.min()}},
    ],
)
def test_most_seeds_find_the_tight_packing(packed, options):
    net, peak = packed
    peaks = [reconfigure(net, seed=s, inplace=False, **options).objective_value for s in range(3)]
    assert np.median(peaks) <= 1.001 * peak


@pytest.mark.slow
def test_a_function_overrules_its_guide(packed):
    net, peak = packed

    def without_the_packing(evaluation):
        return inf if peak_loading(evaluation) < 1.005 * peak else peak_loading(evaluation)

    result = reconfigure(net, objective=without_the_packing)
    assert result.feasible
    assert 1.005 * peak <= net.res_line.loading_percent.max() < 1.05 * peak


@pytest.mark.parametrize("most", [10, 40, 300])
def test_the_guide_counts_in_max_evaluations(baran33, most):
    result = reconfigure(baran33, objective=lambda e: -e.vm_pu.min(), max_evaluations=most)
    assert (result.evaluations, result.stop_reason) == (most, "max_evaluations")
