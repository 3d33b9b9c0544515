"""The alarm's timing, against scipy's logistic law."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import logistic

from ident.estimate.alarm import due_in_s


def left_at_alarm_s(below_s, above_s, risk, lead_s=150.0):
    """The median time left when the alarm comes, if the earliest and the latest are this far from it."""
    return 5000 - float(due_in_s(*np.array([5000 - below_s, 5000, 5000 + above_s]), lead_s, risk))


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(5, 400), st.floats(1, 3), st.floats(0.001, 0.5), st.floats(30, 600))
def test_the_alarm_comes_no_sooner_than_it_must_to_keep_late_misses_to_the_risk(below_s, skew, risk, lead_s):
    median_s, scale_s = left_at_alarm_s(below_s, skew * below_s, risk, lead_s), below_s / logistic.ppf(0.975)
    late, early = logistic.cdf(0.8 * lead_s, median_s, scale_s), logistic.sf(1.2 * lead_s, median_s, skew * scale_s)
    share = late / (late + early)
    assert share == pytest.approx(risk, rel=1e-3) or (share < risk and median_s == pytest.approx(lead_s))


def test_a_sure_forecast_and_an_even_risk_call_in_the_middle_of_the_window():
    assert left_at_alarm_s(0, 0, 0.001) == pytest.approx(150, abs=0.01)
    assert left_at_alarm_s(90, 30, 0.5) == left_at_alarm_s(30, 90, 0.5) == 150
    assert 150 < left_at_alarm_s(20, 20, 0.25) < left_at_alarm_s(90, 90, 0.25) < 180
