"""What ground stations export, and whose a temperature is, on synthetic logs."""

import io
import struct

import numpy as np
import pytest
from pymavlink.dialects.v20 import common
from scipy.io import savemat
from scipy.signal import lfilter

from ident.errors import LogError
from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said
from tests.logs.formats.test_autopilots import FLIGHT, LINK, SECOND, status, telemetry
from tests.synthetic import Cell


def matlab(**variables):
    savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def test_qgroundcontrol_finds_one_battery_late_and_then_another(saved):
    lines = ["Timestamp,roll,clock.currentTime,temperature.temperature1"]
    for row, other in zip(FLIGHT.itertuples(), SECOND.itertuples(), strict=True):
        found = [(0, row)] * (row.Index >= 30) + [(1, other)] * (row.Index >= 60)
        cells = "".join(f"{n},0,0,{e.voltage_v},{e.current_a},--.--,--.--,80,--.--,--:--:--,1,0," for n, e in found)
        lines.append(f"2025-05-14 10:{row.time_s // 60:02.0f}:{row.time_s % 60:06.3f},0.1,{cells}10:00:00,44.0")
    path = saved("\n".join(lines))
    assert_same(read_log(path), FLIGHT[30:].assign(time_s=lambda rows: rows.time_s - rows.time_s.min()))
    assert read_log(path, ReadOptions(battery="1")).voltage_v == pytest.approx(SECOND.voltage_v[60:])


def test_rows_that_outgrow_their_header_are_refused_as_such(saved):
    rows = [f"{t},5.5" + ",16.0,3.5" * (t > 30) for t in range(100)]
    with pytest.raises(LogError, match="more cells than headings"):
        read_log(saved("\n".join(["time_s,voltage_v", *rows])))
    with pytest.raises(LogError, match="a list in brackets"):
        read_log(saved("time_s,voltages,current_a\n" + "".join(f"{t},[16.0, 0, 0],3.5\n" for t in range(50))))


