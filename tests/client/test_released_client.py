"""The client of each release, kept as a fixture, against today's service."""

import importlib
import sys
import uuid
import zipfile

import pytest

from tests.service.stored import FOLDER


@pytest.fixture(params=["0.1.0", "0.2.0"])
def released(request, tmp_path, monkeypatch):
    (tmp_path / "released_client").mkdir()
    with zipfile.ZipFile(FOLDER / f"client-{request.param}" / "client.zip") as archive:
        for name in archive.namelist():
            source = archive.read(name).replace(b"flowmend_service.client", b"released_client")
            (tmp_path / "released_client" / name).write_bytes(source)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("released_client")
    for name in [name for name in sys.modules if name.startswith("released_client")]:
        del sys.modules[name]


def test_every_call_of_the_released_client_works(released, service_url, example):
    shop, (breakdown,) = uuid.uuid4().hex, example["events"]
    with released.Client(service_url) as client:
        assert client.put_shop(shop, example["shop"])["revision"] == 1
        watching = client.watch(shop, after=0)
        assert next(watching)["revision"] == 1
        assert client.post(shop, breakdown, dry_run=True)["objective"]["value"] == 60.9
        second = client.post(shop, breakdown | {"id": "e"}, if_match=1)
        assert second == next(watching) == client.schedule(shop) == client.post(shop, breakdown | {"id": "e"})
        assert client.wait(shop, client.submit(shop, {"type": "replan", "at": 5}, budget=0.1))["revision"] == 3
        assert {op["machine"] for op in client.schedule(shop, 2, machine="cut-2")["operations"]} == {"cut-2"}
        assert [entry["revision"] for entry in client.events(shop)] == [2, 3]
        assert [summary["event_id"] for summary in client.revisions(shop)][:2] == [None, "e"]
        assert {"id": shop, "revision": 3, "pending": 0} in client.shops()
        assert [job["id"] for job in client.shop(shop)["jobs"]] == ["A", "B"]
        with pytest.raises(released.Refused, match="cut-9"):
            client.post(shop, breakdown | {"machine": "cut-9"})
        assert next(watching)["revision"] == 3
        client.delete_shop(shop)
        assert list(watching) == []


@pytest.mark.parametrize("released", ["0.2.0"], indirect=True)
def test_the_calls_that_came_with_the_second_release_work(released, service_url, example):
    shop, (breakdown,) = uuid.uuid4().hex, example["events"]
    with released.Client(service_url) as client:
        first, changes = client.put_shop(shop, example["shop"]), client.watch_changes(shop, since=1)
        preview = client.preview(shop, breakdown)
        second = client.post(shop, breakdown | {"id": "e"}, preview=preview["preview"])
        assert second["operations"] == preview["operations"]
        moved = [operation for operation in second["operations"] if operation not in first["operations"]]
        assert next(changes)["operations"] == client.changes(shop, 1)["operations"] == moved != []
        assert client.machine(shop, "cut-1") == next(client.watch_machine(shop, "cut-1"))
        assert client.machine(shop, "cut-1")["state"] == "down"
        assert client.retract(shop, "e")["downtime"] == []
        assert client.update_shop(shop, {"jobs": [{"id": "A", "due": 90}]}, budget=0.1)["jobs"][0]["due"] == 90
        assert [next(changes)["since"] for _ in range(2)] == [2, 3]
        changes.close()
