"""Starting and stopping `flowmend serve`, and its embedded store."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from flowmend_service.errors import SetupError
from flowmend_service.store.embedded import EmbeddedStore
from tests.processes import run_flowmend, until
from tests.service.calls import connect, make, metric, problem, stream
from tests.service.plants import ASYNC, BREAKDOWN, SHIFT, breakdown, random_shop


def store_pid(server):
    return int((server.data_dir / "store.pid").read_text())


def test_sigterm_commits_the_best_so_far_ends_streams_and_leaves_no_child(cold_servers):
    server = cold_servers.serve("--demo")
    child = store_pid(server)
    with connect(server.url) as api, ThreadPoolExecutor() as pool:
        assert api.get("/v1/shops/demo").json()["improve"]
        api.patch("/v1/shops/demo", json={"improve": False}, params=SHIFT).raise_for_status()
        shop, demo = make(api, random_shop()), api.get("/v1/shops/demo/schedule")
        with stream(api, shop) as messages:
            waiting = pool.submit(api.post, f"{shop}/events", json=breakdown(), params={"budget": 200})
            until(lambda: metric(api, "flowmend_queue_depth") == 1)
            time.sleep(0.5)
            assert server.stop() == 0
            assert [message["id"] for message in messages] == ["1", "2"]
        revision = waiting.result().json()
        assert revision["search"]["stopped"] == "interrupted"
        assert revision["objective"]["value"] < revision["baseline"]["value"]
        with pytest.raises(ProcessLookupError):
            os.kill(child, 0)
        assert "Traceback" not in server.output()

        server.start()
        assert "compiling" not in server.output()
        assert api.get(f"{shop}/schedule").json() == revision
        assert api.get("/v1/shops/demo/schedule", headers={"If-None-Match": demo.headers["etag"]}).status_code == 304


def test_serve_survives_the_death_of_its_store_and_the_store_that_of_serve(servers, tmp_path):
    server = servers.serve("--data-dir", tmp_path / ("a folder too deep for a socket's name" * 3))
    with connect(server.url) as api:
        shop = make(api)
        api.post(f"{shop}/events", json=BREAKDOWN, params=SHIFT)
        os.kill(store_pid(server), signal.SIGKILL)
        until(lambda: "starting it again" in server.output() and api.get("/readyz").is_success)
        assert api.post(f"{shop}/events", json=BREAKDOWN, headers=ASYNC).status_code == 202

        orphan = store_pid(server)
        server.kill()
        server.start()
        assert store_pid(server) != orphan
        until(lambda: api.get(shop).json()["revision"] == 3)


def test_a_second_serve_on_a_folder_is_refused_and_a_worker_may_join(servers):
    server = servers.serve("--no-worker")
    second = run_flowmend("serve", "--port", 0, "--data-dir", server.data_dir)
    assert (second.returncode, "in use by another flowmend process" in second.stderr) == (1, True)
    worker = servers.worker("--data-dir", server.data_dir, "--threads", 1)
    with connect(server.url) as api:
        assert api.post(f"{make(api)}/events", json=BREAKDOWN).json()["search"]["threads"] == 1
    assert worker.stop() == 0


def test_a_start_that_cannot_work_says_why_in_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for args, env, cause in [
            (["serve", "--port", taken.getsockname()[1]], {}, "cannot listen on 127.0.0.1"),
            (["serve"], {"FLOWMEND_THREADS": "many"}, "FLOWMEND_THREADS"),
            (["serve"], {"FLOWMEND_REDIS_URL": "http://:secret@localhost"}, "FLOWMEND_REDIS_URL"),
            (["serve"], {"FLOWMEND_REDIS_URL": "redis://:secret/word@127.0.0.1:1/0"}, "percent-encoded"),
            (["worker"], {"FLOWMEND_REDIS_URL": "redis://user:1/secret@127.0.0.1:1"}, "percent-encoded"),
            (["worker"], {"FLOWMEND_REDIS_URL": "redis://:secret#@127.0.0.1:1"}, "percent-encoded"),
            (["worker"], {"FLOWMEND_REDIS_URL": "redis://127.0.0.1:secret"}, "not of the form"),
            (["worker"], {"FLOWMEND_REDIS_URL": "redis+sentinel://:secret@127.0.0.1:1"}, "/service"),
            (["worker"], {}, "no store to work for"),
        ]:
            ended = run_flowmend(*args, "--data-dir", tmp_path / "data", env=env)
            (line,) = ended.stderr.splitlines()
            assert (ended.returncode, cause in line, "secret" in line) == (1, True, False)


def test_a_damaged_store_is_reported_and_left_as_it_is(tmp_path):
    with EmbeddedStore(tmp_path):
        pass
    (journal,) = (tmp_path / "appendonlydir").glob("*.incr.aof")
    journal.write_bytes(b"not a journal\r\n")
    with pytest.raises(SetupError, match="did not start"), EmbeddedStore(tmp_path):
        pass
    assert journal.read_bytes() == b"not a journal\r\n"


def test_serve_waits_for_an_outside_store_and_warns_if_it_could_lose_data(servers):
    store = servers.redis(appendonly="no", maxmemory_policy="allkeys-lru")
    store.stop()
    store.command += ["--requirepass", "hush-hush"]
    store.url = store.url.replace("//", "//:hush-hush@")
    server = servers.serve("--no-worker", env={"FLOWMEND_REDIS_URL": store.url}, wait=False)
    until(lambda: "does not answer" in server.output(), 60)
    with connect(server.url) as api:
        assert "waiting for the store" in problem(api.get("/readyz"), 503)["detail"]
        store.start()
        server.wait_ready()
        assert api.get("/readyz").json() == {"status": "ready", "workers": 0}
    assert "not durable" in server.output()
    assert "evicts keys" in server.output()
    assert "hush-hush" not in server.output()


def test_a_first_start_says_that_it_compiles_is_not_ready_and_can_be_stopped(servers, tmp_path):
    server = servers.serve(env={"NUMBA_CACHE_DIR": tmp_path / "empty"}, wait=False)
    until(lambda: "compiling" in server.output(), 60)
    with connect(server.url) as api:
        assert "compiling" in problem(api.get("/readyz"), 503)["detail"]
        assert api.get("/healthz").status_code == 200
    child = store_pid(server)
    assert server.stop() == 0
    assert "ready at" not in server.output()
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_a_start_does_not_wait_for_the_kernels_of_the_papers_algorithm():
    script = (
        "import asyncio; from flowmend_service.runtime.process import load_kernels; asyncio.run(load_kernels());"
        "from flowmend.search import paper; from flowmend.search.igwo import pack;"
        "print([any(kernel.signatures for kernel in each.KERNELS) for each in (pack, paper)])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout == "[True, False]\n"
