import json

import numpy as np
import pandas as pd
import pytest

import ident
from ident.logs.read import read_log
from ident.models.circuit import Circuit
from ident.models.simulation import ocv_curve
from tests.synthetic import usual_logs, write_campaign
from tests.workflows.refit.conftest import aged


def refit(store, logs, **options):
    return ident.refit("cell", logs, store=store, **({"cycle": 20, "ambient_c": 25} | options))


def factors(store, result):
    first, new = ident.load_set("cell@1", store=store), result.parameter_set
    return new.capacity_ah / first.capacity_ah, new.values["R_0"][8] / first.values["R_0"][8]


def test_a_slow_discharge_moves_the_capacity_and_the_export_still_starts_full(store, tmp_path):
    result = refit(store, aged(0.9, 1.1).steady(20))
    assert factors(store, result) == pytest.approx((0.9, 1), abs=0.003)
    assert result.parameter_set.provenance.bench_cycle == 20
    ident.export("cell", out=tmp_path / "aircraft.yaml", store=store)
    rest = pd.DataFrame({"time_s": [0, 1, 2], "current_a": 0.0})
    before, after = (
        ident.simulate(each, rest, store=store, start_soc=1) for each in ("cell@1", tmp_path / "aircraft.yaml")
    )
    assert after.voltage_v[0] == pytest.approx(before.voltage_v[0], abs=1e-3)
    assert ident.simulate("cell", rest, store=store, start_voltage_v=before.voltage_v[0]).soc[0] == pytest.approx(
        1, abs=1e-3
    )


def test_the_circuit_keeps_its_curve_too(tmp_path):
    store = tmp_path / "fits"
    ident.fit(write_campaign(tmp_path, usual_logs(aged()), cells=4), model="circuit", quick=True, store=store)
    old, new = ident.load_set("cell", store=store).values, refit(store, aged(0.9).steady(20)).parameter_set.values
    assert [new[name] / old[name] for name in ("C_max", "q_max")] == pytest.approx([0.9] * 2, abs=0.01)
    before_v, after_v = (ocv_curve(Circuit(), each, np.linspace(0.05, 1, 20)) for each in (old, new))
    assert after_v == pytest.approx(before_v, abs=4 * 0.005)


def test_a_faster_discharge_fits_capacity_and_resistance_together(store):
    assert factors(store, refit(store, aged(0.92, 1.3).steady(1))) == (
        pytest.approx(0.92, rel=0.005),
        pytest.approx(1.3, rel=0.02),
    )


def test_pulses_show_both_but_are_no_capacity_test(store):
    result = refit(store, aged(0.95, 1.4).pulses(depth=0.8))
    assert factors(store, result) == pytest.approx((0.95, 1.4), rel=0.01)
    assert result.parameter_set.values["tau_1"] == pytest.approx(30, rel=0.03)
    assert result.parameter_set.provenance.bench_cycle == 0


@pytest.mark.parametrize("make", [lambda cell: cell.flight(50), lambda cell: cell.steady(1)])
def test_a_jump_of_the_resistance_is_followed_at_once(store, make):
    assert factors(store, refit(store, make(aged(1, 1.5)), cycle=1)) == pytest.approx((1, 1.5), rel=0.01)


def test_a_later_slow_test_does_not_carry_a_jump_further(store):
    refit(store, aged(1, 1.1).flight(50), cycle=1)
    assert factors(store, refit(store, aged(0.98, 1.1).steady(20), cycle=10)) == pytest.approx((0.98, 1.1), rel=0.03)


def test_flights_show_ageing_with_an_interval_but_do_not_reset_the_count(store):
    result = refit(store, [aged(0.93, 1.2).flight(seed, 0.6) for seed in (50, 51)])
    assert factors(store, result) == pytest.approx((0.93, 1.2), rel=0.01)
    low, high = result.parameter_set.uncertainty.intervals["C_max"]
    assert low < 0.93 * 7920 < high < 1.07 * low
    assert ident.status(store=store).exit_code == 3


def test_a_shallow_flight_leaves_the_capacity_uncertain(store):
    result = refit(store, aged(0.97, 1.2).flight(50, 0.1))
    assert factors(store, result)[1] == pytest.approx(1.2, rel=0.02)
    low, high = result.parameter_set.uncertainty.intervals["C_max"]
    assert low < 0.97 * 7920 < high and high > 1.03 * low


def test_a_partial_discharge_is_learned_from_but_is_no_capacity_test(store):
    found = refit(store, aged(0.95).steady(20, depth=0.6)).parameter_set
    assert found.capacity_ah == pytest.approx(0.95 * 2.2, rel=0.01)
    assert found.provenance.bench_cycle == 0 and "no capacity test" in found.warnings[-1]


def test_the_discharge_is_found_between_a_charge_and_another(store):
    cell = aged(0.94)
    load_a = np.repeat([0, -2.068, 0, 0.2068, 0, -2.068], [5, 90, 60, 1800, 30, 100])
    result = refit(store, cell.run(load_a, 20.0, start_soc=0.5))
    assert result.parameter_set.provenance.method == "refit-slow"
    assert factors(store, result)[0] == pytest.approx(0.94, abs=0.004)


