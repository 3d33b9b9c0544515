"""Faults put into synthetic flights, and sound logs that resemble them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from ident.logs.inspect.sensor_faults import sensor_faults
from ident.logs.read import read_log
from ident.workflows.setup.inspect import inspect
from tests.synthetic import Cell, lfp_v


def flight(seed=0, cells=4, step_s=0.5, limit_a=np.inf, start_soc=1.0):
    """A synthetic flight of 600 s at about 9 A between two rests, with noise on both sensors."""
    rng = np.random.default_rng([seed, 1])
    load_a = (9 + lfilter([0.9], [1, -0.9], rng.normal(size=600))).clip(2, limit_a)
    time_s = np.arange(0, 700, step_s)
    current_a = np.interp(time_s, np.arange(20, 620), load_a, left=0, right=0)
    log = Cell(r0=0.02, pairs=((0.01, 30.0),), cells=cells).run(current_a, step_s, start_soc, seed)
    return log.assign(current_a=current_a + 0.02 * rng.normal(size=len(log)))


@pytest.mark.parametrize("range_a", [65.536, 655.36])
def test_an_idle_current_that_rolls_under_in_sixteen_bits_is_restored(range_a):
    true = flight().assign(current_a=lambda log: np.where(log.current_a < 1, -0.05, log.current_a))
    log = read_log(true.assign(current_a=true.current_a % range_a))
    assert log.current_a == pytest.approx(true.current_a) and not sensor_faults(log)
    assert any("wraps below 0" in notice for notice in log.notices)


def test_true_pulses_to_the_top_of_that_range_stay():
    pulses = Cell(capacity_ah=20, r0=0.002, pairs=()).run(np.tile(np.repeat([0, 65.0], 20), 10))
    assert read_log(pulses).current_a.max() == 65


def held(log, columns, start_s=200, stop_s=300, value=None):
    log, rows = log.copy(), log.time_s.between(start_s, stop_s)
    for column in columns:
        log.loc[rows, column] = log[column][rows].iloc[0] if value is None else value
    return log


def joined(first, second, gap_s=120):
    return pd.concat([first, second.assign(time_s=second.time_s + first.time_s.max() + gap_s)])


def slowed(log, rows):
    fresh = log.iloc[np.arange(len(log)) // rows * rows]
    return fresh.assign(time_s=log.time_s.to_numpy())


def codes(table):
    return [each.code for each in sensor_faults(read_log(table))]


FAULTS = {
    "signed": ("current-wraps", lambda log: log.assign(current_a=(log.current_a + 11) % 22 - 11)),
    "unsigned": ("current-wraps", lambda log: log.assign(current_a=log.current_a % 50)),
    "to zero": ("current-wraps", lambda log: log.assign(current_a=np.fmod(log.current_a, 12))),
    "clipped": ("current-clips", lambda log: log.assign(current_a=log.current_a.clip(upper=10))),
    "stuck": ("current-stuck", lambda log: held(log, ["current_a"])),
    "stuck at zero": ("current-stuck", lambda log: held(log, ["current_a"], value=0.0)),
    "another flight's": ("current-unrelated", lambda log: log.assign(current_a=flight(99).current_a)),
    "late": ("current-unrelated", lambda log: log.assign(current_a=log.current_a.shift(30, fill_value=0))),
    "frozen": ("telemetry-frozen", lambda log: held(log, ["current_a", "voltage_v"])),
    "swapped in the air": ("pack-swapped", lambda log: joined(log[log.time_s < 300], log)),
    "swapped at a join": ("pack-swapped", lambda log: joined(log, log, gap_s=0.5)),
    "swapped for a lower": ("pack-swapped", lambda log: joined(flight(limit_a=2), flight(start_soc=0.6, limit_a=2))),
}
SOUND = {
    "a flight": flight,
    "a true limit": lambda: flight(limit_a=10),
    "a slow sensor": lambda: slowed(flight(step_s=0.1), 20),
    "coarse readings": lambda: flight().round(1),
    "a short freeze": lambda: held(flight(), ["current_a", "voltage_v"], 200, 206),
    "a lost stretch": lambda: flight().query("not 200 < time_s < 300"),
    "two hops of one pack": lambda: flight().query("not 618 < time_s < 690"),
    "a constant current": lambda: Cell().steady(1),
    "coarse iron phosphate": lambda: Cell(ocv=lfp_v).steady(2, step_s=1).round(2),
    "pulses": lambda: Cell().pulses(),
    "set points": lambda: Cell().flight(0),
    "a rest": lambda: Cell().run(np.zeros(500)),
    "three rows": lambda: Cell().run([0, 1, 1]),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_once_with_its_log_and_time(name):
    code, spoil = FAULTS[name]
    (found,) = sensor_faults(read_log(spoil(flight())))
    assert (found.code, found.severity, found.subject) == (code, "stop", "table")
    assert "table" in found.message and " s" in found.message


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_log_has_no_fault(name):
    assert codes(SOUND[name]()) == []


@settings(max_examples=15)
@given(st.integers(0, 50), st.integers(1, 14), st.sampled_from([0.05, 0.2, 1.0]))
def test_neither_the_rate_nor_the_cells_matter(seed, cells, step_s):
    log = flight(seed, cells, step_s)
    assert codes(log) == []
    for name in ("signed", "clipped", "stuck", "frozen", "swapped in the air"):
        code, spoil = FAULTS[name]
        assert codes(spoil(log)) == [code]


def test_inspect_shows_a_fault():
    result = inspect(FAULTS["clipped"][1](flight()))
    assert str(result.findings[0]) in result.notices
    assert json.loads(json.dumps(result.as_dict()))["findings"][0]["code"] == "current-clips"
    assert inspect(flight()).as_dict()["findings"] == []


def test_real_logs_are_sound(data):
    patterns = ("amovfly-season/*.csv", "evtol/*0.csv", "lg-hg2/0c/us06.mat", "formats/telemetry/*", "formats/edgetx/*")
    paths = [path for pattern in patterns for path in data.glob(pattern)]
    assert len(paths) > 125
    assert [each.message for path in paths for each in sensor_faults(read_log(path))] == []
