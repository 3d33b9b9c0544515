import shutil

import pytest

import ident
from tests.synthetic import Cell, usual_logs, write_campaign


@pytest.fixture(scope="session")
def first_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new")
    ident.fit(write_campaign(folder, usual_logs(Cell(cells=4)), cells=4), store=folder / "fits")
    return folder / "fits"


@pytest.fixture
def store(first_store, tmp_path):
    """A store with one synthetic 4S pack, `cell`, at version 1."""
    return shutil.copytree(first_store, tmp_path / "fits")


def aged(capacity=1.0, resistance=1.0, cells=4):
    return Cell(2.2 * capacity, 0.05 * resistance, ((0.02 * resistance, 30.0),), cells)
