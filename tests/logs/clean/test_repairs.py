"""Cleaning, on synthetic logs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ident.errors import LogError
from ident.logs.inspect.kinds import guess_kind
from ident.logs.options import ReadOptions
from ident.logs.read import read_log, read_profile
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


def test_odd_but_possible_figures_are_questioned():
    cycle = cell.steps((10, 0, 2), (2500, 2.2, 2), (2500, -2.2, 2))
    assert said(read_log(cycle.assign(current_a=cycle.current_a.abs())), "both falls and rises")
    assert said(read_log(FLIGHT.assign(current_a=100 * FLIGHT.current_a)), "One cell gives")
    assert said(read_log(FLIGHT.assign(temperature_c=77.0)), "in °F")
    assert said(read_log(FLIGHT.assign(voltage_v=FLIGHT.current_a, current_a=FLIGHT.voltage_v)), "right column")


def test_a_recharge_in_a_pause_is_flagged():
    first = cell.steps((10, 0, 1), (2400, 2.2, 1), (30, 0, 1))
    assert said(read_log(pd.concat([first, first.assign(time_s=first.time_s + 9000)])), "charged or swapped")


DISCHARGE = cell.steps((10, 0, 10), (3500, 2.2, 10))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FLIGHT.assign(voltage_v=1000 * FLIGHT.voltage_v), "--unit voltage=mV"),
        (DISCHARGE.assign(current_a=1000 * DISCHARGE.current_a), "--unit current=mA"),
        (FLIGHT.assign(current_a=100 * FLIGHT.current_a).rename(columns={"current_a": "I"}).eval("I = 2 * I"), "mA"),
        (DISCHARGE.assign(time_s=DISCHARGE.time_s / 3600).rename(columns={"time_s": "time"}), "--unit time=h"),
        (FLIGHT.assign(time_s=FLIGHT.time_s / 60, Ah=cell.drawn_ah(FLIGHT)), "in minutes"),
        (FLIGHT.assign(temperature_c=298.0), "--unit temperature=K"),
        (FLIGHT.assign(voltage_v=0.0), "never holds a voltage"),
        (FLIGHT.assign(time_s=5.0), "never advances"),
        (FLIGHT[:1], "needs two"),
    ],
)
def test_implausible_logs_are_refused(table, message):
    with pytest.raises(LogError, match=message):
        read_log(table)


@pytest.mark.parametrize("reading_c", [0.0, -2501.7, 327.67, np.nan])
def test_an_unplugged_probe_gives_no_temperature(reading_c):
    assert read_log(FLIGHT.assign(temperature_c=reading_c)).temperature_c is None


def test_a_slow_log_with_few_rows_is_not_questioned():
    assert not read_log(cell.steps((600, 0, 300), (177_000, 0.044, 300), (3600, 0, 300))).notices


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


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (cell.steps((600, 0, 60), (170_000, 0.044, 100)), "slow"),
        (cell.steps((68_000, 0.11, 100), (3600, 0, 100), (68_000, -0.11, 100)), "slow"),
        (DISCHARGE, "discharge"),
        (cell.frame(TIME_S, 2.2 * np.exp(-np.maximum(TIME_S - 1200, 0) / 900)), "discharge"),
        (cell.frame(TIME_S, np.full(3000, 2.0)).assign(current_a=2 + 0.1 * NOISE), "discharge"),
        (cell.steps(*[(3300, 2.2, 30), (600, 0, 30), (3300, -2.2, 30), (600, 0, 30)] * 3), "discharge"),
        (cell.steps(*[(300, 2.2, 5), (600, 0, 5)] * 8), "pulse"),
        (cell.steps((60, 0, 1), (10, 4.4, 1), (300, 0, 1)), "pulse"),
        (FLIGHT, "flight"),
        (cell.steps(*[(2, 1, 1), (2, 3, 1)] * 400), "flight"),
    ],
)
def test_kinds(table, kind):
    assert guess_kind(read_log(table), 2.2) == kind


def test_a_log_shows_itself_with_its_name_as_text(saved):
    log = read_log(saved(FLIGHT, "a&b.csv"))
    assert repr(log).startswith("<Log 'a&b.csv': 600 rows, 599.0 s")
    assert "a&amp;b.csv" in log._repr_html_()
    assert read_log(log) is log
