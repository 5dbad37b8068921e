"""The page of the reliability indices."""

from __future__ import annotations

import pandas as pd

from pp_reconfig.net.copies import Net
from pp_reconfig.net.tables import elements_in
from pp_reconfig.report.cells import OWN_LOADS, cells_of, summary_facts
from pp_reconfig.report.page import Cell, Numbers, Page, Quantity, Table, numbers
from pp_reconfig.report.subject import Subject
from pp_reconfig.report.tables import net_tables
from pp_reconfig.report.views import REDS, Mark, View, shading
from pp_reconfig.studies.reliability.indices import Reliability

MARKED = 5
"""How many of the worst loads the map names."""


def page(net: Net, result: Reliability) -> Page:
    loads = result.by_load.sort_values("outage_h_per_year", ascending=False, kind="stable")
    needed = [*(("load", label) for label in loads.index), *elements_in(result.by_branch)]
    subject = Subject.recorded(net, result._record, needed)
    subject.check_state(net)
    found, buses = subject.state("As found"), subject.net.load.bus[loads.index]
    worst = loads.groupby(buses, sort=False).first()
    shade, legend = shading(worst.outage_h_per_year, REDS, "h a year")
    view = View(
        found,
        [Mark("note", ("bus", bus), f"{h:,.2f} h") for bus, _, h in worst[:MARKED].itertuples()],
        {("bus", bus): shade(hours) for bus, _, hours in worst.itertuples()},
        legend,
        "Hours without supply",
    )
    notes = {
        ("bus", bus): f"A year: {count:.3f} interruptions, {hours:.3f} h without supply"
        for bus, count, hours in worst.itertuples()
    }
    indices = {
        "SAIFI": Cell(
            Quantity("{:.4f}", result.saifi), "interruptions a year, for the mean customer"
        ),
        "SAIDI": Cell(
            Quantity("{:.4f} h", result.saidi_h), "without supply a year, for the mean customer"
        ),
        "Energy not supplied": Cell(Quantity("{:,.4f} MWh", result.ens_mwh), "a year"),
    }
    return Page(
        subject=subject,
        study="Reliability",
        question="How often and how long are customers without supply?",
        answer=(
            f"The mean customer has {result.saifi:.3f} interruptions and "
            f"{60 * result.saidi_h:,.1f} minutes without supply a year."
            if result.customers
            else "The net supplies no customer."
        ),
        figures={found.title: indices | cells_of(found) | indices},
        figures_note=OWN_LOADS,
        facts=summary_facts(result, "CAIDI", "Customers", "Worst load", "Worst branch"),
        views=[view],
        notes=notes,
        by_element={
            name: {("bus", bus): value for bus, value in values.items()}
            for name, values in worst.items()
        },
        tables=[
            _loads_table(subject, loads),
            _shares_table(subject, result.by_branch),
            *net_tables([found]),
        ],
    )


def _loads_table(subject: Subject, loads: pd.DataFrame) -> Table:
    columns = {
        "Load": Numbers(loads.index),
        "Name": subject.names("load", loads.index),
        "At": [subject.called("bus", bus) for bus in subject.net.load.bus[loads.index]],
        "Interruptions a year": numbers(loads.interruptions_per_year, 4),
        "Hours without supply a year": numbers(loads.outage_h_per_year, 4),
    }
    return Table("Every load", columns, "The worst come first.")


def _shares_table(subject: Subject, branches: pd.DataFrame) -> Table:
    branches = branches.sort_values("saidi_h", ascending=False, kind="stable")
    columns = {
        "Branch": [subject.called(*branch) for branch in elements_in(branches)],
        "Faults a year": numbers(branches.faults_per_year, 4),
        "SAIFI": numbers(branches.saifi, 5),
        "SAIDI (h)": numbers(branches.saidi_h, 5),
        "Not supplied (MWh)": numbers(branches.ens_mwh, 5),
    }
    return Table("Each branch's part of the indices", columns, "The worst come first.")
