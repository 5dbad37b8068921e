"""The benchmark feeders of the literature."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pp_reconfig._threads import in_turn
from pp_reconfig.errors import InputError, ReconfigurationError, unknown
from pp_reconfig.io.feeder.folder import UNRATED_A, build_net, read_folder
from pp_reconfig.io.files import read_file

if TYPE_CHECKING:
    from pp_reconfig.net.copies import Net

__all__ = ["load", "names", "source"]

_ADDRESS = (
    "https://raw.githubusercontent.com/LuisGallego2019/ElectricalSystemsDataForReconfiguration/"
    "2368ae0cbb7d364f852dd9c946f66f17684300d8/"
)


class _System(NamedTuple):
    source: str
    file: str = ""
    sha256: str = ""


_SYSTEMS = {
    "civanlar14": _System("Civanlar et al. 1988, doi:10.1109/61.193906; from MATPOWER's case16ci"),
    "baran33": _System("Baran and Wu 1989; from pandapower's case33bw"),
    "baran69": _System(
        "Baran and Wu 1989, doi:10.1109/61.19265; from MATPOWER's case69, with the usual five ties"
    ),
    "das70": _System("Das 2006, doi:10.1016/j.ijepes.2005.08.018; from MATPOWER's case70da"),
    "tpc84": _System(
        "Su and Lee 2003; downloaded from L. Gallego's collection",
        "SystemData_083.txt",
        "d2f2828cdb99acd8bf39bf9e1e17b49c4be90f2b07a67ceb4a2185bb89538b64",
    ),
    "zhang119": _System(
        "Zhang, Fu and Zhang 2007, doi:10.1016/j.epsr.2006.06.005; from MATPOWER's case118zh, "
        "with tie 122 at bus 54"
    ),
    "mantovani136": _System("Mantovani, Casari and Romero 2000; from MATPOWER's case136ma"),
    "guimaraes202": _System(
        "Guimarães and Castro 2005; downloaded from L. Gallego's collection",
        "SystemData_202.txt",
        "2689f324562548f707e69c5eba3cb927eda0c3c536cd5a8bda415231249d7340",
    ),
    "bernal417": _System(
        "Ramírez-Rosado and Bernal-Agustín 1998; downloaded from L. Gallego's collection",
        "SystemData_417.txt",
        "a65d25df5617414e594469d0a7131aa9098a32ef39924b168e80afce57971fb3",
    ),
    "kraftringen533": _System(
        "Malmer and Thorin 2023, a real net of Kraftringen in Sweden (CC BY 4.0); from MATPOWER's "
        "case533mt_hi, for three phases"
    ),
    "ring10kv": _System(
        "Thurner et al. 2018, doi:10.1109/TPWRS.2018.2829021; pandapower's case study"
    ),
}


def names() -> list[str]:
    """The names that `load` takes, smallest feeder first, and then ``ring10kv``.

    Examples
    --------
    >>> names()[:2]
    ['civanlar14', 'baran33']
    """
    return list(_SYSTEMS)


def source(name: str) -> str:
    """Who published a feeder, and where its figures come from.

    Examples
    --------
    >>> source("baran33")
    "Baran and Wu 1989; from pandapower's case33bw"
    """
    return _system(name).source


@in_turn
def load(name: str) -> Net:
    """A new net with one switch a branch, indexed by the literature's branch numbers.

    ``ring10kv`` has two transformers with tap changers, and switches at both ends of each line.
    Its loads and plants are at their rated power, so give them a ``scaling`` or profiles.

    ``tpc84``, ``guimaraes202`` and ``bernal417`` are downloaded on first use, and cached. The
    folder named by the environment variable ``PP_RECONFIG_DATA`` is looked in first.

    Examples
    --------
    >>> net = load("baran33")
    >>> net.switch.index[~net.switch.closed].tolist()
    [33, 34, 35, 36, 37]
    """
    from pp_reconfig.io.ring10kv import ring10kv

    system, package = _system(name), Path(__file__).parent
    if name == "ring10kv":
        net = ring10kv()
    elif system.file:
        net = _parse(name, _fetch(system).read_text("latin-1"))
    else:
        in_wheel, in_checkout = package / "_networks", package.parent / "networks"
        net = read_folder((in_wheel if in_wheel.is_dir() else in_checkout) / name)
    net["source"] = system.source
    return net


def _system(name: str) -> _System:
    if name not in names():
        raise InputError(unknown("network", name, _SYSTEMS))
    return _SYSTEMS[name]


def _fetch(system: _System) -> Path:
    import pooch

    folder, address = os.environ.get("PP_RECONFIG_DATA"), _ADDRESS + system.file
    if folder and (path := Path(folder, system.file).expanduser()).is_file():
        if pooch.file_hash(str(path)) != system.sha256:
            raise InputError(f"{path} is not the published file. Fetch it again from {address}")
        return path
    try:
        cache = pooch.os_cache("pp_reconfig")
        return Path(pooch.retrieve(address, f"sha256:{system.sha256}", system.file, cache))
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if isinstance(error, ValueError) else type(error).__name__
        raise ReconfigurationError(
            f"Could not download {address} ({cause}). Save that file in a folder, and name the "
            "folder in the environment variable PP_RECONFIG_DATA."
        ) from error


def _parse(name: str, text: str) -> Net:
    """Gallego's format: the voltage and the source bus, then a table of buses and of branches."""
    import pandas as pd

    settings, *tables = re.split(r"(?m)^\s*(?:Bus|Send)\s.*$", text)
    vn_kv, source_bus = map(float, re.findall(r"=\s*([\d.]+)", settings))
    columns = ("bus p_kw q_kvar q_cap_kvar", "from_bus to_bus branch r_ohm x_ohm")
    buses, branches = (
        pd.read_csv(io.StringIO(table), sep=r"\s+", names=names.split(), index_col=index)
        for table, names, index in zip(tables, columns, ("bus", "branch"), strict=True)
    )
    buses = buses.assign(
        vn_kv=vn_kv, source=buses.index == source_bus, name=buses.index.astype(str)
    )
    closed = pd.RangeIndex(len(branches)) < len(buses) - 1  # the ties come last
    branches = branches.assign(closed=closed, max_i_a=UNRATED_A, name=branches.index.astype(str))
    return build_net(name, buses.rename_axis(None), branches.rename_axis(None))


@in_turn
def read_net(source: str | os.PathLike[str]) -> Net:
    """Read a net as the command line does.

    Parameters
    ----------
    source
        A pandapower JSON or Excel file, a MATPOWER ``.m`` case, a folder with ``buses.csv`` and
        ``branches.csv``, or one of ``networks.names()``. No file is executed: pickles are refused,
        and so are files above the size limits.

    Examples
    --------
    >>> len(read_net("baran33").bus)
    33
    """
    path = Path(source).expanduser()
    try:
        if path.is_dir():
            return read_folder(path)
        if path.is_file():
            return read_file(path)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.") from error
    if str(source) in names():
        return load(str(source))
    hint = unknown("benchmark", str(source), names())
    raise InputError(f"There is no file or folder {source}. {hint}")
