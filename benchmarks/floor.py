"""How calm and how true the plan stays on a floor that books its work as a machining shop does, not always well.

    python -m benchmarks.floor [--days 3] [--budget 0.1]

A plant with shifts and setups works to the newest revision. Operators book each stretch with its good and scrap pieces,
count in between, pause, and begin a step on the first pieces of the one before. Real times scatter around the planned
ones, and three machines fail for a time that nobody knows. Some reports are late or scanned twice, and some ends are
forgotten for hours. Each day is played twice with the same luck: with searches, and under the plain right shift.
"""

import argparse
import random
import time
from collections import Counter
from dataclasses import dataclass, field
from statistics import mean, median

import flowmend

STAGES, FAMILIES = ("cut", "bend", "weld", "paint"), "ABCDE"
SHIFT, DAY, SETUP, TRANSPORT = 16 * 60, 24 * 60, 12, 5
LATE, DOUBLED, FORGOTTEN = 0.10, 0.03, 0.05
"""Shares of the reports; the last is of the ends. A late one takes up to a quarter of an hour."""
SCATTER, SCRAP = 0.2, 0.02
FIRST_BOX = 0.1
"""The share of a lot on which the next step may begin."""
PAUSE_EVERY, COUNT_EVERY = 40, 30
"""Minutes of work, on average."""
OF_THE_FLOOR = ("reports", "in_stretches", "overlapping", "scrap", "forgotten", "doubled")
FAULTS = ("refused", "lost_pieces", "lost_minutes", "closed_early", "left_open", "on_down")
OF_THE_PLAN = ("cost", "searches", "moved", "next", "absorb_ms")


def plant(rng, jobs):
    machines = [
        {"id": f"{stage}-{factory}{number}", "factory": factory, "stage": stage, "calendar": "two shifts"}
        | {"power": rng.randint(4, 12), "idle_power": 1}
        for factory in "NS"
        for stage in STAGES
        for number in range(1, rng.randint(2, 3) + 1)
    ]

    def step(stage, quantity):
        usual, own = rng.randint(20, 70), [machine["id"] for machine in machines if machine["stage"] == stage]
        per_piece = {name: round(usual * rng.uniform(0.8, 1.25) / quantity, 2) for name in own}
        return {"id": stage, "times": dict.fromkeys(own, 0), "per_piece": per_piece}

    def job(number):
        quantity, due = rng.randint(10, 100), rng.randint(400, 700 + 20 * jobs)
        steps = [step(stage, quantity) for stage in STAGES]
        return {"id": f"J{number}", "quantity": quantity, "steps": steps, "family": rng.choice(FAMILIES), "due": due}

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
class Stretch:
    machine: str
    start: int
    end: int | None = None
    good: int = 0
    scrap: int = 0


@dataclass
class Lot:
    """One step of one job, as it really goes. Its luck is its own, so that it is the same under every plan."""

    job: dict
    step: dict
    before: "Lot | None"
    luck: random.Random
    stretches: list[Stretch] = field(default_factory=list)
    passed_on: list[int] = field(default_factory=list)
    """When each good piece reaches the next step."""
    made: int = 0
    effort: float = 0
    """The share of the next piece that is made."""
    ended: int | None = None

    def __post_init__(self):
        self.key = self.job["id"], self.step["id"]
        self.pace = self.luck.lognormvariate(0, SCATTER)
        self.spoilt = {piece for piece in range(1, self.job["quantity"]) if self.luck.random() < SCRAP}

    def at_hand(self, now):
        arrived = sum(at <= now for at in self.before.passed_on) if self.before else self.job["quantity"]
        return arrived - self.made

    def has_all(self, now):
        return not self.before or (self.before.ended is not None and self.before.passed_on[-1] <= now)

    def is_ready(self, now):
        return self.has_all(now) or self.at_hand(now) >= FIRST_BOX * self.job["quantity"]

    def work(self, now):
        """For the minute that ends now."""
        stretch = self.stretches[-1]
        self.effort += 1 / (self.step["per_piece"][stretch.machine] * self.pace)
        pieces, self.effort = min(int(self.effort), self.at_hand(now)), self.effort % 1
        scrap = len(self.spoilt.intersection(range(self.made, self.made + pieces)))
        self.made, stretch.good, stretch.scrap = (
            self.made + pieces,
            stretch.good + pieces - scrap,
            stretch.scrap + scrap,
        )
        self.passed_on += [now + TRANSPORT] * (pieces - scrap)
        if self.has_all(now) and not self.at_hand(now):
            self.ended = now


