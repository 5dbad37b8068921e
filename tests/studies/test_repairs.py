"""Going on after a repair, and which repair comes first."""

import copy
import pickle

import pandapower as pp
import pytest

from pp_reconfig import (
    InputError,
    ReconfigurationWarning,
    planned_outage,
    read_net,
    restore,
    switching_plan,
)
from pp_reconfig.io.output import write_net
from tests import faulted, oracle
from tests.studies.test_outage import two_transformers


def test_each_repair_brings_back_what_the_table_says(baran33):
    storm = restore(baran33, faulted_lines=[29, 2, 24])
    assert storm.repairs.load_mw.is_monotonic_decreasing and storm.repairs.load_mw[0] > 1
    assert "line 2, which brings back" in str(pickle.loads(pickle.dumps(storm)))
    for line, load_mw in zip(storm.repairs["index"], storm.repairs.load_mw, strict=True):
        net = pp.from_json_string(pp.to_json(baran33))
        result = restore(net, repaired_lines=[line])
        others = sorted({29, 2, 24} - {line})
        assert faulted.dark_mw(baran33) - faulted.dark_mw(net) == pytest.approx(load_mw)
        assert result.unsupplied_load_mw == pytest.approx(faulted.dark_mw(net))
        assert (
            net.line.index[net.line.faulted].tolist() == others == sorted(result.repairs["index"])
        )
        assert not net.switch.closed[others].any() and oracle.supplied(baran33) <= oracle.supplied(
            net
        )
        assert oracle.solved(net).res_bus.vm_pu.min() >= 0.9 and oracle.loops(net) == 0


def test_a_repair_is_planned_and_reverted(baran33):
    restore(baran33, faulted_lines=[29, 1])
    before = copy.deepcopy(baran33)
    result = restore(baran33, repaired_lines=[1])
    plan = switching_plan(before, result)
    assert 29 not in plan.switch.tolist() and not any(plan.interrupted_buses)
    result.revert(baran33)
    for table in ("bus", "line", "switch"):
        assert baran33[table].equals(before[table])


def test_the_last_repair_leaves_no_column_of_buses(baran33):
    columns = baran33.bus.columns
    restore(baran33, faulted_lines=[29])
    assert baran33.bus.index[baran33.bus.unsupplied].tolist() == [30]
    assert restore(baran33, repaired_lines=[29]).restored_load_mw == pytest.approx(0.2)
    assert baran33.bus.columns.equals(columns) and not faulted.dark_mw(baran33)


def test_what_was_dead_before_the_fault_stays_dead(baran33):
    baran33.switch.loc[21, "closed"] = False
    restore(baran33, faulted_buses=[21])
    result = restore(baran33, repaired_buses=[21])
    assert set(baran33.bus.index) - oracle.supplied(baran33) == {22}
    assert "at bus 22; not marked in net.bus.unsupplied" in str(result)


def test_a_spur_beside_a_faulted_tie_stays_dead(baran33):
    baran33.switch.loc[17, "closed"] = False
    with pytest.warns(ReconfigurationWarning, match="dead as found"):
        assert not restore(baran33, faulted_lines=[36]).repairs.load_mw.any()
    assert restore(baran33, repaired_lines=[36]).operations.empty


def test_reverting_a_repair_keeps_the_marks_of_two_faults_that_touch():
    net = faulted.two_feeders()
    restore(net, faulted_lines=[0, 2], faulted_buses=[3])
    before = copy.deepcopy(net)
    restore(net, repaired_lines=[0]).revert(net)
    assert net.line.equals(before.line) and net.bus.equals(before.bus)


@pytest.mark.filterwarnings("ignore:.*kept cut off")
@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_marked_net_takes_new_rows_and_is_saved(baran33, tmp_path, suffix):
    restore(baran33, faulted_lines=[29]), planned_outage(baran33, lines=[21])
    buses = pp.create_buses(baran33, 2, 12.66)
    pp.create_lines_from_parameters(baran33, [2, 2], buses, 1, 1, 1, 0, 1)
    baran33.bus.loc[buses, "geo"] = None
    write_net(baran33, path := tmp_path / f"net.{suffix}")
    assert restore(net := read_net(path), repaired_lines=[29]).restored_load_mw == pytest.approx(
        0.2
    )
    assert net.line.index[net.line.isolated].tolist() == [21]


def test_a_mark_that_is_cleared_by_hand(baran33):
    restore(baran33, faulted_lines=[29])
    baran33.line["faulted"] = False
    assert restore(baran33).restored_load_mw == pytest.approx(0.2)


def test_a_fault_that_was_isolated_by_hand(baran33):
    baran33.line["faulted"], baran33.switch.loc[[17, 21], "closed"] = (
        baran33.line.index == 17,
        False,
    )
    restore(baran33, repaired_lines=[17])
    assert set(baran33.bus.index) - oracle.supplied(baran33) == {22}


def test_a_repaired_transformer_closes_although_none_moves_by_default():
    net = two_transformers()
    assert restore(net, faulted_trafos=[0]).repairs.load_mw.tolist() == [4]
    assert restore(net, repaired_trafos=[0]).operations.action.tolist() == ["close", "close"]
    assert not faulted.dark_mw(net)


def test_a_fault_in_the_same_section_keeps_it_cut_off():
    net = faulted.two_feeders()
    net.switch.drop(index=[3], inplace=True)
    restore(net, faulted_lines=[1], faulted_buses=[2])
    result = restore(net, repaired_lines=[1])
    assert result.unsupplied_buses == [2] and 2 not in oracle.supplied(net)


def test_the_repair_of_one_parallel_unit():
    net = faulted.two_feeders(ka=0.03)
    net.line.loc[0, ["parallel", "max_i_ka"]] = 2, 0.06
    result = restore(net, faulted_lines=[0])
    assert result.repairs.load_mw.tolist() == [1] and "one of the 2 units of line 0" in str(result)
    net.line.loc[0, "parallel"] = 2
    assert restore(net).restored_load_mw == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"repaired_lines": [99]}, "repaired_lines names 99"),
        ({"repaired_lines": [3]}, "net.line 3: named as repaired, but not marked"),
        ({"repaired_lines": [29], "faulted_lines": [29]}, "as faulted and as repaired"),
    ],
)
def test_bad_input_leaves_the_net_alone(baran33, arguments, message):
    restore(baran33, faulted_lines=[29])
    before = copy.deepcopy(baran33)
    with pytest.raises(InputError, match=message):
        restore(baran33, **arguments)
    oracle.assert_unchanged(before, baran33)
