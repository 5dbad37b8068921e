"""The largest profiles and feeder tables that are accepted, and padded ones: time and memory."""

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
from pp_reconfig import InputError, read_net
from pp_reconfig.io.allowance import CELLS_A_CASE, OF_FEEDER, OF_PROFILES
from pp_reconfig.io.elements import Elements
from pp_reconfig.io.profile_files import read_profile_files
from pp_reconfig.io.sheet_table import MOST_CELLS
from pp_reconfig.net.cases.profiles import BY_STAMPS, read_profiles

YEAR, LOADS = 35_136, 1000
MOST_SECONDS, MOST_ADDRESS_BYTES = 60, 3 * 10**9
"""Where a reader is stopped. Python and its imports reserve a part of the addresses unused."""
_FAR_CELL = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
_SMALL = "time,0,1\n0,0.1,0.2\n"


def print_profile_sizes(only=""):
    """Each file is built in a temporary folder, and read in a process of its own."""
    print_table(_row(name, build) for name, build in _files().items() if only in name)


def _files():
    def most_rows(loads):
        return OF_PROFILES["cells"] // (loads + 1 + CELLS_A_CASE) - 2

    return {
        "CSV, a year of 1,000 loads, 17 digits": partial(_csv, YEAR, LOADS, "{}"),
        "CSV, the same with decimal commas": partial(_csv, YEAR, LOADS, "{}", marks=";,"),
        "CSV, most bytes": partial(_csv, 42_700, LOADS, "{:.18f}", marks=";,"),
        "CSV, most cells": partial(_csv, most_rows(LOADS), LOADS, "{:.9f}", marks=";,"),
        "CSV, most rows": partial(_csv, most_rows(1), 1, "{}"),
        "CSV, too many thousands marks": partial(_csv, YEAR, LOADS, "1 00{:.1f}", marks=";,"),
        "CSV, a year in each of 3 files": lambda folder: _csv(YEAR, LOADS, "{:.3f}", folder) * 3,
        "CSV, a million rows of separators": partial(_padded, "," * 60 + "\n", 10**6),
        "CSV, 400 million empty rows": partial(_padded, "\n" * 10**6, 400),
        "CSV, 400 million separators": partial(_padded, "," * 10**5 + "\n", 4000),
        "CSV, one line of 400 MB": partial(_padded, "1," * 10**6, 200),
        "Excel, most cells": partial(_workbook, YEAR, MOST_CELLS // (YEAR + 1) - 1),
        "Excel, most rows": partial(_workbook, int(MOST_CELLS / 2.4), 1),
        "Excel, a year of 100 loads": partial(_workbook, YEAR, 100),
        "Excel, one far cell": partial(_workbook, 2, 2, padding=[_FAR_CELL]),
        "Excel, 20 million empty rows": partial(_workbook, 2, 2, padding=["<row/>" * 10**5] * 200),
        "Excel, 1 GB of spaces": partial(_workbook, 2, 2, padding=[" " * 10**6] * 1000),
        "tables, most rows": partial(_feeder, OF_FEEDER["rows with values"] // 2 - 1, 22),
        "tables, twice as many": partial(_feeder, OF_FEEDER["rows with values"], 0),
        "tables, a million rows of separators": partial(_feeder, 3, 0, padding=[",,,,,\n"] * 10**6),
        "tables, 40 million empty rows": partial(_feeder, 3, 0, padding=["\n" * 10**6] * 40),
        "tables, one line of 40 MB": partial(_feeder, 3, 0, padding=["," * 10**6] * 40),
    }


def _row(name, build):
    with tempfile.TemporaryDirectory() as folder:
        paths = build(Path(folder))
        files = [file for path in paths for file in (path.iterdir() if path.is_dir() else [path])]
        size = f"{sum(file.stat().st_size for file in files) / 1e6:,.1f}"
        try:
            outcome, seconds, memory = alone(_read, paths)
        except (BrokenProcessPool, MemoryError):
            outcome, seconds, memory = "stopped", np.nan, np.nan
    figures = {"CPU seconds": f"{seconds:.1f}", "peak MB": f"{memory:,.0f}"}
    return {"file": name, "MB": size, "outcome": outcome, **figures}


def _read(paths):
    warnings.simplefilter("ignore")
    net = pp.create_empty_network()
    pp.create_loads(net, pp.create_buses(net, LOADS, 20.0), 0.1)
    loads, start = Elements(net, "load", "p_mw"), time.process_time()
    resource.setrlimit(resource.RLIMIT_AS, (MOST_ADDRESS_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (int(start) + MOST_SECONDS,) * 2)
    try:
        if paths[0].is_dir():
            outcome = f"{len(read_net(paths[0]).bus):,} buses"
        else:
            tables, _ = read_profile_files([(path, loads) for path in paths])
            read_profiles({}, tables, BY_STAMPS)
            outcome = "{:,} x {:,} values".format(*tables["load", "p_mw"].shape)
    except InputError:
        outcome = "refused"
    return outcome, time.process_time() - start, peak_mb()


def _written(path, *parts):
    with path.open("w") as file:
        file.writelines(chain(*parts))
    return [path]


def _values(loads):
    return np.random.default_rng(0).uniform(0.001, 0.1, (50, loads)).tolist()


def _csv(rows, loads, form, folder, marks=",."):
    convert = str.maketrans(",.", marks)
    lines = [",".join(map(form.format, row)).translate(convert) for row in _values(loads)]
    stamps = pd.date_range("2016", periods=rows, freq="15min").strftime("%d.%m.%Y %H:%M")
    header = marks[0].join(["time", *map(str, range(loads))]) + "\n"
    body = (f"{stamp}{marks[0]}{line}\n" for stamp, line in zip(stamps, cycle(lines)))
    return _written(folder / "p.csv", [header], body)


def _padded(padding, times, folder):
    return _written(folder / "p.csv", [_SMALL], repeat(padding, times))


def _workbook(rows, loads, folder, padding=()):
    """The XML is written directly, since openpyxl would take minutes."""
    book = openpyxl.Workbook()
    book.active["A1"] = pd.Timestamp("2016").to_pydatetime()  # makes format 1 that of a date
    book.save(folder / "empty.xlsx")
    letters = [openpyxl.utils.get_column_letter(column + 2) for column in range(loads)]

    def row(number, first, values):
        cells = (f'<c r="{a}{number}"><v>{b}</v></c>' for a, b in zip(letters, values, strict=True))
        return f'<row r="{number}">{first}{"".join(cells)}</row>'

    body = (
        row(at + 2, f'<c r="A{at + 2}" s="1"><v>{42370 + at / 96}</v></c>', values)
        for at, values in zip(range(rows), cycle(_values(loads)))
    )
    start = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    pieces = chain(
        [f"{start}<sheetData>", row(1, "", range(loads))],
        body,
        padding,
        ["</sheetData></worksheet>"],
    )
    with (
        zipfile.ZipFile(folder / "empty.xlsx") as empty,
        zipfile.ZipFile(folder / "p.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as full,
    ):
        for name in empty.namelist():
            with full.open(name, "w") as part:
                is_sheet = name.endswith("sheet1.xml")
                part.writelines(map(str.encode, pieces) if is_sheet else [empty.read(name)])
    return [folder / "p.xlsx"]


def _feeder(buses, further_columns, folder, padding=()):
    more, random = ",a" * further_columns + "\n", np.random.default_rng(0).random
    tables = {
        "buses.csv": (
            "bus,vn_kv,p_kw,q_kvar,source",
            (f"N{at},20,{random()},{random()},{int(at == 0)}{more}" for at in range(buses)),
        ),
        "branches.csv": (
            "from_bus,to_bus,r_ohm,x_ohm,closed",
            (f"N{at // 2},N{at},{random()},{random()},1{more}" for at in range(1, buses)),
        ),
    }
    for name, (header, rows) in tables.items():
        _written(folder / name, [header + more], rows, padding)
    return [folder]
