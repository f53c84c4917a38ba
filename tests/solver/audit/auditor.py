"""Follows one shop from revision to revision, and asserts that each reply is what the events allow."""

from collections import defaultdict

import pytest

from tests.solver.audit import rules
from tests.solver.audit.books import Books, joined
from tests.solver.audit.reasons import check_reason
from tests.solver.audit.reply import Reply, objective


class Auditor:
    def __init__(self, shop, first):
        self.books, self.reply = Books(shop), None
        self.pins, self.holds = {}, {}
        self.facts = defaultdict(dict)
        """What was reported of each operation, and must stay so."""
        self.reported = set()
        """The operations that a report has placed on the floor."""
        self.stops = [[m, a, b, "planned", a] for m, stops in self.books.stops.items() for a, b in stops]
        self._retired, self._scrapped, self._families = defaultdict(list), {}, {}
        self._has_reports = self._corrected = False
        reply = Reply(self.books, first)
        assert first["revision"] == 1 and reply.clock == 0 and first["weights"] == shop.get("weights", first["weights"])
        if "schedule" in shop:
            given = {(o["job"], o["stage"]): (o["machine"], o["start"], o["end"]) for o in shop["schedule"]}
            assert given == {(o["job"], o["stage"]): (o["machine"], o["start"], o["end"]) for o in first["operations"]}
        self._check_alone(reply)

    def follow(self, events, raw, algorithm="igwo", interrupted=None, freeze=None):
        books, before, reply = self.books, self.reply, Reply(self.books, raw)
        at = books.ticks(events[0]["at"])
        assert reply.clock == max(at, before.clock) and raw["revision"] == before.raw["revision"] + 1
        assert (at < before.clock) == any("is late" in warning for warning in raw["warnings"])
        assert raw["weights"] == before.raw["weights"] or not before.ops
        clock, types = reply.clock, {event["type"] for event in events}
        begun = {key: op for key, op in before.ops.items() if op.start < clock or not self.is_open(op, before)}
        left = {key: books.working(op.machine, clock, op.end) for key, op in begun.items() if op.end > clock}
        left = {key: work / books.factors[begun[key].machine] for key, work in left.items()}
        self._corrected = "progress" in types or at < before.clock
        for event in events:
            getattr(self, f"_{event['type']}")(event, at, reply)
        self._forget_old_stops(reply)
        books.stops.clear()
        for machine, start, end, *_ in self.stops:
            books.stops[machine].append((start, end))
        ends = {key: op.end for key, op in begun.items()}
        for key, work in left.items():
            ends[key] = books.finish(begun[key].machine, clock, round(work * books.factors[begun[key].machine]))

        self._see_jobs_leave(reply, begun)
        self._check_past(events, reply, begun, ends)
        self._check_pins(reply)
        mode = interrupted or ("rule" if algorithm == "igwo-paper" else "best")
        if algorithm == "igwo" and mode != "rule":
            assert raw["objective"]["value"] <= raw["baseline"]["value"]
        if algorithm == "right-shift" and mode != "rule":
            assert raw["objective"] == raw["baseline"]
        assert mode != "resume" or not raw["partition"]["parallel"] or before.pins or "pin" in types
        plain = all(books.resumable(stage) and "setup" not in books.stages[stage] for stage in books.stages)
        if types == {"breakdown"} and at == clock and plain and not (before.pins or raw["retired"] or self.reported):
            self._check_breakdown({event["machine"] for event in events}, reply, ends, mode)
        if freeze and not self._corrected and not (before.pins or reply.pins or "pin" in types):
            jobs = {event["job"] for event in events if isinstance(event.get("job"), str)}
            machines = {event.get("machine") for event in events}
            rules.check_freeze(before, reply, books.ticks(freeze), jobs, machines, lambda op: self.is_open(op, reply))
        self._check_alone(reply)

    def _forget_old_stops(self, reply):
        """A stop may leave the working plan once it is long over and no run there has met it."""
        ticks, runs = self.books.ticks, (*reply.ops.values(), *reply.scrapped)
        oldest = min([reply.clock - self.books.keep_finished, *(run.start for run in runs)])
        shown = [(stop["machine"], ticks(stop["start"]), ticks(stop["end"])) for stop in reply.raw["downtime"]]
        self.stops = [
            [machine, start, end, *rest]
            for machine, start, end, *rest in self.stops
            if end >= oldest or any(m == machine and a <= start and end <= b for m, a, b in shown)
        ]

    def is_open(self, op, reply):
        return op.set != "scrapped" and not reply.is_fixed(op) and op.key not in self.reported

    def _check_alone(self, reply):
        books, before = self.books, self.reply
        self._scrapped = {
            (lost[:4]): self._scrapped.get(lost[:4], self._families.get(lost.job) if before else None)
            for lost in reply.scrapped
        }
        self._families = {job: facts.get("family") for job, facts in books.jobs.items()}

        def family_of(run):
            return self._scrapped[run[:4]] if run.set == "scrapped" else self._families[run.job]

        rules.check_jobs(books, reply, lambda op: self.is_open(op, reply))
        rules.check_machines(books, reply, lambda op: self.is_open(op, reply), family_of, self._retired)
        rules.check_lists(books, reply, before)
        for move in reply.raw["moves"]:
            key = move["job"], move["stage"]
            check_reason(books, reply, before.ops[key], reply.ops[key], move["reason"])
        terms = self._objective(reply, reply.ops, reply.scrapped)
        assert reply.raw["objective"] == pytest.approx(terms, rel=1e-9, abs=1e-9)
        since = min([reply.clock, *(op.start for op in reply.ops.values())])
        for machine in books.machines:
            said = [
                (books.ticks(d["start"]), books.ticks(d["end"]))
                for d in reply.raw["downtime"]
                if d["machine"] == machine
            ]
            assert said == joined(said), "overlapping stops are not merged"
            assert _from(since, said) == _from(since, books.stops[machine]), f"the downtime of {machine}"
        for key, facts in self.facts.items():
            for name, value in facts.items():
                assert getattr(reply.ops[key], name) == value, f"{reply.ops[key]} differs from its report"
        for key, until in self.holds.items():
            assert until <= reply.clock or reply.ops[key].start >= until or reply.is_fixed(reply.ops[key])
        self.reply = reply

    def _objective(self, reply, ops, scrapped):
        broken = {m for m, start, end, kind, _ in self.stops if kind == "breakdown" and start <= reply.clock < end}
        before = self.reply.ops if self.reply else {}

        def is_open(op):
            return op.start >= reply.clock and self.is_open(reply.ops[op.key], reply)

        return objective(self.books, reply.raw["weights"], ops, scrapped, before, broken, is_open)

    def _see_jobs_leave(self, reply, begun):
        books, before, cutoff = self.books, self.reply, reply.clock - self.books.keep_finished
        for job in list(books.jobs):
            was = [op for op in begun.values() if op.job == job]
            if job in reply.raw["retired"]:
                assert books.jobs[job].get("cancelled") or len(was) == len(books.route(job))
                assert max(op.end for op in was) < cutoff, f"{job} is retired too soon"
                for op in was:
                    self._retired[op.machine].append((op.end, self._families[job]))
            elif job in reply.ends:
                assert self._corrected or before.ends.get(job, cutoff) >= cutoff, f"{job} should be retired"
                continue
            else:
                lost = any(lost.job == job for lost in reply.scrapped)
                assert books.jobs[job].get("cancelled") and (not was or lost or self._corrected), f"{job} is gone"
            del books.jobs[job]
        for lost in before.scrapped:
            if lost not in reply.scrapped and lost.end < cutoff and lost.job not in books.jobs:
                self._retired[lost.machine].append((lost.end, self._scrapped[lost[:4]]))
            else:
                assert lost in reply.scrapped or self._corrected, f"{lost} is forgotten"
        for record in (self.pins, self.holds, self.facts):
            for key in record.keys() - reply.ops.keys():
                del record[key]
        self.reported &= reply.ops.keys()

    def _check_past(self, events, reply, begun, ends):
        books, before, clock = self.books, self.reply, reply.clock
        hit = {event["machine"] for event in events if event["type"] in ("breakdown", "maintenance", "slowdown")}
        failed = {stop[0] for stop in self.stops if stop[3] == "breakdown" and stop[1] <= clock < stop[2]}
        lost = {run.key: run for run in reply.scrapped if run.end == clock or run not in before.scrapped}
        for key, op in reply.ops.items():
            was = begun.get(key)
            if key in lost and reply.scrapped.count(lost[key]) > before.scrapped.count(lost[key]):
                assert not books.is_up(lost[key].machine, clock) or lost[key].machine in hit
                assert op.start >= clock and op.set in ("parallel", "right_shift"), op
                assert self._corrected or lost[key].place[:2] == (was.machine, was.start)
                assert books.factory(op.machine) == books.factory(lost[key].machine)
                assert not books.resumable(op.stage) or op.machine != lost[key].machine in failed
                self.facts.pop(key, None)
                self.reported.discard(key)
            elif self._corrected:
                self._check_inference(was, op, reply)
            elif was:
                assert (op.machine, op.start) == (was.machine, was.start), f"{was} had begun, and became {op}"
                assert abs(op.end - ends[key]) <= 4 * rules.SLACK, f"{op} should end at {ends[key]}"
                assert op.set != "full" or op.start == clock
            else:
                assert op.start >= clock and op.set == "full", f"{op} starts before the event"
                if op.setup_start is not None and op.setup_start < clock:
                    assert (op.machine, op.setup_start) == (before.ops[key].machine, before.ops[key].setup_start)

    def _check_inference(self, was, op, reply):
        """Without a report on its job, past work stays on its machine, and can only slip or have ended early."""
        if op.job in self._reported_jobs or self.is_open(op, reply):
            return
        assert was is not None, f"{op} starts before the event"
        assert op.machine == was.machine and op.start >= was.start, f"{was} became {op}"

    @property
    def _reported_jobs(self):
        return {job for job, _ in self.facts}

    def _check_breakdown(self, failed, reply, ends, mode):
        books, before, raw = self.books, self.reply, reply.raw
        shifted = rules.right_shifted(books, before, reply.clock, ends)
        expected = self._objective(reply, shifted, before.scrapped)
        assert raw["baseline"] == pytest.approx(expected, rel=1e-9, abs=1e-9)
        if all(op.place == before.ops[key].place for key, op in shifted.items()):
            assert not raw["moves"], "what disturbs nothing moves nothing"
        elif mode == "rule":
            for was in before.ops.values():
                stopped = was.machine in failed and was.start < reply.clock < was.end < ends[was.key]
                if stopped and not books.jobs[was.job].get("cancelled"):
                    op = reply.ops[was.key]
                    rules.check_the_papers_rule(books, was, op, reply, lambda op: self.is_open(op, reply))

    def _check_pins(self, reply):
        assert reply.pins.keys() <= self.pins.keys()
        for key, (machine, start) in list(self.pins.items()):
            op = reply.ops[key]
            if key in reply.pins:
                assert op.machine == machine and start in (None, op.start), f"{op} is not where it is pinned"
                continue
            warned = any(f"The pin of job {op.job} at {op.stage} " in text for text in reply.raw["warnings"])
            assert warned or op.end <= reply.clock or self.books.jobs[op.job].get("cancelled"), f"{op} lost its pin"
            del self.pins[key]

    def _breakdown(self, event, at, reply):
        books = self.books
        length = books.ticks(event["duration"]) if "duration" in event else books.default_repair
        end = books.ticks(event["until"]) if "until" in event else at + length
        assert event.keys() & {"duration", "until"} or any("default_repair" in w for w in reply.raw["warnings"])
        if end > at:
            self.stops.append([event["machine"], at, end, "breakdown", at])

    def _maintenance(self, event, at, reply):
        start, end = self.books.ticks(event["start"]), self.books.ticks(event["end"])
        if end > start:
            self.stops.append([event["machine"], start, end, "planned", start])

    def _repaired(self, event, at, reply):
        machine = event["machine"]
        own = [stop for stop in self.stops if stop[0] == machine and stop[4] <= at]
        own = [stop for stop in own if stop[3] == "breakdown" or (stop[3] == "planned" and at <= stop[2])]
        last = max(own, key=lambda stop: stop[2], default=None)
        if last and last[2] < at:
            if any(text.startswith(f"{machine} was down until") for text in reply.raw["warnings"]):
                last[2], self._corrected = at, True
            else:
                forgotten = last[2] < self.reply.clock - self.books.keep_finished
                scrapped = any(lost.machine == machine for lost in (*self.reply.scrapped, *reply.scrapped))
                assert forgotten or scrapped or self._retired[machine] or self._has_reports, "a late repair is ignored"
        for stop in own:
            stop[2:4] = min(stop[2], at), "repaired"

    def _slowdown(self, event, at, reply):
        self.books.factors[event["machine"]] = event["factor"]

    def _progress(self, event, at, reply):
        books, key, self._has_reports = self.books, (event["job"], event["stage"]), True
        facts, told = self.facts[key], {name: books.ticks(event[name]) for name in ("start", "end") if name in event}
        lost = any(run.key == key and run.end > at for run in self.reply.scrapped)
        if event.get("started") is False or told.get("start", 0) > reply.clock:
            if at == reply.clock or told:
                self.reported.discard(key)
                self.holds[key] = told.get("start", 0)
            elif key in reply.ops and not reply.is_fixed(reply.ops[key]):
                self.reported.discard(key)
                self.holds.pop(key, None)
            facts.clear()
        elif lost:  # the report may be about the lost run
            facts.clear()
            if key in reply.ops and reply.is_fixed(reply.ops[key]):
                self.reported.add(key)
            self.holds.pop(key, None)
        else:
            if "remaining" in event or told.get("end", 0) > reply.clock:
                facts.pop("end", None)
            facts |= {name: time for name, time in told.items() if time <= reply.clock}
            if "machine" in event and (told or "remaining" in event or "machine" in facts):
                facts["machine"] = event["machine"]
            if told or "remaining" in event or _starts_now(reply, key):
                self.reported.add(key)
            self.holds.pop(key, None)

    def _job_added(self, event, at, reply):
        self.books.jobs[event["job"]["id"]] = dict(event["job"])
        self._families[event["job"]["id"]] = event["job"].get("family")

    def _job_updated(self, event, at, reply):
        job = self.books.jobs[event["job"]]
        ignored = any(f"Job {job['id']} has begun" in text for text in reply.raw["warnings"])
        job |= {name: event[name] for name in ("due", "weight", *(() if ignored else ("release",))) if name in event}

    def _job_cancelled(self, event, at, reply):
        self.books.jobs[event["job"]]["cancelled"] = True

    def _pin(self, event, at, reply):
        start = self.books.ticks(event["start"]) if "start" in event else None
        self.pins[event["job"], event["stage"]] = event["machine"], start

    def _unpin(self, event, at, reply):
        self.pins.pop((event["job"], event["stage"]), None)

    def _replan(self, event, at, reply):
        pass


def _starts_now(reply, key):
    return key in reply.ops and reply.ops[key].start == reply.clock and reply.ops[key].set in ("running", "right_shift")


def _from(since, windows):
    return joined((max(start, since), end) for start, end in windows)
