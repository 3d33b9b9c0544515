import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ident.logs.log import Log
from ident.logs.resample import reading_weights, thin, thinned


def log_of(time_s, current_a):
    return Log("synthetic", np.asarray(time_s, float), np.asarray(current_a, float), np.full(len(time_s), 3.8))


@given(seed=st.integers(0, 10**6), rows=st.integers(8, 400), length=st.integers(2, 3000))
def test_thinning_conserves_charge_and_time(seed, rows, length):
    rng = np.random.default_rng(seed)
    steps = rng.choice([0, 0.1, 1, 60], length - 1)
    log = log_of(np.r_[0, np.cumsum(steps)], rng.choice([0, 0, 2, -1, 30], length) + rng.normal(0, 0.01, length))
    short = thinned(log, rows)
    assert len(short) <= rows
    assert short.time_s[-1] == pytest.approx(log.time_s[-1])
    assert short.drawn_ah[-1] == pytest.approx(log.drawn_ah[-1], abs=1e-9)


def test_one_pulse_in_a_nine_hour_rest_keeps_its_charge_its_height_and_some_weight():
    time_s = np.arange(9 * 3600.0)
    log = log_of(time_s, 10.0 * ((time_s > 20000) & (time_s <= 20010)))
    short = thinned(log, 64)
    assert short.drawn_ah[-1] == pytest.approx(100 / 3600)
    assert short.current_a.max() == pytest.approx(10)
    assert reading_weights(log, log.voltage_v, steps_matter_most=True)[log.current_a > 0].sum() > 0.02


def test_two_moments_stand_for_a_blocks_readings():
    log = log_of(np.arange(1001.0), np.ones(1001))
    blocks, weight = thin(log, 20), np.ones(1001)
    began_s = np.cumsum(blocks.step_s) - blocks.step_s
    early, late = (began_s + moment for moment in blocks.reading_times(weight))
    assert (early**2 + late**2) / 2 == pytest.approx(blocks.mean(log.time_s**2, weight))
