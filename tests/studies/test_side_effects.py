"""Summary, report and plot show what an answer does to outages and fault currents, unasked."""

import copy
from functools import partial

import numpy as np
import pytest

from pp_reconfig import Costs, plotting, reconfigure, reliability, restore, schedule, write_report
from tests import faulted, nets, outages, short_circuits
from tests.report.reading import Report
from tests.short_circuits import PICKUPS_KA, min_ka, reach_ka

pytestmark = pytest.mark.slow


def restore_marked(net):
    net.line["faulted"] = net.line.index == 7
    return restore(net)


@pytest.mark.parametrize(
    "study", [reconfigure, partial(restore, faulted_lines=[7]), restore_marked]
)
@pytest.mark.filterwarnings("ignore:.*faulted")
def test_before_and_after(study, tmp_path):
    net = outages.protected(short_circuits.baran33())
    found = copy.deepcopy(net)
    summary = (result := study(net))._summary()
    write_report(net, result, path := tmp_path / "report.html")
    figures = Report(path).figures
    first, last = (reliability(of, within_limits=False) for of in (found, net))
    assert summary["SAIDI"].startswith(f"{first.saidi_h:.3f} h -> {last.saidi_h:.3f} h")
    assert summary["SAIFI"].startswith(f"{first.saifi:.3f} a year -> {last.saifi:.3f} a year")
    assert figures["SAIDI"] == [
        f"{of.saidi_h:.3f} h if ties carry any load" for of in (first, last)
    ]
    before, after = min_ka(found), min_ka(net)
    assert f"{before.min():.3f} kA -> {after.min():.3f} kA" in summary["Fault current"]
    assert figures["Minimum fault current"][1].startswith(f"{after.min():.3f} kA")
    bus = (after / before).idxmin()
    assert summary["Falls most"].startswith(
        f"at bus {bus}, {before[bus]:.3f} kA -> {after[bus]:.3f}"
    )
    assert any(text.startswith(f"at bus {bus}, ") for text in Report(path).texts("dd"))


def test_a_restoration_compares_only_what_is_supplied_before_and_after(tmp_path):
    net = outages.with_fault_data(short_circuits.baran33(True))
    before = min_ka(net)
    summary = (result := restore(net, faulted_lines=[1]))._summary()
    assert "SAIDI" not in summary
    assert summary["Fault current"].startswith(f"minimum {before[1]:.3f} kA -> {before[1]:.3f} kA")
    write_report(net, result, path := tmp_path / "report.html")
    assert Report(path).figures["Weakest relay"][1] == "none"
    plotting.plot_fault_currents(net, result).figure.savefig(tmp_path / "plot.png")


def test_a_schedule_gives_the_worst_of_its_states():
    net = short_circuits.baran33()
    timed, least = schedule(net, nets.day(net), Costs(100, 0.01)), []
    for _, closed in timed.closed.drop_duplicates().iterrows():
        net.switch["closed"] = closed
        least.append(min_ka(net).min())
    assert f"-> {min(least):.3f} kA" in timed._summary()["Fault current"]


def test_incomplete_data_give_no_figure_and_say_why():
    net = outages.with_fault_data(short_circuits.with_data(faulted.two_feeders()))
    net.line.loc[2, ["endtemp_degree", "repair_h"]] = np.nan
    result = reconfigure(net)
    assert not {"SAIDI", "Fault current"} & set(result._summary())
    assert sum("for lack of data: net.line, row 2" in text for text in result.not_checked) == 2


def test_the_report_lists_each_relay_and_marks_the_weakest(tmp_path):
    result = reconfigure(net := short_circuits.baran33(True))
    write_report(net, result, path := tmp_path / "report.html")
    report, reach = Report(path), reach_ka(net).dropna()
    assert report.table("All limits on fault")["After"] == [f"{ka:.3f} kA" for ka in reach]
    assert f"weakest relay: {reach[18]:.3f} kA" in report.texts("text")
    assert len(report.table("Switching order")["Fault level (kA)"]) == len(result.operations)
    assert "Protection" not in report.unchecked


def test_the_plot_has_each_setting_and_crosses_where_a_relay_is_blind():
    net = short_circuits.baran33(True)
    net.switch["closed"] = ~net.switch.index.isin([7, 9, 14, 32, 37])
    ax, currents = plotting.plot_fault_currents(net), min_ka(net)
    assert [line.get_ydata()[0] for line in ax.lines] == list(PICKUPS_KA.values())
    crossed = ax.collections[-2].get_offsets()[:, 1]
    assert crossed.min() == pytest.approx(reach_ka(net)[18])
    assert crossed.max() < 0.6 and np.isin(crossed.round(6), currents.round(6)).all()
