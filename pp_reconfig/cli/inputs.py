"""From a command's options to a net and the library's arguments."""

from __future__ import annotations

import hashlib
import sys
from contextlib import redirect_stdout
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

import pp_reconfig
from pp_reconfig.errors import InputError, noting_warnings, refuse, require, unknown

COMMAND_LINE = "command line"
_FILLED_LIMITS = (
    "bus.min_ikss_ka", "bus.max_ikss_ka", "bus.max_earth_fault_a", "bus.max_unbalance_percent",
    "line.max_i_n_ka", "switch.pickup_ka",
)  # fmt: skip
_FILLED_TEXT = "trafo.vector_group"


class Job:
    """A command's net, output files and arguments for the library, read from its options.

    Everything that can be refused is refused here, before the work starts.
    """

    def __init__(self, given: dict[str, Any]) -> None:
        self.stdout = sys.stdout  # for the results alone, whatever a library prints meanwhile
        click.get_current_context().with_resource(redirect_stdout(sys.stderr))
        arguments = dict(given)
        source, overwrite = arguments.pop("source"), arguments.pop("overwrite")
        self.as_json: bool = arguments.pop("as_json")
        self.files: dict[str, Path] = {
            name: path
            for name in ("output", "report", "plan", "moved_profiles")
            if (path := arguments.pop(name, None))
        }
        profiles = arguments.pop("profiles", [])
        if arguments.get("duration_h") is None:
            arguments.pop("duration_h", None)
        read = _files_read(Path(source).expanduser(), [path for _, path in profiles])
        self._check_files(read, overwrite)
        if "settings" in arguments:
            methods = arguments.get("methods") or [arguments.get("method", "")]
            arguments["params"] = _params(
                methods, arguments.pop("settings"), arguments.pop("paper")
            )
        named = {table: arguments.pop(f"tap_{table}", None) for table in ("trafo", "trafo3w")}
        if any(named.values()):
            arguments["taps"] = {table: labels for table, labels in named.items() if labels}
        if "loss_per_mwh" in arguments:
            arguments |= _objective(arguments)
        with noting_warnings() as self.warnings:
            self.net = pp_reconfig.read_net(source)
            _fill(self.net, arguments.pop("fill", {}))
            if profiles:
                arguments["profiles"] = _profiles(self.net, profiles)
        self.digests = {str(path): _digest(path) for path in read if "report" in self.files}
        self.command_line: str = click.get_current_context().meta[COMMAND_LINE]
        self.arguments = arguments
        self.title = str(self.net.name or Path(source).resolve().stem)

    def _check_files(self, read: list[Path], overwrite: bool) -> None:
        from pp_reconfig.io.output import check_writable

        for path in self.files.values():
            check_writable(path)
            if not overwrite and path.exists() and any(map(path.samefile, read)):
                raise InputError(f"{path} is an input. Choose another name, or pass --overwrite.")
            if path.suffix.lower() == ".xlsx":
                require("openpyxl", "excel")
        if len({path.resolve() for path in self.files.values()}) < len(self.files):
            raise InputError("Two outputs have the same name. Give each its own.")

    def check_net_output(self) -> None:
        """Refuse early an output that cannot hold the net, for commands that write it."""
        from pp_reconfig.io.output import check_net_fits

        if path := self.files.get("output"):
            check_net_fits(self.net, path)


def _files_read(source: Path, profiles: list[Path]) -> list[Path]:
    folder = source if source.is_dir() else source.parent if _is_feeder_table(source) else None
    tables = sorted(filter(_is_feeder_table, folder.glob("*"))) if folder else []
    return [path for path in (source, *tables, *profiles) if path.is_file()]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_feeder_table(path: Path) -> bool:
    return path.name.strip().lower() in ("buses.csv", "branches.csv")


