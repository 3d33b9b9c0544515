import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ident.models import simulation
from ident.models.base import Hints
from ident.models.empirical import Empirical
from ident.workflows.estimation.replay import replay
from tests.estimate.packs import plain_set

MODEL = Empirical()
VALUES = {
    "C_max": 7200.0,
    "E0": 4.2,
    "a1": -3e-5,
    "a2": 0.1,
    "a3": 2e-3,
    "a4": 2e-5,
    "a5": 1.4e-3,
    "a6": 0.05,
    "a7": 0.1,
}
SOC = np.linspace(-0.1, 1.1, 50)


def paper_v(time_s, current_a, values):
    e0, a1, a2, a3, a4, a5, a6, a7 = list(values.values())[1:]
    ohmic = current_a * a6 * (1 - np.exp(-a7 * time_s)) - a1 * current_a * time_s
    return e0 - ohmic - a2 * np.log(1 + a3 * current_a * time_s) - a4 * np.exp(a5 * current_a * time_s)


def test_a_current_step_gives_the_papers_curve():
    time_s = np.arange(1700.0)
    trace = simulation.run(MODEL, VALUES, np.diff(time_s, prepend=0), np.full(1700, 4.0), 25.0, 1.0)
    np.testing.assert_allclose(trace.voltage_v, paper_v(time_s, 4.0, VALUES), atol=1e-9)


@given(st.lists(st.floats(0, 1), min_size=8, max_size=8), st.floats(0.5, 2))
def test_any_values_in_range_give_a_rising_curve_that_rescaling_keeps(shares, capacity):
    held, *free = MODEL.parameters(Hints())
    values = {"C_max": held.guess}
    for each, share in zip(free, shares, strict=True):
        assert each.low <= each.guess <= each.high
        values[each.name] = (
            each.low * (each.high / each.low) ** share if each.log else np.interp(share, (0, 1), (each.low, each.high))
        )
    curve = simulation.ocv_curve(MODEL, values, SOC)
    assert np.isfinite(curve).all() and (np.diff(curve) >= 0).all() and curve[-1] > curve[0]
    np.testing.assert_allclose(simulation.ocv_curve(MODEL, MODEL.rescale(values, capacity, 2.0), SOC), curve, atol=1e-9)


def test_the_particle_filter_tracks_a3_and_a5_by_default():
    time_s = np.arange(1650.0)
    truth = VALUES | {"a5": 1.1 * VALUES["a5"]}
    log = pd.DataFrame({"time_s": time_s, "current_a": 4.0 * (time_s > 0), "voltage_v": paper_v(time_s, 4.0, truth)})
    fitted = plain_set().replace(model="empirical", values=VALUES, units=MODEL.units())
    last = replay(fitted, log, filter="pf").iloc[-1]
    assert last.a5_factor == pytest.approx(1.1, abs=0.03) and last.a5_low_factor > 1
    assert last.a3_low_factor < 1 < last.a3_high_factor
