"""The case study of Thurner et al., IEEE Transactions on Power Systems 33(6), 2018.

A folder of tables cannot hold its transformers, so it is built here.
"""

from __future__ import annotations

import pandapower as pp

from pp_reconfig.net.copies import Net

# Ohm, ohm and nF a km, kA, and the temperature in a fault
_OVERHEAD, _CABLE = (0.4132, 0.339, 10.4, 0.29, 100), (0.122, 0.105, 456.0, 0.416, 20)
_LINES = (
    (2, 3, 1.8, _OVERHEAD), (3, 4, 2.4, _CABLE), (4, 5, 3.6, _OVERHEAD), (5, 6, 4.8, _CABLE),
    (6, 7, 4.8, _CABLE), (7, 8, 1.2, _CABLE), (5, 9, 1.2, _CABLE), (9, 10, 3.0, _CABLE),
    (10, 11, 4.8, _CABLE), (11, 12, 3.6, _OVERHEAD), (12, 13, 1.2, _CABLE),
    (13, 14, 0.6, _OVERHEAD),
)  # fmt: skip
_OPEN_LINES = (3, 7)


def ring10kv() -> Net:
    """Build the 10 kV ring of Thurner et al. Line n has the switches 2n and 2n + 1."""
    net = pp.create_empty_network(name="ring10kv")
    pp.create_buses(net, 15, [110.0] * 2 + [10.0] * 13, min_vm_pu=0.97, max_vm_pu=1.03)
    pp.create_ext_grid(net, 0, s_sc_min_mva=2500, rx_min=0.3)
    pp.create_ext_grid(net, 1, s_sc_min_mva=3000, rx_min=0.2)
    two_windings = (40, 110, 10, 0.295, 10.04, 30.45, 0.076)
    three_windings = (110, 10, 10, 63, 25, 38, 10.4, 10.4, 10.4, 0.28, 0.32, 0.35, 35, 0.89)
    pp.create_transformer_from_parameters(net, 0, 2, *two_windings, **_tap_changer(9, 1.5))
    pp.create_transformer3w_from_parameters(net, 1, 8, 14, *three_windings, **_tap_changer(10, 1.2))
    for first, second, km, (*per_km, degree) in _LINES:
        line = pp.create_line_from_parameters(
            net, first, second, km, *per_km, endtemp_degree=degree
        )
        pp.create_switches(
            net, [first, second], [line] * 2, "l", closed=[line not in _OPEN_LINES, True]
        )
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 50.0
    net.line["c0_nf_per_km"] = net.line.c_nf_per_km
    pp.create_loads(net, [3, 4, 5, 6, 7, 9, 10, 11, 12, 13], 3.5)
    pp.create_sgens(net, [3, 6, 10, 13], 1.28, sn_mva=1.28, k=1.2)
    return net


def _tap_changer(steps: int, percent: float) -> dict[str, object]:
    return {
        "tap_changer_type": "Ratio",
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": 0,
        "tap_min": -steps,
        "tap_max": steps,
        "tap_step_percent": percent,
    }
