"""The store is there but in trouble: out of disk, demoted, frozen, or set up wrongly."""

import os
import re
import resource
import shutil
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from flowmend_service.store.journal import last_journal
from flowmend_service.store.keys import shop_keys
from tests.processes import FLOWMEND, free_port, run_flowmend, until
from tests.service.calls import connect, make, metric, new_path, pages, post, problem, settled, stream
from tests.service.conftest import system_redis
from tests.service.plants import ASYNC, BREAKDOWN, ROOT, SHIFT, TWO_JOBS, breakdown, random_shop, retract, unplanned
from tests.service.switch import Switch

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")


def works(api, shop, event):
    """Posts as a client does, again after 503, and through a worker."""
    reply = until(lambda: (got := api.post(f"{shop}/events", json=event)).status_code != 503 and got, 30, pause=0.1)
    assert reply.status_code == 200, reply.text
    return reply.json()


def test_an_event_whose_commit_has_no_room_on_the_disk_is_applied_once_there_is(servers):
    server = servers.serve("--no-worker")
    with connect(server.url) as api:
        shop = make(api, random_shop(400))
        api.post(f"{shop}/events", json=breakdown(id="e"), params={"budget": 0.05}, headers=ASYNC).raise_for_status()
        limit = last_journal(server.data_dir).stat().st_size + 12_000
        for pid in (server.popen.pid, int((server.data_dir / "store.pid").read_text())):  # A new store inherits it.
            resource.prlimit(pid, resource.RLIMIT_CORE, (0, 0))
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        workers = [servers.worker("--data-dir", server.data_dir, wait=False) for _ in range(2)]
        until(lambda: server.output().count("because its disk is full") >= 6, 40)
        assert all(worker.output().count("Error sending worker heartbeat") <= 2 for worker in workers)
        assert "check its disk" in "".join(worker.output() for worker in workers)
        resource.prlimit(server.popen.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert settled(api, shop, "e", 40)["revision"] == 2
        assert not api.get(f"{shop}/schedule").json()["search"]["fallback"]


def test_a_full_disk_is_named_to_callers_and_measured_while_the_store_is_down(servers, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    on_small_disk = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=16m tmpfs "$0" && exec "$@"', disk]
    if not shutil.which("unshare") or subprocess.run([*on_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    server = servers.serve("--no-worker", "--data-dir", disk / "data", program=[*on_small_disk, *FLOWMEND])
    ratio, filler = 'flowmend_store_full_ratio{room="disk"}', Path(f"/proc/{server.popen.pid}/root{disk}/filler")
    with connect(server.url) as api:
        shop = make(api)
        assert metric(api, ratio) < 0.8
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(2**24))
        refused = until(lambda: (got := api.put(new_path(), json=TWO_JOBS)).status_code == 503 and got)
        assert "disk is full" in refused.json()["detail"]
        until(lambda: "disk is full" in api.get("/readyz").text)
        until(lambda: "flowmend_store_up 0" in (text := api.get("/metrics").text) and f"{ratio} 1." in text)
        filler.unlink()
        until(lambda: api.get(shop).is_success)


def replica_of(servers, primary):
    with primary.client() as client:
        client.config_set("repl-diskless-sync-delay", 0)
    replica = servers.redis()
    with replica.client() as client:
        client.replicaof("127.0.0.1", primary.port)
        until(lambda: client.info()["master_link_status"] == "up")
    return replica


def test_when_the_primary_is_demoted_and_stays_up_every_process_finds_the_new_one(servers):
    old = servers.redis()
    new = replica_of(servers, old)
    with closing(Switch(old.port)) as address, old.client() as demoted, new.client() as promoted:
        env = {"FLOWMEND_REDIS_URL": f"redis://127.0.0.1:{address.port}/0"}
        worker, front = servers.worker(env=env), servers.serve("--no-worker", env=env)
        with connect(front.url) as api:
            shop = make(api)
            works(api, shop, BREAKDOWN | {"id": "a"})
            until(lambda: promoted.info()["master_repl_offset"] >= demoted.info()["master_repl_offset"])
            promoted.replicaof("no", "one")
            demoted.replicaof("127.0.0.1", new.port)
            assert "replica" in until(lambda: api.get("/readyz").json().get("detail"))
            address.target = new.port
            assert works(api, shop, BREAKDOWN | {"id": "b"})["revision"] == 3
            until(lambda: api.get("/readyz").is_success)
        assert (worker.stop(), front.stop()) == (0, 0)


def test_with_sentinel_the_service_follows_a_failover(servers):
    primary = servers.redis()
    replica = replica_of(servers, primary)
    sentinel = servers.sentinel(primary, "plant")
    server = servers.serve(env={"FLOWMEND_REDIS_URL": f"redis+sentinel://127.0.0.1:{sentinel.port}/plant/0"})
    with connect(server.url) as api, sentinel.client() as asked, replica.client() as copy, primary.client() as first:
        shop = make(api)
        with stream(api, shop, after=1) as messages:
            works(api, shop, BREAKDOWN | {"id": "a"})
            until(lambda: copy.info()["master_repl_offset"] >= first.info()["master_repl_offset"])
            until(lambda: [each for each in asked.sentinel_slaves("plant") if each["master-link-status"] == "ok"])
            primary.kill()
            assert works(api, shop, BREAKDOWN | {"id": "b"})["revision"] == 3
            assert [next(messages)["id"] for _ in range(2)] == ["2", "3"]
    assert (server.stop(), "Traceback" in server.output()) == (0, False)


@pytest.fixture
def watched(servers):
    """A primary, its replica, a sentinel that knows both, and the environment that names the sentinel."""
    primary = servers.redis()
    replica = replica_of(servers, primary)
    sentinel = servers.sentinel(primary, "plant")
    with primary.client() as old, replica.client() as new, sentinel.client() as asked:
        asked.sentinel_set("plant", "down-after-milliseconds", 30_000)
        until(lambda: [each for each in asked.sentinel_slaves("plant") if each["master-link-status"] == "ok"])
        yield old, new, asked, {"FLOWMEND_REDIS_URL": f"redis+sentinel://127.0.0.1:{sentinel.port}/plant/0"}


def catch_up(old, new):
    offset = old.info()["master_repl_offset"]
    until(lambda: new.info()["master_repl_offset"] >= offset)


def test_every_process_leaves_a_primary_that_sentinel_has_replaced_but_not_yet_demoted(servers, watched):
    old, new, asked, env = watched
    old.execute_command("ACL", "SETUSER", "default", "-slaveof", "-replicaof")  # So that it never is demoted.
    worker, front = servers.worker(env=env), servers.serve("--no-worker", env=env)
    with connect(front.url) as api:
        shop = make(api, path="/v1/shops/s")
        catch_up(old, new)
        asked.execute_command("SENTINEL", "FAILOVER", "plant")
        until(lambda: all("named another primary" in each.output() for each in (worker, front)))
        post(api, shop, BREAKDOWN, dry_run=True, budget=0.05)
        assert post(api, shop, BREAKDOWN, budget=0.05)["revision"] == 2
    assert old.info()["role"] == "master"
    assert [each.hget(shop_keys("s").head, "applied") for each in (old, new)] == [b"0", b"1"]
    assert [(each.stop(), "Traceback" in each.output()) for each in (worker, front)] == [(0, False)] * 2


def test_the_runbook_s_switchover_loses_nothing_under_steady_posting(servers, watched):
    old, new, asked, env = watched
    server, acknowledged, enough = servers.serve(env=env), [], threading.Event()
    with connect(server.url) as api, ThreadPoolExecutor(1) as pool:
        shop = make(api)

        def keep_posting():
            while not enough.is_set():
                event = BREAKDOWN | {"id": f"e{len(acknowledged)}"}
                if api.post(f"{shop}/events", json=event, params=SHIFT).is_success:
                    acknowledged.append(event["id"])

        posting = pool.submit(keep_posting)
        try:
            until(lambda: acknowledged)
            old.execute_command("CLIENT", "PAUSE", 60_000, "WRITE")
            catch_up(old, new)
            asked.execute_command("SENTINEL", "FAILOVER", "plant")
            before = len(acknowledged)
            until(lambda: len(acknowledged) > before + 5)
        finally:
            enough.set()
            old.client_unpause()
        posting.result()
        assert set(acknowledged) <= {entry["id"] for entry in pages(api, f"{shop}/events")}
    assert ("lost commits" in server.output(), "Traceback" in server.output()) == (False, False)


def test_the_sentinel_with_the_latest_news_is_believed(servers, watched):
    old, new, asked, env = watched
    asked.execute_command("SENTINEL", "FAILOVER", "plant")
    late = servers.sentinel(servers.redis(), "plant")  # It is listed first, and never hears of the failover.
    until(lambda: asked.sentinel_master("plant")["config-epoch"])
    env = {name: url.replace("//", f"//127.0.0.1:{late.port},") for name, url in env.items()}
    with connect(servers.serve("--no-worker", env=env).url) as api:
        make(api, path="/v1/shops/s")
    assert [each.exists(shop_keys("s").head) for each in (old, new)] == [0, 1]


def test_the_store_and_its_sentinel_are_reached_over_tls_with_a_private_certificate(servers, tmp_path):
    binary, cert, key = system_redis(), tmp_path / "cert.pem", tmp_path / "key.pem"
    subject = "-nodes -days 1 -subj /CN=plant -addext subjectAltName=IP:127.0.0.1"
    making = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-keyout", key, "-out", cert, *subject.split()]
    subprocess.run(making, check=True, capture_output=True)
    tls = {"tls-cert-file": cert, "tls-key-file": key, "tls-ca-cert-file": cert, "tls-auth-clients": "no"}
    primary = servers.redis(binary, **tls, tls_port=(port := free_port()))
    primary.port, tls = port, tls | {"tls-port": (asked := free_port()), "tls-replication": "yes"}
    servers.sentinel(primary, "plant", *(f"{name} {value}" for name, value in tls.items()), binary=binary)
    for url in (f"rediss://127.0.0.1:{port}/0", f"rediss+sentinel://127.0.0.1:{asked}/plant/0"):
        untrusted = run_flowmend("backup", tmp_path / "backup.zip", env={"FLOWMEND_REDIS_URL": url})
        assert (untrusted.returncode, "certificate verify failed" in untrusted.stderr) == (1, True), untrusted.stderr
        server = servers.serve(env={"FLOWMEND_REDIS_URL": f"{url}?ssl_ca_certs={cert}"})
        with connect(server.url) as api:
            assert post(api, make(api), BREAKDOWN, budget=0.05)["revision"] == 2
        assert (server.stop(), "Traceback" in server.output()) == (0, False)


def test_a_wrong_sentinel_password_is_called_that(servers, tmp_path):
    sentinel = servers.sentinel(servers.redis(), "plant")
    with sentinel.client() as client:
        client.execute_command("ACL", "SETUSER", "default", "resetpass", ">right")
    for query in ("", "?sentinel_password=mistaken"):
        env = {"FLOWMEND_REDIS_URL": f"redis+sentinel://127.0.0.1:{sentinel.port}/plant/0{query}"}
        said = run_flowmend("backup", tmp_path / "backup.zip", env=env).stderr
        assert ("authentication failed" in said, "mistaken" in said) == (True, False), said


@pytest.mark.parametrize("channels", [True, False], ids=["as the runbook has it", "without channels"])
def test_the_service_works_as_the_runbook_s_acl_user(servers, tmp_path, channels):
    (line,) = re.findall(r"^ACL SETUSER .*", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE)
    store = servers.redis()
    with store.client() as client:
        client.execute_command(*(word for word in line.split() if channels or not word.startswith("&")))
        env = {"FLOWMEND_REDIS_URL": store.url.replace("//", "//flowmend:PASSWORD@")}
        worker, front = servers.worker(env=env), servers.serve("--no-worker", env=env)
        with connect(front.url) as api:
            shop = make(api, unplanned(TWO_JOBS))
            with stream(api, shop, after=1) as messages:
                post(api, shop, BREAKDOWN, dry_run=True)
                assert post(api, shop, BREAKDOWN | {"id": "e"}, budget=0.1) == next(messages)["data"]
            assert post(api, shop, retract("e"))["downtime"] == []
            run_flowmend("backup", tmp_path / "backup.zip", env=env).check_returncode()
            run_flowmend("restore", tmp_path / "backup.zip", "--replace", env=env).check_returncode()
            assert (metric(api, "flowmend_store_durable"), api.delete(shop).status_code) == (1, 204)
        assert ("no channels" in front.output(), "Traceback" in worker.output()) == (not channels, False)
        assert [entry["object"] for entry in client.acl_log()] == [] or not channels


def test_sigterm_ends_every_process_in_bounded_time_while_the_store_is_frozen(servers):
    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url}
    processes = [servers.serve(env=env), servers.worker(env=env), whole := servers.serve()]
    for server in (processes[0], whole):
        with connect(server.url) as api:
            api.post(f"{make(api, random_shop())}/events", json=breakdown(), params={"budget": 100}, headers=ASYNC)
    embedded = int((whole.data_dir / "store.pid").read_text())
    for pid in (store.popen.pid, embedded):
        os.kill(pid, signal.SIGSTOP)
    began = time.monotonic()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda process: process.stop(), processes)) == [0, 0, 0]
    assert time.monotonic() - began < 20  # What docker-compose.yml allows.
    with pytest.raises(ProcessLookupError):
        os.kill(embedded, 0)


