"""A relay must see its pickup current, for a fault anywhere in its zone."""

import copy
import subprocess
import sys
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pp_reconfig import (
    InputError,
    ReconfigurationWarning,
    plotting,
    reconfigure,
    restore,
    switching_plan,
)
from pp_reconfig.flows.fault_currents import SwitchedShortCircuits
from pp_reconfig.net.faults.pickups import pickups_ka
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.short_circuit.circuit import REACH
from tests import faulted, nets
from tests.short_circuits import GENERATOR, min_ka, reach_ka, split, through_ka, with_data

with warnings.catch_warnings():  # importing these silences all warnings
    from pandapower.protection.protection_devices.fuse import Fuse
    from pandapower.protection.protection_devices.ocrelay import OCRelay

pytestmark = pytest.mark.slow


def seen_ka(net):
    return SwitchedShortCircuits(valid_copy(net)).as_found(REACH)[REACH]


def test_each_breaker_of_a_ring_sees_least_for_a_fault_beside_the_other():
    net = with_data(faulted.two_feeders())
    net.switch["closed"], net.switch.loc[2, "type"] = True, "CB"
    at = {bus: through_ka(split(net), bus) for bus in (1, 2, 3, 4)}
    # Breaker 2 is fed from both sides, so it guards both.
    expected = [at[1][0], min(ka[2] for ka in at.values()), at[2][6]]
    assert seen_ka(net)[[0, 2, 6]] == pytest.approx(expected, rel=1e-4)


def test_parallel_transformers_and_couplers_share_and_one_row_of_two_cables_does_not():
    net = faulted.busbar(3)
    trafos = nets.substation(net, 0, 2)
    high = pp.create_switches(net, [3, 3], trafos, "t", type="CB")
    low = pp.create_switches(net, [0, 0], trafos, "t", type="CB")
    couplers = pp.create_switches(net, [0, 0], [1, 1], "b", type="CB")
    faulted.cable(net, 1, 2, faulted.HEAD, km=9.0, parallel=2)
    ka, seen = min_ka(with_data(net, 2000.0)), seen_ka(net)
    expected = [ka[0] / 2 * 20 / 110] * 2 + [ka[0] / 2] * 2 + [ka[1] / 2] * 2 + [ka[2]]
    assert seen[[*high, *low, *couplers, 6]] == pytest.approx(expected, rel=1e-5)


