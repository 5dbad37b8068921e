"""Distribution network reconfiguration for pandapower.

Start with ``reconfigure(net)``, print its result, and pass that to `write_report` or
`save_result`.

=====================================================  ==================================
Which switches should be open?                         `reconfigure`
How good is my own state, beside others?               `assess`, `side_by_side`
What if I move this switch, on a map?                  `explore`
How few operations are enough?                         `tradeoff`
Does switching pay?                                    `Costs`
When to switch?                                        `schedule`
In what order?                                         `switching_plan`
How and when is a cable taken out for work?            `planned_outage`
What can be resupplied after a fault?                  `restore`
Does the net survive every single fault?               `contingencies`
How often and how long are customers without supply?   `reliability`
How much more fits at a bus?                           `hosting_capacity`
How far can today's plants or loads grow?              `Headroom`
What must be built, and what does it cost?             `reinforce`, `usual_measures`
Which houses should move to another phase?             `balance_phases`
Is my own method or objective better?                  `Problem`, `compare`
=====================================================  ==================================

The names in ``__all__`` are the public interface. Everything else in the package is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from pp_reconfig import _moved
from pp_reconfig._version import __version__ as __version__
from pp_reconfig.errors import (
    ConvergenceError,
    InputError,
    MissingExtraError,
    ReconfigurationError,
    ReconfigurationWarning,
    UnsupportedError,
)
from pp_reconfig.studies import STUDIES as _STUDIES

if TYPE_CHECKING:  # for editors and type checkers
    from pp_reconfig import networks as networks
    from pp_reconfig import plotting as plotting
    from pp_reconfig.explorer.explore import explore as explore
    from pp_reconfig.io.measures import read_measures as read_measures
    from pp_reconfig.io.profiles.files import read_profiles as read_profiles
    from pp_reconfig.io.saved import load_result as load_result
    from pp_reconfig.io.saved import save_result as save_result
    from pp_reconfig.net.ties import add_switches as add_switches
    from pp_reconfig.net.topology import is_radial as is_radial
    from pp_reconfig.networks import read_net as read_net
    from pp_reconfig.objectives.costs import Costs as Costs
    from pp_reconfig.objectives.headroom import Headroom as Headroom
    from pp_reconfig.report.write import write_report as write_report
    from pp_reconfig.results.result import Result as Result
    from pp_reconfig.search.harmony.params import HarmonyParams as HarmonyParams
    from pp_reconfig.search.proof.exact import ExactParams as ExactParams
    from pp_reconfig.search.proof.exhaustive import ExhaustiveParams as ExhaustiveParams
    from pp_reconfig.solver.evaluation import Evaluation as Evaluation
    from pp_reconfig.solver.problem import Problem as Problem
    from pp_reconfig.studies.alternatives.alternatives import side_by_side as side_by_side
    from pp_reconfig.studies.assessment.assess import assess as assess
    from pp_reconfig.studies.assessment.result import Assessment as Assessment
    from pp_reconfig.studies.balance.balance import balance_phases as balance_phases
    from pp_reconfig.studies.balance.result import PhaseBalance as PhaseBalance
    from pp_reconfig.studies.comparison.compare import compare as compare
    from pp_reconfig.studies.comparison.result import Comparison as Comparison
    from pp_reconfig.studies.contingencies.contingencies import contingencies as contingencies
    from pp_reconfig.studies.hosting.hosting import hosting_capacity as hosting_capacity
    from pp_reconfig.studies.maintenance.outage import planned_outage as planned_outage
    from pp_reconfig.studies.maintenance.result import PlannedOutage as PlannedOutage
    from pp_reconfig.studies.plan.plan import switching_plan as switching_plan
    from pp_reconfig.studies.reconfiguration.reconfigure import reconfigure as reconfigure
    from pp_reconfig.studies.reinforcement.reinforce import reinforce as reinforce
    from pp_reconfig.studies.reinforcement.result import Reinforcement as Reinforcement
    from pp_reconfig.studies.reinforcement.usual import usual_measures as usual_measures
    from pp_reconfig.studies.reliability.indices import Reliability as Reliability
    from pp_reconfig.studies.reliability.reliability import reliability as reliability
    from pp_reconfig.studies.restoration.restore import restore as restore
    from pp_reconfig.studies.restoration.result import Restoration as Restoration
    from pp_reconfig.studies.scheduling.result import Schedule as Schedule
    from pp_reconfig.studies.scheduling.schedule import schedule as schedule
    from pp_reconfig.studies.tradeoff.tradeoff import tradeoff as tradeoff

# Imported on first use, so that the command line answers --help without loading pandapower.
_HOMES = {
    "Costs": "objectives.costs",
    "Evaluation": "solver.evaluation",
    "ExactParams": "search.proof.exact",
    "ExhaustiveParams": "search.proof.exhaustive",
    "HarmonyParams": "search.harmony.params",
    "Headroom": "objectives.headroom",
    "Problem": "solver.problem",
    "add_switches": "net.ties",
    "explore": "explorer.explore",
    "is_radial": "net.topology",
    "load_result": "io.saved",
    "read_measures": "io.measures",
    "read_net": "networks",
    "read_profiles": "io.profiles.files",
    "save_result": "io.saved",
    "switching_plan": "studies.plan.plan",
    "usual_measures": "studies.reinforcement.usual",
    "write_report": "report.write",
}
for _study in _STUDIES:
    _HOMES[_study.function] = f"studies.{_study.module}"
    _module, _, _class = _study.result.rpartition(".")
    if not _module.endswith(".table"):  # to users, a table is a DataFrame
        _HOMES[_class] = _module

__all__ = [
    "ConvergenceError",
    "InputError",
    "MissingExtraError",
    "ReconfigurationError",
    "ReconfigurationWarning",
    "UnsupportedError",
    "networks",
    "plotting",
]
__all__ += list(_HOMES)

_moved.keep_former_homes()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
