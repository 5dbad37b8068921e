"""The stored studies with taps, phases, fault limits and constraints, and their nets."""

import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

import pp_reconfig
from pp_reconfig import Costs
from tests import phased, short_circuits, tapped
from tests.promises.inputs import quarter_hours, with_fault_data

BAND = {"min_vm_pu": 0.95, "max_vm_pu": 1.05}
RUN = {"pf_options": {"run_control": True}}
THREE = {"unbalanced": True}
RULES = {"constraints": {"current": lambda e: e.i_ka.loc[[18, 22]] - 0.06}}


def with_taps():
    return tapped.two_substations()


def with_controllers():
    net = tapped.two_substations()
    for trafo in net.trafo.index:
        DiscreteTapControl(net, trafo, 1.01, 1.03)
    return net


def with_phases():
    return phased.street()


def with_relays():
    net = with_fault_data(short_circuits.baran33(relays=True))
    net.bus["max_ikss_ka"] = 12.0
    return net


def with_plant():
    net = with_fault_data(pp_reconfig.networks.load("baran33"))
    net.line.loc[7, "parallel"] = 2
    pp.create_sgen(net, 15, 0.3)
    return net


def _answer(**arguments):
    return lambda net: pp_reconfig.reconfigure(net, inplace=False, **arguments)


def _restoration(line, **arguments):
    return lambda net: pp_reconfig.restore(net, faulted_lines=[line], inplace=False, **arguments)


def _schedule(**arguments):
    return lambda net: pp_reconfig.schedule(net, quarter_hours(net), Costs(100), **arguments)


def _evening(net):
    return {("asymmetric_load", "p_a_mw"): pd.DataFrame([net.asymmetric_load.p_a_mw * 1.2])}


STUDIES = {
    "result_of_taps": (with_taps, _answer(taps=True, **BAND)),
    "tradeoff_of_taps": (with_taps, lambda net: pp_reconfig.tradeoff(net, taps=True, **BAND)),
    "schedule_of_taps": (with_taps, _schedule(taps=True, **BAND)),
    "result_of_controllers": (with_controllers, _answer(**RUN)),
    "restoration_of_controllers": (with_controllers, _restoration(0, **RUN, **BAND)),
    "schedule_of_controllers": (with_controllers, _schedule(**RUN)),
    "result_of_phases": (with_phases, _answer(max_unbalance_percent=2, **THREE)),
    "restoration_of_phases": (with_phases, _restoration(2, **THREE)),
    "contingencies_of_phases": (with_phases, lambda net: pp_reconfig.contingencies(net, **THREE)),
    "hosting_of_phases": (
        with_phases,
        lambda net: pp_reconfig.hosting_capacity(net, [5], max_vm_pu=1.05, **THREE),
    ),
    "balance": (with_phases, lambda net: pp_reconfig.balance_phases(net, inplace=False)),
    "balance_of_profiles": (
        with_phases,
        lambda net: pp_reconfig.balance_phases(net, profiles=_evening(net), inplace=False),
    ),
    "result_of_relays": (with_relays, _answer(min_ikss_ka=0.3)),
    "restoration_of_relays": (with_relays, _restoration(8)),
    "result_of_constraints": (with_plant, _answer(**RULES)),
    "restoration_of_constraints": (with_plant, _restoration(8, **RULES)),
    "restoration_of_profiles": (
        with_plant,
        lambda net: _restoration(8, profiles=quarter_hours(net), min_vm_pu=0.9)(net),
    ),
    "contingencies_of_units": (
        with_plant,
        lambda net: pp_reconfig.contingencies(net, lines=[7, 8]),
    ),
    "reliability_within_limits": (
        with_plant,
        lambda net: pp_reconfig.reliability(net, within_limits=True, min_vm_pu=0.9),
    ),
}
