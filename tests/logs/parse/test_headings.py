import pandas as pd
import pytest

from ident.errors import LogError
from ident.logs.options import ReadOptions
from ident.logs.parse.headings import UNSURE, parse_heading
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said

KNOWN = {
    ("time", "s"): "Test Time / s|test_time_second|Test (Sec)|Temps [s]|Zeit in s|Program Duration#s|t/s|Seconds",
    ("time", "ms"): "time(millisecond)|TimeMS|OSD.flyTime [ms]|millis|time_boot_ms",
    ("time", "h"): "Run Time (h)|Test Time (Hr)|TestTime/h",
    ("time", None): "TestTime|Prog Time|Progr. Zeit|Relative Time(h:min:s.ms)|DPt Time|Date and Time|Durée",
    ("current", "A"): "Amps|I[A]|Current, A|Courant [A]|Stromstärke (A)|amperageLatest (A)|AvgAmps|BATTERY.current [A]",
    ("current", "mA"): "<I>/mA|Cur(mA)|mAmps|current_mA|电流(mA)",
    ("current", "uA"): "I/µA|Current (?A)|Current (ÂµA)",
    ("current", None): "Current_measured|battery_current|Curr|Ibat|Intensité|Batteriestrom",
    ("voltage", "V"): "Volts|Ewe/V|Ecell/V|U[V]|Potential (V)|VFAS(V)|vbatLatest (V)|PackVolts|Voltage#V|voltage_volt",
    ("voltage", "mV"): "Spannung [mV]|Vol(mV)|pack_voltage_mv",
    ("temperature", "C"): "Battery_Temp_degC|Aux_Temperature_1 (C)|T1[°C]|Température (°C)|Temp. 3 Bat   [*C]|T1#degC"
    "|Cell_Temperature (C)|Aux.CH TU1 T(°C)|Temperature(℃)|Surface Temperature T1 / degC",
    ("temperature", "F"): "battery_temperature(f)|Temp (°F)|temp_degF|Temperature deg F",
    ("temperature", None): "T1(?)|Temp 1|LogTemp001|Temperature_measured",
    ("ambient", "C"): "Chamber_Temp_degC|ambient_c|Tenv#degC|Umgebungstemperatur [°C]|Environment_Temperature (C)",
    ("counter", "Ah"): "Amp-hr|Ah|AhAccu#Ah|DChg. Cap.(Ah)|AhrOUT|Capacite [Ah]",
    ("counter", "mAh"): "(Q-Qo)/mA.h|Capa(mAh)|discharged_mah|energyCumulative (mAh)",
    ("motor", "A"): "motor_current_a|Total motor current (A)",
}
OTHERS = (
    "true_soc|motor1_current_a|motor_temperature_c|fwd_motor_current_a|TxBat(V)|SupplyVolts|SetAmps|control/V|I Range"
    "|Circuit Temperature (°C)|Temp. 1 Mot   [*C]|Spec. Cap.(mAh/g)|Ah[Ah/kg]|dV/dt (V/s)|Current (%)|Current (kA)"
    "|CH1(us)|Cycle C|v_x|power|battery_remain|Energy(Wh)|esc1_current_a|true_voltage_v|Chg. Time|Current (C)"
)
FLIGHT = cell.flight()


@pytest.mark.parametrize(
    ("meaning", "name"), [(key, name) for key, names in KNOWN.items() for name in names.split("|")]
)
def test_known_headings_in_any_case(meaning, name):
    for typed in (name, name.lower(), name.upper().replace("Μ", "µ")):
        if "Â" in name and typed != name:
            continue
        heading = parse_heading(typed)
        assert (heading.role, heading.unit and heading.unit.symbol) == meaning, typed
        assert heading.rank < UNSURE


@pytest.mark.parametrize("name", OTHERS.split("|"))
def test_other_columns_are_not_the_packs(name):
    assert parse_heading(name).role is None


def test_two_equal_claims_are_refused_until_one_is_named():
    table = FLIGHT.rename(columns={"voltage_v": "Voltage 2"}).assign(**{"Voltage 1": FLIGHT.voltage_v - 0.1})
    with pytest.raises(LogError, match="'Voltage 2', 'Voltage 1' could each be"):
        read_log(table)
    assert_same(read_log(table, ReadOptions(columns={"voltage_v": "voltage2"})), FLIGHT)


def test_a_strange_name_is_taken_only_with_a_notice():
    log = read_log(FLIGHT.rename(columns={"current_a": "ina219_current_a"}).assign(foo_temp_c=30.0))
    assert said(log, "Took 'ina219_current_a'")
    assert log.temperature_c is None
    assert said(log, "Did not take 'foo_temp_c'")


def test_a_radio_log_prefers_the_pack_to_the_receiver():
    table = FLIGHT.rename(columns={"voltage_v": "VFAS(V)"})
    log = read_log(table.assign(**{"RxBt(V)": 5.1, "TxBat(V)": 8.0, "Temp(°C)": 45.0}))
    assert_same(log, FLIGHT)
    assert log.temperature_c is None


def test_batteries_side_by_side_or_row_by_row():
    second = cell.flight(seed=1, cells=2)
    wide = pd.concat(
        [FLIGHT.time_s, FLIGHT.iloc[:, 1:].add_prefix("left_"), second.iloc[:, 1:].add_prefix("aft_")], axis=1
    )
    wide = wide.assign(left_temperature_c=21.0, aft_temperature_c=33.0)
    long = pd.concat([FLIGHT.assign(Inst=0, Temp=21.0), second.assign(Inst=1, Temp=33.0)]).sort_values("time_s")
    for table, name in ((wide, "AFT"), (long, "1")):
        assert_same(read_log(table), FLIGHT)
        assert said(read_log(table), "choose with --battery")
        assert_same(log := read_log(table, ReadOptions(battery=name)), second)
        assert set(log.temperature_c) == {33}
    with pytest.raises(LogError, match="one battery only"):
        read_log(FLIGHT, ReadOptions(battery="2"))


def test_further_columns_are_converted_and_aligned():
    table = FLIGHT.assign(
        **{"Motor 1 [mA]": 1000 * FLIGHT.current_a, "Motor Temp (°F)": 212.0, "true_soc": 0.5},
        motor_current_a=FLIGHT.current_a,
        ambient_c=12.0,
    )
    table.loc[0, "voltage_v"] = 0
    asked = {"motor1": "current", "MOTOR TEMP": "temperature", "true_soc": "plain", "current": "current", "x": "plain"}
    log = read_log(table, extra=asked)
    assert set(log.extra) == {"motor1", "MOTOR TEMP", "true_soc", "current", "motor_current_a"}
    for name in ("motor1", "current", "motor_current_a"):
        assert log.extra[name] == pytest.approx(log.current_a)
    assert log.extra["MOTOR TEMP"] == pytest.approx(100)
    assert log.temperature_c is None
    assert set(log.ambient_c) == {12}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"columns": {"voltge": "a"}}, "Did you mean 'voltage'"),
        ({"units": {"time": "mV"}}, "not a unit of time"),
        ({"window_s": ("5", "1")}, "a start and a later end"),
        ({"encoding": "base64"}, "text encoding"),
        ({"delimiter": ";;"}, "one character"),
    ],
)
def test_bad_options_are_explained(values, message):
    with pytest.raises(LogError, match=message):
        ReadOptions.checked(values)
