"""The architecture page's limit is one file, and at work in every study."""

import copy
from unittest.mock import patch

import numpy as np
import pandapower as pp
import pytest

from pp_reconfig import (
    ReconfigurationWarning,
    UnsupportedError,
    contingencies,
    hosting_capacity,
    reconfigure,
    restore,
    switching_plan,
    write_report,
)
from pp_reconfig.limits.kind import KINDS
from tests import faulted, nets, oracle
from tests.report.reading import Report
from tests.test_docs import EXAMPLE, ROOT


@pytest.fixture(autouse=True)
def _with_the_example():
    page = (ROOT / "docs" / "extending.md").read_text("utf-8")
    (code,) = [code for _, _, code, _ in EXAMPLE.findall(page) if "(Kind)" in code]
    with patch.dict(KINDS):
        exec(code, {})
        yield


def drops(net):
    lines = oracle.solved(net).res_line
    near, far = (
        lines[f"vm_{end}_pu"] * np.exp(1j * np.radians(lines[f"va_{end}_degree"]))
        for end in ("from", "to")
    )
    return (near - far).abs()


@pytest.mark.slow
def test_reconfigure_keeps_it_and_the_report_says_why(baran33, tmp_path):
    reconfigure(baran33)
    baran33.line["max_drop_pu"] = most = 0.9 * drops(baran33).max()
    worst = drops(baran33).idxmax()
    result = reconfigure(baran33)
    assert drops(baran33).max() <= most
    write_report(baran33, result, path := tmp_path / "report.html")
    assert f"voltage drop of line {worst}" in Report(path).texts("td")
    assert "limits are violated, and mended" in path.read_text("utf-8")
    with pytest.raises(UnsupportedError, match="the voltage drop of a line"):
        reconfigure(baran33, "exact")


def test_restore_sheds_for_it():
    net = faulted.two_feeders()
    net.line["max_drop_pu"] = 0.8 * drops(net).max()
    net.line.loc[:2, "max_drop_pu"] = None
    result = restore(net, faulted_lines=[0])
    assert (result.unsupplied_buses, result.limited_by.kind[0]) == ([1, 2], "voltage drop")
    assert "more supply would put voltage drop of line 3 at" in str(result)


@pytest.mark.slow
def test_workers_keep_a_kind_that_only_a_script_has_defined():
    net = faulted.two_feeders()
    net.line["max_drop_pu"] = 0.8 * drops(net).max()
    net.line.loc[:2, "max_drop_pu"] = None
    table = contingencies(net, lines=[0], n_jobs=2)
    assert table.shed_mw[0] == 2.0 and "voltage drop of line 3" in table.limited_by[0]


def test_it_ends_a_hosting_capacity():
    net = nets.ring()
    net.line.loc[1, "max_drop_pu"] = 0.01
    row = hosting_capacity(net, [2], max_vm_pu=1.1).iloc[0]
    assert row.limited_by == "voltage drop of line 1 (at most 0.0100 pu)"
    pp.create_sgen(net, 2, row.capacity_mw)
    assert drops(net)[1] == pytest.approx(0.01, rel=5e-3)


def test_a_plan_opens_first_for_it():
    net = nets.ring()
    pp.create_ext_grid(net, bus := pp.create_bus(net, 20.0), 1.045)
    net.line.loc[4, "to_bus"] = bus
    result = reconfigure(answer := copy.deepcopy(net), max_operations=2)
    assert switching_plan(net, result).action.tolist() == ["close", "open"]
    meshed = copy.deepcopy(net)
    meshed.switch["closed"] = True
    net.line.loc[4, "max_drop_pu"] = (drops(answer)[4] + drops(meshed)[4]) / 2
    assert drops(answer)[4] < drops(meshed)[4]
    plan = switching_plan(net, reconfigure(net, max_operations=2, inplace=False))
    assert plan.action.tolist() == ["open", "close"]
    assert "paralleling would take the voltage drop of line 4 to" in plan.warning[0]


def test_a_violation_has_its_kind_beside_that_of_the_same_line():
    net = nets.ring()
    net.line[["max_drop_pu", "max_i_ka"]] = 1e-6, 1e-3
    with pytest.warns(ReconfigurationWarning):
        violations = reconfigure(net).violations
    assert sorted(violations[violations["index"] == 0].kind) == ["loading", "voltage drop"]
