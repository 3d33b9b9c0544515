import math

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from ident.inference.parameter_space import ParameterSpace
from ident.models import simulation
from ident.models.base import Hints, as_arrays
from ident.models.circuit import QUACH, Circuit
from ident.models.registry import MODELS
from ident.models.thevenin import Thevenin, asinh

HINTS = Hints(cells=5, capacity_c=28000, resistance_ohm=0.03, ocv_v=(15, 17.5, 21))
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def run(model, values, time_s, current_a, ambient_c=25.0, soc=1.0, start_c=None):
    current_a = np.broadcast_to(current_a, len(time_s))
    return simulation.run(model, values, np.diff(time_s, prepend=time_s[0]), current_a, ambient_c, soc, start_c)


def guesses(model):
    return as_arrays({each.name: each.guess for each in model.parameters(HINTS)})


def test_quachs_table_gives_the_check_values():
    time_s = np.arange(1300.0)
    volts = run(Circuit(), QUACH, time_s, 20.0).voltage_v
    assert volts[[0, 10, 300, 600, 900]] == pytest.approx([20.0823, 19.4705, 18.5781, 17.9486, 17.5486], abs=1e-4)
    assert np.interp(-17, -volts, time_s) == pytest.approx(1275.57, abs=0.02)


def test_the_circuit_follows_scipys_integration_of_the_papers_equations():
    p = QUACH

    def parts(q):
        soc = 1 - (p["q_max"] - q[0]) / p["C_max"]
        c_cp = p["C_cp0"] + p["C_cp1"] * np.exp(p["C_cp2"] * soc)
        c_b = np.polyval([p["C_b3"], p["C_b2"], p["C_b1"], p["C_b0"]], soc)
        return q[0] / c_b - q[1] / c_cp - q[2] / p["C_s"], (p["R_cp0"] + p["R_cp1"] * np.exp(p["R_cp2"] * soc)) * c_cp

    def rates(t, q):
        volts, tau_cp = parts(q)
        i_b = 20 + 15 * np.sin(t / 20) + volts / p["R_p"]
        return [-i_b, i_b - q[1] / tau_cp, i_b - q[2] / (p["R_s"] * p["C_s"])]

    time_s = np.arange(0, 1300, 0.1)
    exact = solve_ivp(rates, (0, 1300), [p["q_max"], 0, 0], "Radau", time_s, rtol=1e-9, atol=1e-9).y
    ours = run(Circuit(), p, time_s, 20 + 15 * np.sin((time_s - 0.05) / 20)).voltage_v
    assert np.abs(ours - parts(exact)[0]).max() < 1e-4


def test_the_circuit_matches_progpys():
    from progpy.models import BatteryCircuit

    theirs = BatteryCircuit(process_noise=0, measurement_noise=0)
    p = theirs.parameters
    values = {f"C_b{k}": p[f"Cbp{3 - k}"] for k in range(4)} | {"q_max": p["qMax"], "C_max": p["CMax"], "R_p": p["Rp"]}
    values |= {"R_s": p["Rs"], "C_s": p["Cs"], "C_cp0": p["Ccp"], "C_cp1": 0, "C_cp2": 0}
    values |= {"R_cp0": p["Rcp0"], "R_cp1": p["Rcp1"] * np.exp(p["Rcp2"]), "R_cp2": -p["Rcp2"]}
    state, expected = theirs.initialize(), []
    for _ in range(6000):
        state = theirs.next_state(state, theirs.InputContainer({"i": 4.0}), 0.05)
        expected.append(theirs.output(state)["v"])
    ours = run(Circuit(), values, np.arange(6001) * 0.05, 4.0).voltage_v[1:]
    assert np.abs(ours - expected)[100:].max() < 5e-4


def test_thevenin_and_its_temperature_follow_scipys_integration():
    v = {"C_max": 8000, "T_ref": 25, "SOC_ocv": [0, 0.2, 1], "OCV": [3.0, 3.6, 4.2], "SOC_r": [0, 1]}
    v |= {"R_0": [0.08, 0.04], "E_0": 2000, "R_1": [0.03, 0.02], "E_1": 4000, "tau_1": 25, "C_t": 40, "h": 0.1}

    def volts(soc, pair_a, celsius):
        cold = 1 / (celsius + 273.15) - 1 / 298.15
        drops = (0.08 - 0.04 * soc) * np.exp(2000 * cold) * 5 + (0.03 - 0.01 * soc) * np.exp(4000 * cold) * pair_a
        return np.interp(soc, v["SOC_ocv"], v["OCV"]) - drops, drops

    def rates(t, x):
        return [-5 / 8000, (5 - x[1]) / 25, (5 * volts(*x)[1] + 0.1 * (5 - x[2])) / 40]

    time_s = np.arange(0, 1400, 0.1)
    exact = solve_ivp(rates, (0, 1400), [1, 0, 10], "Radau", time_s, rtol=1e-9, atol=1e-9).y
    ours = run(Thevenin(), v, time_s, 5.0, ambient_c=5.0, start_c=10.0)
    assert exact[2].max() > 20
    assert np.abs(ours.temperature_c - exact[2]).max() < 0.01
    assert np.abs(ours.voltage_v - volts(*exact)[0]).max() < 2e-4


