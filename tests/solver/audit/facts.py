"""What the events have said, each with its date."""

from collections import defaultdict
from itertools import pairwise
from math import inf
from operator import itemgetter
from typing import NamedTuple

from tests.solver.audit.books import MINUTE, Books
from tests.solver.audit.hours import Hours


class Report(NamedTuple):
    at: int
    machine: str | None = None
    start: int | None = None
    end: int | None = None
    remaining: int | None = None
    expected_end: int | None = None
    not_before: int | None = None
    is_only_over: bool = False
    is_booking: bool = False
    good: float | None = None
    scrap: float | None = None
    final: bool | None = None
    is_before_rework: bool = False
    times: dict | None = None
    """The step's, when it was sent."""

    @property
    def moment(self):
        """A time within the run that it is about."""
        if self.end is not None and self.end != self.start and not self.is_booking:
            return self.end - 1
        return self.at if self.start is None else self.start

    @property
    def moments(self):
        """When it says that the operation was on its machine."""
        is_now = self.end is None and (self.start is None or self.remaining or self.expected_end)
        times = (self.start, self.end, self.at if is_now else None)
        return [time for time in times if time is not None and self.not_before is None]

    def sightings(self, earlier):
        """When it shows its machine at work. Of work known to be there, a status shows only what was done since."""
        if self.not_before is not None:
            return []
        if self.is_booking:  # a pause shows no work, and a count that has risen only some since the count before
            counts = [each for each in earlier if each[1:3] == self[1:3] and each.good is not None][-1:]
            risen = [each.at for each in counts if each.good < (self.good or 0)]
            return [self.start, *risen, *[self.end] * bool(self.final and self.end is not None)]
        usual = self.times.get(self.machine, min(self.times.values()))
        marks = [(each.start, usual) for each in [self] if each.start is not None]
        for each in reversed(earlier):
            marks += [(each.at, each.remaining)] if each.remaining else []
            marks += [(each.start, usual)] if each.start is not None else []
        status = self.at if self.end is None and not marks else None
        if marks and self.remaining and self.remaining < marks[0][1]:
            status = min(self.at, sum(marks[0]) - self.remaining)
        return [time for time in (self.start, self.end, status) if time is not None]


def _insert(facts, fact):
    facts[:] = sorted([*facts, fact], key=itemgetter(0))


