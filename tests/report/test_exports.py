"""The report as a workbook, and as a layer for a GIS."""

import copy
import json

import geopandas
import openpyxl
import pandapower.networks as pn
import pandas as pd
import pytest

import pp_reconfig
from pp_reconfig import (
    InputError,
    ReconfigurationWarning,
    assess,
    planned_outage,
    reconfigure,
    write_report,
)
from pp_reconfig.studies import STUDIES
from tests import nets, oracle, phased
from tests.io.test_saved import CALLS
from tests.outages import with_fault_data
from tests.report.reading import Report

NAMES = ["=1+1", "007", "#N/A", "<b>Łódź</b>\x07"]


def placed(net):
    points = ({"type": "Point", "coordinates": [8 + bus / 100, 48.0]} for bus in net.bus.index)
    net.bus["geo"] = list(map(json.dumps, points))
    return net


@pytest.mark.slow
@pytest.mark.parametrize("study", [study.function for study in STUDIES if study.has_page])
def test_every_study_has_every_form(study, baran33, tmp_path):
    net = placed(phased.street() if study == "balance_phases" else with_fault_data(baran33))
    given = {"a/b": assess(net), 2: assess(net, [])} if study == "side_by_side" else net
    result = getattr(pp_reconfig, study)(given, **CALLS[study](net))
    for suffix in ("html", "xlsx", "geojson"):
        write_report(net, result, tmp_path / f"report.{suffix}")
    sheets = pd.read_excel(tmp_path / "report.xlsx", None)
    about = dict(sheets["About"].to_numpy())
    assert about["Answer"] == Report(tmp_path / "report.html").answer
    assert not any(
        sheet.map(lambda cell: "\n" in str(cell)).any(axis=None) for sheet in sheets.values()
    )
    assert (sheets["All buses"].filter(like="(pu)").dtypes == "float64").all()
    layer = geopandas.read_file(tmp_path / "report.geojson")
    assert layer.element.value_counts()["bus"] == len(net.bus) and layer.geometry.notna().all()


def test_a_workbook_has_numbers_with_units_and_names_as_text(baran33, tmp_path):
    baran33.bus["name"] = (NAMES * 9)[:33]
    result = assess(baran33, [7, 33, 34, 36, 37], min_vm_pu=0.935)
    write_report(baran33, result, path := tmp_path / "report.XLSX")
    sheets = pd.read_excel(path, None)
    losses = sheets["Figures"].set_index("Figure").loc["Losses"]
    assert (losses.Unit, losses["This state: value"]) == (
        "kW",
        pytest.approx(1e3 * result.losses_mw),
    )
    violated = sheets["Violated limits"]
    assert violated.Value.tolist() == pytest.approx(result.violations.value.tolist())
    assert set(violated.Unit) == {"pu"} and sheets["Switching order"].Switch.tolist() == [35, 7]
    result.apply(baran33)
    assert sheets["All buses"]["This state (pu)"].tolist() == pytest.approx(
        baran33.res_bus.vm_pu.tolist()
    )
    cells = openpyxl.load_workbook(path)["All buses"]["B"][1:5]
    assert [cell.value for cell in cells] == [*NAMES[:3], "<b>Łódź</b>\ufffd"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_a_layer_has_the_figures_before_and_after(tmp_path):
    net = pn.mv_oberrhein()
    net.bus.loc[net.bus.index[:4], "name"] = NAMES
    before, result = oracle.solved(net), reconfigure(net)
    write_report(net, result, path := tmp_path / "report.geojson")
    layer = geopandas.read_file(path).set_index(["element", "index"])
    buses, lines, switches = (
        layer.loc[table].loc[net[table].index] for table in ("bus", "line", "switch")
    )
    assert layer.crs.to_epsg() == 4326 and buses["name"].tolist()[:4] == NAMES
    for when, solved in (("before", before), ("after", net)):
        assert buses[f"vm_pu_{when}"].tolist() == pytest.approx(solved.res_bus.vm_pu.tolist())
        loading = solved.res_line.loading_percent.tolist()
        assert lines[f"loading_percent_{when}"].tolist() == pytest.approx(loading, abs=1e-4)
        assert switches[f"closed_{when}"].tolist() == solved.switch.closed.tolist()
    assert (
        list(map(list, lines.geometry.iloc[0].coords))
        == json.loads(net.line.geo.iloc[0])["coordinates"]
    )
    assert switches.geometry.tolist() == buses.geometry[net.switch.bus].tolist()


def test_a_layer_invents_no_coordinates(baran33, tmp_path):
    with pytest.warns(ReconfigurationWarning, match="no coordinates in the column geo"):
        write_report(baran33, assess(baran33), path := tmp_path / "report.geojson")
    assert geopandas.read_file(path).geometry.isna().all()


def test_the_report_of_planned_work_has_both_ways_at_the_loads_of_its_window(baran33, tmp_path):
    day, found = nets.day(baran33), copy.deepcopy(baran33)
    result = planned_outage(baran33, lines=[29], profiles=day, work_h=4)
    write_report(found, result, path := tmp_path / "work.html")
    page = Report(path)
    assert page.table("Switching order")["Switch"] == ["36", "29"]
    assert page.table("The way back")["Time"] == [str(result.window[-1])] * 2
    for (table, column), frame in day.items():
        baran33[table][column] = frame.loc[result.window[0]]
    assert page.figures["Losses"][1] == f"{1e3 * oracle.losses(baran33):,.2f} kW"
    assert "changed since" not in " ".join(page.warnings)


def test_results_side_by_side_must_be_of_this_net(baran33, tmp_path):
    results = {"today": assess(baran33), "best": reconfigure(baran33, inplace=False)}
    write_report(baran33, results, path := tmp_path / "choice.html")
    assert Report(path).figures["Losses"] == ["202.68 kW", "139.55 kW"]
    assert "best has the lowest losses" in Report(path).answer
    with pytest.raises(InputError, match="another net"):
        write_report(baran33, results | {"ring": assess(nets.ring())}, path)
