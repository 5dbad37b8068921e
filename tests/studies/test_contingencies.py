import copy
import pickle

import joblib
import pandapower as pp
import pandas as pd
import pytest

from pp_reconfig import (
    InputError,
    ReconfigurationWarning,
    Restoration,
    contingencies,
    restore,
    switching_plan,
)
from tests import nets, oracle


def insecure(table):
    return table["index"][~table.secure].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("budget", "lines", "dark_mw"),
    [
        (2, [1, 2, 3, 4, 5, 22, 23, 24, 29, 30, 31], 16.875),
        (4, [1, 2, 22, 29], 6.455),
        (None, [1, 2, 29], 5.195),
    ],
)
def test_the_answers_by_enumeration(baran33, budget, lines, dark_mw):
    before = copy.deepcopy(baran33)
    table = contingencies(baran33, min_vm_pu=0.9, max_operations=budget)
    oracle.assert_unchanged(before, baran33)
    assert (len(table), insecure(table)) == (32, lines)
    assert table.unsupplied_load_mw.sum() == pytest.approx(dark_mw)
    assert table.operations.max() <= (budget or 99)
    assert (table.limited_by != "").tolist() == (~table.secure).tolist()
    assert f"32, of which {32 - len(lines)} are secure" in str(table)


def with_each_cause():
    """A ring behind two transformers, with a spur, and a weak tie."""
    net = nets.ring()
    for trafo in nets.substation(net, 0, count=2):
        pp.create_switches(net, [5, 0], [trafo] * 2, "t")
    pp.create_switches(net, [1, 2, 4], [0, 1, 3], "l")
    pp.create_load(net, spur := pp.create_bus(net, 20.0), 0.3)
    pp.create_switch(net, spur, nets.line(net, 2, spur, closed=True), "l")
    net.line.loc[4, "max_i_ka"] = 0.11
    return net


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigurationWarning")
@pytest.mark.parametrize("power_flow", ["auto", "pandapower"])
def test_each_row_is_what_restore_does_and_what_runpp_finds(power_flow):
    net = with_each_cause()
    table = contingencies(net, lines=None if power_flow == "auto" else [0], power_flow=power_flow)
    assert len(table) == (8 if power_flow == "auto" else 1)
    for _, row in table.iterrows():
        alone = restore(net, **{f"faulted_{row.element}s": [row["index"]]}, inplace=False)
        assert row.unsupplied_load_mw == pytest.approx(alone.unsupplied_load_mw)
        assert row.interrupted_load_mw - row.unsupplied_load_mw == pytest.approx(
            alone.restored_load_mw
        )
        assert row.operations == len(alone.operations)
        assert row.result.open_switches == alone.open_switches
        row.result.apply(after := copy.deepcopy(net))
        served_mw = oracle.solved(after).res_load.p_mw.sum()
        assert served_mw == pytest.approx(net.load.p_mw.sum() - row.unsupplied_load_mw)


def test_the_causes_are_told_apart():
    table = contingencies(with_each_cause(), lines=[0, 2, 5])
    causes = table[["in_section_mw", "no_tie_mw", "shed_mw"]]
    assert causes.values.tolist() == [[0, 0, 1.0], [1.2, 0, 0], [0, 0.3, 0]]
    reasons = ("line 4 at", "section holds bus 3", "no tie reaches bus 6")
    assert all(map(str.__contains__, table.limited_by, reasons))


@pytest.mark.slow
def test_the_workers_change_nothing_and_the_table_can_be_stored(baran33):
    options = {"max_operations": 2}
    with joblib.parallel_config("threading"):
        shared = contingencies(baran33, n_jobs=2, **options)
    alone = contingencies(baran33, **options)
    pd.testing.assert_frame_equal(shared.drop(columns="result"), alone.drop(columns="result"))
    (stored,) = pickle.loads(pickle.dumps(shared[shared["index"] == 17])).result
    assert type(stored) is Restoration
    assert switching_plan(baran33, stored).switch.tolist() == [17, 36]


@pytest.mark.slow
def test_a_fault_that_does_not_converge_sheds_load_or_is_a_row():
    net = nets.empty()
    pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, 0)
    for km in (1, 300):  # in parallel, and the long one cannot carry the load alone
        pp.create_switch(net, 1, nets.line(net, 0, 1, km, closed=True, c_nf=1), "l")
    pp.create_load(net, 1, 5.0)
    net.bus.loc[2, "in_service"] = False
    assert contingencies(net).shed_mw.tolist() == [5, 0]
    table = contingencies(net, max_operations=2)
    assert (insecure(table), table.result[0]) == ([0], None)
    assert "converges in no state" in table.limited_by[0]


def test_a_budget_too_small_to_isolate_is_a_row():
    table = contingencies(with_each_cause(), trafos=[0], max_operations=1)
    assert (table.secure[0], table.limited_by[0]) == (False, "isolating it takes 2 operations")


def test_only_a_limit_broken_anew_counts():
    net = with_each_cause()
    net.line.loc[5, "max_i_ka"] = 0.001
    with pytest.warns(ReconfigurationWarning, match="line 5 are violated before any fault"):
        assert contingencies(net, lines=[3]).secure[0]
    net = with_each_cause()
    net.trafo["max_loading_percent"] = 12.0
    table = contingencies(net, lines=[], max_operations=2)  # too few to shed any load
    assert (insecure(table), table.unsupplied_load_mw.sum()) == ([0, 1], 0)
    assert "no state meets the limits: trafo 1 at" in table.limited_by[0]


def test_bad_arguments_are_named(baran33):
    with pytest.raises(InputError, match=r"(?s)lines names 99.*n_jobs=0"):
        contingencies(baran33, lines=[99], n_jobs=0)


@pytest.mark.parametrize("seed", range(4))
def test_no_load_is_shed_where_only_ten_operations_supply_all(baran33, seed):
    baran33.line.loc[[1, 2, 3, 4, 29], "parallel"] = 2
    table = contingencies(baran33, lines=[22], min_vm_pu=0.92, seed=seed)
    baran33.switch["closed"] = ~baran33.switch.index.isin([7, 9, 14, 22, 31])
    assert oracle.solved(baran33).res_bus.vm_pu.min(skipna=False) > 0.92
    assert table.secure.all()
