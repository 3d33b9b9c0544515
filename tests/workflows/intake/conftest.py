"""A synthetic hangar: 4S packs of one make, whose logs are named by their day and their pack."""

import shutil

import pytest

import ident
from tests.workflows.refit.conftest import aged

PACKS = {"A": aged(), "B": aged(0.95, 1.1), "C": aged(0.9, 1.2)}
LABEL = {"cells_in_series": 4, "rated_capacity_ah": 2.2}


def fly(folder, day, pack, cell=None, **how):
    """Write a flight of that day in March, and give its path."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"2025-03-{day:02d}_{pack}.csv"
    (cell or PACKS[pack]).flight(100 * day + ord(pack[0]), **how).to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def first_week(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hangar")
    for day in (2, 3, 4):
        fly(folder / "logs", day, "A")
        fly(folder / "logs", day, "B")
    PACKS["A"].steady(20).to_csv(folder / "logs" / "2025-03-01_A.csv", index=False)
    done = ident.add(folder / "logs", pattern="{date}_{pack}", ambient_c=25, store=folder / "fits", **LABEL)
    assert not done.failed
    return folder


@pytest.fixture
def hangar(first_week, tmp_path):
    """A folder with `logs` and `fits`, after a first week of the packs A and B."""
    return shutil.copytree(first_week, tmp_path / "hangar")


@pytest.fixture
def store(hangar):
    return hangar / "fits"


def add(store, sources=None, **options):
    return ident.add(sources, store=store, **({"ambient_c": 25} | options))


def files_of(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file() and path.name != ".lock"}
