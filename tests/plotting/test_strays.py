"""Placeholder and mistaken coordinates do not shrink the net to a dot."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest

from pp_reconfig import plotting, reconfigure, write_report
from pp_reconfig.net.topology import graph_of
from pp_reconfig.plotting.canvas import all_closed
from pp_reconfig.plotting.layout import Placement
from tests import nets
from tests.report.reading import Report

CORNERS = np.array([[7.8, 48.4], [7.85, 48.45]])


def geo(coordinates):
    kind = "Point" if np.ndim(coordinates) == 1 else "LineString"
    return json.dumps({"type": kind, "coordinates": coordinates})


def placed(net, strays):
    """The buses on a lattice between the corners, but for the strays."""
    for bus in net.bus.index:
        point = CORNERS[0] + 0.01 * np.array(divmod(bus, 6))
        net.bus.loc[bus, "geo"] = geo(strays.get(bus, point.tolist()))
    return net


def layout_of(net):
    return Placement(net, graph_of(net), all_closed(net))


@pytest.mark.parametrize(
    "strays",
    [
        {5: [0, 0]},
        {5: [8.9, 48.4]},
        dict.fromkeys(range(5, 19), (-999, -999)),
        {5: [48.4, 7.8], 9: [0, 0], 20: [412_000, 5_360_000], 33: [1e308, -1e308]},
    ],
)
def test_strays_are_moved_into_the_net_and_named(baran33, strays):
    layout = layout_of(placed(baran33, strays))
    points = np.array(list(layout.at.values()))
    assert np.array([points.min(axis=0), points.max(axis=0)]) == pytest.approx(CORNERS)
    assert "left out: bus 5" in layout.remark


def test_with_too_many_strays_the_map_is_a_diagram(baran33):
    layout = layout_of(placed(baran33, dict.fromkeys(range(5, 30), (0, 0))))
    assert not layout.is_geographic
    assert "single-line diagram" in layout.remark


def test_a_real_net_has_no_strays():
    layout = layout_of(net := nets.oberrhein())
    assert (layout.remark, len(layout.routes)) == ("", len(net.line))


@pytest.mark.slow
def test_the_plot_and_the_report_say_so(baran33, tmp_path):
    net = placed(baran33, {5: [0, 0]})
    net.line.loc[9, "geo"] = geo([[7.81, 48.43], [0, 0], [7.81, 48.44]])
    ax = plotting.plot_net(net)
    plt.close("all")
    assert ax.dataLim.get_points() == pytest.approx(CORNERS)
    assert "bus 5, line 9" in ax.get_legend().get_title().get_text()
    write_report(net, reconfigure(net), tmp_path / "report.html")
    assert "bus 5, line 9" in Report(tmp_path / "report.html").text("section[@id='map']/p")
