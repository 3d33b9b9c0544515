"""Sets of format 3, an aircraft file of format 4 and a logbook of format 1, of synthetic packs, keep their meaning."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import ident
from ident.store.logbook import Logbook
from tests.workflows.intake.conftest import add, fly

FOLDER = Path(__file__).with_name("format-3")
VOLTAGES = pd.read_csv(FOLDER / "voltages.csv")


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FOLDER / "fits", tmp_path / "fits")


@pytest.mark.parametrize(("name", "column"), [("A", "A@2"), ("B", "B@3"), (FOLDER / "aircraft-4.yaml", "A@2")])
def test_a_set_predicts_the_same_voltages(store, name, column):
    found = ident.simulate(name, VOLTAGES[["time_s", "current_a"]], start_soc=1, ambient_c=25, store=store)
    assert found.voltage_v.to_numpy() == pytest.approx(VOLTAGES[column].to_numpy(), abs=1e-6)


def test_the_logbook_opens_whole_and_goes_on(store, tmp_path):
    logbook = Logbook(store).read()
    assert [each.name for each in logbook.records.values() if each.withdrawn] == ["2025-03-09_B.csv"]
    assert max(logbook.log_of(each).drawn_ah.max() for each in logbook.records.values()) == pytest.approx(2.2, rel=1e-3)
    done = add(store, fly(tmp_path / "new", 16, "B")).packs["B"]
    assert (done.version, done.verdict) == (4, "cleared")
    assert done.capacity_ah == pytest.approx(2.09, rel=0.005)
