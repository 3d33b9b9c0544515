import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.flatten_util import ravel_pytree

import ident
from ident.models.base import Hints
from ident.models.registry import MODELS
from tests.models.one_pair import VALUES, OnePair

TIME_S = np.r_[0, np.cumsum(np.random.default_rng(0).uniform(1, 20, 59))]
CURRENT_A = np.r_[0, np.random.default_rng(1).uniform(-1, 6, 59)]
HEAT = {"C_t": 40.0, "h": 0.1}


def guesses(model):
    return {each.name: np.asarray(each.guess, float) for each in model.parameters(Hints())} | HEAT


def test_a_users_model_gives_the_closed_form_and_its_gradient():
    def last_v(values):
        return ident.predict(OnePair(), values, [0, 10, 45], 2.0, start_soc=0.9, ambient_c=20).voltage_v[-1]

    volts, slopes = jax.value_and_grad(last_v)(VALUES)
    settled = 1 - np.exp(-45 / 30)
    assert volts == pytest.approx(3 + 1.2 * (0.9 - 90 / 7200) - 2 * 0.05 - 2 * 0.02 * settled, abs=1e-10)
    expected = {"C_max": 1.2 * 90 / 7200**2, "R_0": -2, "R_1": -2 * settled, "tau": 0.04 * (1 - settled) * 45 / 30**2}
    assert slopes == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_gradients_agree_with_finite_differences(name):
    inputs = {"values": guesses(MODELS[name]), "current_a": CURRENT_A + 0.01, "start_soc": 0.83, "ambient_c": 12.0}
    flat, unflatten = ravel_pytree(inputs)
    weights = np.random.default_rng(2).normal(size=(3, len(TIME_S)))

    @jax.jit
    def output(flat):
        return jnp.sum(weights * jnp.array(ident.predict(name, time_s=TIME_S, **unflatten(flat))))

    sizes = np.where(flat == 0, 1e-3, np.abs(flat))
    differences = np.array([output(flat + step) - output(flat - step) for step in np.diag(1e-6 * sizes)]) / 2e-6
    assert np.asarray(jax.grad(output)(flat) * sizes) == pytest.approx(differences, rel=1e-5, abs=1e-6)


def test_the_slope_exactly_on_a_tables_row_is_that_of_a_discharge():
    values = guesses(MODELS["thevenin"])
    rested = jax.value_and_grad(
        lambda soc: ident.predict("thevenin", values, [0.0], 0.0, start_soc=soc, ambient_c=25).voltage_v[0]
    )
    for soc in (0.5, 1.0):
        assert rested(soc)[1] == pytest.approx(float(rested(soc)[0] - rested(soc - 1e-4)[0]) / 1e-4, rel=1e-6)


def test_under_jit_and_vmap_it_is_what_simulate_gives():
    fitted, socs = ident.preset(), np.array([1.0, 0.6])
    fitted = fitted.replace(values=fitted.values | HEAT, units=fitted.units | {"C_t": "J/K", "h": "W/K"})
    run = jax.jit(partial(ident.predict, fitted.model))
    found = jax.vmap(lambda soc: run(fitted.values, TIME_S, CURRENT_A, start_soc=soc, ambient_c=5))(socs)
    assert found._fields == ("voltage_v", "soc", "temperature_c")
    assert found.soc[:, 0].tolist() == socs.tolist()
    for k, soc in enumerate(socs):
        profile = pd.DataFrame({"time_s": TIME_S, "current_a": CURRENT_A})
        table = ident.simulate(fitted, profile, start_soc=soc, ambient_c=5)
        assert np.array(found)[:, k] == pytest.approx(table[list(found._fields)].to_numpy().T, abs=1e-8)


def test_a_traced_time_that_falls_gives_nan():
    run = jax.jit(partial(ident.predict, OnePair(), VALUES, start_soc=1, ambient_c=25))
    assert np.isnan(run(np.array([0.0, 2, 1, 3]), 1.0).voltage_v).tolist() == [False, False, True, True]


def test_it_is_in_double_precision_even_if_it_is_first_named_inside_a_gradient():
    script = (
        "import ident, jax\n"
        "values = dict(C_max=7200., E0=4., a1=0., a2=0., a3=0., a4=0., a5=0., a7=1e3)\n"
        "run = lambda ohm: ident.predict('empirical', values | {'a6': ohm}, [0, 1], 2, start_soc=1, ambient_c=25)\n"
        "volts, slope = jax.jit(jax.value_and_grad(lambda ohm: run(ohm).voltage_v[1]))(0.125)\n"
        "print(volts.dtype, round(float(volts), 9), round(float(slope), 9))"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert ran.stdout == "float64 3.75 -2.0\n", ran.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start_soc": 80}, "give 0.8"),
        ({"start_soc": [1, 0.5]}, "jax.vmap"),
        ({"ambient_c": 298}, "in °C"),
        ({"current_a": [1, 2]}, "each of the 3 times"),
        ({"current_a": [1, np.nan, 2]}, "'current_a' holds nan"),
        ({"time_s": [0, 2, 1]}, "falls at index 2"),
        ({"time_s": pd.Series(pd.date_range("2025", periods=3))}, "total_seconds"),
        ({"values": VALUES | {"R0": 1}}, "Did you mean 'R_0'"),
        ({"values": {"C_max": 1.0}}, "needs 'tau'"),
        ({"values": ident.preset()}, "a set's .values"),
        ({"model": "thevenine"}, "Did you mean"),
        ({"model": OnePair}, r"model=OnePair\(\)"),
    ],
)
def test_a_mistake_is_answered_with_its_remedy(changes, message):
    given = {"model": OnePair(), "values": VALUES, "time_s": [0, 1, 2], "current_a": 1}
    with pytest.raises(ident.IdentError, match=message):
        ident.predict(**given | {"start_soc": 1, "ambient_c": 25} | changes)
