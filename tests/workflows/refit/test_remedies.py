"""Each stop ends when its printed remedy is followed. The pack is synthetic."""

import shutil

import numpy as np
import pytest

import ident
from ident.findings import CODES
from tests.synthetic import usual_logs, write_campaign
from tests.workflows.refit.conftest import aged
from tests.workflows.refit.test_trust import times, with_cells

RETIRED_CODES = {"ambient-unknown", "partial-discharge", "unmeasured-curve", "landing-moved", "older-log", "forced"}


def stops(store, pack="cell"):
    return {each.code: each for each in ident.status(store=store).packs[pack].findings if each.severity == "stop"}


def add(store, log, pack="cell", **options):
    return ident.add(log, pack=pack, ambient_c=25, store=store, **options)


def force(store, log, pack="cell", **options):
    ident.refit(pack, log, force=True, ambient_c=25, store=store, **({"cycle": 1} | options))


def flight(**changes):
    log = aged().flight(50)
    return log.assign(**{column: change(log) for column, change in changes.items()})


def frozen():
    log = flight()
    log.loc[600:900, ["current_a", "voltage_v"]] = log.loc[600, ["current_a", "voltage_v"]].to_numpy()
    return log


def swapped():
    hop = aged().flight(50, 0.4)
    return hop.iloc[np.r_[: len(hop), : len(hop)]].assign(time_s=np.arange(2.0 * len(hop)))


def shorted():
    log = aged().run(np.r_[np.zeros(20), 4 + np.sin(np.arange(1200) / 5), np.zeros(60)])
    return log.assign(voltage_v=log.voltage_v - 3.5 * (log.time_s > 900))


def sagging():
    log = aged().steady(5, depth=0.8)
    return log.assign(voltage_v=log.voltage_v - 0.7 * np.sin(np.pi * log.time_s / log.time_s.max()))


OF_THE_PACK = {
    "cell-step": shorted,
    "early-fall": lambda: aged(0.5).flight(50, 0.99),
    "weak-cell": lambda: with_cells(1, 1, 0.85, 1),
    "capacity-lost": lambda: times(aged().flight(50, 0.6), current_a=0.7),
    "voltage-low": sagging,
}
OF_THE_LOG = {
    "current-wraps": lambda: flight(current_a=lambda log: (log.current_a * 6 + 32.768) % 65.536 - 32.768),
    "current-clips": lambda: flight(current_a=lambda log: log.current_a.clip(upper=4)),
    "current-stuck": lambda: flight(current_a=lambda log: log.current_a.mask(log.time_s.between(500, 1200), 3.0)),
    "current-unrelated": lambda: flight(current_a=lambda log: np.resize(aged().flight(51).current_a, len(log))),
    "telemetry-frozen": frozen,
    "pack-swapped": swapped,
    "cell-count": lambda: aged(cells=5).flight(50),
    "charge-voltage": lambda: times(aged().steady(5), voltage_v=4.35 / 4.19),
    "capacity-grew": lambda: aged(1.1).steady(5),
    "sensors-disagree": lambda: times(aged().flight(50), current_a=1.15),
    "poor-fit": lambda: flight(voltage_v=lambda log: log.voltage_v + 0.3 * np.sin(log.time_s / 10)),
}
OTHERS = {"damaged", "ledger-behind", "retired", "refit-due", "other-packs-log", "above-rating", "borrowed-capacity"}


def test_every_stop_that_this_release_makes_is_tried():
    tried = {*OF_THE_PACK, *OF_THE_LOG, *OTHERS, "out-of-service"}  # That one is tried with 'retire'.
    assert tried == {code for code, each in CODES.items() if each.severity == "stop"} - RETIRED_CODES


@pytest.mark.parametrize("code", OF_THE_PACK)
def test_a_full_discharge_ends_a_stop_of_the_pack(store, code):
    add(store, OF_THE_PACK[code]())
    assert code in stops(store) and "full discharge" in stops(store)[code].remedy
    cells = {f"cell{k}_v": aged(cells=1).steady(5, seed=k).voltage_v for k in range(1, 5)}
    done = add(store, aged().steady(5).assign(voltage_v=sum(cells.values()), **cells)).packs["cell"]
    assert stops(store) == {}
    assert done.capacity_ah == pytest.approx(2.2, rel=0.01)


def test_a_full_discharge_that_confirms_a_loss_is_believed(store):
    add(store, aged(0.85).flight(50, 0.6))
    assert list(stops(store)) == ["capacity-lost"]
    assert add(store, aged(0.85).steady(5)).packs["cell"].capacity_ah == pytest.approx(0.85 * 2.2, rel=0.005)
    assert stops(store) == {}


@pytest.mark.parametrize("code", OF_THE_LOG)
def test_a_lying_log_stops_its_pack_only_if_forced_and_until_it_is_withdrawn(store, code):
    force(store, OF_THE_LOG[code]())
    assert "ident withdraw" in stops(store)[code].remedy
    done = ident.withdraw("table", reason="Its remedy", store=store).packs["cell"]
    assert stops(store) == {}
    assert done.capacity_ah == pytest.approx(2.2, rel=0.005)


def test_another_packs_log_is_withdrawn(store):
    add(store, aged(0.98).steady(5), pack="other")
    force(store, aged(0.98).steady(5))
    assert "ident amend" in stops(store)["other-packs-log"].remedy
    ident.amend("table", pack="other", reason="Its remedy", store=store)
    assert stops(store) == stops(store, "other") == {}


def test_a_due_refit_ends_with_a_full_discharge(store):
    ident.cycle("cell", count=10, store=store)
    assert list(stops(store)) == ["refit-due"]
    add(store, aged(0.98).steady(5))
    assert stops(store) == {}


def test_a_borrowed_capacity_ends_with_a_full_discharge(store):
    force(store, aged().flight(50, 0.1), "new", like="cell")
    assert list(stops(store, "new")) == ["borrowed-capacity"]
    add(store, aged(0.97).steady(5), "new")
    assert stops(store, "new") == {}


def test_a_wrong_rating_ends_with_a_fit_that_has_the_right_one(tmp_path):
    for rated_ah, expected in ((1.8, ["above-rating"]), (2.2, [])):
        ident.fit(write_campaign(tmp_path, usual_logs(aged()), rated_ah, 4), quick=True, store=tmp_path / "fits")
        assert list(stops(tmp_path / "fits")) == expected


def test_a_retired_pack_stays_stopped(store):
    add(store, aged(0.78).steady(5))
    add(store, aged(0.78).steady(5, seed=1))
    assert list(stops(store)) == ["retired"]


@pytest.mark.parametrize("code", ["damaged", "ledger-behind"])
def test_restoring_the_files_ends_a_stop_of_the_store(store, tmp_path, code):
    older = shutil.copytree(store / "cell", tmp_path / "older")
    add(store, aged().flight(50))
    backup = shutil.copytree(store / "cell", tmp_path / "backup")
    if code == "damaged":
        (store / "cell" / "v0002.yaml").write_text("cut short")
    else:
        shutil.copytree(older, store / "cell", dirs_exist_ok=True)
    assert list(stops(store)) == [code]
    shutil.copytree(backup, store / "cell", dirs_exist_ok=True)
    assert stops(store) == {}
