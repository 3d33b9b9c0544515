import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ident.errors import IdentError
from ident.workflows.estimation.remaining import estimator
from ident.workflows.estimation.replay import replay
from tests.estimate.packs import CAPACITY_C, FLAT, MODEL, OHM, flown, mixed, plain_set, steady, to_log

both = pytest.mark.parametrize("name", ["ukf", "pf"])


def run(log, fitted=None, **settings):
    return replay(fitted or plain_set(), to_log(log), model=MODEL, **settings)


def covered(table, log):
    return ((table.soc_low <= log.true_soc) & (log.true_soc <= table.soc_high))[table.time_s > 60].mean()


@both
@pytest.mark.parametrize(("truth", "guess"), [(1.0, 0.6), (0.6, 1.0), (0.9, 0.0)])
def test_a_wrong_start_is_forgotten(name, truth, guess):
    log = mixed(1000, start=truth, error_v=0.005)
    table = run(log, filter=name, start_soc=guess)
    assert table.soc[0] == pytest.approx(guess, abs=0.25)
    assert (table.soc - log.true_soc)[60:].abs().max() < 0.02


@both
def test_the_band_covers_the_truth_and_is_not_idly_wide(name):
    logs = [mixed(error_v=0.005, seed=seed, capacity=1 + 0.01 * (-1) ** seed) for seed in range(12)]
    tables = [run(log, filter=name) for log in logs]
    assert np.mean([covered(table, log) for table, log in zip(tables, logs, strict=True)]) > 0.9
    assert max((table.soc_high - table.soc_low)[60:].max() for table in tables) < 0.04


@both
def test_the_sample_rate_changes_neither_the_estimate_nor_the_band(name):
    slow, fast = (run(mixed(600, step_s, capacity=0.97), filter=name).iloc[-1] for step_s in (2.0, 0.1))
    assert slow.soc == pytest.approx(fast.soc, abs=0.003)
    assert slow.soc_high - slow.soc_low == pytest.approx(fast.soc_high - fast.soc_low, rel=0.25)


@both
@pytest.mark.parametrize("guess", [0.2, 0.95])
def test_a_flat_curve_gives_a_wide_band_until_its_knee(name, guess):
    log = mixed(1400, start=0.62, ocv=FLAT, error_v=0.005)
    table = run(log, plain_set(ocv=FLAT), filter=name, start_soc=guess)
    assert (table.soc_high - table.soc_low)[300] > 0.1
    assert covered(table, log) > 0.9
    assert table.soc.iloc[-1] == pytest.approx(log.true_soc.iloc[-1], abs=0.01)


@both
def test_a_log_that_begins_under_load_is_covered(name):
    log = flown(np.arange(900.0), 6.0)[300:].reset_index(drop=True)
    log["time_s"] -= 300
    assert covered(run(log, filter=name), log) == 1


@both
def test_missing_voltages_are_bridged_by_counting(name):
    log = mixed()
    log.loc[300:1200, "voltage_v"] = np.nan
    table = run(log, filter=name)
    width = table.soc_high - table.soc_low
    assert (table.soc - log.true_soc)[60:].abs().max() < 0.01
    assert width[1200] > 1.3 * width[299] and width[1400] < 0.8 * width[1200]


@both
def test_one_sample_at_a_time_equals_the_whole_log(name):
    log = mixed(1100, 0.5, error_v=0.005)  # Longer than one compiled piece.
    log.loc[100:120, "voltage_v"] = np.nan
    log.loc[500, "time_s"] = log.time_s[499]
    onboard = estimator(plain_set(), model=MODEL, filter=name, start_soc=0.7)
    singly = [onboard.update(1e6 + row.time_s, row.current_a, row.voltage_v) for row in log.itertuples()]
    whole = run(log, filter=name, start_soc=0.7)
    np.testing.assert_allclose(singly, whole[["soc", "soc_low", "soc_high"]], atol=1e-8)
    with pytest.raises(IdentError, match="in order"):
        onboard.update(0.0, 1.0, 3.7)
    assert onboard.update(1e6 + 1172, None, None).soc == pytest.approx(
        singly[-1].soc - log.current_a.iloc[-1] * 72 / 7200, abs=0.002
    )


