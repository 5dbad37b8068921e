"""A fault that is posed in its district has the answer that it has in the whole net."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from benchmarks import feeders
from pp_reconfig import contingencies, restore
from pp_reconfig.studies.contingencies import districts

COLUMNS = ["interrupted_load_mw", "unsupplied_load_mw", "operations", "secure"]


@pytest.fixture
def cut_out(monkeypatch):
    """The buses of each district that was read."""
    sizes, cut = [], districts.cut_out
    monkeypatch.setattr(
        districts, "cut_out", lambda net, buses: (sizes.append(buses.sum()), cut(net, buses))[1]
    )
    monkeypatch.setattr(districts, "LEAST_SAVING", 30)
    return sizes


def in_whole_net(net, monkeypatch, **options):
    monkeypatch.setattr(districts, "LEAST_SAVING", np.inf)
    return contingencies(net, **options)


@pytest.mark.parametrize("with_profiles", [False, True])
def test_the_table_is_that_of_the_whole_net(baran33, cut_out, monkeypatch, with_profiles):
    net = feeders.joined(baran33, 5)
    options = {"lines": net.line.index[74:111:3], "min_vm_pu": 0.9, "max_operations": 4}
    if with_profiles:
        options["profiles"] = {("load", "p_mw"): pd.DataFrame([0.5 * net.load.p_mw, net.load.p_mw])}
        options["profiles"]["load", "p_mw"].index = ["night", "day"]
    table = contingencies(net, **options)
    assert min(cut_out) == 3 * 33
    whole = in_whole_net(net, monkeypatch, **options)
    np.testing.assert_allclose(table[COLUMNS].to_numpy(float), whole[COLUMNS].to_numpy(float))


def test_a_result_of_a_district_applies_to_the_whole_net(baran33, cut_out):
    net = feeders.joined(baran33, 5)
    table = contingencies(net, lines=net.line.index[[0, 1, 17, 75]], min_vm_pu=0.91)
    assert cut_out
    assert table.shed_mw.any()
    for row in table.itertuples():
        row.result.apply(after := copy.deepcopy(net))
        pp.runpp(after)
        assert after.res_bus.vm_pu.min() >= 0.91
        assert net.load.p_mw.sum() - after.res_load.p_mw.sum() == pytest.approx(
            row.unsupplied_load_mw
        )
        assert len(row.result.operations) == row.operations


def test_cables_at_the_rim_keep_their_charging(cut_out):
    net = feeders.joined(pn.mv_oberrhein(), 3)
    lines = net.line.index[[0, 40, 90, 200]].tolist()
    table = contingencies(net, lines=lines)
    assert max(cut_out) < len(net.bus)
    for line, result in zip(lines, table.result, strict=True):
        alone = restore(net, faulted_lines=[line], inplace=False)
        assert result.open_switches == alone.open_switches


def test_a_rule_sees_the_whole_net(baran33, cut_out):
    net = feeders.joined(baran33, 5)
    rule = {"all buses": lambda e: len(net.bus) - len(e.vm_pu)}
    assert contingencies(net, lines=[17], min_vm_pu=0.9, constraints=rule).secure.all()
    assert not cut_out
