"""Windows, profiles and how a log shows itself, on synthetic logs."""

import numpy as np
import pandas as pd
import pytest

from ident.errors import LogError
from ident.logs.options import ReadOptions
from ident.logs.read import read_log, read_profile
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight()


def test_a_window_counts_from_the_first_row():
    log = read_log(FLIGHT.assign(time_s=FLIGHT.time_s + 500), ReadOptions(window_s=(100, 200)))
    assert_same(log, FLIGHT[100:201])
    assert log.start_s == 600
    with pytest.raises(LogError, match="It lasts 599 s"):
        read_log(FLIGHT, ReadOptions(window_s=(700, 800)))


def test_a_profile_keeps_every_row_and_its_own_times(saved):
    log = read_profile(saved("time_s,current_a\n5,0\n1000,0\n1000,3\n1001,3\n9000,3\n9001,3\n"))
    assert (log.time_s + log.start_s).tolist() == [5, 1000, 1000, 1001, 9000, 9001]
    assert np.isnan(log.voltage_v).all()
    assert not log.notices


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,\n1,1\n2,1\n", "line 2 has no current"),
        ("#REF!,1\n1,1\n2,1\n", "line 2 has no time"),
        ("0,1\n2,1\n1,1\n", "line 4"),
        ("0,1.5\n1,1.5,2,1.5\n3,1.5\n4,1.5\n", r"has 1 line cut short .* at line 3\. Every row"),
    ],
)
def test_a_profile_that_needs_repair_is_refused(saved, rows, message):
    with pytest.raises(LogError, match=message):
        read_profile(saved("time_s,current_a\n" + rows))


def test_a_profiles_sign_and_notices():
    flipped = FLIGHT.assign(current_a=-FLIGHT.current_a)
    assert_same(read_profile(flipped), FLIGHT)
    bare = flipped.drop(columns="voltage_v")
    assert said(read_profile(bare), "charges the battery")
    assert read_profile(bare, ReadOptions(discharge_sign="negative")).current_a == pytest.approx(FLIGHT.current_a)
    assert said(read_profile(pd.DataFrame({"time_s": [0, 60, 600], "current_a": [40, 10, 0]})), "meant to begin")


def test_a_log_shows_itself_with_its_name_as_text(saved):
    log = read_log(saved(FLIGHT, "a&b.csv"))
    assert repr(log).startswith("<Log 'a&b.csv': 600 rows, 599.0 s")
    assert "a&amp;b.csv" in log._repr_html_()
    assert read_log(log) is log
