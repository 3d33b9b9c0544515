import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ident.errors import IdentError
from ident.store.store import Store
from ident.workflows.lifecycle.cycle import cycle
from ident.workflows.lifecycle.rollback import rollback
from ident.workflows.lifecycle.status import standing, status
from tests.store.sets import cell, motor, snapshot


def state(store, **limits):
    return status(store=store.folder, **limits).packs["A"]


def test_a_refit_falls_due_at_the_tenth_recharge(store, run):
    store.publish(cell())
    assert run("cycle", "A", "--count", 9).out == "A is at cycle 9. Its next refit is due at 10.\n"
    assert run("status").code == 0
    assert run("status", "--refit-every", 5).code == 3
    assert "OVERDUE" in run("cycle", "A").err
    assert run("status").code == 3
    store.publish(cell("A", 1.9, 10))
    ran = run("status", "--json")
    (found,) = json.loads(ran.out)["packs"]
    assert (ran.code, found["cycle"], found["due_cycle"], found["health"]) == (0, 10, 20, pytest.approx(0.95))


@pytest.mark.parametrize(("bench", "due_cycle"), [(4, 14), (None, 13)])
def test_only_a_bench_test_resets_the_count(store, bench, due_cycle):
    store.publish(cell("A", 2.0, 3, bench=None))
    store.publish(cell("A", 1.9, 14, bench=bench))
    assert (state(store).due_cycle, state(store).state) == (due_cycle, "due")


def test_a_rollback_brings_back_the_old_due_cycle_but_keeps_the_count(store, run):
    store.publish(cell())
    store.publish(cell("A", 1.5, 12))
    assert run("status").code == 4
    assert json.loads(run("rollback", "A", "v0001", "--json").out)["version"] == 1
    assert (state(store).cycle, state(store).health, state(store).state) == (12, 1.0, "due")
    before = snapshot(store.folder)
    assert [run("rollback", "A", version).code for version in (1, 3, 0, "last")] == [0, 1, 1, 2]
    assert snapshot(store.folder) == before


@pytest.mark.parametrize(("capacity_ah", "code"), [(1.601, 0), (1.6, 4), (1.5, 4)])
def test_a_pack_retires_at_80_percent(store, run, capacity_ah, code):
    store.publish(cell())
    store.publish(cell("A", capacity_ah, 50))
    assert run("status").code == code
    assert run("status", "--retire-below", 0.7).code == 0


def test_health_counts_from_the_first_measured_capacity_that_stands(store):
    store.publish(cell("A", 3.0, measured=False))
    assert state(store).health is None
    assert "health is unknown" in state(store).notes[0]
    store.publish(cell("A", 2.5, 1))
    rollback("A", 1, store=store.folder)
    store.publish(cell("A", 2.0, 1))
    store.publish(cell("A", 1.8, 9))
    assert (state(store).health, state(store).notes) == (pytest.approx(0.9), ())


def test_a_pack_first_fitted_when_worn_shows_its_rating(store, run):
    store.publish(cell("A", 1.5, 80))
    assert "holds only 75.0 % of its rating" in run("status", "--verbose").out
    assert "first measured at cycle 80" in run("status", "--verbose").out


def test_a_capacity_that_grew_makes_health_doubtful(store):
    store.publish(cell("A", 1.7))
    store.publish(cell("A", 2.0))
    assert "health is doubtful" in state(store).notes[0]


def test_a_motor_is_never_due(store, run):
    store.publish(motor().replace(cycle=500))
    assert run("status").code == run("history", "M").code == 0
    assert "is a motor" in run("cycle", "M").err


def test_a_preflight_check_never_passes_on_nothing(store, run):
    assert run("status").code == run("cycle", "A").code == 1
    assert not store.folder.exists()
    store.folder.mkdir()
    assert run("status").code == 1
    store.publish(cell("LLF20"))
    ran = run("status", "LLF20", "LLF21")
    assert (ran.code, ran.out) == (1, "")
    with pytest.raises(IdentError):
        status([], store=store.folder)


@pytest.mark.parametrize(
    "arguments",
    [
        ["A", "typo"],
        ["A", "M"],
        ["A", "--count", 0],
        ["A", "--count", -1],
        ["A", "--set", -1],
        ["A", "--set", 3, "--undo"],
        ["A", "--undo"],
        ["A", "--retire-below", 80],
        ["A", "--retire-below", "nan"],
        ["A", "--refit-every", 0],
    ],
)
def test_a_refused_entry_changes_no_pack(store, run, arguments):
    store.publish(cell())
    store.publish(motor())
    before = snapshot(store.folder)
    assert run("cycle", *arguments).code == 1
    assert snapshot(store.folder) == before


def test_a_count_typed_as_a_pack_gets_a_hint(store, run):
    store.publish(cell())
    assert "--count 3" in run("cycle", "A", 3).err


def test_a_mistake_that_a_refit_took_up_cannot_postpone_the_next(store, run):
    store.publish(cell())
    run("cycle", "A", "--count", 100)
    store.publish(cell("A", 1.9, 100))
    assert "Roll back to version 1" in run("cycle", "A", "--set", 10).err
    run("rollback", "A", 1)
    assert run("cycle", "A", "--set", 10).code == 0
    assert (state(store).cycle, state(store).state) == (10, "due")
    run("rollback", "A", 2)
    assert state(store).cycle == 100


@given(st.lists(st.tuples(st.sampled_from(["count", "set_to", "undo"]), st.integers(1, 30)), max_size=8))
def test_the_count_follows_a_tally_on_paper(tmp_path_factory, steps):
    store = Store(tmp_path_factory.mktemp("tally"))
    store.publish(cell())
    tally = [0]
    for kind, number in steps:
        if kind == "undo" and len(tally) == 1:
            with pytest.raises(IdentError, match="no recharge to undo"):
                cycle("A", undo=True, store=store.folder)
            continue
        if kind == "set_to":
            tally = tally if number == sum(tally) else [number]
        else:
            tally = tally[:-1] if kind == "undo" else [*tally, number]
        assert cycle("A", **{kind: kind == "undo" or number}, store=store.folder) == {"A": sum(tally)}


def test_an_old_set_of_a_retired_pack_carries_every_warning(store):
    old, new = store.publish(cell(validated=True)), store.publish(cell("A", 1.5, 40))
    found = standing(old, store=store.folder)
    assert (found.due_cycle, found.cycle, found.health) == (10, 40, 1.0)
    assert (found.overdue, found.retired, found.superseded, len(found.warnings)) == (True, True, True, 3)
    assert not standing(new, store=store.folder).superseded
    assert standing(cell("A", 1.7, 40, version=2), store=store.folder).superseded


def test_a_set_in_no_store_stands_on_what_it_says(store):
    found = standing(cell("A", 1.9, 25, bench=20, version=3, validated=True), store=store.folder)
    assert (found.due_cycle, found.cycle, found.health, found.warnings) == (30, 25, None, ())
    assert "not in the store" in found.notes[0]
    assert standing(cell("A", 1.5, 25, version=3), store=store.folder).retired
    assert standing(motor(), store=store.folder).due_cycle is None


def test_a_damaged_ledger_is_a_warning_on_the_set(store):
    published = store.publish(cell())
    (store.folder / "A" / "ledger.jsonl").write_text("")
    assert "ledger.jsonl" in standing(published, store=store.folder).warnings[0]
