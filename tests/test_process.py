"""What a call leaves behind in the process."""

import copy
import gc
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import pandapower as pp
import pytest
from pandapower.shortcircuit import calc_sc

from pp_reconfig import compare, reconfigure, switching_plan
from tests import nets, short_circuits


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


def test_no_call_changes_pandapower_or_the_warning_filters_even_for_a_moment(monkeypatch):
    def shared():
        modules = [module for name, module in sys.modules.items() if name.startswith("pandapower.")]
        return [list(warnings.filters), gc.get_threshold(), *(vars(one).copy() for one in modules)]

    def watched_runpp(net, **options):
        seen.append(shared())
        runpp(net, **options)

    net, runpp, seen = short_circuits.baran33(), pp.runpp, []
    reconfigure(net, inplace=False)
    before = shared()
    monkeypatch.setattr(pp, "runpp", watched_runpp)
    reconfigure(net)
    assert seen and all(during == before for during in [*seen, shared()])


def test_calc_sc_does_not_warn_of_voltages_that_nobody_reads():
    nets.substation(net := nets.ring(), 0)
    net.trafo["vn_lv_kv"] = 21.0
    short_circuits.with_data(net)
    with warnings.catch_warnings(action="error"):
        assert "Fault current" in str(reconfigure(net))
    with pytest.warns(UserWarning, match="does not support"):
        calc_sc(net)


def test_compare_runs_on_threads(baran33):
    with joblib.parallel_config(backend="threading"):
        assert compare(baran33, ["ihs_pr"], runs=4, n_jobs=2).summary.hits.tolist() == [4]
