import os
import shutil

import pytest

from tests.processes import Servers, free_port, until
from tests.service.calls import connect


@pytest.fixture
def api(service_url):
    with connect(service_url) as client:
        yield client


@pytest.fixture
def cold_servers(tmp_path):
    """Each process is a new interpreter, as in a plant."""
    with Servers(tmp_path / "cold", fork=False) as started:
        yield started


def system_redis():
    binary = shutil.which("redis-server")
    if binary is None:
        (pytest.fail if os.environ.get("FLOWMEND_REQUIRE_REDIS") else pytest.skip)("redis-server is not installed")
    return binary


@pytest.fixture(scope="session", params=["embedded", "system-redis", "cluster-node"])
def any_url(request, tmp_path_factory):
    """The service on each kind of store. A cluster node refuses any command whose keys are in different slots."""
    if request.param == "embedded":
        yield request.getfixturevalue("service_url")
        return
    with Servers(tmp_path_factory.mktemp(request.param)) as started:
        if request.param == "system-redis":
            store = started.redis(system_redis())
        else:
            store = started.redis(cluster_enabled="yes", cluster_port=free_port())
            with store.client() as client:
                client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
                until(lambda: client.cluster("INFO")["cluster_state"] == "ok")
        yield started.serve(env={"FLOWMEND_REDIS_URL": store.url}).url


@pytest.fixture
def any_api(any_url):
    with connect(any_url) as client:
        yield client
