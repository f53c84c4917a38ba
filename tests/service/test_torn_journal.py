"""The journal ends in the middle of a commit. No later start may bring back half of it."""

import os
import re

import pytest

from flowmend_service.store import journal
from flowmend_service.store.embedded import EmbeddedStore
from flowmend_service.store.program import bundled_binary
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, metric, post
from tests.service.conftest import system_redis
from tests.service.plants import BREAKDOWN

EXPIRIES = re.compile(rb"(\*2\r\n\$\d+\r\n(SELECT|UNLINK|DEL)\r\n\$\d+\r\n\S+\r\n)*")
"""What a store writes by itself when it starts, if a lease has run out meanwhile."""


def tear(path):
    """Inside the write that follows the count of the last revision."""
    text = path.read_bytes()
    os.truncate(path, text.index(b"states", text.rindex(b"\r\nrevision\r\n")))


@pytest.mark.parametrize("program", [system_redis, bundled_binary])
def test_an_outside_store_that_is_run_as_the_runbook_says_drops_the_whole_commit(servers, tmp_path, program):
    store = servers.redis(program())
    env = {"FLOWMEND_REDIS_URL": store.url}
    server = servers.serve(env=env)
    with connect(server.url) as api:
        torn, other = make(api, path="/v1/shops/a"), make(api, path="/v1/shops/b")
        post(api, torn, BREAKDOWN)
        store.kill()
        tear(store.journal())
        store.start()
        server.wait_ready()
        post(api, other, BREAKDOWN)
        server.stop()
        store.kill()
        store.start()
    assert run_flowmend("backup", tmp_path / "backup.zip", env=env).stderr == ""


@pytest.mark.parametrize(("program", "is_durable"), [(system_redis, False), (bundled_binary, True)])
def test_a_server_that_would_cut_its_journal_wrongly_is_not_called_durable(servers, program, is_durable):
    store = servers.redis(program(), **{"aof-load-truncated": "yes"})
    server = servers.serve("--no-worker", env={"FLOWMEND_REDIS_URL": store.url})
    with connect(server.url) as api, store.client() as client:
        assert metric(api, "flowmend_store_durable") == is_durable
        assert ("aof-load-truncated yes" not in server.output()) == is_durable
        client.config_set("aof-load-truncated", "no")
        until(lambda: metric(api, "flowmend_store_durable"))


def test_the_embedded_store_drops_the_whole_commit_even_with_no_room_for_a_copy(servers, monkeypatch):
    server = servers.serve()
    with connect(server.url) as api:
        post(api, make(api), BREAKDOWN)
    server.stop()
    tear(path := journal.last_journal(server.data_dir))
    whole = path.read_bytes()[: journal.find_damage(server.data_dir).whole]

    def no_room(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(journal.shutil, "copyfileobj", no_room)
    with EmbeddedStore(server.data_dir):
        pass
    assert (after := journal.last_journal(server.data_dir).read_bytes()).startswith(whole)
    assert EXPIRIES.fullmatch(after, len(whole))
    assert not list(server.data_dir.glob("*.damaged"))
