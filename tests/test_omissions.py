"""Every table and column of pandapower is read, or cannot change the answer, or is named."""

import pkgutil
from importlib import import_module

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
import simbench
from pandapower import control
from pandapower.network_structure import get_structure_dict

import pp_reconfig
from pp_reconfig import InputError, ReconfigurationWarning, contingencies, reconfigure
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.options import merge_options
from pp_reconfig.net.validate import valid_copy
from pp_reconfig.omissions import schema
from pp_reconfig.omissions.naming import omissions
from pp_reconfig.omissions.unread import Scope
from tests import faulted, growth, needs_pandapower_3_4, nets, oracle, outages, tapped
from tests.promises import interface
from tests.report.reading import Report


def optional_columns():
    """Those that pandapower validates, beside those that an empty net has."""
    package = pytest.importorskip("pandapower.network_schema")
    for module in pkgutil.iter_modules(package.__path__):
        for name, table in vars(import_module(f"{package.__name__}.{module.name}")).items():
            if name.endswith("_schema") and not name.startswith("res_"):
                yield from ((name.removesuffix("_schema"), column) for column in table.columns)


def test_every_column_of_pandapower_has_been_thought_of():
    assert schema.unknown_columns() == ()
    walked = set(schema.columns_of_pandapower())
    for table, frame in oracle.inputs(pp.create_empty_network()).items():
        assert {(table, column) for column in frame} <= walked, "the walk has gone blind"
    columns = list(optional_columns())
    assert ("gen", "max_vm_pu") in columns
    assert [pair for pair in columns if not schema.is_known(*pair)] == []


def test_a_column_of_a_later_pandapower_is_named(monkeypatch):
    later = get_structure_dict()
    later["load"]["cold_pickup"], later["regulator"] = "f8", {"bus": "u4"}
    monkeypatch.setattr(schema, "get_structure_dict", lambda: later)
    monkeypatch.setattr(
        "pp_reconfig.omissions.naming.unknown_columns", schema.unknown_columns.__wrapped__
    )
    net = nets.ring()
    net.load["cold_pickup"], net["regulator"] = [np.nan, 2, 2, np.nan], pd.DataFrame({"bus": [1]})
    with pytest.warns(ReconfigurationWarning) as caught:
        reconfigure(net)
    named = [str(each.message).split(" is new")[0] for each in caught]
    assert named == ["net.load 1, 2: cold_pickup", "net.regulator 0: bus"]


@nets.built_once
def with_everything():
    net = nets.ring()
    pp.create_sgen(net, 1, 0.1), pp.create_gen(net, 2, 0.1, 1.0), pp.create_storage(net, 3, 0.1, 1)
    pp.create_motor(net, 3, 0.1, 0.9), pp.create_shunt(net, 3, 0.1), nets.substation(net, 0)
    pp.create_asymmetric_load(net, 4, 0.1, 0.1, 0.1), pp.create_asymmetric_sgen(net, 4)
    pp.create_ward(net, 4, 0.1, 0, 0, 0), pp.create_xward(net, 1, 0.1, 0, 0, 0, 5, 50, 1.0)
    pp.create_transformer3w(net, 5, *pp.create_buses(net, 2, [20.0, 10.0]), nets.TRAFO3W)
    pp.create_impedance(net, 4, pp.create_bus(net, 20.0), 0.01, 0.01, 1.0)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("value", [0.37, None])
def test_no_inert_column_changes_the_answer_and_none_is_needed(value, tmp_path):
    net = with_everything()
    expected = reconfigure(net, inplace=False)
    for table in schema.INERT.keys() & net.keys():  # each version has tables of its own
        columns = set(schema.INERT[table].split()) - {"geo", "type"}
        for column in columns if value else ["name", "geo", "std_type"]:
            if value is None:
                net[table].drop(columns=column, errors="ignore", inplace=True)
            else:
                net[table][column] = True if column == "controllable" else value
    result = reconfigure(net)
    assert (result.open_switches, result.losses_mw) == (expected.open_switches, expected.losses_mw)
    assert result.not_checked == expected.not_checked
    pp_reconfig.write_report(net, result, tmp_path / "report.html")


def short_line(net):
    pp.create_line_from_parameters(net, 2, bus := pp.create_bus(net, 20.0), 1e-5, 0.1, 0.1, 0, 1)
    pp.create_load(net, bus, 0.3)


def idle_tap(net):
    nets.substation(net, 0, tap_pos=2)
    net.trafo["tap_changer_type"] = None


