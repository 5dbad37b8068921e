import os

import pandapower
import pytest

THOROUGH = bool(os.environ.get("PP_RECONFIG_THOROUGH"))
"""Many more random nets and states."""


def needs_pandapower_3_4(reason="runpp cannot solve the nets of SimBench before that"):
    if pandapower.__version__.startswith("3.3."):
        pytest.skip(f"needs pandapower 3.4: {reason}")


def needs_pandapower_3_5(reason):
    if pandapower.__version__.startswith(("3.3.", "3.4.")):
        pytest.skip(f"needs pandapower 3.5: {reason}")
