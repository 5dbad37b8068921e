"""Calls that compile the kernels of the quick tests, in two halves for two cores."""

import sys
import warnings

import pandapower as pp

from pp_reconfig import reconfigure, reliability
from tests import nets, outages


def without_loops():
    net = outages.with_fault_data(nets.ring())
    reconfigure(net, min_vm_pu=1.1)
    reconfigure(net, objective="ens")
    reliability(net)


def with_a_generator():
    pp.create_gen(net := nets.ring(), 2, 0.5, 1.015)
    reconfigure(net, min_vm_pu=1.1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    (without_loops, with_a_generator)[int(sys.argv[1])]()
