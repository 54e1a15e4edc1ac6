import pytest

from release.files import extract


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A folder with the released package's source, its manual and its examples."""
    return extract(tmp_path_factory.mktemp("release"))
