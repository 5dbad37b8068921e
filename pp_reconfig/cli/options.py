"""The options that commands share."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import click

from pp_reconfig.objectives import BY_NAME
from pp_reconfig.report import SUFFIXES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_MOST_IN_RANGE = 10**7


def together(*decorators: Decorator) -> Decorator:
    return lambda command: reduce(lambda inner, outer: outer(inner), reversed(decorators), command)


def indices(*names: str, help: str, or_all: bool = False) -> Decorator:
    """An option that takes lists such as 3,7,10-14, and may be repeated. "all" reads as True."""

    def parse(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> Any:
        if or_all and "all" in map(str.lower, texts):
            return True
        found: list[int] = []
        for part in ",".join(texts).replace(",", " ").split():
            match = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", part)
            span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
            if not span or span.stop - span.start > _MOST_IN_RANGE:
                raise click.BadParameter(f"{part!r} is not an index, or a range such as 10-14.")
            found += span
        return found if texts else None

    return click.option(*names, multiple=True, metavar="LIST", callback=parse, help=help)


def pairs(*names: str, help: str, metavar: str = "KEY=VALUE") -> Decorator:
    """An option that takes KEY=VALUE, and may be repeated."""

    def parse(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
        return {key: _value(value) for key, value in _split(texts, metavar)}

    return click.option(*names, multiple=True, metavar=metavar, callback=parse, help=help)


def _split(texts: tuple[str, ...], form: str) -> list[list[str]]:
    if wrong := [text for text in texts if "=" not in text]:
        raise click.BadParameter(f"{wrong[0]!r} is not of the form {form}.")
    return [text.split("=", 1) for text in texts]


def _files(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Parse KEY=FILE options into a list of pairs, since a key may have several files."""
    return [(key, Path(name)) for key, name in _split(texts, str(option.metavar))]


def _value(text: str) -> Any:
    for read in (json.loads, float):  # JSON has no ".5"
        with suppress(ValueError):
            return read(text.lower())
    return text


def output(*names: str, suffixes: tuple[str, ...], help: str, required: bool = False) -> Decorator:
    """An option that names a file to write. The name is checked before any work is done."""

    def check(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
        if path and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"The name must end in {' or '.join(suffixes)}.")
        return path

    file = click.Path(dir_okay=False, writable=True, path_type=Path)
    return click.option(
        *names,
        type=file,
        callback=check,
        required=required,
        help=f"{help} ({', '.join(suffixes)}).",
    )


TABLES = (".csv", ".xlsx")
STUDIES = (*TABLES, ".json")
METHODS = "ihs_pr (default), ihs, hs, branch_exchange, exhaustive or exact"

method = click.option("--method", "-m", default="ihs_pr", metavar="NAME", help=f"{METHODS}.")
n_jobs = click.option("--n-jobs", "-j", default=1, help="Workers; -1 for all cores.  [default: 1]")
prices = together(
    click.option("--loss-per-mwh", type=float, help="Minimise costs, at this price of losses."),
    click.option("--per-operation", type=float, help="The price of operating one switch."),
    click.option("--outage-per-mwh", type=float, help="The price of energy not supplied."),
    click.option("--years", type=float, help="The years that the loads stand for, in the costs."),
)
objective = together(
    click.option(
        "--objective", metavar="NAME", help=f"One of {', '.join(BY_NAME)}.  [default: losses]"
    ),
    prices,
    indices("--headroom-sgens", or_all=True, help="Let these sgens, or all, grow most."),
    indices("--headroom-loads", or_all=True, help="Let these loads, or all, grow most."),
)
taps = together(
    click.option("--taps", is_flag=True, help="Also choose the position of each tap changer."),
    indices("--tap-trafo", help="Choose only the taps of these transformers, as in 0,1."),
    indices("--tap-trafo3w", help="The same for three-winding transformers."),
)
max_evaluations = click.option(
    "--max-evaluations", type=int, help="Stop searching after so many states."
)
params = together(
    pairs("--param", "settings", help="A parameter of the method, such as hmcr=0.9."),
    click.option("--paper", metavar="SYSTEM", help="The published algorithm, as set for SYSTEM."),
)
profiles = click.option(
    "--profile",
    "profiles",
    multiple=True,
    metavar="TABLE.COLUMN=FILE",
    callback=_files,
    help="Load cases, in CSV or Excel: load.p_mw=p.csv.",
)
load_cases = together(
    profiles,
    click.option(
        "--duration-h", type=float, help="Hours of each case.  [default: by its stamp, or 1]"
    ),
)
_bounds = together(
    click.option("--min-vm-pu", type=float, help="Lowest voltage, in place of the net's own."),
    click.option("--max-vm-pu", type=float, help="Highest voltage, in place of the net's own."),
    click.option(
        "--max-loading-percent", type=float, help="Highest loading, in place of the net's own."
    ),
    click.option(
        "--max-unbalance-percent", type=float, help="Highest unbalance, in place of the net's own."
    ),
    pairs("--fill", metavar="TABLE.COLUMN=VALUE", help="Missing data or limits: line.repair_h=8."),
    pairs("--pf-option", "pf_options", help="An argument of runpp, such as trafo_model=pi."),
)
_time_limit = click.option(
    "--time-limit-s", type=float, help="Stop searching then, with the best so far."
)
limits = together(_bounds, _time_limit)
state_rules = together(
    indices("--switchable", help="Only these switches may move, as in 3,7,10-14."),
    indices("--locked", help="These switches may not move."),
    click.option(
        "--unbalanced/--no-unbalanced",
        default=None,
        help="Solve all three phases, or their sum.  [default: three if they differ]",
    ),
    click.option(
        "--power-flow", default="auto", metavar="NAME", help="auto (default), sweep or pandapower."
    ),
    click.option(
        "--min-ikss-ka", type=float, help="Minimum fault current, in place of the net's own."
    ),
    _bounds,
)
rules = together(
    click.option("--max-operations", type=int, help="Most switches that may change state."),
    state_rules,
    _time_limit,
)
plan_file = output("--plan", suffixes=TABLES, help="Write the switching order")
report = output("--report", suffixes=SUFFIXES, help="Write the report")
answer_files = together(
    output("--output", "-o", suffixes=(".json", ".xlsx"), help="Write the switched net"),
    report,
    plan_file,
)
overwrite = click.option("--overwrite", is_flag=True, help="Allow an output to replace an input.")
saved_result = together(
    click.argument("source", metavar="NET"),
    click.argument("saved", metavar="RESULT", type=click.Path(path_type=Path)),
    overwrite,
)
without_search = together(
    click.argument("source", metavar="NET"),
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
    output("--save", suffixes=(".json",), help="Save the whole result, for report and plan"),
    overwrite,
)
common = together(
    without_search,
    click.option("--seed", default=0, help="Equal seeds give equal runs.  [default: 0]"),
    click.option("--progress/--no-progress", default=None, help="Force or hide the progress bar."),
)
