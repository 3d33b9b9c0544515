"""Compiled code is kept between processes, and never stands in for other code."""

import os
import sys

import numpy as np
import pytest

from ident.models import compiling
from ident.models.compiling import kept, preload
from ident.models.thevenin import Thevenin
from ident.support import kernel_cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def traces(model, size=3):
    """How often a kernel is traced by a process that has not run it yet."""
    traced = []

    @kept
    def doubled(model, numbers):
        traced.append(model)
        return 2 * numbers

    assert np.array_equal(doubled(model, np.arange(float(size))), np.arange(0, 2 * size, 2))
    return len(traced)


def test_a_kernel_is_traced_once_for_each_shape_and_again_if_its_file_is_damaged(folder):
    assert [traces(Thevenin()), traces(Thevenin())] == [1, 0]
    (entry,) = folder.glob("kernel-*")
    entry.write_bytes(entry.read_bytes()[:-20])
    assert [traces(Thevenin()), traces(Thevenin()), traces(Thevenin(), 4)] == [1, 0, 1]


def test_the_kernel_that_was_last_used_is_loaded_ahead_and_serves_only_its_own_shape(folder, monkeypatch):
    assert [traces(Thevenin()), traces(Thevenin(), 4)] == [1, 1]
    os.utime(min(folder.glob("kernel-*"), key=lambda each: each.stat().st_mtime), (0, 0))
    monkeypatch.setattr(compiling, "_loaded_early", {})
    preload()
    for entry in folder.glob("kernel-*"):
        entry.unlink()
    assert [traces(Thevenin()), traces(Thevenin(), 4)] == [1, 0]


def test_a_users_model_is_not_kept_since_its_code_may_change(folder):
    class Mine(Thevenin):
        pass

    assert [traces(Thevenin()), traces(Mine()), traces(Mine())] == [1, 1, 1]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such permissions")
def test_a_folder_that_others_can_write_is_not_read(folder):
    traces(Thevenin())
    folder.chmod(0o775)
    assert traces(Thevenin()) == 1


def test_the_entries_used_longest_ago_go_and_other_files_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "MOST_BYTES", 250)
    for used, name in enumerate(["notes.txt", "jit_f-1-cache", "kernel-old", "kernel-b", "kernel-new"]):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (used, used))
    kernel_cache.trim(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"notes.txt", "kernel-b", "kernel-new"}
