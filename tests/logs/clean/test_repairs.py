"""Cleaning, on synthetic logs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ident.errors import LogError
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight()
NOISE = np.random.default_rng(1).normal(size=3000)
TIME_S = np.arange(3000.0)


def lagged(table):
    return table.assign(voltage_v=table.voltage_v.ewm(alpha=0.2).mean() + 0.02 * NOISE[: len(table)])


def resistor():
    table = cell.frame(TIME_S, np.full(3000, 2.3))
    return table.assign(current_a=table.voltage_v / 1.6)


@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.1, 0.2, 1.0]), st.sampled_from([1, -1]))
def test_good_rows_come_through_exactly(seed, step_s, sign):
    table = cell.flight(200, step_s, seed)
    log = read_log(table.assign(current_a=sign * table.current_a, Ah=1.01 * cell.drawn_ah(table)))
    assert_same(log, table, atol=0)
    assert not log.notices


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "table",
    [
        cell.frame(TIME_S, np.full(3000, 2.0)),
        cell.frame(TIME_S, np.full(3000, 1.0)),
        cell.frame(TIME_S, np.full(3000, 2.0)).assign(current_a=2 + 0.3 * NOISE),
        cell.frame(TIME_S, np.full(3000, -1.0), start_soc=0.3),
        cell.frame(TIME_S, -2 * np.exp(-np.maximum(TIME_S - 1500, 0) / 3000), start_soc=0.1),
        cell.frame(TIME_S, 2 * np.sin(TIME_S / 20), start_soc=0.5),
        lagged(cell.flight(3000, 0.2)),
        resistor(),
    ],
    ids=["steady", "1 A", "noisy", "charge", "tapering charge", "swing", "lagging sensor", "resistor"],
)
def test_the_sign_comes_from_the_voltage(table, sign):
    assert_same(read_log(table.assign(current_a=sign * table.current_a)), table)


def test_a_sign_that_the_voltage_does_not_show_is_flagged():
    assert said(read_log(FLIGHT.assign(voltage_v=4.0)), "hardly shows")


def test_a_voltage_dropout_keeps_its_current():
    table = FLIGHT.copy()
    table.loc[[100, 101, 200, 300], "voltage_v"] = [0, 0.4, np.nan, 65.535]
    log = read_log(table)
    assert np.flatnonzero(np.isnan(log.voltage_v)).tolist() == [100, 101, 200, 300]
    assert log.drawn_ah == pytest.approx(cell.drawn_ah(FLIGHT))
    assert said(log, "drops out in 4 rows")


def test_a_lost_link_does_not_count_as_a_rest():
    table = cell.steps((10, 0, 1), (600, 2, 1))
    table.loc[200:260, ["current_a", "voltage_v"]] = 0
    assert read_log(table).drawn_ah[-1] == pytest.approx(2 * 600 / 3600)


def test_a_current_logged_less_often_is_filled_in():
    table = cell.frame(TIME_S[:101], 1 + TIME_S[:101] / 50)
    assert_same(read_log(table.assign(current_a=table.current_a.where(table.index % 4 == 0))), table)


def test_stray_times_and_spikes_are_dropped():
    table = FLIGHT.copy()
    table.loc[[50, 150, 250], "time_s"] = [0, 4e9, np.nan]
    table.loc[355, "current_a"] = 327.67
    log = read_log(table)
    assert_same(log, FLIGHT.drop([50, 150, 250, 355]))
    assert len(log.notices) == 3


@pytest.mark.parametrize(
    ("table", "notice"),
    [
        (FLIGHT[::-1], "Reversed"),
        (FLIGHT.assign(time_s=np.where(FLIGHT.time_s > 0, (FLIGHT.time_s - 1) % 150 + 1, 0)), "restarts 3 times"),
    ],
)
def test_rows_are_put_in_order(table, notice):
    log = read_log(table)
    assert_same(log, FLIGHT)
    assert said(log, notice)


def test_overlapping_exports_count_once():
    log = read_log(pd.concat([FLIGHT[:400], FLIGHT]))
    assert log.drawn_ah[-1] == pytest.approx(cell.drawn_ah(FLIGHT)[-1])


def test_shuffled_rows_are_refused():
    with pytest.raises(LogError, match="Sort the rows"):
        read_log(FLIGHT.sample(frac=1, random_state=0))


def test_a_coarse_clock_is_spread():
    table = cell.flight(600, 0.2)
    assert_same(read_log(table.assign(time_s=(table.time_s + 1e-9) // 1)), table)


def test_a_row_from_before_the_clock_was_set_is_dropped():
    assert_same(read_log(FLIGHT.assign(time_s=(FLIGHT.time_s + 1.7e9) * (FLIGHT.index > 0))), FLIGHT[1:])


def test_many_iso_dates_across_a_change_of_zone():
    table = cell.flight(1500)
    stamps = pd.Timestamp("2025-10-26 00:50", tz="UTC") + pd.to_timedelta(table.time_s, unit="s")
    local = stamps.dt.tz_convert("Europe/Paris")
    for texts in (local.astype(str), local.dt.tz_localize(None).astype(str)):
        assert_same(read_log(table.assign(time_s=texts)), table)
