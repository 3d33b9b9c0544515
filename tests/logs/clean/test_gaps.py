"""Missing rows and counters, on synthetic logs."""

import numpy as np
import pandas as pd
import pytest

from ident.errors import LogError
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight()


def pulse_test(rest_s):
    group = [(60, 0, 1), (10, 4.4, 0.5), (120, 0, 1), (360, 2.2, 1), (rest_s, 0, 1)]
    truth = cell.steps(*group * 4, (60, 0, 1), noise_v=2e-4)
    omitted = ((truth.time_s - 1e-6) % (550 + rest_s) > 190) & (truth.time_s > 0)
    return truth.assign(Ah=-cell.drawn_ah(truth)), ~omitted


@pytest.mark.parametrize("rest_s", [1800, 0])
@pytest.mark.parametrize("counter", ["net", "unsigned", "pair", "mah"])
def test_omitted_discharges_are_restored_from_the_counter(rest_s, counter):
    truth, kept = pulse_test(rest_s)
    forms = {
        "net": {"Ah": truth.Ah},
        "unsigned": {"Capacity (Ah)": -truth.Ah},
        "pair": {"Discharge_Capacity": -truth.Ah, "Charge_Capacity": 0.0},
        "mah": {"consumed": -1000 * truth.Ah},
    }
    log = read_log(truth.drop(columns="Ah").assign(**forms[counter])[kept])
    measured = np.isfinite(log.voltage_v)
    assert log.drawn_ah[measured] == pytest.approx(-truth.Ah[kept].to_numpy())
    assert said(log, "Filled 4 gaps")
    # The true model under the restored load is relaxed where the cell was, and only there.
    error_v = cell.voltage(log.time_s, log.current_a, noise_v=0) - log.voltage_v
    assert np.nanmax(np.abs(error_v)) < 0.002


def test_an_omitted_discharge_does_not_lengthen_the_pulse_after_it():
    truth = cell.steps(*[(10, 4.4, 0.5), (120, 0, 1), (360, 2.2, 1), (1800, 0, 1)] * 3, (10, 4.4, 0.5), (60, 0, 1))
    log = read_log(truth.assign(Ah=cell.drawn_ah(truth))[((truth.time_s - 1e-6) % 2290 <= 130) | (truth.index == 0)])
    assert log.drawn_ah[-1] == pytest.approx(cell.drawn_ah(truth)[-1])
    assert np.nanmax(np.abs(cell.voltage(log.time_s, log.current_a, noise_v=0) - log.voltage_v)) < 0.005


def test_time_is_made_for_a_discharge_cut_out_of_the_clock():
    truth, kept = pulse_test(1800)
    spliced = truth[kept].assign(time_s=np.cumsum(truth.time_s.diff().fillna(0)[kept]))
    log = read_log(spliced)
    assert log.drawn_ah[-1] == pytest.approx(-truth.Ah.iloc[-1])
    assert np.nanmax(np.abs(cell.voltage(log.time_s, log.current_a, noise_v=0) - log.voltage_v)) < 0.002
    assert said(log, "clock stood still in 4 gaps")


def test_a_counter_that_resets_in_a_gap_moves_no_charge():
    table = cell.steps((10, 0, 1), (600, 2.2, 1), (30, 0, 1), (900, 0, 900), (30, 0, 1))
    log = read_log(table.assign(Ah=np.where(table.time_s < 1000, -cell.drawn_ah(table), 0)))
    assert_same(log, table)


def test_a_counter_that_disagrees_is_reported_and_not_used():
    log = read_log(FLIGHT.assign(Ah=1.1 * cell.drawn_ah(FLIGHT)))
    assert_same(log, FLIGHT)
    assert said(log, "(+10 %)")


def test_a_pulse_given_by_its_corners_after_a_long_rest():
    for time_s, current_a, pulse_s in (([16_200, 16_210], [2.2, 0], 10), ([16_200, 16_210, 16_211], [2.2, 2.2, 0], 11)):
        table = pd.DataFrame({"time_s": [0, *time_s, 32_400], "current_a": [0, *current_a, 0]})
        log = read_log(table.assign(voltage_v=4.2 - 0.05 * table.current_a))
        assert log.drawn_ah[-1] == pytest.approx(2.2 * pulse_s / 3600)


def test_a_pulse_of_two_rows_in_an_evenly_sampled_rest():
    time_s = np.concatenate([np.arange(0, 6000, 600), [6005, 6010], np.arange(6600, 12_000, 600)])
    table = pd.DataFrame({"time_s": time_s, "current_a": 2.2 * np.isin(time_s, [6005, 6010])})
    assert read_log(table.assign(voltage_v=4.2 - 0.05 * table.current_a)).drawn_ah[-1] == pytest.approx(22 / 3600)


def test_most_of_the_charge_is_assumed_only_under_a_steady_load():
    steady = cell.steps((10, 0, 1), (3000, 2.2, 1))
    log = read_log(steady.drop(range(500, 2500)))
    assert log.drawn_ah[-1] == pytest.approx(cell.drawn_ah(steady)[-1])
    assert said(log, "assumed 1.22 Ah")
    for first_late in (300, 599):
        with pytest.raises(LogError, match="has no rows for 2 h"):
            read_log(FLIGHT.assign(time_s=FLIGHT.time_s + 7200 * (FLIGHT.index >= first_late)))
