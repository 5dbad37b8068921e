"""Controllers in states that their author has not thought of."""

import pandapower as pp
import pytest
from pandapower import control
from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve

from pp_reconfig import (
    ConvergenceError,
    ReconfigurationWarning,
    hosting_capacity,
    reconfigure,
    restore,
)
from pp_reconfig.flows import runpp
from tests import faulted, growth, nets, oracle

CONTROLLED = {"pf_options": {"run_control": True}}


def test_results_of_an_earlier_run_never_pass_as_new():
    net = nets.ring()
    expected = hosting_capacity(net, [3], **growth.BAND).capacity_mw[3]
    control.ConstControl(net, "load", "p_mw", net.load.index)
    pp.runpp(net, run_control=True, numba=False)
    found = hosting_capacity(net, [3], **growth.BAND, **CONTROLLED).capacity_mw[3]
    assert found == pytest.approx(expected, 1e-3)
    assert reconfigure(net, **CONTROLLED).losses_mw == pytest.approx(oracle.losses(net))


@pytest.mark.slow
def test_the_controllers_of_dark_elements_are_left_out():
    net = faulted.two_feeders()
    pp.create_sgens(net, [3, 3, 4], 0.5, sn_mva=1.0)
    curve = QModelQVCurve(QVCurve([0, 0.93, 0.97, 1.03, 1.07, 2], [0.4, 0.4, 0, 0, -0.4, -0.4]))
    DERController(net, [0], q_model=curve), DERController(net, [1, 2], q_model=curve)
    control.DiscreteShuntController(net, pp.create_shunt(net, 3, -0.1, max_step=2), 1.0, tol=0.05)
    result = restore(net, faulted_buses=[3], **CONTROLLED)
    assert (result.unsupplied_buses, net.controller.in_service.all()) == ([3], True)
    assert result.losses_mw == pytest.approx(oracle.losses(net))


def hunting():
    net = nets.ring()
    control.DiscreteTapControl(net, *nets.substation(net, 0), 1.0001, 1.0002)
    return net, {"pf_options": {"run_control": True, "max_iter": 2}}


def test_a_controller_that_hunts_is_named_at_once(monkeypatch):
    (net, options), runs = hunting(), []
    monkeypatch.setattr(
        runpp, "hunting", lambda net, real=runpp.hunting: runs.append(1) or real(net)
    )
    words = r"net.controller 0 \(DiscreteTapControl of trafo 0\): does not converge"
    with (
        pytest.warns(ReconfigurationWarning, match="narrower than a step"),
        pytest.raises(ConvergenceError, match=words),
    ):
        reconfigure(net, power_flow="pandapower", **options)
    assert len(runs) == 1
