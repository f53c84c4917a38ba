"""What the service costs under load, with real processes on loopback. Each part ends by itself.

python -m benchmarks.load [screens] [polls] [overhead] [workers] [--iterations 50]
"""

import argparse
import random
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

import httpx
from fastapi import FastAPI

import flowmend
from flowmend_service.client import Client
from flowmend_service.loadtest.figures import figures
from flowmend_service.loadtest.run import Load, run_load
from flowmend_service.loadtest.shop import next_breakdown, random_shop
from tests.processes import Process, Servers, free_port

JOBS = 120

bare = FastAPI()


@bare.get("/")
async def nothing():
    return {}


class BareServer(Process):
    def is_ready(self):
        return "Uvicorn running" in self.output()


def screens(servers):
    """200 screens poll once a second while one search follows another."""
    report = run_load(servers.serve().url, None, Load(seconds=20, jobs=JOBS))
    for kind, found in report["requests"].items():
        print(f"{kind}: {found}")
    print(f"errors: {report['errors']}")


def polls(servers):
    """An unchanged poll beside a FastAPI route that does nothing, taking turns."""
    url, port = servers.serve().url, free_port()
    with Client(url) as client:
        client.put_shop("plant", random_shop(JOBS, seed=0), budget=0.2)
    path = "/v1/shops/plant/schedule"
    etag = httpx.get(url + path).headers["etag"]
    command = [sys.executable, "-m", "uvicorn", "benchmarks.load:bare", "--port", port, "--no-access-log"]
    other = BareServer(command, servers.folder / "bare.log").start()
    try:
        rounds = [
            (
                _round_trip(httpx.URL(url).port, path, etag, b" 304 ", b"\r\n\r\n"),
                _round_trip(port, "/", etag, b" 200 ", b"{}"),
            )
            for _ in range(9)
        ]
    finally:
        other.stop()
    poll, route = (statistics.median(times) for times in zip(*rounds, strict=True))
    print(f"unchanged poll {poll * 1e6:.0f} us, bare route {route * 1e6:.0f} us, ratio {poll / route:.2f}")


def _round_trip(port, path, etag, status, end, count=1000):
    """On a plain socket, since httpx takes longer than either server and would hide the difference."""
    request = f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nIf-None-Match: {etag}\r\n\r\n".encode()
    with socket.create_connection(("127.0.0.1", port), timeout=5) as connection:
        started = time.perf_counter()
        for _ in range(count):
            connection.sendall(request)
            reply = b""
            while not reply.endswith(end):
                reply += connection.recv(65536) or sys.exit("the server hung up")
            assert status in reply, reply
        return (time.perf_counter() - started) / count


def overhead(servers, count=60):
    """The same repairs, by count of generations, over HTTP and as calls of the library."""
    options, rng, shop = {"iterations": 1}, random.Random(0), random_shop(JOBS, seed=0)
    flowmend.warm_up()
    with Client(servers.serve().url) as client:
        shop |= {"schedule": client.put_shop("plant", shop, dry_run=True)["operations"]}
        client.put_shop("plant", shop)
        plan = flowmend.plan(flowmend.load_shop(shop))
        direct, added = [], []
        for _ in range(count):
            event = next_breakdown(plan.revision, rng)
            started = time.perf_counter()
            plan = flowmend.repair(plan, flowmend.load_events(event), flowmend.Options(**options))
            between = time.perf_counter()
            reply = client.post("plant", event, **options)
            ended = time.perf_counter()
            assert reply["operations"] == plan.revision["operations"], "the two did not do the same work"
            # The searches are the same, so their times are left out rather than their noise let in.
            direct.append(between - started - plan.revision["search"]["seconds"])
            added.append(ended - between - reply["search"]["seconds"] - direct[-1])
            time.sleep(0.1)
    for name, seconds in (("the library, outside its search", direct), ("added by the service", added)):
        found = figures(seconds, 1)
        print(f"{name}: median {found['p50_ms']} ms, p90 {found['p90_ms']} ms, most {found['max_ms']} ms")


def workers(servers, iterations):
    """Events a second with one worker of one thread, then two. Each event is a fixed amount of work."""
    env = {"FLOWMEND_REDIS_URL": servers.redis().url}
    url, rates = servers.serve("--no-worker", env=env).url, []
    for count in (1, 2):
        servers.worker("--threads", 1, "--concurrency", 1, env=env)
        load = Load(seconds=20, shops=4, posters=4, pollers=0, jobs=JOBS, options={"iterations": iterations})
        report = run_load(url, None, load)
        rates.append(report["requests"]["event"]["per_second"])
        print(f"{count} worker(s): {rates[-1]} events a second, errors: {report['errors']}")
    print(f"ratio {rates[1] / rates[0]:.2f}")


def main():
    parts = {part.__name__: part for part in (screens, polls, overhead, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--iterations", type=int, default=50, help="of each search in the part `workers`")
    arguments = parser.parse_args()
    names = arguments.parts or parts
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for name in names:
        print(f"\n{name}: {parts[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as folder, Servers(Path(folder)) as servers:
            parts[name](servers, *[arguments.iterations] if name == "workers" else [])


if __name__ == "__main__":
    main()
