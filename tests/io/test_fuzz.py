"""Whatever a file holds, a reader gives its result or an `InputError`."""

import contextlib
import faulthandler
import re
import tracemalloc

import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pp_reconfig import InputError, networks, read_net, read_profiles
from tests import THOROUGH
from tests.io.test_exports import EXPORTS
from tests.io.test_files import BRANCHES, BUSES, folder_of
from tests.io.test_matpower import CASE
from tests.io.test_profile import FORMS

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
fuzzing = settings(max_examples=3000 if THOROUGH else 60)

SPLINTERS = st.one_of(
    st.sampled_from([*"\n\r\t\0,;|\"'%#()[]{}^/*=:.-", "", "...", "%{", "Total", "kW", "mpc.bus"]),
    st.sampled_from(["0", "-1", "1e999", "1e-320", "1e99", "9999999", "NaN", "Inf", "\u0663", "²"]),
    st.sampled_from(["9", "(", "1,", "-", " ", "\n", "a=1;"]).map(lambda text: text * 5000),
    st.text(max_size=4),
)


@st.composite
def damaged(draw, text):
    """A few words, marks or stretches replaced."""
    parts = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(parts) - 1))
        parts[at : at + draw(st.sampled_from([0, 1, 1, 1, 5, 1000]))] = [draw(SPLINTERS)]
    return "".join(parts)


@contextlib.contextmanager
def capped():
    """A reader that hangs ends the run, and one that swells fails."""
    faulthandler.dump_traceback_later(120, exit=True)
    tracemalloc.start()
    try:
        with contextlib.suppress(InputError):
            yield
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
        faulthandler.cancel_dump_traceback_later()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.fixture(scope="module")
def loads():
    net = networks.load("baran33")
    net.load.loc[1:2, "name"] = ["Bakery", "Mill"]
    return net


@pytest.mark.slow
@fuzzing
@given(st.tuples(damaged(BUSES), st.just(BRANCHES)) | st.tuples(st.just(BUSES), damaged(BRANCHES)))
def test_tables(folder, tables):
    with capped():
        assert isinstance(read_net(folder_of(folder, *tables)), pp.pandapowerNet)


@pytest.mark.slow
@fuzzing
@given(damaged(CASE).map(str.encode) | st.binary(max_size=40))
def test_matpower_cases(folder, content):
    (folder / "case.m").write_bytes(content)
    with capped():
        assert isinstance(read_net(folder / "case.m"), pp.pandapowerNet)


@pytest.mark.slow
@fuzzing
@given(st.sampled_from([*FORMS.values(), *map("\n".join, EXPORTS.values())]).flatmap(damaged))
def test_profiles(folder, loads, text):
    (folder / "p.csv").write_bytes(text.encode())
    with capped():
        frame = read_profiles(loads, folder / "p.csv")["load", "p_mw"]
        assert frame.size
        assert frame.notna().all(axis=None)
