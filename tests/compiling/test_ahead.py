"""`pp-reconfig compile` leaves nothing to compile.

`conftest.py` also checks after every test that the command covers each kernel that the test called.
"""

import os
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pp_reconfig
from pp_reconfig import Costs, HarmonyParams, Problem, reconfigure
from pp_reconfig._compile import KERNELS
from pp_reconfig.cli import main
from pp_reconfig.compiling import ahead
from pp_reconfig.compiling.catalogue import variants
from tests import nets, outages

PACKAGE = Path(pp_reconfig.__file__).parent
# The command, on only the four quickest kernels.
BRIEFLY = """
from pp_reconfig.cli import main
from pp_reconfig.compiling import ahead
every = ahead.missing
module = lambda number: ahead.variants()[number].kernel.__module__
ahead.missing = lambda: [number for number in every() if module(number).endswith("grid.graph")]
main(prog_name="pp-reconfig")
"""


def test_every_kernel_is_listed():
    for path in PACKAGE.rglob("*.py"):
        if "@kernel" in path.read_text("utf-8"):
            import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
    assert {variant.kernel for variant in variants()} == set(KERNELS)


@pytest.mark.slow
def test_numpy_scalars_and_whole_numbers_need_no_kernel_of_their_own():
    net = outages.with_fault_data(nets.ring())
    result = reconfigure(
        net,
        objective=Costs(np.float32(100), 0, np.int16(5)),
        params=HarmonyParams(hmcr=1, memory_size=np.int32(5)),
        max_operations=np.int32(2),
        min_vm_pu=np.float32(0.9),
        profiles={("load", "p_mw"): pd.DataFrame(np.ones((4, 2), np.float32).T)},
        duration_h=np.ones(2, np.float32),
    )
    assert result.feasible


def test_an_unpickled_problem_needs_no_kernel_of_its_own(baran33):
    problem = Problem(baran33)
    restored = pickle.loads(pickle.dumps(problem, protocol=5))
    assert restored.neighbours(problem.as_found) == problem.neighbours(problem.as_found)


@pytest.mark.slow
def test_the_command_compiles_what_is_missing(tmp_path):
    def compiled():
        call = [sys.executable, "-c", BRIEFLY, "compile"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(call, env=environment, capture_output=True, text=True, check=True)

    first, second = compiled(), compiled()
    assert f"were added to {tmp_path}" in first.stdout
    assert "100%" in first.stderr
    assert "is compiling" not in first.stderr
    assert len([*tmp_path.rglob("*.nbc")]) == 4
    assert (second.stdout, second.stderr) == ("All kernels are compiled.\n", "")


def test_the_command_refuses_to_compile_in_vain(monkeypatch):
    monkeypatch.setattr(ahead, "missing", lambda: [0])
    monkeypatch.setattr(ahead, "writable_folder", lambda: None)
    done = CliRunner().invoke(main, ["compile"])
    assert (done.exit_code, done.stdout) == (2, "")
    assert "set NUMBA_CACHE_DIR" in done.stderr


def test_a_container_has_no_more_workers_than_its_memory_holds(tmp_path, monkeypatch):
    (limit := tmp_path / "memory.max").write_text(f"{int(1.5 * ahead.WORKER_BYTES)}\n")
    monkeypatch.setattr(ahead, "_CONTAINER_LIMITS", [limit])
    monkeypatch.setattr("joblib.cpu_count", lambda: 256)
    assert ahead._workers_in_memory() == 1
