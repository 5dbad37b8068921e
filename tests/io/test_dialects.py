"""Random tables, written in random dialects, are read back as they were."""

import csv
import io
from unittest import mock

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pp_reconfig import read_net, read_profiles
from pp_reconfig.io.tables import delimited
from pp_reconfig.net.cases.dates import read_texts
from tests import THOROUGH

NAMES = ["Bäckerei", "Mill, north", 'The "Farm"', "PV;1", "Haus A", "#4 Süd"]
UNITS = {"MW": 1, "kW": 1e3, "W": 1e6, "kWh": 250, "MWh": 0.25}  # of a MW, in a quarter hour
STAMPS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S",
    "%d.%m.%y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %R",
]
examples = settings(max_examples=2000 if THOROUGH else 60)

dialects = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t| "),
        "marks": st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0")]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "above": st.sampled_from([[], [["Feeder 7, 2026"], []], [["# Exported: 2026-02-01"]]]),
        "case": st.sampled_from([str, str.upper, str.lower]),
        "has_total": st.booleans(),
        "has_remarks": st.booleans(),
        "seed": st.integers(0, 2**32 - 1),
    }
)


def dressed(table, dialect):
    """The rows of a table, with its columns in any order, and with what people add."""
    random = np.random.default_rng(dialect["seed"])
    if dialect["has_remarks"]:
        table = table.assign(Remarks=random.choice(["", "ok", "see\nbelow"], len(table)))
    table = table.iloc[:, random.permutation(table.shape[1])]
    rows = table.astype(object).to_numpy().tolist()
    rows.insert(random.integers(len(rows)), [])
    total = [["Total"]] if dialect["has_total"] else []
    return [*dialect["above"], list(map(dialect["case"], table)), *rows, *total]


def write(path, rows, dialect):
    decimal, thousands = dialect["marks"]
    marks = str.maketrans({".": decimal, ",": thousands})
    text, separator = io.StringIO(), dialect["separator"]
    quoting = csv.QUOTE_ALL if separator == " " else dialect["quoting"]
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(
        [f"{cell:,.4f}".translate(marks) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    path.write_bytes(text.getvalue().replace("\r\n", dialect["end"]).encode(dialect["encoding"]))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("dialects")


@pytest.fixture(scope="module")
def net():
    net = pp.create_empty_network()
    pp.create_loads(net, pp.create_buses(net, 6, 20.0), 5.0, name=NAMES)
    pp.create_ext_grid(net, 0)
    return net


@examples
@given(
    dialect=dialects,
    loads=st.lists(st.integers(0, 5), min_size=1, max_size=4, unique=True),
    steps=st.integers(2, 60),
    unit=st.sampled_from(list(UNITS)),
    stamp=st.sampled_from(STAMPS),
    is_long=st.booleans(),
    is_workbook=st.sampled_from([False, False, False, True]),
)
def test_profiles(folder, net, dialect, loads, steps, unit, stamp, is_long, is_workbook):
    random = np.random.default_rng(dialect["seed"])
    times = pd.date_range("2026-01-15 20:00", periods=steps, freq="15min")
    values = (random.uniform(-1, 3, (steps, len(loads))) * UNITS[unit]).round(4)
    names = [random.choice([NAMES[at], f"load {at}", f"bus {at}"]) for at in loads]
    table = pd.DataFrame(values, columns=names).assign(time=times.strftime(stamp))
    if is_long:
        table = table.melt("time", var_name="meter", value_name=unit)
        table = table.sample(frac=1, random_state=random)
    else:
        table = table.rename(columns={name: f"{name} ({unit})" for name in names})
    rows, path = dressed(table, dialect), folder / "profile"
    if is_workbook:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        write(path, rows, dialect)
    with mock.patch.multiple(delimited, _FIRST_BLOCK=600, _BLOCK=200):  # so that there are many
        frame = read_profiles(net, path)["load", "p_mw"]
    assert frame.index.equals(times)
    assert frame[loads].to_numpy() == pytest.approx(values / UNITS[unit], rel=1e-14)


@settings(examples, max_examples=examples.max_examples // 3)
@given(dialect=dialects, buses=st.integers(2, 6), is_named=st.booleans())
def test_feeders(folder, dialect, buses, is_named):
    random = np.random.default_rng(dialect["seed"])
    labels = np.array(NAMES[:buses] if is_named else range(10, 10 + buses))
    kw, kvar, ohm = random.uniform(0.1, 3000, (3, buses)).round(4)
    parents = random.integers(np.arange(1, buses))
    tables = {
        "buses": {"bus": labels, "Un (kV)": 12.66, "P (kW)": kw, "q_kvar": kvar},
        "branches": {"from": labels[parents], "to": labels[1:], "r_ohm": ohm[1:], "X [ohm]": 1.0},
    }
    tables["buses"]["source"], tables["branches"]["closed"] = np.arange(buses) == 0, "yes"
    for name, table in tables.items():
        write(folder / f"{name}.csv", dressed(pd.DataFrame(table), dialect), dialect)
    net = read_net(folder)
    assert net.bus.name.tolist() == list(map(str, labels))
    assert net.load.p_mw.tolist() == pytest.approx(kw / 1e3, rel=1e-14)
    assert net.load.q_mvar.tolist() == pytest.approx(kvar / 1e3, rel=1e-14)
    assert net.line.r_ohm_per_km.tolist() == ohm[1:].tolist()
    assert net.line.from_bus.tolist() == net.bus.index[parents].tolist()


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_every_digit_is_kept_over_many_blocks(tmp_path, net, marks):
    values = np.random.default_rng(0).normal(size=(300, 2)) ** 9
    text = "t,1,2\n" + "".join(f"{at},{a},{b}\n" for at, (a, b) in enumerate(values.tolist()))
    (tmp_path / "p.csv").write_text(text.translate(str.maketrans(",.", marks)))
    with mock.patch.multiple(delimited, _FIRST_BLOCK=600, _BLOCK=200):
        assert (read_profiles(net, tmp_path / "p.csv")["load", "p_mw"] == values).all(axis=None)


@pytest.mark.parametrize("cell", ["", "inf", "TRUE", "1,5", "1.2.3", "1e300", "5;6"])
def test_a_wrong_cell_in_a_later_block_is_named_by_its_row(tmp_path, net, cell):
    (tmp_path / "p.csv").write_text("t;1\n" + "0;0.5\n" * 500 + f"0;{cell}\n" + "0;0.5\n" * 99)
    blocks = mock.patch.multiple(delimited, _FIRST_BLOCK=600, _BLOCK=200)
    with blocks, pytest.raises(ValueError, match="row 502: "):
        read_profiles(net, tmp_path / "p.csv")


def test_an_accent_late_in_a_large_file(tmp_path, net):
    rows = [f"{name},{at},5" for name in ("Haus A", "Bäckerei") for at in range(20_000)]
    (tmp_path / "p.csv").write_text("\n".join(["meter,step,kW", *rows]), "cp1252")
    assert read_profiles(net, tmp_path / "p.csv")["load", "p_mw"].columns.tolist() == [4, 0]


@pytest.mark.parametrize(
    ("texts", "days"),
    [
        (["01.02.2026", "02.02.2026"], ["2026-02-01", "2026-02-02"]),
        (["01.12.2026", "01.15.2026"], ["2026-01-12", "2026-01-15"]),
    ],
)
def test_dotted_dates_have_the_day_first_if_they_can(texts, days):
    (clock,) = read_texts(texts).clocks
    assert clock.equals(pd.DatetimeIndex(days))
