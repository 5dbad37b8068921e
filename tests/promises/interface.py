"""Describe what programs can rely on: names, arguments, flags, JSON keys and table columns."""

import inspect
import json
from dataclasses import fields, is_dataclass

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
)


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


def signatures():
    found = {}
    for name, value in public_objects():
        if inspect.isfunction(value) or name.endswith(("Params", "Comparison")):
            found[name] = arguments(value)
        if is_dataclass(value):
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
        found[name] = sorted({name for name in names if not name.startswith("_")})
    return found


def flags():
    return {
        name: sorted(flag for option in of.params for flag in option.opts + option.secondary_opts)
        for name, of in {"": main, **main.commands}.items()
    }


def json_keys():
    def paths(value, prefix):
        if isinstance(value, dict):
            for key, item in value.items():
                yield prefix + key
                yield from paths(item, f"{prefix}{key}.")
        elif isinstance(value, list):
            for item in value:
                yield from paths(item, prefix)

    printed = {line: CliRunner().invoke(main, [*line.split(), "--json"]) for line in COMMANDS}
    return {line: sorted(set(paths(json.loads(done.stdout), ""))) for line, done in printed.items()}


def columns():
    net = pp_reconfig.networks.load("civanlar14")
    profiles = {("load", "p_mw"): net.load[["p_mw"]].T}
    result = pp_reconfig.reconfigure(net, inplace=False)
    over_cases = pp_reconfig.reconfigure(net, profiles=profiles, inplace=False)
    study = pp_reconfig.compare(net, runs=2)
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
    }
    return {name: table.columns.tolist() for name, table in tables.items()}


def feeders():
    return {"names": pp_reconfig.networks.names()}


LISTS = (members, flags, json_keys, columns, feeders)
