"""What meters export: energy, and a row for each meter and time."""

import logging

import numpy as np
import pandas as pd
import pytest

from pp_reconfig import InputError, read_profiles, reconfigure
from pp_reconfig.net.cases.durations import hours_by_stamps

QUARTERS = pd.date_range("2026-01-15 23:15", periods=4, freq="15min")
KW = pd.DataFrame({"Bakery": [100.0, 80, 120, 90], "Mill": [40.0, 50, 30, 44]}, QUARTERS)
METERS = {"Bakery": 541448800000000017, "Mill": 541448800000000024}


@pytest.fixture
def read(tmp_path, baran33):
    baran33.load.loc[1:4, "name"] = [*KW, *map(str, METERS.values())]

    def from_rows(*rows, key="load.p_mw"):
        (tmp_path / "p.csv").write_text("\n".join(rows), "utf-8")
        (frame,) = read_profiles(baran33, {key: tmp_path / "p.csv"}).values()
        return frame

    return from_rows


def long(form, kw=KW):
    """A row for each meter and time, with `e` for kWh and `p` for kW."""
    return [
        form.format(
            m=name, n=METERS[name], i=i, bus=i + 1, t=t, end=t + QUARTERS.freq, p=p, e=p / 4
        )
        for i, name in enumerate(kw, 1)
        for t, p in kw[name].items()
    ]


def wide(form):
    return [form.format(t=t, p=row.to_numpy(), e=row.to_numpy() / 4) for t, row in KW.iterrows()]


