import pytest


@pytest.fixture(autouse=True)
def _away_from_any_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
