"""What sets a fleet's flights apart: sensors that drift, packs that age, and a pack that falls early.

All but the real season are synthetic.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ident
from benchmarks.time_left import judge
from ident.models.base import Hints, as_arrays
from ident.models.knee import with_early_knee
from ident.models.simulation import ocv_curve
from ident.models.thevenin import Thevenin
from tests.synthetic import Cell, nmc_v, write_campaign

CELL, SLOW = Cell(), {"kind": "slow"}
OFFSETS_V = (0.03, -0.02, 0.015, -0.03, 0.005, 0.0, 0.02, -0.01)


def flown(split="train", **keys):
    return {"kind": "flight", "split": split, **keys}


def splits(count):
    return ["train"] * (count - 2) + ["validation"] * 2


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    logs = {"slow": (CELL.steady(20), SLOW)}
    for k, (offset_v, split) in enumerate(zip(OFFSETS_V, splits(len(OFFSETS_V)), strict=True)):
        true = CELL.flight(k)
        logs[f"flight{k}"] = (true.assign(voltage_v=true.voltage_v + offset_v), flown(split, aircraft="A"))
    return ident.fit(write_campaign(tmp_path_factory.mktemp("drift"), logs), store=None, quick=True).sets["cell"]


def test_a_drifting_sensor_is_measured_and_does_not_bend_the_set(drifting):
    assert drifting.sensors["A"].voltage_drift_v == pytest.approx(np.std(OFFSETS_V[:-2]), rel=0.3)
    true = CELL.flight(99)
    predicted = ident.simulate(drifting, true[["time_s", "current_a"]], start_soc=1, ambient_c=25)
    assert np.sqrt(np.mean((predicted.voltage_v - true.voltage_v) ** 2)) < 0.005


def test_a_first_reading_above_full_is_a_drifting_sensors_offset(drifting):
    true = CELL.flight(99)
    steady = drifting.replace(sensors={"A": drifting.sensors["A"].model_copy(update={"voltage_drift_v": 0.0})})
    start = {"start_voltage_v": nmc_v(1) + 0.04, "ambient_c": 25, "aircraft": "A"}
    followed, ignored = (ident.simulate(each, true[["time_s", "current_a"]], **start) for each in (drifting, steady))
    assert np.mean(followed.voltage_v - true.voltage_v) == pytest.approx(0.04, abs=0.008)
    assert np.mean(ignored.voltage_v - true.voltage_v) < 0.01
    assert followed.soc[0] == pytest.approx(1, abs=1e-3)
    assert "voltage_drift_v" not in steady.sensors["A"].model_dump()


@pytest.mark.parametrize(("fade", "latest_ah"), [(0.08, 2.2 * 0.92), (0.0, 2.2)])
def test_dated_logs_give_the_latest_capacity(tmp_path, fade, latest_ah):
    logs = {"2026-03-01_slow": (CELL.steady(20), SLOW)}
    for day in (5, 3, 7, 2, 6, 4, 8):  # Their order is that of their dates, and not that of the list.
        aged = replace(CELL, capacity_ah=2.2 * (1 - fade * (day - 1) / 7))
        logs[f"2026-03-0{day}_flight"] = (aged.flight(day, depth=0.97), flown("validation" if day == 4 else "train"))
    found = ident.fit(write_campaign(tmp_path, logs), store=None).sets["cell"]
    assert ("ageing" in found.provenance.settings.get("terms", "")) == bool(fade)
    assert found.capacity_ah == pytest.approx(latest_ah, rel=0.004)


def fitted_season(folder, fade, air_c):
    """Three packs on two aircraft, one flight a day. The last eight flights validate."""
    rng, logs = np.random.default_rng(0), {}
    for day, ambient_c in enumerate(air_c.round(1).tolist()):
        cold, pack, other = np.exp(2500 * (1 / (ambient_c + 273.15) - 1 / 293.15)), day % 3, day % 2
        cell = Cell(2.2 * (1 - 0.03 * pack) * (1 - fade * day / len(air_c)), 0.04 * cold, ((0.02 * cold, 30.0),))
        true = cell.flight(day, depth=0.9)
        read = true.assign(
            voltage_v=true.voltage_v + rng.normal(0.02 * other, 0.01),
            current_a=true.current_a * rng.normal(1 + 0.08 * other, 0.015),
        )
        split = "train" if day < len(air_c) - 8 else "validation"
        keys = flown(split, pack=f"p{pack}", aircraft="AB"[other], ambient_c=ambient_c)
        logs[f"{date(2026, 9, 1) + timedelta(day)}_flight"] = (read, keys)
    result = ident.fit(write_campaign(folder, logs), store=None)
    return result.sets["p0"], {each.change: each.kept for each in result.choices}


@pytest.mark.parametrize("fade", [0.0, 0.1])
def test_a_fleet_keeps_its_terms_and_shows_its_ageing_through_changing_weather(tmp_path, fade):
    air_c = np.linspace(22, 10, 36) + np.random.default_rng(1).uniform(-4, 4, 36)
    found, tried = fitted_season(tmp_path, fade, air_c)
    assert tried.keys() == {"with self-heating", "with ageing"} and tried["with ageing"] == bool(fade)
    assert ("ageing-unstated" in {each.code for each in found.findings}) != bool(fade)
    assert found.sensors["B"].current_gain == pytest.approx(1 / 1.08, rel=0.02)
    assert found.capacity_ah == pytest.approx(2.2 * (1 - fade * 27 / 36), rel=0.025)


def test_no_ageing_is_tried_where_each_temperature_had_its_own_weeks(tmp_path):
    found, tried = fitted_season(tmp_path, 0.1, np.repeat([35.0, 20.0, 5.0], [9, 9, 18]))
    assert "with ageing" not in tried and "ageing-unstated" in {each.code for each in found.findings}


@pytest.fixture(scope="module")
def season(data, tmp_path_factory):
    """A real season without its test flights, and the store of its fit."""
    campaign, store = ident.load_campaign(data / "amovfly-season/season.yaml"), tmp_path_factory.mktemp("season")
    seen = campaign.model_copy(update={"logs": tuple(each for each in campaign.logs if each.split != "test")})
    ident.fit(seen, store=store)
    return seen, store


def test_a_real_seasons_sensors_and_curve_do_not_hang_on_the_one_flight_that_measured_a_capacity(season):
    seen, store = season
    others = tuple(each for each in seen.logs if "2024-11-20_1415_R_b23" not in each.file)
    measured = ident.load_set("b25", store=store)
    guessed = ident.fit(seen.model_copy(update={"logs": others}), store=None).sets["b25"]
    assert ["C_max" in each.uncertainty.undetermined for each in (measured, guessed)] == [False, True]
    for name in "GRY":
        assert guessed.sensors[name].current_gain == pytest.approx(measured.sensors[name].current_gain, abs=0.05)
    # A slow lag can stand in for the curve's slope, and then lifts the curve by half a volt.
    drawn_ah = np.linspace(0.5, 2.5, 5)
    curves = [
        np.interp(1 - drawn_ah / s.capacity_ah, s.values["SOC_ocv"], s.values["OCV"]) for s in (measured, guessed)
    ]
    assert curves[0] == pytest.approx(curves[1], abs=0.2)


@pytest.mark.parametrize("seed", [1, 9])
def test_six_real_flights_on_three_aircraft_predict_their_validation_flights(data, seed):
    """With both a gain and a capacity of each flight's own, these two draws of the splits were 180 mV off."""
    campaign = ident.load_campaign(data / "amovfly/three-aircraft.yaml").model_copy(update={"seed": seed})
    assert ident.fit(campaign, store=None).summary().query("split == 'validation'").rmse_v.mean() < 0.11


