"""The hours that the labels of load cases give."""

import pickle
from datetime import datetime, time

import pandas as pd
import pytest

from pp_reconfig import (
    Costs,
    InputError,
    Problem,
    ReconfigurationWarning,
    hosting_capacity,
    reconfigure,
    tradeoff,
)
from pp_reconfig.net.cases.profiles import BY_STAMPS, as_profiles
from tests import nets, oracle

QUARTERS = pd.date_range("2026-01-15 23:30", periods=4, freq="15min")
YEAR = pd.date_range("2016", periods=35_136, freq="15min", tz="Europe/Berlin")
AUTUMN = YEAR[YEAR.dayofyear == 304]


def hours(labels, duration_h=BY_STAMPS):
    frame = pd.DataFrame({0: 1.0}, labels)
    return as_profiles({}, {("load", "p_mw"): frame}, duration_h)[1].hours.tolist()


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M", "%Y%m%dT%H%M", "%Y-%m-%d %H:%M -0330"),
        *("%d.%m.%y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S %p", "%d-%m-%Y %H.%M"),
        *("%d-%b-%y %H:%M", "%A, %B %d, %Y %I:%M%p", "%d.%m.%Y %H:%M CET", "%H:%M", "%I:%M %p"),
    ],
)
def test_forms_of_text(form):
    assert hours(QUARTERS.strftime(form)) == hours(QUARTERS.strftime(form)[::-1]) == [0.25] * 4


EVEN = {
    "stamps": (QUARTERS, 0.25),
    "periods": (QUARTERS.to_period(), 0.25),
    "a single period": (pd.period_range("2026-02", periods=1, freq="M"), 672),
    "a single stamp": (QUARTERS[:1], 1),
    "time since the start": (QUARTERS - QUARTERS[0], 0.25),
    "the same as text": (pd.timedelta_range(0, periods=5, freq="12h").astype(str), 12),
    "times": ([time(8), time(8, 30)], 0.5),
    "objects": (pd.Index([datetime(2026, 1, 1, 0), datetime(2026, 1, 1, 2)], object), 2),
    "dates": (QUARTERS[1:3].date, 24),
    "date and time": (pd.MultiIndex.from_arrays([QUARTERS.date, QUARTERS.time]), 0.25),
    "24:00": (["15.01.26 23:45", "15.01.26 24:00", "16.01.26 00:15"], 0.25),
    "intervals": (["23:30 - 23:45", "23:45 - 00:00", "00:00 - 00:15"], 0.25),
    "intervals like offsets": (["15.01.2026 08:00-08:15", "15.01.2026 08:15-08:30"], 0.25),
    "day or month, but one day": (["01/02/2026 8:00", "01/02/2026 8:30"], 0.5),
    "day or month, but unbroken": (["01/02/2026 23:30", "02/02/2026 0:00"], 0.5),
    "typical days": (YEAR[YEAR.dayofyear.isin([15, 16, 197])], 0.25),
    "working hours": (YEAR[(YEAR.dayofyear < 4) & YEAR.hour.isin(range(8, 17))], 0.25),
    "working days": (pd.bdate_range("2026-01-15", periods=6), 24),
    "weeks": (pd.date_range("2026-03-15", periods=4, freq="W", tz="Europe/Berlin"), 168),
    "SimBench's year": (YEAR.strftime("%d.%m.%Y %H:%M"), 0.25),
    "autumn, newest first": (AUTUMN.tz_localize(None)[::-1], 0.25),
    "autumn, stamped at the end": (AUTUMN.tz_localize(None) + pd.Timedelta("15min"), 0.25),
    "autumn with offsets": (AUTUMN.astype(str), 0.25),
    "autumn in America": ([f"11/1/2026 {hour}:00 AM" for hour in (12, 1, 1, 2)], 1),
    "spring": (["29.03.2026 01:00", "29.03.2026 03:00", "29.03.2026 04:00"], 1),
    "spring without summer time": (pd.date_range("2026-03-29 01:00", periods=3, freq="2h"), 2),
    "names": (["night", "2030", "Monday"], 1),
    "hashes, on which to_numeric crashes": (["17e991768521600", "5e2"], 1),
    "numbers": ([0, 15, 30], 1),
}


@pytest.mark.parametrize("kind", EVEN)
def test_even_steps(kind):
    labels, each = EVEN[kind]
    assert set(hours(labels)) == {each}


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["0:00", "6:00", "8:00", "18:00"], [6, 2, 10, 10]),
        (["1.2.26 9:00", "1.2.26 8:45", "1.2.26 6:45"], [0.25, 0.25, 2]),
        (["28.03.2026 01:00", "28.03.2026 03:00", "28.03.2026 04:00"], [2, 1, 1]),
        (["2026-01", "2026-02", "2026-03"], [744, 672, 744]),
        (["2026-01-15 18:00", "2026-07-15 12:00"], [1, 1]),
    ],
)
def test_uneven_steps(labels, expected):
    assert hours(labels) == expected


@pytest.mark.parametrize(
    ("labels", "each", "words"),
    [
        (["01/01/2026", "01/02/2026", "01/03/2026"], 24, "day and month.*could be 2026-01-02"),
        (range(8785), 0.25, "8,785 cases without time stamps"),
        (["2026-01-15", "2026-01-15", "2026-01-16"], 1, "2026-01-15 repeat"),
        (QUARTERS[[0, 1, 1, 2]], 0.25, "23:45:00 repeat"),
        (["30.01.2026 8:00", "31.01.2026 8:00", "32.01.2026 8:00"], 1, "see '32.01.2026 8:00'"),
        (["Jan 2026", "Feb 2026"], 1, "see 'Jan 2026'"),
        ([30, 45, 100, 115], 1, "may be times"),
        (["00.30", "00.45", "01.00"], 1, "may be times"),
        ([0, 0.25, 0.5], 1, "may be times"),
        ([202601152200, 202601152215], 1, "may be times"),
    ],
)
def test_doubts_are_refused_until_the_duration_is_given(labels, each, words):
    with pytest.raises(InputError, match=f"{words}.*duration_h"):
        hours(labels)
    assert set(hours(labels, each)) == {each}


def test_a_given_duration_is_used_and_warns_only_against_the_stamps():
    with pytest.warns(ReconfigurationWarning, match="lasts 0.25 h, but duration_h gives it 1 h"):
        assert hours(QUARTERS, 1.0) == [1] * 4
    assert hours(QUARTERS, [0.25, 0.25, 0.25, 9])[-1] == 9
    assert hours(["night", "day"], pd.to_timedelta([16, 8], "h")) == [16, 8]
    assert hours(QUARTERS, pd.Timedelta("15min")) == [0.25] * 4
    assert pickle.loads(pickle.dumps(BY_STAMPS)) is BY_STAMPS


def test_the_studies_follow_the_stamps():
    net = nets.ring()
    options = {"profiles": nets.shaped(net, [[1]] * 4, QUARTERS), "max_operations": 0}
    an_hour = pytest.approx(oracle.losses(net))
    assert reconfigure(net, **options).energy_losses_mwh == an_hour
    assert tradeoff(net, **options).energy_losses_mwh[0] == an_hour
    problem = Problem(net, objective=Costs(100), **options)
    assert problem.evaluate(problem.as_found).objective_value == pytest.approx(
        100 * an_hour.expected
    )


def test_hosting_capacity_needs_no_durations():
    net, snapshots = nets.ring(), pd.to_datetime(["2026-01-15", "2026-07-15"])
    hosting_capacity(net, [1], profiles=nets.shaped(net, [[1]] * 2, snapshots), max_vm_pu=1.05)
