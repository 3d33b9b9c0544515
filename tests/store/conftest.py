import pytest

from ident.store.store import Store


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "fits")


@pytest.fixture
def run(cli, store):
    """Run a command on the store."""
    return lambda *arguments: cli(*arguments, "--store", store.folder)
