"""What the studies make of each table and column of pandapower's schema.

A column is `READ`, or `INERT`, or `UNREAD`: then `unread.py` names it wherever it holds something.
A table or column of a later pandapower is none of these, and is named too.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from pandapower.network_structure import get_structure_dict

_TAP = "side neutral min max step_percent step_degree pos changer_type"
_TAPS = " ".join(f"tap_{name}" for name in _TAP.split())
_TAPS += " id_characteristic_table tap_dependency_table max_loading_percent"
_SECOND_TAP = " ".join(f"tap2_{name}" for name in _TAP.split())
_WINDINGS = " ".join(
    f"{at}_bus sn_{at}_mva vn_{at}_kv vk_{at}_percent vkr_{at}_percent" for at in ("hv", "mv", "lv")
)
_PHASES = "bus p_a_mw q_a_mvar p_b_mw q_b_mvar p_c_mw q_c_mvar scaling"
_POWER = "bus p_mw q_mvar scaling"
_CURVE = "id_q_capability_characteristic reactive_capability_curve curve_style"
_BOUNDS = "min_p_mw max_p_mw min_q_mvar max_q_mvar"
_WEATHER = (
    "alpha wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m emissivity "
    "air_temperature_degree_celsius reference_temperature_degree_celsius solar_absorptivity "
    "solar_radiation_w_per_sq_m r_theta_kelvin_per_mw mc_joule_per_m_k tdpf "
    "temperature_degree_celsius"
)
_CONVERTER = "bus r_ohm x_ohm r_dc_ohm pl_dc_mw controllable"
_MODES = "control_mode_ac control_value_ac control_mode_dc control_value_dc"
_FIRING = (
    "x_l_ohm x_cvar_ohm thyristor_firing_angle_degree controllable min_angle_degree "
    "max_angle_degree"
)
_WARD = "bus ps_mw qs_mvar pz_mw qz_mvar"

READ = {
    "bus": "vn_kv min_vm_pu max_vm_pu",
    "load": f"{_POWER} const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent",
    "sgen": f"{_POWER} {_BOUNDS} {_CURVE}",
    "motor": "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "storage": _POWER,
    "gen": f"bus p_mw vm_pu scaling slack slack_weight min_vm_pu max_vm_pu {_BOUNDS} {_CURVE}",
    "switch": "bus element et type closed in_ka",
    "shunt": "bus p_mw q_mvar vn_kv step max_step id_characteristic_table step_dependency_table",
    "ext_grid": f"bus vm_pu va_degree slack_weight {_BOUNDS}",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka "
    f"df parallel max_loading_percent {_WEATHER}",
    "trafo": "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent "
    f"shift_degree parallel df leakage_resistance_ratio_hv leakage_reactance_ratio_hv {_TAPS} "
    f"{_SECOND_TAP}",
    "trafo3w": f"{_WINDINGS} pfe_kw i0_percent shift_mv_degree shift_lv_degree tap_at_star_point "
    f"loss_side {_TAPS}",
    "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva",
    "ward": _WARD,
    "xward": f"{_WARD} r_ohm x_ohm vm_pu slack_weight",
    "controller": "order level initial_run recycle",
    # With any of the rest, runpp decides.
    "svc": f"bus set_vm_pu {_FIRING}",
    "tcsc": f"from_bus to_bus set_p_to_mw {_FIRING}",
    "ssc": "bus r_ohm x_ohm vm_internal_pu va_internal_degree set_vm_pu controllable",
    "vsc": f"{_CONVERTER} {_MODES} bus_dc ref_bus",
    **dict.fromkeys(
        ("vsc_stacked", "b2b_vsc", "bi_vsc"), f"{_CONVERTER} {_MODES} bus_dc_plus bus_dc_minus"
    ),
    "vsc_bipolar": f"{_CONVERTER} bus_dc_plus bus_dc_minus control_mode control_value_1 "
    "control_value_2",
    "dcline": "from_bus to_bus p_mw loss_percent loss_mw vm_from_pu vm_to_pu "
    "min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar",
    "bus_dc": "vn_kv min_vm_pu max_vm_pu",
    "line_dc": "from_bus_dc to_bus_dc length_km r_ohm_per_km g_us_per_km df parallel "
    f"max_i_ka max_loading_percent {_WEATHER}",
    "source_dc": "bus_dc vm_pu",
    "load_dc": "bus_dc scaling p_dc_mw",
}
"""The columns read by a study, or by pandapower's conversion and power flow; also `in_service`."""

FOR_FAULT_CURRENTS = {
    "sgen": "sn_mva current_source k rx generator_type lrc_pu max_ik_ka kappa",
    **dict.fromkeys(("storage", "asymmetric_sgen"), "sn_mva"),
    "motor": "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    "gen": "sn_mva vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent",
    "ext_grid": "s_sc_max_mva s_sc_min_mva rx_max rx_min",
    "line": "c0_nf_per_km endtemp_degree",
    "trafo": "oltc power_station_unit pt_percent",
}
"""The columns that are also read wherever a fault current is asked for or can be shown."""

FOR_THREE_PHASES = {
    "ext_grid": "r0x0_max x0x_max",
    "line": "r0_ohm_per_km x0_ohm_per_km g0_us_per_km",
    "trafo": "vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial vector_group xn_ohm",
    "impedance": "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
}
"""The columns read with `unbalanced=True`, or else named by `phases.py`.

The `type` of loads and sgens is read then too.
"""

UNREAD = {"switch": "z_ohm", "controller": "object"}
"""The columns that go unread in some rows."""

_LABELS = "name type std_type zone geo"
_FOR_EARTH_FAULTS = {"asymmetric_sgen": "current_source", "trafo3w": "vector_group vk0_x vkr0_x"}
_FOR_DISPATCH = {
    **dict.fromkeys(("sgen", "gen", "ext_grid", "load_dc"), "controllable"),
    "asymmetric_load": "sn_mva sn_a_mva sn_b_mva sn_c_mva",
    "asymmetric_sgen": "sn_a_mva sn_b_mva sn_c_mva",
    "dcline": "min_p_mw max_p_mw",
    "load": f"sn_mva controllable {_BOUNDS}",
    "storage": f"controllable soc_percent min_e_mwh max_e_mwh {_BOUNDS}",
}
INERT = {
    table: f"{_LABELS} {_FOR_EARTH_FAULTS.get(table, '')} {_FOR_DISPATCH.get(table, '')}"
    for table in READ
}
"""The columns that change no answer: labels, data for single-phase faults, room for dispatch.

A study takes powers as given.
"""
INERT_TABLES = ("measurement", "poly_cost", "pwl_cost", "group")


def is_known(table: str, column: str) -> bool:
    kinds = (READ, FOR_FAULT_CURRENTS, FOR_THREE_PHASES, UNREAD, INERT)
    named = " ".join(kind.get(table, "") for kind in kinds)
    return table in INERT_TABLES or (table in READ and column in (*named.split(), "in_service"))


@cache
def unknown_columns() -> tuple[tuple[str, str], ...]:
    """The tables and columns of the installed pandapower that this module does not sort."""
    return tuple(pair for pair in columns_of_pandapower() if not is_known(*pair))


def columns_of_pandapower() -> Iterator[tuple[str, str]]:
    for table, columns in get_structure_dict().items():
        columns = getattr(columns, "columns", columns)  # of a schema
        if isinstance(columns, dict) and not table.startswith(("_", "res_")):
            yield from ((table, column) for column in columns)
