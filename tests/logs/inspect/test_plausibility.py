"""Figures that no battery gives, on synthetic logs."""

import numpy as np
import pandas as pd
import pytest

from ident.errors import LogError
from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import said

FLIGHT = cell.flight()
DISCHARGE = cell.steps((10, 0, 10), (3500, 2.2, 10))


def test_odd_but_possible_figures_are_questioned():
    swing_v = 3.7 + 0.4 * np.sin(np.arange(len(DISCHARGE)) / 1.2)
    assert said(read_log(DISCHARGE.assign(voltage_v=swing_v)), "both falls and rises")
    assert said(read_log(FLIGHT.assign(current_a=100 * FLIGHT.current_a)), "One cell gives")
    assert said(read_log(FLIGHT.assign(temperature_c=77.0)), "in °F")
    assert said(read_log(FLIGHT.assign(voltage_v=FLIGHT.current_a, current_a=FLIGHT.voltage_v)), "right column")


def test_a_recharge_in_a_pause_is_flagged():
    first = cell.steps((10, 0, 1), (2400, 2.2, 1), (30, 0, 1))
    assert said(read_log(pd.concat([first, first.assign(time_s=first.time_s + 9000)])), "charged or swapped")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FLIGHT.assign(voltage_v=1000 * FLIGHT.voltage_v), "--unit voltage=mV"),
        (DISCHARGE.assign(current_a=1000 * DISCHARGE.current_a), "--unit current=mA"),
        (FLIGHT.assign(current_a=100 * FLIGHT.current_a).rename(columns={"current_a": "I"}).eval("I = 2 * I"), "mA"),
        (DISCHARGE.assign(time_s=DISCHARGE.time_s / 3600).rename(columns={"time_s": "time"}), "--unit time=h"),
        (FLIGHT.assign(time_s=FLIGHT.time_s / 60, Ah=cell.drawn_ah(FLIGHT)), "in minutes"),
        (FLIGHT.assign(temperature_c=298.0), "--unit temperature=K"),
        (FLIGHT.assign(voltage_v=0.0), "never holds a voltage"),
        (FLIGHT.assign(time_s=5.0), "never advances"),
        (FLIGHT[:1], "needs two"),
    ],
)
def test_implausible_logs_are_refused(table, message):
    with pytest.raises(LogError, match=message):
        read_log(table)


@pytest.mark.parametrize("reading_c", [0.0, -2501.7, 327.67, np.nan])
def test_an_unplugged_probe_gives_no_temperature(reading_c):
    assert read_log(FLIGHT.assign(temperature_c=reading_c)).temperature_c is None


def test_a_slow_log_with_few_rows_is_not_questioned():
    assert not read_log(cell.steps((600, 0, 300), (177_000, 0.044, 300), (3600, 0, 300))).notices


def test_a_stated_time_unit_turns_a_doubtful_resistance_into_a_notice():
    slowed = FLIGHT.assign(time_s=1000 * FLIGHT.time_s)
    with pytest.raises(LogError, match="through a resistance"):
        read_log(slowed)
    assert said(read_log(slowed, ReadOptions(units={"time": "s"})), "With the stated unit")
