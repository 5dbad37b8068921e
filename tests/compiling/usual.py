"""Calls that compile the kernels of the quick tests, in two halves for two cores."""

import warnings

import pandapower as pp

from pp_reconfig import reconfigure, reliability
from tests import nets, outages


def without_loops():
    warnings.simplefilter("ignore")
    net = outages.with_fault_data(nets.ring())
    reconfigure(net, min_vm_pu=1.1)
    reconfigure(net, objective="ens")
    reliability(net)


def with_a_generator():
    warnings.simplefilter("ignore")
    pp.create_gen(net := nets.ring(), 2, 0.5, 1.015)
    reconfigure(net, min_vm_pu=1.1)


HALVES = (without_loops, with_a_generator)
