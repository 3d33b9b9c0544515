"""The first open-circuit curve, around which the prior lies. The flights are synthetic."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

import ident
from ident.campaign import Battery
from ident.inference.data import CampaignLog
from ident.inference.initial_guess.soc_scale import _nearest_rising, initial_guess
from tests.synthetic import Cell


def first_curve_v(flight):
    source = CampaignLog("flight", ident.read_log(flight), "flight", "cell")
    return np.array(initial_guess([source], Battery(cells_in_series=1, rated_capacity_ah=2.2)).hints.ocv_v)


@pytest.mark.parametrize("jolt_v", [-0.1, 0.1])
def test_a_jolt_of_some_seconds_hardly_moves_the_first_curve(jolt_v):
    flight = Cell().flight(0, depth=0.9)
    jolted = flight.assign(voltage_v=flight.voltage_v + jolt_v * flight.time_s.between(1200, 1210))
    assert first_curve_v(jolted) == pytest.approx(first_curve_v(flight), abs=0.005)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(2.5, 4.3), min_size=1, max_size=60))
def test_the_nearest_rising_curve_is_scipys(volts):
    assert _nearest_rising(np.array(volts)) == pytest.approx(isotonic_regression(volts).x)