def test_a_real_flight_that_outlasts_its_packs_usual_knee_stops_nothing(data, tmp_path):
    campaign = ident.load_campaign(data / "amovfly-season/season.yaml")
    sound = [each for each in campaign.logs if each.pack not in ("b17", "b28")][10:31]
    logs = tuple(each.model_copy(update={"split": None, "aircraft": None, "ambient_c": 20.0}) for each in sound)
    ident.add(campaign.model_copy(update={"logs": logs}), store=tmp_path)
    assert max(each.rmse_v for each in ident.load_set("b38", store=tmp_path).scores) > 0.5
    assert "stop" not in {each.clearance for each in ident.status(store=tmp_path).packs.values()}


def test_a_real_seasons_sets_forecast_its_validation_flights(season):
    seen, store = season
    flights = pd.DataFrame([judge(seen, each, store) for each in seen.logs if each.split == "validation"])
    assert flights.lead_s.between(120, 180).sum() >= 8 and (flights.lead_s < 120).sum() <= 2  # Of 13.
    assert flights.holds.mean() > 0.92 and flights.width.median() < 0.6 and flights.mv.median() < 110


def test_a_pack_that_fell_early_gets_the_capacity_that_it_showed():
    weak = replace(CELL, ocv=lambda soc: nmc_v(soc) - 0.45 * np.exp(-(soc - 0.5) / 0.05))
    hover_a = np.r_[np.zeros(20), np.random.default_rng(0).uniform(3.9, 4.9, 180).repeat(10)]
    logs = [
        {"data": each.run(hover_a[:rows], seed=rows + k), "name": f"{pack}{k}", "pack": pack, **flown()}
        for pack, each, rows in (("A", CELL, 1800), ("B", CELL, 1790), ("weak", weak, 940))
        for k in range(2)
    ]
    campaign = {"name": "fleet", "battery": {"cells_in_series": 1, "rated_capacity_ah": 2.2}, "logs": logs}
    sets = ident.fit(campaign | {"defaults": {"ambient_c": 25}}, store=None, quick=True).sets
    assert "early-fall" in {each.code for each in sets["weak"].findings}
    assert sets["weak"].capacity_ah / sets["A"].capacity_ah == pytest.approx(0.5, abs=0.07)
    reach_ah = sets["weak"].capacity_ah * np.exp(1.96 * sets["weak"].spread.capacity)
    assert 0.75 < reach_ah / sets["A"].capacity_ah < 1.05 and sets["A"].spread.capacity < 0.1
    profile = pd.DataFrame({"time_s": np.arange(1400.0), "current_a": hover_a[:1400]})
    predicted_v = ident.simulate(sets["weak"], profile, start_soc=1, ambient_c=25).voltage_v
    true_v = weak.run(hover_a[:1400]).voltage_v
    assert np.argmax(predicted_v < 3.1) == pytest.approx(np.argmax(true_v < 3.1), abs=90)
    assert np.abs(predicted_v - true_v)[:550].max() < 0.015


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.8))
def test_an_early_knee_keeps_the_curve_rising_and_the_voltage_at_each_early_charge(lost):
    model, soc = Thevenin(), np.linspace(0, 1, 101)
    hints = Hints(soc=tuple(soc), ocv_v=tuple(nmc_v(soc)))
    values = as_arrays({each.name: each.guess for each in model.parameters(hints)})
    moved = with_early_knee(model, values, lost)
    assert (np.diff(moved["OCV"]) > 0).all()
    assert moved["C_max"] == pytest.approx((1 - lost) * values["C_max"])
    early = soc[soc > 0.3]
    assert ocv_curve(model, moved, early) == pytest.approx(nmc_v(lost + (1 - lost) * early), abs=0.003)
