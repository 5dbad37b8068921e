"""From a command's options to a net and the library's arguments."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

import pp_reconfig
from pp_reconfig.cli.fill import fill
from pp_reconfig.errors import InputError, noting_warnings, refuse, require, unknown

COMMAND_LINE = "command line"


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
            for name in ("save", "output", "report", "plan", "moved_profiles", "bill")
            if (path := arguments.pop(name, None))
        }
        profiles = arguments.pop("profiles", [])
        if arguments.get("duration_h") is None:
            arguments.pop("duration_h", None)
        tables = [path for _, path in profiles]
        tables += [arguments["measures"].expanduser()] if "measures" in arguments else []
        read = _files_read(Path(source).expanduser(), tables)
        _check_files(list(self.files.values()), read, overwrite)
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
        with noting_warnings() as warnings:
            self.net = pp_reconfig.read_net(source)
            fill(self.net, filled := arguments.pop("fill", {}))
            if "measures" in arguments:
                arguments["measures"] = pp_reconfig.read_measures(arguments["measures"])
            if profiles:
                arguments["profiles"] = _profiles(self.net, profiles)
        from pp_reconfig.results.record import Command

        is_recorded = self.files.keys() & {"report", "save"}
        self.command = Command(
            click.get_current_context().meta[COMMAND_LINE],
            tuple((str(path), _digest(path)) for path in read if is_recorded),
            tuple(filled.items()),
            tuple(warnings),
        )
        self.arguments, self.title = arguments, title_of(self.net, source)

    def run(self, study: Callable[..., Any]) -> Any:
        """Run a study, and write the files that any study may have. Return its result."""
        from pp_reconfig.io.output import write_table

        result = study(self.net, **self.arguments)
        result._record.command = self.command
        if path := self.files.get("save"):  # first, so that no later refusal costs the study
            pp_reconfig.save_result(result, path)
        if path := self.files.get("plan"):
            write_table(plan_for(self.net, result), path)
        if path := self.files.get("report"):
            pp_reconfig.write_report(self.net, result, path, title=self.title)
        return result

    def check_net_output(self) -> None:
        """Refuse early an output that cannot hold the net, for commands that write it."""
        from pp_reconfig.io.output import check_net_fits

        if path := self.files.get("output"):
            check_net_fits(self.net, path)


def reopened(
    source: str, saved: Sequence[Path], outputs: Sequence[Path | None], overwrite: bool
) -> tuple[Any, list[Any]]:
    """A net and saved results. The net's empty cells are filled as they were for their studies."""
    read = _files_read(Path(source).expanduser(), list(saved))
    _check_files([path for path in outputs if path], read, overwrite)
    results, net = list(map(pp_reconfig.load_result, saved)), pp_reconfig.read_net(source)
    for result in results:
        if record := getattr(result, "_record", None):
            fill(net, dict(record.command.filled))
    return net, results


def title_of(net: Any, source: str) -> str:
    return str(net.name or Path(source).resolve().stem)


def plan_for(net: Any, result: Any, *, back: bool = False) -> Any:
    """The switching order of a result or, of a phase balance, the moves."""
    if isinstance(result, pp_reconfig.Result | pp_reconfig.Schedule):
        return pp_reconfig.switching_plan(net, result, back=back)
    if not isinstance(result, pp_reconfig.PhaseBalance):
        raise InputError(
            "This result has no single plan. Give one of a single state, a schedule or a balance, "
            "or see the order in its report."
        )
    result._change.copy_in(net, "after")  # which refuses another net
    moves = result.moves
    return moves.assign(from_phase=moves.to_phase, to_phase=moves.from_phase) if back else moves


def _check_files(written: list[Path], read: list[Path], overwrite: bool) -> None:
    from pp_reconfig.io.output import check_writable

    for path in written:
        check_writable(path)
        if not overwrite and path.exists() and any(map(path.samefile, read)):
            raise InputError(f"{path} is an input. Choose another name, or pass --overwrite.")
        if path.suffix.lower() == ".xlsx":
            require("openpyxl", "excel")
    if len({path.resolve() for path in written}) < len(written):
        raise InputError("Two outputs have the same name. Give each its own.")


def _files_read(source: Path, others: list[Path]) -> list[Path]:
    folder = source if source.is_dir() else source.parent if _is_feeder_table(source) else None
    tables = sorted(filter(_is_feeder_table, folder.glob("*"))) if folder else []
    return [path for path in (source, *tables, *others) if path.is_file()]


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


def _profiles(net: Any, files: list[tuple[str, Path]]) -> dict[tuple[str, str], Any]:
    from pp_reconfig.io.profiles.files import read_files

    tables, readings = read_files(net, files)
    click.echo("\n".join(readings), err=True)
    return tables
