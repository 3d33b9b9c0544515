"""Real files, against values and readers that are independent of ours."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from ident.campaign import load_campaign
from ident.errors import LogError
from ident.logs.inspect.kinds import guess_kind
from ident.logs.inspect.sensor_faults import sensor_faults
from ident.logs.log import Log
from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from ident.workflows.setup.inspect import inspect


def test_every_sample_matches_its_independent_figures(data):
    for name, expected in pd.read_csv(data / "formats/expected.tsv", sep="\t", index_col="file").iterrows():
        got = inspect(data / "formats" / name).as_dict()
        charge_ah = max(0.01 * np.nansum([expected.discharged_ah, expected.charged_ah]), 1e-4)
        tolerances = {"duration_s": 0.01, "voltage_min_v": 1e-3, "voltage_max_v": 1e-3, "temperature_max_c": 0.01}
        for key, tolerance in (tolerances | {"charged_ah": charge_ah, "discharged_ah": charge_ah}).items():
            if not np.isnan(expected[key]):
                assert got[key] == pytest.approx(expected[key], abs=tolerance), (name, key)


def test_every_reported_fault_is_read_right(data):
    for name, expected in pd.read_csv(data / "reported/expected.tsv", sep="\t", index_col="file").iterrows():
        battery = expected.options.removeprefix("--battery ") if isinstance(expected.options, str) else None
        got = inspect(data / "reported" / name, options=ReadOptions(battery=battery))
        for key in ("duration_s", "voltage_min_v", "voltage_max_v", "discharged_ah", "charged_ah", "temperature_max_c"):
            if not np.isnan(expected[key]):
                assert getattr(got, key) == pytest.approx(expected[key], rel=0.01, abs=1e-3), (name, key)
        assert expected.no_temperature != "yes" or got.temperature_max_c is None, name
        assert pd.isna(expected.never_says) or not re.search(expected.never_says, " ".join(got.notices)), name


def test_no_detector_stops_a_real_log_at_its_own_rate_or_thinned(data):
    paths = [path for path in data.glob("*/**/*.*") if path.suffix not in (".yaml", ".tsv", ".md")]
    # Of the others, one folder is synthetic and full of faults, and two files need their columns or units stated.
    paths = [path for path in paths if not re.search("awkward|headerless|DLR", str(path.relative_to(data)))]
    assert len(paths) > 500
    for path in paths:
        log = read_log(path)
        assert not any("faster than a pack" in notice for notice in log.notices), path
        for every in (each for each in (1, 2, 5, 10, 30) if len(log) >= 25 * each):
            rows = {name: getattr(log, name)[::every] for name in ("time_s", "current_a", "voltage_v")}
            assert not sensor_faults(Log(log.name, **rows)), (path, every)


def test_times_3600_times_too_large_are_questioned(data):
    path = next((data / "formats/bdf").glob("DLR*"))
    with pytest.raises(LogError, match="3,600 times too large"):
        read_log(path)
    assert read_log(path, ReadOptions(units={"time": "0.000277778s"})).time_s[-1] / 3600 == pytest.approx(41, abs=1)


def test_the_headerless_file_with_a_mapping(data):
    options = ReadOptions(columns={"time": 1, "voltage": 2, "current": 7}, units={"time": "ms", "current": "mA"})
    got = inspect(data / "formats/headerless/30.csv", options=options)
    figures = (got.duration_s, got.voltage_min_v, got.voltage_max_v, got.discharged_ah)
    assert figures == pytest.approx((354.2, 13.22, 16.57, 1.035), rel=2e-3)


@pytest.mark.parametrize("name", ["25c/c20.mat", "25c/hppc.mat", "0c/hppc.mat", "25c/us06.mat"])
def test_matlab_rows_are_scipys_unchanged(data, name):
    log, meas = read_log(data / "lg-hg2" / name), loadmat(data / "lg-hg2" / name, simplify_cells=True)["meas"]
    assert np.array_equal(log.time_s, meas["Time"] - meas["Time"][0])
    assert np.array_equal(log.current_a, -meas["Current"])
    assert np.array_equal(log.voltage_v, meas["Voltage"])
    assert np.array_equal(log.temperature_c, meas["Battery_Temp_degC"])


def test_discharges_logged_by_their_last_row_follow_the_counter(data):
    path = next((data / "formats/digatron").glob("*Turnigy*"))
    log, meas = read_log(path), loadmat(path, simplify_cells=True)["meas"]
    deepest = meas["Ah"].argmin()
    drawn_ah = log.drawn_ah[np.isfinite(log.voltage_v)]
    assert drawn_ah[:deepest] == pytest.approx(-meas["Ah"][:deepest], abs=0.04)


@pytest.mark.parametrize("name", ["lg-hg2/temperatures.yaml", "amovfly/fleet.yaml", "nasa-ageing/new.yaml"])
def test_guessed_kinds_are_the_stated_ones(data, name):
    campaign = load_campaign(data / name)
    for entry in campaign.logs:
        log = read_log(campaign.path_of(entry), entry)
        assert guess_kind(log, campaign.battery.rated_capacity_ah) == entry.kind, entry.file
        assert log.drawn_ah.max() > 0.4 * campaign.battery.rated_capacity_ah


def test_a_motor_in_a_french_telemetry_file(data):
    log = read_log(data / "formats/telemetry/10H14.CSV", extra={"temp. 1 mot": "temperature", "Courant": "current"})
    assert (log.extra["temp. 1 mot"][-1], log.temperature_c[-1], log.ambient_c[-1]) == (31, 25, 17)
    assert np.array_equal(log.extra["Courant"], log.current_a)
