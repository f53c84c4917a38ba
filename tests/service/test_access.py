import pytest

from tests.processes import Servers, run_flowmend
from tests.service.calls import connect, make, new_path, problem
from tests.service.plants import BREAKDOWN, SHIFT, TWO_JOBS

KEYS = {"FLOWMEND_WRITE_KEYS": "write-one, write-two", "FLOWMEND_READ_KEYS": "read-one"}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with Servers(tmp_path_factory.mktemp("keys")) as servers:
        server = servers.serve("--no-worker", env=KEYS | {"FLOWMEND_LOG_LEVEL": "debug"})
        with connect(server.url) as api:
            yield api
        server.stop()
        assert not any(key in server.output() for key in ("write-one", "write-two", "read-one"))


def test_every_route_with_plant_data_needs_a_key(locked):
    for path, operations in locked.get("/openapi.json").json()["paths"].items():
        for method in operations:
            reply = locked.request(method, path.format(shop="s", id="e", n=1, machine="m", job="j", token="t"))
            assert reply.status_code == (200 if path in ("/healthz", "/readyz") else 401), (method, path)
    assert [locked.get(path).status_code for path in ("/", "/docs")] == [200, 200]


@pytest.mark.parametrize(
    "header", ["Bearer write-on", "Bearer write-one,", "Bearer", "Basic write-one", b"Bearer \xff"]
)
def test_a_key_must_be_exact(locked, header):
    reply = locked.get("/v1/shops", headers={"Authorization": header})
    problem(reply, 401)
    assert reply.headers["www-authenticate"].startswith("Bearer")


def test_a_read_key_only_reads_and_a_write_key_does_both(locked):
    shop = new_path()
    problem(locked.put(shop, json=TWO_JOBS, headers=bearer("read-one")), 403)
    assert locked.put(shop, json=TWO_JOBS, headers=bearer("write-two")).status_code == 201
    problem(locked.post(f"{shop}/events", json=BREAKDOWN, headers=bearer("read-one")), 403)
    problem(locked.delete(shop, headers=bearer("read-one")), 403)
    for key in ("read-one", "write-one"):
        etag = locked.get(f"{shop}/schedule", headers=bearer(key) | {"Host": "plant.example"}).headers["etag"]
        problem(locked.get(f"{shop}/schedule", headers={"If-None-Match": etag}), 401)


def test_without_keys_another_address_is_refused_before_anything_starts(tmp_path):
    ended = run_flowmend("serve", "--host", "0.0.0.0", "--data-dir", tmp_path / "data")
    assert (ended.returncode, "--allow-open" in ended.stderr, (tmp_path / "data").exists()) == (1, True, False)


def test_without_keys_only_localhost_is_a_name_for_the_service_unless_it_is_told_otherwise(api, servers):
    for host in ("localhost:8000", "[::1]:8000", "127.0.0.2"):
        assert api.get("/v1/shops", headers={"Host": host}).status_code == 200
    for host in ("plant.example", "localhost.example", "127.0.0.1.example"):
        problem(api.get("/v1/shops", headers={"Host": host}), 403)
    with connect(servers.serve("--no-worker", "--allow-open").url) as opened:
        assert opened.get("/v1/shops", headers={"Host": "plant.example"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_a_page_from_another_origin_cannot_post(api, service_url, headers):
    shop = make(api)
    problem(api.post(f"{shop}/events", json=BREAKDOWN, headers=headers | {"Content-Type": "text/plain"}), 403)
    own = api.post(f"{shop}/events", json=BREAKDOWN, params=SHIFT, headers={"Origin": service_url})
    assert own.json()["revision"] == 2
