"""Follows one shop from revision to revision, and asserts that each reply is what the events allow."""

from itertools import chain, combinations
from math import inf
from operator import itemgetter
from typing import NamedTuple

import pytest

from tests.solver.audit import options, past, rules
from tests.solver.audit.bookings import check_bookings, check_warned
from tests.solver.audit.books import DAY, MINUTE
from tests.solver.audit.facts import Facts
from tests.solver.audit.hours import joined, without
from tests.solver.audit.instructions import check_instructions
from tests.solver.audit.memory import Memory
from tests.solver.audit.objective import objective
from tests.solver.audit.reasons import Move
from tests.solver.audit.reply import Reply
from tests.solver.audit.stops import stops_from
from tests.solver.audit.unplanned import check_unplanned, has_slots, needs_overtime
from tests.solver.audit.violations import check_violations


class Hit(NamedTuple):
    assets: set
    """Those that the events name."""
    broken: set
    """The machines that are broken down."""


class Auditor:
    def __init__(self, shop, first, now=None):
        self._shop, self._events, self.facts, self.reply, self._memory = shop, [], Facts(shop), None, Memory()
        self.stops, self._forgotten, self._has_forgotten, self._ignored = {}, 0, set(), {}
        self._repairs, self._sealed, self._final, self._hours_since = set(), {}, {}, -inf
        self._posted_in = {}
        reply, books = self._read(first), self.books
        assert first["revision"] == 1 and reply.clock == (max(0, self._wall_clock(now)) if shop.get("live") else 0)
        for row in shop.get("schedule", []):
            assert reply.ops[books.named(row)].place == (row["machine"], *map(books.ticks, (row["start"], row["end"])))
        self._check_alone(reply, is_rewound=False)

    @property
    def books(self):
        return self.facts.books

    def follow(self, events, raw, algorithm="igwo", interrupted=None, freeze=None, now=None):
        before, dated = self.reply, sorted(zip(self._dates(events, now), events, strict=True), key=itemgetter(0))
        at, last = dated[0][0], dated[-1][0]
        assert raw["revision"] == before.raw["revision"] + 1
        self._posted_in |= {event.get("id"): raw["revision"] for event in events}
        if events[0]["type"] == "retract":
            return self._follow_retraction({event["event"] for event in events}, raw)
        clock, types = self._check_clock(events, at, last, now, raw), {event["type"] for event in events}
        waits = self.books.waits_for_reports
        begun = {key: op for key, op in before.ops.items() if not op.is_open or (op.start < clock and not waits)}
        left = {key: self.facts.hours.usual_time(op.uses, clock, op.end) for key, op in begun.items() if op.end > clock}
        booked = self._record(dated, clock, begun)
        old_stops = {asset: joined(windows) for asset, windows in self.facts.hours.stops.items()}
        reply = self._read(raw)
        named = {(kind, event[kind]) for event in events for kind in ("machine", "resource") if kind in event}
        hit = Hit(named, self._broken(clock))
        is_calm = at == clock and self._leaves_the_past_alone(events, old_stops, clock)
        ends = self._ends(begun, left, clock)
        self._memory.see_jobs_leave(self.facts, reply, before, begun if is_calm else None)
        for sighting in self._memory.work_of(reply.raw["retired"]):
            self._sealed.setdefault(sighting, (before.clock - max(DAY, self.books.keep_finished), set()))
        if is_calm:
            past.check_undisturbed(self.facts, reply, before, ends, hit)
        self._memory.follow_setups(self.facts, reply, before, dated, is_calm)
        self._check_pins(reply)
        check_warned(self.facts, reply, booked)
        mode = interrupted or ("rule" if algorithm == "igwo-paper" else "best")
        self._check_options(reply, algorithm, mode, types)
        if types == {"breakdown"} and is_calm and self._is_plain(reply):
            self._check_breakdown(reply, ends, mode, hit)
        if freeze and is_calm and not (before.pins or reply.pins or "pin" in types or has_slots(self.facts, reply)):
            jobs = {event["job"] for event in events if isinstance(event.get("job"), str)}
            jobs |= {was.job for key, was in before.ops.items() if key in reply.ops and needs_overtime(self.facts, was)}
            jobs |= {was.job for was in before.ops.values() if options.fits_no_more(self.facts, was)}
            while more := {job for job in self.books.jobs if jobs.intersection(self.facts.waits(job))} - jobs:
                jobs |= more
            stopped = {asset for asset, windows in reply.stops.items() if windows != before.stops[asset]}
            options.check_freeze(before, reply, self.books.ticks(freeze), jobs, named | stopped)
        return self._check_alone(reply, is_rewound=False)

    def _wall_clock(self, now):
        return self.books.ticks(now.replace(microsecond=0).isoformat())

    def _dates(self, events, now):
        given = [self.books.ticks(event["at"]) for event in events if "at" in event]
        is_undated = all(event["type"] in ("shop_updated", "retract", "improved") for event in events)
        usual = given[0] if given else self.reply.clock if is_undated and not self._is_live else self._wall_clock(now)
        return [self.books.ticks(event["at"]) if "at" in event else usual for event in events]

    @property
    def _is_live(self):
        return self.books.shop.get("live", False)

    def _check_clock(self, events, first, last, now, raw):
        known, said = self.reply.clock, self.books.ticks(raw["at"])
        if self._is_live and self._wall_clock(now) > max(known, last) + MINUTE:
            known = self._wall_clock(now)
        may_be_ahead = any(e["type"] in ("progress", "booking") and (self._is_live or "at" not in e) for e in events)
        assert max(known, last) <= said <= max(known, last + MINUTE * may_be_ahead), "the clock"
        assert (first < known - 5 * MINUTE * self._is_live) == sum("is late" in text for text in raw["warnings"])
        for event in events:
            if event["type"] == "breakdown" and not event.keys() & {"duration", "until"}:
                assert any("default_repair" in text for text in raw["warnings"])
        return said

    def _record(self, dated, clock, begun):
        """Returns the operations that are booked. A later event of the post may change their routes."""
        booked = []
        for at, event in dated:
            started = {run.key: inf for run in self.reply.earlier_runs if run.set == "partial"}
            until = clock if at == dated[-1][0] else max(at, self.reply.clock)
            started |= {key: op.end for key, op in begun.items() if not op.is_open or op.start < until}
            self._events.append((event, at, started))
            self._take(event, at, started)
            booked += [self.books.named(event)] if event["type"] == "booking" else []
        return booked

    def _take(self, event, at, shown):
        """`shown` is what a reply had as started. What only reports say of that ends with their retraction."""
        self.facts.record(event, at, {key: inf for key in self.facts.reports if self.facts.standing(key)} | shown)

    def _follow_retraction(self, ids, raw):
        """The facts are made anew from the other events. The plan need not follow from the one before."""
        stood_still = self.facts.stood_still + [
            (event["job"], at, max(self.reply.clock, self.books.ticks(raw["at"])))
            for event, at, _ in self._events
            if event.get("id") in ids and event["type"] in ("job_held", "job_cancelled")
        ]
        self._events = [each for each in self._events if each[0].get("id") not in ids]
        added, self.facts, self._final = self.books.added, Facts(self._shop), {}
        self.facts.stood_still = [] if self.books.waits_for_reports else stood_still
        for each in self._events:
            self._take(*each)
        for job, at in self.books.added.items():
            if added.get(job, inf) < at >= self.reply.ends.get(job, inf):  # a later patch has made it a new order
                self.reply.forget(job)
        if not self._is_live:
            assert self.books.ticks(raw["at"]) == max([0, *(at for _, at, _ in self._events)])
        self._forgotten = min(self._forgotten, self.books.ticks(raw["at"]) - self.books.keep_finished)
        starts = (self.books.ticks(row["start"]) for name in ("operations", "partial", "scrapped") for row in raw[name])
        sealed = self.books.ticks(raw["at"]) - max(DAY, self.books.keep_finished)
        self._hours_since = min([self._hours_since, sealed, *starts])
        self._ignored = {(a, each): t for (a, each), t in self._ignored.items() if not self._was_down(a, each[0], raw)}
        self._memory.rewind(self.facts, self.reply, raw, min(self._posted_in[name] for name in ids))
        reply = self._read(raw)
        assert all(move["reason"] in {f"event {name} was taken back" for name in ids} for move in raw["moves"])
        self.facts.pins = {key: pin for key, pin in self.facts.pins.items() if key in reply.pins}
        self._check_pins(reply)
        self._check_alone(reply, is_rewound=True)

    def _was_down(self, asset, at, raw):
        """A repair that was passed over may count once an earlier one is taken back."""
        stops = (each for each in (*raw["downtime"], *raw["resource_downtime"]) if each.get(asset[0]) == asset[1])
        return any(self.books.ticks(each["start"]) < at <= self.books.ticks(each["end"]) for each in stops)

    def _read(self, raw):
        """Works out the stops, and holds the reply to them."""
        facts, books, clock = self.facts, self.books, self.books.ticks(raw["at"])
        listed = {
            (kind, entry[kind], books.ticks(entry["end"])): entry
            for kind, name in (("machine", "downtime"), ("resource", "resource_downtime"))
            for entry in raw[name]
        }
        worked, self.stops = self._memory.sightings(facts, self.reply, raw), {}
        rows = [*raw["operations"], *raw["partial"], *raw["scrapped"]]
        since = min([clock, *(books.ticks(row["start"]) for row in rows)])
        doubts = self._memory.doubts(facts, [*rows, *(self.reply.raw["operations"] if self.reply else ())])
        sealed = self.reply.clock - max(DAY, books.keep_finished) if self.reply else 0
        for asset in books.assets:
            # Work that is a day old, and beyond `keep_finished`, has ended its stop for good.
            worked[asset] = sorted({*worked[asset], *self._final.get(asset, ())})
            old = set(self._final.get(asset, ()))
            self._final[asset] = [at for at in worked[asset] if at < clock - max(DAY, books.keep_finished)]
            is_ignored = f"{asset[1]} is reported repaired but was not down" in " ".join(raw["warnings"])
            is_ignored |= f"{asset[1]} is known to have worked" in " ".join(raw["warnings"])
            is_ignored &= f"{asset[1]} was down until" not in " ".join(raw["warnings"])
            repairs = {(asset, each) for each in facts.notices[asset] if each[1] == "repaired"}
            if is_ignored and asset in self._has_forgotten:
                self._ignored |= dict.fromkeys(repairs - self._repairs, self._forgotten)
            self._repairs |= repairs
            notices = [
                [
                    (*each[:2], ignored.get((asset, each), -inf), 0) if each[1] == "repaired" else each
                    for each in facts.notices[asset]
                ]
                for ignored in (self._ignored, {})  # no reply says whether the shop has forgotten a stop
            ]
            shown = [
                (books.ticks(entry["start"]), end) for (*named, end), entry in listed.items() if tuple(named) == asset
            ]
            for at in (*worked[asset], *doubts[asset]):
                self._sealed.setdefault((asset, at), (sealed, old))
            readings = (
                self._stops(asset, told, seen, clock, is_final)
                for is_final in (True, False)  # no reply says whether the shop has closed its books on old work
                for seen in _readings(worked[asset], doubts[asset])
                for told in notices
            )
            likeliest = next(readings)
            fitting = (each for each in chain([likeliest], readings) if _fit(each, shown, since))
            self.stops[asset] = stops = next(fitting, likeliest)
            windows = joined((max(0, stop.start), stop.end) for stop in stops)
            # Of the time that the shop may have forgotten, a reply need not list every stop, but can make none up.
            assert not without(joined(shown), windows), f"{asset[1]} was not down then"
            facts.hours.stops[asset] = joined([*shown, *_from(self._forgotten, windows)])
            ends = {end for *named, end in listed if tuple(named) == asset and listed[*named, end].get("open")}
            assert len(ends) == any(stop.is_open for stop in stops), f"whether {asset[1]} awaits its repair"
        facts.hours.forgotten = [
            each
            for each in facts.hours.overtime
            if each[2] < min(self._forgotten, clock - DAY) and not _is_listed(books, each, raw)
        ]
        facts.hours.known_since = self._hours_since
        self._hours_since = max(self._hours_since, min(since, clock - max(DAY, books.keep_finished)))
        reply = Reply(facts, raw)
        self._forgotten = max(self._forgotten, min(since, clock - books.keep_finished))
        self._has_forgotten |= {a for a, stops in self.stops.items() if any(s.end < self._forgotten for s in stops)}
        for asset in books.assets:
            assert reply.stops[asset] == joined(reply.stops[asset]), "overlapping stops are not merged"
            assert _from(since, reply.stops[asset]) == _from(since, facts.hours.stops[asset]), (
                f"the stops of {asset[1]}"
            )
        return reply

    def _stops(self, asset, notices, worked, clock, is_final):
        seen = [(at, "worked", at, at) for at in worked if self._came_in_time(asset, at, worked * is_final)]
        stops = stops_from([*notices, *seen], self.books.waits_for_reports)
        for stop in stops:
            if stop.is_open and stop.end <= clock:
                stop.end = self._new_estimate(stop, clock)
        return stops

    def _came_in_time(self, asset, at, worked):
        """News of work does not get in between notices that were a day old, and beyond `keep_finished`, by then."""
        sealed, old = self._sealed[asset, at]
        dates = [*(told for told, *_ in self.facts.notices[asset]), *old.intersection(worked)]
        return not any(at < told < sealed for told in dates)

    def _new_estimate(self, stop, clock):
        """It moves on by its first length or by half the time that it has lasted, when half of that is left."""
        end, step = stop.end, max(min(stop.end - stop.told, self.books.default_repair), MINUTE // 60)
        while end - step // 2 <= clock:
            step = max(step, (end - max(0, stop.start)) // 2)
            end += step
        return end

    def _broken(self, clock):
        failures = ((name, s) for (kind, name), stops in self.stops.items() for s in stops if kind == "machine")
        return {name for name, stop in failures if stop.kind == "breakdown" and stop.start <= clock < stop.end}

    def _leaves_the_past_alone(self, events, old_stops, clock):
        for event in events:
            if event["type"] in ("progress", "booking", "shop_updated"):
                return False
            if event["type"] in ("job_held", "job_resumed") and self.facts.held_until(event["job"]) <= clock:
                cut = (run for run in self.reply.earlier_runs if run.job == event["job"] and run.end == clock)
                own = (each for key, told in self.facts.reports.items() if key[0] == event["job"] for each in told)
                if any(self.facts.reports.get(run.key) for run in cut) or any(clock in each.moments for each in own):
                    return False  # a hold that ends at its own instant has not interrupted the reported run
            if event["type"] == "job_held":
                own = (
                    [e for e in told if e.at == clock] for k, told in self.facts.reports.items() if k[0] == event["job"]
                )
                if any(len({each.machine for each in told}) > 1 for told in own):
                    return False  # it may have come between two reports of its instant that contradict each other
            if event["type"] == "overtime" and self.books.ticks(event["start"]) < clock:
                return False
        if any(event["type"] in ("breakdown", "maintenance", "repaired") for event in events) and any(
            run.end == clock and self.facts.is_booked(run.key) and not self.books.step(run.key).resumable
            for run in self.reply.earlier_runs
        ):
            return False  # whether a closed booking is lost depends on the stops of its last instant
        booked = (op for key, op in self.reply.ops.items() if op.set != "completed" and self.facts.is_booked(key))
        booked = (*(op for op in booked if not op.is_open), *(r for r in self.reply.setups if r.end > self.reply.clock))
        if any(run.end <= clock for run in booked):
            return False  # it stays on its machine until the floor says otherwise
        stops = self.facts.hours.stops
        return all(_until(clock, old_stops.get(asset, ())) == _until(clock, stops[asset]) for asset in stops)

    def _ends(self, begun, left, clock):
        """When the operations that had begun should end now. None where a report leaves room."""
        facts, ends = self.facts, {key: op.end for key, op in begun.items()}
        for key, op in begun.items():
            is_reported = bool(facts.reports.get(key))
            if op.job in facts.cancelled and op.set != "completed":
                ends[key] = None  # it leaves its machine at its next pause
            elif is_reported and (
                ((self.books.waits_for_reports or facts.bookings(key)) and op.set != "completed" and op.end <= clock)
                or op.overdue
            ):
                ends[key] = None
            elif is_reported and op.set != "completed" and not facts.hours.is_up(op.uses, op.end - 1):
                ends[key] = None  # it was to go on beyond its hours for want of others, and new overtime may offer some
            elif key in left:
                work = round(left[key] * facts.hours.factor(op.machine))
                ends[key] = facts.hours.finish(op.uses, clock, work)
                if is_reported and (facts.bookings(key) or self.books.jobs[op.job].get("quantity", 1) > 1):
                    ends[key] = None  # it may be setting up, be on two machines, or wait for pieces
                if is_reported and ("calendars" in self.books.shop or any(r.expected_end for r in facts.reports[key])):
                    ends[key] = None  # it may be overtime, and whoever names an end knows the stops
        return ends

    def _check_options(self, reply, algorithm, mode, types):
        raw = reply.raw
        if algorithm == "igwo" and mode != "rule":
            assert raw["objective"]["value"] <= raw["baseline"]["value"]
        if algorithm == "right-shift" and mode != "rule":
            assert raw["objective"] == raw["baseline"]
        if mode == "resume" and not (self.reply.pins or types & {"pin", "shop_updated"}):
            options.check_resumed(self.facts, reply)

    def _is_plain(self, reply):
        books, facts = self.books, self.facts
        has_rules = any(
            "setup" in part or "resumable" in part for part in (*books.stages.values(), *books.machines.values())
        )
        has_facts = any(facts.reports.values()) or any(map(facts.holds, books.jobs)) or facts.cancelled
        return not (
            has_rules
            or has_facts
            or books.resources
            or books.waits_for_reports
            or self.reply.pins
            or reply.raw["retired"]
            or reply.unplanned
            or self.reply.unplanned
        )

    def _check_breakdown(self, reply, ends, mode, hit):
        facts, before, raw = self.facts, self.reply, reply.raw
        shifted = options.right_shifted(facts, before, reply.clock, ends)
        expected = objective(facts, raw["weights"], shifted, before.earlier_runs, before, hit.broken)
        assert raw["baseline"] == pytest.approx(expected, rel=1e-9, abs=1e-6)
        if all(op.place == before.ops[key].place for key, op in shifted.items()):
            assert not raw["moves"], "what disturbs nothing moves nothing"
        elif mode == "rule":
            for was in before.ops.values():
                if was.machine in hit.broken and was.start < reply.clock < was.end < ends[was.key]:
                    options.check_the_papers_rule(facts, was, reply)

    def _check_pins(self, reply):
        facts = self.facts
        assert reply.pins.keys() <= facts.pins.keys()
        for key, (machine, start) in list(facts.pins.items()):
            op = reply.ops.get(key)
            if key in reply.pins and op is None:
                assert start is None and key[0] in rules.held_for_good(reply), f"{key} is pinned, but has no place"
                continue
            if key in reply.pins:
                assert op.machine == machine and start in (None, op.start), f"{op} is not where it is pinned"
                continue
            warned = f"The pin of job {key[0]} at " in reply.warnings
            assert warned or key[0] in facts.cancelled or op.end <= reply.clock, f"{op} lost its pin"
            del facts.pins[key]

    def _check_alone(self, reply, is_rewound):
        facts, before, raw = self.facts, self.reply, reply.raw
        assert raw["weights"] == self.books.shop.get("weights", raw["weights"]) or "weights" not in self._shop
        assert (
            "weights" in self.books.shop
            or not (before and before.ops)
            or is_rewound
            or raw["weights"] == before.raw["weights"]
        )
        set_up = self._memory.set_up(facts, reply)
        rules.check_jobs(facts, reply)
        rules.check_machines(facts, reply, set_up)
        rules.check_resources(facts, reply)
        rules.check_held(facts, reply)
        check_unplanned(facts, reply)
        check_violations(facts, reply)
        rules.check_lists(facts, reply, before)
        past.check_reports(facts, reply)
        check_bookings(facts, reply)
        past.check_assumed_work(facts, reply, None if is_rewound else before)
        if self.books.waits_for_reports:
            past.check_nothing_is_assumed(facts, reply, None if is_rewound else before, self._memory.retired_runs)
        terms = objective(facts, raw["weights"], reply.ops, reply.earlier_runs, before, self._broken(reply.clock))
        assert raw["objective"] == pytest.approx(terms, rel=1e-9, abs=1e-6)
        if before:
            check_instructions(facts, reply, before)
        for move in () if is_rewound else raw["moves"]:
            Move(facts, reply, before, (move["job"], move["step"]), set_up).check(move["reason"])
        self.reply = reply


def _readings(likeliest, doubtful):
    """The times at which an asset may be taken to have worked."""
    sure = [at for at in likeliest if at not in doubtful]
    yield from (likeliest, sure)
    for size in (1, 2, 3):
        yield from (sorted([*sure, *some]) for some in combinations(sorted(doubtful), size))


def _fit(stops, shown, since):
    windows = joined((max(0, stop.start), stop.end) for stop in stops)
    return not without(joined(shown), windows) and _from(since, shown) == _from(since, windows)


def _is_listed(books, overtime, raw):
    (kind, name), *span = overtime
    return any(
        each.get(kind) == name and [books.ticks(each["start"]), books.ticks(each["end"])] == span
        for each in raw["overtime"]
    )


def _from(since, windows):
    return joined((max(start, since), end) for start, end in windows)


def _until(until, windows):
    return joined((start, min(end, until)) for start, end in windows)