@pytest.mark.parametrize("separator", [",", "\t"])
def test_mavlogdump_with_both_messages_of_a_pack_that_has_more_cells_than_slots(saved, separator):
    table = cell.flight(200, cells=12).round(2)
    fields = [f"SYS_STATUS.{name}_battery" for name in ("voltage", "current")]
    fields += [f"BATTERY_STATUS.{name}" for name in ("id", "voltages", "current_battery")]
    lines = [separator.join(["timestamp", *fields])]
    for row in table.itertuples():
        mv, ca = round(1e3 * row.voltage_v), round(100 * row.current_a)
        lines.append(separator.join(map(str, [1.7e9 + row.time_s, mv, ca, "", "", ""])))
        lines.append(separator.join(map(str, [1.7e9 + row.time_s + 0.01, "", "", 0, [mv // 12] * 10, ca])))
    assert_same(read_log(saved("\n".join(lines))), table)


def test_mission_planners_matrices_by_instance(saved):
    def matrix(number, table):
        return np.column_stack(
            [table.index, 1e6 * table.time_s, 0 * table.index + number, table.voltage_v, table.current_a]
        )

    labels = np.array(["LineNo", "TimeUS", "Inst", "Volt", "Curr"], dtype=object)[:, None]
    path = saved(matlab(BAT_0=matrix(0, FLIGHT), BAT_1=matrix(1, SECOND), BAT_label=labels))
    assert_same(read_log(path), FLIGHT)
    assert_same(read_log(path, ReadOptions(battery="BATT2")), SECOND)


def test_mission_planners_matrices_of_a_telemetry_log(saved):
    days = 739000 + FLIGHT.time_s / 86400
    fields = {"voltage": 1000 * FLIGHT.voltage_v, "current": 100 * FLIGHT.current_a}
    data = matlab(
        **{f"{name}_battery_mavlink_sys_status_t": np.column_stack([days, each]) for name, each in fields.items()}
    )
    assert_same(read_log(saved(data)), FLIGHT, atol=1e-4)


def parameter(name, value):
    return b"\xa3\x95\x03" + struct.pack("<Q16sf", 0, name, value)


@pytest.mark.parametrize(
    ("parameters", "is_the_packs"),
    [
        ({b"BATT_MONITOR": 7}, True),
        ({b"BATT_MONITOR": 9}, False),
        ({b"BATT_MONITOR": 21}, False),
        ({b"BATT2_MONITOR": 21}, True),
        ({b"BATT_MONITOR": 21, b"TEMP1_SRC": 3}, True),
    ],
)
def test_ardupilots_monitor_says_whose_the_temperature_is(saved, parameters, is_the_packs):
    declared = cell.declared(3, 31, b"PARM", b"QNf", b"TimeUS,Name,Value")
    onboard = cell.dataflash(FLIGHT) + declared + b"".join(parameter(*each) for each in parameters.items())
    sent = [LINK.param_value_encode(name, value, 6, 900, 7) for name, value in parameters.items()]

    def with_temperature(row):
        message = status(row)
        message.temperature = 4000
        return [message, *sent]

    for data in (onboard, telemetry(FLIGHT, with_temperature)):
        path = saved(data)
        assert (read_log(path).temperature_c is not None) == is_the_packs
        assert read_log(path, ReadOptions(columns={"temperature": "temperature_c"})).temperature_c is not None


@pytest.mark.parametrize(("j_per_k", "is_the_packs"), [(45, True), (4, False)])
def test_a_temperature_that_follows_the_load_too_fast_is_not_the_packs(j_per_k, is_the_packs):
    flight, keep = Cell().flight(0), np.exp(-0.06 / j_per_k)
    flight["temperature_c"] = 25 + lfilter([1 - keep], [1, -keep], 0.07 * flight.current_a**2 / 0.06)
    log = read_log(flight)
    assert np.ptp(flight.temperature_c) > 10
    assert (log.temperature_c is not None, said(log, "faster than a pack")) == (is_the_packs, not is_the_packs)


def test_of_several_probes_the_hottest_is_taken_and_a_limit_is_not():
    rise = np.linspace(0, 1, len(FLIGHT))
    probes = {"cellTemp_pos": 25 + rise, "cellTemp_mid": 25 + 3 * rise, "max cell temp": 60.0}
    assert read_log(FLIGHT.assign(**probes)).columns["temperature"] == "cellTemp_mid"


def test_a_blank_current_is_a_rest_only_where_the_voltage_says_so():
    table = Cell().run(np.repeat([0, 2.0, 0, 2.0], 100))
    resting = read_log(table.assign(current_a=table.current_a.replace(0, np.nan)))
    assert resting.current_a == pytest.approx(table.current_a)
    dropout = table[100:200].assign(current_a=lambda rows: rows.current_a.mask(rows.time_s.between(130, 160)))
    assert read_log(dropout).drawn_ah[-1] == pytest.approx(2 * 99 / 3600)


def test_two_components_that_each_send_battery_0_are_two_batteries(saved):
    other = common.MAVLink(None, srcSystem=1, srcComponent=180)
    data = b"".join(
        struct.pack(">Q", round((1.7e9 + row.time_s) * 1e6)) + status(row).pack(link)
        for rows in zip(FLIGHT.itertuples(), SECOND.itertuples(), strict=True)
        for row, link in zip(rows, (LINK, other), strict=True)
    )
    assert_same(read_log(path := saved(data)), FLIGHT)
    assert_same(read_log(path, ReadOptions(battery="1/180/0")), SECOND)


def test_a_dronecan_battery_goes_by_px4s_name_for_it(saved):
    def of_node(row):
        message = status(row)
        message.id = 125
        return [message]

    assert_same(read_log(saved(telemetry(FLIGHT, of_node)), ReadOptions(battery="BAT1")), FLIGHT)