def wobbly():
    table = aged().flight(60)
    return table.assign(voltage_v=table.voltage_v + 0.3 * np.sin(table.time_s / 10))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: aged(cells=5).steady(20), "Another cell count"),
        (lambda: aged(cells=3).steady(20), "Another cell count"),
        (lambda: aged(0.7).steady(20), "An implausible capacity"),
        (lambda: aged(1.15).steady(20), "An implausible capacity"),
        (wobbly, "A worse fit"),
    ],
)
def test_a_gate_refuses_and_forcing_it_is_recorded(store, make, reason):
    with pytest.raises(ident.Refused, match=f"{reason}.*--force"):
        refit(store, make())
    assert refit(store, make(), dry_run=True).outcome == "would refuse"
    assert ident.load_set("cell", store=store).version == 1
    refit(store, make(), force=True)
    forced = ident.load_set("cell", store=store)
    assert any(text.startswith(reason) for text in forced.provenance.forced)
    assert not forced.validated


def test_an_older_log_takes_its_place_in_the_past(store):
    refit(store, aged(0.95).steady(20))
    found = refit(store, aged(0.98).steady(20), cycle=10).parameter_set
    assert (found.cycle, found.provenance.bench_cycle) == (20, 20)
    assert found.capacity_ah == pytest.approx(0.95 * 2.2, rel=0.003)


def test_a_full_discharge_measures_a_set_that_only_flights_made(tmp_path):
    flights = {name: log for name, log in usual_logs(aged()).items() if name != "slow"}
    store = tmp_path / "fits"
    ident.fit(write_campaign(tmp_path, flights, cells=4), quick=True, store=store)
    assert ident.status(store=store).packs["cell"].findings[0].code == "capacity-unmeasured"
    assert refit(store, aged().steady(20), cycle=5).parameter_set.capacity_ah == pytest.approx(2.2, rel=0.005)
    assert ident.status(store=store, strict=True).exit_code == 0


def test_the_papers_procedure_moves_nothing_but_the_capacity(store):
    found = refit(store, aged(0.9, 1.1).steady(20), optimizer="nelder-mead").parameter_set
    first = ident.load_set("cell@1", store=store)
    assert found.capacity_ah == pytest.approx(0.9 * 2.2, rel=0.003)
    assert [name for name, value in first.values.items() if found.values[name] != value] == ["C_max"]


def test_the_command_dry_runs_publishes_once_and_takes_the_counted_cycle(store, tmp_path, cli):
    aged(0.96).steady(5).to_csv(tmp_path / "charger.csv", index=False)
    ident.cycle("cell", count=11, store=store)
    command = ("refit", "cell", tmp_path / "charger.csv", "--store", store, "--json")
    told = [json.loads(cli(*command, *flags).out) for flags in (["--dry-run"], [], [])]
    assert [each["outcome"] for each in told] == ["would publish", "published", "unchanged"]
    assert (told[2]["set"]["version"], told[2]["set"]["cycle"]) == (2, 11)
    assert ident.status(store=store).exit_code == 0


def test_a_new_pack_joins_from_its_batch(store):
    with pytest.raises(ident.IdentError, match="--like"):
        ident.refit("new", aged(1.04).steady(5), store=store)
    joined = ident.refit("new", aged(1.04).steady(5), store=store, like="cell", ambient_c=25).parameter_set
    assert (joined.label, joined.parent, joined.cycle) == ("new@1", None, 0)
    assert joined.capacity_ah == pytest.approx(1.04 * 2.2, rel=0.004)


def test_logs_of_two_kinds_make_one_refit(store):
    worn = aged(0.95, 1.2)
    result = refit(store, [worn.steady(20), worn.flight(70)])
    assert factors(store, result) == pytest.approx((0.95, 1.2), rel=0.01)


def delivered_ah(drawn_ah, volts):
    below = np.flatnonzero(volts <= 3.0)[0]
    return np.interp(3.0, volts[[below, below - 1]], drawn_ah[[below, below - 1]])


def test_refits_every_ten_cycles_follow_a_real_cells_whole_life(data, tmp_path):
    folder, errors = data / "nasa-ageing", []
    current = ident.fit(folder / "new.yaml", store=tmp_path).sets["b0005"]
    for cycle in range(2, 169):
        log = read_log(folder / f"cycle-{cycle:03d}.csv")
        if cycle % 10 == 1:
            current = ident.refit("b0005", log, cycle=cycle, ambient_c=24, store=tmp_path).parameter_set
            continue
        load_a = np.median(log.current_a[log.current_a > 1])
        profile = ident.Log("load", np.arange(0, 4000.0, 2), np.full(2000, load_a), np.full(2000, np.nan))
        start = {"start_voltage_v": log.voltage_v[0], "start_temperature_c": log.temperature_c[0]}
        volts = ident.simulate(current, profile, ambient_c=24, **start).voltage_v.to_numpy()
        errors.append(delivered_ah(profile.drawn_ah, volts) / delivered_ah(log.drawn_ah, log.voltage_v) - 1)
    print(f"mean capacity error {100 * np.mean(np.abs(errors)):.2f} %")  # The figure in the docs, with pytest -s.
    assert np.mean(np.abs(errors)) <= 0.022
