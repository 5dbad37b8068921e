"""The largest files that are accepted, and ones beyond the limits: time and memory."""

import json
import resource
import tempfile
import time
import warnings
import zipfile
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import chain, cycle, repeat
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd

from benchmarks.measure import alone, peak_mb, print_table
from pp_reconfig import InputError, networks, read_net, read_profiles
from pp_reconfig.io import limits, matlab

YEAR, LOADS = 35_136, 1000
MOST_SECONDS, MOST_BYTES = 120, 2 * 10**9
"""Where a reader is stopped. The bytes are all addresses of the process, with Python's own."""
_FAR_CELL = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
_GERMAN = {"marks": ";,", "stamp": "%d.%m.%Y %H:%M"}


def print_sizes(only=""):
    """Each file is built in a temporary folder, and read in a process of its own."""
    print_table(_row(name, build) for name, build in _files().items() if only in name)


def _files():
    cells = limits.PROFILE_AS_WORKBOOK.cells
    return {
        "a year in columns, 17 digits": partial(_columns, YEAR, "{}"),
        "a year in columns, decimal commas": partial(_columns, YEAR, "{:.3f}", **_GERMAN),
        "a year in columns, thousands marks": partial(_columns, YEAR, "1 00{:.3f}", **_GERMAN),
        "a year in rows, by meter, 17 digits": partial(_rows, "{m},{t},{v}", "meter,time,kW"),
        "a year in rows, by time, kWh": partial(
            _rows, "{t},{m},{v:.3f},kWh,ok", "date,time,meter,value,unit,status", by_time=True
        ),
        "a year in rows, thousands marks": partial(_rows, "{m};{t};1 00{v:.3f}", "meter;time;kW"),
        "columns, most cells": partial(_columns, limits.WIDE_PROFILE.cells // 1002, "{:.9f}"),
        "columns, most rows": partial(_columns, limits.WIDE_PROFILE.rows - 2, "{}", loads=1),
        "columns, too many cells": partial(_columns, 3 * YEAR, "{:.3f}"),
        "rows, too many": partial(_rows, "{m},{t},{v}", "meter,time,kW", steps=41_000),
        "400 million empty rows": partial(_padded, "\n" * 10**6, 400),
        "one line of 400 MB": partial(_padded, "1," * 10**6, 200),
        "Excel, most cells": partial(_workbook, YEAR, cells // (YEAR + 1) - 1),
        "Excel, too many cells": partial(_workbook, YEAR, cells // YEAR + 5),
        "Excel, one far cell": partial(_workbook, 2, 2, padding=[_FAR_CELL]),
        "Excel, 1 GB of spaces": partial(_workbook, 2, 2, padding=[" " * 10**6] * 1000),
        "net as tables, 500,000 buses": partial(_feeder, 500_000),
        "net as tables, too many rows": partial(_feeder, limits.FEEDER_TABLE.rows + 1),
        "net as JSON, most values": partial(_json, int(0.47 * limits.NET_AS_JSON.cells)),
        "net as JSON, too many values": partial(_json, int(0.503 * limits.NET_AS_JSON.cells)),
        "net as Excel, most cells": partial(_net_workbook, 0.98 * limits.NET_AS_WORKBOOK.cells),
        "net as MATPOWER case, most bytes": partial(_case, matlab.MOST_BYTES // 82),
    }


def _row(name, build):
    with tempfile.TemporaryDirectory() as folder:
        path = alone(build, Path(folder))  # a child would inherit this process's peak memory
        size = sum(file.stat().st_size for file in Path(folder).iterdir())
        try:
            outcome, seconds, memory = alone(_read, path, name.startswith("net"))
        except (BrokenProcessPool, MemoryError):
            outcome, seconds, memory = "stopped", np.nan, np.nan
        ratio = f"{seconds / alone(_bare, path):.1f}" if name.startswith("a year") else ""
    figures = {"CPU s": f"{seconds:.1f}", "in read_csv": ratio, "peak MB": f"{memory:,.0f}"}
    return {"file": name, "MB": f"{size / 1e6:,.0f}", "outcome": outcome, **figures}


def _read(path, is_net):
    warnings.simplefilter("ignore")
    net = pp.create_empty_network()
    names = [f"M{at}" for at in range(LOADS)]
    pp.create_loads(net, pp.create_buses(net, LOADS, 20.0), 0.1, name=names)
    pp.create_ext_grid(net, 0)
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES * (2 if is_net else 1),) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS,) * 2)
    start = time.process_time()
    try:
        if is_net:
            outcome = f"{len(read_net(path).bus):,} buses"
        else:
            outcome = "{:,} x {:,} values".format(*read_profiles(net, path)["load", "p_mw"].shape)
    except InputError as error:
        outcome = "refused" if "limit" in str(error) else f"failed: {error!r:.100}"
    return outcome, time.process_time() - start, peak_mb()


def _bare(path):
    """The seconds that pandas alone takes to pass over a file."""
    with path.open() as file:
        is_english, decimal = ";" not in file.readline(), ",."["," not in file.readline()]
    marks = {} if is_english else {"sep": ";", "decimal": decimal, "thousands": " "}
    start = time.process_time()
    for _ in pd.read_csv(path, chunksize=10_000, float_precision="round_trip", **marks):
        pass
    return time.process_time() - start


def _written(path, *parts):
    with path.open("w") as file:
        file.writelines(chain(*parts))
    return path


def _values(loads):
    return np.random.default_rng(0).uniform(0.001, 0.1, (50, loads)).tolist()


def _stamps(steps, form):
    return pd.date_range("2016", periods=steps, freq="15min").strftime(form).tolist()


def _columns(steps, form, folder, loads=LOADS, marks=",.", stamp="%Y-%m-%d %H:%M"):
    convert = str.maketrans(",.", marks)
    lines = [",".join(map(form.format, row)).translate(convert) for row in _values(loads)]
    header = marks[0].join(["time", *(f"M{at} (kW)" for at in range(loads))]) + "\n"
    body = (f"{at}{marks[0]}{line}\n" for at, line in zip(_stamps(steps, stamp), cycle(lines)))
    return _written(folder / "p.csv", [header], body)


def _rows(form, header, folder, by_time=False, steps=YEAR):
    """One meter's rows, or one time's, are a pattern for all the others."""
    meters, values = [f"M{at}" for at in range(LOADS)], cycle(_values(997)[0])
    stamps = _stamps(steps, "%Y-%m-%d,%H:%M" if by_time else "%Y-%m-%d %H:%M:%S")
    rows = [{"m": m, "t": "@"} for m in meters] if by_time else [{"m": "@", "t": t} for t in stamps]
    pattern = "".join(form.format(**row, v=next(values)) + "\n" for row in rows)
    body = (pattern.replace("@", word) for word in (stamps if by_time else meters))
    return _written(folder / "p.csv", [header + "\n"], body)


def _padded(padding, times, folder):
    return _written(folder / "p.csv", ["time,M0,M1\n0,0.1,0.2\n"], repeat(padding, times))


def _with_rows(path, rows):
    """Add XML to the first sheet directly, since openpyxl would take minutes."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in parts.items():
            start, end, rest = text.partition("</sheetData>")
            more = rows if name.endswith("/sheet1.xml") else []
            with archive.open(name, "w") as part:
                part.writelines(map(str.encode, chain([start], more, [end, rest])))
    return path


def _xml_rows(steps, loads, style=""):
    letters = [openpyxl.utils.get_column_letter(column + 2) for column in range(loads)]
    for row, values in zip(range(3, steps + 2), cycle(_values(loads))):
        cells = (f'<c r="{a}{row}"><v>{b}</v></c>' for a, b in zip(letters, values, strict=True))
        first = f'<c r="A{row}"{style}><v>{42370 + (row - 2) / 96}</v></c>'
        yield f'<row r="{row}">{first}{"".join(cells)}</row>'


def _workbook(steps, loads, folder, padding=()):
    book = openpyxl.Workbook()
    book.active.append(["time", *(f"M{at}" for at in range(loads))])
    book.active.append([pd.Timestamp("2016").to_pydatetime(), *_values(loads)[0]])
    book.save(folder / "p.xlsx")
    return _with_rows(folder / "p.xlsx", chain(_xml_rows(steps, loads, ' s="1"'), padding))


def _net_workbook(cells, folder):
    more = pd.DataFrame(_values(100)[:1])
    pp.to_excel(pp.pandapowerNet({"more": more, **networks.load("baran33")}), folder / "net.xlsx")
    return _with_rows(folder / "net.xlsx", _xml_rows(int(cells / 101), 100))


def _json(values, folder):
    """A feeder with two tables of so many values each."""
    rows = values // 202
    table = {"columns": list(range(200)), "index": list(range(rows)), "data": [[0.1] * 200] * rows}
    text = json.dumps(table, separators=(",", ":"))
    net = json.loads(pp.to_json(networks.load("baran33")))
    entry = {"_module": "pandas", "_class": "DataFrame", "_object": text, "orient": "split"}
    net["_object"]["more"] = [entry] * 2
    return _written(folder / "net.json", [json.dumps(net)])


def _case(buses, folder):
    rows = "".join(f"{bus} 3 1 1 1 1 1 1 0 9 1 2 0\n" for bus in range(1, buses + 1))
    gens = "".join(f"{bus} 0 0 1 0 1 1 1\n" for bus in range(1, buses + 1))
    lines = "".join(f"1 {bus} 0 {int(bus != 3)} 0 0 0 0 0 0 1\n" for bus in range(2, buses + 1))
    tables = f"mpc.bus = [{rows}];\nmpc.gen = [{gens}];\nmpc.branch = [{lines}];\n"
    return _written(folder / "net.m", [f"mpc.baseMVA = 10;\n{tables}"])


def _feeder(buses, folder):
    random = np.random.default_rng(0).random
    nodes = (f"N{at},20,{random()},{random()},{int(at == 0)}\n" for at in range(buses))
    _written(folder / "buses.csv", ["bus,vn_kv,p_kw,q_kvar,source\n"], nodes)
    lines = (f"N{at // 2},N{at},{random()},{random()},1\n" for at in range(1, buses))
    _written(folder / "branches.csv", ["from_bus,to_bus,r_ohm,x_ohm,closed\n"], lines)
    return folder
