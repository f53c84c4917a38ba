"""Seeded random events for a shop that an auditor follows, and whether the service may refuse them."""

import re
from datetime import timedelta
from math import inf

from tests.solver.audit.hours import assets
from tests.solver.audit.rules import has_started_once, work_of
from tests.solver.random_patches import Patches

KINDS = {
    "breakdown": 5,
    "repaired": 3,
    "maintenance": 2,
    "slowdown": 2,
    "overtime": 1,
    "progress": 12,
    "booking": 10,
    "rework": 1,
    "job_added": 5,
    "job_updated": 2,
    "job_cancelled": 1,
    "job_held": 2,
    "job_resumed": 2,
    "pin": 4,
    "unpin": 1,
    "shop_updated": 4,
    "tick": 1,
}
ON_OPERATIONS = ("progress", "booking", "rework", "pin", "unpin")
REFUSALS = {"pin": "cannot be pinned", "job_added": "no factory has|fits no shift|beyond the horizon"}


class Day:
    """Times are the auditor's microseconds until they are written into an event."""

    def __init__(self, maker, auditor):
        self.maker, self.rng, self.auditor, self.count = maker, maker.rng, auditor, 0
        self._kinds = {kind: weight * self.rng.choice([0, 1, 1, 1, 3]) for kind, weight in KINDS.items()}
        self._kinds["replan"], self.clock = 1, auditor.reply.clock

    @property
    def books(self):
        return self.auditor.books

    def breakdowns(self):
        self._choose_time(late=False)
        return [self._dated("breakdown", self._breakdown()) for _ in range(self.rng.choice([1, 1, 2, 3]))]

    def events(self):
        """A batch."""
        self._choose_time(late=self.rng.random() < 0.12)
        self._doubtful, batch, facts = set(), [], self.auditor.facts
        self.open_jobs = [job for job in self.books.jobs if job not in facts.cancelled]
        self.open_jobs = [job for job in self.open_jobs if self.books.added[job] <= self.at]
        size = self.rng.choice([1, 1, 1, 1, 2, 3, 5])
        self._alone = size == 1
        is_buffered = size > 1 and self.rng.random() < 0.25
        kinds = self._kinds | ({"overtime": 12} if "overtime" in str(self.auditor.reply.unplanned) else {})
        self._batch = self.rng.choices(list(kinds), kinds.values(), k=size)
        for kind in self._batch:
            if is_buffered and batch:
                self.at += self._steps(0, 4)
                self.clock = max(self.clock, self.at)
            if (kind in ON_OPERATIONS and not self._operations()) or (kind.startswith("job") and not self.open_jobs):
                kind = "job_added"
            batch.append(self._dated(kind, getattr(self, f"_{kind}")()))
        return batch

    def may_be_refused(self, error):
        """Whether the error is about a request in the last batch that may be impossible. No report is refused."""
        kind = next((kind for kind, words in REFUSALS.items() if re.search(words, str(error))), None)
        return all((kind, each.job) in self._doubtful for each in error.problems)

    def _doubt(self, kind, job, is_doubtful):
        self._doubtful |= {(kind, job)} if is_doubtful else set()

    def _choose_time(self, late):
        rng, reply = self.rng, self.auditor.reply
        edges = sorted({edge for op in reply.ops.values() for edge in (op.start, op.end) if edge >= reply.clock})
        if late:
            self.at = max(0, reply.clock - self._steps(1, 10))
        elif edges and rng.random() < 0.4:
            self.at = rng.choice(edges[:4]) + rng.choice([0, self._steps(0, 2)])
        else:
            self.at = reply.clock + self._steps(0, rng.choice([0, 5, 10, 10, 60]))
        self.clock, self.is_late = max(self.at, reply.clock), self.at < reply.clock

    def _steps(self, low, high):
        return self.books.ticks(self.maker.length(low, high))

    def _number(self, ticks):
        return ticks / self.books.unit

    def _instant(self, ticks):
        if self.books.origin and self.rng.random() < 0.5:
            return (self.books.origin + timedelta(microseconds=ticks)).isoformat()
        return self._number(ticks)

    def soon(self):
        return self._instant(self.at + self._steps(0, 50))

    def _dated(self, kind, fields):
        self.count += 1
        return {"type": kind, "id": f"e{self.count}", "at": self._instant(self.at), **fields}

    def _machine(self):
        busy = [op.machine for op in self.auditor.reply.ops.values() if op.start <= self.clock < op.end]
        return self.rng.choice(busy if busy and self.rng.random() < 0.6 else list(self.books.machines))

    def _asset(self):
        if self.books.resources and self.rng.random() < 0.3:
            return {"resource": self.rng.choice(list(self.books.resources))}
        return {"machine": self._machine()}

    def _operations(self):
        return [op for op in self.auditor.reply.ops.values() if op.job in self.open_jobs]

    def _operation(self):
        near = sorted(self._operations(), key=lambda op: min(abs(op.start - self.clock), abs(op.end - self.clock)))
        return self.rng.choice(near[: self.rng.choice([3, 6, None])])

    def _named(self, key):
        stage = self.books.step(key).stage
        is_clear = sum(step.stage == stage for step in self.books.route(key[0]).values()) == 1
        return {"job": key[0], **({"stage": stage} if is_clear and self.rng.random() < 0.5 else {"step": key[1]})}

    def _breakdown(self):
        length = self._steps(0, 30)
        ends = [{"duration": self._number(length)}] * 3 + [{"until": self._instant(self.at + length)}, {}]
        return self._asset() | self.rng.choice(ends)

    def _repaired(self):
        down = [
            (stop.start, asset) for asset, stops in self.auditor.stops.items() for stop in stops if not stop.is_ended
        ]
        if down and self.rng.random() < 0.8:
            return dict([self.rng.choice(sorted(down)[-3:])[1]])
        return self._asset()

    def _window(self, longest=15):
        start = max(0, self.at + self._steps(-3, 25))
        return {"start": self._instant(start), "end": self._instant(start + self._steps(0, longest))}

    def planned_stop(self):
        return self._asset() | self._window()

    _maintenance = planned_stop

    def extra_hours(self):
        """Mostly for work that lacks them."""
        books, unplanned = self.books, self.auditor.reply.unplanned
        firsts = (books.step((job, next(iter(steps)))) for job, steps in unplanned.items())
        parts = [books.machines[name] for step in firsts for name in step.times]
        lacking = [{"machine": each["id"]} for each in parts]
        lacking += [{"calendar": each["calendar"]} for each in parts if "calendar" in each]
        if lacking and self.rng.random() < 0.8:
            return self.rng.choice(lacking) | self._window(90)
        calendars = [{"calendar": name} for name in books.shop.get("calendars", ())]
        return self.rng.choice([{"machine": self._machine()}] * 3 + calendars) | self._window()

    _overtime = extra_hours

    def _slowdown(self):
        return {"machine": self._machine(), "factor": self.rng.choice([1, 1, 0.5, 1.3, 2, 3])}

    def new_job(self):
        return self.maker.job(self._number(self.at), others=self.open_jobs)

    def _job_added(self):
        job = self.new_job()
        self._doubt(
            "job_added", job["id"], bool({"shop_updated", "slowdown"} & {*self._batch}) or not self._can_be_made(job)
        )
        return {"job": job}

    def _can_be_made(self, job):
        """In some factory's ordinary hours."""
        books, hours = self.books, self.auditor.facts.hours
        books.add_job(self.at, job)
        homes = set(map(books.factory, books.machines))
        for step in books.route(job["id"]).values():
            works = {m: 1 if step.resumable else max(1, step.times[m] * hours.factor(m)) for m in books.able(step.key)}
            fits = (m for m, work in works.items() if work <= hours.longest_shift(assets(m, books.needs(step.key, m))))
            homes &= set(map(books.factory, fits))
        del books.jobs[job["id"]]
        return bool(homes)

    def _job_updated(self):
        change = self.rng.choice([{"due": self.soon()}, {"due": None}, {"release": self.soon()}, {"weight": 4}])
        return {"job": self.rng.choice(self.open_jobs), **change}

    def _job_cancelled(self):
        return {"job": self.open_jobs.pop(self.rng.randrange(len(self.open_jobs)))}

    def _job_held(self):
        job = self._operation().job if self._operations() else self.rng.choice(self.open_jobs)
        return {"job": job} | self.rng.choice([{}, {"until": self._instant(self.at + self._steps(0, 30))}])

    def _job_resumed(self):
        held = [entry["job"] for entry in self.auditor.reply.raw["held"] if entry["job"] in self.open_jobs]
        return {"job": self.rng.choice(held or self.open_jobs)}

    def _rework(self):
        return self._named(self._operation().key)

    def _shop_updated(self):
        return {"shop": Patches(self).any()}

    def _replan(self):
        return {}

    _tick = _replan

    def _unpin(self):
        pinned = [key for key in self.auditor.facts.pins if key[0] in self.open_jobs]
        return self._named(self.rng.choice(pinned) if pinned else self._operation().key)

    def _machines_for(self, op):
        """Those in a factory that can make the whole job."""
        books = self.books
        steps = books.route(op.job).values()
        return [m for m in books.able(op.key) if all(books.able(step.key, books.factory(m)) for step in steps)]

    def _progress(self):
        rng, op = self.rng, self._operation()
        start = max(0, min(op.start, self.at) + rng.choice([0, self._steps(-6, 6)]))
        end = max(start, min(op.end + self._steps(-8, 8), self.at + rng.choice([0, 0, 0, self._steps(0, 5)])))
        left = self._steps(0, 12)
        times = rng.choice(
            [{"start": start}, {"end": end}, {"start": start, "end": end}, {"remaining": left}] * 2
            + [{"start": start, "remaining": left}, {}, None]
        )
        event = self._named(op.key)
        if times is None:
            event["started"], times = False, {}
        elif not times or rng.random() < 0.5:
            event["machine"] = rng.choice([op.machine, *self._machines_for(op)])
        return event | {n: self._number(t) if n == "remaining" else self._instant(t) for n, t in times.items()}

    def _booking(self):
        """A new stretch, or news of one that is booked."""
        rng, op = self.rng, self._operation()
        known = [each for each in self.auditor.facts.bookings(op.key) if each.start <= self.at]
        if known and rng.random() < 0.6:
            _, machine, start, *_ = rng.choice(known)
        else:
            machine = rng.choice([op.machine, op.machine, *self._machines_for(op)])
            start = max(0, rng.choice([self.at, self.at, min(op.start, self.at), self.at - self._steps(0, 6)]))
        end, quantity = (
            max(start, self.at - rng.choice([0, self._steps(0, 4)])),
            self.books.jobs[op.job].get("quantity", 1),
        )
        told = {"end": self._instant(end), "good": rng.randint(0, quantity), "scrap": rng.randint(0, 1)}
        told |= {"setup": rng.random() < 0.3, "final": rng.random() < 0.5}
        told = {name: value for name, value in told.items() if rng.random() < (0.5 if name in ("end", "good") else 0.3)}
        return self._named(op.key) | {"machine": machine, "start": self._instant(start)} | told

    def _pin(self):
        rng, op = self.rng, self._operation()
        machine = rng.choice([op.machine, *self._machines_for(op)])
        possible = self._possible_start(op, machine) if self._alone and not self.is_late else None
        start = rng.choice([None, possible, possible, op.start, self.clock + self._steps(0, 40)])
        has_slipped = self._may_slip()
        as_planned = self._alone and machine == op.machine and start in (None, op.start) and not has_slipped
        self._doubt("pin", op.job, not as_planned and (possible is None or start not in (None, possible)))
        return self._named(op.key) | {"machine": machine} | ({} if start is None else {"start": self._instant(start)})

    def _may_slip(self):
        """Whether the plan may have fallen behind by the new clock, for want of a report."""
        facts, reply = self.auditor.facts, self.auditor.reply
        is_booked = any(op.end > reply.clock and facts.bookings(key) for key, op in reply.ops.items())
        return (self.books.waits_for_reports or is_booked) and self.clock > reply.clock

    def _possible_start(self, op, machine):
        """A start that the operation can make if its job goes first everywhere, or None if that is hard to tell."""
        books, facts, reply, factory = self.books, self.auditor.facts, self.auditor.reply, self.books.factory(machine)
        begun = [run for run in reply.runs if not run.is_open or run.start < self.clock]
        if op in begun or any(run.job == op.job and books.factory(run.machine) != factory for run in begun):
            return None
        if facts.waits(op.job) or machine not in self._machines_for(op) or has_started_once(facts, reply, op.key):
            return None
        later = (op._replace(step=step.id, done=0) for step in books.later(op.key))
        if self._may_slip() or any(
            all(self._place(each, m, self.clock, [])[0] == inf for m in books.able(each.key, factory)) for each in later
        ):
            return None
        ready = max(self.clock, books.release(op.job), facts.held_until(op.job))
        for step in books.earlier(op.key):
            before = reply.ops[step.key]
            if before not in begun:
                ready = max(ready, facts.not_before(step.key))
                end, where = min((self._place(before, m, ready, begun)[1], m) for m in books.able(step.key, factory))
                before = before._replace(machine=where, end=end)
                begun = [*begun, before]  # a second visit needs a setup after the first
            ready = max(ready, before.end + step.transport)
        start = self._place(op, machine, max(ready, facts.not_before(op.key)) + self._steps(0, 3), begun)[0]
        return None if start == inf else start

    def _place(self, op, machine, ready, begun):
        books, hours = self.books, self.auditor.facts.hours
        op, work = (
            op._replace(machine=machine, needs=books.needs(op.key, machine)),
            work_of(self.auditor.facts, op, machine),
        )
        has_setups = "setup" in books.machines[machine] or "setup" in books.stages[books.stage(machine)]
        free = max([self.clock, *(run.end for run in begun if set(run.uses) & set(op.uses))])
        free = hours.finish(op.uses[:1], free, self._steps(9, 9) if has_setups else 0)
        return hours.place(op.uses, max(ready, free), work, books.step(op.key).resumable)
