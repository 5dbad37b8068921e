"""The table of measures: made, read, refused; and what becomes of a result."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner

from pp_reconfig import (
    InputError,
    load_result,
    plotting,
    read_measures,
    reinforce,
    save_result,
    side_by_side,
    switching_plan,
    usual_measures,
    write_report,
)
from pp_reconfig.cli import main
from tests import oracle
from tests.building import brute

TABLES = ("line", "trafo", "switch", "shunt")


@pytest.fixture(scope="module")
def study():
    """It builds a tie, a transformer and a capacitor."""
    net, measures = brute.district(1.2), brute.offer(np.random.default_rng(0)).loc[[3, 6, 7]]
    net.line["group"], net.line["max_i_ka"] = 7, 0.3
    net.switch["asset"] = 871_685_900_000_000_001 + net.switch.index
    net.switch["gis"] = net.switch.asset.astype(object)
    measures["note"] = "=1+1 <b>"
    result = reinforce(net, measures, min_vm_pu=0.95)
    assert len(result.built) == 3 and result.feasible
    return net, result


def test_apply_builds_as_pandapower_does_and_revert_leaves_no_trace(study, tmp_path):
    found, result = study
    save_result(result, tmp_path / "plan.json")
    result, net = load_result(tmp_path / "plan.json"), copy.deepcopy(found)
    result.apply(net)
    result.apply(net)
    saved = pp.from_json_string(pp.to_json(net)).switch.loc[found.switch.index]
    for name in ("asset", "gis"):
        assert saved[name].tolist() == found.switch[name].tolist()
    own = brute.built(found, result.built)
    own.switch["closed"] = net.switch.closed
    assert net.res_bus.vm_pu.tolist() == pytest.approx(oracle.solved(own).res_bus.vm_pu.tolist())
    pp.create_shunt(copy.deepcopy(net), 2, 1.0)
    result.revert(net)
    for table in TABLES:
        pd.testing.assert_frame_equal(net[table], found[table])
    assert net.res_line.pl_mw.tolist() == pytest.approx(
        oracle.solved(found).res_line.pl_mw.tolist()
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_line(net, 2, 5, 1.0, brute.CABLE), "net.line 5: added or changed"),
        (
            lambda net: pp.change_std_type(net, 0, "40 MVA 110/20 kV", "trafo"),
            "net.trafo 0: changed",
        ),
    ],
)
def test_a_net_that_has_been_built_on_since_is_refused_and_stays(study, change, message):
    change(net := copy.deepcopy(study[0]))
    before = copy.deepcopy(net)
    with pytest.raises(InputError, match=message):
        study[1].apply(net)
    assert all(net[table].equals(before[table]) for table in TABLES)


def test_the_plan_the_plots_and_the_reports_are_of_the_net_as_found_and_as_built(study, tmp_path):
    net, result = study
    assert set(switching_plan(net, result).switch) == set(result.operations.index)
    drawn = plotting.plot_voltage(net, result).dataLim
    assert drawn.ymin == pytest.approx(min(0.95, oracle.solved(net).res_bus.vm_pu.min()))
    assert side_by_side({"plan": result}).plan.investment == result.investment
    for suffix in ("html", "xlsx"):
        write_report(net, result, tmp_path / f"plan.{suffix}")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert f"{1e3 * oracle.losses(net):,.2f} kW" in page and "What to build" in page
    assert "=1+1 &lt;b&gt;" in page and "changed since" not in page
    assert pd.read_excel(tmp_path / "plan.xlsx", "Bill").Cost.sum() == result.investment


def test_one_error_names_all_wrong_rows():
    rows = [
        {"element": "cable", "index": 1, "cost": 1, "parallel": 2},
        {"element": "line", "index": 99, "cost": 1, "parallel": 2},
        {"element": "line", "index": 1, "cost": 1, "std_type": "NA2XS2Y 1x241"},
        {"element": "shunt", "bus": 77, "cost": 1, "q_mvar": -1},
        {"element": "line", "index": 1, "parallel": 2},
        {"element": "line", "index": 1, "cost": -5, "parallel": 2},
        {"element": "line", "from_bus": 2, "to_bus": 4, "cost": 1, "length_km": 1},
        {"element": "line", "index": 1, "cost": 1, "to_bus": 5},
        {"element": "line", "index": 1, "cost": 1, "paralel": 2},
        {"element": "line", "index": 1, "cost": 1, "parallel": "two"},
        {"element": "trafo", "index": 0, "cost": 1, "std_type": "0.4 MVA 20/0.4 kV"},
        {
            "element": "line",
            "from_bus": 0,
            "to_bus": 4,
            "cost": 1,
            "length_km": 1,
            "std_type": brute.CABLE,
        },
        {"element": "line", "index": 1, "cost": 1},
        {"element": "line", "index": 1, "cost": "9 EUR", "std_type": "NAYY 4x150 SE"},
        {"element": " Line", "index": 1, "cost": 0, "parallel": 2},
    ]
    with pytest.raises(InputError) as refusal:
        reinforce(brute.district(), pd.DataFrame(rows))
    for words in (
        "row 0: unknown element 'cable'",
        "row 1: index is not in net.line",
        "row 2: Unknown std_type",
        "row 3: bus is missing",
        "rows 4, 5: cost",
        "row 6: a new line needs r_ohm_per_km",
        "row 7: to_bus cannot be searched",
        "row 8: Unknown column 'paralel'. Did you mean 'parallel'",
        "row 9: parallel is not a number",
        "row 10: vn_hv_kv does not fit",
        "row 11: its buses have",
        "row 12: it changes nothing",
        "row 13: cost '9 EUR' is not a number",
        "rows 11, 13: its std_type is for a lower voltage",
    ):
        assert words in str(refusal.value)
    assert "row 14" not in str(refusal.value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": -1}, "budget=-1"),
        ({"n_minus_1": "yes"}, "n_minus_1='yes'"),
        ({"n_minus_1": {"min_vm": 0.9}}, "Did you mean 'min_vm_pu'"),
        ({"n_minus_1": {"lines": [44]}}, "n_minus_1: lines names 44"),
        ({"measures": [1]}, "measures is a list"),
        ({"measures": pd.DataFrame({"element": []})}, "no column 'cost'"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        reinforce(
            brute.district(), **{"measures": brute.offer(np.random.default_rng(0))} | arguments
        )


def test_an_empty_table_leaves_switching():
    result = reinforce(
        brute.district(0.8), pd.DataFrame(columns=["element", "cost"]), min_vm_pu=0.8
    )
    assert result.feasible and result.built.empty and len(result.operations)


def test_the_usual_measures_have_their_prices_and_fit_the_net():
    net = brute.district()
    table = usual_measures(
        net,
        second_circuit_per_km=10,
        cables_per_km={brute.CABLE: 20, "NAYY 4x150 SE": 1},
        ties=[(1, 3, 7.0)],
        second_trafo=500,
        trafos={"25 MVA 110/20 kV": 700, "0.63 MVA 20/0.4 kV": 1},
        remote_control=3,
        capacitors={1.5: 30},
        plants={2: 900},
        buses=[3, 4],
    )
    costs = table.groupby("element").cost.sum().to_dict()
    assert costs == {"line": 22 * 30 + 140, "trafo": 1200, "switch": 30, "shunt": 60, "sgen": 1800}
    assert reinforce(net, table, min_vm_pu=0.95).feasible
    with pytest.raises(InputError, match=r"(?s)3 problems.*second_trafo.*line type.*ties has"):
        usual_measures(net, second_trafo=-1, cables_per_km={"thick": 1}, ties=[(1, 30, 1)])


CLEAN = f"""element,index,cost,parallel,std_type,bus,q_mvar
line,0,1500.5,,{brute.CABLE},,
shunt,,20,,,3,-1.5
"""
SAVED = {
    "german": f"""Angebot 2027

