import pytest

from tests.processes import Servers


@pytest.fixture(scope="session")
def service_url(tmp_path_factory):
    """One real `flowmend serve` with its embedded store, shared by the tests that need nothing special."""
    with Servers(tmp_path_factory.mktemp("service")) as started:
        yield started.serve().url


@pytest.fixture
def servers(tmp_path):
    """Starts further processes, which end with the test."""
    with Servers(tmp_path / "servers") as started:
        yield started