def test_settings_that_change_and_room_that_runs_out_are_noticed_while_the_service_runs(servers):
    store = servers.redis()
    server = servers.serve("--no-worker", env={"FLOWMEND_REDIS_URL": store.url})
    memory = 'flowmend_store_full_ratio{room="memory"}'
    with connect(server.url) as api, store.client() as client:
        assert (metric(api, "flowmend_store_durable"), metric(api, memory) < 0.1) == (1, True)
        client.config_set("appendfsync", "no")
        client.config_set("maxmemory", int(1.1 * client.info()["used_memory"]))
        until(lambda: metric(api, "flowmend_store_durable") == 0 and metric(api, memory) > 0.8)
    assert ("appendfsync no" in server.output(), "80% of its memory" in server.output()) == (True, True)


def test_the_embedded_store_s_disk_is_watched(api):
    assert 0 < metric(api, 'flowmend_store_full_ratio{room="disk"}') < 2


def test_readyz_names_what_it_waits_for(servers):
    store = servers.redis()
    with store.client() as client:
        client.config_set("maxmemory", 1)
        server = servers.serve("--demo", env={"FLOWMEND_REDIS_URL": store.url}, wait=False)
        with connect(server.url) as api:
            until(lambda: "80%" in server.output())
            until(lambda: "demo" in problem(api.get("/readyz"), 503)["detail"])
            client.config_set("maxmemory", 0)
            server.wait_ready()
