"""A simulated month of one plant that reports every start and end, over HTTP.

python -m benchmarks.month [--days 30]

5,000 jobs arrive and finish, and three machines fail each day. The last day should be as prompt as an early one, and
the store should grow by little.
"""

import argparse
import random
import re
import statistics
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
import redis

from benchmarks.service_floor import Floor
from flowmend_service.store.embedded import socket_url
from tests.processes import Servers

JOBS, DAYS, ROUNDS_A_DAY = 5_000, 30, 12
ROUNDS = DAYS * ROUNDS_A_DAY
ROUND = 24 * 60 // ROUNDS_A_DAY
NOTICE = 570  # minutes between an order and its material, which keeps about 100 jobs open
BUDGET = 0.2
STAGES = ["cut", "bend", "weld", "coat"]
MACHINES = [(f"{site}-{stage}-{n}", site, stage) for site in ("north", "south") for stage in STAGES for n in (1, 2, 3)]
SHOP = "/v1/shops/month"

Json = dict[str, Any]


def plant() -> Json:
    days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    shifts = [("06:00", "13:45"), ("14:00", "21:45"), ("22:00", "05:45")]
    return {
        "origin": "2026-10-12T06:00",
        "timezone": "Europe/Berlin",
        "calendars": {"shifts": {"shifts": [{"days": days, "start": start, "end": end} for start, end in shifts]}},
        "stages": [
            {"id": "cut", "transport": 5},
            {"id": "bend", "transport": 5, "setup": {"change": 6}},
            {"id": "weld", "transport": 5},
            {"id": "coat", "resumable": False},
        ],
        "machines": [
            {"id": name, "factory": site, "stage": stage, "power": 10, "idle_power": 1, "calendar": "shifts"}
            for name, site, stage in MACHINES
        ],
        "jobs": [],
        "tracking": "reports",
        "weights": {"makespan": 1, "energy": 0.005, "delay": 0.01, "tardiness": 2, "changes": 0.2},
    }


def orders(rng: random.Random, number: int) -> list[Json]:
    """The jobs that arrive in one round."""
    events = []
    for job in range(JOBS * number // ROUNDS, JOBS * (number + 1) // ROUNDS):
        release = number * ROUND + NOTICE + rng.randrange(ROUND)
        times = {name: rng.randint(25, 55) for name, _, _ in MACHINES}
        order = {"id": f"J{job:04}", "times": times, "release": release, "due": release + 480}
        events.append({"type": "job_added", "job": order | {"family": rng.choice("abc")}})
    return events


class Month:
    def __init__(self, client: httpx.Client, store: redis.Redis, folder: Path) -> None:
        self.client, self.store, self.folder, self.rng = client, store, folder, random.Random(0)
        self.floor = Floor(client.put(SHOP, json=plant()).raise_for_status().json())
        self.samples: dict[str, list[float]] = defaultdict(list)
        self.fallbacks: list[str] = []
        self.kept: dict[int, bytes] = {}
        """Some replies as they came, to be compared with the history at the end."""

    def post(self, events: list[Json]) -> None:
        began = time.perf_counter()
        response = self.client.post(f"{SHOP}/events", json=events, params={"budget": BUDGET})
        took = 1_000 * (time.perf_counter() - began)
        assert response.status_code == 200, response.text
        self.floor.revision = revision = response.json()
        self.fallbacks += revision["warnings"][:1] if revision["search"]["fallback"] else []
        self.samples["routine" if revision["search"]["stopped"] == "not_needed" else "searched"].append(took)
        self.samples["jobs"].append(len(revision["jobs"]))
        if revision["revision"] % 97 == 0:
            self.kept[revision["revision"]] = response.content

    def work_until(self, at: int) -> None:
        while report := self.floor.next_report(at):
            self.post([report])
        self.floor.now = at

    def play_round(self, number: int) -> None:
        at = number * ROUND
        self.post([event | {"at": at} for event in orders(self.rng, number)])
        if number % 4 == 3:
            self.work_until(at + 30)
            # An idle one, because this floor does not model work that is taken off a machine.
            machine = self.rng.choice([name for name, _, _ in MACHINES if self.floor.is_idle(name)] or [None])
            for kind, until in (("breakdown", at + 110), ("repaired", at + 110)) if machine else ():
                self.post([{"type": kind, "machine": machine, "at": self.floor.now}])
                self.floor.down ^= {machine}
                self.work_until(until)
        self.work_until(at + ROUND)
        with suppress(FileNotFoundError):  # The store is replacing its files.
            self.samples["disk"].append(sum(path.stat().st_size for path in (self.folder / "appendonlydir").iterdir()))

    def row(self, day: int) -> str:
        """The figures since the last row."""
        samples, self.samples = self.samples, defaultdict(list)
        memory = sum(self.store.memory_usage(key, samples=0) for key in self.store.keys("flowmend:{shop:*"))
        process = re.search(r"^process_resident_memory_bytes (.+)", self.client.get("/metrics").text, re.MULTILINE)
        assert process
        cells = [
            f"{day}",
            f"{self.floor.revision['revision']:,}",
            f"{statistics.median(samples['jobs']):.0f}",
            f"{len(samples['searched']) / len(samples['jobs']):.0%}",
            f"{statistics.median(samples['routine']):.0f} ms",
            f"{statistics.quantiles(samples['routine'], n=100)[-1]:.0f} ms",
            f"{statistics.median(samples['searched']):.0f} ms",
            f"{memory / 1e6:.1f} MB",
            f"{max(samples['disk']) / 1e6:.0f} MB",
            f"{float(process[1]) / 1e6:.0f} MB",
        ]
        return f"| {' | '.join(cells)} |"

    def check_the_history(self) -> None:
        for number, reply in self.kept.items():
            assert self.client.get(f"{SHOP}/revisions/{number}").content == reply, number


def main(days: int) -> None:
    replies = "searched | routine reply | its p99 | searched reply"
    print(f"| to day | revisions | jobs in the plan | {replies} | store's memory | disk, at most | process |")
    print("| ---: " * 10 + "|")
    with tempfile.TemporaryDirectory() as folder, Servers(Path(folder), fork=False) as servers:
        # The month passes in minutes, so "a day" on the wall clock would keep all of it within a retract's reach.
        server = servers.serve(env={"FLOWMEND_RETRACT_HOURS": 0, "FLOWMEND_RETRACT_EVENTS": 1400})
        store = redis.Redis.from_url(socket_url(server.data_dir))
        month = Month(httpx.Client(base_url=server.url, timeout=120), store, server.data_dir)
        for day in range(1, days + 1):
            for number in range((day - 1) * ROUNDS_A_DAY, day * ROUNDS_A_DAY):
                month.play_round(number)
            if day in (1, 2, 3, days) or day % 5 == 0:
                print(month.row(day), flush=True)
        month.check_the_history()
    assert not month.fallbacks, f"{len(month.fallbacks)} searches failed: {set(month.fallbacks)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=DAYS)
    main(parser.parse_args().days)
