"""Mishaps around the work: old file names, killed commands, synced folders, slips of the pen and short memory."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ident
from ident.store import store as store_module
from ident.store import writing
from tests.exporters.packs import thevenin
from tests.synthetic import Cell, usual_logs


class Killed(BaseException):
    pass


def kill(*_):
    raise Killed


def codes(store, pack):
    return [each.code for each in ident.status(store=store.folder).packs[pack].findings]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_file_that_is_named_in_latin_1(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, cell = os.fsdecode(b"caf\xe9"), Cell()
    for folder in (name, "new", "fleet/A"):
        Path(folder).mkdir(parents=True)
    for number, (table, _) in enumerate(usual_logs(cell).values()):
        table.to_csv(f"{name}/{name}{number}.csv", index=False)
    first, second, _ = paths = f"new/{name}.csv", f"new/{name}2.csv", f"fleet/A/{name}3.csv"
    for seed, path in enumerate(paths, 5):
        cell.flight(seed).to_csv(path, index=False)
    for arguments in (
        ["init", name, "--pack", "A", "--ambient-c", 25, "--out", "campaign.yaml"],
        ["fit", "campaign.yaml", "--quick"],
        ["inspect", first, "--plot", "log.png"],
        ["replay", "A", first, "--plot", "replay.png"],
        ["refit", "A", first, "--ambient-c", 25],
        ["add", second, "--pack", "A", "--ambient-c", 25],
        ["refit-fleet", "fleet", "--ambient-c", 25],
    ):
        ran = cli(*arguments)
        assert ran.code == 0, (arguments, ran.err)
    assert ident.load_set("A").version == 4 and "café3.csv" in ident.load_set("A").scores[0].log


@pytest.mark.parametrize("step", ["append", "flush after it"])
def test_an_older_backup_shows_after_a_killed_publication(store, tmp_path, monkeypatch, step):
    store.publish(thevenin())
    backup = shutil.copytree(store.folder, tmp_path / "backup")
    append = writing.append
    with monkeypatch.context() as patch:
        if step == "append":
            store.publish(thevenin(cycle=1))
        patch.setattr(writing, "append", kill if step == "append" else lambda *given: kill(append(*given)))
        with pytest.raises(Killed):
            store.publish(thevenin(cycle=2))
    ident.cycle("P1", store=store.folder)
    assert "ledger-behind" not in codes(store, "P1")
    shutil.copytree(backup, store.folder, dirs_exist_ok=True)
    assert "ledger-behind" in codes(store, "P1")


def test_a_conflicted_copy_of_a_ledger_is_noticed(store):
    store.publish(thevenin())
    assert "ledger-unchecked" not in codes(store, "P1")
    shutil.copy(store.folder / "P1/ledger.jsonl", store.folder / "P1/ledger (conflicted copy).jsonl")
    assert "ledger-unchecked" in codes(store, "P1")


def test_a_count_that_is_killed_halfway_is_noticed_until_the_count_is_stated(store, monkeypatch):
    for pack in "ABC":
        store.publish(thevenin(pack=pack))
    append = store_module.append
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(
            store_module, "append", lambda folder, entry: (kill if folder.name == "B" else append)(folder, entry)
        )
        ident.cycle(list("ABC"), store=store.folder)
    assert ["ledger-unchecked" in codes(store, pack) for pack in "ABC"] == [False, True, True]
    ident.cycle(list("BC"), set_to=1, store=store.folder)
    assert not any("ledger-unchecked" in codes(store, pack) for pack in "ABC")


def test_a_power_that_looks_like_kilowatts_is_questioned(cli, store, tmp_path):
    store.publish(thevenin())
    Cell(cells=3).flight(0, depth=0.1).to_csv(log := tmp_path / "log.csv", index=False)
    (plan := tmp_path / "plan.yaml").write_text("format: 1\nsegments:\n  - {duration_s: 600, power_w: 0.47}\n")
    ran = cli("remaining", "P1", log, "--plan", plan, "--store", store.folder)
    assert "0.47 W. If that is in kW" in ran.out + ran.err


def test_a_name_that_a_comment_cuts_short_is_questioned(tmp_path):
    text = "format: 1\nbattery: {cells_in_series: 1, rated_capacity_ah: 2}\nlogs:\n  - file: a.csv\n    pack: LLF #3\n"
    (path := tmp_path / "campaign.yaml").write_text(text)
    with pytest.warns(UserWarning, match="line 5: .* If it is 'LLF #3', put it in quotes"):
        assert ident.load_campaign(path).logs[0].pack == "LLF"


@pytest.mark.parametrize("error", [MemoryError(), ValueError("Error tokenizing data. C error: out of memory")])
def test_a_log_that_does_not_fit_in_memory_is_not_called_damaged(tmp_path, monkeypatch, error):
    def fail(*_, **__):
        raise error

    (path := tmp_path / "log.csv").write_text('time_s,current_a,voltage_v\n0,"1",4.1\n1,1,4.0\n2,1,3.9\n')
    monkeypatch.setattr("pandas.read_csv", fail)
    with pytest.raises(ident.LogError, match=r"log\.csv: out of memory"):
        ident.read_log(path)


def in_python(code, cache):
    own = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    ran = subprocess.run(
        [sys.executable, "-c", code], env=own | {"JAX_COMPILATION_CACHE_DIR": str(cache)}, capture_output=True
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stderr


def test_a_cut_entry_in_the_users_own_cache_is_mended(tmp_path):
    code = "from ident.cli.compile_cache import enable; enable(); import jax; jax.jit(lambda x: 2 * x)(1.0)"
    in_python(code, tmp_path)
    (entry,) = tmp_path.glob("jit__lambda*-cache")
    whole = entry.read_bytes()
    entry.write_bytes(whole[:50])
    assert in_python(code, tmp_path) == b""
    assert len(entry.read_bytes()) > 50


def test_code_that_was_compiled_without_our_flags_is_kept_apart(tmp_path):
    profile = "pandas.DataFrame({'time_s': [0, 1], 'current_a': 1})"
    simulate = f"import ident, pandas; ident.simulate('preset:quach', {profile})"
    tmp_path.chmod(0o700)
    in_python(f"import jax.numpy; jax.numpy.ones(2) + 1; {simulate}", tmp_path)
    slow = set(tmp_path.glob("kernel-*"))
    in_python(simulate, tmp_path)
    assert slow and len(set(tmp_path.glob("kernel-*")) - slow) == len(slow)
