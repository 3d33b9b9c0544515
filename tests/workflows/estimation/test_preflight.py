"""The preflight, on synthetic packs whose answers have closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, t

import ident
from ident.findings import finding
from ident.inference.assumptions import GAIN_SPREAD
from ident.models.load import UNITS
from ident.parameters import Levels, Sensor, Uncertainty
from ident.verdict.sets import with_findings
from tests.store.sets import cell, motor

STILL = {"capacity": 0, "resistance": 0, "take_off": 0, "knee": 1e-6, "offset_v": 0, "model_v": 1e-6}
HIGH = Sensor(current_gain=1.16, current_offset_a=0.05, voltage_offset_v=0.04)
LAW = t(4, scale=1.96 / t.ppf(0.975, 4))  # Of one cause, in its levels. 512 draws follow it to a point or so.
PLAN = "format: 1\n{}segments:\n  - {{duration_s: 300, {}}}\n  - {{duration_s: 600, {}}}\n"


def pack(name="A", capacity_ah=2.0, found=(), sensors=None, **levels):
    levels = Levels(**STILL | levels, correlation_s=100, fade=0.002, growth=0)
    return with_findings(
        cell(name, capacity_ah, validated=True, sensors=sensors or {}), found, levels=levels, spread=levels.spread
    )


def usual_load(power_w=12.0, k=0.0, s_flight=1e-6, s_gust=1e-6):
    values = {"P_0": power_w, "V_0": 3.6, "k": k, "s_flight": s_flight, "s_gust": s_gust, "tau_gust": 30.0}
    return motor("R-load").replace(model="load", values=values, units=UNITS, validated=True)


@pytest.fixture
def steady_4a(saved):
    return saved("format: 1\nsegments:\n  - {duration_s: 1000, current_a: 4}\n", "plan.yaml")


def test_the_chance_of_a_reserve_is_that_of_a_large_enough_capacity(steady_4a):
    (row,) = ident.preflight(pack(capacity=0.1), plan=steady_4a, threshold_soc=0.38).itertuples()
    assert row.chance == pytest.approx(LAW.cdf(np.log(7200 * 0.62 / 4000) / 0.1), abs=0.015)
    assert row.longest_min == pytest.approx(7200 * 0.62 * np.exp(0.1 * LAW.ppf(0.05)) / 4 / 60, rel=0.015)
    ends = 1 - 4000 / 7200 * np.exp([0, 0.196, -0.196])
    assert (row.landing_soc, row.landing_low_soc, row.landing_high_soc) == pytest.approx(ends, abs=0.015)


def test_the_chance_of_a_voltage_adds_its_causes(steady_4a):
    direction = {"OCV": (0.03, 0.03, 0.03)}
    subject = pack(offset_v=0.04).replace(uncertainty=Uncertainty(directions=(direction,)))
    landing_v = 3 + 1.2 * (1 - 4000 / 7200) - 4 * 0.07
    (row,) = ident.preflight(subject, plan=steady_4a, cutoff_v=landing_v - 0.05).itertuples()
    assert row.chance == pytest.approx(LAW.cdf(1), abs=0.015)
    assert (row.landing_low_v, row.landing_v) == pytest.approx((landing_v - 0.098, landing_v), abs=0.01)


def test_a_capacity_that_is_in_doubt_widens_the_soc_and_not_the_voltage(steady_4a):
    unsure = pack().replace(uncertainty=Uncertainty(intervals={"C_max": (7200 / 1.2, 7200 * 1.2)}))
    (row,) = ident.preflight(unsure, plan=steady_4a).itertuples()
    assert row.landing_low_soc == pytest.approx(1 - 1.2 * 4000 / 7200, abs=0.003)
    assert row.landing_high_v - row.landing_low_v < 1e-3


@settings(max_examples=15)
@given(st.floats(1, 40), st.floats(5, 30), st.floats(0.5, 0.99))
def test_a_flight_is_a_go_just_if_it_is_no_longer_than_the_longest(minutes, power_w, needed):
    subject = pack(capacity=0.05, resistance=0.1, knee=0.03, offset_v=0.02)
    flight = {"power_w": power_w, "cutoff_v": 3.1, "threshold_soc": 0.1, "go_chance": needed}
    row, longer = (ident.preflight(subject, minutes=each, **flight).iloc[0] for each in (minutes, minutes + 1))
    assert 0 < longer.chance <= row.chance < 1
    assert row.go == (minutes <= row.longest_min)
    assert row.landing_low_v <= row.landing_v <= row.landing_high_v


def test_a_limit_in_the_middle_of_a_plan_counts(saved):
    plan = saved(PLAN.format("", "current_a: 4", "current_a: 0.5"), "plan.yaml")
    (row,) = ident.preflight(pack(), plan=plan, cutoff_v=3.8).itertuples()
    assert row.chance < 0.01 and row.landing_v > 3.9
    assert row.longest_min * 60 == pytest.approx((4.2 - 4 * 0.07 - 3.8) / 1.2 * 7200 / 4, rel=0.01)


def test_a_go_below_what_any_log_has_shown_says_so(steady_4a):
    shallow = pack().replace(valid=pack().valid.model_copy(update={"soc": (0.6, 1)}))
    told = [" ".join(ident.preflight(each, plan=steady_4a).attrs["notices"]) for each in (pack(), shallow)]
    assert ["below 60 % SOC" in each for each in told] == [False, True]


def test_recharges_since_the_set_widen_it(store):
    store.publish(pack(capacity=0.01))
    flight = {"minutes": 20, "power_w": 12, "store": store.folder}
    before = ident.preflight("A", **flight).longest_min.A
    ident.cycle("A", count=9, store=store.folder)
    assert 0.99 * before > ident.preflight("A", **flight).longest_min.A


def test_logged_watts_give_what_the_logged_current_does(saved):
    subject, time_s = pack(sensors={"R": HIGH}), np.arange(0, 901.0, 3)
    log = ident.simulate(subject, pd.DataFrame({"time_s": time_s, "current_a": 4.0 * (time_s > 0)}), aircraft="R")
    watts = pd.DataFrame({"time_s": time_s, "power_w": log.current_a * log.voltage_v})
    logged = ident.simulate(subject, watts, aircraft="R", logged_power=True)
    pd.testing.assert_frame_equal(logged[log.columns], log, atol=3e-3, rtol=0)
    as_true = ident.simulate(subject, watts, aircraft="R")
    assert as_true.voltage_v.iloc[-1] > log.voltage_v.iloc[-1] + 0.1
    assert any("truly draws 16 % more" in each and "--logged-power" in each for each in as_true.attrs["notices"])

    plan = saved(PLAN.format("", "current_a: 4", "current_a: 4"), "plan.yaml")
    stated = {"minutes": 15, "power_w": watts.power_w[1:].mean()}, {"plan": plan}, {"loads_from": log[:]}
    # At its mean power a flight ends on a tenth more current than it did at a steady one.
    for flight, near_v in zip(stated, (0.05, 0.002, 0.003), strict=True):
        row = ident.preflight(subject, aircraft="R", **flight).iloc[0]
        assert row.landing_soc == pytest.approx(log.soc.iloc[-1], abs=0.004)
        assert row.landing_v == pytest.approx(log.voltage_v.iloc[-1], abs=near_v)
    with pytest.raises(ident.IdentError, match="Name the aircraft"):
        ident.simulate(subject, watts, logged_power=True)


def test_plans_and_routes_take_logged_loads_or_say_what_that_would_change(saved):
    subject, watts = pack(sensors={"R": Sensor(current_gain=1.25)}), "power_w: 12"
    rest = pd.DataFrame({"time_s": np.arange(20.0), "current_a": np.r_[np.zeros(18), 0.1, 0.1], "voltage_v": 4.2})

    def forecast(head, load):
        plan = saved(PLAN.format(head, load, load), "plan.yaml")
        return ident.remaining(subject, rest, plan=plan, aircraft="R")

    def route(head, load):
        points = "waypoints: [{name: a, x_m: 0, y_m: 0}, {name: b, x_m: 6000, y_m: 0, reward: 1}]"
        return ident.route(saved(f"{head}{load}\naircraft: R\nspeed_m_s: 10\n{points}", "route.yaml"), subject)[0]

    assert forecast("logged: true\n", watts).last["median_s"] == pytest.approx(
        forecast("", "power_w: 15").last["median_s"]
    )
    assert route("logged: true\n", watts).energy_wh == pytest.approx(15 * 600 / 3600)
    for run in (forecast, route):
        assert any("25 % more" in each and "'logged: true'" in each for each in run("", watts).notices)
        assert not any("25 % more" in each for each in run("logged: false\n", watts).notices)
    with pytest.raises(ident.IdentError, match="knows the sensors of no such aircraft"):
        ident.remaining(pack(), rest, plan=saved(PLAN.format("logged: true\n", watts, watts), "plan.yaml"))


def test_the_usual_load_brings_its_own_spread(store):
    store.publish(pack(sensors={"R": HIGH}))
    store.publish(usual_load(14.4, k=1.0, s_flight=0.1))
    (row,) = ident.preflight(minutes=1000 / 60, aircraft="R", store=store.folder).itertuples()
    assert (row.landing_soc, row.landing_low_soc) == pytest.approx(1 - 4000 / 7200 * np.exp([0, 0.196]), abs=0.015)


def test_a_fleets_set_is_less_sure_with_no_aircraft_named():
    subject, flight = pack(sensors={"Y": Sensor(), "R": HIGH}), {"minutes": 10, "power_w": 12}
    named, unnamed = ident.preflight(subject, aircraft="Y", **flight), ident.preflight(subject, **flight)
    assert unnamed.longest_min.A < 0.9 * named.longest_min.A
    assert any("No aircraft was named" in each for each in unnamed.attrs["notices"])


@pytest.mark.parametrize(("bench_cycle", "sensors_in_doubt"), [(0, 1), (None, 2)])
def test_a_strangers_gain_is_normal_and_without_a_bench_so_is_the_sets_own(steady_4a, bench_cycle, sensors_in_doubt):
    subject = pack(sensors={"R": HIGH})
    subject = subject.replace(provenance=subject.provenance.model_copy(update={"bench_cycle": bench_cycle}))
    (row,) = ident.preflight(subject, plan=steady_4a, threshold_soc=0.38).itertuples()
    spare = np.log(7200 * 0.62 / 4000)
    assert row.chance == pytest.approx(norm.cdf(spare / GAIN_SPREAD / sensors_in_doubt**0.5), abs=0.01)


def test_a_reading_just_short_of_full_may_be_drift_too_and_never_looks_safer():
    def landings(start_v):
        flight = {"minutes": 5, "power_w": 4, "aircraft": "R", "start_voltage_v": start_v}
        drifts = (pack(sensors={"R": Sensor(voltage_drift_v=each)}) for each in (0.02, 0))
        return np.subtract(
            *(ident.preflight(each, **flight)[["landing_v", "landing_soc"]].iloc[0].values for each in drifts)
        )

    assert landings(4.16) == pytest.approx([-0.35 * 0.04, 0], abs=5e-4)
    assert landings(4.0) == pytest.approx([0, 0], abs=1e-5)


@pytest.fixture
def fleet(store):
    fall = finding("early-fall", "f.csv", "It fell.", evidence="f")
    for each in (pack("small", 1.0), pack("large", 2.1), pack("=usual"), pack("fell", 2.15, [fall]), pack("gone")):
        store.publish(each)
    store.publish(pack("unchecked", 2.05, [finding("not-validated", "unchecked", "It is not validated.")]))
    store.publish(motor())
    ident.retire("gone", reason="sold", store=store.folder)
    return store.folder


def test_the_fleet_is_ranked_and_a_stopped_pack_is_never_a_go(fleet, run, tmp_path):
    flight = ("--minutes", 15, "--power-w", 12)
    table = ident.preflight(minutes=15, power_w=12, store=fleet)
    assert list(table.pack) == ["large", "unchecked", "=usual", "small", "fell"]
    assert list(table.go) == [True, True, True, False, False]
    assert table.chance.fell > 0.99 and table.reason.fell == "STOP (early-fall)"
    asked = [(), ("large",), ("large", "small"), ("fell",), ("gone",), ("unchecked", "--strict")]
    assert [run("preflight", *each, *flight).code for each in asked] == [0, 0, 5, 5, 5, 5]
    assert run("preflight", "--minutes", 60, "--power-w", 12).code == 5
    told = json.loads(run("preflight", *flight, "--json", "--out", tmp_path / "go.csv").out)
    assert [each["go"] for each in told["packs"]] == list(table.go)
    assert list(pd.read_csv(tmp_path / "go.csv").pack)[2] == "'=usual"


def test_a_damaged_pack_or_one_of_another_size_does_not_hold_up_the_ranking(fleet, store, run):
    (fleet / "small" / "v0001.yaml").write_text("cut")
    large = pack("4S")
    store.publish(large.replace(values=large.values | {"OCV": (12.0, 14.4, 16.8)}))
    table = ident.preflight(minutes=10, power_w=12, cutoff_v=3.2, store=fleet)
    assert table.go.large and not table.go[["small", "4S"]].any()
    assert table.chance[["small", "4S"]].isna().all() and "does not suit" in table.reason["4S"]
    assert "NO GO" in run("preflight", "--minutes", 10, "--power-w", 12, "--cutoff-v", 3.2).out


@pytest.mark.parametrize(
    ("flight", "message"),
    [
        ({"minutes": None}, "Give --minutes"),
        ({"minutes": float("nan")}, "Give it in minutes"),
        ({"power_w": None}, "Give --power-w"),
        ({"power_w": 0.012}, "not in kW"),
        ({"plan": "plan.yaml"}, "Keep one"),
        ({"aircraft": "Q"}, "knows no sensors"),
        ({"cutoff_v": 14}, "does not suit"),
        ({"start_voltage_v": 16.8}, "does not suit"),
        ({"threshold_soc": 30}, "give 0.3"),
        ({"ambient_c": 290}, "°C"),
        ({"go_chance": 95}, "0.95 for 95"),
        ({"packs": "M"}, "is a motor|describes a motor"),
    ],
)
def test_a_mistaken_flight_is_refused(fleet, flight, message):
    with pytest.raises(ident.IdentError, match=message):
        ident.preflight(**{"minutes": 10, "power_w": 12, "store": fleet} | flight)
