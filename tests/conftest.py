import pytest
from hypothesis import settings

from rorqual.assessments import load_assessment
from rorqual.observations.tables import TableSettings, read_table

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="run the verification at full size")


@pytest.fixture
def size(request):
    """Chooses between the quick and the full size of a check."""
    return lambda quick, full: full if request.config.getoption("--full") else quick


@pytest.fixture(scope="session")
def kf():
    return load_assessment("johnston2005/kf")


@pytest.fixture(scope="session")
def leaper():
    return load_assessment("rorqual:leaper2011/_design.yaml")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes, and reads them as a table."""

    def read(content, **settings):
        path = tmp_path / "Baía de prueba.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, TableSettings.parse(settings))

    return read
