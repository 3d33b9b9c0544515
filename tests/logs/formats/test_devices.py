"""One synthetic flight in the layout of each known device."""

import io

import numpy as np
import pytest
from scipy.io import savemat

from ident.errors import LogError
from ident.logs.formats.devices import DEVICES
from ident.logs.formats.registry import open_table
from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight(300, 2.0, cells=2).round(2)


def written(head, line, decimal="."):
    rows = []
    for (t, i, v), ah in zip(FLIGHT.values, cell.drawn_ah(FLIGHT), strict=True):
        whole = {"ms": t * 1e3, "us": t * 1e6 + 4e7, "ca": i * 100, "cv": v * 100, "mv": v * 1e3, "mah": ah * 1e3}
        words, clock = f"{t // 60:.0f}m {t % 60}s", f"{t // 60:02.0f}:{t % 60:04.1f}"
        values = {name: round(value) for name, value in whole.items()}
        values |= {"t": t, "i": i, "v": v, "ah": round(ah, 4), "a": round(v / 2 + 0.01, 3), "b": round(v / 2 - 0.01, 3)}
        rows.append(line.format(words=words, clock=clock, up=round(v + 0.3, 2), **values).replace(".", decimal))
    return "\n".join([head, *rows, ""])


KNOWN = {
    "Betaflight or INAV Blackbox": written(
        '"Product","Blackbox"\n"loopIteration","time","vbatLatest","amperageLatest"', "{ms},{us},{cv},{ca}"
    ),
    "PX4 battery_status": written(
        "timestamp,voltage_v,current_a,current_filtered_a,discharged_mah,connected", "{us},{v},{i},1,{mah},1"
    ),
    "MAVLink SYS_STATUS": written("time_s,voltage_battery,current_battery", "{t},{mv},{ca}"),
    "QGroundControl": written(
        "Timestamp,flightTime,battery0.voltage,battery0.current,battery0.temperature,temperature.temperature1",
        "2025-05-14 10:{clock},00:00:00,{v},{i},--.--,44.{ca}",
    ),
    "NASA's accelerated-life rig": written("time,voltage_charger,voltage_load,current_load", "{t},{v},,{i}"),
    "VESC Tool": written(
        "ms_today;input_voltage;temp_motor;current_motor;current_in;amp_hours_used;q_axis_voltage;",
        "{ms};{v};50;{ca};{i};{ah};3;",
    ),
    "Futaba": written("TIME;CH1;BATTERY;CURRENT;VOLTAGE;CAPACITY", "{ms};1.5;5.1;{i};{v};{mah}", ","),
    "Castle Link": written(
        "# Start Of Session - Sample Time: 2.000\nThrottle, Voltage, Ripple, Current, Temperature, BEC Voltage\n"
        "True, True, True, True, True, True",
        "1.4, {v}, 0.1, {i}, 55, 5.0",
    ),
    "BioLogic with a reference electrode": written("time/s\tEwe/V\tI/A\tEce/V\tEwe-Ece/V", "{t}\t{up}\t-{i}\t0.3\t{v}"),
    "Kontronik": written(
        "//  Log\n//;;Time-;RPM;Battery-;Battery-", "$1;1;{t:.3f};900;{v};{i};{ah};" + "7;" * 10 + "0//Run"
    ),
    "older iCharger": written("", "$1;2;;12000;{mv};{ca};{a:.3f};{b:.3f};0;0;0;0;300;0;{mah};21", ""),
    "Multiplex FlightRecorder": written(
        "$SETUP1;Time; A:00;; A:02; A:03; A:04; A:05;\n$SETUP2;sec ;   V;;   V;   A;   V;  °C;",
        "$D;{t:07.2f};5.0;;{v};{i};{b};40;*4F",
        ",",
    ),
    "GigaLogger": written(
        "Std:Min:Sek;MSB A00;  ; ;MSB A01;  ; ;",
        "000:{clock}; 0005.0;V   ;-; 000100;%LQI;-; {v};V   ;-; {i};A   ;-;" + " 000000;    ;-;" * 12,
        ",",
    ),
    "SM UniLog 2": written(
        "$UL2SETUP,1,2a,3*11",
        "$UL2,2025-01-01,10:{clock},{t},{v},{i},9,0,8,7,5.0,{mah},1,,,,{a},{b},0,0,0,0,990,30,0,0*1F",
    ),
}
BY_HEADINGS = {
    "Ethos": written("Time,TxBat(V),Rx Batt(V),Rx Curr(A),Rx Cons(mAh)", "10:{clock},8.1,{v},{i},{mah}"),
    "Ethos with an ESC": written("Time,TxBat(V),RxBatt(V),ESC voltage(V),ESC current(A)", "10:{clock},8.1,5.2,{v},{i}"),
    "Spektrum": written("Timestamp;Current (A);Voltage (V)", "{ms};{i};{v}"),
    "DJI": written("OSD.flyTime,OSD.flyTime [s],BATTERY.voltage [V],BATTERY.current [A]", "{words},{t},{v},-{i}"),
    "a BMS": written("Time,V1,V2,Iinst,Vtot", "{t},{a},{b},-{i},{v}"),
    "cells alone": written("time_s,current_a,cell1_v,cell2_v", "{t},{i},{a},{b}"),
    "a receiver's voltage": written("Time,Battery,Current,Voltage", "{t},{a},{i},{v}").replace(
        "\n0.0,4.21", "\n0.0,---"
    ),
    "a sample rate": written("Sample rate: 0.5 Hz\nVolts,Amps", "{v},{i}"),
    "rows in quotes": written('[Data]\n"time_s,""current, A"",voltage_v"', '"{t},{i},{v}"'),
}


