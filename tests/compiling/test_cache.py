"""The cache of kernels, tried on a package with one small kernel."""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import pp_reconfig

pytestmark = pytest.mark.slow

CALLER = """
from pp_reconfig._compile import kernel
from pp_reconfig.sweep.callee import inner
@kernel
def outer(number): return number + inner()
"""
COMPILED, LOADED = 0, 1
NOBODY = 65534


@pytest.fixture
def site():
    """A folder with the package. Unlike `tmp_path`, other users can read it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        package = Path(folder, "pp_reconfig")
        (package / "sweep").mkdir(parents=True)
        (package / "__init__.py").touch()
        for name in ("_compile.py", "_kernel_cache.py", "_pauses.py"):
            shutil.copy(Path(pp_reconfig.__file__).with_name(name), package)
        (package / "sweep" / "caller.py").write_text(CALLER)
        write_callee(Path(folder), 1)
        yield Path(folder)


def write_callee(site, value):
    callee = f"from pp_reconfig._compile import part\n@part\ndef inner(): return {value}\n"
    (site / "pp_reconfig" / "sweep" / "callee.py").write_text(callee)


def python(site, script, user=None, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONPATH": ""} | variables
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(site / "home"))
    options = {"cwd": site, "env": environment, "user": user, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-Bc", script], check=True, **options)


def call(site, number=0, **options):
    """The kernel's result in a new process, whether it was loaded, and standard error."""
    script = "from pp_reconfig.sweep.caller import outer\n"
    script += f"print((outer({number}), len(outer.stats.cache_hits)))"
    done = python(site, script, **options)
    return *eval(done.stdout), done.stderr


def test_a_kernel_is_compiled_anew_when_its_callee_changes_or_its_file_is_damaged(site):
    *first, told = call(site)
    assert first == [1, COMPILED]
    assert "`pp-reconfig compile`" in told
    write_callee(site, 2)
    assert call(site)[:2] == (2, COMPILED)
    for file in site.rglob("*.nbc"):
        content = file.read_bytes()
        file.write_bytes(content[:500] + bytes(100) + content[600:])
    assert [call(site)[:2] for _ in range(2)] == [(2, COMPILED), (2, LOADED)]


def test_processes_that_save_at_once_lose_nothing(site):
    with ThreadPoolExecutor() as pool:
        for expected in (COMPILED, LOADED):
            found = pool.map(lambda number: call(site, number)[:2], (1, 1.5))
            assert list(found) == [(2, expected), (2.5, expected)]


def test_numba_cache_dir_gets_kernels_of_its_own(site):
    call(site)
    assert call(site, NUMBA_CACHE_DIR=str(site / "own"))[1] == COMPILED
    assert len([*(site / "own").rglob("*.nbc")]) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs the permissions of POSIX")
def test_a_read_only_copy_of_a_compiled_installation_compiles_nothing(site):
    user = NOBODY if os.getuid() == 0 else None  # root may write anywhere
    try:
        python(site, "import numba", user)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("only root can run this Python")
    call(site)
    image = site / "image"
    shutil.copytree(site / "pp_reconfig", image / "pp_reconfig", copy_function=shutil.copy)
    for path in [image, *image.rglob("*")]:
        path.chmod(path.stat().st_mode & ~0o222)
    assert call(image, user=user) == (1, LOADED, "")
    *other, told = call(image, 0.5, user=user)
    assert other == [1.5, COMPILED]
    assert "set NUMBA_CACHE_DIR" in told
