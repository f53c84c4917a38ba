"""The store goes back in time: a failover, a journal that is cut short, a restore, or a start with nothing."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from flowmend_service.client import Client, Refused
from flowmend_service.store.journal import find_damage, last_journal
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, metric, pages, post, problem, settled, stream
from tests.service.plants import ASYNC, BREAKDOWN, SHIFT, breakdown, random_shop


def down(revision):
    return sorted(stop["machine"] for stop in revision["downtime"])


def is_back(api):
    return until(lambda: api.get("/readyz").is_success)


@pytest.mark.parametrize("apart", [False, True], ids=["one process", "api and worker apart"])
def test_after_a_lost_commit_nothing_of_it_is_served_or_built_on(servers, apart):
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url}
    first, second = (servers.serve(*["--no-worker"] * apart, env=env) for _ in range(2))
    if apart:
        servers.worker(env=env)
    with connect(first.url) as one, connect(second.url) as two:
        shop = make(one, random_shop(8))
        with stream(one, shop) as messages:
            assert next(messages)["id"] == "1"
            length = store.journal().stat().st_size
            lost = one.post(f"{shop}/events", json=breakdown(1, "m0-0"), params=SHIFT)
            seen = next(messages)
            first.popen.send_signal(signal.SIGSTOP)  # So that it next sees another revision 2, and never a 1.
            store.roll_back(length)
            is_back(two)
            kept = post(two, shop, breakdown(1, "m1-0"))
            first.popen.send_signal(signal.SIGCONT)
            message = next(messages)
            assert (kept["revision"], down(kept), message["reset"], message["data"]) == (2, ["m1-0"], "true", kept)

        for path in ("schedule", "revisions/2"):
            assert one.get(f"{shop}/{path}", headers={"If-None-Match": lost.headers["etag"]}).json() == kept
        problem(one.post(f"{shop}/events", json=breakdown(), headers={"If-Match": lost.headers["etag"]}), 412)
        assert down(post(one, shop, breakdown(2, "m2-0"))) == ["m1-0", "m2-0"]
        with stream(two, shop, after=2, etag=seen["etag"]) as messages:
            message = next(messages)
            assert (message["id"], message["reset"]) == ("3", "true")
    assert "the store has lost commits" in first.output()


def test_an_answer_to_a_lost_event_is_not_given_to_the_one_that_took_its_place(servers):
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url}
    front, worker = servers.serve("--no-worker", env=env), servers.worker(env=env)
    with connect(front.url) as api, ThreadPoolExecutor() as pool:
        shop = make(api, random_shop())
        length = store.journal().stat().st_size
        waiting = pool.submit(api.post, f"{shop}/events", json=breakdown(id="lost"), params={"budget": 20})
        with store.client() as client:
            until(lambda: client.keys("*:concurrency:generation:*"))
        worker.popen.send_signal(signal.SIGSTOP)
        store.roll_back(length)
        is_back(api)
        api.post(f"{shop}/events", json=breakdown(1, "m1-0", id="kept"), params=SHIFT, headers=ASYNC).raise_for_status()
        worker.popen.send_signal(signal.SIGCONT)
        assert "'lost'" in problem(waiting.result(), 503)["detail"]
        assert settled(api, shop, "kept")["revision"] == 2
        assert down(api.get(f"{shop}/schedule").json()) == ["m1-0"]


def test_watch_goes_on_after_a_restore_and_says_when_the_store_has_lost_the_shop(servers, tmp_path, caplog):
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url}
    server = servers.serve(env=env)
    with connect(server.url) as api, Client(server.url) as client:
        shop, removed = make(api, path="/v1/shops/s"), make(api, path="/v1/shops/removed")
        run_flowmend("backup", tmp_path / "backup.zip", env=env).check_returncode()
        post(api, shop, BREAKDOWN)
        watching = client.watch("s")
        assert next(watching)["revision"] == 2
        run_flowmend("restore", tmp_path / "backup.zip", "--replace", env=env).check_returncode()
        restored = next(watching)
        assert (restored["revision"], restored["reset"], "restored" in caplog.text) == (1, True, True)
        assert post(api, shop, BREAKDOWN) == next(watching)

        ending = client.watch("removed")
        next(ending)
        server.stop()  # Both learn what happened only when they connect again.
        server.start()
        api.delete(removed)
        assert list(ending) == []
        api.get(shop)
        store.roll_back(0)
        with pytest.raises(Refused, match="the store has lost the shop"):
            next(watching)
    assert until(lambda: "the store has lost a shop" in server.output())


def test_a_restore_that_the_store_has_no_room_for_changes_nothing(servers, tmp_path):
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url}
    server = servers.serve(env=env)
    with connect(server.url) as api, store.client() as client:
        shop = make(api, random_shop(300))
        for number in range(20):
            post(api, shop, breakdown(number, f"m0-{number % 3}", 50 + number))
        run_flowmend("backup", tmp_path / "backup.zip", env=env).check_returncode()
        before = post(api, shop, breakdown(30))
        server.stop()
        for policy in ("allkeys-lru", "allkeys-random", "volatile-lru", "noeviction"):
            client.config_set("maxmemory-policy", policy)
            client.config_set("maxmemory", client.info()["used_memory"] + 200_000)
            ended = run_flowmend("restore", tmp_path / "backup.zip", "--replace", env=env)
            assert (ended.returncode, "no room" in ended.stderr) == (1, True), ended.stderr
        assert client.info()["evicted_keys"] == 0
        client.config_set("maxmemory", 0)
        server.start()
        assert (api.get(f"{shop}/schedule").json(), len(pages(api, f"{shop}/events"))) == (before, 21)
        assert metric(api, "flowmend_shops") == 1


@pytest.fixture
def stopped(servers):
    """A `serve` that has stopped, the shop that it had, and the length of its journal before the second event."""
    server = servers.serve()
    with connect(server.url) as api:
        shop = make(api)
        post(api, shop, BREAKDOWN)
        length = last_journal(server.data_dir).stat().st_size
        post(api, shop, BREAKDOWN | {"machine": "weld-1"})
    server.stop()
    return server, shop, length


def revision_after_start(server, shop):
    with connect(server.start().url) as api:
        return api.get(shop).json()["revision"]


@pytest.mark.parametrize(("more", "logged"), [(0, "shorter than it was"), (700, "in the middle of a change")])
def test_a_journal_that_is_cut_short_is_logged(stopped, more, logged):
    server, shop, length = stopped
    os.truncate(last_journal(server.data_dir), length + more)
    assert (revision_after_start(server, shop), logged in server.output()) == (2, True)
    server.stop()
    assert "journal" not in server.start().output()


def test_a_journal_that_ends_in_zeros_is_repaired_by_a_command_that_keeps_a_copy(stopped):
    server, shop, length = stopped
    journal = last_journal(server.data_dir)
    journal.write_bytes(damaged := journal.read_bytes()[: length + 700] + bytes(20_000))
    refused = run_flowmend("serve", "--port", 0, "--data-dir", server.data_dir)
    assert (refused.returncode, "flowmend repair-store" in refused.stderr, journal.read_bytes()) == (1, True, damaged)

    assert run_flowmend("repair-store", "--data-dir", server.data_dir).returncode == 0
    (copy,) = server.data_dir.glob("*.damaged")
    assert journal.read_bytes() + copy.read_bytes() == damaged
    assert "nothing was changed" in run_flowmend("repair-store", "--data-dir", server.data_dir).stdout
    assert revision_after_start(server, shop) == 2
    assert "in use" in run_flowmend("repair-store", "--data-dir", server.data_dir).stderr


def test_a_cut_at_any_byte_is_taken_back_to_a_whole_change(tmp_path):
    single, begin, end = b"*2\r\n$3\r\nDEL\r\n$4\r\n*1\r\n\r\n", b"*1\r\n$5\r\nMULTI\r\n", b"*1\r\n$4\r\nexec\r\n"
    changes = [single, begin + single + single + end, single]
    ends = [len(b"".join(changes[:count])) for count in range(4)]
    (folder := tmp_path / "appendonlydir").mkdir()
    (folder / "appendonly.aof.manifest").write_text("file base seq 1 type b\nfile journal seq 1 type i startoffset 0\n")
    for cut in range(ends[-1] + 1):
        (folder / "journal").write_bytes(b"".join(changes)[:cut])
        damage = find_damage(tmp_path)
        assert (damage and (damage.whole, damage.is_cut)) == (
            None if cut in ends else (max(each for each in ends if each < cut), True)
        )
