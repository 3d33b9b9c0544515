import numpy as np
import pytest
from scipy.integrate import quad

from ident.errors import IdentError
from ident.estimate.plan import read_schedule
from ident.parameters import Sensor, Spread
from ident.workflows.estimation.remaining import estimator, remaining
from tests.estimate.packs import CAPACITY_C, LAG_OHM, MODEL, OHM, flown, mixed, plain_set, steady, to_log

SURE = {"model": MODEL, "start_soc": 1.0, "start_spread": 1e-4}
RESTING = flown(np.arange(11.0), 0.0)


@pytest.fixture
def plan(tmp_path):
    def write(*segments):
        (tmp_path / "plan.yaml").write_text("format: 1\nsegments:\n" + "".join(f"  - {{{s}}}\n" for s in segments))
        return tmp_path / "plan.yaml"

    return write


def last(log=RESTING, fitted=None, **settings):
    return remaining(fitted or plain_set(), to_log(log), **SURE | settings).last


def test_a_steady_current_gives_the_closed_form_and_its_ends(plan):
    found, exact_s = last(plan=plan("duration_s: 1400, current_a: 4")), 0.7 * CAPACITY_C / 4
    assert [found[name] for name in ("earliest_s", "median_s", "latest_s")] == pytest.approx(
        [exact_s / 1.3, exact_s, exact_s / 0.7], rel=2e-3
    )
    assert found["completion"] == pytest.approx((exact_s / 1400 - 0.7) / 0.6, abs=0.005)


def test_sampling_agrees_with_the_unscented_transform(plan):
    path = plan("duration_s: 1400, current_a: 4")
    sampled, unscented = last(plan=path, method="sampling", samples=1000), last(plan=path)
    for name in ("earliest_s", "median_s", "latest_s"):
        assert sampled[name] == pytest.approx(unscented[name], rel=0.02)
    assert sampled["completion"] == pytest.approx(unscented["completion"], abs=0.04)


def test_power_and_idle_segments_follow_an_integral(plan):
    def seconds_per_soc(soc):
        return CAPACITY_C * 2 * OHM / (3.2 + soc - np.sqrt((3.2 + soc) ** 2 - 4 * OHM * 15))

    path = plan("duration_s: 360, current_a: 2", "duration_s: 500, power_w: 0", "duration_s: 1, power_w: 15")
    found = last(fitted=plain_set(lag_ohm=0), plan=path)
    assert found["median_s"] == pytest.approx(860 + quad(seconds_per_soc, 0.3, 0.9)[0], abs=1)


def test_a_cut_off_voltage_ends_the_flight_unless_the_threshold_comes_first(plan):
    path, soc = plan("duration_s: 10, current_a: 4"), 3.1 - 3.2 + 4 * (OHM + LAG_OHM)
    assert last(plan=path, cutoff_v=3.1)["median_s"] == pytest.approx((1 - soc) * CAPACITY_C / 4, abs=2)
    assert last(plan=path, cutoff_v=3.1, threshold_soc=0.5)["median_s"] == pytest.approx(900, abs=2)
    with pytest.raises(IdentError, match="whole pack's voltage"):
        last(plan=path, cutoff_v=16)


@pytest.mark.parametrize("burst", ["current_a: 30", "power_w: 500"])
def test_a_burst_that_the_pack_cannot_give_ends_the_flight_as_it_begins(plan, burst):
    found = last(plan=plan("duration_s: 100, current_a: 1", f"duration_s: 5, {burst}"), cutoff_v=3.0)
    assert found["median_s"] == pytest.approx(100, abs=0.5) and found["completion"] < 0.5


def test_without_a_plan_the_recent_power_is_held():
    found = last(steady(1200), average_s=20)
    assert found["median_s"] == pytest.approx(70, rel=0.02) and np.isnan(found["completion"])
    assert last(steady(200, rest_s=300))["earliest_s"] == np.inf


def test_the_alarm_comes_on_time_although_the_load_is_not_the_plans(plan):
    found = remaining(plain_set(), to_log(steady(1200, 5.0)), plan=plan("duration_s: 9, current_a: 4"), **SURE)
    assert 10 + 0.7 * CAPACITY_C / 5 - found.alarm_s == pytest.approx(150, abs=4)
    assert found.last["latest_s"] == found.last["completion"] == 0


