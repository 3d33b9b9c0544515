import io

import numpy as np
import pandas as pd
import pytest

from datasets.bench import slow_discharge
from datasets.flights import Segment, flight
from datasets.generate import FOLDER, csv_text, yaml_texts
from datasets.pack import CELLS, KELVIN, Discharge, power_cell, simulation_of

LEVEL = (Segment("level", 1, 500),)


@pytest.mark.parametrize("file", ["life/cycle-030.csv", "flight-03.csv"])
def test_a_committed_log_is_what_the_generator_makes(file):
    made = pd.read_csv(io.StringIO(csv_text(file)))
    committed = pd.read_csv(FOLDER / file)
    assert list(made) == list(committed)
    # Another release of PyBaMM may end a few rows apart, which also moves the noise.
    assert len(made) == pytest.approx(len(committed), rel=0.005)
    both = made.merge(committed, on="time_s")
    assert np.nanmedian(abs(both.voltage_v_x - both.voltage_v_y)) < 0.01 * CELLS
    assert np.nanmedian(abs(both.current_a_x - both.current_a_y)) < 0.3


def test_the_committed_yaml_is_what_the_generator_makes():
    made = [*FOLDER.glob("*.yaml"), *FOLDER.glob("trials/*.yaml")]
    assert {path.relative_to(FOLDER).as_posix(): path.read_text() for path in made} == yaml_texts()


def test_stepping_agrees_with_pybamms_own_solver():
    run = Discharge("URA40", fade=0.1, resistance_growth=0.2, ambient_c=12, start_soc=0.9)
    run.hold(30, 400, 0.5)
    ours = pd.DataFrame(run.readings[1:])
    values = power_cell(run.inputs._replace(current_a=30))
    simulation = simulation_of(values)
    theirs, time_s = simulation.solve([0, 400]), ours.time_s.to_numpy()
    volts = abs(ours.voltage_v - CELLS * theirs["Voltage [V]"](time_s))
    kelvins = abs(ours.temperature_c + KELVIN - theirs["Volume-averaged cell temperature [K]"](time_s))
    assert volts[1:].max() < 0.003  # The first half second of a step is faster than our stepping.
    assert kelvins.max() < 0.01


def test_a_pack_has_the_resistance_of_the_papers():
    run = Discharge("LLF20", start_soc=0.6)
    run.hold(25, 10, 0.5)
    assert 0.025 < (run.readings[0].voltage_v - run.now.voltage_v) / 25 < 0.035


def test_true_soc_reaches_zero_at_the_end_of_an_aged_packs_slow_discharge():
    log = slow_discharge("ULA20", fade=0.2, resistance_growth=0.4)
    assert log.true_soc.iloc[-1] == pytest.approx(0, abs=0.001)
    assert log.voltage_v.iloc[-1] == pytest.approx(16, abs=0.03)


def test_ohms_law_finds_the_parasitic_load_and_the_motor_keeps_its_power():
    log = flight(
        "LRF40",
        seed=1,
        plan=LEVEL,
        start_soc=0.4,
        scatter=0,
        gusts=0,
        parasitic_ohm=5.5,
        parasitic_from_s=100,
    )
    leak_a, after = log.current_a - log.motor_current_a, log.time_s.between(101, 180)
    assert leak_a[log.time_s <= 100].mean() == pytest.approx(0, abs=0.03)
    assert (log.voltage_v / leak_a)[after].median() == pytest.approx(5.5, rel=0.01)
    assert (log.voltage_v * log.motor_current_a)[after].median() == pytest.approx(500, rel=0.005)
    assert log.true_soc.iloc[-1] == pytest.approx(0.2, abs=0.001)


def test_a_seed_fixes_the_flight_whether_or_not_it_has_dropouts():
    def true_soc(**options):
        return flight("LLF20", plan=LEVEL, start_soc=0.25, rest_s=0, **options).set_index("time_s").true_soc

    whole, holed = true_soc(seed=1, dropouts=False), true_soc(seed=1)
    assert len(holed) < len(whole)
    assert holed.equals(whole[holed.index])
    assert not whole.equals(true_soc(seed=2, dropouts=False))
