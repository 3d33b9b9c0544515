"""Conventions of time, sign and unit, and the faults of loggers, on synthetic logs."""

import numpy as np
import pandas as pd
import pytest

from ident.errors import LogError
from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight()
DATES = pd.Timestamp("2025-03-31 23:55:00") + pd.to_timedelta(FLIGHT.time_s, unit="s")
MICROSECONDS = (FLIGHT.time_s * 1e6 + 81_234_567).astype(int)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time_s", FLIGHT.time_s + 1),
        ("TimeUS", MICROSECONDS),
        ("timestamp", MICROSECONDS),
        ("time", FLIGHT.time_s + 1_743_465_300.25),
        ("timestamp", ((FLIGHT.time_s + 1_743_465_300) * 1e3).astype(int)),
        ("Date", DATES),
        ("Date", DATES.dt.strftime("%Y-%m-%dT%H:%M:%S+02:00")),
        ("Datum", DATES.dt.strftime("%d.%m.%Y %H:%M:%S")),
        ("Date Time", DATES.dt.strftime("%m/%d/%y %I:%M:%S %p")),
        ("Date Time", DATES.dt.strftime("%d-%b-%Y %H:%M:%S.%f")),
        ("Date", 45747 + (FLIGHT.time_s + 86100) / 86400),
        ("Time", DATES.dt.strftime("%H:%M:%S")),
        ("Time", [f"0d 00:{int(t // 60):02}:{t % 60}" for t in FLIGHT.time_s]),
        ("Time [h]", FLIGHT.time_s / 3600),
    ],
)
def test_every_clock_gives_the_same_log(saved, name, times):
    assert_same(read_log(saved(FLIGHT.assign(time_s=times).rename(columns={"time_s": name}))), FLIGHT)


@pytest.mark.parametrize("rest_step_s", [16_200, 600, 60])
@pytest.mark.parametrize("with_counter", [False, True])
def test_a_pulse_does_not_count_across_the_rest_before_it(rest_step_s, with_counter):
    truth = cell.steps((16_200 - 1, 0, 1), (1, 0, 1), (10, 2.2, 0.5), (16_200, 0, rest_step_s))
    truth["Ah"] = cell.drawn_ah(truth) * with_counter
    sparse = truth[(truth.time_s > 16_200) | ((truth.time_s % rest_step_s == 0) & (truth.time_s < 16_200))]
    log = read_log(sparse)
    assert log.drawn_ah[-1] == pytest.approx(2.2 * 10 / 3600)
    assert log.time_s[np.isnan(log.voltage_v)] == pytest.approx([16_200])
    assert (log.voltage_v[np.isfinite(log.voltage_v)] == sparse.voltage_v).all()


def test_a_step_edge_is_kept_and_a_backward_row_counted(saved):
    rows = "0,0,4.2\n1,0,4.2\n2,0,4.2\n2,2,4.1\n3,2,4.098\n2.9,2,4.099\n4,2,4.097\n"
    log = read_log(saved("time_s,current_a,voltage_v\n" + rows))
    assert log.time_s.tolist() == [0, 1, 2, 2, 3, 4]
    assert log.current_a.tolist() == [0, 0, 0, 2, 2, 2]
    assert log.notices == ("Dropped 1 row whose time runs backward, the first at line 7.",)


@pytest.mark.parametrize(
    "table",
    [cell.flight(), cell.flight(3000, 0.1), cell.steps((10, 0, 1), (3400, 2.2, 1)), cell.steps((10, 0, 1), (50, 2, 1))],
)
def test_milliseconds_labelled_as_seconds_stop(table):
    with pytest.raises(LogError, match=r"Ah flows in .* implausible.*milliseconds.*--unit time=ms"):
        read_log(table.assign(time_s=table.time_s * 1000))
    assert_same(read_log(table.assign(time_s=table.time_s * 1000), ReadOptions(units={"time": "ms"})), table)


def test_celsius_labelled_as_kelvin_stops():
    with pytest.raises(LogError, match=r"reads 25 K, and -248 °C is implausible.*probably in °C"):
        read_log(FLIGHT.assign(temperature_k=25.0))


CYCLE = cell.steps((20, 0, 2), (600, 2.2, 2), (60, 0, 2), (400, -1.1, 2), (60, 0, 2))


def test_three_conventions_give_one_log(saved):
    mode = np.select([CYCLE.current_a > 0, CYCLE.current_a < 0], ["CC DChg", "CC Chg"], "Rest")
    unsigned = CYCLE.assign(current_a=CYCLE.current_a.abs(), Status=mode)
    for table in (CYCLE, CYCLE.assign(current_a=-CYCLE.current_a), unsigned):
        assert_same(read_log(saved(table)), CYCLE)


@pytest.mark.parametrize("table", [CYCLE, cell.steps((3000, 2.2, 10))[1:]])
def test_a_wrongly_declared_sign_is_caught(table):
    with pytest.raises(LogError, match="voltage rises under load"):
        read_log(table, ReadOptions(discharge_sign="negative"))


def test_a_ulog_cut_mid_record_gives_its_good_part(saved):
    log = read_log(saved(cell.ulog(FLIGHT)[:-7]))
    assert_same(log, FLIGHT[:-1])
    assert said(log, "cut off")
    assert not read_log(saved(cell.ulog(FLIGHT))).notices


def test_two_batteries_offer_a_stated_choice(saved):
    second = cell.flight(seed=1, cells=3)
    path = saved(cell.ulog(FLIGHT, second))
    assert_same(read_log(path), FLIGHT)
    assert said(read_log(path), "The file also has '1' (11.")
    assert_same(read_log(path, ReadOptions(battery="1")), second)
    with pytest.raises(LogError, match=r"Choose from '0' \(.*BAT1\), '1' \(.*BAT2\)"):
        read_log(path, ReadOptions(battery="2"))


def test_a_current_of_minus_one_is_no_sensor(saved):
    with pytest.raises(LogError, match="no current sensor"):
        read_log(saved(cell.ulog(FLIGHT.assign(current_a=-1.0))))


def test_a_dead_start_is_dropped_and_an_offset_flagged():
    table = cell.flight(cells=4)
    table["current_a"] += 0.4
    table.loc[:1, "voltage_v"] = [0, 1.9]
    log = read_log(table)
    assert_same(log, table[2:])
    assert said(log, "Dropped 2 rows at the start")
    assert said(log, "reads 0.4 A before the load")