def test_the_plan_begins_with_its_first_load_or_when_told_or_at_the_latest_when_charge_is_gone(plan):
    path = plan("duration_s: 100, current_a: 20", "duration_s: 1, current_a: 4")
    assert last(plan=path)["median_s"] == pytest.approx(100 + (5040 - 2000) / 4, abs=1)
    assert last(plan=path, plan_start_s=-90)["median_s"] == pytest.approx(5040 / 4, abs=1)
    assert last(steady(510), plan=path)["median_s"] == pytest.approx(5040 / 4 - 500, abs=5)


def test_the_lowest_pack_decides(plan):
    sets, logs = [plain_set("big"), plain_set("small", capacity=0.8)], [steady(100), steady(100, capacity=0.8)]
    found = remaining(sets, [*map(to_log, logs)], plan=plan("duration_s: 9, current_a: 4"), **SURE).last
    assert found["pack"] == "small"
    assert found["median_s"] == pytest.approx(0.7 * 0.8 * CAPACITY_C / 4 - 90, rel=0.01)


def test_loads_are_taken_from_an_earlier_flight(plan):
    time_s = np.arange(400.0)
    earlier = flown(time_s, np.select([time_s <= 20, time_s <= 120, time_s <= 300], [0, 6, 3], 0))
    watts = earlier.current_a * earlier.voltage_v
    path = plan("duration_s: 100", "duration_s: 600, current_a: 9", "duration_s: 50, current_a: 1")
    schedule = read_schedule(path, to_log(earlier))
    assert schedule.power_w == pytest.approx([watts[21:121].mean(), watts[121:301].mean(), 0])
    assert list(schedule.current_a) == [0, 0, 1]
    assert read_schedule(None, to_log(earlier)).power_w[-1] == pytest.approx(watts[21:301].mean())


def leaking(siemens):
    log, rng = steady(600, 4.0), np.random.default_rng(1)
    return log.assign(motor_current_a=4.0 * (log.time_s > 10) - siemens * log.voltage_v + rng.normal(0, 0.05, 601))


def test_a_parasitic_load_is_found_and_shortens_the_flight(plan):
    log, path = (
        leaking(0.25 * (np.arange(601) > 200)),
        plan("duration_s: 700, current_a: 3", "duration_s: 1, current_a: 3"),
    )
    found = remaining(plain_set(), to_log(log), plan=path, **SURE)
    assert found.parasites[0].ohm == pytest.approx(4, rel=0.02) and 200 < found.parasites[0].from_s < 205
    unseen_s = last(log.drop(columns="motor_current_a"), plan=path)["median_s"]
    assert found.last["median_s"] == pytest.approx(670 * 4 / 3.88, rel=0.02) and unseen_s > 850


def test_sensors_that_differ_a_little_are_no_parasitic_load():
    log = leaking(0.0).eval("motor_current_a = 0.97 * motor_current_a")
    log.loc[300, "motor_current_a"] = 3.0
    assert remaining(plain_set(), to_log(log), **SURE).parasites == (None,)
    with pytest.raises(IdentError, match="no column 'esc'"):
        last(log, motor_current="esc")


def test_one_sample_at_a_time_equals_the_whole_log_and_sees_no_future(plan):
    log = mixed(600).eval("motor_current_a = current_a - 0.2 * voltage_v * (time_s > 100)")
    path = plan("duration_s: 200, power_w: 12", "duration_s: 1400, current_a: 2")
    onboard = estimator(plain_set(), plan=path, **SURE)
    for row in log[:401].itertuples():
        onboard.update(row.time_s, row.current_a, row.voltage_v, motor_current_a=row.motor_current_a)
    whole = remaining(plain_set(), to_log(log), plan=path, **SURE).table.set_index("time_s").loc[400]
    assert onboard.remaining() == pytest.approx(tuple(whole[:4]), rel=1e-8)
    assert onboard.parasitic_ohm == pytest.approx(5)


@pytest.mark.parametrize(
    ("segment", "message"),
    [
        ("duration_s: 5", "line 3: this segment has no load"),
        ("duration_s: 5, power_w: 1, current_a: 1", "both power_w and current_a"),
        ("duration_s: 5, power: 1", "Did you mean 'power_w'"),
        ("duration_s: -5, power_w: 1", "line 3.*greater than 0"),
        ("duration_s: 5, power_w: 0", "must draw a load"),
    ],
)
def test_a_bad_plan_is_refused_with_its_line(plan, segment, message):
    with pytest.raises(IdentError, match=message):
        read_schedule(plan(segment))


