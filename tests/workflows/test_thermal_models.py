"""Thermal models on their own, on a synthetic motor whose winding warms a heavier case."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lsim

import ident
from tests.fitting.test_transfer import warmed
from tests.synthetic import Cell, usual_logs, write_campaign

TRUE = {"C_w": 40.0, "C_c": 400.0, "k": 2.0, "h": 1.0}
MOTOR = {"name": "left", "current": "amps", "temperature": "winding_c", "resistance_ohm": 0.05}


def rates(values):
    c_w, c_c, k, h = (values[name] for name in TRUE)
    return [[-k / c_w, k / c_w], [k / c_c, -(k + h) / c_c]], [[1 / c_w], [0.0]]


class TwoNodes(ident.ThermalModel):
    name = "two-nodes"

    def parameters(self, w_per_k):
        guesses = {"C_w": 30 * w_per_k, "C_c": 300 * w_per_k, "k": w_per_k, "h": w_per_k}
        return [ident.Parameter(name, "1", each, each / 30, 30 * each, log=True) for name, each in guesses.items()]

    def start(self, values, temperature_c):
        return jnp.array([temperature_c, temperature_c])

    def step(self, values, state, heat_w, ambient_c, dt_s):
        settled_c = ambient_c + heat_w * jnp.array([1 / values["k"] + 1 / values["h"], 1 / values["h"]])
        matrix, away_k = jnp.array(rates(values)[0]), state - settled_c
        mean = jnp.trace(matrix) / 2
        half = jnp.sqrt(mean**2 - jnp.linalg.det(matrix))  # The rates are the mean and this much to either side.
        slow_k = (away_k + (matrix @ away_k - mean * away_k) / half) / 2
        return settled_c + slow_k * jnp.exp((mean + half) * dt_s) + (away_k - slow_k) * jnp.exp((mean - half) * dt_s)


def bench_run(seed):
    amps, time_s = np.repeat(np.random.default_rng(seed).uniform(0, 30, 12), 100), np.arange(1200.0)
    rise_k = lsim((*rates(TRUE), [[1, 0]], [[0]]), 0.05 * np.roll(amps, -1) ** 2, time_s, interp=False)[1]
    return pd.DataFrame({"time_s": time_s, "amps": amps, "winding_c": 20 + rise_k})


@pytest.fixture(scope="module")
def bench():
    logs = [{"data": bench_run(0), "ambient_c": 20}, {"data": bench_run(1), "ambient_c": 20, "split": "validation"}]
    return {"motors": [MOTOR], "logs": logs}


def test_a_motors_bench_log_is_fitted_and_published_without_any_pack(bench, tmp_path):
    result = ident.fit(bench, store=tmp_path)
    assert list(result.sets) == ["left"] and result.summary().rmse_k.max() < 6  # One node for two.
    run, fitted = bench_run(1), ident.load_set("left", store=tmp_path)
    simulated = ident.simulate(fitted, run.rename(columns={"amps": "current_a"})[["time_s", "current_a"]], ambient_c=20)
    predicted = ident.predict("thermal", fitted.values, run.time_s, run.amps, start_soc=None, ambient_c=20)
    assert np.asarray(predicted.temperature_c) == pytest.approx(simulated.temperature_c.to_numpy())
    with pytest.raises(ident.CampaignError, match="has motors alone"):
        ident.compare(bench)


def test_a_users_thermal_model_recovers_the_motor_and_beats_the_lumped_one(bench):
    table = ident.compare(bench, model=["thermal", TwoNodes()])
    assert table.validation_rmse_k["two-nodes"] < 0.1 < 1 < table.validation_rmse_k["thermal"]
    objective, run = ident.objective(bench, model=TwoNodes()), bench_run(2)
    values = objective.values(objective.fitted)
    assert {name: float(values[name]) for name in TRUE} == pytest.approx(TRUE, rel=0.03)
    predicted = ident.predict(TwoNodes(), values, run.time_s, run.amps, start_soc=None, ambient_c=20)
    assert np.abs(predicted.temperature_c - run.winding_c.to_numpy()).max() < 0.3
    slopes = [jnp.linalg.norm(jax.grad(objective.cost)(point)) for point in (objective.fitted, objective.start)]
    assert slopes[0] < 1e-3 * slopes[1]


def test_optimizers_are_compared_on_a_packs_thermal_values(cli, tmp_path):
    logs = {
        name: (warmed(table, 0.2) if "flight" in name else table, keys)
        for name, (table, keys) in usual_logs(Cell(pairs=())).items()
    }
    campaign = write_campaign(tmp_path, logs)
    table = ident.compare(campaign, model="thermal", optimizers=["anneal+lm", "nelder-mead"], seeds=2)
    best = min(table.attrs["runs"], key=lambda run: run["cost"])
    assert (best["values"]["C_t"], best["values"]["h"]) == pytest.approx((45, 0.2), rel=0.05)
    assert table.test_rmse_k.min() < 0.1 and ident.plot_spread(table).axes[1].get_xlabel() == "Validation RMSE (K)"
    assert "Validation K" in cli("compare", campaign, "--model", "thermal", "--optimizer", "lm", "--seeds", 1).out
