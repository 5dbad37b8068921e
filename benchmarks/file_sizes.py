"""The size limits of net files: the costliest files within them, and padded ones beyond."""

import json
import resource
import sys
import tempfile
import time
import warnings
import zipfile
from concurrent.futures.process import BrokenProcessPool
from functools import cache, partial
from pathlib import Path

import pandapower as pp
import pandas as pd

from benchmarks.measure import alone, peak_mb, print_table
from pp_reconfig import InputError, networks, read_net
from pp_reconfig.io import excel, files, matlab, workload
from pp_reconfig.io.safety import check_objects

CAP_BYTES, CAP_S = 4 * 10**9, 120
FULL = 0.98


def print_file_sizes(only=""):
    """A row for each file whose content has `only` in it. CPU seconds leave out the imports."""
    with tempfile.TemporaryDirectory() as folder:
        print_table(_row(Path(folder), *key) for key in FILES if only in " ".join(key))


def _row(folder, suffix, content):
    path = folder / f"net{suffix}"
    alone(_build, path, content)  # a child would inherit this process's peak memory
    size = f"{path.stat().st_size / 1e6:,.2f}"
    try:
        outcome, seconds, peak = alone(_read, path)
    except BrokenProcessPool:
        outcome, seconds, peak = "stopped by the cap", CAP_S, float("nan")
    figures = {"MB": size, "outcome": outcome, "CPU s": f"{seconds:.1f}", "peak MB": f"{peak:,.0f}"}
    return {"format": suffix, "content": content, **figures}


def _build(path, content):
    warnings.simplefilter("ignore")
    FILES[path.suffix, content](path)


def _read(path):
    resource.setrlimit(resource.RLIMIT_CPU, (CAP_S, CAP_S))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    warnings.simplefilter("ignore")
    start, outcome = time.process_time(), "read"
    try:
        read_net(path)
    except InputError as error:
        outcome = "refused" if error.__cause__ is None else f"failed: {error.__cause__!r:.60}"
    return outcome, time.process_time() - start, peak_mb()


@cache
def _feeder():
    return pp.to_json(networks.load("baran33"))


def _json_with(entries):
    net = json.loads(_feeder())
    net["_object"] |= entries
    return json.dumps(net, separators=(",", ":"), ensure_ascii=False)


def _table(columns, row, rows, labels=None):
    table = {"columns": columns, "index": list(range(labels or rows)), "data": [row] * rows}
    text = json.dumps(table, separators=(",", ":"), ensure_ascii=False)
    return {"_module": "pandas", "_class": "DataFrame", "_object": text, "orient": "split"}


def _fullest_json(entries, path):
    """`entries(count)` grows in proportion, so two small files give the largest count."""

    def shares(count):
        spent = workload.Workload(path)
        check_objects(text := _json_with(entries(count)), spent)
        size = len(text.encode()) / files.MOST_JSON_BYTES
        return spent.spent / workload.MOST_VALUES, spent.largest / workload.MOST_IN_A_TABLE, size

    count = 10
    for _ in range(2):  # the second time, labels have nearly their full length
        small, large = shares(count), shares(2 * count)
        growing = [(a, b) for a, b in zip(small, large, strict=True) if b > a]
        most = min((FULL - a) / (b - a) * count + count for a, b in growing)
        count = max(10, int(most / 20))
    path.write_text(_json_with(entries(int(most))), "utf-8")


def _padded_json(entries, path):
    path.write_text(_json_with(entries()), "utf-8")


def _names(count):
    return [f"c{number}" for number in range(count)]


def _old_routes(count):
    line = json.loads(_feeder())["_object"]["line"]
    columns, row = (json.loads(line["_object"])[part] for part in ("columns", "data"))
    routes = _table(["coords"], [[[1.5, 2.5]] * 5], count)
    old = {"version": "2.14.0", "format_version": "2.14.0"}
    return old | {"line": _table(columns, row[0], count), "line_geodata": routes}


def _workbook(rows, path, part="xl/worksheets/sheet1.xml", before=b"</sheetData>"):
    """A feeder with a further sheet, and with `rows()` put into one part."""
    pp.to_excel(
        pp.pandapowerNet({"notes": pd.DataFrame({"a": ["b"]}), **networks.load("baran33")}),
        str(path),
    )
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(
                name, content.replace(before, rows() + before) if name == part else content
            )


