"""What a call leaves behind in the process."""

import copy
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pandapower as pp
import pytest

from pp_reconfig import compare, reconfigure, switching_plan


@pytest.mark.slow
def test_threads_leave_the_warning_filters_alone(baran33):
    def work(net):
        result = reconfigure(net)
        switching_plan(net, result)
        return 1e3 * result.losses_mw

    work(copy.deepcopy(baran33))
    nets, before = [copy.deepcopy(baran33) for _ in range(8)], list(warnings.filters)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(work, nets)) == pytest.approx([139.551] * 8, abs=0.001)
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before


def test_other_threads_are_heard_while_runpp_is_silenced(baran33, monkeypatch):
    runpp = pp.runpp

    def noisy_runpp(net, **options):
        warnings.warn("from runpp", stacklevel=1)
        other = threading.Thread(target=warnings.warn, args=("from another thread",))
        other.start()
        other.join()
        runpp(net, **options)

    monkeypatch.setattr(pp, "runpp", noisy_runpp)
    with pytest.warns(UserWarning, match="another thread") as caught:
        reconfigure(baran33)
    assert {str(each.message) for each in caught} == {"from another thread"}


def test_compare_runs_on_threads(baran33):
    with joblib.parallel_config(backend="threading"):
        assert compare(baran33, ["ihs_pr"], runs=4, n_jobs=2).summary.hits.tolist() == [4]
