"""What the stored results were made from, beside baran33."""

import pandas as pd


def with_fault_data(net):
    net.line["faults_per_km_year"], net.line["repair_h"], net.switch["switching_h"] = 0.05, 8.0, 1.0
    return net


def quarter_hours(net):
    """The load moves from the first half of the buses to the second."""
    first = net.load.index < net.load.index[len(net.load) // 2]
    rows = [net.load.p_mw * (share * first + (1.6 - share) * ~first) for share in (1.5, 1, 0.1)]
    stamps = pd.date_range("2026-01-15 08:00", periods=len(rows), freq="15min")
    return {("load", "p_mw"): pd.DataFrame(rows, stamps)}
