"""Record a release: `python -m tests.promises.record FOLDER`, with that release installed.

A recorded folder never changes. The next release that stores more gets a folder of its own.
"""

import json
import pickle
import shutil
import sys
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

import pp_reconfig
from pp_reconfig.cli import main
from tests.promises import interface


def stored_objects():
    net = pp_reconfig.networks.load("baran33")
    params = pp_reconfig.HarmonyParams.paper("baran33")
    return {
        "result": pp_reconfig.reconfigure(net, min_vm_pu=0.94, inplace=False),
        "restoration": pp_reconfig.restore(net, faulted_lines=[29], min_vm_pu=0.9, inplace=False),
        "comparison": pp_reconfig.compare(net, runs=3, target_mw=0.13955, params=params),
        "tradeoff": pp_reconfig.tradeoff(net, max_operations=4),
        "harmony_params": params,
        "exact_params": pp_reconfig.ExactParams(gap=0.01),
        "exhaustive_params": pp_reconfig.ExhaustiveParams(max_states=500),
    }


def record(folder):
    folder.mkdir()
    described = {part.__name__: part() for part in (interface.signatures, *interface.LISTS)}
    lines = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in of.items())
        + "\n}"
        for part, of in described.items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, value in stored_objects().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))

    shutil.copytree(
        Path(pp_reconfig.__file__).parents[1] / "networks/civanlar14", folder / "tables"
    )
    p_mw = pp_reconfig.read_net(folder / "tables").load.p_mw
    pd.DataFrame({"night": p_mw / 2, "day": p_mw}).T.to_csv(folder / "profile.csv")
    solve = ["solve", str(folder / "tables"), "--json", "-o"]
    for name in ("net.json", "net.xlsx"):
        printed = CliRunner().invoke(main, [*solve, str(folder / name)]).stdout
    (folder / "solve.json").write_text(printed)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