EXPORTS = {
    "power": ["meter,time,kW", *long("{m},{t},{p}")],
    "energy": ["meter,time,kWh", *long("{m},{t},{e}")],
    "by time": ["time,load,P (kW),Q (kvar)", *sorted(long("{t},{m},{p},7"))],
    "newest first": ["meter,time,kW", *sorted(long("{m},{t},{p}"), key=lambda r: r[-24:])[::-1]],
    "indices": ["load,time,p_kw", *long("{i},{t},{p}")],
    "buses": ["bus,time,p_kw", *long("{bus},{t},{p}")],
    "a tariff": ["LCLid,stdorToU,DateTime,KWH (per quarter) ", *long("{m},Std,{t}.0000000, {e} ")],
    "a cost": [
        *("Name,Site 1", "Account Number,12", ""),
        "SITE,TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES",
        *long("{m},Electric usage,{t:%Y-%m-%d},{t:%H:%M},{end:%H:%M},{e},$0.31,"),
    ],
    "a column of units": [
        "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet",
        *(r.replace(".", ",") for r in long("{n};{t:%d-%m-%Y %H:%M};{end};{e};KWH;Målt")),
    ],
    "a type of reading": [
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        *long("{n},000774,{p},Active Import Interval (kW),{t:%d-%m-%Y %H:%M}"),
    ],
    "a day beside the stamp": ["EAN;Datum;Start;Volume_KWh", *long("{n};{t:%F};{t:%FT%T};{e}")],
    "a row of units": ["meter,time,P,Q", ",,kW,kvar", *long("{m},{t},{p},7")],
    "a price": ["meter,time,Usage,Unit,Rate (p/kWh)", *long("{m},{t},{e},kWh,24.5")],
    "an emission": ["In kWh", "meter,time,Usage,CO2 (g/kWh)", *long("{m},{t},{e},300")],
    "a counter": ["id,meter,time,kWh", *long("7,{n},{t},{e}")],
    "spelt out": ["meter,time,kilowatt-hours", *long("{m},{t},{e}")],
    "with a dot": ["in kW·h", "meter,time,value", *long("{m},{t},{e}")],
    "in German": ["Verbrauch in Kilowattstunden", "Zähler;Zeit;Wert", *long("{m};{t};{e}")],
    "shielded from Excel": ["EAN;time;kW", *long('="{n}";{t};{p}')],
    "behind an apostrophe": ["ESIID,time,kW", *long("'{n},{t},{p}")],
    "French times": ["meter,time,kW", *long("{m},{t:%d/%m/%Y %Hh%M},{p}")],
    "digits": ["meter;date;time;kW", *long("{m};{t:%Y%m%d;%H%M};{p}")],
    "a day that ends at 00:00": ["meter;Date;End time;kW", *long("{m};2026-01-15;{t:%R};{p}")],
    "footers": ["time,Bakery,Mill", *wide("{t},{p[0]},{p[1]}"), "All in kW", "Exported by X"],
    "totals": ["meter,time,kW", *long("{m},{t},{p}"), "Mill,Total,164", "Total,,554"],
    "Unix time": ["meter,time,kW", *long("{m},{t.value!s:.10},{p}")],
    "columns of energy": ["time,Bakery (kWh),Mill [in kWh]", *wide("{t},{e[0]},{e[1]}")],
    "energy by the title": ["Export in kWh, 2026", "time,Bakery,Mill", *wide("{t},{e[0]},{e[1]}")],
    "energy beside power": ["time,Bakery (kWh),Mill (kW)", *wide("{t},{e[0]},{p[1]}")],
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports(read, export):
    frame = read(*EXPORTS[export]).sort_index(axis=1)
    assert frame.columns.tolist() in ([1, 2], [3, 4])
    assert frame.index.tz_localize(None).equals(QUARTERS)
    assert frame.to_numpy() == pytest.approx(KW.to_numpy() / 1e3)


def test_each_quantity_takes_its_own_column(read):
    assert (read(*EXPORTS["by time"], key=("load", "q_mvar")) == 0.007).all(axis=None)


DAYS = [f"2026-01-{day}," + ",".join(["0.1"] * 24) for day in (15, 16)]
OTHER_LAYOUTS = {
    "no headings": (wide("{t:%d/%m/%Y;%H:%M};1"), "no row of headings"),
    "a row a day": (["Date," + ",".join(map(str, range(1, 25))), *DAYS], "24 headings"),
    "times as headings": (["Date,00:00,00:30", "2026-01-15,1,2"], "Times cannot be"),
    "a row an element": (["name,0,1,2", "Bakery,1,2,3", "Mill,2,3,4"], "may count times"),
    "a row an index": (["load,0,1,2", "1,1,2,3", "2,2,3,4"], "may count times"),
    "periods": (["Date,Period,Bakery", "2026-01-15,1,5", "2026-01-15,2,6"], "has no 'Period'"),
    "periods by meter": (["meter,date,period,kWh", *long("{m},{t:%F},1,{e}")], "several rows"),
    "unknown meters": (["meter,time,kWh", *long("7{n},{t},{e}")], "has no '7541448"),
    "one meter": (["time,Consumption (kWh)", *wide("{t},{e[0]}")], "has no 'Consumption"),
    "no unit": (["meter,time,value", *long("{m},{t},{e}")], "'value' has no unit"),
    "two ways": (["meter,time,in (kWh),out (kWh)", *long("{m},{t},{e},0")], "could each hold"),
    "unknown meters with an id": (["id,meter,time,kWh", *long("{i},X{i},{t},{e}")], "no 'X1'"),
    "unknown numbers": (["Meter,MPAN,time,kWh", *long("{i},7{n},{t},{e}")], "no '7541"),
    "import, too": (["meter,time,Import,Export (kWh)", *long("{m},{t},{e},0")], "could each"),
    "a contract": (["In kWh", "meter,time,Value,Max (kW)", *long("{m},{t},{e},9")], "could each"),
    "a multiplier": (["meter,time,kWh,Multiplier", *long("{m},{t},{e},40")], "multiply .* into"),
    "directions": (["meter,t,direction,kW", "Bakery,0,Import,5", "Mill,0,Export,5"], "both import"),
    "a row twice": ([*EXPORTS["power"], EXPORTS["power"][2]], "'Bakery' has several rows"),
    "no time": (["meter,kW,note", "Bakery,5,", "Mill,4,"], "no column gives the time"),
}


@pytest.mark.parametrize("layout", OTHER_LAYOUTS)
def test_other_layouts_get_their_cause_and_the_two_that_are_read(read, layout):
    rows, cause = OTHER_LAYOUTS[layout]
    with pytest.raises(InputError, match=f"(?s){cause}.*a column for each element.*meter,time,kWh"):
        read(*rows)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (EXPORTS["power"][:-1], "'Mill' has no row for 2026-01-16 00:00"),
        ([*EXPORTS["power"], "Mill,2026-01-16 00:15,Null"], "row 10: .*'Null' is not a number"),
        (np.delete(EXPORTS["columns of energy"], 2), "15 min, but 30 min pass after .* 23:15"),
        (["time,Bakery (kWh)", "2026-01-15 08:00,5"], "how long a row lasts"),
        (["time,Bakery (kWh),Mill", *wide("{t},{e[0]},{e[1]}")], "'Mill' are in no unit"),
        (["meter,time,kWh", *long("{m},{t},{e}", KW.cumsum() + 9e4)], "running total"),
        (["hour,Mill (kWh)", *(f"{at},{(5000 + at) * (at != 3)}" for at in range(8))], "running"),
        (["start,end,Mill (kWh)", "08:00,08:15,5", "09:00,09:15,4"], "15 min, but 60 min pass"),
        (["day,Mill (kWh)", *(f"0{at}/01/2026,5" for at in (1, 2, 3))], "day and month"),
        (["t,Mill (kW)", "0,5", "1,-9999"], "row 3: .* marks a missing value"),
    ],
)
def test_what_leaves_the_power_in_doubt(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(*rows)


def test_a_morning_that_rises_is_no_running_total(read):
    assert read("hour,Bakery (kWh)", "6,50", "7,60", "8,90", "9,95")[1].tolist()[-1] == 0.095


def test_the_energy_of_months(read):
    frame = read("month,Bakery (MWh)", "2026-01,74.4", "2026-02,33.6", "2026-03,148.8")
    assert frame[1].tolist() == pytest.approx([0.1, 0.05, 0.2])


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("order", ["meter", "time", "label", "newest first"])
@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%FT%T%z", "%F %R %Z"])
def test_the_change_of_clocks(read, day, order, form):
    times = pd.date_range(day, periods=24, freq="15min", tz="Europe/Berlin")
    kw = pd.DataFrame(np.random.default_rng(0).integers(1, 99, (24, 2)), times, list(KW))
    rows = kw.rename_axis("time").reset_index().melt("time", var_name="meter")
    rows["label"], rows["newest first"] = rows.time.dt.strftime(form), -rows.index
    rows = rows.sort_values(order, kind="stable")
    frame = read("meter,time,kWh", *(f"{r.meter},{r.label},{r.value}" for r in rows.itertuples()))
    assert frame[[1, 2]].to_numpy() == pytest.approx(4 * kw.to_numpy() / 1e3)
    assert set(hours_by_stamps(frame.index)) == {0.25}


@pytest.mark.parametrize("day", ["2026-03-28", "2026-10-24"])
def test_days_that_end_at_midnight_of_their_own_date(read, day):
    ends = pd.date_range(day, periods=60, freq="h", tz="Europe/Berlin")[1:]
    rows = (f"{end - pd.Timedelta('1s'):%d.%m.%Y};{end:%R};5" for end in ends)
    assert read("Datum;Zeit;Mill (kWh)", *rows).index.equals(ends.tz_localize(None))


def test_a_series_as_pandas_writes_it_to_excel(tmp_path, read, baran33):
    KW.rename_axis(index="time", columns="meter").unstack().rename("kW").to_excel(
        tmp_path / "p.xlsx"
    )
    frame = read_profiles(baran33, tmp_path / "p.xlsx")["load", "p_mw"]
    assert frame.to_numpy() == pytest.approx(KW.to_numpy() / 1e3)


def test_a_voltage_for_each_source_and_time(read):
    frame = read("ext_grid,t,vm_pu", "0,0,1.02", "0,1,1.03", key="ext_grid.vm_pu")
    assert frame[0].tolist() == [1.02, 1.03]


def test_a_study_takes_what_is_read(tmp_path, read, baran33, caplog):
    read(*EXPORTS["energy"])
    with caplog.at_level(logging.INFO, "pp_reconfig"):
        profiles = read_profiles(baran33, str(tmp_path / "p.csv"))
    assert "4 cases by 'time', with rows named by the name of each load, in kWh" in caplog.text
    own = {("load", "p_mw"): KW.set_axis([1, 2], axis=1) / 1e3}
    found, expected = (reconfigure(baran33, profiles=p, max_operations=0) for p in (profiles, own))
    assert found.energy_losses_mwh == pytest.approx(expected.energy_losses_mwh)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"load.p_kw": "p.csv"}, "Did you mean 'load.p_mw'"),
        ({}, "files is empty"),
        (KW, "must hold paths"),
        ("nowhere.csv", "no file nowhere.csv"),
    ],
)
def test_wrong_arguments(baran33, files, message):
    with pytest.raises(InputError, match=message):
        read_profiles(baran33, files)
