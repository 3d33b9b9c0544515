"""A hangar's mistakes and a pack's failures, on a synthetic 4S pack."""

import numpy as np
import pytest

import ident
from tests.synthetic import Cell, usual_logs, write_campaign
from tests.workflows.refit.conftest import aged


def refit(store, logs, pack="cell", **options):
    return ident.refit(pack, logs, store=store, **({"cycle": 5, "ambient_c": 25} | options))


def reasons(store, pack="cell"):
    return [each.code for each in ident.status(store=store).packs[pack].findings if each.severity != "note"]


def times(log, **factors):
    return log.assign(**{column: factor * log[column] for column, factor in factors.items()})


def with_cells(*shares, depth=0.97):
    """A flight of four cells in series, each of its own capacity, until the weakest is nearly empty."""
    load_a = Cell().flight(80, depth * min(shares)).current_a
    cells = {f"cell{k}_v": Cell(2.2 * share).run(load_a, seed=k).voltage_v for k, share in enumerate(shares, 1)}
    return Cell().run(load_a).assign(voltage_v=sum(cells.values()), **cells)


def test_a_collapse_is_refused_and_grounds_the_pack_until_a_bench_test(store):
    collapse = aged(0.5).flight(50, 0.99)
    refit(store, collapse, dry_run=True)
    assert reasons(store) == []
    for _ in range(2):
        with pytest.raises(ident.Refused, match=r"after only 1\.\d+ Ah.*STOPPED"):
            refit(store, collapse)
    assert [each.event for each in ident.history("cell", store=store).events] == ["publish", "observation"]
    refit(store, aged().flight(51))
    assert reasons(store) == ["early-fall", "capacity-lost"]
    refit(store, aged(0.99).steady(5))
    assert reasons(store) == []


def test_a_fall_near_the_usual_charge_measures_the_capacity(store):
    result = refit(store, aged(0.87).flight(50, 0.99))
    assert result.parameter_set.capacity_ah == pytest.approx(0.87 * 2.2, rel=0.01)
    assert reasons(store) == []


def test_a_bench_test_that_shows_far_less_does_not_leave_the_old_set_cleared(store):
    with pytest.raises(ident.Refused):
        refit(store, aged(0.83).steady(5))
    assert reasons(store) == ["capacity-lost"]


@pytest.mark.parametrize(("share", "expected"), [(1.0, []), (0.94, []), (0.78, ["retired", "weak-cell"])])
def test_the_weakest_cell_limits_the_capacity(store, share, expected):
    found = refit(store, with_cells(1, 1, share - 0.001, 1), cycle=9).parameter_set
    assert found.capacity_ah == pytest.approx(2.2 * share, rel=0.015)
    assert found.cells.capacity[2] == pytest.approx(share, abs=0.02)
    assert reasons(store) == expected
    assert any("cell 3" in text for text in found.warnings) == (share < 1)


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda: aged().flight(50).pipe(lambda log: log.assign(current_a=log.current_a.clip(upper=4))), {}, "clips"),
        (lambda: times(aged().steady(5), voltage_v=4.35 / 4.19), {}, "LiHV"),
        (lambda: times(aged().flight(50), current_a=1.08), {}, "sensor"),
        (lambda: aged(1.04).steady(5), {"cycle": 60}, "does not grow"),
        (lambda: aged().flight(50, 0.1), {"pack": "new", "like": "cell"}, "do not show the capacity"),
        (lambda: aged().steady(20), {"pack": "new", "like": "cell"}, "pack cell, in cell@1"),
    ],
)
def test_a_log_that_lies_is_refused_by_its_cause_and_says_nothing_of_the_pack(store, tmp_path, make, options, cause):
    make().to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(ident.Refused, match=cause):
        refit(store, tmp_path / "log.csv", **options)
    assert ident.status(store=store, strict=True).exit_code == 0


def test_more_resistance_without_a_temperature_is_not_learned_until_that_is_stated(store):
    found = refit(store, aged(1, 1.2).flight(50), ambient_c=None).parameter_set
    assert found.values["R_0"][8] == pytest.approx(4 * 0.05, rel=0.02)
    assert reasons(store) == ["temperature-mixed"]
    ident.amend("table", ambient_c=25, reason="From the weather log", store=store)
    assert ident.load_set("cell", store=store).values["R_0"][8] == pytest.approx(1.2 * 4 * 0.05, rel=0.02)
    assert reasons(store) == []


def test_small_gains_do_not_add_up(store):
    refit(store, aged(1.04).steady(5), cycle=10)
    with pytest.raises(ident.Refused, match="20 cycles before"):
        refit(store, aged(1.08).steady(5), cycle=20)


def test_a_refit_does_not_launder_a_forced_set(store):
    refit(store, times(aged().steady(5), current_a=1.11), force=True)
    later = refit(store, times(aged().steady(4), current_a=1.11), force=True, cycle=6)
    assert (later.parameter_set.validated, reasons(store)[0]) == (False, "capacity-grew")


def test_a_new_flight_that_it_predicts_validates_an_unchecked_set_and_a_bench_test_does_not(tmp_path):
    logs = {name: (table, keys | {"split": "train"}) for name, (table, keys) in usual_logs(aged()).items()}
    store = tmp_path / "fits"
    ident.fit(write_campaign(tmp_path, logs, cells=4), quick=True, store=store)
    assert not refit(store, aged(0.99).steady(5)).parameter_set.validated
    assert refit(store, aged(0.99).flight(50)).parameter_set.validated
    assert np.isfinite(ident.load_set("cell", store=store).usual_error_v)
