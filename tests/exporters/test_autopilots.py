import re
from pathlib import Path

import numpy as np
import pytest

from ident.campaign import Battery
from ident.errors import IdentError
from ident.models.registry import get_model
from ident.models.simulation import ocv_curve
from ident.parameters import ValidRange
from ident.workflows.export import export
from tests.exporters.packs import motor, thevenin


def with_ohms(series_ohm, pair_ohm):
    rows = len(thevenin().values["SOC_r"])
    return thevenin().replace(values=thevenin().values | {"R_0": (series_ohm,) * rows, "R_1": (pair_ohm,) * rows})


def cell_v(soc):
    return ocv_curve(get_model("thevenin"), thevenin().values, np.array(soc)) / 3


def read_px4(text):
    rows = [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
    assert {(vehicle, component) for vehicle, component, *_ in rows} == {("1", "1")}
    return {name: {"6": int, "9": float}[kind](value) for _, _, name, value, kind in rows}


def read_ardupilot(sets):
    result = export(sets, format="ardupilot", out="pack.param")
    parameters = pytest.importorskip("pymavlink.mavparm").MAVParmDict()
    assert parameters.load("pack.param")
    assert len(parameters) == sum(not line.startswith("#") for line in Path("pack.param").read_text().splitlines())
    return result, parameters


def batt_estimate(parameters, volts):
    c1, c2, c3, c4 = (np.float32(parameters[f"BATT_SOC1_C{k}"]) for k in (1, 2, 3, 4))
    return np.clip(c1 * (1 - 1 / (1 + (np.float32(volts) / c2) ** c4) ** c3), 0, 100)


def test_px4_takes_cells_milliamp_hours_and_ohms_per_cell():
    parameters = read_px4(export(with_ohms(0.009, 0.0), format="px4").text)
    assert parameters.pop("BAT1_V_EMPTY") < parameters.pop("BAT1_V_CHARGED") <= 4.2
    assert parameters == {"BAT1_N_CELLS": 3, "BAT1_CAPACITY": 5000, "BAT1_R_INTERNAL": 0.003}
    assert isinstance(parameters["BAT1_N_CELLS"], int)


def test_px4s_resistance_is_that_of_a_ten_second_pulse_in_the_air_asked_for():
    result = export(with_ohms(0.009, 0.006), format="px4", ambient_c=0)
    cold = 1 / 273.15 - 1 / 298.15
    expected = 0.003 * np.exp(1500 * cold) + 0.002 * np.exp(3000 * cold) * (1 - np.exp(-10 / 3))
    assert read_px4(result.text)["BAT1_R_INTERNAL"] == pytest.approx(expected, abs=1e-6)
    assert "not near 0 °C" in result.warnings[0]


def test_px4s_map_follows_the_resting_voltage_as_closely_as_it_says():
    result, soc = export(thevenin(), format="px4"), np.linspace(0.05, 1, 96)
    empty_v, charged_v = (read_px4(result.text)[f"BAT1_V_{end}"] for end in ("EMPTY", "CHARGED"))
    read = np.clip((cell_v(soc) - empty_v) / (charged_v - empty_v), 0, 1)
    assert np.abs(read - soc).max() == pytest.approx(result.loss["largest_soc"], abs=0.01)
    assert result.loss["largest_soc"] < 0.1
    assert read[-1] == pytest.approx(1)


def test_a_flat_curve_is_flagged():
    flat = tuple(9.6 + 0.4 * soc for soc in thevenin().values["SOC_ocv"])
    assert export(thevenin(), format="px4").warnings == ()
    assert "flat" in export(thevenin().replace(values=thevenin().values | {"OCV": flat}), format="px4").warnings[0]


def test_px4s_limits_are_kept():
    capped = export(with_ohms(0.9, 0.0), format="px4")
    assert read_px4(capped.text)["BAT1_R_INTERNAL"] == 0.2
    assert "limit" in capped.warnings[0]
    with pytest.raises(IdentError, match="at most 16"):
        export(thevenin(battery=Battery(cells_in_series=20, rated_capacity_ah=5)), format="px4")


def test_ardupilot_reads_back_with_its_curve_and_no_failsafe():
    _, parameters = read_ardupilot(thevenin(pack="x\nBATT_LOW_VOLT,3"))
    curve = {f"BATT_SOC1_C{k}" for k in (1, 2, 3, 4)}
    rest = {name: value for name, value in parameters.items() if name not in curve}
    assert rest == {"BATT_CAPACITY": 5000, "BATT_SOC_COUNT": 1, "BATT_SOC1_IDX": 1, "BATT_SOC1_NCELL": 3}
    soc = np.linspace(0.1, 1, 19)
    assert batt_estimate(parameters, cell_v(soc)) == pytest.approx(100 * soc, abs=3)


def test_a_curve_from_part_of_the_range_says_so_and_does_not_start_full():
    partial = thevenin(valid=ValidRange(soc=(0.4, 0.85), current_a=(0, 30), temperature_c=(20, 30)))
    result, parameters = read_ardupilot(partial)
    assert re.search("^# .*85% to 40% SOC", result.text, re.MULTILINE)
    assert "85% to 40%" in result.warnings[0]
    assert batt_estimate(parameters, cell_v([0.85, 0.4])) == pytest.approx([85, 40], abs=1.5)


def test_batteries_are_numbered_in_order_or_by_position():
    small = thevenin(pack="small").replace(values=thevenin().values | {"C_max": 3600.0})
    _, parameters = read_ardupilot([thevenin(), small])
    assert [parameters[name] for name in ("BATT_SOC_COUNT", "BATT2_CAPACITY", "BATT_SOC2_IDX")] == [2, 1000, 2]
    parameters = read_px4(export({"2": thevenin(), "1": small}, format="px4").text)
    assert (parameters["BAT1_CAPACITY"], parameters["BAT2_CAPACITY"]) == (1000, 5000)
    for sets, message in [
        ({"2": thevenin(), "left": small}, "number all"),
        ({"9": small}, "1 to 3"),
        (motor(), "motor"),
    ]:
        with pytest.raises(IdentError, match=message):
            export(sets, format="px4")


def test_px4_is_told_of_flight_and_takes_no_full_pack_for_a_fault():
    flat = thevenin().values | {"OCV": (*np.linspace(9.6, 10.0, len(thevenin().values["OCV"]) - 2), 10.9, 11.0)}
    text = export(thevenin().replace(values=flat), format="px4").text
    assert 3 * 1.05 * read_px4(text)["BAT1_V_CHARGED"] > 1.015 * 10.9
    assert "In flight PX4 pulls its estimate" in text


def test_a_position_may_be_the_autopilots_own_name():
    assert "BAT2_CAPACITY" in read_px4(export({"BAT2": thevenin()}, format="px4").text)
    with pytest.raises(IdentError, match="its logs count from 0"):
        export({"0": thevenin()}, format="px4")
