"""No study makes pandapower compile, and pandapower is left as it was."""

import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pandapower.shortcircuit import calc_sc, impedance

from pp_reconfig.net.uncompiled import uncompiled
from tests import nets, short_circuits

STUDIES = """
import gc, sys
from numba.extending import is_jitted
from pp_reconfig import *
from tests import nets, phased, short_circuits

nets.substation(net := nets.ring(), 0)
short_circuits.with_data(net)
write_report(net, reconfigure(net, min_ikss_ka=0.1), sys.argv[1])
restore(net, faulted_buses=[2], power_flow="pandapower")
reconfigure(phased.street(), unbalanced=True)
used = [of for of in gc.get_objects() if is_jitted(of) and of.signatures]
print(*{of.py_func.__module__.partition(".")[0] for of in used})
"""


@pytest.mark.slow
def test_studies_use_no_compiled_function_of_pandapower(tmp_path):
    call = [sys.executable, "-c", STUDIES, tmp_path / "report.html"]
    packages = subprocess.check_output(call, cwd=Path(__file__).parents[2], text=True).split()
    assert "pp_reconfig" in packages
    assert "pandapower" not in packages


@pytest.mark.slow
def test_the_plain_helpers_give_the_results_of_the_compiled_ones():
    def results():
        nets.substation(net := nets.ring(), 0)
        net.switch.loc[2, "closed"] = net.load.loc[0, "in_service"] = False
        pp.runpp(net, numba=False)
        calc_sc(short_circuits.with_data(net))
        return pd.concat([net.res_bus, net.res_load, net.res_bus_sc], axis=1)

    with uncompiled():
        plain = results()
    pd.testing.assert_frame_equal(plain, results(), rtol=1e-9)


def test_the_last_to_leave_gives_pandapower_its_helpers_back():
    own = impedance.makeYbus
    with uncompiled():
        with pytest.raises(ZeroDivisionError), uncompiled():
            raise ZeroDivisionError
        assert impedance.makeYbus is not own
    assert impedance.makeYbus is own
