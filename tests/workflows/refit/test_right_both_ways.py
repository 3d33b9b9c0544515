"""The verdict stops what is unfit and nothing else, and each reader shares one uncertainty. All data is synthetic."""

from dataclasses import replace

import numpy as np
import pytest

import ident
from ident.logs.inspect.falls import find_fall
from ident.logs.inspect.kinds import guess_kind
from tests.synthetic import Cell, usual_logs, write_campaign
from tests.workflows.refit.conftest import aged

EXAMPLE = ident.example().parent


def codes(store, pack="cell"):
    return [each.code for each in ident.status(store=store).packs[pack].findings if each.severity != "note"]


def test_a_worn_pack_is_stopped_although_its_log_has_no_temperature(store):
    with pytest.raises(ident.Refused, match="STOPPED"):
        ident.refit("cell", aged(0.7, 1.3).flight(50, 0.6), cycle=5, store=store)
    assert codes(store) == ["capacity-lost"]


def test_one_refusal_hides_no_other_and_accepting_one_clears_no_other(store):
    with pytest.raises(ident.Refused):
        ident.refit("cell", aged(0.5).flight(50, 0.99), cycle=5, store=store)
    assert codes(store) == ["early-fall", "capacity-lost"]
    ident.accept("cell", "early-fall", reason="Flown too long", store=store)
    assert codes(store) == ["capacity-lost"]


@pytest.mark.parametrize("noise_v", [0.005, 0.015])
def test_a_noisy_slow_test_leaves_the_levels_of_flights(store, noise_v):
    before = ident.load_set("cell", store=store).levels
    slow = replace(aged(0.98), noise_v=noise_v).steady(20)
    after = ident.refit("cell", slow, cycle=10, ambient_c=25, store=store).parameter_set.levels
    assert (after.resistance, after.model_v) == pytest.approx((before.resistance, before.model_v), rel=0.3)


def test_the_forecasts_range_and_the_exported_priors_widen_with_the_cycles(store, tmp_path):
    flight, widths_s, priors = aged().flight(50, 0.6), [], []
    for count in (0, 9, 51):
        if count:
            ident.cycle("cell", count=count, store=store)
        last = ident.remaining("cell", flight, at_s=120, cutoff_v=12.8, spread=0, ambient_c=25, store=store).last
        widths_s.append(last["latest_s"] - last["earliest_s"])
        ident.export("cell", out=tmp_path / "aircraft.yaml", store=store)
        priors.append(ident.load_set(tmp_path / "aircraft.yaml").levels.capacity)
    assert widths_s[1] > 1.1 * widths_s[0] and widths_s[2] > 1.5 * widths_s[1]
    assert priors[0] < priors[1] < priors[2] and priors[2] > 0.1


def test_the_band_stays_sharp_through_six_slow_tests(tmp_path):
    ambients_c = {"slow-LLF20": 23, "pulse-LLF20": 23, "flight-01": 22, "flight-05": 14, "flight-09": 28}
    logs = [{"file": str(EXAMPLE / f"{name}.csv"), "split": "train", "ambient_c": c} for name, c in ambients_c.items()]
    logs[-1]["split"] = "validation"
    ident.fit({"name": "P", "battery": {"cells_in_series": 5, "rated_capacity_ah": 7.8}, "logs": logs}, store=tmp_path)
    for cycle in range(10, 70, 10):
        ident.refit("P", EXAMPLE / f"life/cycle-{cycle:03d}.csv", cycle=cycle, ambient_c=23, store=tmp_path)
    flight = ident.read_log(EXAMPLE / "life/flight-060.csv")
    band = ident.simulate("P", flight, ambient_c=flight.temperature_c[0], band=True, store=tmp_path)
    error_v = np.sqrt(np.nanmean((band.voltage_v - flight.voltage_v) ** 2))
    read = np.isfinite(flight.voltage_v)
    assert np.median(band.voltage_high_v - band.voltage_v) < 3 * error_v
    assert np.mean(np.abs(band.voltage_v - flight.voltage_v)[read] < (band.voltage_high_v - band.voltage_v)[read]) > 0.9


def test_a_cell_that_regains_after_a_rest_is_believed(store):
    for cycle, share in ((10, 0.97), (20, 0.94), (21, 0.98), (30, 0.93)):
        found = ident.refit("cell", aged(share).steady(5, seed=cycle), cycle=cycle, ambient_c=25, store=store)
        assert found.parameter_set.capacity_ah == pytest.approx(2.2 * share, rel=0.005)
        assert codes(store) == []


