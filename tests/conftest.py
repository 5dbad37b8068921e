import gc
import multiprocessing
import os
from collections import Counter
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from pp_reconfig import networks, read_net
from pp_reconfig._compile import KERNELS
from pp_reconfig.compiling.catalogue import variants
from tests import THOROUGH, nets
from tests.compiling import usual

os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the workers, which fill the cores already
os.environ.pop("PP_RECONFIG_DATA", None)  # it would hide a test that downloads
matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60 if THOROUGH else 8,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

REFERENCE = Path(__file__).parents[2] / "shared" / "feeders"
# Examples and promises carry no marks.
SLOW_BY_NAME = (
    ".balance_phases",
    ".plot_fault_currents",
    "test_stored_2.py::test_a_study_has_its_report[hosting]",
    "test_interface.py::test_nothing_is_gone[json_keys]",
    "test_interface.py::test_nothing_is_gone[columns]",
)

shipped = nets.built_once(networks.load)


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile before the workers start, or each would compile the same."""
    if session.config.getoption("numprocesses", None):
        halves = [multiprocessing.Process(target=half) for half in usual.HALVES]
        for half in halves:
            half.start()
        for half in halves:
            half.join()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.endswith(SLOW_BY_NAME):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """Each full collection would walk all the imports again, for a tenth of a second."""
    gc.freeze()
    gc.set_threshold(50_000)  # pandas makes many objects that die young


@pytest.fixture(autouse=True, scope="session")
def _copied_empty_nets():
    """Every reader starts from an empty net, which pandapower takes long to create."""

    def create(name="", **options):
        net = nets.empty(**options)
        net.name = name
        return net

    with ExitStack() as patches:
        for module in ("", ".file_io", ".io_utils", ".convert_format", ".networks.cigre_networks"):
            patches.enter_context(
                patch.object(import_module(f"pandapower{module}"), "create_empty_network", create)
            )
        yield


@pytest.fixture(scope="session")
def _signatures_checked():
    return Counter()


@pytest.fixture(autouse=True)
def _compile_covers_the_kernels_used(_signatures_checked):
    """Fail a test that calls a kernel with types which `pp-reconfig compile` leaves out."""
    yield
    unlisted = []
    for kernel in KERNELS:
        new = kernel.signatures[_signatures_checked[kernel] :]
        _signatures_checked[kernel] += len(new)
        unlisted += [(kernel.__name__, of) for of in new if (kernel, of) not in variants()]
    assert not unlisted, "Convert the arguments, or add them to compiling/catalogue.py."


@pytest.fixture
def baran33():
    return shipped("baran33")


@pytest.fixture
def reference_feeders(monkeypatch):
    """The feeders that have no open licence. No test downloads them."""
    if not REFERENCE.is_dir():
        pytest.skip("the feeders without an open licence are not beside the checkout")
    monkeypatch.setenv("PP_RECONFIG_DATA", str(REFERENCE / "downloads"))
    return REFERENCE


@pytest.fixture
def load(request):
    """A benchmark feeder by name; skips if it is not shipped and not at hand."""

    def by_name(name):
        if (Path(__file__).parents[1] / "networks" / name).is_dir():
            return shipped(name)
        folder = request.getfixturevalue("reference_feeders")
        if name in networks.names():
            return networks.load(name)
        return read_net(folder / name)

    return by_name