def spread_set(capacity):
    return plain_set(format=2, spread=Spread(capacity=capacity, resistance=0.01, voltage_v=0.005))


def test_the_capacitys_spread_widens_the_forecast_until_the_flight_has_shown_it(plan):
    known = {"plan": plan("duration_s: 9, current_a: 4"), "spread": 0, "current_noise_a": 0, "fitted": spread_set(0.1)}
    before, exact_s = last(**known, threshold_soc=0.5), 0.7 * CAPACITY_C / 4
    assert [before["earliest_s"], before["latest_s"]] == pytest.approx(900 * np.exp([-0.196, 0.196]), rel=0.005)
    later, true_s = last(steady(700, capacity=0.85), **known), 10 + 0.85 * exact_s - 700
    assert later["earliest_s"] < true_s < later["latest_s"] and later["median_s"] == pytest.approx(
        true_s, abs=0.3 * (exact_s - 690 - true_s)
    )


def test_no_flight_on_the_plateau_shows_where_the_knee_is(plan):
    known = {"plan": plan("duration_s: 9, current_a: 4"), "spread": 0, "current_noise_a": 0, "threshold_soc": 0.05}
    found, knee_s = last(fitted=spread_set(0.1), **known), 1.96 * (0.1 - 0.02) * CAPACITY_C / 4
    exact_s = 0.95 * CAPACITY_C / 4
    for name, side in (("earliest_s", -1), ("latest_s", 1)):
        causes_s = np.array([exact_s * np.exp(0.196 * side), exact_s + side * knee_s])
        offset = side * np.linalg.norm(np.log((causes_s + 30) / (exact_s + 30)))
        assert found[name] == pytest.approx((exact_s + 30) * np.exp(offset) - 30, rel=0.005)
    assert found["median_s"] == pytest.approx(exact_s, abs=1)
    later = last(steady(900), spread_set(0.1), **known)
    assert later["median_s"] - later["earliest_s"] > knee_s < later["latest_s"] - later["median_s"]


@pytest.mark.parametrize("method", ["unscented", "sampling"])
def test_a_smaller_risk_brings_the_alarm_forward_but_a_stated_lead_decides_alone(plan, method):
    def lead_s(**settings):
        known = {"plan": plan("duration_s: 9, current_a: 4"), "spread": 0.6, "method": method, "samples": 900}
        found = remaining(plain_set(), to_log(steady(1300)), **known, **settings, **SURE)
        return found.truth_s - found.alarm_s

    # A load of 1.6 times the plan's makes 120 s of 192, and 150 s of 240.
    assert lead_s(alarm_s=150) == pytest.approx(150, abs=12) and 192 < lead_s(risk=0.025) < 240


def test_the_streaming_estimator_shows_its_alarm_its_doubts_and_what_it_tracks():
    log, fitted = steady(400, 12.5, capacity=0.9), spread_set(0.1)
    onboard, alarms = estimator(fitted, **SURE), []
    for row in log[:300].itertuples():
        onboard.update(row.time_s, row.current_a, row.voltage_v)
        alarms.append(onboard.alarm)
    whole = remaining(fitted, to_log(log), **SURE)
    assert onboard.alarm_s == pytest.approx(whole.alarm_s, abs=1) and 120 < whole.truth_s - whole.alarm_s < 180
    assert alarms == [time_s >= onboard.alarm_s for time_s in range(300)]
    assert onboard.tracked["capacity_low_ah"] < 1.8 < onboard.tracked["capacity_high_ah"]
    assert onboard.tracked["capacity_ah"] < 1.95
    assert onboard.tracked["resistance_low_factor"] < 1 < onboard.tracked["resistance_high_factor"]
    assert any("the current of 270 rows is outside" in notice for notice in onboard.notices)


def test_a_cut_off_is_in_the_volts_that_the_aircraft_reads(plan):
    known = {"plan": plan("duration_s: 9, current_a: 4")}
    high = {"fitted": plain_set(sensors={"R": Sensor(voltage_offset_v=0.1)}), "aircraft": "R", "cutoff_v": 3.5}
    found = last(RESTING.eval("voltage_v = voltage_v + 0.1"), **high, **known)
    assert found["median_s"] == pytest.approx(last(cutoff_v=3.4, **known)["median_s"])
