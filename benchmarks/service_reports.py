"""What a routine report costs over HTTP, beside an earlier release: its reply, memory, journal, and reading it back.

python -m benchmarks.service_reports OLDER_CHECKOUT [--reports 320] [--case 3x4x120x6-balanced] [--shop JSON]

The services run side by side, each with its embedded store, and take turns, a report each. The earlier release is asked
for `right-shift`, its quickest answer. This one gets the default options.
"""

import argparse
import json
import os
import random
import statistics
import tempfile
import time
from pathlib import Path

import redis

from benchmarks.service_floor import Floor
from flowmend_service.store.embedded import socket_url
from tests.processes import Servers
from tests.service.calls import connect, make, pages, post

CASES = Path(__file__).with_name("cases")
WARM_UP = 32
"""One block, so that memory is measured from one sealed block to another."""


class Side:
    def __init__(self, server, definition, options):
        self.api, self.options = connect(server.url), options
        self.store = redis.Redis.from_url(socket_url(server.data_dir))
        self.store.config_set("auto-aof-rewrite-percentage", 0)
        self.shop = make(self.api, definition)
        self.floor = Floor(self.api.get(f"{self.shop}/schedule").json())
        self.replies, self.searched, self.journal, self.moves, self.reads = [], [], [], [], []

    def report(self):
        event, written = self.floor.next_report(), self.store.info("persistence")["aof_current_size"]
        began = time.perf_counter()
        reply = self.api.post(f"{self.shop}/events", json=event, params=self.options)
        took = 1000 * (time.perf_counter() - began)
        self.floor.revision = revision = reply.raise_for_status().json()
        time.sleep(0.005)  # What a service does after its reply must not count against the next one.
        self.searched.append(revision["search"]["stopped"] != "not_needed")
        self.replies.append(took)
        self.moves.append(len(revision["moves"]))
        self.journal.append(self.store.info("persistence")["aof_current_size"] - written)

    def read(self, number):
        began = time.perf_counter()
        self.api.get(f"{self.shop}/revisions/{number}").raise_for_status()
        self.reads.append(1000 * (time.perf_counter() - began))

    def retract(self, back):
        name = pages(self.api, f"{self.shop}/events", limit=1000)[-back]["id"]
        began = time.perf_counter()
        post(self.api, self.shop, {"type": "retract", "event": name}, budget=1)
        return 1000 * (time.perf_counter() - began)

    def memory(self):
        return sum(self.store.memory_usage(key, samples=0) for key in self.store.keys("flowmend:{shop:*"))


def compare(servers, older, definition, reports, options):
    path = os.pathsep.join(str(older.resolve() / part) for part in ("solver", "service"))
    earlier = servers.serve(env={"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": 1})
    sides = {
        "earlier, `right-shift`": Side(earlier, definition, {"algorithm": "right-shift"}),
        "`tracking: plan`": Side(servers.serve(), definition, options),
        "`tracking: reports`": Side(servers.serve(), definition | {"tracking": "reports"}, options),
    }

    def play(count):
        for _ in range(count):
            for side in sides.values():
                side.report()
        time.sleep(3)  # For the last block to be sealed.
        return {name: side.memory() for name, side in sides.items()}

    before, after = play(WARM_UP), play(reports)
    for number in random.Random(0).choices(range(1, WARM_UP + reports), k=200):
        for side in sides.values():
            side.read(number)

    print("| | searched | reply, median | p90 of the unsearched | moves | memory | journal | reading one back |")
    print("| --- " * 8 + "|")
    for name, side in sides.items():
        replies, searched = side.replies[WARM_UP:], side.searched[WARM_UP:]
        routine = [took for took, was in zip(replies, searched, strict=True) if not was]
        cells = [
            f"{statistics.mean(searched):.1%}",
            f"{statistics.median(replies):.1f} ms",
            f"{statistics.quantiles(routine, n=10)[-1]:.1f} ms",
            f"{statistics.mean(side.moves[WARM_UP:]):.0f}",
            f"{(after[name] - before[name]) / reports / 1000:.2f} kB",
            f"{statistics.mean(side.journal[WARM_UP:]) / 1000:.1f} kB",
            f"{statistics.median(side.reads):.1f} ms",
        ]
        print(f"| {name} |", " | ".join(cells), "|")
    side = sides["`tracking: reports`"]
    for back in (1, WARM_UP + reports):
        print(f"a retract from {back} posts back: {side.retract(back):.0f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("older", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--reports", type=int, default=320)
    parser.add_argument("--case", default="3x4x120x6-balanced")
    parser.add_argument("--budget", type=float)
    parser.add_argument("--shop", type=json.loads, default={}, help="fields to add to the shop, such as an origin")
    arguments = parser.parse_args()
    case = json.loads((CASES / f"{arguments.case}.json").read_bytes())["shop"] | arguments.shop
    with tempfile.TemporaryDirectory() as scratch, Servers(scratch, fork=False) as started:
        budget = {"budget": arguments.budget} if arguments.budget else {}
        compare(started, arguments.older, case, arguments.reports, budget)
