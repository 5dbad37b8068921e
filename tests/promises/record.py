"""Record a release: `python -m tests.promises.record FOLDER`, with that release installed.

A recorded folder never changes. The next release that stores more gets a folder of its own.
"""

import json
import pickle
import shutil
import sys
from functools import partial
from pathlib import Path

import pandapower as pp
import pandas as pd
from click.testing import CliRunner

import pp_reconfig
from pp_reconfig.cli import main
from tests.promises import interface
from tests.promises.inputs import quarter_hours, with_fault_data
from tests.promises.studies import STUDIES


def stored_objects():
    net = with_fault_data(pp_reconfig.networks.load("baran33"))
    params, costs = pp_reconfig.HarmonyParams.paper("baran33"), pp_reconfig.Costs(100, 0.02)
    headroom, steps = pp_reconfig.Headroom(loads=True), quarter_hours(net)
    answer = partial(pp_reconfig.reconfigure, net, inplace=False)
    return {
        "result": answer(min_vm_pu=0.94),
        "restoration": pp_reconfig.restore(net, faulted_lines=[29], min_vm_pu=0.9, inplace=False),
        "comparison": pp_reconfig.compare(net, runs=3, target_mw=0.13955, params=params),
        "tradeoff": pp_reconfig.tradeoff(net, max_operations=4),
        "harmony_params": params,
        "exact_params": pp_reconfig.ExactParams(gap=0.01),
        "exhaustive_params": pp_reconfig.ExhaustiveParams(max_states=500),
        "costs": costs,
        "headroom": headroom,
        "result_of_costs": answer(objective=pp_reconfig.Costs(100, 5000)),
        "result_of_headroom": answer(objective=headroom, min_vm_pu=0.9),
        "result_of_profiles": answer(profiles=steps, duration_h=0.25),
        "schedule": pp_reconfig.schedule(net, steps, costs, duration_h=0.25),
        "contingencies": pp_reconfig.contingencies(net, lines=[1, 17, 29], min_vm_pu=0.9),
        "reliability": pp_reconfig.reliability(net),
        "hosting": pp_reconfig.hosting_capacity(net, [18, 33], max_vm_pu=1.05, max_operations=2),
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
    for name, value in (stored := stored_objects()).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    for name, (make_net, study) in STUDIES.items():
        pp.to_json(net := make_net(), str(folder / f"{make_net.__name__}_net.json"))
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored.setdefault(name, study(net))))
    summaries = {name: str(value) for name, value in stored.items()}
    (folder / "summaries.json").write_text(json.dumps(summaries, indent=0) + "\n")
    scheduled, faulted = (pp_reconfig.networks.load("baran33") for _ in range(2))
    stored["schedule"].add_controller(scheduled)
    stored["restoration"].apply(faulted)
    pp.to_json(scheduled, str(folder / "scheduled_net.json"))
    pp.to_json(faulted, str(folder / "faulted_net.json"))
    printed = {line: interface.printed(line) for line in interface.COMMANDS}
    (folder / "printed.json").write_text(json.dumps(printed) + "\n")

    shutil.copytree(
        Path(pp_reconfig.__file__).parents[1] / "networks/civanlar14", folder / "tables"
    )
    p_mw = pp_reconfig.read_net(folder / "tables").load.p_mw
    pd.DataFrame({"night": p_mw / 2, "day": p_mw}).T.to_csv(folder / "profile.csv")
    solve = ["solve", str(folder / "tables"), "--json", "-o"]
    for name in ("net.json", "net.xlsx"):
        text = CliRunner().invoke(main, [*solve, str(folder / name)]).stdout
    (folder / "solve.json").write_text(text)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
