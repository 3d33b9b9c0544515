"""What only a large fleet meets: days that are learned pack by pack, a search on a sample, and a cluster.

The packs are synthetic, and the sizes at which a fleet counts as large are lowered.
"""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest

import ident
from ident.store.store import Store
from ident.workflows.workers import open_cluster
from tests.synthetic import Cell, write_campaign
from tests.workflows.intake.conftest import PACKS, add, files_of, fly
from tests.workflows.refit.conftest import aged
from tests.workflows.refit.test_fleet import cluster  # noqa: F401


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr("ident.workflows.intake.folding.FEWEST_LOGS", 5)
    monkeypatch.setattr("ident.workflows.intake.folding._MOST_GROWTH", 0.5)


def is_folded(store, logs, **options):
    said = []
    assert not add(store, logs, progress=said.append, **options).failed
    return any("each from its set" in line for line in said)


def test_a_day_pack_by_pack_gives_what_the_whole_problem_gives(hangar, store, large):
    other = shutil.copytree(store, hangar / "other")
    day = [fly(hangar / "logs", 9, "B", aged(0.94, 1.1)), fly(hangar / "logs", 9, "C")]
    assert is_folded(store, day) and not is_folded(other, day, whole=True)
    for pack in "BC":
        folded, whole = (ident.load_set(pack, store=each) for each in (store, other))
        assert folded.capacity_ah == pytest.approx(whole.capacity_ah, rel=0.005)
        assert (folded.cycle, folded.validated) == (whole.cycle, whole.validated)
        shown = [ident.logbook(pack, store=each).resistance.iloc[-1] for each in (store, other)]
        assert shown[0] == pytest.approx(shown[1], rel=0.12)  # The median of three packs is not that of two.
    assert ident.status(store=store).packs["B"].clearance == "cleared"


def test_the_whole_problem_returns_as_the_logs_grow_and_forgets_the_way_there(hangar, store, large):
    other = shutil.copytree(store, hangar / "other")
    days = [fly(hangar / "logs", day, "B") for day in (9, 10, 11, 12)]
    assert [is_folded(store, each) for each in days] == [True, True, True, False]
    add(other, days)
    assert ident.load_set("B", store=store).capacity_ah == pytest.approx(
        ident.load_set("B", store=other).capacity_ah, rel=1e-3
    )


def test_whole_can_be_asked_for_without_new_logs(hangar, store, large):
    assert is_folded(store, fly(hangar / "logs", 9, "B"))
    said = []
    add(store, whole=True, progress=said.append)
    assert "Solving for 8 logs" in said


def test_a_late_log_or_a_new_aircraft_cannot_wait(hangar, store, large):
    other = shutil.copytree(store, hangar / "other")
    assert not is_folded(store, fly(hangar / "logs", 1, "B"))
    assert not is_folded(other, fly(hangar / "logs", 9, "B"), aircraft="new")


def test_a_failing_pack_is_stopped_on_such_a_day_too(hangar, store, large):
    assert is_folded(store, [fly(hangar / "logs", 9, "A", aged(0.7)), fly(hangar / "logs", 9, "B")])
    assert [each.clearance for each in ident.status(store=store).packs.values()] == ["stop", "cleared"]


def test_a_test_log_is_scored_and_moves_nothing(hangar, store, large):
    entry = {"file": str(fly(hangar / "logs", 9, "B", aged(0.93, 1.1))), "pack": "B", "split": "test"}
    (hangar / "day.yaml").write_text(f"format: 1\nlogs: [{entry}]")
    assert is_folded(store, hangar / "day.yaml")
    before, after = (ident.load_set(f"B@{version}", store=store) for version in (1, 2))
    assert [each.split for each in after.scores] == ["test"]
    assert after.capacity_ah == pytest.approx(before.capacity_ah, rel=1e-4)