class Floor:
    """What really happens, minute by minute. Flowmend learns of it only through the mail."""

    def __init__(self, shop, first, options, seed):
        self.office, self.count = Office(first, options), Counter()
        self.machines, self.lots = {machine["id"]: machine for machine in shop["machines"]}, {}
        for job in shop["jobs"]:
            lot = None
            for step in job["steps"]:
                lot = Lot(job, step, lot, random.Random(f"{seed} {job['id']} {step['id']}"))
                self.lots[lot.key] = lot
        luck, self.post_office = random.Random(seed), random.Random(-seed - 1)
        failing = luck.sample(sorted(self.machines), 3)
        self.stops = {name: range(begins := luck.randint(60, 700), begins + luck.randint(30, 240)) for name in failing}
        self.now, self.energy, self.mail, self.made_when_closed = 0, 0, [], {}
        self.mounted, self.running, self.free_at, self.family, self.home = {}, set(), Counter(), {}, {}

    def play(self):
        while self.mail or any(lot.ended is None for lot in self.lots.values()):
            if self.now > 30 * DAY:
                raise RuntimeError("the floor is stuck: the plan does not list the work that is left")
            for name, stop in self.stops.items():
                if self.now in (stop.start, stop.stop):
                    self._send({"type": "breakdown" if self.now in stop else "repaired", "machine": name})
            self._deliver()
            for name in self.machines:
                if self.now % DAY >= SHIFT or self.now in self.stops.get(name, ()):
                    self._break_off(name)
                elif name not in self.running and self.free_at[name] <= self.now:
                    self._take_up(name)
            self.now += 1
            for name in sorted(self.running):
                self._work(name)
        return self._figures()

    def _take_up(self, name):
        """Sets up for the first lot on the machine's list, once that is there, and then starts it."""
        lot, factory = self.mounted.get(name), self.machines[name]["factory"]
        if lot is None:
            taken = {each.key for each in self.mounted.values()}
            listed = (self.lots[key] for key in self.office.lists.get(name, ()) if key not in taken)
            waiting = (lot for lot in listed if lot.ended is None and self.home.get(lot.key[0], factory) == factory)
            if (lot := next(waiting, None)) is None:
                return
            setup = SETUP * (self.family.get(name, lot.job["family"]) != lot.job["family"])
            if not lot.is_ready(self.now + setup):
                return
            self.mounted[name], self.family[name], self.home[lot.key[0]] = lot, lot.job["family"], factory
            self.free_at[name] = self.now + setup
        if self.free_at[name] <= self.now and lot.is_ready(self.now):
            lot.stretches.append(Stretch(name, self.now))
            self.running.add(name)
            self._book(lot)

    def _work(self, name):
        lot, self.energy = self.mounted[name], self.energy + self.machines[name]["power"]
        lot.work(self.now)
        dice = lot.luck.random()
        if lot.ended is not None or not lot.at_hand(self.now):
            self._break_off(name)
        elif dice < 1 / PAUSE_EVERY:
            self._break_off(name)
            self.free_at[name] = self.now + lot.luck.randint(3, 20)
        elif dice > 1 - 1 / COUNT_EVERY:
            self._book(lot)

    def _break_off(self, name):
        """A lot stays on its machine through a pause, but not through a breakdown."""
        lot = self.mounted.get(name)
        if name in self.running:
            self.running.remove(name)
            lot.stretches[-1].end = self.now
            self._book(lot)
        if lot and (lot.ended is not None or self.now in self.stops.get(name, ())):
            del self.mounted[name]

    def _book(self, lot):
        """As a terminal does, it never says that a lot is not finished."""
        told = {name: value for name, value in vars(lot.stretches[-1]).items() if value is not None}
        final = {} if lot.ended is None else {"final": True}
        self._send({"type": "booking", "job": lot.key[0], "step": lot.key[1], **told, **final})

    def _send(self, event):
        """A forgotten end is entered afterwards, with its true time. A second scan comes a minute after the first."""
        event, dice = {**event, "at": self.now}, self.post_office.random()
        if "end" in event and dice < FORGOTTEN:
            self.count["forgotten"] += 1
            event["at"] += self.post_office.randint(60, 240)
        if "start" in event and FORGOTTEN <= dice < FORGOTTEN + DOUBLED:
            self.count["doubled"] += 1
            self.mail.append((self.now + 1, event | {"at": self.now + 1}))
        self.mail.append((event["at"] + self.post_office.randint(1, 15) * (dice > 1 - LATE), event))

    def _deliver(self):
        due, self.mail = [each for each in self.mail if each[0] <= self.now], [e for e in self.mail if e[0] > self.now]
        for _, event in due:
            begun = {key for key, lot in self.lots.items() if lot.stretches}
            self.office.post(event, begun, {name for name, stop in self.stops.items() if self.now in stop})
            for key in self.office.completed():
                self.made_when_closed.setdefault(key, self.lots[key].made)

    def _figures(self):
        office, lots = self.office, self.lots.values()
        last = [lot for lot in lots if lot.key[1] == STAGES[-1]]
        terms = {
            "makespan": max(lot.ended for lot in last),
            "energy": self.energy,
            "tardiness": sum(max(0, lot.ended - lot.job["due"]) for lot in last),
            "flow_time": sum(lot.ended for lot in last),
        }
        lost = [office.misses(lot.key, lot.stretches) for lot in lots]
        return {
            **self.count,
            **office.count,
            "in_stretches": 100 * mean(len(lot.stretches) > 1 for lot in lots),
            "overlapping": 100 * mean(lot.stretches[0].start < lot.before.ended for lot in lots if lot.before),
            "scrap": sum(each.scrap for lot in lots for each in lot.stretches),
            "lost_pieces": sum(pieces for pieces, _ in lost),
            "lost_minutes": sum(minutes for _, minutes in lost),
            "closed_early": sum(made < self.lots[key].made for key, made in self.made_when_closed.items()),
            "left_open": len(self.lots.keys() - office.completed()),
            "cost": sum(office.plan.revision["weights"][term] * amount for term, amount in terms.items()),
            "absorb_ms": 1e3 * median(office.absorbed),
        }