def _cells(cell, columns, share):
    return (b"<row>" + cell * columns + b"</row>") * int(share * excel.MOST_CELLS / columns)


def _case(more, path, buses=2):
    rows = "".join(f"{bus} 3 1 1 1 1 1 1 0 9 1 2 0\n" for bus in range(1, buses + 1))
    gens = "".join(f"{bus} 0 0 1 0 1 1 1\n" for bus in range(1, buses + 1))
    lines = "".join(f"1 {bus} 0 {int(bus != 3)} 0 0 0 0 0 0 1\n" for bus in range(2, buses + 1))
    tables = f"mpc.bus = [{rows}];\nmpc.gen = [{gens}];\nmpc.branch = [{lines}];\n"
    path.write_text(f"mpc.baseMVA = 10;\n{tables}{more()}")


_TUPLE = {"_module": "builtins", "_class": "tuple", "_object": [1]}
_NUMBER, _TEXT = b"<c><v>0.1234567890123456</v></c>", b'<c t="inlineStr"><is><t>ab</t></is></c>'
_BYTES, _BREAKS = int(FULL * matlab.MOST_BYTES), int(FULL * matlab.MOST_BREAKS)
_FULLEST_JSON = {
    "profiles": lambda n: {"more": [_table(_names(200), [0.1234] * 200, n)] * 2},
    "short texts": lambda n: {"more": [_table(_names(20), ["ab"] * 20, n)] * 2},
    "wide letters": lambda n: {"more": [_table(["a"], ["\U0001f50c" + "a" * 1000], n)] * 3},
    "coordinates": lambda n: {
        "more": [_table(["geo"], [{"type": "Point", "coordinates": [1, 2]}], n)] * 2
    },
    "routes of pandapower 2": _old_routes,
    "wide tables": lambda n: dict.fromkeys(_names(n), _table(_names(200), ["a"] * 200, 2)),
    "many columns": lambda n: {"more": _table(_names(n), [1] * n, 2)},
    "small tables": lambda n: {"more": [_table(["a"], ["a"], 1)] * n},
    "objects": lambda n: {"more": [_TUPLE] * n},
    "empty lists": lambda n: {"more": [[]] * n},
}
_PADDED_JSON = {
    "too large": lambda: {"more": " " * files.MOST_JSON_BYTES},
    "too many lists": lambda: {"more": [[]] * 40_000_000},
    "a ragged table": lambda: {"more": _table(_names(1000), [1], 1, labels=1_000_000)},
}
_SHEETS = {
    "numbers": lambda: _cells(_NUMBER, 100, FULL),
    "texts": lambda: _cells(_TEXT, 10, 0.33),
    "one column": lambda: _cells(_NUMBER, 1, 0.4),
    "too many numbers": lambda: _cells(_NUMBER, 100, 1.2),
    "a far cell": lambda: b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>',
    "a zip bomb": lambda: b" " * 500_000_000,
}
_CASES = {
    "one long row": lambda: f"mpc.more = [{'10 ' * (_BYTES // 3)}];",
    "short rows": lambda: f"mpc.more = [{'1 2 3 4 5 6 7 8 9 0;' * _BREAKS}];",
    "formulas": lambda: f"mpc.more = [{'1/3 ' * (matlab.MOST_TERMS // 5)}];",
    "too large": lambda: "%" * 60_000_000,
    "too many lines": lambda: "\n" * _BYTES,
    "too many formulas": lambda: f"mpc.more = [{'1/3;' * _BREAKS}];",
}
FILES = {
    **{(".json", name): partial(_fullest_json, of) for name, of in _FULLEST_JSON.items()},
    **{(".json", name): partial(_padded_json, of) for name, of in _PADDED_JSON.items()},
    **{(".xlsx", name): partial(_workbook, of) for name, of in _SHEETS.items()},
    (".xlsx", "too many styles"): partial(
        _workbook, lambda: b"<xf/>" * 10**7, part="xl/styles.xml", before=b"</cellXfs>"
    ),
    (".m", "buses, sources and switches"): partial(_case, str, buses=_BYTES // 80),
    **{(".m", name): partial(_case, of) for name, of in _CASES.items()},
}

if __name__ == "__main__":
    print_file_sizes(*sys.argv[1:])