def test_a_search_on_a_sample_still_gives_every_pack_its_capacity(tmp_path, monkeypatch):
    monkeypatch.setattr("ident.fitting.search._SAMPLE", 4)
    cells = {f"P{k}": Cell(2.2 - 0.04 * k) for k in range(6)}
    logs = {f"{p}-{k}": (c.flight(10 * n + k), {"pack": p}) for n, (p, c) in enumerate(cells.items()) for k in (0, 1)}
    result = ident.fit(write_campaign(tmp_path, logs | {"slow": (cells["P0"].steady(20), {"pack": "P0"})}), store=None)
    assert len(result._solved.starts[-1].setup.train) < 10
    assert [result.sets[p].capacity_ah for p in cells] == pytest.approx(
        [c.capacity_ah for c in cells.values()], rel=0.005
    )


@pytest.mark.parametrize(
    ("mishap", "message"),
    [("version", "A worker has ident 0.0.1"), ("workers", "All workers"), ("scheduler", "no longer")],
)
def test_a_cluster_gives_the_same_sets_or_else_none(hangar, store, cluster, monkeypatch, mishap, message):  # noqa: F811
    address, processes, client = cluster
    monkeypatch.setattr("ident.inference.kernel.batch._CHUNKS_FOR_A_CLUSTER", 1)
    monkeypatch.setattr("ident.workflows.workers._RESTART_S", 2)
    if mishap == "version":
        path = write_campaign(hangar / "c", {f"f{k}": (PACKS["A"].flight(k), {}) for k in range(3)}, cells=4)
        here, there = (ident.fit(path, store=None, quick=True, scheduler=each) for each in (None, address))
        assert here.sets == there.sets and len(there.profile("tau_1", [10.0]))
        client.run(exec, "import ident; ident.__version__ = '0.0.1'")
    before, killed_at = files_of(store), []

    def kill(line):
        for process in (
            {"workers": processes[1:], "scheduler": processes[:1]}.get(mishap, ()) if "Solving" in line else ()
        ):
            process.kill()
        killed_at.append(time.monotonic())

    with pytest.raises(ident.IdentError, match=message):
        add(store, fly(hangar / "logs", 9, "B"), scheduler=address, progress=kill)
    assert time.monotonic() - killed_at[-1] < 60 and files_of(store) == before


def test_two_threads_that_share_a_cluster_each_get_their_own_results(cluster):  # noqa: F811
    with open_cluster(cluster[0]) as spread, ThreadPoolExecutor(2) as threads:
        found = threads.map(lambda base: spread([partial(pow, base, k) for k in range(20)]), (2, 3))
        assert list(found) == [[base**k for k in range(20)] for base in (2, 3)]


def test_one_cold_day_is_not_taken_for_a_lasting_resistance(hangar, store, large):
    def sag_v(subject):
        load = pd.DataFrame({"time_s": [0.0, 60.0], "current_a": [0.0, 4.0]})
        return -ident.simulate(subject, load).voltage_v.diff().iloc[-1]

    before = ident.load_set("B", store=store)
    levels = before.levels.model_copy(update={"resistance": 0.09, "take_off": 0.1})
    before = Store(store).publish(before.replace(levels=levels, spread=levels.spread))
    assert is_folded(store, fly(hangar / "logs", 9, "B", aged(0.95, 2.0)))
    assert sag_v(ident.load_set("B", store=store)) == pytest.approx(sag_v(before), rel=0.1)


def test_a_days_flights_are_judged_by_the_batchs_usual_error_and_not_by_each_other(hangar, store, large):
    before = ident.load_set("B", store=store)
    levels = before.levels.model_copy(update={"resistance": 0.1, "pack_resistance": 0.001})
    Store(store).publish(before.replace(levels=levels, spread=levels.spread, usual_error_v=0.06))
    assert is_folded(store, [fly(hangar / "logs", 9, "B"), fly(hangar / "logs", 10, "B", aged(0.95, 1.25))])
    usual_v, colder_v = (each.rmse_v for each in ident.load_set("B", store=store).scores)
    assert colder_v > max(4 * usual_v, 0.08)
    assert ident.status(store=store).packs["B"].clearance == "cleared"
