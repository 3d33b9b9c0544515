import pytest


@pytest.fixture
def saved(tmp_path):
    """Write text, bytes or a table to a file whose name says nothing of its format."""

    def save(content, name="log.dat"):
        if hasattr(content, "to_csv"):
            content = content.to_csv(index=False, lineterminator="\n")
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