def test_a_rigs_wiring_in_a_slow_test_is_named_and_spoils_nothing(tmp_path):
    cell = Cell(50, 0.0014, ((0.0006, 30.0),))
    load_a = 22 * Cell().pulses().current_a
    logs = {
        "slow": (replace(cell, r0=0.1014).steady(20), {"kind": "slow"}),
        "pulses": (cell.run(load_a), {"kind": "pulse"}),
        "again": (cell.run(0.8 * load_a, seed=1), {"kind": "pulse", "split": "validation"}),
    }
    found = ident.fit(write_campaign(tmp_path, logs, rated_ah=50), quick=True, store=None).sets["cell"]
    assert any("slow.csv" in text and "wiring" in text for text in found.warnings)
    assert found.validated and found.scores[-1].rmse_v < 0.004
    assert found.capacity_ah == pytest.approx(50, rel=0.01)


def test_a_set_from_steady_discharges_says_that_it_never_saw_a_changing_load(tmp_path):
    cell = Cell(r0=0.01, pairs=((0.06, 10.0),))
    logs = {f"steady{hours}": (cell.steady(hours)[3:], {}) for hours in (20, 4, 2)}
    logs["flight"] = (cell.flight(1, 0.6), {"split": "validation"})
    ident.fit(write_campaign(tmp_path, logs, stages={"pulse": "skip"}), quick=True, store=tmp_path / "fits")
    (found,) = [e for e in ident.status(store=tmp_path / "fits").packs["cell"].findings if e.severity != "note"]
    assert "No training log had a changing load" in found.message
    assert not any(word in str(found) for word in ("sensor", "pack"))
    ident.add(cell.flight(3, 0.6), pack="cell", ambient_c=25, store=tmp_path / "fits")
    ident.add(cell.flight(4, 0.6), pack="cell", ambient_c=25, store=tmp_path / "fits")
    assert codes(tmp_path / "fits") == []


@pytest.mark.parametrize("seed", range(20))
def test_a_load_that_steps_at_random_is_a_flight(seed):
    load_a = np.repeat(np.random.default_rng(seed).choice([1.5, 2, 2.5, 3, 3.5, 4, 4.5], 30), 60)
    assert guess_kind(ident.read_log(Cell().run(np.r_[0, load_a])), 2.2) == "flight"


def test_idling_on_the_ground_is_no_slow_test():
    assert guess_kind(ident.read_log(Cell().run(np.full(120, 0.3))), 2.2) == "flight"


def test_a_fit_sets_a_lying_log_aside_and_clears_its_pack(tmp_path):
    logs, flight = usual_logs(Cell()), Cell().flight(9)
    logs["clipped"] = (flight.assign(current_a=flight.current_a.clip(upper=4)), {"kind": "flight"})
    found = ident.fit(write_campaign(tmp_path, logs), quick=True, store=tmp_path / "fits").sets["cell"]
    assert [each.severity for each in found.findings if each.code == "current-clips"] == ["note"]
    assert codes(tmp_path / "fits") == []
    assert found.capacity_ah == pytest.approx(2.2, rel=0.005)


def test_a_slow_sag_that_the_set_predicts_is_no_fall(tmp_path):
    cell = Cell(r0=0.02, pairs=((0.05, 60.0),))
    logs = {name: log for name, log in usual_logs(cell).items() if name not in ("flight0", "flight1")}
    logs["flight2"][1]["split"], logs["flight3"][1]["split"] = "train", "validation"
    ident.fit(write_campaign(tmp_path, logs), quick=True, store=tmp_path / "fits")
    assert find_fall(ident.read_log(cell.flight(1, 0.6)), 1)
    ident.add(cell.flight(1, 0.6), pack="cell", ambient_c=25, store=tmp_path / "fits")
    assert codes(tmp_path / "fits") == []


def test_a_dive_stays_on_the_packs_record(store):
    ident.add(aged(0.9).flight(50, 0.995), pack="cell", ambient_c=25, store=store)
    ident.add(aged(0.9).flight(51, 0.5), pack="cell", ambient_c=25, store=store)
    later = ident.load_set("cell", store=store)
    assert [each.code for each in later.findings] == ["reached-knee"]
    assert later.capacity_ah == pytest.approx(0.9 * 2.2, rel=0.01)
