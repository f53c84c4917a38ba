"""Where a budget goes, how fast a burst settles, and how long starts and takeovers take.

python -m benchmarks.service_timing
"""

import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from tests.processes import Servers
from tests.service.calls import connect, make
from tests.service.plants import ASYNC, breakdown, random_shop

SHOP = random_shop(jobs=120, stages=6, machines=4)


def timed(call, *args, **more):
    began = time.perf_counter()
    result = call(*args, **more)
    return time.perf_counter() - began, result


def budgets(api):
    for budget, repeats in ((0.1, 30), (1, 5)):
        replies, searches = [], []
        for _ in range(repeats):
            shop = make(api, SHOP)
            seconds, reply = timed(api.post, f"{shop}/events", json=breakdown(100), params={"budget": budget})
            replies.append(1000 * seconds)
            searches.append(1000 * reply.json()["search"]["seconds"])
            api.delete(shop)
        reply = f"reply after {median(replies):.0f} ms, at worst {max(replies):.0f} ms"
        print(f"budget {budget} s: {reply}; {median(searches):.0f} ms of search")


def burst(api):
    shop = make(api, SHOP)
    events = [breakdown(100, machine["id"]) for machine in SHOP["machines"][:20]]
    with ThreadPoolExecutor(len(events)) as pool:
        seconds, replies = timed(lambda: list(pool.map(lambda e: api.post(f"{shop}/events", json=e), events)))
    last = max((reply.json() for reply in replies), key=lambda revision: revision["revision"])
    print(
        f"20 breakdowns at once, 1 s each: settled in {seconds:.2f} s, {last['search']['seconds']:.2f} s for the last"
    )


def memory(process):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.popen.pid}/status").read_text())[1]) / 1000


def main(servers):
    whole = servers.serve("--demo")
    whole.stop()
    print(f"a later start of `serve --demo`: ready in {timed(whole.start)[0]:.1f} s")
    with connect(whole.url) as api:
        budgets(api)
    print(f"peak memory of that process: {memory(whole):.0f} MB")
    whole.stop()

    store = servers.redis()
    env = {"FLOWMEND_REDIS_URL": store.url}
    with connect(servers.serve("--no-worker", env=env).url) as api:
        first = servers.worker(env=env)
        burst(api)
        shop = make(api, SHOP)
        api.post(f"{shop}/events", json=breakdown(100), params={"budget": 20}, headers=ASYNC)
        servers.worker(env=env)
        first.kill()
        seconds, _ = timed(api.post, f"{shop}/events", json=breakdown(101), params={"algorithm": "right-shift"})
        print(f"a worker killed in its search: another had committed its event and the next after {seconds:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Servers(scratch, fork=False) as started:
        main(started)
