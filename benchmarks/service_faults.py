"""Kills API processes, workers and Redis at random under steady posting, then audits every shop.

python -m benchmarks.service_faults [--kills 100] [--seed 0]
"""

import argparse
import itertools
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime

import httpx

from tests.processes import Servers, until
from tests.service.calls import connect, make, pages
from tests.service.plants import ASYNC, breakdown, check_revision, random_shop

SHOPS, POSTERS_A_SHOP = 3, 2
GIVE_UP_SECONDS = 120


@dataclass
class Result:
    kills: Counter = field(default_factory=Counter)
    retries: int = 0
    acknowledged: int = 0
    lost: int = 0
    twice: int = 0
    out_of_order: int = 0
    invalid: int = 0
    fallbacks: int = 0
    longest_wait: float = 0


class Mes:
    """Posts to one shop as a careful MES would: an id for each event, and the same post again until it is taken."""

    def __init__(self, apis, seed):
        self.apis, self.definition = apis, random_shop(12, 3, 2, seed, times=(200, 900))
        self.path = make(apis[0], self.definition)
        self.replies, self.retries, self._clock = {}, [], itertools.count(1)

    def post_until(self, done, rng):
        while not done.wait(rng.uniform(0, 0.4)):
            at, machine = next(self._clock), rng.choice(self.definition["machines"])["id"]
            event = breakdown(at, machine, rng.randint(1, 8), id=f"e{at}")
            self.replies[event["id"]] = until(lambda e=event: self._try(e, rng), GIVE_UP_SECONDS, pause=0.2).json()

    def _try(self, event, rng):
        api, headers = rng.choice(self.apis), rng.choice([{}, ASYNC])
        try:
            reply = api.post(f"{self.path}/events", json=event, params={"budget": 0.1}, headers=headers, timeout=5)
            if reply.status_code != 503:
                return reply.raise_for_status()
            assert "retry-after" in reply.headers
        except httpx.TransportError:
            pass
        self.retries.append(event["id"])
        return None

    def audit(self, api, result):
        log, summaries = pages(api, f"{self.path}/events"), pages(api, f"{self.path}/revisions")
        history = [api.get(f"{self.path}/revisions/{summary['revision']}").json() for summary in summaries]
        applied = [event["id"] for revision in history for event in revision["events"]]
        result.retries += len(self.retries)
        result.acknowledged += len(self.replies)
        result.lost += len(self.replies.keys() - set(applied))
        result.twice += len(applied) - len(set(applied))
        result.out_of_order += sum(a != b for a, b in itertools.zip_longest(applied, (entry["id"] for entry in log)))
        result.fallbacks += sum(revision["search"]["fallback"] for revision in history)
        for before, revision in itertools.pairwise(history):
            reply = self.replies[revision["events"][0]["id"]]
            try:
                check_revision(self.definition, revision, before)
                assert "operations" not in reply or reply == revision, "the caller was told something else"
            except AssertionError:
                result.invalid += 1
        for entry, summary in zip(log, summaries[1:], strict=False):
            waited = datetime.fromisoformat(summary["committed_at"]) - datetime.fromisoformat(entry["received_at"])
            result.longest_wait = max(result.longest_wait, round(waited.total_seconds(), 1))


def kill_at_random(groups, kills, rng, result):
    """Each kind is hit equally often. A victim is started again at once, and the next kill does not wait for it."""
    for number in range(kills):
        if number % len(groups) == 0:
            kinds = rng.sample(list(groups), len(groups))
        kind = kinds.pop()
        running = until(lambda kind=kind: [each for each in groups[kind] if each.is_ready()], GIVE_UP_SECONDS)
        time.sleep(rng.uniform(0.5, 2.5))
        victim = rng.choice(running)
        assert victim.popen.poll() is None, f"a process ended by itself:\n{victim.output()}"
        victim.kill()
        victim.start(wait=False)
        result.kills[kind] += 1
        print(f"\rkill {number + 1} of {kills}", end="", file=sys.stderr)
    print(file=sys.stderr)


def run_faults(folder, kills, seed):
    rng, result, done = random.Random(seed), Result(), threading.Event()
    with Servers(folder) as servers, ExitStack() as stack:
        store = servers.redis()
        env = {"FLOWMEND_REDIS_URL": store.url}
        workers = [servers.worker("--threads", 1, env=env, wait=False) for _ in range(2)]
        fronts = [servers.serve("--no-worker", env=env, wait=False) for _ in range(2)]
        apis = [stack.enter_context(connect(front.wait_ready().url)) for front in fronts]
        plants = [Mes(apis, seed + number) for number in range(SHOPS)]
        for worker in workers:
            worker.wait_ready()

        with ThreadPoolExecutor(SHOPS * POSTERS_A_SHOP) as pool:
            posters = [
                pool.submit(mes.post_until, done, random.Random(rng.random())) for mes in plants * POSTERS_A_SHOP
            ]
            try:
                kill_at_random({"api": fronts, "worker": workers, "redis": [store]}, kills, rng, result)
            finally:
                done.set()
        for poster in posters:
            poster.result()

        for process in (store, *fronts, *workers):
            process.wait_ready()
        until(lambda: not any(shop["pending"] for shop in apis[0].get("/v1/shops").json()["shops"]), GIVE_UP_SECONDS)
        for mes in plants:
            mes.audit(apis[0], result)
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        outcome = run_faults(scratch, arguments.kills, arguments.seed)
    for name, value in vars(outcome).items():
        print(f"{name.replace('_', ' '):14} {dict(value) if name == 'kills' else value}")
    sys.exit(bool(outcome.lost or outcome.twice or outcome.out_of_order or outcome.invalid))
