"""The questions that a user can ask. Each study is a folder, and a line of `STUDIES`.

The package's names, the command line, the report and `load_result` all read that list.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any, NamedTuple


class Study(NamedTuple):
    """The folder also holds `command.py` and, for a study with a report, `page.py`."""

    function: str
    module: str  # of the function, as "folder.file"
    result: str  # the class of its result, as "module.Class" from the package's root
    has_page: bool = True

    def load(self, file: str) -> Any:
        return import_module(f"{__name__}.{self.module.partition('.')[0]}.{file}")

    @property
    def result_class(self) -> Any:
        module, _, name = self.result.rpartition(".")
        return getattr(import_module(f"pp_reconfig.{module}"), name)


STUDIES = (
    Study("reconfigure", "reconfiguration.reconfigure", "results.result.Result"),
    Study("restore", "restoration.restore", "studies.restoration.result.Restoration"),
    Study("planned_outage", "maintenance.outage", "studies.maintenance.result.PlannedOutage"),
    Study("assess", "assessment.assess", "studies.assessment.result.Assessment"),
    Study("side_by_side", "alternatives.alternatives", "studies.alternatives.table.Alternatives"),
    Study("tradeoff", "tradeoff.tradeoff", "studies.tradeoff.table.Curve"),
    Study("schedule", "scheduling.schedule", "studies.scheduling.result.Schedule"),
    Study("contingencies", "contingencies.contingencies", "studies.contingencies.table.FaultTable"),
    Study("reliability", "reliability.reliability", "studies.reliability.indices.Reliability"),
    Study("hosting_capacity", "hosting.hosting", "studies.hosting.table.HostingTable"),
    Study("balance_phases", "balance.balance", "studies.balance.result.PhaseBalance"),
    Study("reinforce", "reinforcement.reinforce", "studies.reinforcement.result.Reinforcement"),
    Study("compare", "comparison.compare", "studies.comparison.result.Comparison", has_page=False),
)


def study_of(result: object) -> Study | None:
    """The study that returns such a result. A table is known by its columns."""
    return next((study for study in STUDIES if study.result_class._describes(result)), None)
