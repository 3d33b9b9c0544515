"""Files that commit 15808ba wrote keep their meaning, and their packs go on."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import ident

FOLDER = Path(__file__).with_name("format-2")
VOLTAGES = pd.read_csv(FOLDER / "voltages.csv")
LIFE = ident.example().parent / "life"


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FOLDER / "fits", tmp_path / "fits")


@pytest.mark.parametrize(
    ("name", "column"),
    [
        *((label, label) for label in VOLTAGES.columns[2:]),
        (f"{FOLDER / 'aircraft-2.yaml'}", "LLF20@3"),
        (f"{FOLDER / 'aircraft-3.yaml'}@left", "LLF20@3"),
        (f"{FOLDER / 'aircraft-3.yaml'}@right", "ULA20@2"),
    ],
    ids=lambda name: Path(name).name,
)
def test_a_set_predicts_the_same_voltages(store, name, column):
    found = ident.simulate(name, VOLTAGES[["time_s", "current_a"]], start_soc=1, ambient_c=15, store=store)
    assert found.voltage_v.to_numpy() == pytest.approx(VOLTAGES[column].to_numpy(), abs=1e-6)


def test_the_ledgers_add_up_as_they_did(store):
    packs = ident.status(store=store).packs
    assert {name: (each.version, each.cycle, each.clearance) for name, each in packs.items()} == {
        "LLF20": (3, 20, "cleared"),
        "ULA20": (2, 1, "cleared"),
    }
    assert [each.code for each in packs["ULA20"].accepted] == ["current-clips"]
    assert ident.load_set("edge540-load", store=store).is_load


TRUTH_AH = 7.3162  # Of LLF20 at cycle 30, from which the example's log was made.


def test_a_pack_takes_a_refit(store):
    new = ident.refit("LLF20", LIFE / "cycle-030.csv", cycle=30, store=store).parameter_set
    assert (new.version, new.parent, new.provenance.bench_cycle) == (4, 3, 30)
    assert new.capacity_ah == pytest.approx(TRUTH_AH, rel=0.005)
    assert ident.status("LLF20", store=store, strict=True).exit_code == 0


def test_a_pack_takes_an_add_and_the_other_keeps_its_set(store):
    ident.cycle("LLF20", count=10, store=store)
    (done,) = ident.add(LIFE / "cycle-030.csv", pack="LLF20", ambient_c=23, store=store).packs.values()
    assert (done.version, done.cycle, done.verdict) == (4, 30, "cleared")
    assert done.capacity_ah == pytest.approx(TRUTH_AH, rel=0.005)
    assert ident.load_set("ULA20", store=store).version == 2
    assert ident.add(LIFE / "cycle-020.csv", pack="LLF20", store=store).known == ("cycle-020.csv",)
