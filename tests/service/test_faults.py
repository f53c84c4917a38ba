"""Processes die, the store goes away or fills up, searches crash. No acknowledged event may be lost."""

import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from benchmarks.service_faults import run_faults
from flowmend_service.store.keys import TASKS
from tests.processes import Servers, until
from tests.service.calls import connect, make, metric, new_path, pages, problem, settled, stream
from tests.service.plants import ASYNC, BREAKDOWN, SHIFT, TWO_JOBS, breakdown, random_shop, unplanned

SABOTAGED = [sys.executable, Path(__file__).with_name("sabotaged.py")]


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    """A store and an API process. Each test brings its own workers, or none."""
    with Servers(tmp_path_factory.mktemp("faults")) as servers:
        store = servers.redis()
        env = {"FLOWMEND_REDIS_URL": store.url}
        limits = {"FLOWMEND_GRACE_SECONDS": 2, "FLOWMEND_MAX_QUEUED": 3}
        with connect(servers.serve("--no-worker", env=env | limits).url) as api:
            yield api, store, env


def searching(store):
    """Waits until a worker holds a shop, and returns its name."""
    with store.client() as client:
        until(lambda: client.keys(f"{TASKS}:concurrency:generation:*"))
        return client.xpending(f"{TASKS}:stream", "docket-workers")["consumers"][0]["name"].decode()


def test_without_workers_events_are_kept_up_to_a_limit_and_applied_later_even_if_their_tasks_are_lost(front, servers):
    api, store, env = front
    shop, quick = make(api), {"budget": 0.01}
    waited = api.post(f"{shop}/events", json=BREAKDOWN | {"id": "1"}, params=quick)
    assert (waited.status_code, waited.headers["location"]) == (202, f"{shop}/events/1")
    assert "retry-after" in api.put(new_path(), json=unplanned(TWO_JOBS), params=quick).headers
    statuses = [api.post(f"{shop}/events", json=BREAKDOWN | {"id": n}, headers=ASYNC).status_code for n in "2342"]
    assert statuses == [202, 202, 429, 202]

    with store.client() as client:  # As if the API had died between each append and its task.
        client.delete(*client.keys(f"{TASKS}:*"))
    servers.worker(env=env)
    assert [settled(api, shop, name)["revision"] for name in "123"] == [2, 3, 4]


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_another_worker_takes_over_within_ten_seconds_and_the_event_counts_once(front, servers, fate):
    api, store, env = front
    workers = [servers.worker(env=env, wait=False) for _ in range(2)]
    for worker in workers:
        worker.wait_ready()
    shop = make(api, random_shop())
    api.post(f"{shop}/events", json=breakdown(id="e"), params={"budget": 1.5}, headers=ASYNC)
    name = searching(store)
    (busy,) = (worker for worker in workers if f"-{worker.popen.pid}-" in name)
    time.sleep(0.2)
    busy.popen.send_signal(fate)
    assert settled(api, shop, "e", seconds=10)["revision"] == 2
    busy.stop()  # A frozen worker wakes up and tries to commit its own answer.
    assert "event applied" not in busy.output()
    assert len(pages(api, f"{shop}/revisions")) == 2


def test_a_crashed_search_gives_the_baseline_and_a_crashed_baseline_fails_only_its_event(front, servers):
    api, _, env = front
    servers.worker(env=env, program=SABOTAGED)
    shop, fallbacks = make(api), metric(api, "flowmend_fallbacks_total")
    revision = api.post(f"{shop}/events", json=BREAKDOWN | {"id": "search raises"}).json()
    assert (revision["objective"]["value"], revision["search"]["fallback"]) == (81.3, True)
    assert "search failed" in revision["warnings"][0]
    assert metric(api, "flowmend_fallbacks_total") == fallbacks + 1

    problem(api.post(f"{shop}/events", json=BREAKDOWN | {"id": "everything raises"}), 500)
    assert settled(api, shop, "everything raises")["state"] == "failed"
    assert api.post(f"{shop}/events", json=BREAKDOWN, params=SHIFT).json()["revision"] == 3


def test_an_event_that_kills_every_worker_that_searches_it_gets_the_baseline_and_harms_no_other(front, servers):
    api, _, env = front
    deadly, innocent = make(api), make(api, random_shop())
    api.post(f"{innocent}/events", json=breakdown(id="beside"), params={"budget": 1}, headers=ASYNC)
    api.post(f"{deadly}/events", json=BREAKDOWN | {"id": "search kills"}, headers=ASYNC)
    assert outlive(api, worker := servers.worker(env=env, program=SABOTAGED, wait=False)) in (2, 3)
    assert "a worker died while it applied this event" in worker.output()
    assert api.get(f"{deadly}/schedule").json()["search"]["fallback"]
    beside = api.get(f"{innocent}/revisions/2").json()
    assert (beside["search"]["fallback"], beside["search"]["evaluations"] > 0) == (False, True)


def test_an_event_that_always_kills_its_worker_fails_alone(front, servers):
    api, _, env = front
    failed_before = metric(api, "flowmend_failed_entries")
    deadly, innocent = make(api), make(api, random_shop())
    api.post(f"{innocent}/events", json=breakdown(id="beside"), params={"budget": 1}, headers=ASYNC)
    api.post(f"{deadly}/events", json=BREAKDOWN | {"id": "everything kills"}, headers=ASYNC)
    assert outlive(api, servers.worker(env=env, program=SABOTAGED, wait=False)) in (5, 6)
    assert "died" in settled(api, deadly, "everything kills")["error"]["detail"]
    assert not api.get(f"{innocent}/revisions/2").json()["search"]["fallback"]
    with connect(servers.serve("--no-worker", env=env).url) as later:
        assert metric(later, "flowmend_failed_entries") == failed_before + 1
    assert api.post(f"{deadly}/events", json=BREAKDOWN, params=SHIFT).json()["revision"] == 2


