"""Describe what programs can rely on: names, arguments, flags, JSON keys and table columns."""

import inspect
import json
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

from click.testing import CliRunner

import pp_reconfig
from pp_reconfig.cli import main

COMMANDS = (
    "solve baran33 --min-vm-pu 0.95",
    "solve civanlar14 --method exhaustive",
    "restore baran33 --line 5",
    "tradeoff civanlar14",
    "compare civanlar14 --runs 2",
    "networks",
    "solve civanlar14 --loss-per-mwh 100 --per-operation 5",
    "solve civanlar14 --headroom-loads all --min-vm-pu 0.9",
    "solve civanlar14 --profile load.p_mw=PROFILE --min-vm-pu 0.99",
    "schedule civanlar14 --profile load.p_mw=PROFILE --loss-per-mwh 100 --min-vm-pu 0.99",
    "contingencies civanlar14 --line 1-3 --min-vm-pu 0.9",
    "reliability civanlar14 --fill line.faults_per_km_year=1 --fill line.repair_h=8 "
    "--fill switch.switching_h=1",
    "hosting civanlar14 --bus 5 --max-vm-pu 1.05 --max-operations 2",
)
PROFILE = Path(__file__).parent / "version_1" / "profile.csv"
WITH_METHODS = ("Problem", "Evaluation")
CONSTRUCTED = ("Params", "Comparison", "Costs", "Headroom", "Problem")


def public_objects():
    for module in (pp_reconfig, pp_reconfig.networks, pp_reconfig.plotting):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def arguments(function):
    """Name, kind and default of each public argument."""
    return [
        [name, of.kind.name, "required" if of.default is of.empty else repr(of.default)]
        for name, of in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    ]


@cache
def signatures():
    found = {}
    for name, value in public_objects():
        if inspect.isfunction(value) or name.endswith(CONSTRUCTED):
            found[name] = arguments(value)
        if is_dataclass(value) or name.endswith(WITH_METHODS):
            for member, method in inspect.getmembers(value, inspect.isroutine):
                if not member.startswith("_") and callable(method):
                    found[f"{name}.{member}"] = arguments(method)
    return found


def members():
    """Of each public name: its attributes if it is a record, its bases if it is an error."""
    found = {}
    for name, value in public_objects():
        names = [base.__name__ for base in value.__mro__] if inspect.isclass(value) else []
        if is_dataclass(value):
            names += [*(field.name for field in fields(value)), *dir(value)]
        elif name.endswith(WITH_METHODS):
            names += dir(value)
        found[name] = sorted({name for name in names if not name.startswith("_")})
    return found


def flags():
    return {
        name: sorted(flag for option in of.params for flag in option.opts + option.secondary_opts)
        for name, of in {"": main, **main.commands}.items()
    }


@cache
def json_keys():
    def paths(value, prefix):
        if isinstance(value, dict):
            for key, item in value.items():
                yield prefix + key
                yield from paths(item, f"{prefix}{key}.")
        elif isinstance(value, list):
            for item in value:
                yield from paths(item, prefix)

    return {line: sorted(set(paths(printed(line), ""))) for line in COMMANDS}


@cache
def printed(line):
    words = [word.replace("PROFILE", str(PROFILE)) for word in line.split()]
    return json.loads(CliRunner().invoke(main, [*words, "--json"]).stdout)


@cache
def columns():
    net = pp_reconfig.networks.load("civanlar14")
    profiles = {("load", "p_mw"): net.load[["p_mw"]].T}
    result = pp_reconfig.reconfigure(net, inplace=False)
    over_cases = pp_reconfig.reconfigure(net, profiles=profiles, inplace=False)
    study = pp_reconfig.compare(net, runs=2)
    net.line["faults_per_km_year"], net.line["repair_h"], net.switch["switching_h"] = 1.0, 8.0, 1.0
    prices = pp_reconfig.Costs(100)
    schedule, indices = pp_reconfig.schedule(net, profiles, prices), pp_reconfig.reliability(net)
    problem = pp_reconfig.Problem(net)
    tables = {
        "operations": result.operations,
        "violations": result.violations,
        "violations with profiles": over_cases.violations,
        "history": result.history,
        "switching_plan": pp_reconfig.switching_plan(net, result),
        "tradeoff": pp_reconfig.tradeoff(net),
        "tradeoff with profiles": pp_reconfig.tradeoff(net, profiles=profiles),
        "runs": study.runs,
        "history of runs": study.history,
        "summary": study.summary,
        "significance": study.significance,
        "costs": pp_reconfig.reconfigure(net, objective=prices, inplace=False).costs,
        "limited_by": pp_reconfig.restore(net, faulted_lines=[1], inplace=False).limited_by,
        "operations of a schedule": schedule.operations,
        "costs of a schedule": schedule.costs,
        "violations of a schedule": schedule.violations,
        "switching_plan of a schedule": pp_reconfig.switching_plan(net, schedule),
        "contingencies": pp_reconfig.contingencies(net, lines=[1]),
        "by_load": indices.by_load,
        "by_branch": indices.by_branch,
        "hosting_capacity": pp_reconfig.hosting_capacity(net, [5], max_vm_pu=1.05),
        "evaluate_many": problem.evaluate_many([problem.as_found]),
    }
    return {name: table.columns.tolist() for name, table in tables.items()}


def feeders():
    return {"names": pp_reconfig.networks.names()}


LISTS = (members, flags, json_keys, columns, feeders)