class Facts:
    def __init__(self, shop, books_of=Books, hours_of=Hours):
        self.books = books = books_of(shop)
        self.hours = hours_of(books)
        self.notices, self.reports, self._had_reports = defaultdict(list), defaultdict(list), False
        self.reworks, self._holds = defaultdict(list), defaultdict(list)
        self.cancelled, self.pins, self._pin_dates = {}, {}, {}
        self._passed_on = {}
        self.stood_still = []
        """`(job, since, until)` of the holds and cancellations that were taken back."""
        self.retimed = set()
        """The jobs whose times, routes or needs have been changed."""
        for stop in shop.get("downtime", []):
            start, end = books.ticks(stop["start"]), books.ticks(stop["end"])
            self.notices[_asset(stop)].append((-inf, stop.get("kind", "planned"), start, end))
        for hours in shop.get("overtime", []):
            self._overtime(hours, 0)

    def record(self, event, at, begun):
        """`begun` has the operations that were under way or over when the event was posted, with their ends."""
        self._begun = begun
        if event["type"] not in ("replan", "tick", "improved", "retract"):
            with self.books.dating_rules(at):
                getattr(self, f"_{event['type']}")(event, at)

    def forget(self, job):
        for other in (other for other in self.books.jobs if job in self.cancelled and job in self._after(other)):
            self._passed_on[other] = [*self._passed_on.get(other, ()), *self._after(job)]
        self._passed_on.pop(job, None)
        self.books.jobs.pop(job, None)
        self.retimed.discard(job)
        self.books.changed = {name: at for name, at in self.books.changed.items() if name[0] != job}
        for record in (self.cancelled, self.reworks, self._holds):
            record.pop(job, None)
        self._had_reports = self.has_had_reports
        for record in (self.reports, self.pins, self._pin_dates):
            for key in [key for key in record if key[0] == job]:
                del record[key]

    def holds(self, job):
        """The stretches in which the job stands still."""
        stretches = []
        for at, until in self._holds[job]:
            stretches.append((stretches.pop()[0] if stretches and at < stretches[-1][1] else at, until))
        return [(since, until) for since, until in stretches if since < until]

    def held_until(self, job):
        return max((until for _, until in self.holds(job)), default=0)

    def waits(self, job):
        """The jobs that must end before this one starts."""
        return [name for name in self._after(job) if name in self.books.jobs and name not in self.cancelled]

    def _after(self, job):
        """A cancelled job passes on its own."""
        names = [*self.books.jobs[job].get("after", []), *self._passed_on.get(job, ())]
        return names + [each for name in names if name in self.cancelled for each in self._after(name)]

    def redone(self, key):
        """When the job was sent back to this step or an earlier one."""
        steps = {key[1], *(step.id for step in self.books.earlier(key))}
        return [at for at, step in self.reworks[key[0]] if step in steps]

    def standing(self, key):
        """The reports on an operation that no later word of its not having begun has undone."""
        reports = self.reports.get(key, [])
        return reports[max((n + 1 for n, each in enumerate(reports) if each.not_before is not None), default=0) :]

    @property
    def has_had_reports(self):
        """Also on jobs that have retired."""
        return self._had_reports or any(self.reports.values())

    def bookings(self, key):
        """Those since the last rework, each with the newest word on every field."""
        found, redone = {}, max(self.redone(key), default=-inf)
        for each in self.reports.get(key, ()):
            if each.not_before is not None:
                found = {name: old for name, old in found.items() if old.end is not None or old.good or old.scrap}
            elif each.is_booking and min(each.start, each.at - each.is_before_rework) >= redone:
                old = found.get(each[1:3], each)
                final = old.final if each.final is None and (old.final or each.end is None) else each.final
                told = {name: value for name, value in each._asdict().items() if value is not None}
                found[each[1:3]] = old._replace(**told | {"final": final})
        return list(found.values())

    def is_booked(self, key):
        return any(each.is_booking for each in self.reports.get(key, ()))

    def pieces(self, key):
        """Good and scrap."""
        return [sum(getattr(each, name) or 0 for each in self.bookings(key)) for name in ("good", "scrap")]

    def missing(self, key):
        scrap = sum(self.pieces(step.key)[1] for step in self.books.earlier(key) if step.key in self.reports)
        return min(scrap, self.books.jobs[key[0]].get("quantity", 1))

    def time(self, key, machine):
        """What the operation takes for its pieces."""
        step = self.books.step(key)
        return step.times[machine] - self.missing(key) * step.rates[machine]

    def may_take_longer(self, key):
        """Whether reports may have left more than the whole to do, which no reply shows."""
        return any(each.remaining or each.expected_end or each.good or each.scrap for each in self.reports.get(key, ()))

    def not_before(self, key):
        return (self.reports[key][-1].not_before or 0) if self.reports.get(key) else 0

    def is_split(self, job):
        """Whether the job is reported in several factories."""
        reports = (each for step in self.books.route(job).values() for each in self.reports.get(step.key, ()))
        return len({self.books.factory(each.machine) for each in reports if each.machine}) > 1

    def is_passed(self, key):
        """Whether the job has been reported at a later step."""
        reports = (each for step in self.books.later(key) for each in self.reports.get(step.key, ()))
        return any(each.not_before is None for each in reports)

    def _breakdown(self, event, at):
        books = self.books
        length = books.ticks(event["duration"]) if "duration" in event else books.default_repair
        end = books.ticks(event["until"]) if "until" in event else at + length
        self.notices[_asset(event)].append((at, "breakdown", at, end))

    def _maintenance(self, event, at):
        start, end = self.books.ticks(event["start"]), self.books.ticks(event["end"])
        self.notices[_asset(event)].append((at, "planned", max(0, start), end))

    def _repaired(self, event, at):
        notices, notice = self.notices[_asset(event)], (at, "repaired", at, at)
        if [each for each in notices if each[0] == at][-1:] != [notice]:  # said twice, it counts once
            notices.append(notice)

    def _slowdown(self, event, at):
        _insert(self.hours.speeds[event["machine"]], (at, event["factor"]))

    def _overtime(self, event, at):
        who = ("machine", event["machine"]) if "machine" in event else ("calendar", event["calendar"])
        self.hours.overtime.append((who, self.books.ticks(event["start"]), self.books.ticks(event["end"])))

    def _progress(self, event, at):
        books, machine = self.books, event.get("machine")
        start, end, left = (
            None if event.get(n) is None else books.ticks(event[n]) for n in ("start", "end", "remaining")
        )
        if books.shop.get("live") or "at" not in event:
            at = max([at, *(time for time in (start, end) if time is not None and time <= at + MINUTE)])
        if event.get("started") is False or (machine, start, end, left) == (None,) * 4:
            report = Report(at, not_before=at)
        elif start is not None and start > at:
            report = Report(at, not_before=start)
        elif end is not None and end > at:
            report = Report(at, machine, start, expected_end=end)
        else:
            report = Report(at, machine, start, at if left == 0 and end is None else end, left or None)
        reports, redone = self.reports[books.named(event)], [at for at, _ in self.reworks[event["job"]]]
        report = report._replace(times=books.step(books.named(event)).times)
        _insert(reports, report._replace(is_only_over=left == 0 and start is None and end is None))
        for first, second in reversed(list(pairwise(reports))):
            is_repeat = second.is_only_over and first.end is not None and not first.is_booking
            is_repeat &= second.machine in (None, first.machine)
            if is_repeat and not any(first.at <= time <= second.at for time in redone):
                reports.remove(second)

    def _booking(self, event, at):
        books, reports = self.books, self.reports[self.books.named(event)]
        start, end = (None if event.get(name) is None else books.ticks(event[name]) for name in ("start", "end"))
        is_open = all(each.end is None for each in reports if each[1:3] == (event["machine"], start))
        end = at if end is None and event.get("final") and is_open else end
        told = {name: event.get(name) for name in ("good", "scrap", "final")}
        _insert(reports, Report(at, event["machine"], start, end, is_booking=True, **told))

    def _rework(self, event, at):
        job, step = self.books.named(event)
        for key in [(job, step), *(each.key for each in self.books.later((job, step)))]:
            for index, each in enumerate(self.reports.get(key, ())):
                if each.at == at and (at, step) not in self.reworks[job]:
                    self.reports[key][index] = each._replace(is_before_rework=True)
        _insert(self.reworks[event["job"]], (at, self.books.named(event)[1]))

    def _job_added(self, event, at):
        self.forget(event["job"]["id"])
        self.books.add_job(at, event["job"])

    def _job_updated(self, event, at):
        fields = {name: event[name] for name in ("due", "weight", "release") if name in event}
        self.books.change_job(at, {"id": event["job"], **fields})

    def _job_cancelled(self, event, at):
        before = {job: set(self._after(job)) for job in self.books.jobs}
        self.cancelled[event["job"]] = min(at, self.cancelled.get(event["job"], at))
        self.books.changed |= {(job, "after"): at for job in before if set(self._after(job)) != before[job]}

    def _job_held(self, event, at):
        _insert(self._holds[event["job"]], (at, self.books.ticks(event["until"]) if "until" in event else inf))

    def _job_resumed(self, event, at):
        _insert(self._holds[event["job"]], (at, at))

    def _pin(self, event, at):
        if self._unpin(event, at):
            start = self.books.ticks(event["start"]) if "start" in event else None
            self.pins[self.books.named(event)] = event["machine"], start

    def _unpin(self, event, at):
        key = self.books.named(event)
        if is_newest := self._pin_dates.get(key, at) <= at:
            self._pin_dates[key] = at
            self.pins.pop(key, None)
        return is_newest

    def _shop_updated(self, event, at):
        books, patch = self.books, event["shop"]
        old = {job: (list(books.route(job).values()), self._given(job)) for job in books.jobs}
        needs = {name: machine.get("needs") for name, machine in books.machines.items()}
        books.change_plant(at, patch)
        for job in patch.get("jobs", []):
            if "after" in job:
                self._passed_on.pop(job["id"], None)
            if job["id"] not in self.cancelled:
                (books.change_job if job["id"] in books.jobs else books.add_job)(at, job)
        for job, (steps, given) in old.items():
            if self._given(job) != given:
                self._keep_begun(job, steps, at, is_own=any(each["id"] == job for each in patch.get("jobs", [])))
            moved = any(needs.get(m) != books.machines[m].get("needs") for step in steps for m in step.times)
            if moved or list(books.route(job).values()) != steps:
                self.retimed.add(job)
        for record in (self.reports, self.pins):
            for key in [key for key in record if key[1] not in books.route(key[0])]:
                del record[key]
        for asset in books.assets if "downtime" in patch else ():
            self.notices[asset].append((at, "unplanned", at, at))
        for stop in patch.get("downtime") or []:
            if stop.get("kind") != "breakdown":
                self._maintenance(stop, at)
        for hours in patch.get("overtime") or []:
            self._overtime(hours, at)

    def _given(self, job):
        return [step["id"] for step in self.books.given_steps(job)]

    def _keep_begun(self, job, steps, at, is_own):
        begun = steps[
            : max(
                (n + 1 for n, step in enumerate(steps) if step.key in self._begun or self.standing(step.key)), default=0
            )
        ]
        given, is_over = self._given(job), self._begun.get(steps[-1].key, inf) <= at
        passed = max((given.index(step.id) + 1 for step in begun if step.id in given), default=0)
        self.books.keep_begun(job, (begun, [] if is_over and not is_own else given[passed:]))


def _asset(entry):
    return ("machine", entry["machine"]) if "machine" in entry else ("resource", entry["resource"])
