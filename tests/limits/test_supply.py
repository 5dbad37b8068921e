"""What sources can give and take back, shared as `runpp` shares it."""

import pandapower as pp
import pytest

from pp_reconfig import (
    ReconfigurationWarning,
    hosting_capacity,
    reconfigure,
    restore,
    switching_plan,
    write_report,
)
from tests import faulted, nets, oracle
from tests.report.reading import Report


def test_a_slack_generator_gives_no_more_than_it_can():
    net = faulted.two_feeders()
    net.line.loc[3, "in_service"] = False
    pp.create_gen(net, 4, 0.3, slack=True, min_p_mw=0.0, max_p_mw=2.5)
    result = restore(net, faulted_lines=[0])
    assert (result.unsupplied_buses, result.limited_by.element.tolist()) == ([1, 2], ["gen"])
    assert oracle.solved(net).res_gen.p_mw[0] <= 2.5


@pytest.mark.parametrize(("min_p_mw", "binds"), [(-1.0, True), (0.0, False), (-1e9, False)])
def test_a_negative_min_p_mw_limits_the_export(min_p_mw, binds):
    net = nets.ring()
    net.ext_grid["min_p_mw"] = min_p_mw
    row = hosting_capacity(net, [1], max_vm_pu=1.1).iloc[0]
    pp.create_sgen(net, 1, row.capacity_mw)
    assert (row.limited_by == "supply of ext_grid 0 (at least -1.000 MW)") == binds
    assert (oracle.solved(net).res_ext_grid.p_mw[0] == pytest.approx(-1, abs=1e-3)) == binds


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"init": "flat"}, {"calculate_voltage_angles": False}])
@pytest.mark.parametrize("weights", [(3, 1, 2), (1, 1, 0), (0, 0, 0)])
def test_sources_on_one_busbar_share_as_in_runpp(weights, options):
    net = nets.ring()
    pp.create_ext_grid(net, 0, net.ext_grid.vm_pu[0])
    pp.create_gen(net, 0, 0.4, net.ext_grid.vm_pu[0], slack=True, slack_weight=weights[2])
    pp.create_gen(net, 0, 0.2, net.ext_grid.vm_pu[0])
    net.ext_grid["slack_weight"] = weights[:2]
    net.ext_grid["max_p_mw"] = net.gen["max_p_mw"] = 0.01
    with pytest.warns(ReconfigurationWarning, match="least violating"):
        result = reconfigure(net, profiles=nets.shaped(net, [[1]]), pf_options=options)
    solved, given = (
        oracle.solved(net, **options),
        result.violations.set_index(["element", "index"]).value,
    )
    assert result.power_flow == "sweep"
    assert given["ext_grid"].sort_index().tolist() == pytest.approx(solved.res_ext_grid.p_mw)
    assert given["gen"].to_dict() == pytest.approx({0: solved.res_gen.p_mw[0]})


def test_the_report_its_map_and_the_plan_know_switches_and_sources(tmp_path):
    net = nets.ring()
    reconfigure(net)
    net.switch.loc[0, "in_ka"] = 0.95 * net.res_switch.i_ka[0]
    net.ext_grid["max_p_mw"] = 0.5
    with pytest.warns(ReconfigurationWarning, match="those of ext_grid 0\\."):
        result = reconfigure(net)
    assert "ext_grid 0 is overloaded" in switching_plan(net, result).warning[0]
    write_report(net, result, path := tmp_path / "report.html")
    page = path.read_text("utf-8")
    assert "mended at 1 element: switch 0" in page
    assert {"switch 0", "105.3%"} <= set(Report(path).texts("td"))
    assert "switch 0: 105.3%" in page
