"""Seeded random events for a shop that an auditor follows, and whether the service may refuse them."""

from collections import defaultdict
from datetime import timedelta

KINDS = {
    "breakdown": 5,
    "repaired": 3,
    "maintenance": 2,
    "slowdown": 2,
    "progress": 9,
    "job_added": 6,
    "job_updated": 2,
    "job_cancelled": 1,
    "pin": 4,
    "unpin": 1,
    "replan": 1,
}


class Day:
    """Times are the auditor's microseconds until they are written into an event."""

    def __init__(self, maker, auditor):
        self.maker, self.rng, self.auditor, self.books = maker, maker.rng, auditor, auditor.books
        self._kinds = {kind: weight * self.rng.choice([0, 1, 1, 1, 3]) for kind, weight in KINDS.items()} | {
            "replan": 1
        }
        self._claims = defaultdict(list)
        self._pending = []

    def breakdowns(self):
        self._choose_time(late=False)
        return [self._dated("breakdown", self._breakdown()) for _ in range(self.rng.choice([1, 1, 2, 3]))]

    def events(self):
        """A batch, and whether something in it may be impossible."""
        self._choose_time(late=self.rng.random() < 0.1)
        self._doubtful, self._pending, batch = False, [], []
        self._open = [job for job, facts in self.books.jobs.items() if not facts.get("cancelled")]
        size = self.rng.choice([1, 1, 1, 1, 2, 3, 5])
        self._alone = size == 1
        for kind in self.rng.choices(list(self._kinds), self._kinds.values(), k=size):
            needs_a_job = kind in ("progress", "job_updated", "job_cancelled", "pin", "unpin")
            kind = "job_added" if needs_a_job and not self._open else kind
            batch.append(self._dated(kind, getattr(self, f"_{kind}")()))
        return batch, self._doubtful

    def accepted(self):
        for key, times in self._pending:
            self._claims[key] += times

    def _choose_time(self, late):
        rng, reply = self.rng, self.auditor.reply
        edges = sorted({edge for op in reply.ops.values() for edge in (op.start, op.end) if edge >= reply.clock})
        if late:
            self.at = max(0, reply.clock - self._steps(1, 10))
        elif edges and rng.random() < 0.4:
            self.at = rng.choice(edges[:4]) + rng.choice([0, self._steps(0, 2)])
        else:
            self.at = reply.clock + self._steps(0, rng.choice([0, 5, 10, 10, 60]))
        self.clock = max(self.at, reply.clock)

    def _steps(self, low, high):
        return self.books.ticks(self.maker.length(low, high))

    def _number(self, ticks):
        return ticks / self.books.unit

    def _instant(self, ticks):
        if self.books.origin and self.rng.random() < 0.5:
            return (self.books.origin + timedelta(microseconds=ticks)).isoformat()
        return self._number(ticks)

    def _dated(self, kind, fields):
        return {"type": kind, "at": self._instant(self.at), **fields}

    def _machine(self):
        busy = [op.machine for op in self.auditor.reply.ops.values() if op.start <= self.clock < op.end]
        return self.rng.choice(busy if busy and self.rng.random() < 0.6 else list(self.books.machines))

    def _operation(self):
        ops = [op for op in self.auditor.reply.ops.values() if op.job in self._open]
        near = sorted(ops, key=lambda op: min(abs(op.start - self.clock), abs(op.end - self.clock)))
        return self.rng.choice(near[: self.rng.choice([3, 6, None])])

    def _breakdown(self):
        length = self._steps(0, 30)
        end = self.rng.choice(
            [{"duration": self._number(length)}] * 3 + [{"until": self._instant(self.at + length)}, {}]
        )
        return {"machine": self._machine(), **end}

    def _repaired(self):
        down = [stop[0] for stop in self.auditor.stops if stop[3] != "repaired"]
        return {"machine": self.rng.choice(down[-2:]) if down and self.rng.random() < 0.8 else self._machine()}

    def _maintenance(self):
        start = max(0, self.at + self._steps(-3, 25))
        return {
            "machine": self._machine(),
            "start": self._instant(start),
            "end": self._instant(start + self._steps(0, 15)),
        }

    def _slowdown(self):
        return {"machine": self._machine(), "factor": self.rng.choice([1, 1, 0.5, 1.3, 2, 3])}

    def _job_added(self):
        return {"job": self.maker.job(self._number(self.at))}

    def _job_updated(self):
        soon = self._instant(self.at + self._steps(0, 50))
        change = self.rng.choice([{"due": soon}, {"due": None}, {"release": soon}, {"weight": 4}])
        return {"job": self.rng.choice(self._open), **change}

    def _job_cancelled(self):
        return {"job": self._open.pop(self.rng.randrange(len(self._open)))}

    def _replan(self):
        return {}

    def _unpin(self):
        pinned = [key for key in self.auditor.pins if key[0] in self._open]
        job, stage = self.rng.choice(pinned) if pinned else self._operation().key
        return {"job": job, "stage": stage}

    def _progress(self):
        rng, op = self.rng, self._operation()
        start = max(0, min(op.start, self.at) + rng.choice([0, self._steps(-6, 6)]))
        end = max(start, min(op.end + self._steps(-8, 8), self.at + rng.choice([0, 0, 0, self._steps(0, 5)])))
        left = self._steps(0, 12)
        times = rng.choice(
            [{"start": start}, {"end": end}, {"start": start, "end": end}, {"remaining": left}] * 2
            + [{"start": start, "remaining": left}, {}, None]
        )
        event = {"job": op.job, "stage": op.stage}
        if times is None:
            event["started"], times = False, {}
        elif not times or rng.random() < 0.4:
            event["machine"] = rng.choice([op.machine, *self.books.able(op.job, op.stage)])
        moments = [times[name] for name in ("start", "end") if name in times]
        if not moments or "remaining" in times or times.get("end", 0) > self.clock:
            moments.append(self.at)
        self._doubtful |= self._may_collide(op, event, times, moments)
        self._pending.append((op.key, moments))
        return event | {n: self._number(t) if n == "remaining" else self._instant(t) for n, t in times.items()}

    def _may_collide(self, op, event, names, moments):
        """Only another report can make a report impossible, and only one that claims the same job or machine."""
        ops, stages = self.auditor.reply.ops, list(self.books.stages)
        claims = [(key, times) for key, times in (*self._claims.items(), *self._pending) if key in ops]
        own = [time for key, times in claims if key == op.key for time in times]
        if own and (names.get("start", 0) > min(own) or names.get("end", self.at) < max(own)):
            return True  # it may start after its reported end, or end before its reported start
        machine, low, high = event.get("machine", op.machine), min(own + moments), max(own + moments)
        for key in {key for key, _ in claims} - {op.key}:
            times = [time for other, told in claims if other == key for time in told]
            unsure = not self._alone
            if key[0] == op.job:
                later = stages.index(key[1]) > stages.index(op.stage)
                undone = later and (event.get("started") is False or high > self.clock)
                elsewhere = unsure or self.books.factory(ops[key].machine) != self.books.factory(machine)
                if undone or elsewhere or (high >= min(times) if later else low <= max(times)):
                    return True
            same_machine = key[1] == op.stage and (unsure or ops[key].machine == machine)
            if same_machine and low <= max(times) and min(times) <= high:
                return True
        return False

    def _pin(self):
        rng, op = self.rng, self._operation()
        machine = rng.choice([op.machine, *self.books.able(op.job, op.stage)])
        event = {"job": op.job, "stage": op.stage, "machine": machine}
        possible = self._possible_start(op, machine) if self._alone else None
        start = rng.choice([None, possible, possible, op.start, self.clock + self._steps(0, 40)])
        as_planned = self._alone and machine == op.machine and start in (None, op.start)
        self._doubtful |= not as_planned and (possible is None or start not in (None, possible))
        return event if start is None else event | {"start": self._instant(start)}

    def _possible_start(self, op, machine):
        """A start that the operation can make if its job goes first everywhere, or None if it cannot go there."""
        books, reply, factory = self.books, self.auditor.reply, self.books.factory(machine)
        runs = [*reply.ops.values(), *reply.scrapped]
        begun = [run for run in runs if run.start < self.clock or not self.auditor.is_open(run, reply)]
        if op in begun or any(run.job == op.job and books.factory(run.machine) != factory for run in begun):
            return None
        ready = max(self.clock, books.ticks(books.jobs[op.job].get("release", 0)))
        for stage in books.route(op.job):
            if reply.ops[op.job, stage] in begun:
                ready = max(ready, reply.ops[op.job, stage].end + books.transport(stage))
                continue
            ready = max(ready, self.auditor.holds.get((op.job, stage), 0))
            if stage == op.stage:
                break
            end = min(self._place(op.job, other, ready, begun)[1] for other in books.able(op.job, stage, factory))
            ready = end + books.transport(stage)
        return self._place(op.job, machine, ready + self._steps(0, 3), begun)[0]

    def _place(self, job, machine, ready, begun):
        books, work = self.books, self.books.work(job, machine)
        longest_setup = self._steps(9, 9) if "setup" in books.stages[books.machines[machine]["stage"]] else 0
        free = max([self.clock, *(run.end for run in begun if run.machine == machine)])
        start = books.first_start(machine, max(ready, books.finish(machine, free, longest_setup)), work)
        return start, books.finish(machine, start, work)
