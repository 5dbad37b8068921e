"""What a call leaves behind in the process, and on the disk."""

import copy
import shutil
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import pandapower as pp
import pytest

import pp_reconfig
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


@pytest.mark.slow
def test_a_kernel_is_compiled_anew_when_its_callee_changes(tmp_path):
    package = tmp_path / "pp_reconfig"
    (package / "sweep").mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(Path(pp_reconfig.__file__).with_name("_compile.py"), package)
    (package / "sweep" / "caller.py").write_text(
        "from pp_reconfig._compile import kernel\n"
        "from pp_reconfig.sweep.callee import inner\n"
        "@kernel\ndef outer(): return inner()\n"
    )
    script = "from pp_reconfig.sweep.caller import *; print(outer(), len(outer.stats.cache_hits))"

    def value_and_cache_hits(value):
        callee = f"from pp_reconfig._compile import part\n@part\ndef inner(): return {value}\n"
        (package / "sweep" / "callee.py").write_text(callee)
        return subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path).split()

    assert list(map(value_and_cache_hits, (1, 1, 2))) == [[b"1", b"0"], [b"1", b"1"], [b"2", b"0"]]
