"""What runpp_3ph gets wrong without a word: the right answer, or an error that names the rows."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from scipy import sparse

from pp_reconfig import (
    ConvergenceError,
    InputError,
    ReconfigurationWarning,
    UnsupportedError,
    hosting_capacity,
    reconfigure,
)
from tests import nets, oracle, phased, tapped
from tests.phased import THREE

slow = pytest.mark.slow


def assert_untouched(net, before, *, but=()):
    assert net.sn_mva == before.sn_mva
    for name, frame in before.items():
        if isinstance(frame, pd.DataFrame) and not name.startswith(but):
            pd.testing.assert_frame_equal(net[name], frame, obj=name)


def setting(table, column, value):
    return lambda net: net[table].__setitem__(column, value)


def slack_generator(net):
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, 0.0, slack=True)


REFUSED = {
    "net.gen, row 0": lambda net: pp.create_gen(net, 4, 0.01),
    "net.gen, row 0.*external grid": slack_generator,
    "net.xward, row 0": lambda net: pp.create_xward(net, 1, 0, 0, 0, 0, 1, 1, 1.0),
    "net.trafo3w, row 0": lambda net: pp.create_transformer3w(net, 0, 1, 2, nets.TRAFO3W),
    "net.svc, row 0": lambda net: pp.create_svc(net, 1, 1, -10, 1.0, 145),
    "net.load, row 0: it depends": setting("load", "const_z_p_percent", 50.0),
    "net.trafo, row 0: xn_ohm": setting("trafo", "xn_ohm", 2.0),
    **{
        f"net.trafo, row 0: the vector_group '{name}'": setting("trafo", "vector_group", name)
        for name in ("Yyn", "YNd", "Yy", "Dy", "Yd", "Dd")
    },
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_it_cannot_solve_is_refused_by_name(words):
    REFUSED[words](net := phased.street())
    before = copy.deepcopy(net)
    with pytest.raises(UnsupportedError, match=words):
        reconfigure(net, **THREE)
    assert_untouched(net, before)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"taps": True}, "trafo 0: taps="),
        ({"pf_options": {"run_control": True}}, "net.controller 0"),
        ({"pf_options": {"trafo_model": "pi"}}, "trafo_model='pi'"),
        ({"pf_options": {"distributed_slack": True}}, "distributed_slack"),
        ({"method": "exact", "pf_options": {"run_control": False}}, "unbalanced=True"),
    ],
)
def test_so_are_some_arguments(arguments, words):
    net = phased.street()
    net.trafo = net.trafo.assign(**tapped.changer())
    if "pf_options" in arguments:
        DiscreteTapControl(net, 0, 0.98, 1.02)
    with pytest.raises(UnsupportedError, match=words):
        reconfigure(net, **arguments, **THREE)


def test_missing_data_get_one_error_with_the_lines_that_fill_them():
    net = phased.street()
    net.line.loc[[2, 4], "r0_ohm_per_km"] = np.nan
    net.trafo["si0_hv_partial"], net.trafo["vector_group"] = 1.0, None
    del net.ext_grid["x0x_max"]
    with pytest.raises(InputError) as raised:
        reconfigure(net, **THREE)
    for words in (
        "4 problems",
        'net.line, rows 2, 4: r0_ohm_per_km is NaN. Fill it with net.line["r0_ohm_per_km"] =',
        'net.ext_grid, row 0: no x0x_max. Set it with net.ext_grid["x0x_max"] = VALUE',
        "net.trafo, row 0: si0_hv_partial is not between 0 and 1",
        "net.trafo, row 0: no vector_group",
    ):
        assert words in str(raised.value)


@pytest.mark.parametrize(
    ("study", "arguments", "words"),
    [
        (reconfigure, {"max_unbalance_percent": 2, "unbalanced": False}, "needs three phases"),
        (reconfigure, {"objective": "unbalance", "unbalanced": False}, "needs three phases"),
        (reconfigure, {"unbalanced": "yes"}, "True, False or None"),
        (reconfigure, {"pf_options": THREE}, "to the study itself"),
        (reconfigure, {"max_unbalance_percent": 0, **THREE}, "not a limit"),
        (hosting_capacity, {"phase": "a", "unbalanced": False}, "needs three phases"),
        (hosting_capacity, {"phase": "d", **THREE}, "Unknown phase"),
    ],
)
def test_wrong_arguments(study, arguments, words):
    with pytest.raises(InputError, match=words):
        study(phased.street(), **arguments)


def test_the_phases_are_summed_only_on_request():
    net = phased.street()
    net.line["max_i_n_ka"], net.asymmetric_load[["p_a_mw", "q_a_mvar"]] = 0.1, 0.0
    net.asymmetric_load = net.asymmetric_load.loc[[0]]
    profiles = {("asymmetric_load", "p_a_mw"): pd.DataFrame({0: [0.0, 0.01]})}
    result = reconfigure(net, profiles=profiles, unbalanced=False)
    assert any("asymmetric_load 0: the phases differ" in text for text in result.not_checked)
    net.asymmetric_load["p_a_mw"] = 0.01
    losses = result.losses_mw + oracle.losses(net)
    assert result.energy_losses_mwh == pytest.approx(losses, rel=1e-6)


def as_load(p_mw, q_mvar):
    return lambda net: pp.create_load(net, 5, p_mw, q_mvar)


def behind(create):
    """A load on a new bus, which is joined to bus 5."""

    def change(net):
        create(net, bus := pp.create_bus(net, 0.4))
        phased.on_phase(net, bus, "c", 10)

    return change


def as_line(r, x, r0, x0, c_nf=0.0):
    zero = {"r0_ohm_per_km": r0, "x0_ohm_per_km": x0, "c0_nf_per_km": c_nf}
    return behind(
        lambda net, bus: pp.create_line_from_parameters(net, 5, bus, 1, r, x, c_nf, 1, **zero)
    )


def impedance(net, bus):
    """Its base is 0.16 ohm."""
    half = np.pi * 50 * 1e-4 * 0.16
    shunts = dict.fromkeys(("bf_pu", "bt_pu", "bf0_pu", "bt0_pu"), half) | {
        "gf0_pu": 0,
        "gt0_pu": 0,
    }
    pp.create_impedance(net, 5, bus, 0.25, 0.5, 1.0, rft0_pu=1.0, xft0_pu=2.0, **shunts)


def line_to(in_service):
    def change(net):
        line = nets.line(net, 1, bus := pp.create_bus(net, 20.0, in_service=in_service), 20)
        if in_service:
            pp.create_switch(net, bus, line, "l", closed=False)
        phased.with_data(net)

    return change


def near_the_source(net):
    """Behind a line of next to no impedance."""
    nets.line(net, 0, bus := pp.create_bus(net, 20.0), 1e-3, c_nf=0)
    net.line.loc[net.line.index[-1], "r_ohm_per_km"] = 0.0
    pp.create_shunt(phased.with_data(net), bus, -5.0)


def zigzag(sn_mva):
    def change(net):
        net.trafo["vector_group"], net.sn_mva = "Yzn", sn_mva

    return change


def nothing(net):
    pass


R, X = 0.05 * np.array([2, 1]) / np.sqrt(5)
# What the net has; the same in terms that runpp_3ph gets right; and the table that is warned of.
REPAIRED = {
    "no type": (lambda net: pp.create_sgen(net, 5, 0.01, type=None), as_load(-0.01, 0), "sgen"),
    "another type": (
        lambda net: pp.create_load(net, 5, 0.01, type="MV Load"), as_load(0.01, 0), "load"
    ),
    "storage": (
        lambda net: pp.create_storage(net, 5, 0.01, 1, 0.002), as_load(0.01, 0.002), "storage"
    ),
    "motor": (lambda net: pp.create_motor(net, 5, 0.008, 0.8), as_load(0.008, 0.006), "motor"),
    "ward": (lambda net: pp.create_ward(net, 5, 0.01, 0.003, 0, 0), as_load(0.01, 0.003), "ward"),
    "z_ohm": (
        behind(lambda net, bus: pp.create_switch(net, 5, bus, "b", z_ohm=0.05)),
        as_line(R, X, R, X),
        "switch",
    ),
    "impedance": (behind(impedance), as_line(0.04, 0.08, 0.16, 0.32, 1e5), "impedance"),
    "shunt at the source": (lambda net: pp.create_shunt(net, 0, -5.0), near_the_source, "shunt"),
    "Yzn on a large base": (zigzag(100), zigzag(1), "trafo"),
    "large base": (lambda net: net.__setitem__("sn_mva", 100), nothing, None),
    "line to a bus out of service": (line_to(False), line_to(True), None),
    "clock number": (setting("trafo", "vector_group", "Dyn5"), nothing, None),
    "trafo3w out of service": (
        lambda net: phased.ODDITIES["trafo3w out of service"](net, 2), nothing, None
    ),
}  # fmt: skip


@slow
@pytest.mark.parametrize("name", REPAIRED)
def test_what_it_misreads_is_put_right(name, recwarn):
    change, equivalent, table = REPAIRED[name]
    change(net := phased.street())
    equivalent(same := phased.street())
    before = copy.deepcopy(net)
    result, expected = reconfigure(net, switchable=[], **THREE), phased.seen(same)
    warned = [str(of.message) for of in recwarn if of.category is ReconfigurationWarning]
    assert any("your own runpp_3ph" in text and f"net.{table} " in text for text in warned) == bool(
        table
    )
    assert result.power_flow == "sweep"
    assert 1e3 * result.losses_mw == pytest.approx(expected.losses_kw, rel=1e-4)
    vm_pu = phased.by_phase(net.res_bus_3ph, "vm_{}_pu")
    assert np.nanmin(vm_pu) == pytest.approx(expected.min_vm_pu, abs=1e-6)
    assert net.res_bus_3ph.unbalance_percent.max() == pytest.approx(
        expected.unbalance_percent, rel=1e-4
    )
    assert_untouched(net, before, but=("res_", "_"))


@slow
def test_the_sources_give_what_the_loads_and_the_losses_take():
    net = phased.street()
    phased.on_phase(net, 0, "a", 300)
    pp.create_ext_grid(net, 3, in_service=False, index=7)
    pp.create_ext_grid(net, 0, 1.02, index=8)
    result = reconfigure(phased.with_data(net), **THREE)
    given = phased.by_phase(net.res_ext_grid_3ph, "p_{}_mw").sum(axis=1)
    half = (0.3 + 0.033 + 0.012 - 0.005 + result.losses_mw) / 2
    assert given == pytest.approx([half, 0, half], abs=1e-8)


@slow
def test_divergence_is_an_error_and_no_table_of_nan():
    net = phased.street()
    net.asymmetric_load["scaling"] = 1000.0
    before = copy.deepcopy(net)
    with pytest.raises(ConvergenceError, match="kW typed as MW"):
        reconfigure(net, **THREE)
    assert_untouched(net, before)


@slow
def test_runpp_3ph_takes_no_memory_for_the_square_of_the_buses(monkeypatch):
    def refuse(*_, **__):
        raise MemoryError

    monkeypatch.setattr(sparse.csr_matrix, "todense", refuse)
    assert reconfigure(phased.street(), **THREE).feasible


@slow
def test_voltage_dependence_can_be_switched_off():
    net = phased.street()
    net.load["const_z_p_percent"] = 100.0
    result = reconfigure(net, pf_options={"voltage_depend_loads": False}, **THREE)
    assert 1e3 * result.losses_mw == pytest.approx(phased.seen(net).losses_kw, rel=1e-6)