def test_a_motor_warms_as_the_closed_form_says_at_any_step():
    time_s = np.array([0, 1, 50, 400, 1e5])
    warmed = simulation.run_motor({"R": 0.02, "C_t": 200, "h": 2}, np.diff(time_s, prepend=0), np.full(5, 50.0), 20)
    assert warmed == pytest.approx(20 + 25 * (1 - np.exp(-time_s / 100)))


@every_model
def test_gradients_match_finite_differences(model):
    values = guesses(model)

    @jax.jit
    def volts(values):
        state = model.start(values, 0.633)
        for current_a, step_s in ((20.0, 40.0), (-5.0, 3.0)):
            state = model.step(values, state, current_a, 12.0, step_s)
        return model.voltage(values, state, 10.0, 12.0)

    slopes, rng = jax.jit(jax.grad(volts))(values), np.random.default_rng(0)
    for name, value in values.items():
        change = 1e-6 * (np.abs(value) + 1e-3) * rng.uniform(0.5, 1, value.shape)
        difference = (volts(values | {name: value + change}) - volts(values | {name: value - change})) / 2
        assert np.sum(slopes[name] * change) == pytest.approx(float(difference), rel=1e-4, abs=1e-13), name


@every_model
@given(seed=st.integers(0, 10**6), step_s=st.sampled_from([0, 1e-3, 1, 100, 1e6]), celsius=st.floats(-60, 120))
def test_the_voltage_is_finite_over_the_whole_range_and_far_past_empty(model, seed, step_s, celsius):
    space, rng = ParameterSpace(model.parameters(HINTS)), np.random.default_rng(seed)
    point = rng.choice([0, 1, rng.random(), rng.random()], space.size)
    trace = run(model, space.values(point), np.arange(40) * step_s, rng.uniform(-40, 200, 40), celsius)
    assert np.isfinite(trace.voltage_v).all()


@every_model
@given(capacity=st.floats(0.5, 1.5), resistance=st.floats(0.3, 3))
def test_rescaling_keeps_the_open_circuit_curve(model, capacity, resistance):
    values, soc = guesses(model), np.linspace(0, 1, 21)
    scaled = model.rescale(values, capacity, resistance)
    assert scaled["C_max"] == pytest.approx(capacity * values["C_max"])
    assert simulation.ocv_curve(model, scaled, soc) == pytest.approx(simulation.ocv_curve(model, values, soc))


@every_model
@given(soc=st.floats(0.02, 1))
def test_the_soc_is_read_back_from_the_resting_voltage(model, soc):
    values = guesses(model)
    volts = simulation.ocv_curve(model, values, np.array([soc]))[0]
    assert simulation.soc_at(model, values, volts, 25.0) == pytest.approx(soc, abs=0.004)


@given(seed=st.integers(0, 10**6))
def test_a_fitted_circuit_needs_no_guard_on_its_capacitor(seed):
    space = ParameterSpace(Circuit().parameters(HINTS))
    v = space.values(np.random.default_rng(seed).choice([0.0, 0.5, 1.0], space.size))
    assert np.all(v["C_cp0"] + v["C_cp1"] * np.exp(v["C_cp2"] * np.linspace(0, 1, 11)) > 0)


def test_the_voltage_of_quachs_pack_only_falls_past_empty():
    volts = run(Circuit(), QUACH, np.arange(0, 3000.0, 5), 20.0).voltage_v
    assert volts[280:].max() < 16


def test_sorting_the_pairs_changes_no_voltage():
    model = Thevenin()
    values = guesses(model) | as_arrays({"tau_1": 500, "E_1": 100, "D_1": 9, "B_1": 2})
    tidied, time_s = model.tidy(values), np.arange(300.0)
    assert tidied["tau_1"] < tidied["tau_2"] < tidied["tau_3"] == 500
    assert run(model, tidied, time_s, 20.0, 5.0).voltage_v == pytest.approx(
        run(model, values, time_s, 20.0, 5.0).voltage_v
    )


@given(st.floats(-1e4, 1e4) | st.floats(-0.1, 0.1))
def test_the_vectorised_inverse_sinh_is_the_c_librarys(x):
    value, slope = jax.value_and_grad(asinh)(x)
    assert (value, slope) == pytest.approx((math.asinh(x), 1 / math.hypot(1, x)), rel=1e-13, abs=1e-300)
