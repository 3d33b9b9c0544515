"""Finding the discharge inside a synthetic log."""

import numpy as np
import pytest

from ident.logs.inspect.segments import main_discharge
from ident.logs.log import Log


def log_of(time_s, current_a):
    return Log("synthetic", np.asarray(time_s, float), np.asarray(current_a, float), np.full(len(time_s), 3.8))


def test_the_discharge_is_found_between_charges():
    current_a = np.repeat([0, -2, 0, 1, 0, -2], [10, 300, 100, 1000, 200, 500])
    found = main_discharge(log_of(np.arange(len(current_a)), current_a))
    assert found.current_a.min() == 0 == found.current_a[0]
    assert found.drawn_ah[-1] == pytest.approx(1000 / 3600)
    assert "Used the discharge from 409 s" in found.notices[0]


def test_regeneration_is_no_reason_to_cut_a_flight():
    log = log_of(np.arange(1000), np.resize([-1, 3, 3, 3, -1], 1000))
    assert main_discharge(log) is log
