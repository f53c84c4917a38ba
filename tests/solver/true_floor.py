"""A small simulated floor that heeds no plan. Its reports are true, but may be late, doubled or lost."""

from dataclasses import dataclass, field

from tests.solver.audit.facts import Facts
from tests.solver.audit.hours import assets
from tests.solver.random_shops import PlantMaker

STEP = 5
"""Minutes between two moments at which something can happen."""


@dataclass
class Order:
    place: int = 0
    """In its route."""
    done: float = 0
    ready: float = 0
    factory: str | None = None
    machine: str | None = None
    since: int = 0
    pace: float = 1
    runs: list = field(default_factory=list)
    """As `(step, machine, start, end, whether that finished the step)`."""


class TrueFloor:
    """`habits` are the chances of each mishap; the default is a random mix."""

    def __init__(self, rng, tracking, **habits):
        self.rng, self.maker = rng, PlantMaker(rng, factories=2, stages=3, machines=2, jobs=6, step=("minute", STEP))
        self.shop = self._new_shop() | {"tracking": tracking, "live": False, "keep_finished": 2000}
        usual = {"pushed": 0.03, "held": 0.03, "broken": 0.05, "reworked": 0.02, "changed": 0.06, "asked": 0.04}
        usual |= {"lost": 0.2, "doubled": 0.1, "delayed": 0.2, "unnamed": 0.3}
        self.habits = {name: chance * rng.choice([0, 1, 1, 2]) for name, chance in usual.items()} | habits
        self.facts, self.events, self.now, self._down = Facts(self.shop), [], 0, {}
        self.books, self.hours = self.facts.books, self.facts.hours
        self.orders = {job: Order() for job in self.books.jobs}
        for asset, notices in self.facts.notices.items():
            self.hours.stops[asset] = [(start, end) for *_, start, end in notices]
        for self.now in range(0, 60 * STEP, STEP):
            self._finish_work()
            self._mishaps()
            self._start_work()
            self._work()
        self.events.sort(key=lambda event: event["at"])

    def _new_shop(self):
        return self.maker.shop

    def _chance(self, name):
        return self.rng.random() < self.habits[name]

    @property
    def _ticks(self):
        return self.books.ticks(self.now)

    def _step(self, job):
        steps = list(self.books.route(job).values())
        return steps[self.orders[job].place] if self.orders[job].place < len(steps) else None

    def _running(self):
        return {order.machine: job for job, order in self.orders.items() if order.machine}

    def _is_up(self, job, machine):
        uses = assets(machine, self.books.needs(self._step(job).key, machine))
        is_open = self.hours.working(uses, self._ticks, self.books.ticks(self.now + STEP)) == self.books.ticks(STEP)
        return is_open and self._down.keys().isdisjoint(uses)

    def _tell(self, kind, **fields):
        self.events.append({"type": kind, "at": self.now, **fields})
        self.facts.record(self.events[-1], self._ticks, {})

    def _report(self, job, **said):
        event = {"type": "progress", "at": self.now, "job": job, "step": self._step(job).id, **said}
        if not self._chance("unnamed"):
            event["machine"] = self.orders[job].machine
        if "remaining" not in said and self._chance("delayed"):
            event["at"] += self.rng.choice([1, 2, 12])
        if not self._chance("lost"):
            self.events += [event] * (1 + self._chance("doubled"))

    def _leave(self, job, is_finished=False, keeps=True):
        order, step = self.orders[job], self._step(job)
        if order.machine:
            order.runs.append((step.id, order.machine, order.since, self.now, is_finished))
            order.machine, order.done = None, order.done * (keeps and step.resumable)

    def _finish_work(self):
        for job in self._running().values():
            order, step = self.orders[job], self._step(job)
            if order.done >= 1:
                self._report(job, end=self.now, **self.rng.choice([{}, {"start": order.since}]))
                self._leave(job, is_finished=True)
                order.place, order.done, order.ready = order.place + 1, 0, self._ticks + step.transport

    def _mishaps(self):
        rng, jobs = self.rng, [job for job in self.orders if job not in self.facts.cancelled]
        for asset in [asset for asset, until in self._down.items() if until <= self.now]:
            del self._down[asset]
            if not self._chance("lost"):
                self._tell("repaired", **dict([asset]))
        if self._chance("broken") and (asset := rng.choice(self.books.assets)) not in self._down:
            self._down[asset] = self.now + self.maker.length(1, 12)
            self._tell("breakdown", **dict([asset]), duration=self.maker.length(1, 12))
        job = rng.choice(list(self._running().values()) * 2 + jobs)
        if job in jobs and self._chance("held"):
            self._tell("job_held", job=job, **rng.choice([{}, {"until": self.now + self.maker.length(1, 12)}]))
            self._leave(job)
        elif self.facts.held_until(job) > self._ticks and job in jobs and rng.random() < 0.4:
            self._tell("job_resumed", job=job)
        elif job in jobs and self.orders[job].place and self._chance("reworked"):
            self._leave(job, keeps=False)
            order = self.orders[job]
            order.place, order.done = rng.randrange(order.place), 0
            self._tell("rework", job=job, step=self._step(job).id)
        elif job in jobs and self._chance("changed"):
            self._change(job, len(jobs) > 1)

    def _change(self, job, may_cancel):
        rng, length, machine = self.rng, self.maker.length, self.rng.choice(list(self.books.machines))
        due = {"due": rng.choice([None, self.now + length(0, 40)]), "weight": rng.randint(1, 4)}
        choices = [
            ("slowdown", {"machine": machine, "factor": rng.choice([1, 2])}),
            ("job_updated", {"job": job, **dict([rng.choice(list(due.items()))])}),
            ("shop_updated", {"shop": {"jobs": [{"id": job, "quantity": rng.randint(1, 5), **due}]}}),
            ("shop_updated", {"shop": {"machines": [{"id": machine, "power": rng.randint(1, 9)}]}}),
            ("overtime", {"machine": machine, "start": self.now, "end": self.now + length(1, 12)}),
            ("maintenance", {"machine": machine, "start": self.now + length(0, 6), "end": self.now + length(7, 12)}),
            ("job_added", {"job": self.maker.job(self.now)}),
            *[("job_cancelled", {"job": job})] * may_cancel,
        ]
        kind, fields = rng.choice(choices)
        self._tell(kind, **fields)
        if kind == "job_added":
            self.orders[fields["job"]["id"]] = Order()
        elif kind == "maintenance":
            self.hours.stops["machine", machine].append(tuple(self.books.ticks(fields[e]) for e in ("start", "end")))

    def _start_work(self):
        for machine, job in self._running().items():
            step = self._step(job)
            moves = ("machine", machine) in self._down and self.rng.random() < 0.1
            if moves or not (step.resumable or self._is_up(job, machine)):
                self._leave(job, keeps=False)
        for machine in self.rng.sample(list(self.books.machines), len(self.books.machines)):
            there, waiting = self._running().get(machine), [job for job in self.orders if self._may_start(job, machine)]
            if waiting and (there is None or (self.orders[there].since < self.now and self._chance("pushed"))):
                if there:
                    self._leave(there)
                order = self.orders[job := self.rng.choice(waiting)]
                order.machine, order.since, order.pace = machine, self.now, self.rng.uniform(0.7, 1.4)
                order.factory = self.books.factory(machine)
                self._report(job, start=self.now)

    def _may_start(self, job, machine):
        books, order, step, factory = self.books, self.orders[job], self._step(job), self.books.factory(machine)
        if order.machine or step is None or job in self.facts.cancelled or machine not in books.able(step.key):
            return False
        is_there = max(order.ready, books.release(job), self.facts.held_until(job)) <= self._ticks
        is_there &= not any(self._step(other) for other in self.facts.waits(job))
        is_there &= all(end < self.now or is_finished for *_, end, is_finished in order.runs)
        fits = order.factory in (None, factory) and all(
            books.able(each.key, factory) for each in books.route(job).values()
        )
        return is_there and fits and self._is_up(job, machine)

    def _work(self):
        for machine, job in self._running().items():
            order = self.orders[job]
            time = max(1, self._step(job).times[machine] / self.books.unit * order.pace * self.hours.factor(machine))
            if self._chance("asked") and self._is_up(job, machine):
                self._report(job, remaining=max(1, round(time * (1 - order.done))))
            if self._is_up(job, machine):
                order.done += STEP / time

    def shuffled(self):
        """The events in another order of arrival. Those of one date keep their order, and a job is added, or sent
        back, before what follows from that."""
        rng, reach = self.rng, self.rng.choice([20, 60, 1000])
        dates = sorted((event["at"] for event in self.events), key=lambda at: at + rng.uniform(0, reach))
        by_date = {at: iter([event for event in self.events if event["at"] == at]) for at in dates}
        todo, arrived, known = [next(by_date[at]) for at in dates], [], {job["id"] for job in self.shop["jobs"]}
        while todo:
            blocked = set()
            for event in todo:
                reworks = (other for other in todo if other["type"] == "rework" and other["at"] < event["at"])
                awaits = event["type"] == "progress" and any(other["job"] == event["job"] for other in reworks)
                if event["at"] not in blocked and _jobs_named(event) <= known and not awaits:
                    break
                blocked.add(event["at"])
            arrived.append(todo.pop(todo.index(event)))
            known |= {event["job"]["id"]} if event["type"] == "job_added" else set()
        return arrived


def _jobs_named(event):
    named = {job["id"] for job in event.get("shop", {}).get("jobs", ())}
    return named | ({event["job"]} if isinstance(event.get("job"), str) else set())
