import os

import pytest

from flowmend_service.runtime.process import settle_memory
from tests.processes import Servers

LONGEST_FIRST = ("tests/service/", "tests/board/", "tests/solver/", "tests/benchmarks/", "tests/sheets/", "")
"""The order in which files are given out. The last are short, so that all processes end at about the same time."""

SLOW_FIXTURES = {"browser", "servers", "cold_servers"}
SLOW_PATHS = (
    "tests/benchmarks/",
    "tests/service/test_damage.py",
    "tests/service/test_lifecycle.py",
    "tests/service/test_scale_out.py",
    "tests/solver/paper/",
    "tests/solver/search/",
    "tests/solver/test_exhaustive.py",
    "tests/solver/test_no_trace.py",
    "tests/solver/test_random_days.py",
    "tests/solver/test_true_histories.py",
)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, because many tests wait for a lease or a timer."""
    return (os.cpu_count() or 1) + 1


@pytest.hookimpl(tryfirst=True)  # Before `-m` reads the marks.
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW_PATHS) or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: [item.nodeid.startswith(folder) for folder in LONGEST_FIRST].index(True))


def pytest_collection_finish():
    settle_memory()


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