@pytest.mark.parametrize(
    ("name", "adaptation", "capacity"),
    [("ukf", "walk", 0.9), ("pf", "walk", 0.9), ("pf", "adaptive", 1.1), ("pf", "directed", 0.9)],
)
def test_tracking_recovers_a_capacity_that_is_a_tenth_wrong(name, adaptation, capacity):
    log = mixed(1800, capacity=capacity, error_v=0.003)
    last = run(log, filter=name, track=["capacity"], adaptation=adaptation).iloc[-1]
    assert last.capacity_ah == pytest.approx(2 * capacity, rel=0.02)
    assert last.capacity_low_ah < 2 * capacity < last.capacity_high_ah


def test_adaptive_and_directed_steps_follow_a_sudden_fault_sooner_than_a_walk():
    log = pd.concat([mixed(700)[:600], mixed(700, ohm=1.5 * OHM)[600:]], ignore_index=True)
    walk, *others = (
        run(log, filter="pf", track=["capacity", "resistance"], adaptation=how).resistance_factor.iloc[-1]
        for how in ("walk", "adaptive", "directed")
    )
    assert all(walk + 0.04 < each < 1.5 for each in others)


def test_a_seed_gives_one_result():
    first, again, other = (run(mixed(100), filter="pf", seed=seed).soc for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_the_measured_temperature_is_used():
    log, fitted = mixed(ohm=3 * OHM), plain_set(chill=0.1)
    errors = [(run(each, fitted).soc - log.true_soc)[60:].abs().max() for each in (log.assign(temperature_c=5.0), log)]
    assert errors[0] < 0.003 and errors[1] > 0.01


def test_a_set_that_does_not_fit_the_log_is_flagged():
    assert not run(mixed(), ambient_c=25).attrs["notices"]
    assert "Refit the pack, or track the capacity" in " ".join(run(mixed(capacity=0.8)).attrs["notices"])
    with pytest.raises(IdentError, match="does not suit"):
        run(mixed().eval("voltage_v = 4 * voltage_v"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"filter": "ekf"}, "Did you mean 'ukf'"),
        ({"start_soc": 80}, "give 0.8"),
        ({"start_soc": float("nan")}, "starting SOC"),
        ({"track": ["capacty"]}, "Did you mean 'capacity'"),
        ({"track": ["chill"]}, "is 0"),
        ({"adaptation": "directed"}, "filter pf"),
        ({"filter": "pf", "adaptation": "directed"}, "nothing to move"),
        ({"aircraft": "x"}, "no sensors"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(IdentError, match=message):
        run(mixed(20), **settings)


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1e-3, 1, 1e4]), st.floats(-20, 50), st.sampled_from([np.nan, 0, 2.0, 3.7, 9])),
        min_size=1,
        max_size=20,
    ),
    st.sampled_from(["ukf", "pf"]),
)
def test_any_samples_leave_a_finite_ordered_band(samples, name):
    onboard, time_s = estimator(plain_set(), model=MODEL, filter=name, start_soc=0.5), 0.0
    for dt_s, current_a, voltage_v in samples:
        time_s += dt_s
        soc, low, high = onboard.update(time_s, current_a, voltage_v)
        assert -0.1 <= low <= soc <= high <= 1.1


@pytest.mark.parametrize("name", ["ukf", "pf"])
def test_the_band_holds_where_a_hard_load_moves_the_curve(name):
    """Near empty the pack's voltage runs 15 s of charge ahead of its SOC, which the model does not know."""
    log = steady(600, 10.0)
    log["voltage_v"] -= 15 * 10.0 / CAPACITY_C * ((0.4 - log.true_soc) / 0.2).clip(0, 1)
    table = replay(plain_set(), to_log(log), model=MODEL, filter=name)
    assert log.true_soc.between(table.soc_low, table.soc_high)[30:].all()
    assert (table.soc_high - table.soc).iloc[-1] < 0.06
