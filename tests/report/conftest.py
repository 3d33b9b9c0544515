import pytest

from tests.report.published import publish


@pytest.fixture(scope="package")
def published(tmp_path_factory):
    return publish(tmp_path_factory.mktemp("fit"))
