"""A study's result as a JSON file, which runs no code when it is opened."""

from __future__ import annotations

import json
import os
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from pp_reconfig._threads import in_turn
from pp_reconfig._version import __version__
from pp_reconfig.errors import InputError
from pp_reconfig.io.encoding import Decoder, Encoder
from pp_reconfig.io.limits import Limit
from pp_reconfig.io.output import atomically, check_writable
from pp_reconfig.limits.overrides import Overrides
from pp_reconfig.net.phases.moves import Reconnection
from pp_reconfig.results.base import StudyResult
from pp_reconfig.results.change import Change
from pp_reconfig.results.construction import Construction
from pp_reconfig.results.edit import Edit
from pp_reconfig.results.figures import Figures
from pp_reconfig.results.record import Command, Record
from pp_reconfig.results.studied import StudiedNet
from pp_reconfig.results.table import RecordedTable
from pp_reconfig.studies import STUDIES, study_of

FORMAT, FORMAT_VERSION = "pp_reconfig result", 4
"""The versions before are pickles."""
MOST_BYTES = 100_000_000
_AGAIN = "Get the file again, or repeat the study."


@in_turn
def save_result(result: StudyResult | pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Save the whole result of any study as JSON, for `load_result`.

    The file holds neither the net nor any code: a function of your own is kept by its name.

    Parameters
    ----------
    result
        What a study or `switching_plan` returned. Of a table, any selection will do.
    path
        The file is written whole, or not at all.

    Examples
    --------
    >>> import tempfile
    >>> from pp_reconfig import networks, reconfigure
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_result(reconfigure(networks.load("baran33")), path := Path(folder, "study.json"))
    ...     path.is_file()
    True
    """
    if isinstance(result, pd.Series):
        raise InputError("result is a Series. Select a table instead, as in table.iloc[[0]].")
    if not isinstance(result, StudyResult | pd.DataFrame):
        raise InputError(
            f"result is a {type(result).__name__}. Pass what a study returned, and then the path. "
            "pandapower.to_json saves a net."
        )
    check_writable(path := _as_path(path))
    encoder, study = Encoder(_classes()), study_of(result)
    content = {"result": encoder.encode(result), "parts": encoder.parts}
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "pp_reconfig_version": __version__,
        "study": study and study.function,
        "sha256": _digest(content),
    }
    text = json.dumps(header | content, allow_nan=False, separators=(",", ":"))
    if len(text) >= MOST_BYTES:
        raise InputError(
            f"{path} would be above the size limit of {MOST_BYTES / 1e6:,.0f} MB, and is not "
            "written. Of a table, save some rows at a time, or drop its column 'result'."
        )
    try:
        _decoded(content)
    except Exception as error:  # a user's own columns may hold anything
        raise InputError(
            f"{path} is not written, since it would not open again: {error}"
        ) from error
    with atomically(path) as scratch:
        scratch.write_bytes(f"{text}\n".encode())


@in_turn
def load_result(path: str | os.PathLike[str]) -> Any:
    """Open what `save_result` or ``--save`` has written. No code from the file runs.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    object
        The result as its study returned it. It prints, applies, reverts, and has its plan and
        report.

    Raises
    ------
    InputError
        If the file is cut off, changed, above 100 MB, from a newer release, or no saved result.

    Examples
    --------
    >>> import tempfile
    >>> from pp_reconfig import networks, reconfigure
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_result(reconfigure(networks.load("baran33")), path := Path(folder, "study.json"))
    ...     load_result(path).open_switches
    [7, 9, 14, 32, 37]
    """
    saved = _read(path := _as_path(path))
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise InputError(f"{path} is no saved result. {_hint(saved)}")
    if type(version := saved.get("format_version")) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and pp_reconfig {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade to a newer release."
        )
    try:
        content = {name: saved[name] for name in ("result", "parts")}
        if version != FORMAT_VERSION or saved["sha256"] != _digest(content):
            raise ValueError("it is not as it was saved")
        return _decoded(content)
    except Exception as error:  # pandas raises whatever its parsers do
        raise InputError(f"{path} is damaged, or has been edited. {_AGAIN}") from error


def _decoded(content: dict[str, Any]) -> Any:
    result = Decoder(_classes(), content["parts"]).decode(content["result"])
    if not isinstance(result, StudyResult | pd.DataFrame):
        raise ValueError("it holds no result")
    str(result)  # so that what is wrong shows now
    return result


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    return Path(path).expanduser()


def _read(path: Path) -> Any:
    try:
        if not path.is_file():
            raise InputError(
                f"{path} is a folder." if path.is_dir() else f"There is no file {path}."
            )
        Limit("No saved result is so large.", MOST_BYTES).check_bytes(path)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if data.startswith(b"\x80"):
        raise InputError(
            f"{path} is a pickle, and loading one runs code. If you trust it, convert it: "
            "save_result(pandas.read_pickle(path), 'study.json')."
        )
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut off, or is no saved result. {_AGAIN}") from error


def _hint(other: Any) -> str:
    first = other[0] if isinstance(other, list) and other else other
    if isinstance(first, dict) and first.get("_class") == "pandapowerNet":
        return "It holds a net, which read_net opens."
    if isinstance(first, dict) and "pp_reconfig_version" in first:
        return "It is from --json or --output, which lack what a result needs. Use --save."
    return "Give a file from save_result or --save."


def _classes() -> list[type]:
    """All that a file may name."""
    parts = [
        Change,
        Command,
        Construction,
        Edit,
        Figures,
        Overrides,
        Reconnection,
        Record,
        StudiedNet,
    ]
    return [*parts, RecordedTable, *(study.result_class for study in STUDIES)]


def _digest(content: dict[str, Any]) -> str:
    """The same however the file is indented, or its keys are sorted."""
    return sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