class Office:
    """Posts the mail, and keeps count of what Flowmend makes of it."""

    def __init__(self, first, options):
        self.options, self.count, self.absorbed, self.heard_down = options, Counter(), [], set()
        self._publish(first)

    def post(self, event, begun, down):
        """`begun` and `down` are the truth."""
        before, firsts, began = self.operations, self._firsts(begun), time.perf_counter()
        self.count["reports"] += 1
        try:
            self._publish(flowmend.repair(self.plan, [event], self.options))
        except flowmend.InputError:
            self.count["refused"] += 1
            return
        if self.plan.revision["search"]["stopped"] == "not_needed":
            self.absorbed.append(time.perf_counter() - began)
        else:
            self.count["searches"] += 1
        if event["type"] != "booking":
            (self.heard_down.add if event["type"] == "breakdown" else self.heard_down.discard)(event["machine"])
        down, after, now = down & self.heard_down, self.operations, self._firsts(begun)
        waiting = (op for op in after.values() if op["set"] == "full" and op["machine"] in down)
        self.count["on_down"] += any(op["start"] <= self.plan.revision["at"] for op in waiting)
        self.count["moved"] += sum(op["machine"] != before[key]["machine"] for key, op in after.items())
        self.count["next"] += sum(now.get(name) != key for name, key in firsts.items() if name not in down)

    def completed(self):
        return {key for key, op in self.operations.items() if op["set"] == "completed"}

    def misses(self, key, stretches):
        """By how many pieces and minutes the revision differs from what was done, either way."""
        row = self.operations[key]
        runs = [row, *(run for run in self.plan.revision["partial"] if (run["job"], run["step"]) == key)]
        pieces = sum(abs(row.get(name, 0) - sum(vars(each)[name] for each in stretches)) for name in ("good", "scrap"))
        done = Counter((each.machine, minute) for each in stretches for minute in range(each.start, each.end))
        shown = Counter((run["machine"], t) for run in runs for t in range(round(run["start"]), round(run["end"])))
        return pieces, (done - shown).total() + (shown - done).total()

    def _publish(self, plan):
        self.plan, self.lists = plan, {}
        self.operations = {(op["job"], op["step"]): op for op in plan.revision["operations"]}
        for key, op in self.operations.items():
            self.lists.setdefault(op["machine"], []).append(key)

    def _firsts(self, begun):
        waiting = ((name, [key for key in keys if key not in begun]) for name, keys in self.lists.items())
        return {name: keys[0] for name, keys in waiting if keys}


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
    played = list(zip(*days(args.days, flowmend.Options(budget=args.budget)), strict=True))
    print("| a day's mean | searching | right shift |\n| --- | ---: | ---: |")
    for name in (*OF_THE_FLOOR, *FAULTS, *OF_THE_PLAN):
        print(f"| {name} | " + " | ".join(f"{mean(day.get(name, 0) for day in own):.1f}" for own in played) + " |")


if __name__ == "__main__":
    main()
