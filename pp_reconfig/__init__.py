"""Distribution network reconfiguration for pandapower.

Start with ``reconfigure(net)``, print its result, and pass that to `write_report`.

=====================================================  ==================================
Which switches should be open?                         `reconfigure`
How few operations are enough?                         `tradeoff`
Does switching pay?                                    `Costs`
When to switch?                                        `schedule`
In what order?                                         `switching_plan`
What can be resupplied after a fault?                  `restore`
Does the net survive every single fault?               `contingencies`
How often and how long are customers without supply?   `reliability`
How much more fits at a bus?                           `hosting_capacity`
How far can today's plants or loads grow?              `Headroom`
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

if TYPE_CHECKING:
    from pp_reconfig import networks, plotting
    from pp_reconfig.io.files import read_net
    from pp_reconfig.net.ties import add_switches
    from pp_reconfig.net.topology import is_radial
    from pp_reconfig.objectives.costs import Costs
    from pp_reconfig.objectives.headroom import Headroom
    from pp_reconfig.report.write import write_report
    from pp_reconfig.results.result import Result
    from pp_reconfig.search.harmony.params import HarmonyParams
    from pp_reconfig.search.proof.exact import ExactParams
    from pp_reconfig.search.proof.exhaustive import ExhaustiveParams
    from pp_reconfig.solver.evaluation import Evaluation
    from pp_reconfig.solver.problem import Problem
    from pp_reconfig.studies.balance.balance import balance_phases
    from pp_reconfig.studies.balance.result import PhaseBalance
    from pp_reconfig.studies.comparison.compare import compare
    from pp_reconfig.studies.comparison.result import Comparison
    from pp_reconfig.studies.contingencies.contingencies import contingencies
    from pp_reconfig.studies.hosting.hosting import hosting_capacity
    from pp_reconfig.studies.plan.plan import switching_plan
    from pp_reconfig.studies.reconfigure import reconfigure
    from pp_reconfig.studies.reliability.indices import Reliability
    from pp_reconfig.studies.reliability.reliability import reliability
    from pp_reconfig.studies.restoration.restore import restore
    from pp_reconfig.studies.restoration.result import Restoration
    from pp_reconfig.studies.scheduling.result import Schedule
    from pp_reconfig.studies.scheduling.schedule import schedule
    from pp_reconfig.studies.tradeoff import tradeoff

__all__ = [
    "Comparison",
    "ConvergenceError",
    "Costs",
    "Evaluation",
    "ExactParams",
    "ExhaustiveParams",
    "HarmonyParams",
    "Headroom",
    "InputError",
    "MissingExtraError",
    "PhaseBalance",
    "Problem",
    "ReconfigurationError",
    "ReconfigurationWarning",
    "Reliability",
    "Restoration",
    "Result",
    "Schedule",
    "UnsupportedError",
    "add_switches",
    "balance_phases",
    "compare",
    "contingencies",
    "hosting_capacity",
    "is_radial",
    "networks",
    "plotting",
    "read_net",
    "reconfigure",
    "reliability",
    "restore",
    "schedule",
    "switching_plan",
    "tradeoff",
    "write_report",
]

# Imported on first use, so that the command line answers --help without loading pandapower.
_HOMES = {
    "Comparison": "studies.comparison.result",
    "Costs": "objectives.costs",
    "Evaluation": "solver.evaluation",
    "ExactParams": "search.proof.exact",
    "ExhaustiveParams": "search.proof.exhaustive",
    "HarmonyParams": "search.harmony.params",
    "Headroom": "objectives.headroom",
    "PhaseBalance": "studies.balance.result",
    "Problem": "solver.problem",
    "Reliability": "studies.reliability.indices",
    "Restoration": "studies.restoration.result",
    "Result": "results.result",
    "Schedule": "studies.scheduling.result",
    "add_switches": "net.ties",
    "balance_phases": "studies.balance.balance",
    "compare": "studies.comparison.compare",
    "contingencies": "studies.contingencies.contingencies",
    "hosting_capacity": "studies.hosting.hosting",
    "is_radial": "net.topology",
    "read_net": "io.files",
    "reconfigure": "studies.reconfigure",
    "reliability": "studies.reliability.reliability",
    "restore": "studies.restoration.restore",
    "schedule": "studies.scheduling.schedule",
    "switching_plan": "studies.plan.plan",
    "tradeoff": "studies.tradeoff",
    "write_report": "report.write",
}


_moved.keep_former_homes()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
