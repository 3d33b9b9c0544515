"""The logbook keeps what a fit needs, can be corrected, and survives kills, rivals and merges."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ident
from ident.store.log_data import packed, unpacked
from ident.store.logbook import Logbook
from ident.workflows.intake import hangar as hangar_module
from tests.workflows.intake.conftest import PACKS, add, fly
from tests.workflows.refit.conftest import aged


def names(store):
    return {record.name for record in Logbook(store).read().records.values()}


@given(st.integers(2, 300), st.floats(0.01, 1000), st.integers(0, 99))
def test_measurements_come_back_to_a_part_in_twenty_thousand(rows, size, seed):
    rng = np.random.default_rng(seed)
    volts = np.where(rng.random(rows) < 0.1, np.nan, size * rng.random(rows))
    log = ident.Log("log", np.cumsum(rng.uniform(0.01, 5, rows)), size * rng.normal(size=rows), volts)
    back = unpacked("log", packed(log))
    assert back.time_s == pytest.approx(log.time_s, abs=1e-3)
    assert back.current_a == pytest.approx(log.current_a, abs=np.abs(log.current_a).max() / 2e4)
    assert back.voltage_v == pytest.approx(volts, abs=size / 2e4, nan_ok=True)


def test_a_long_flight_is_small_and_keeps_its_charge_but_no_position(hangar, store):
    table = PACKS["A"].run(np.repeat(PACKS["A"].flight(9).current_a, 50), 0.02)
    add(store, table.assign(latitude=47.123456, longitude=8.654321), pack="A")
    logbook = Logbook(store).read()
    record = list(logbook.records.values())[-1]
    kept = logbook.log_of(record)
    assert (logbook.folder / "logs" / f"{record.data}.npz").stat().st_size < 50_000
    assert kept.drawn_ah[-1] == pytest.approx(table.current_a.sum() * 0.02 / 3600, rel=1e-3)
    assert not kept.extra


def test_the_originals_are_not_needed_again(hangar, store):
    shutil.rmtree(hangar / "logs")
    assert add(store, fly(hangar / "new", 9, "B")).packs["B"].capacity_ah == pytest.approx(2.09, rel=0.005)


def test_a_withdrawn_log_leaves_the_estimate_and_its_stop_and_can_be_put_back(hangar, store, cli):
    path = fly(hangar / "logs", 9, "B", aged(0.5), depth=0.99)
    assert add(store).packs["B"].verdict == "stop"
    assert cli("withdraw", path.name, "--reason", "A scrap pack on the rig", "--store", store).code == 0
    after = add(store).packs["B"]
    assert after.verdict != "stop" and after.capacity_ah == pytest.approx(2.09, rel=0.005)
    (amendment,) = [each for record in Logbook(store).read().records.values() for each in record.amendments]
    assert (amendment.change, amendment.reason) == ("withdrawn", "A scrap pack on the rig")
    assert ident.withdraw(path.name, reason="It was B after all", undo=True, store=store).packs["B"].verdict == "stop"


def test_a_log_goes_to_another_pack_and_both_follow(hangar, store, cli):
    path = fly(hangar / "logs", 9, "A", PACKS["B"])
    assert add(store).packs["A"].resistance_change > 0.02
    assert cli("amend", path.name, "--pack", "B", "--reason", "Wrong sticker", "--store", store).code == 0
    first, a, b = (ident.load_set(name, store=store) for name in ("A@1", "A", "B"))
    assert (a.capacity_ah, a.values["R_0"][8]) == pytest.approx((2.2, first.values["R_0"][8]), rel=0.003)
    assert [each.log for each in b.scores] == [path.name]
    assert path.name in add(store).known


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("withdraw", "2025-03-02_Z.csv", "--reason", "x"), "has no log '2025-03-02_Z.csv'"),
        (("withdraw", "2025-03-02_A.csv", "--reason", " "), "only with a reason"),
        (("amend", "2025-03-02_A.csv", "--reason", "x"), "nothing to amend"),
        (("amend", "2025-03-02_A.csv", "--reason", "x", "--ambient-c", 298), "ambient_c"),
    ],
)
def test_a_wrong_correction_is_refused(store, cli, arguments, message):
    ran = cli(*arguments, "--store", store)
    assert ran.code == 1 and message in " ".join(ran.err.split())


def test_a_rollback_holds_and_its_logs_stay_out(hangar, store):
    add(store, fly(hangar / "logs", 9, "A", aged(1, 1.3)))
    ident.rollback("A", 1, store=store)
    fly(hangar / "logs", 10, "B")
    assert add(store).packs["A"].version == 1
    assert add(store, fly(hangar / "logs", 11, "A")).packs["A"].resistance_change == pytest.approx(0, abs=0.005)


def test_an_intake_that_is_killed_between_two_packs_is_finished_by_the_next(hangar, store, monkeypatch):
    publish, paths = hangar_module.publish_with_report, [fly(hangar / "logs", 9, pack) for pack in "AB"]

    def killed_at_b(kept_in, subject, *more):
        if subject.pack == "B":
            raise KeyboardInterrupt
        return publish(kept_in, subject, *more)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(hangar_module, "publish_with_report", killed_at_b)
        add(store, paths)
    assert ident.load_set("B", store=store).version == 1
    assert {pack: (each.version, each.cycle) for pack, each in add(store, paths).packs.items()} == {
        "A": (2, 4),
        "B": (2, 3),
    }


def test_two_writers_take_turns(hangar, store):
    paths = [fly(hangar / "logs", day, "A") for day in (9, 10)]
    with ThreadPoolExecutor() as pool:
        done = list(pool.map(lambda path: add(store, path).packs["A"], paths))
    assert sorted(each.version for each in done) == [2, 3]
    assert ident.load_set("A", store=store).cycle == 5


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_two_clones_that_took_in_other_packs_merge_in_git(hangar, store):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        subprocess.run(["git", *identity, *arguments], cwd=store, check=True, capture_output=True)

    def commit():
        git("add", "--all", "--", ".", ":!*.lock")
        git("commit", "-m", "logs")

    git("init", "-b", "main")
    commit()
    for pack in "AB":
        git("switch", "-c", pack, "main")
        add(store, fly(hangar / "logs", 9, pack))
        commit()
    git("merge", "A", "-m", "both")
    assert {"2025-03-09_A.csv", "2025-03-09_B.csv"} <= names(store)
    assert add(store, fly(hangar / "logs", 10, "A")).packs["A"].cycle == 5


@pytest.mark.parametrize(
    ("pattern", "harm", "message"),
    [
        ("000001-*.json", lambda path: path.write_text(path.read_text()[:-9]), "edited or cut short"),
        ("000001-*.json", lambda path: path.unlink(), "is missing"),
        ("logs/*.npz", lambda path: path.write_bytes(b""), "edited or cut short"),
        ("000001-*.json", lambda path: path.write_text('{"format": 99}'), "Upgrade"),
    ],
)
def test_damage_is_named_and_the_remedy_works(hangar, store, pattern, harm, message):
    harm(path := min((store / "@logbook").glob(pattern)))
    flight = fly(hangar / "logs", 9, "A")
    with pytest.raises(ident.IdentError, match=f"{path.name}.*{message}"):
        add(store, flight)
    shutil.move(store / "@logbook", hangar / "damaged")
    assert add(store, flight, pack="A").packs["A"].capacity_ah == pytest.approx(2.2, rel=0.005)