def _objective(arguments: dict[str, Any]) -> dict[str, Any]:
    """Take the objective's options out of `arguments`, and return the argument that they make."""
    given = {field.name: arguments.pop(field.name) for field in fields(pp_reconfig.Costs)}
    prices = {name: price for name, price in given.items() if price is not None}
    name = arguments.pop("objective", None)
    growing = {table: arguments.pop(f"headroom_{table}", None) for table in ("sgens", "loads")}
    if any(growing.values()) or name == "headroom":
        if prices or name not in (None, "headroom"):
            raise InputError(
                "Headroom is an objective of its own. Drop --objective and the prices."
            )
        if not any(growing.values()):
            raise InputError("Name what grows, as in --headroom-sgens all or --headroom-loads 3,7.")
        return {"objective": pp_reconfig.Headroom(**growing)}
    if not prices and name != "costs":
        return {} if name is None else {"objective": name}
    if name not in (None, "costs"):
        raise InputError(f"Prices make the costs the objective. Drop them, or --objective {name}.")
    if "loss_per_mwh" not in prices:
        raise InputError("Costs need the price of losses. Give --loss-per-mwh.")
    return {"objective": pp_reconfig.Costs(**prices)}


def _params(methods: list[str], settings: dict[str, Any], paper: str | None) -> Any:
    from pp_reconfig.solver.methods import default_params

    if not (settings or paper):
        return None
    params = pp_reconfig.HarmonyParams.paper(paper) if paper else default_params(methods)
    names = [field.name for field in fields(params)]
    refuse(unknown("parameter", name, names) for name in settings if name not in names)
    return replace(params, **settings)


def _fill(net: Any, values: dict[str, Any]) -> None:
    """Fill the net's empty cells as `--fill` asks; a pickup current only where a switch trips."""
    import numpy as np

    from pp_reconfig.net.faults import rates, short_circuit_data
    from pp_reconfig.net.faults.pickups import device_pickups_ka
    from pp_reconfig.net.phases.checks import ZERO_SEQUENCE_DATA, vector_groups
    from pp_reconfig.net.switches import is_breaker

    data = [*rates.COLUMNS, *short_circuit_data.columns(net)]
    data += [(table, column) for table, of in ZERO_SEQUENCE_DATA.items() for column in of]
    known = list(dict.fromkeys([*map(".".join, data), _FILLED_TEXT, *_FILLED_LIMITS]))
    refuse(unknown("column to fill", key, known) for key in values if key not in known)
    refuse(
        f"--fill {key}={value}: give a number, 0 or more."
        for key, value in values.items()
        if key != _FILLED_TEXT and (type(value) not in (int, float) or not value >= 0)
    )
    for key, value in values.items():
        table, column = key.split(".")
        cells = net[table].reindex(columns=[column])[column]
        wanted = is_breaker(net)[: len(cells)] if key == "switch.pickup_ka" else True
        if not np.any(wanted):
            raise InputError(f'--fill {key}: no switch trips. Give each breaker the type "CB".')
        if key == "switch.pickup_ka" and value:  # a device's setting is no empty cell
            wanted = wanted & np.isnan(device_pickups_ka(net))
        if key == _FILLED_TEXT:
            cells = cells.astype(object).mask(vector_groups(net.trafo).isna())
        net[table][column] = cells.mask(cells.isna() & wanted, value)


def _profiles(net: Any, files: list[tuple[str, Path]]) -> dict[tuple[str, str], Any]:
    from pp_reconfig.io.elements import Elements
    from pp_reconfig.io.profile_files import read_profile_files
    from pp_reconfig.net.cases.profiles import KEYS
    from pp_reconfig.net.validate import valid_copy

    known = {".".join(key): key for key in KEYS}
    refuse(unknown("profile", key, known) for key, _ in files if key not in known)
    work = valid_copy(net)
    elements = {key: Elements(work, *known[key]) for key in dict(files)}
    tables, readings = read_profile_files([(path, elements[key]) for key, path in files])
    click.echo("\n".join(readings), err=True)
    return tables
