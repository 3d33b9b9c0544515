"""Knees and steps in synthetic flights, and in a real season."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ident.logs.inspect.falls import find_fall
from ident.logs.read import read_log
from tests.synthetic import Cell, lfp_v, nmc_v


def hover(depth, cells=4, ocv=nmc_v, step_s=0.5, climb=1.0):
    """A synthetic flight at about 8 A. Its last 30 s have `climb` times the load."""
    time_s = np.arange(0, depth * 2.2 * 3600 / 8 + 10, step_s)
    current_a = (8 + np.sin(time_s / 3)) * (time_s > 10) * np.where(time_s > time_s[-1] - 30, climb, 1)
    return Cell(r0=0.015, pairs=((0.01, 30.0),), cells=cells, ocv=ocv).run(current_a, step_s)


def lowered(log, by_v):
    return log.assign(voltage_v=log.voltage_v - by_v)


@settings(max_examples=20)
@given(st.integers(1, 14), st.sampled_from([0.05, 0.5, 2.0]), st.sampled_from([nmc_v, lfp_v]))
def test_a_knee_is_found_at_any_rate_and_is_no_step(cells, step_s, ocv):
    fall = find_fall(read_log(hover(1.0, cells, ocv, step_s)), cells)
    assert 0.9 < fall.drawn_ah / 2.2 < 0.97
    assert 0.8 * fall.time_s < fall.onset_s < fall.time_s
    assert fall.lowest_cell_v < fall.cell_v
    assert fall.step_v == 0


@settings(max_examples=20)
@given(st.integers(2, 14), st.sampled_from([0.1, 20.0]), st.sampled_from([2.4, 3.6]), st.integers(100, 500))
def test_a_lost_cell_is_a_step(cells, takes_s, size_v, at_s):
    log = hover(0.7, cells)
    fall = find_fall(read_log(lowered(log, size_v * ((log.time_s - at_s) / takes_s).clip(0, 1))), cells)
    assert fall.step_v == pytest.approx(size_v, abs=0.6)
    assert at_s - 5 < fall.onset_s <= fall.time_s < at_s + takes_s + 3


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log,
        lambda log: hover(0.2, climb=3),
        lambda log: hover(0.8, ocv=lfp_v),
        lambda log: hover(0.8, ocv=lambda soc: 3.0 + 1.2 * soc),
        lambda log: lowered(log, 0.2 * log.current_a * np.exp(-log.time_s / 60)),
        lambda log: lowered(log, 4 * log.time_s.between(300, 315)),
        lambda log: lowered(log, 4 * (log.time_s == log.time_s.max())),
        lambda log: lowered(log, 0.2 * (log.time_s - 650).clip(0)).assign(current_a=log.current_a * (log.time_s < 650)),
        lambda log: log.assign(current_a=0.0),
    ],
    ids=["plain", "climb", "iron phosphate", "sloping", "cold", "dropout", "spike", "unplugged", "no current"],
)
def test_what_is_no_fall(change):
    assert find_fall(read_log(change(hover(0.7))), 4) is None


def test_the_falls_of_a_real_season(data):
    falls = {path.stem: find_fall(read_log(path), 4) for path in (data / "amovfly-season").glob("*.csv")}
    falls = {name: fall for name, fall in falls.items() if fall}
    assert sum(name.endswith("b28") for name in falls) == 5
    assert falls["2024-11-30_1434_Y_b17"].drawn_ah == pytest.approx(1.3, abs=0.05)
    assert sum(fall.step_v > 0 for name, fall in falls.items() if name.endswith("b28")) >= 3
    others = [fall for name, fall in falls.items() if not name.endswith(("b28", "b17"))]
    assert len(others) >= 6
    assert all(fall.drawn_ah > 2.3 and not fall.step_v for fall in others)
