import json
import re
import shutil

import pytest

from ident.errors import StoreError
from ident.workflows.lifecycle.cycle import cycle
from ident.workflows.sets import load_set
from tests.store.sets import cell, snapshot


@pytest.fixture(autouse=True)
def two_packs(store):
    for each in (cell("A"), cell("B"), cell("A", 1.9, 3)):
        store.publish(each)
    cycle("A", count=2, store=store.folder)


def without_line(index):
    def change(text):
        lines = text.splitlines(keepends=True)
        del lines[index]
        return "".join(lines)

    return change


ANY_FILE = {
    "halved": (lambda text: text[: len(text) // 2], "cut short"),
    "emptied": (lambda text: "", "cut short"),
    "zeroed": (lambda text: "\0" * len(text), "cut short"),
    "last line lost": (without_line(-1), "cut short"),
    "line lost": (without_line(2), "edited"),
    "edited": (lambda text: text.replace("thevenin", "circuit"), "edited"),
    "newer": (lambda text: re.sub(r'(format"?): \d', r"\1: 99", text), "Upgrade"),
    "deleted": (None, "missing"),
}


@pytest.mark.parametrize("name", ["v0002.yaml", "ledger.jsonl"])
@pytest.mark.parametrize("damage", ANY_FILE)
def test_damage_is_named_and_other_packs_work(store, run, name, damage):
    path, (change, cause) = store.folder / "A" / name, ANY_FILE[damage]
    path.write_text(change(path.read_text())) if change else path.unlink()
    for ref in ("A", store.folder / "A" / "v0002.yaml")[: 2 if change else 1]:
        with pytest.raises(StoreError, match=f"{name}.*{cause}"):
            load_set(ref, store=store.folder)
    ran = run("status", "--json")
    a, b = json.loads(ran.out)["packs"]
    assert (ran.code, a["state"], b["state"]) == (1, "damaged", "ok")
    assert name in a["warnings"][0]
    assert run("status", "B").code == 0
    assert store.publish(cell("B")).version == 2


def test_a_damaged_set_gives_way_to_a_rollback_or_a_new_fit(store, run):
    (store.folder / "A" / "v0002.yaml").write_text("gone")
    assert "v0002.yaml" in run("history", "A").out
    assert run("rollback", "A", 1).code == run("status").code == 0
    assert run("rollback", "A", 2).code == 1
    (store.folder / "A" / "v0001.yaml").write_text("gone")
    assert store.publish(cell("A", 1.9, 5)).version == 3
    assert run("status").code == 0


def test_nothing_is_written_over_a_lost_ledger(store):
    for name in ("ledger.jsonl", "ledger.length"):
        (store.folder / "A" / name).unlink()
    before = snapshot(store.folder)
    with pytest.raises(StoreError, match=r"ledger\.jsonl: is missing"):
        store.publish(cell("A"))
    assert snapshot(store.folder) == before


def test_a_file_that_the_ledger_does_not_list_is_refused_and_kept(store):
    stray = store.folder / "A" / "v0003.yaml"
    stray.write_text("from a merge")
    with pytest.raises(StoreError, match="never published"):
        load_set(stray)
    assert store.publish(cell("A")).version == 3
    assert [path.read_text() for path in stray.parent.glob("unpublished-v0003-*.yaml")] == ["from a merge"]


def test_one_version_copied_over_another_is_damage(store):
    shutil.copy(store.folder / "A" / "v0001.yaml", store.folder / "A" / "v0002.yaml")
    with pytest.raises(StoreError, match="edited"):
        load_set(store.folder / "A" / "v0002.yaml")


def test_a_merge_conflict_is_called_one(store):
    path = store.folder / "A" / "ledger.jsonl"
    path.write_text(path.read_text() + "<<<<<<< HEAD\n")
    with pytest.raises(StoreError, match="line 5: holds a merge conflict"):
        store.cycle("A")


@pytest.mark.parametrize("copy", ["C", "A (copy)", "b"])
def test_a_renamed_folder_is_not_taken_for_a_pack(store, run, copy):
    (store.folder / ("B" if copy == "b" else "A")).rename(store.folder / copy)
    if (store.folder / "B").exists() and copy == "b":
        pytest.skip("this file system ignores case")
    ran = run("status")
    assert ran.code == 1
    assert "renamed or copied" in ran.out


def test_a_damaged_pack_with_an_unusual_name_is_reported(store, run):
    (store.path_of(store.publish(cell("a/b"))).parent / "ledger.jsonl").write_text("x")
    ran = run("status")
    assert (ran.code, ran.out.count("DAMAGED")) == (1, 1)
    assert "ledger.jsonl, line 1" in ran.out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_windows_checkout_is_no_damage(store, run, encoding):
    expected = store.current("A")
    for path in (store.folder / "A").iterdir():
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert store.current("A") == expected
    assert cycle("A", store=store.folder) == {"A": 6}
    assert run("status").code == 0