def outlive(api, worker):
    """Starts the worker again whenever it dies, until no event is waiting. Returns how often that was."""
    for deaths in range(10):
        until(lambda: worker.popen.poll() or metric(api, "flowmend_queue_depth") == 0, pause=0.1)
        if not worker.popen.poll():
            return deaths
        worker.start(wait=False)
    raise AssertionError("the event goes on killing workers")


def test_a_worker_is_counted_whatever_its_clock_says(servers):
    env = {"FLOWMEND_REDIS_URL": servers.redis().url}
    worker = servers.worker(env=env | {"CLOCK_BEHIND": 600}, program=SABOTAGED)
    with connect(servers.serve("--no-worker", env=env).url) as api:
        assert metric(api, "flowmend_workers") == 1
        assert api.post(f"{make(api)}/events", json=BREAKDOWN).json()["objective"]["value"] == 60.9
        worker.stop()
        assert metric(api, "flowmend_workers") == 0


def test_while_the_store_is_away_callers_are_told_to_retry_and_all_recovers_by_itself(front, servers):
    api, store, env = front
    servers.worker(env=env)
    shop = make(api, random_shop())
    etag = api.get(f"{shop}/schedule").headers["etag"]
    with stream(api, shop) as messages, ThreadPoolExecutor() as pool:
        waiting = pool.submit(api.post, f"{shop}/events", json=breakdown(id="e"), params={"budget": 1.5})
        searching(store)
        store.kill()
        for method, path in [("GET", "/readyz"), ("POST", f"{shop}/events"), ("GET", f"{shop}/schedule")]:
            reply = api.request(method, path, json=breakdown(), headers={"If-None-Match": etag})
            assert (problem(reply, 503)["title"], reply.headers["retry-after"]) == ("Service Unavailable", "1")
        assert (api.get("/healthz").status_code, metric(api, "flowmend_store_up")) == (200, 0)
        store.start()
        assert waiting.result().status_code in (200, 202)  # It was stored, so it is not told that it failed.
        assert [next(messages)["id"] for _ in range(2)] == ["1", "2"]
    assert api.post(f"{shop}/events", json=breakdown(2), params=SHIFT).json()["revision"] == 3


def test_a_full_store_refuses_changes_but_serves_reads_and_deletes(front, servers):
    api, store, env = front
    worker = servers.worker(env=env)
    shop, spare = make(api), make(api)
    with store.client() as client:
        client.config_set("maxmemory", 1)
        try:
            for reply in (api.post(f"{shop}/events", json=BREAKDOWN), api.put(new_path(), json=TWO_JOBS)):
                assert "full" in problem(reply, 503)["detail"]
                assert "retry-after" in reply.headers
            assert api.get(f"{shop}/schedule").json()["revision"] == 1
            assert "full" in api.get("/readyz").raise_for_status().json()["warning"]
            assert api.delete(spare).status_code == 204
            until(lambda: "the store is full" in worker.output())
            time.sleep(1)  # Long enough for the worker's own bookkeeping to be refused as well.
            assert ("unavailable" in worker.output(), "heartbeat" in worker.output()) == (False, False)
        finally:
            client.config_set("maxmemory", 0)
    assert "warning" not in api.get("/readyz").json()
    api.post(f"{shop}/events", json=BREAKDOWN | {"id": "e"}, headers=ASYNC)
    assert settled(api, shop, "e")["revision"] == 2


@pytest.mark.slow
def test_random_faults_under_steady_posting_lose_nothing_that_the_store_kept(tmp_path):
    result = run_faults(tmp_path, faults=5, seed=1)
    assert (result.acknowledged > 10, len(result.faults)) == (True, 5)
    assert result.wrong == []


def test_an_event_is_applied_although_docket_takes_its_lost_task_for_one_that_is_still_to_run(servers):
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url}
    with connect(servers.serve("--no-worker", env=env).url) as api, store.client() as client:
        shop = make(api)
        api.post(f"{shop}/events", json=BREAKDOWN | {"id": "e"}, headers=ASYNC).raise_for_status()
        assert client.xtrim(f"{TASKS}:stream", maxlen=0, approximate=False) == 1
        servers.worker(env=env)
        assert settled(api, shop, "e")["revision"] == 2


def test_an_event_is_applied_although_its_task_waits_behind_a_slot_that_is_never_released(servers):
    store = servers.redis()
    with connect(servers.serve(env={"FLOWMEND_REDIS_URL": store.url}).url) as api, store.client() as client:
        shop = make(api)
        generation = api.get(f"{shop}/schedule").headers["etag"].strip('"').partition("-")[0]
        # Its holder is last heard of just before Docket's one look at the waiting task.
        client.zadd(slots := f"{TASKS}:concurrency:generation:{generation}", {"gone": time.time() + 2})
        api.post(f"{shop}/events", json=BREAKDOWN | {"id": "e"}, headers=ASYNC).raise_for_status()
        until(lambda: client.exists(f"{slots}:waiters"))
        assert settled(api, shop, "e")["revision"] == 2
