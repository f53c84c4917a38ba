"""How calm and how true the plan stays on a floor that reports every start and end, not always well.

    python -m benchmarks.floor [--days 3] [--budget 0.1]

A plant with shifts and setups works to the newest revision. Real times scatter around the planned ones, three machines
fail for a time that nobody knows, and some reports are late, doubled or lost. Each day is played twice with the same
luck: with searches, and under the plain right shift.
"""

import argparse
import random
import time
from collections import Counter
from dataclasses import dataclass
from statistics import mean, median

import flowmend

STAGES, FAMILIES = ("cut", "bend", "weld", "paint"), "ABCDE"
SHIFT, DAY, SETUP, TRANSPORT = 16 * 60, 24 * 60, 12, 5
LATE, DOUBLED, LOST = 0.10, 0.03, 0.03
"""Shares of the reports. A late one takes up to a quarter of an hour. News of a machine is never lost."""
SCATTER = 0.2
COLUMNS = ("cost", "reports", "refused", "wrong", "on_down", "searches", "moved", "next", "absorb_ms")


def plant(rng, jobs):
    machines = [
        {"id": f"{stage}-{factory}{number}", "factory": factory, "stage": stage, "calendar": "two shifts"}
        | {"power": rng.randint(4, 12), "idle_power": 1}
        for factory in "NS"
        for stage in STAGES
        for number in range(1, rng.randint(2, 3) + 1)
    ]

    def job(number):
        usual = {stage: rng.randint(20, 70) for stage in STAGES}
        times = {machine["id"]: round(usual[machine["stage"]] * rng.uniform(0.8, 1.25)) for machine in machines}
        due = rng.randint(400, 700 + 20 * jobs)
        return {"id": f"J{number}", "times": times, "family": rng.choice(FAMILIES), "due": due}

    shifts = [{"days": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"], "start": "06:00", "end": "22:00"}]
    return {
        "origin": "2027-01-04T06:00:00Z",
        "tracking": "reports",
        "keep_finished": "P7D",
        "calendars": {"two shifts": {"shifts": shifts}},
        "stages": [{"id": stage, "transport": TRANSPORT, "setup": {"change": SETUP}} for stage in STAGES],
        "machines": machines,
        "jobs": [job(number) for number in range(jobs)],
    }


@dataclass
class Work:
    key: tuple[str, str]
    setup: int
    left: int


class Floor:
    """What really happens, minute by minute. Flowmend learns of it only through the mail."""

    def __init__(self, shop, first, options, seed):
        self.plan, self.options, self.count, self.absorbed = first, options, Counter(), []
        self.jobs = {job["id"]: job for job in shop["jobs"]}
        self.machines = {machine["id"]: machine for machine in shop["machines"]}
        luck, self.post_office = random.Random(seed), random.Random(-seed - 1)
        self.scatter = {(job, stage): luck.lognormvariate(0, SCATTER) for job in self.jobs for stage in STAGES}
        failing = luck.sample(sorted(self.machines), 3)
        self.stops = {name: range(begins := luck.randint(60, 700), begins + luck.randint(30, 240)) for name in failing}
        self.now, self.energy, self.mail, self.lost, self.heard_down = 0, 0, [], [], set()
        self.working, self.family, self.home, self.begun, self.ended = {}, {}, {}, set(), {}
        self.lists = self._lists()

    def play(self):
        while len(self.ended) < len(self.scatter):
            for name, stop in self.stops.items():
                if self.now in (stop.start, stop.stop):
                    self._send({"type": "breakdown" if self.now in stop else "repaired", "machine": name})
            self._deliver()
            up = [name for name in self.machines if self.now % DAY < SHIFT and self.now not in self.stops.get(name, ())]
            for name in up:
                self._take_next(name)
            if up and not self.working and not self.mail:  # a supervisor books what the plan is waiting for
                self.mail, self.lost = [(self.now, event) for event in self.lost], []
            self.now += 1
            for name in up:
                self._work(name)
        return self._figures()

    def _take_next(self, name):
        work, waiting = self.working.get(name), self.lists.get(name, ())
        if work is None and (key := next((key for key in waiting if key not in self.begun), None)):
            job, place = self.jobs[key[0]], STAGES.index(key[1])
            setup = SETUP * (self.family.get(name, job["family"]) != job["family"])
            arrival = self.ended.get((key[0], STAGES[place - 1]), DAY * 99) + TRANSPORT if place else 0
            factory = self.machines[name]["factory"]
            if arrival <= self.now + setup and self.home.setdefault(key[0], factory) == factory:
                work = self.working[name] = Work(key, setup, max(1, round(job["times"][name] * self.scatter[key])))
                self.family[name] = job["family"]
                self.begun.add(key)
        if work and work.setup == 0:
            work.setup = -1
            self._report(work.key, name, start=self.now)

    def _work(self, name):
        if (work := self.working.get(name)) and work.setup > 0:
            work.setup -= 1
        elif work and work.setup < 0:
            work.left, self.energy = work.left - 1, self.energy + self.machines[name]["power"]
            if work.left == 0:
                self.ended[self.working.pop(name).key] = self.now
                self._report(work.key, name, end=self.now)

    def _report(self, key, machine, **said):
        self._send({"type": "progress", "job": key[0], "stage": key[1], "machine": machine, **said})

    def _send(self, event):
        event, dice = {**event, "at": self.now}, self.post_office.random()
        if dice < LOST and event["type"] == "progress":
            self.lost.append(event)
            return
        if dice > 1 - LATE - DOUBLED:
            self.mail.append((self.now + self.post_office.randint(1, 15), event))
        if dice <= 1 - LATE:
            self.mail.append((self.now, event))

    def _deliver(self):
        due, self.mail = [each for each in self.mail if each[0] <= self.now], [e for e in self.mail if e[0] > self.now]
        for _, event in due:
            before, began = self._operations(), time.perf_counter()
            self.count["reports"] += 1
            try:
                self.plan = flowmend.repair(self.plan, [event], self.options)
            except flowmend.InputError:
                self.count["refused"] += 1
                continue
            if self.plan.revision["search"]["stopped"] == "not_needed":
                self.absorbed.append(time.perf_counter() - began)
            else:
                self.count["searches"] += 1
            self._judge(event, before)

    def _judge(self, event, before):
        after, firsts = self._operations(), self._firsts()
        self.lists = self._lists()
        if event["type"] != "progress":
            (self.heard_down.add if event["type"] == "breakdown" else self.heard_down.discard)(event["machine"])
        down = {name for name in self.heard_down if self.now in self.stops[name]}
        for name in down:  # a paused operation that the plan has moved is taken off, and starts over
            work = self.working.get(name)
            if work and after[work.key]["set"] == "parallel":
                self.begun.remove(self.working.pop(name).key)
        truth = {"completed": self.ended, "running": self.begun}
        self.count["wrong"] += any(key not in truth.get(op["set"], after) for key, op in after.items())
        waiting = [op for op in after.values() if op["set"] == "full"]
        self.count["on_down"] += any(
            op["machine"] in down and op["start"] <= self.plan.revision["at"] for op in waiting
        )
        self.count["moved"] += sum(op["machine"] != before[key]["machine"] for key, op in after.items())
        self.count["next"] += sum(self._firsts().get(name) != key for name, key in firsts.items() if name not in down)

    def _operations(self):
        return {(op["job"], op["stage"]): op for op in self.plan.revision["operations"]}

    def _lists(self):
        lists = {}
        for key, op in self._operations().items():
            lists.setdefault(op["machine"], []).append(key)
        return lists

    def _firsts(self):
        waiting = ((name, [key for key in keys if key not in self.begun]) for name, keys in self.lists.items())
        return {name: keys[0] for name, keys in waiting if keys}

    def _figures(self):
        ends = {job: self.ended[job, STAGES[-1]] for job in self.jobs}
        terms = {
            "makespan": max(ends.values()),
            "energy": self.energy,
            "tardiness": sum(max(0, end - self.jobs[job]["due"]) for job, end in ends.items()),
            "flow_time": sum(ends.values()),
        }
        cost = sum(self.plan.revision["weights"][term] * amount for term, amount in terms.items())
        return {**self.count, "cost": cost, "absorb_ms": 1e3 * median(self.absorbed)}


def days(count, options, jobs=60):
    """Each day's figures with searches, and under the right shift."""
    for seed in range(count):
        shop = plant(random.Random(seed), jobs)
        first = flowmend.plan(flowmend.load_shop(shop), options.model_copy(update={"budget": 1}))
        shifting = flowmend.Options(algorithm="right-shift")
        yield Floor(shop, first, options, seed).play(), Floor(shop, first, shifting, seed).play()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--budget", type=float, default=0.1)
    args = parser.parse_args()
    played = list(days(args.days, flowmend.Options(budget=args.budget)))
    print("| a day's mean | " + " | ".join(COLUMNS) + " |\n|" + " --- |" * (len(COLUMNS) + 1))
    for name, results in zip(("searching", "right shift"), zip(*played, strict=True), strict=True):
        print(f"| {name} | " + " | ".join(f"{mean(day.get(c, 0) for day in results):.1f}" for c in COLUMNS) + " |")


if __name__ == "__main__":
    main()
