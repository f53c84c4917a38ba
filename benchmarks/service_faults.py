"""Harms API processes, workers and the store at random under steady posting, then audits every shop.

python -m benchmarks.service_faults [--faults 1000] [--seed 0]

The faults are SIGKILL of an API process, a worker or the store; a rollback, in which the store is killed and loses the
last few commits in its journal; and a full disk. The events are of every type. Shops are made anew every 50 faults.
"""

import argparse
import itertools
import random
import shutil
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from benchmarks.service_audit import Sent, audit, random_event, shop
from tests.processes import Servers, until
from tests.service.calls import connect, make
from tests.service.plants import ASYNC

SHOPS, POSTERS_A_SHOP, ROUND = 3, 2, 50
GIVE_UP_SECONDS = 120


@dataclass
class Result:
    faults: Counter = field(default_factory=Counter)
    applied: Counter = field(default_factory=Counter)
    acknowledged: int = 0
    refused: int = 0
    rolled_back: int = 0
    """Acknowledged while the store wrote what a rollback then took from it."""
    retries: int = 0
    fallbacks: Counter = field(default_factory=Counter)
    """By the warning that gives the cause."""
    wrong: list = field(default_factory=list)


class Mes:
    """Posts to one shop as a careful MES would: an id for each event, and the same post again until it is taken."""

    def __init__(self, apis, seed):
        self.apis, self.definition = apis, shop(seed)
        self.path = make(apis[0], self.definition)
        self.sent, self.retries, self._clock = [], 0, itertools.count(1)

    def post_until(self, done, rng):
        while not done.wait(rng.uniform(0, 0.5)):
            event, began = random_event(rng, self.definition, next(self._clock), self.sent), time.monotonic()
            reply = until(lambda e=event: self._try(e, rng), GIVE_UP_SECONDS, pause=0.2)
            self.sent.append(Sent(event, began, time.monotonic(), reply.status_code, reply.json()))

    def _try(self, event, rng):
        api, headers = rng.choice(self.apis), ASYNC if rng.random() < 0.8 else {}
        try:
            reply = api.post(f"{self.path}/events", json=event, params={"budget": 0.05}, headers=headers, timeout=1)
            if reply.status_code != 503:
                return reply
            assert "retry-after" in reply.headers
        except httpx.TransportError:
            pass
        self.retries += 1
        return None


class Faults:
    """A victim is started again at once, and the next fault does not wait for it."""

    def __init__(self, store, fronts, workers, rng):
        self._store, self._rng = store, rng
        self.lost = []
        """The stretches of time whose writes a rollback took."""
        self.kinds = {
            "api": lambda: self._kill(fronts),
            "worker": lambda: self._kill(workers),
            "store": lambda: self._kill([store]),
            "rollback": self._roll_back,
            "full disk": self._fill_disk,
        }

    def _kill(self, group):
        victim = self._rng.choice(until(lambda: [each for each in group if each.is_ready()], GIVE_UP_SECONDS))
        time.sleep(self._rng.uniform(0.2, 1.2))
        assert victim.popen.poll() is None, f"a process ended by itself:\n{victim.output()}"
        victim.kill()
        victim.start(wait=False)

    def _roll_back(self):
        self._store.wait_ready()
        began, length = time.monotonic(), self._store.journal().stat().st_size
        enough = self._commits() + self._rng.randint(1, 8)
        until(lambda: self._commits() >= enough, GIVE_UP_SECONDS)
        self._store.roll_back(length)
        self.lost.append((began, time.monotonic()))

    def _commits(self):
        with self._store.client() as client:
            return sum(int(client.hget(key, "applied")) for key in client.keys("flowmend:{shop:*}:head"))

    def _fill_disk(self):
        """The store dies of it, and again when it has been started on the same disk."""
        self._store.wait_ready()
        self._store.limit_journal(self._rng.randrange(200, 6000))
        for is_freed in (False, True):
            until(lambda: self._store.popen.poll() is not None, GIVE_UP_SECONDS)
            if is_freed:
                self._store.limit_journal(None)
            self._store.start(wait=False)


def run_faults(folder, faults, seed, result=None):
    rng, result, done = random.Random(seed), result or Result(), threading.Event()
    with Servers(folder) as servers, ExitStack() as stack:
        store = servers.redis(auto_aof_rewrite_percentage=0)  # A rollback needs the journal to stay one file.
        env = {"FLOWMEND_REDIS_URL": store.url, "FLOWMEND_THREADS": 1}
        workers = [servers.worker(env=env) for _ in range(2)]
        fronts = [servers.serve("--no-worker", env=env), servers.serve(env=env)]
        apis = [stack.enter_context(connect(front.url)) for front in fronts]
        plants, harm = [Mes(apis, seed + number) for number in range(SHOPS)], Faults(store, fronts, workers, rng)

        with ThreadPoolExecutor(SHOPS * POSTERS_A_SHOP) as pool:
            posters = [
                pool.submit(mes.post_until, done, random.Random(rng.random())) for mes in plants * POSTERS_A_SHOP
            ]
            try:
                kinds = itertools.chain.from_iterable(rng.sample(list(harm.kinds), 5) for _ in range(faults))
                for kind in itertools.islice(kinds, faults):
                    harm.kinds[kind]()
                    result.faults[kind] += 1
                    print(f"\rfault {result.faults.total()}", end="", file=sys.stderr)
            finally:
                done.set()
        for poster in posters:
            poster.result()

        for process in (store, *fronts, *workers):
            process.wait_ready()
        until(lambda: _is_settled(apis[0]), GIVE_UP_SECONDS)
        for mes in plants:
            result.retries += mes.retries
            audit(apis[0], mes.path, mes.sent, harm.lost, result)
    return result


def _is_settled(api):
    reply = api.get("/v1/shops")
    return reply.is_success and not any(each["pending"] for each in reply.json()["shops"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments, outcome = parser.parse_args(), Result()
    for first in range(0, arguments.faults, ROUND):
        scratch = Path(tempfile.mkdtemp(prefix="flowmend-faults-"))
        try:
            run_faults(scratch, min(ROUND, arguments.faults - first), arguments.seed + first, outcome)
        except Exception as error:
            error.add_note(f"The logs and the store of this round are kept in {scratch}.")
            raise
        shutil.rmtree(scratch)
    print(file=sys.stderr)
    for name, value in vars(outcome).items():
        print(f"{name.replace('_', ' '):14} {dict(value) if isinstance(value, Counter) else value}")
    sys.exit(bool(outcome.wrong))
