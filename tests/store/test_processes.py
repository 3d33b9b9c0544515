"""Nothing is lost: real processes that are killed, that race, and that run out of room."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ident.errors import StoreError
from ident.store.store import Store
from ident.workflows.lifecycle.cycle import cycle
from tests.store.sets import cell, snapshot

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and resource limits")


def start(store, job, argument):
    command = [sys.executable, "-B", "-m", "tests.store.writer", str(store.folder), job, str(argument)]
    pipe = subprocess.PIPE
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # Threads and forks do not mix.
    return subprocess.Popen(command, cwd=Path(__file__).parents[2], env=environment, stdin=pipe, stdout=pipe, text=True)


def finish(process):
    out = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return out.splitlines()


@posix
@pytest.mark.parametrize("versions", [0, 1])
def test_killed_at_any_point_the_store_has_the_old_version_or_the_new(store, tmp_path, versions):
    old = store.publish(cell("A" if versions else "other"))
    finish(start(Store(tmp_path / "runs"), "kill_everywhere", store.folder))
    outcomes = []
    for folder in sorted((tmp_path / "runs").glob("killed-*")):
        left = Store(folder)
        current = left.current("A")
        outcomes.append(published := current != (old if versions else None))
        if published:
            assert (current.version, current.capacity_ah) == (versions + 1, 1.5)
            assert left.path_of(current).with_suffix(".html").read_text().strip() == f"<p>{current.label}"
        assert ("A" in left.packs()) == (current is not None)
        after = left.publish(cell("A", 1.4))
        assert (after.version, left.current("A")) == (versions + published + 1, after)
        assert not left.path_of(after).with_suffix(".html").exists()
        assert not list(folder.glob("*/.*.tmp"))
    assert outcomes == sorted(outcomes)
    assert outcomes.count(False) > 10 and outcomes.count(True) > 3


def test_simultaneous_writers_each_get_their_own_version(store):
    writers = [start(store, "crowd", number) for number in range(4)]
    for writer in writers:
        assert writer.stdout.readline() == "ready\n"
    for writer in writers:
        print(file=writer.stdin, flush=True)
    while any(writer.poll() is None for writer in writers):
        assert (current := store.current("A")) is None or current.version <= 20  # A reader takes no lock.
    printed = [finish(writer) for writer in writers]
    assert sum("superseded" in lines for lines in printed) == 3
    for number, lines in enumerate(printed):
        capacities = [store.load("A", int(version)).capacity_ah for version in lines[-5:]]
        assert capacities == pytest.approx([1 + number + turn / 10 for turn in range(5)])
    assert (store.current("A").version, store.cycle("A")) == (20, 20)
    assert [store.current(name).version for name in ("case", "Case", "once")] == [2, 2, 1]


@posix
@pytest.mark.parametrize(("limit_bytes", "file"), [(10, "v0002.yaml"), (2000, "v0002.html"), (4000, "ledger.jsonl")])
def test_a_write_that_the_system_refuses_leaves_the_store_as_it_was(store, limit_bytes, file):
    store.publish(cell())
    cycle("A", note="x" * 4000, store=store.folder)
    before = snapshot(store.folder)
    assert f"{file}: cannot be written" in finish(start(store, "limited", limit_bytes))[0]
    after = snapshot(store.folder)
    if limit_bytes == 4000:  # A new pack's short ledger fits.
        after = {name: content for name, content in after.items() if not name.startswith("new")}
    assert after == before


@pytest.mark.parametrize("room_for_files", range(4))
def test_a_disk_that_fills_during_a_first_publication_leaves_no_trace(store, monkeypatch, room_for_files):
    room = iter(range(room_for_files))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(StoreError, match="No space left"):
        store.publish(cell(), lambda _: "page")
    assert snapshot(store.folder) == {}


@pytest.mark.parametrize("arguments", [["--help"], ["status"], ["status", "--html", "f.html"], ["history", "A"]])
def test_quick_commands_load_no_heavy_library(store, arguments):
    for number in range(5):
        store.publish(cell("A", 2 - number / 50, 10 * number))
    command = [sys.executable, "-X", "importtime", "-m", "ident", *arguments]
    ran = subprocess.run(command, cwd=store.folder.parent, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in ran.stderr.splitlines()}
    assert "ident" in loaded
    assert not loaded & {"jax", "matplotlib", "pandas"}
    assert "ruamel" not in loaded or "--html" in arguments  # The page shows what only the sets hold.
    assert "numpy" not in loaded or arguments not in (["--help"], ["status"])
