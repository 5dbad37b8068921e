"""The published optima, and a plain branch exchange's results on pandapower's own nets."""

import copy
import warnings

import pandapower.networks as pn
import pytest
import simbench

from pp_reconfig import ReconfigurationWarning, reconfigure
from tests import needs_pandapower_3_4, nets, oracle, phased

# Dias Santos et al. 2022, Table 1: kW as found, kW at best, and the open switches.
TABLE_1 = {
    "civanlar14": (511.43, 466.13, [7, 12, 16]),
    "baran33": (202.68, 139.55, [7, 9, 14, 32, 37]),
    "tpc84": (531.99, 469.87, [7, 13, 34, 39, 42, 55, 62, 72, 83, 86, 89, 90, 92]),
    "zhang119": (1298.1, 854.03, [23, 25, 34, 39, 42, 50, 58, 71, 74, 95, 97, 109, 121, 129, 130]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLE_1)
def test_table_1_on_20_seeds(name, load):
    net, (before, after, opened) = load(name), TABLE_1[name]
    for seed in range(20):
        result = reconfigure(net, seed=seed, inplace=False)
        assert result.open_switches == opened
    assert 1e3 * result.initial_losses_mw == pytest.approx(before, abs=0.01)
    assert 1e3 * result.losses_mw == pytest.approx(after, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lowest_known_kw", "margin"),
    [
        ("baran69", 98.605, 0),
        ("das70", 301.645, 0),
        ("mantovani136", 280.193, 0),
        ("guimaraes202", 511.176, 0),
        ("bernal417", 581.554, 1e-4),
        ("kraftringen533", 431.670, 0),
        ("reds880", 457.032, 0),
        ("reds10560", 8894.293, 2e-4),
    ],
)
def test_lowest_known_losses(name, lowest_known_kw, margin, load):
    net = load(name)
    before = copy.deepcopy(net)
    reconfigure(net)
    oracle.assert_valid(before, net)
    assert 1e3 * oracle.losses(net) <= lowest_known_kw * (1 + margin) + 0.001


# By net: kW as found, kW after a branch exchange that calls runpp, and the loops that stay.
PLAIN = {
    "case33bw": (pn.case33bw, 202.677, 139.551, 0),
    "cigre": (lambda: pn.create_cigre_network_mv("all"), 181.485, 181.415, 0),
    "simple": (pn.example_simple, 58.885, 58.851, 0),
    "oberrhein": (nets.oberrhein, 1017.697, 946.462, 0),
    "substations": (lambda: pn.mv_oberrhein(include_substations=True), 1544.014, 1469.802, 0),
    "schutterwald": (pn.lv_schutterwald, 100.581, 98.305, 0),
    "rural": (lambda: simbench.get_simbench_net("1-MV-rural--0-sw"), 220.481, 154.776, 1),
    "urban": (lambda: simbench.get_simbench_net("1-MV-urban--0-sw"), 294.141, 247.849, 0),
    "mvlv": (lambda: simbench.get_simbench_net("1-MVLV-urban-all-0-sw"), 1250.454, 1195.025, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PLAIN)
def test_no_worse_than_a_plain_loop(name):
    if name in ("rural", "urban", "mvlv"):
        needs_pandapower_3_4()
    build, found_kw, plain_kw, kept = PLAIN[name]
    net = build()
    net.pop("profiles", None)
    before = copy.deepcopy(net)
    result = reconfigure(net, pf_options={"enforce_q_lims": False})
    oracle.assert_valid(before, net, kept)
    assert (result.power_flow, result.kept_loops) == ("sweep", kept)
    assert 1e3 * result.initial_losses_mw == pytest.approx(found_kw, abs=0.001)
    assert result.losses_mw == pytest.approx(oracle.losses(net), rel=1e-7)
    assert 1e3 * result.losses_mw <= plain_kw + 0.001


DISTRIBUTION_NETS = [
    "example_multivoltage", "create_cigre_network_lv", "create_cigre_network_mv",
    "create_dickert_lv_network", "create_synthetic_voltage_control_lv_network",
    "create_kerber_dorfnetz", "create_kerber_landnetz_kabel_1",
    "create_kerber_vorstadtnetz_kabel_1",
    "kb_extrem_landnetz_freileitung", "kb_extrem_dorfnetz_trafo", "four_loads_with_branches_out",
    "panda_four_load_branch", "simple_four_bus_system", "simple_mv_open_ring_net",
    "ieee_european_lv_asymmetric", "case14",
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", DISTRIBUTION_NETS)
def test_pandapowers_nets_get_a_valid_answer(name):
    net = getattr(pn, name)()
    before = copy.deepcopy(net)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReconfigurationWarning)
        result = reconfigure(net)
    oracle.assert_valid(before, net, result.kept_loops)
    if len(net.asymmetric_load):
        expected = phased.seen(net).losses_kw / 1e3
    else:
        expected = oracle.result_losses(oracle.solved(net, enforce_q_lims=True))
    assert result.losses_mw == pytest.approx(expected, rel=1e-6, abs=1e-9)
