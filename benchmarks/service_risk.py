"""Whether `on_time` and `end_p90` come true on a simulated floor, and what asking for them costs a repair.

python -m benchmarks.service_risk [--orders 1000] [--bias 1.1] [--spread 0.35] [--part floor|delay]

The floor follows the plan's machines and sequences, and reports every start, end and breakdown. The service is not told
its scatter. Each order's forecast is read once, when it is first planned, so later orders and repairs may upset it.
"""

import argparse
import heapq
import random
import statistics
import tempfile
import threading
import time
from itertools import count

from tests.processes import Servers
from tests.service.calls import connect, make, post

STAGES, MACHINES, BATCH, BETWEEN = 3, 3, 20, 560
WORK_PER_BREAKDOWN, REPAIR = 3000, 90
PLANT = {
    "tracking": "reports",
    "keep_finished": 300,
    "stages": [{"id": f"s{stage}"} for stage in range(STAGES)],
    "machines": [
        {"id": f"m{stage}-{n}", "factory": "F", "stage": f"s{stage}"}
        for stage in range(STAGES)
        for n in range(MACHINES)
    ],
    "jobs": [],
}


def order(name, now, rng):
    steps = [{"id": f"s{stage}", "stage": f"s{stage}", "time": rng.randint(20, 100)} for stage in range(STAGES)]
    return {"id": name, "steps": steps, "due": now + rng.randint(250, 750)}


class Floor:
    def __init__(self, api, bias, spread, seed):
        self.api, self.bias, self.spread, self.rng = api, bias, spread, random.Random(seed)
        self.shop = make(api, PLANT | {"weights": {"tardiness": 1, "flow_time": 0.1, "changes": 5, "order_changes": 5}})
        self.coming, self.turn, self.busy = [], count(), set()
        self.orders, self.steps_done, self.begun, self.forecasts, self.ends = {}, {}, set(), {}, {}

    def at(self, moment, event):
        heapq.heappush(self.coming, (moment, next(self.turn), event))

    def send(self, now, events):
        return post(self.api, self.shop, [each | {"at": now} for each in events], iterations=3, interrupted="resume")

    def run(self, orders):
        for first in range(0, orders, BATCH):
            self.at(first // BATCH * BETWEEN, {"type": "orders", "numbers": range(first, min(orders, first + BATCH))})
        while self.coming:
            now, _, event = heapq.heappop(self.coming)
            plan = self.take_orders(now, event["numbers"]) if event["type"] == "orders" else self.report(now, event)
            if starts := list(self.starts(now, plan)):
                self.send(now, starts)

    def take_orders(self, now, numbers):
        new = {f"J{number}": order(f"J{number}", now, self.rng) for number in numbers}
        self.orders |= new
        plan = self.send(now, [{"type": "job_added", "job": job} for job in new.values()])
        self.forecasts |= {name: self.api.get(f"{self.shop}/jobs/{name}").raise_for_status().json() for name in new}
        return plan

    def report(self, now, event):
        if event["type"] == "progress":
            self.busy.remove(event["machine"])
            self.steps_done[event["job"]], self.ends[event["job"]] = self.steps_done.get(event["job"], 0) + 1, now
        return self.send(now, [event])

    def starts(self, now, plan):
        seen = set(self.busy)
        for each in plan["operations"]:
            job, stage, machine = each["job"], int(each["step"][1:]), each["machine"]
            if (job, stage) in self.begun or machine in seen:
                continue
            seen.add(machine)
            if self.steps_done.get(job, 0) == stage:
                self.busy.add(machine)
                self.begun.add((job, stage))
                about = {"type": "progress", "job": job, "step": each["step"], "machine": machine}
                end = self.work(now, machine, self.orders[job]["steps"][stage]["time"])
                self.at(end, about | {"end": end})
                yield about | {"start": now}

    def work(self, now, machine, planned):
        left = max(1, round(planned * self.bias * self.rng.lognormvariate(0, self.spread)))
        while (until := 1 + round(self.rng.expovariate(1 / WORK_PER_BREAKDOWN))) < left:
            self.at(now := now + until, {"type": "breakdown", "machine": machine})
            now += 1 + round(self.rng.expovariate(1 / REPAIR))
            self.at(now, {"type": "repaired", "machine": machine})
            left -= until
        return now + left


def calibration(api, options):
    floor = Floor(api, options.bias, options.spread, options.seed)
    floor.run(options.orders)
    assert set(floor.steps_done.values()) == {STAGES} and len(floor.ends) == options.orders
    rows = [(each, floor.ends[name], floor.ends[name] <= each["due"]) for name, each in floor.forecasts.items()]
    brier = statistics.mean((each["on_time"] - was) ** 2 for each, _, was in rows)
    plain = statistics.mean((not each["tardiness"]) != was for each, _, was in rows)
    by_end, by_p90 = (statistics.mean(end <= each[name] for each, end, _ in rows) for name in ("end", "end_p90"))
    print(f"{len(rows)} orders, {statistics.mean(was for *_, was in rows):.1%} on time")
    print(f"ended by `end` {by_end:.1%}, by `end_p90` {by_p90:.1%}")
    print(f"Brier score {brier:.3f}, against the plan's {plain:.3f}: {1 - brier / plain:.0%} lower")


def delay(api, url, jobs):
    """Reports are timed in turns: alone, and while another caller asks for a job's risk again and again."""
    rng, asking, took, asked = random.Random(0), threading.Event(), ([], []), []
    definition = PLANT | {"jobs": [order(f"J{number}", 0, rng) for number in range(jobs)]}
    api.put(shop := f"/v1/shops/delay-{jobs}?algorithm=right-shift", json=definition).raise_for_status()
    shop = shop.partition("?")[0]

    def ask():
        with connect(url) as other:
            while asking.is_set():
                began = time.perf_counter()
                other.get(f"{shop}/jobs/J1").raise_for_status()
                asked.append(time.perf_counter() - began)
                time.sleep(0.05)

    for turn in range(10):
        (asking.set if turn % 2 else asking.clear)()
        (asker := threading.Thread(target=ask)).start()
        for number in range(20):
            event = {"type": "progress", "job": "J0", "step": "s0", "at": 1, "remaining": 50 + number % 2}
            began = time.perf_counter()
            post(api, shop, event, {"Prefer": "return=minimal"})
            took[turn % 2].append(1000 * (time.perf_counter() - began))
            time.sleep(0.05)
        asking.clear()
        asker.join()
    alone, beside = map(statistics.median, took)
    print(f"{jobs * STAGES} operations: a report takes {alone:.1f} ms alone and {beside:.1f} ms beside the asking,")
    print(f"a ratio of {beside / alone:.2f}; an answer takes {statistics.median(asked):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--orders", type=int, default=1000)
    parser.add_argument("--bias", type=float, default=1.1, help="the median of real over planned time")
    parser.add_argument("--spread", type=float, default=0.35, help="the deviation of its logarithm")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--part", choices=["floor", "delay"])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Servers(scratch, fork=False) as started:
        server = started.serve()
        with connect(server.url) as client:
            if given.part != "delay":
                calibration(client, given)
            if given.part != "floor":
                delay(client, server.url, 2000)
