"""Every backend of joblib gives the answers of a single process."""

import multiprocessing

import joblib
import pytest

from pp_reconfig import compare, contingencies, reliability
from tests import nets, outages

pytestmark = pytest.mark.slow


def answers(n_jobs):
    net = outages.with_fault_data(nets.ring())
    methods = ["hs", lambda problem, rng: problem.evaluate(problem.random_state(rng))]
    return (
        contingencies(net, n_jobs=n_jobs).unsupplied_load_mw.tolist(),
        reliability(net, within_limits=True, n_jobs=n_jobs).ens_mwh,
        compare(net, methods, runs=2, n_jobs=n_jobs).runs.losses_mw.tolist(),
    )


@pytest.mark.parametrize("backend", ["multiprocessing", "sequential"])
def test_backends(backend):
    if backend == "multiprocessing" and multiprocessing.get_start_method() != "fork":
        pytest.skip("each new worker would import pandapower")
    alone = answers(1)
    with joblib.parallel_config(backend):
        assert answers(2) == alone
