"""The store that the first release wrote stays readable and writable."""

import shutil
from pathlib import Path

import pytest

from ident.workflows.lifecycle.cycle import cycle
from ident.workflows.lifecycle.diff import diff
from ident.workflows.lifecycle.history import history
from ident.workflows.lifecycle.status import status
from ident.workflows.sets import load_set

QUACH = "Quach 5S/ü"


@pytest.fixture(autouse=True)
def old_store(store):
    shutil.copytree(Path(__file__).with_name("format-1"), store.folder)


def test_its_ledgers_add_up_as_they_did(store):
    found = status(store=store.folder).packs
    assert {name: (each.model, each.version, each.cycle, each.state) for name, each in found.items()} == {
        "LLF20": ("thevenin", 1, 8, "ok"),
        "motors": ("thermal", 1, 0, "ok"),
        QUACH: ("circuit", 1, 10, "due"),
    }
    events = [each.event for each in history(QUACH, store=store.folder).events]
    assert events == ["publish", "recharge", "correction", "publish", "rollback"]


def test_its_sets_load_and_predict_as_they_did(store):
    assert load_set(f"{QUACH}@2", store=store.folder).values["C_max"] == pytest.approx(0.7 * 28500)
    assert load_set("motors", store=store.folder).battery is None
    found = diff("LLF20", QUACH, store=store.folder, current_a=20, ambient_c=25)
    effects = {each.name: (each.first, each.second) for each in found.effects}
    assert effects["Capacity"] == pytest.approx((7.847, 28500 / 3600), abs=1e-3)
    assert effects["Voltage under load, 50 % SOC"] == pytest.approx((18.367, 17.775), abs=1e-3)


def test_it_takes_new_entries(store):
    assert cycle("LLF20", undo=True, store=store.folder) == {"LLF20": 5}
    published = store.publish(store.load(QUACH))
    assert (published.version, published.parent, store.current(QUACH)) == (3, 1, published)