Element;Index;Cost;Parallel;Std Type;Bus;Q Mvar
line;0;1.500,5;;{brute.CABLE};;
;;;;;;
shunt;;20;;;3;-1,5
Summe;;1.520,5;;;;
""",
    "with row labels": f""",element,index,cost,parallel,std_type,bus,q_mvar
0,line,0.0,1500.5,,{brute.CABLE},,
1,shunt,<NA>,20,NaN,,3,-1.5
""",
}


@pytest.mark.parametrize("form", [*SAVED, "workbook"])
def test_a_file_as_people_save_it_reads_as_a_clean_one(form, tmp_path):
    (clean := tmp_path / "clean.csv").write_text(CLEAN)
    expected = pd.read_csv(clean)
    if form == "workbook":
        expected.to_excel(path := tmp_path / "offer.xlsx", startrow=2)
    else:
        (path := tmp_path / "offer.csv").write_text(SAVED[form], "utf-16")
    pd.testing.assert_frame_equal(
        read_measures(path).reset_index(drop=True), expected, check_dtype=False
    )


def test_the_command_writes_the_bill_and_the_net_as_built(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(brute.district(), "net.json")
    brute.offer(np.random.default_rng(0)).to_csv("offer.csv", index=False)
    line = "reinforce net.json --measures offer.csv --min-vm-pu 0.94"
    line += " -o built.json --bill bill.csv --json"
    run = CliRunner().invoke(main, line.split())
    assert run.exit_code == 0, run.output
    assert json.loads(run.stdout)["investment"] == pd.read_csv("bill.csv").cost.sum() > 0
    assert brute.is_within(pp.from_json("built.json"), min_vm_pu=0.94)
    assert "is an input" in CliRunner().invoke(main, [*line.split(), "--plan", "offer.csv"]).stderr
