import gc
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from pp_reconfig import networks, read_net
from tests import THOROUGH, nets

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


shipped = nets.built_once(networks.load)


def pytest_collection_finish():
    """Each full collection would walk all the imports again, for a tenth of a second."""
    gc.freeze()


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
