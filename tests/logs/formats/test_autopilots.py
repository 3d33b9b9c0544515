"""What PX4, ArduPilot and MAVLink really write, on synthetic logs."""

import struct

import numpy as np
import pandas as pd
import pytest
from pymavlink.dialects.v20 import common

from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight(200, cells=4).round(2)
SECOND = cell.flight(200, seed=1, cells=3).round(2)
LINK = common.MAVLink(None, srcSystem=1)


def summary(row):
    return LINK.sys_status_encode(0, 0, 0, 0, round(row.voltage_v * 1e3) % 2**16, round(row.current_a * 100), *[0] * 7)


def status(row, used_mah=-1):
    whole, rest_mv = divmod(round(row.voltage_v * 1e3), 65534)
    cells_mv = cell.slots([65534] * whole + [rest_mv], 10, 65535)
    current_ca = (round(row.current_a * 100) + 2**15) % 2**16 - 2**15
    return LINK.battery_status_encode(0, 0, 0, 32767, cells_mv, current_ca, round(used_mah), -1, -1)


def telemetry(table, messages):
    return b"".join(
        struct.pack(">Q", round((1.7e9 + row.time_s) * 1e6)) + message.pack(LINK)
        for row in table.itertuples()
        for message in messages(row)
    )


def test_sys_status_never_stands_for_a_battery_that_has_its_own_message(saved):
    table = cell.flight(200, cells=20).round(2)
    data = telemetry(table, lambda row: [summary(SECOND.iloc[row.Index]), *[status(row)] * (row.Index % 5 == 0)])
    assert_same(read_log(saved(data)), table[::5])


def test_sys_status_alone_is_unwrapped_and_named(saved):
    table = cell.flight(600, cells=16).round(2)
    assert table.voltage_v.min() < 65.5 < table.voltage_v.max()
    table["voltage_v"] = table.voltage_v.rolling(5, min_periods=1).mean().round(2)
    log = read_log(saved(telemetry(table, lambda row: [summary(row)])))
    assert_same(log, table)
    assert said(log, "whichever battery is lowest")


def test_a_mavlink_current_over_327_a(saved):
    table = FLIGHT.assign(current_a=100 * FLIGHT.current_a)
    used_mah = 1000 * cell.drawn_ah(table)
    assert_same(read_log(saved(telemetry(table, lambda row: [status(row, used_mah[row.Index])]))), table)


@pytest.mark.parametrize("options", [0, 64])
def test_a_resting_voltage_for_the_ground_station_is_named(saved, options):
    parameter = LINK.param_value_encode(b"BATT_OPTIONS", options, 6, 900, 7)
    log = read_log(saved(telemetry(FLIGHT, lambda row: [status(row), parameter])))
    assert said(log, "resting voltage") == bool(options)


def test_voltage_and_current_on_two_monitors(saved):
    log = read_log(saved(cell.dataflash(FLIGHT.assign(current_a=0.0), FLIGHT.assign(voltage_v=0.0))))
    assert_same(log, FLIGHT, atol=1e-5)
    assert said(log, "Read them as one")


@pytest.mark.parametrize("rewrite_mah", [-80, 80])
def test_a_counter_that_was_rewritten_on_the_ground_fills_no_gap(saved, rewrite_mah):
    table = cell.steps((10, 0, 1), (200, 4, 1), (320, 0, 1), (200, 4, 1), cells=4)
    table["used_mah"] = 1000 * cell.drawn_ah(table) + rewrite_mah * (table.time_s > 300)
    rows = pd.concat([table[:220], table[520:]]).values
    text = (
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\nFMT, 1, 23, BAT, Qfff, TimeUS,Curr,Volt,CurrTot\n"
    )
    log = read_log(saved(text + "".join(f"BAT, {t * 1e6:.0f}, {i}, {v}, {mah}\n" for t, i, v, mah in rows)))
    assert np.abs(log.current_a) @ log.step_s == pytest.approx(4 * 400)
    assert said(log, "BattEstimate")


@pytest.mark.parametrize(("write", "name"), [(cell.ulog, "BAT2"), (cell.dataflash, "BATT2"), (cell.tlog, "BAT2")])
def test_a_battery_goes_by_the_autopilots_own_name(saved, write, name):
    path = saved(write(FLIGHT, SECOND))
    assert said(read_log(path), name)
    assert_same(read_log(path, ReadOptions(battery=name.lower())), SECOND, atol=1e-5)
    assert said(read_log(path, ReadOptions(battery="1")), f"'1' is the autopilot's {name}")


def test_each_battery_has_its_own_serial_number(saved):
    info = LINK.smart_battery_info_encode(0, 0, 0, 0, 0, 0, b"SN-7", b"", 0, 0, 0, 0)
    of_another = LINK.smart_battery_info_encode(1, 0, 0, 0, 0, 0, b"SN-8", b"", 0, 0, 0, 0)
    assert read_log(saved(telemetry(FLIGHT, lambda row: [status(row), info, of_another]))).serial == "SN-7"
    path = saved(cell.ulog(FLIGHT, SECOND, serials=(b"A1", b"B2")))
    assert [read_log(path, ReadOptions(battery=name)).serial for name in ("BAT1", "BAT2")] == ["A1", "B2"]
    assert read_log(saved(cell.ulog(FLIGHT, serials=(b"",)))).serial is None


@pytest.mark.parametrize(
    ("heading", "cells", "serial"),
    [
        ("RECOVER.batterySerial", ["", "1Z3A"], "1Z3A"),
        ("Battery S/N", [4711], "4711"),
        ("battery_serial", [0], None),
        ("battery_serial", ["A", "B"], None),
        ("serial", ["the aircraft's"], None),
    ],
)
def test_a_table_has_a_serial_number_only_if_one_battery_is_named(saved, heading, cells, serial):
    assert read_log(saved(FLIGHT.assign(**{heading: np.resize(cells, len(FLIGHT))}))).serial == serial
