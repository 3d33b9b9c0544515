"""When a log began. All files here are synthetic."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import ident
from ident.logs.parse.dates import dates_of_name, dates_of_text, settled
from tests.synthetic import Cell

FLIGHT = Cell().flight(0, depth=0.05)
BEGAN = datetime(2024, 10, 25, 17, 45, 10)
MOMENTS = pd.Series(BEGAN + pd.to_timedelta(FLIGHT.time_s, unit="s"))
READINGS = FLIGHT.drop(columns="time_s")


@pytest.mark.parametrize(
    "clock",
    [
        {"timestamp": MOMENTS.dt.strftime("%Y-%m-%dT%H:%M:%S")},
        {"time_s": FLIGHT.time_s, "Date Time": MOMENTS.dt.strftime("%m/%d/%Y %I:%M:%S %p")},
        {"Date": MOMENTS.dt.strftime("%d.%m.%Y"), "Time": MOMENTS.dt.strftime("%H:%M:%S")},
        {"time_s": (MOMENTS - datetime(1970, 1, 1)).dt.total_seconds()},
    ],
)
def test_a_files_own_clock_outranks_its_name(tmp_path, clock):
    READINGS.assign(**clock).to_csv(path := tmp_path / "2020-01-02.csv", index=False)
    assert ident.read_log(path).dates == (BEGAN,)


@pytest.mark.parametrize("stamps", [np.array(MOMENTS.astype(str), dtype=object), str(BEGAN)])
def test_a_matlab_struct_gives_its_first_stamp(tmp_path, stamps):
    fields = {"Note": "cell 7", "TimeStamp": stamps, **{name: FLIGHT[name].to_numpy() for name in FLIGHT}}
    savemat(path := tmp_path / "log.mat", {"meas": fields}, do_compression=True)
    log = ident.read_log(path)
    assert (log.dates, len(log)) == ((BEGAN,), len(FLIGHT))


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("2024-10-25_1745_Y_b33.csv", (datetime(2024, 10, 25, 17, 45),)),
        ("cell__20251228__C30.csv", (datetime(2025, 12, 28),)),
        ("10-11-2024.csv", ()),
        ("serial-20241399.csv", ()),
        ("log_120240102.csv", ()),
    ],
)
def test_a_name_counts_only_if_it_begins_with_a_year(name, dates):
    assert dates_of_name(name) == dates


def test_a_clock_that_was_never_set_gives_no_date():
    assert ident.read_log(READINGS.assign(timestamp=MOMENTS - (BEGAN - datetime(2000, 1, 1)))).dates == ()


def test_ambiguous_dates_follow_their_neighbours():
    texts = ["10/26/2018 9:29:22 AM", "03/11/2018 6:25:56 PM", "01/12/2018 4:35:11 AM"]
    dates = [dates_of_text(text, None) for text in texts]
    assert [(each.month, each.day) for each in settled(dates)] == [(10, 26), (11, 3), (12, 1)]
    assert settled([*dates, ()]) is None
    assert dates_of_text(texts[1], "mdy") == (datetime(2018, 3, 11, 18, 25, 56),)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.datetimes(datetime(2005, 1, 1), datetime(2090, 1, 1)), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y"]))
def test_a_run_of_days_keeps_its_order_either_way_round(first, form):
    days = [first.replace(microsecond=0) + timedelta(days=k) for k in range(4)]
    assert settled([dates_of_text(each.strftime(f"{form} %H:%M:%S"), None) for each in days]) == days


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.text("0123456789-/.: TZ+apm", max_size=40))
def test_no_text_is_an_error(text):
    assert all(2000 < each.year < 2100 for each in dates_of_text(text, None))
