import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pooch
import pytest

from pp_reconfig import InputError, ReconfigurationError, networks
from tests import oracle

PUBLISHED = {
    "civanlar14": (14, 3, 511.436),
    "baran33": (33, 5, 202.677),
    "baran69": (69, 5, 224.992),
    "das70": (70, 8, 341.427),
    "tpc84": (84, 13, 531.998),
    "zhang119": (118, 15, 1298.092),
    "mantovani136": (136, 21, 320.364),
    "guimaraes202": (202, 15, 548.894),
    "bernal417": (418, 59, 708.946),
    "kraftringen533": (533, 45, 525.371),
}
TINY = """Vnominal = 11
BusSE = 0
  Bus PD QD QC
  0 0 0 0
  1 100 50 10

  2 200 80 0
  Send Recv line R X
  0 1 1 0.5 0.3

  1 2 2 0 0
  0 2 3 0.4 0.2
"""


@pytest.mark.parametrize("name", PUBLISHED)
def test_size_and_losses_as_published(name, load):
    net, (buses, ties, kw) = load(name), PUBLISHED[name]
    assert (len(net.bus), (~net.switch.closed).sum()) == (buses, ties)
    assert net.switch.index.tolist() == list(range(1, buses + ties + 1 - len(net.ext_grid)))
    assert 1e3 * oracle.losses(net) == pytest.approx(kw, abs=0.001)


def test_the_ring_is_the_one_other_net():
    assert networks.names() == [*PUBLISHED, "ring10kv"]


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The folder that a loopback server offers in place of the real address."""
    (folder := tmp_path / "served").mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    system = networks._System("", "tiny.txt", hashlib.sha256(TINY.encode()).hexdigest())
    monkeypatch.setitem(networks._SYSTEMS, "tiny", system)
    monkeypatch.setattr(networks, "_ADDRESS", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("PP_RECONFIG_DATA", raising=False)
    yield folder
    server.shutdown()
    server.server_close()


def test_a_download_is_cached(served):
    (served / "tiny.txt").write_bytes(TINY.encode())
    networks.load("tiny")
    (served / "tiny.txt").unlink()
    net = networks.load("tiny")
    assert net.switch.closed.to_dict() == {1: True, 2: True, 3: False}
    assert net.load.q_mvar.tolist() == [0, 0.04, 0.08]


@pytest.mark.parametrize("content", [None, b"something else"])
def test_a_failed_download_names_the_address_and_the_variable(served, content):
    if content:
        (served / "tiny.txt").write_bytes(content)
    with pytest.raises(ReconfigurationError, match=r"127\.0\.0\.1.*tiny\.txt.*PP_RECONFIG_DATA"):
        networks.load("tiny")


def test_the_data_folder_comes_first(served, tmp_path, monkeypatch):
    monkeypatch.setenv("PP_RECONFIG_DATA", str(tmp_path))
    (tmp_path / "tiny.txt").write_bytes(TINY.encode())
    assert len(networks.load("tiny").bus) == 3
    (tmp_path / "tiny.txt").write_bytes(b"something else")
    with pytest.raises(InputError, match="not the published file"):
        networks.load("tiny")


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'baran33'"):
        networks.load("baran3")