WARNED = {
    r"net.switch 0: z_ohm counts only": lambda net: net.switch.update({"z_ohm": {0: 0.1}}),
    r"net.trafo 0: tap_pos does nothing": idle_tap,
    r"tolerance_mva=1e-06": short_line,
}


@pytest.mark.parametrize("words", WARNED)
def test_what_could_change_the_answer_is_warned_of_once(words):
    WARNED[words](net := nets.ring())
    with pytest.warns(ReconfigurationWarning, match=words) as caught:
        reconfigure(net)
    assert len(caught) == 1


def setting(table, column, value):
    def change(net):
        net[table][column] = value

    return change


def star_and_side(net):
    for side in ("star", "hv"):
        buses = pp.create_buses(net, 3, [110.0, 20.0, 10.0])
        row = pp.create_transformer3w(net, *buses, nets.TRAFO3W)
        net.trafo3w.loc[row, "loss_side"] = side


def smooth_control_of_a_tap_table(net):
    control.ContinuousTapControl(net, *nets.substation(net, 0), 1.0)
    tapped.with_tap_table(net, "trafo", 0)


REFUSED = {
    "net.load, rows 0, 1, 2, 3: faulted is set": setting("load", "faulted", True),
    "net.line, rows .*: tdpf is set": setting("line", "tdpf", True),
    "net.trafo3w, row 1: its loss_side": star_and_side,
    "net.trafo, row 0: its tap table has no rows between": smooth_control_of_a_tap_table,
    "net.load_dc, row 0: p_dc_mw": lambda net: pp.create_load_dc(net, pp.create_bus_dc(net, 1), 1),
    "(?s)the phases differ.*unbalanced=False.*r0_ohm": lambda net: pp.create_asymmetric_load(
        net, 2, 0.3
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_has_two_readings_is_refused(words):
    REFUSED[words](net := nets.ring())
    with pytest.raises(InputError, match=words):
        contingencies(net, lines=[1])


def test_a_choice_of_the_caller_is_only_listed():
    net = nets.ring()
    control.DiscreteTapControl(net, *nets.substation(net, 0), 0.99, 1.03)
    held = reconfigure(net, pf_options={"run_control": False})
    assert any("net.controller do, since run_control is False" in of for of in held.not_checked)
    table = contingencies(faulted.two_feeders(), lines=[1], locked=[0, 1])
    assert any("net.switch 0: locked, but taken to reclose" in text for text in table.not_checked)
    assert "not known" in pd.concat([table, contingencies(nets.ring())]).not_checked[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        nets.oberrhein,
        pn.case33bw,
        pn.create_cigre_network_lv,
        lambda: needs_pandapower_3_4() or simbench.get_simbench_net("1-LV-rural1--2-sw"),
    ],
)
def test_an_ordinary_net_gets_no_warning(build):
    net = valid_copy(build())
    for study in ("reconfigure", "contingencies", "hosting_capacity"):
        scope = Scope(study, Overrides(), merge_options(net, None))
        assert [omission for omission in omissions(net, scope) if omission.warns] == []


STUDIES = {
    "reconfigure": {"inplace": False},
    "restore": {"faulted_lines": [1], "inplace": False},
    "tradeoff": {},
    "contingencies": {"lines": [1]},
    "reliability": {},
    "hosting_capacity": {"buses": [2], **growth.BAND},
    "schedule": {"profiles": nets.shaped(nets.ring(), [[1]]), "costs": pp_reconfig.Costs(1)},
    "compare": {"runs": 1, "methods": ["hs"]},
}


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_every_study_warns_and_its_result_and_report_list_the_same(study, tmp_path):
    net = outages.with_fault_data(nets.ring())
    net.switch.loc[0, "z_ohm"] = 0.1
    for table in oracle.inputs(net).values():
        table.drop(columns="name", errors="ignore", inplace=True)
    with pytest.warns(ReconfigurationWarning, match="net.switch 0") as caught:
        result = getattr(pp_reconfig, study)(net, **STUDIES[study])
    assert str(caught[0].message) in result.not_checked
    assert result.not_checked[0].startswith("Protection")
    if study != "compare":
        pp_reconfig.write_report(net, result, path := tmp_path / "report.html")
        assert Report(path).texts("ul[@id='unchecked']/li") == result.not_checked


@pytest.mark.parametrize("line", [line for line in interface.COMMANDS if line != "networks"])
def test_json_shows_the_list(line):
    printed = interface.printed(line)
    for part in printed if isinstance(printed, list) else [printed]:
        assert part["not_checked"][0].startswith("Protection")
