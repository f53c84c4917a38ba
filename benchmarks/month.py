"""A simulated month of one plant, over HTTP: `python -m benchmarks.month`.

5,000 jobs arrive and finish. The last repair should be as prompt, and its reply as small, as an early one.
"""

import random
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import httpx
from rich.progress import track

from tests.processes import Servers

JOBS, DAYS, ROUNDS_A_DAY = 5_000, 30, 12
ROUNDS = DAYS * ROUNDS_A_DAY
ROUND = 24 * 60 // ROUNDS_A_DAY
NOTICE = 570  # minutes between an order and its material, which keeps about 100 jobs open
BUDGET, ROUTINE_BUDGET = 0.2, 0.1
PERIODS = [(3, 7), (8, 14), (15, 22), (23, 30)]  # in the first two days the plan is still filling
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


def overruns(rng: random.Random, reply: Json, at: int) -> list[Json]:
    running = [op for op in reply["operations"] if op["start"] < at < op["end"]]
    return [
        {"type": "progress", "job": op["job"], "stage": op["stage"], "remaining": rng.randint(5, 40)}
        for op in rng.sample(running, min(2, len(running)))
    ]


class Month:
    def __init__(self, client: httpx.Client) -> None:
        self.client, self.rng = client, random.Random(0)
        self.reply: Json = client.put(SHOP, json=plant()).raise_for_status().json()
        self.last_shown: dict[str, int] = {}
        """For each job that has left the working plan, the last revision that has it."""
        self.samples: dict[int, list[dict[str, float]]] = defaultdict(list)

    def post(self, at: int, events: list[Json], **options: Any) -> tuple[float, int]:
        """The milliseconds that the reply took, and its size."""
        began = time.perf_counter()
        response = self.client.post(f"{SHOP}/events", json=[event | {"at": at} for event in events], params=options)
        took = 1_000 * (time.perf_counter() - began)
        if not options.get("dry_run"):
            self.reply = response.raise_for_status().json()
            assert not self.reply["search"]["fallback"], self.reply["warnings"]
            self.last_shown |= dict.fromkeys(self.reply["retired"], self.reply["revision"] - 1)
        return took, len(response.raise_for_status().content)

    def play_round(self, number: int) -> None:
        at = number * ROUND
        self.post(at, orders(self.rng, number) + overruns(self.rng, self.reply, at), budget=ROUTINE_BUDGET)
        if number % 4 == 3:
            machine = self.rng.choice([op["machine"] for op in self.reply["operations"] if op["end"] > at][:24])
            breakdown = [{"type": "breakdown", "machine": machine, "duration": 90}]
            unsearched, _ = self.post(at + 30, breakdown, algorithm="right-shift", dry_run=True)
            took, size = self.post(at + 30, breakdown, budget=BUDGET)
            self.samples[number // ROUNDS_A_DAY + 1].append(
                {
                    "open jobs": sum(job["end"] > at + 30 for job in self.reply["jobs"]),
                    "jobs in the plan": len(self.reply["jobs"]),
                    "reply, ms": took,
                    "without a search, ms": unsearched,
                    "reply, kB": size / 1_000,
                }
            )
            self.post(at + 90, [{"type": "repaired", "machine": machine}], budget=ROUTINE_BUDGET)

    def check_the_history(self) -> None:
        """Once all is over, every job has left the plan, and can be read in the revision before it did."""
        self.post((DAYS + 5) * 24 * 60, [{"type": "replan"}])
        assert len(self.last_shown) == JOBS and not self.reply["operations"]
        for number in track(sorted(set(self.last_shown.values())), "Reading the history"):
            revision = self.client.get(f"{SHOP}/revisions/{number}").raise_for_status().json()
            shown = {op["job"] for op in revision["operations"] if op["stage"] == STAGES[-1]}
            assert {job for job, last in self.last_shown.items() if last == number} <= shown


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Servers(Path(folder)) as servers:
        month = Month(httpx.Client(base_url=servers.serve().url, timeout=120))
        for number in track(range(ROUNDS), "A month"):
            month.play_round(number)
        month.check_the_history()
    names = list(month.samples[DAYS][0])
    print(f"{month.reply['revision']} revisions. Medians over breakdowns, at a budget of {BUDGET} s:\n")
    print("| days |", " | ".join(names), "|\n" + "| --- " * (len(names) + 1) + "|")
    for first, last in PERIODS:
        samples = [sample for day in range(first, last + 1) for sample in month.samples[day]]
        medians = (f"{statistics.median(sample[name] for sample in samples):.0f}" for name in names)
        print(f"| {first} to {last} |", " | ".join(medians), "|")


if __name__ == "__main__":
    main()
