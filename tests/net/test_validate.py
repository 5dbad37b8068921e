"""Bad input gets one error that names table, rows and remedy, and changes nothing."""

import copy
import sys

import numpy as np
import pandapower as pp
import pytest

from pp_reconfig import (
    ConvergenceError,
    ExactParams,
    HarmonyParams,
    InputError,
    MissingExtraError,
    networks,
    reconfigure,
)
from tests import nets, oracle, phased


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("ext_grid", 0, "in_service", False, "net.ext_grid: the net has no source"),
        ("load", 3, "p_mw", np.nan, "net.load, row 3: p_mw"),
        ("line", 4, "r_ohm_per_km", np.inf, "net.line, row 4: r_ohm_per_km"),
        ("line", 4, "length_km", 0.0, "net.line, row 4: length_km"),
        ("line", 4, "to_bus", 99, "net.line, row 4: to_bus is not in net.bus"),
        ("switch", 5, "element", 99, "net.switch, row 5: element is not in net.line"),
        ("switch", 5, "bus", 30, "net.switch, row 5: bus is not an end"),
        ("switch", 5, "closed", None, "net.switch, row 5: closed"),
        ("switch", 5, "et", "x", "net.switch, row 5: et"),
    ],
)
def test_bad_cell(baran33, table, row, column, value, message):
    baran33[table][column] = baran33[table][column].astype(object)
    baran33[table].loc[row, column] = value
    before = copy.deepcopy(baran33)
    with pytest.raises(InputError, match=message):
        reconfigure(baran33)
    oracle.assert_unchanged(before, baran33)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ihs-pr"}, "Did you mean 'ihs_pr'"),
        ({"objective": "loss"}, "Did you mean 'losses'"),
        ({"power_flow": "runpp"}, "Unknown power_flow"),
        ({"locked": [7, 99]}, "locked names 99, not in net.switch"),
        ({"switchable": [True, False]}, "not a mask"),
        ({"min_vm_pu": 1.1, "max_vm_pu": 0.9}, "min_vm_pu is above max_vm_pu"),
        ({"min_vm_pu": 95}, "in pu"),
        ({"max_operations": -1}, "max_operations=-1"),
        ({"time_limit_s": "5"}, "time_limit_s"),
        ({"seed": 1.5}, "seed=1.5"),
        ({"pf_options": {"trafo_modle": "pi"}}, "Did you mean 'trafo_model'"),
        ({"params": ExactParams()}, "HarmonyParams"),
    ],
    ids=str,
)
def test_bad_argument(baran33, options, message):
    with pytest.raises(InputError, match=message):
        reconfigure(baran33, **options)


def test_all_problems_come_in_one_error(baran33):
    baran33.load.loc[[3, 4], "q_mvar"] = np.nan
    baran33.switch.loc[5, "element"] = 99
    with pytest.raises(InputError, match=r"(?s)3 problems.*rows 3, 4.*row 5.*'hss'"):
        reconfigure(baran33, "hss")


def test_kw_typed_as_mw(baran33):
    baran33.load["p_mw"] *= 1000
    before = copy.deepcopy(baran33)
    with pytest.raises(ConvergenceError, match="kW typed as MW"):
        reconfigure(baran33)
    oracle.assert_unchanged(before, baran33)


def test_not_a_net():
    with pytest.raises(InputError, match="read_net"):
        reconfigure("net.json")


@pytest.mark.parametrize("wrong", [{"hmcr": 1.5}, {"memory_size": 0}, {"par_min": 0.9}], ids=str)
def test_params_are_checked_when_built(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        HarmonyParams(**wrong)


def test_a_missing_extra_says_how_to_install_it(baran33, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(MissingExtraError, match=r'pip install "\.\[exact\]"'):
        reconfigure(baran33, "exact")


def dependent_loads():
    net = networks.load("baran33")
    pp.create_load(net, 5, 0.3, const_z_p_percent=100)
    return net


def dead_end():
    net = phased.street()
    nets.line(net, 4, pp.create_bus(net, 0.4, in_service=False), 0.1)
    pp.create_ward(net, 5, 0.002, 0, 0.001, 0)
    return phased.with_data(net)


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
@pytest.mark.parametrize("build", [dependent_loads, dead_end])
def test_flags_of_the_users_own_change_nothing(build):
    plain, flagged = build(), build()
    for table in ("bus", "switch", "load", "shunt"):
        flagged[table]["surveyed"] = True
    assert reconfigure(flagged).losses_mw == reconfigure(plain).losses_mw
    assert flagged.bus.surveyed.dtype == bool
