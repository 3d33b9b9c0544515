import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# One cache for all the test processes, apart from the user's own.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / ".jax_cache"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# What `pytest -m quick` runs: the tests that fit nothing, start no process and need no real data.
QUICK = ("logs/", "verdict/", "models/test_models", "store/test_store", "store/test_format", "test_public_surface")


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(QUICK) and "data" not in item.fixturenames:
        item.add_marker("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements."""
    if not (folder := os.environ.get("IDENT_DATA")):
        pytest.skip("set IDENT_DATA to the folder of real measurements")
    return Path(folder).resolve()


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `ident` with these arguments, in this process."""
    from ident.cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ident", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def saved(tmp_path):
    """Write text, bytes or a table to a file whose name says nothing of its format."""

    def save(content, name="log.dat"):
        if hasattr(content, "to_csv"):
            content = content.to_csv(index=False, lineterminator="\n")
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def store(tmp_path):
    from ident.store.store import Store

    return Store(tmp_path / "fits")


@pytest.fixture
def run(cli, store):
    """Run a command on the store."""
    return lambda *arguments: cli(*arguments, "--store", store.folder)
