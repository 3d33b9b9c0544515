import jax
import numpy as np
import pytest

from ident.estimate import ukf
from ident.estimate.plant import FAST_ERROR_S
from ident.workflows.estimation.replay import replay
from tests.estimate.packs import CAPACITY_C, MODEL, flown, plain_set, to_log


@jax.jit
def both_steps(belief, move, added, observe, reading, variance):
    belief = ukf.predict(belief, lambda x: move @ x, added)
    return ukf.update(belief, lambda x: observe @ x, reading, variance, 1.0)


def kalman(mean, covariance, move, added, observe, reading, variance):
    mean, covariance = move @ mean, move @ covariance @ move.T + np.diag(added)
    gain = covariance @ observe / (observe @ covariance @ observe + variance)
    return mean + gain * (reading - observe @ mean), covariance - np.outer(gain, observe @ covariance)


@pytest.mark.parametrize("seed", range(5))
def test_equals_the_kalman_filter_on_a_linear_model(seed):
    rng = np.random.default_rng(seed)
    move, observe, added = 0.9 * np.linalg.qr(rng.normal(size=(4, 4)))[0], rng.normal(size=4), rng.uniform(0, 0.1, 4)
    exact = belief = ukf.Gaussian(rng.normal(size=4), np.diag([1.0, 2.0, 0.0, 0.5]))
    for reading in rng.normal(size=50):
        belief = both_steps(belief, move, added, observe, reading, 0.3)
        exact = kalman(*exact, move, added, observe, reading, 0.3)
        np.testing.assert_allclose(belief.mean, exact[0], atol=1e-8)
        np.testing.assert_allclose(belief.covariance, exact[1], atol=1e-8)


def test_a_gaussian_squared_has_its_exact_mean():
    moved = jax.jit(lambda b: ukf.predict(b, lambda x: x**2, np.zeros(1)))(ukf.Gaussian(np.array([2.0]), np.eye(1) / 4))
    assert moved.mean[0] == pytest.approx(4.25)


@pytest.mark.parametrize(("name", "tolerance"), [("ukf", 1e-6), ("pf", 1.5e-3)])
def test_a_resting_linear_pack_follows_the_kalman_filter_of_soc_and_slow_errors(name, tolerance):
    log = flown(np.arange(0.0, 600, 2), 0.0, start=0.7, error_v=0.005)
    table = replay(plain_set(), to_log(log), model=MODEL, start_soc=0.6, start_spread=0.05, filter=name)
    kept = np.exp(-2 / 200)
    added = [(0.02 / CAPACITY_C) ** 2 * 300 * 2, 0.003**2 * (1 - kept**2), 0.005**2 * (1 - kept**2)]
    exact = np.array([0.6, 0, 0]), np.diag([0.05**2, 0.003**2, 0.005**2])
    for volts in log.voltage_v[1:]:
        exact = kalman(*exact, np.diag([1, kept, kept]), added, np.ones(3), volts - 3.2, 0.005**2 * FAST_ERROR_S / 2)
    assert table.soc.iloc[-1] == pytest.approx(exact[0][0], abs=tolerance)
    assert (table.soc_high - table.soc).iloc[-1] == pytest.approx(1.96 * exact[1][0, 0] ** 0.5, abs=tolerance)