def test_a_zone_passes_a_regulator_and_ends_at_a_local_transformer_without_a_fuse():
    net = faulted.busbar(4)
    faulted.cable(net, 0, 1, faulted.HEAD), nets.regulator(net, 1, 2, 0), faulted.cable(net, 2, 3)
    local = pp.create_transformer(net, 1, low := pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV")
    ka = min_ka(with_data(net))
    assert seen_ka(net)[0] == pytest.approx(ka[3])
    fuse = pp.create_switch(net, 1, local, "t", type="fuse")
    assert seen_ka(net)[[0, fuse]] == pytest.approx([ka[3], ka[low] * 0.4 / 20])


def with_a_long_tie():
    """The relays guard all buses, but not the far end of the tie."""
    net = with_data(faulted.two_feeders())
    net.line.loc[4, "length_km"] = 25.0
    net.switch.loc[[0, 6], "pickup_ka"] = 0.9 * min_ka(net).min()
    return net


def test_a_tie_whose_open_end_no_relay_sees_is_opened_at_both_ends():
    net = with_a_long_tie()
    with pytest.warns(ReconfigurationWarning, match="zone of switch 6"):
        result = reconfigure(net, max_operations=0)
    assert result.violations.value.tolist() == pytest.approx([reach_ka(net)[6]], rel=1e-5)
    crosses = plotting.plot_fault_currents(net).collections[-2].get_offsets()
    assert crosses[:, 1].tolist() == pytest.approx([reach_ka(net)[6]], rel=1e-5)
    net.line["c_nf_per_km"] = 0.0  # so that the losses do not tell the ends apart
    assert reconfigure(net).open_switches == [8, 9]


def test_a_restoration_does_not_feed_a_line_whose_end_a_blind_relay_would_miss():
    net = with_data(faulted.two_feeders())
    net.line.loc[2, "length_km"] = 12.0
    faulted.cable(net, 4, pp.create_bus(net, 20.0), km=40.0, endtemp_degree=80.0)
    net.switch.loc[6, "pickup_ka"] = 2.0
    assert reach_ka(net)[6] < 2.0
    with pytest.warns(ReconfigurationWarning, match="violated before the fault too"):
        assert restore(net, faulted_lines=[0]).unsupplied_buses == [1, 2]
    assert not net.switch.closed[5]


def test_a_restoration_allows_for_a_generator_that_blinds_the_relay_once_it_runs_again():
    net = with_data(faulted.two_feeders())
    net.line.loc[[1, 3], "length_km"] = 8.0
    restore(whole := copy.deepcopy(net), faulted_lines=[0], min_vm_pu=0.0)
    without = through_ka(split(whole), 1)[6]
    for each in (net, whole):
        pp.create_gen(each, 3, 0.5, 0.99, vn_kv=20.0, **GENERATOR | {"sn_mva": 15.0})
    blinded = through_ka(split(whole), 1)[6]
    assert blinded < 0.9 * without
    net.switch.loc[6, "pickup_ka"] = (blinded + without) / 2
    assert restore(net, faulted_lines=[0]).unsupplied_buses == [1]


def test_a_plan_names_the_step_in_which_a_relay_shares_the_current():
    net = with_data(faulted.two_feeders())
    net.switch.loc[[0, 6], "pickup_ka"] = 0.9 * min_ka(net).min()
    plan = switching_plan(net, reconfigure(net, inplace=False, max_operations=2))
    net.switch["closed"] = True
    assert f"would draw only {through_ka(split(net), 4)[0]:.3f} kA" in plan.warning[0]
    assert not plan.warning[1]


def test_a_net_on_its_own_generator():
    net = with_data(faulted.two_feeders())
    net.ext_grid.drop(index=0, inplace=True)
    pp.create_gen(net, 0, 0.0, slack=True, vn_kv=20.0, **GENERATOR | {"sn_mva": 10.0})
    net.switch.loc[0, "pickup_ka"] = 0.1
    result = reconfigure(net)
    assert f"switch 0 at {reach_ka(net)[0]:.3f} kA" in str(result)


def with_relay(kind, times, **stages_ka):
    net = with_data(faulted.two_feeders())
    net.bus["geo"] = '{"type": "Point", "coordinates": [0, 0]}'
    rows = pd.DataFrame({"switch_id": net.switch.index})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        OCRelay(net, 0, kind, times, pickup_current_manual=rows.assign(**stages_ka))
    return net


@pytest.mark.parametrize(
    ("kind", "times", "stages_ka", "lowest"),
    [
        ("DTOC", [0.07, 0.5, 0.3], {"I_gg": 3.0, "I_g": 0.7}, 0.7),
        ("IDMT", [1.0, 0.5], {"I_s": 0.6}, 0.6),
        ("IDTOC", [0.07, 0.5, 0.3, 1.0, 0.5], {"I_gg": 3.0, "I_g": 0.7, "I_s": 0.5}, 0.5),
    ],
)
def test_the_lowest_stage_of_a_relay_counts_unless_the_column_sets_one(
    kind, times, stages_ka, lowest
):
    net = with_relay(kind, times, **stages_ka)
    assert f"(limit {lowest:.3f} kA)" in str(reconfigure(net, inplace=False))
    net.switch.loc[0, "pickup_ka"] = 0.9
    assert pickups_ka(net).tolist() == [0.9] + [0] * 9


def test_a_fuse_must_melt():
    net = with_data(faulted.two_feeders())
    Fuse(net, 2, fuse_type="HV 100A")
    first_point_a = min(pp.load_std_type(net, "HV 100A", "fuse")["x_min"])
    assert np.array_equal(pickups_ka(net), first_point_a / 1e3 * (net.switch.index == 2))


def test_a_relay_that_cannot_be_judged_is_refused_and_the_remedy_works():
    net = with_relay("IDMT", [1.0, 0.5], I_s=0.6)
    del net.line["endtemp_degree"]
    with pytest.raises(InputError, match=r"row 0: its setting in net\.protection is a limit"):
        reconfigure(net)
    net.switch["pickup_ka"] = 0.0
    assert reconfigure(net).feasible
    net.protection.object[0].switch_index = 77
    with pytest.raises(InputError, match=r"net\.protection 0: its switch_index is not in"):
        reconfigure(net)


def test_reading_a_net_with_a_relay_silences_no_warning(tmp_path):
    pp.to_json(with_relay("IDMT", [1.0, 0.5], I_s=0.6), path := tmp_path / "net.json")
    code = "import sys, warnings, pp_reconfig as p; p.read_net(sys.argv[1]); warnings.warn('heard')"
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, check=True)
    assert b"heard" in done.stderr
