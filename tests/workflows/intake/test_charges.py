"""A charger's log of a recharge, as evidence."""

import numpy as np
import pytest

import ident
from tests.workflows.intake.conftest import LABEL, PACKS, add, fly
from tests.workflows.refit.conftest import aged


def recharge(folder, day, pack, cell=None, start_soc=0.25):
    path = folder / f"2025-03-{day:02d}_{pack}.csv"
    (cell or PACKS[pack]).recharge(start_soc, seed=day).to_csv(path, index=False)
    return path


def test_recharges_show_a_fade_that_short_flights_do_not(hangar, store):
    worn = aged(0.95 * 0.96, 1.1)
    for day in (10, 12, 14):
        fly(hangar / "logs", day, "B", worn, depth=0.15)
    add(store)
    by_hops = ident.load_set("B", store=store).capacity_ah
    for day in (15, 16, 17):
        recharge(hangar / "logs", day, "B", worn)
    done = add(store)
    assert not done.failed and done.packs["B"].verdict == "cleared"
    error = abs(done.packs["B"].capacity_ah / worn.capacity_ah - 1)
    assert error < min(0.015, abs(by_hops / worn.capacity_ah - 1))


def test_a_flight_and_its_recharge_are_one_cycle(hangar, store):
    before = ident.load_set("B", store=store).cycle
    for day in (10, 12):
        fly(hangar / "logs", day, "B", depth=0.75)
        recharge(hangar / "logs", day + 1, "B")
    assert add(store).packs["B"].cycle == before + 2


def test_the_flight_after_a_slow_test_with_its_recharge_is_a_cycle_later(hangar, store):
    before, current_a = ident.load_set("A", store=store).cycle, np.repeat([0, 0.11, -0.11], [3, 600, 600])
    PACKS["A"].run(current_a, 120.0, seed=1).to_csv(hangar / "logs" / "2025-03-10_A.csv", index=False)
    fly(hangar / "logs", 14, "A", start_soc=0.99)
    done = add(store).packs["A"]
    assert (done.cycle, done.verdict) == (before + 2, "cleared")


def test_a_recharge_that_takes_far_too_little_stops_the_pack(hangar, store):
    recharge(hangar / "logs", 10, "B", aged(0.6, 1.1))
    done = add(store).packs["B"]
    assert done.verdict == "stop" and "capacity-lost" in [each.code for each in done.findings]


def test_a_recharge_does_not_validate_a_set(tmp_path):
    fly(tmp_path / "logs", 2, "A")
    recharge(tmp_path / "logs", 3, "A")
    done = add(tmp_path / "fits", tmp_path / "logs", pattern="{date}_{pack}", **LABEL)
    assert not done.failed and done.packs["A"].verdict == "unproven"


def test_recharges_alone_are_refused_with_the_remedy(tmp_path):
    (tmp_path / "logs").mkdir()
    recharge(tmp_path / "logs", 3, "A")
    with pytest.raises(ident.IdentError, match="Add a discharge or a flight"):
        add(tmp_path / "fits", tmp_path / "logs", pattern="{date}_{pack}", **LABEL)


def test_the_charger_calibrates_an_aircraft_that_counts_too_little(tmp_path):
    for day in (2, 4, 6):
        path = fly(tmp_path / "flights", day, "A", depth=0.75)
        flight = PACKS["A"].flight(day, depth=0.75)
        flight.assign(current_a=flight.current_a / 1.1).to_csv(path, index=False)
        (tmp_path / "charger").mkdir(exist_ok=True)
        recharge(tmp_path / "charger", day + 1, "A")
    add(tmp_path / "fits", tmp_path / "flights", pattern="{date}_{pack}", aircraft="quad", **LABEL)
    add(tmp_path / "fits", tmp_path / "charger", pattern="{date}_{pack}")
    fitted = ident.load_set("A", store=tmp_path / "fits")
    assert fitted.sensors["quad"].current_gain == pytest.approx(1.1, abs=0.03)