def test_every_device_has_a_file():
    assert {device.name for device in DEVICES} == set(KNOWN)


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_device(saved, name):
    path = saved(KNOWN[name])
    assert open_table(path, ReadOptions()).device == name
    log = read_log(path)
    assert_same(log, FLIGHT)
    assert log.temperature_c is None  # None of these has a probe on the pack.
    assert (log.cell_voltages_v is not None) == (name in ("older iCharger", "SM UniLog 2"))
    assert not said(log, "counts otherwise")


@pytest.mark.parametrize("name", BY_HEADINGS)
def test_a_layout_that_its_headings_explain(saved, name):
    assert_same(read_log(saved(BY_HEADINGS[name])), FLIGHT, atol=0.0011)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (written("timestamp,voltage_v,current_a,discharged_mah,remaining", "{us},{v},-1,-1,1"), "no current sensor"),
        (written("Time,TxBat(V),RxBatt(V),Current(A)", "{t},8,5.2,{i}"), "the receiver's supply"),
        (written("loopIteration,time,vbatLatest,amperageLatest", "1,{us},168,{ca}"), "16.8 V.*voltage=0.1V"),
        (written("", "$1;1;{ms};55;4;{cv};{ca};0;0;0;0;0;30;30;0"), "no header"),
        (
            KNOWN["Castle Link"] + "# Start Of Session - Sample Time: 0.1\n1, 8, 0, 1, 5, 5\n",
            "sample times of 0.1 and 2",
        ),
        (written("Volts,Amps", "{v},{i}"), "--step-s"),
    ],
)
def test_what_would_be_misread_is_refused(saved, text, message):
    with pytest.raises(LogError, match=message):
        read_log(saved(text))


def test_a_stated_sample_time(saved, cli):
    assert_same(read_log(path := saved(written("Volts,Amps", "{v},{i}")), ReadOptions(step_s=2)), FLIGHT)
    assert "598.0 s" in cli("inspect", path, "--step-s", 2).out


def test_an_electrodes_potential_is_named_as_such(saved):
    assert said(read_log(saved(written("time/s\tEwe/V\tI/A\tEce/V", "{t}\t{up}\t{i}\t0.3"))), "one electrode's")


def test_a_lettered_probe_is_the_packs():
    assert set(read_log(FLIGHT.assign(**{"Temperature A1": 31.0})).temperature_c) == {31}


def test_rows_with_a_missing_cell_are_not_read_shifted(saved):
    lines = written("time_s,Tmp1,voltage_v,current_a,Rud,Thr", "{t},41,{v},{i},-300,900").splitlines()

    def without(cell_text, rows):
        return saved(
            "\n".join(line.replace(cell_text, "") if row in rows else line for row, line in enumerate(lines)) + "\n"
        )

    assert_same(read_log(without(",41", [105])), FLIGHT.drop(104))
    assert_same(read_log(without(",900", range(100, 200))), FLIGHT)
    with pytest.raises(LogError, match="fewer cells than headings in 100 lines, from line 101"):
        read_log(without(",41", range(100, 200)))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_matlab_version_4(saved, dtype):
    savemat(file := io.BytesIO(), {name: FLIGHT[name].to_numpy(dtype) for name in FLIGHT} | {"note": "x"}, format="4")
    assert_same(read_log(saved(file.getvalue())), FLIGHT)
    with pytest.raises(LogError, match="cut short"):
        read_log(saved(file.getvalue()[:3000]))


def test_a_tagged_file_that_a_spreadsheet_saved_again(saved):
    quoted = "".join('"' + line.replace(";", '","') + '"\n' for line in KNOWN["Kontronik"].splitlines())
    assert_same(read_log(saved(quoted)), FLIGHT)
