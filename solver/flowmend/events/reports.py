"""What the floor reports of one operation."""

from bisect import bisect_left
from itertools import pairwise
from operator import attrgetter
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from flowmend.errors import refuse
from flowmend.events.base import OperationEvent
from flowmend.events.batches import shared, without_shared
from flowmend.events.jobs import put_job
from flowmend.events.ledger import Ledger
from flowmend.events.recall import bring_back, is_beyond_recall
from flowmend.master.merge import path_name
from flowmend.master.routes import build_job
from flowmend.master.shop import read_asset
from flowmend.model.arrays import NONE
from flowmend.model.facts import SKEW, Report, with_fact
from flowmend.model.job import Job, Step
from flowmend.model.plant import OUTSIDE, Machine
from flowmend.model.runs import was_reported
from flowmend.wire.values import Amount, Duration, Id, Instant

_ESTIMATES_KEPT = 8
"""Of one operation. A terminal that sends the time left or a count every few seconds must not make the plan grow."""
_GUESSED = ("likely_machine", "likely_start", "was_next", "is_after_stop", "changeover", "former_family", "is_ahead")
_NOT_TOLD: dict[str, Any] = {name: Report._field_defaults[name] for name in _GUESSED}


class Progress(OperationEvent):
    """What an operation really did. Facts win over the plan."""

    type: Literal["progress"]
    machine: Id | None = None
    start: Instant | None = Field(default=None, description="A start after `at` says that it has not begun yet.")
    end: Instant | None = Field(default=None, description="An end after `at` is an estimate.")
    remaining: Duration | None = Field(default=None, description="The working time that is left at `at`.")
    started: Literal[False] | None = Field(default=None, description="False: it has not begun, whatever was planned.")

    example: ClassVar[dict[str, Any]] = {"job": "A", "stage": "cut", "remaining": 9}
    routine: ClassVar[bool] = True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = any(fact is not None for fact in (self.machine, self.start, self.end, self.remaining))
        is_blank = not given and self.started is None and not self.model_fields_set & {"start", "end", "remaining"}
        if is_blank or (given and self.started is False):
            raise ValueError("give any of `machine`, `start`, `end` and `remaining`, or else `started: false`")
        if self.end is not None and self.remaining:
            raise ValueError("an operation with an `end` has no time `remaining`")
        return self

    @model_serializer(mode="wrap")
    def _nulls_are_kept_if_they_are_all(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # Without them, the report could not be read back from a log.
        if any(fact is not None for fact in (self.machine, self.start, self.end, self.remaining, self.started)):
            return handler(self)
        return handler(self) | dict.fromkeys(sorted(self.model_fields_set & {"start", "end", "remaining"}))

    def summary(self) -> dict[str, Any]:
        return {name: value for name, value in super().summary().items() if value is not None}

    def sentence(self) -> str:
        if self.started is False:
            did = "has not begun"
        elif self.end is not None or self.remaining == 0:
            did = "finished"
        else:
            did = "started" if self.start is not None else "is at"
        return f"job {self.job} {did} {self.place}" + ("" if self.machine is None else f" on {self.machine}")

    def record(self, ledger: Ledger, at: int) -> None:
        if (named := _operation(ledger, self)) is None:
            return
        job, step = named
        report = self._read(ledger, job, step, at)
        if report == Report(report.at) and self.machine is None:
            if step.key in ledger.facts.reports or "start" not in self.model_fields_set:
                return  # fields that are null undo no report
            report = report._replace(not_before=report.at)
        if report.not_before is None and self.machine is not None:
            report = _on_machine(ledger, job, step, report, self.machine)
        if report == Report(report.at, report.machine, not_before=report.not_before, planned_time=report.planned_time):
            report = report._replace(assumed_end=_assumed_end(ledger, step, report.at))
        _add_for_its_batch(ledger, job, step, report)

    def _read(self, ledger: Ledger, job: Job, step: Step, at: int) -> Report:
        scale, about, name = ledger.scale, job.about(step.id), f"job {job.id} at {job.name_of(step.id)}"
        remaining = None if self.remaining is None else scale.duration(self.remaining, "remaining", **about)
        at, start, end = _times(ledger, self, at, about)
        if self.started is False:
            return Report(at, not_before=at)
        if start is not None and start > at:
            ledger.warnings.append(
                f"The start of {name}, {scale.say(start)}, has not come yet and is taken as the earliest possible one. "
                f"To fix its machine or time, post a `pin`."
            )
            return Report(at, not_before=start)
        if end is not None and end > at:
            ledger.warnings.append(
                f"The end of {name}, {scale.say(end)}, has not come yet and is taken as an estimate."
            )
            return Report(at, start=start, expected_end=end)
        return Report(
            at, None, start, at if remaining == 0 and end is None else end, remaining if end is None else None
        )


class Booking(OperationEvent):
    """One stretch of work. Bookings add up; one with the same operation, machine and start replaces the earlier."""

    type: Literal["booking"]
    machine: Id | None = Field(default=None, description="Only a step that is `outside` needs none.")
    start: Instant
    end: Instant | None = Field(default=None, description="Without it, the work is under way.")
    good: Amount | None = Field(default=None, description="The good pieces of this stretch, so far.")
    scrap: Amount | None = Field(default=None, description="They do not go on to the next step.")
    setup: bool | None = Field(default=None, description="True if the stretch was spent setting up.")
    final: bool | None = Field(
        default=None, description="Whether the operation is finished. Without it, it is once its pieces are booked."
    )

    example: ClassVar[dict[str, Any]] = {"job": "A", "stage": "cut", "machine": "cut-1", "start": 0, "end": 4}
    routine: ClassVar[bool] = True

    def sentence(self) -> str:
        did = "finished" if self.final else "is at" if self.end is None else "worked on"
        counts = [f"{count:g} {name}" for name, count in (("good", self.good), ("scrap", self.scrap)) if count]
        return (
            f"job {self.job} {did} {self.place}"
            + f" on {self.machine}" * bool(self.machine)
            + f" ({', '.join(counts)})" * bool(counts)
        )

    def record(self, ledger: Ledger, at: int) -> None:
        if (named := _operation(ledger, self)) is None:
            return
        job, step = named
        if (machine := self.machine) is None:
            if step.data.stage != OUTSIDE:
                raise refuse("machine", "is required", **job.about(step.id))
            machine = getattr(ledger.previous.by_key.get(step.key), "machine", next(iter(step.times)))
        about = {**job.about(step.id), "machine": machine}
        at, start, end = _times(ledger, self, at, about)
        for field, time in (("start", start), ("end", end)):
            if time is not None and time > at:
                message = f"lies after the booking's own date, {ledger.scale.say(at)}; for an estimate, post `progress`"
                raise refuse(field, message, **about)
        known = (each.end for each in ledger.facts.reports.get(step.key, ()) if each[1:3] == (machine, start))
        end = at if end is None and self.final and all(each is None for each in known) else end
        report = Report(at, None, start, end, is_booking=True, good=self.good, scrap=self.scrap)
        report = report._replace(is_setup=self.setup, final=self.final)
        _add_for_its_batch(ledger, job, step, _on_machine(ledger, job, step, report, machine))


def _operation(ledger: Ledger, event: Progress | Booking) -> tuple[Job, Step] | None:
    """None, with a warning, if no report can change it any more."""
    if is_beyond_recall(ledger, event.job):
        ledger.warnings.append(f"Job {event.job} retired more than 30 days ago, so the report on it changes nothing.")
        return None
    bring_back(ledger, event.job)
    job = ledger.job(event.job)
    whole = build_job(job.data._replace(passed=()), ledger.plant) if job.data.passed else job
    if (step := ledger.step(whole, event.stage, event.step).id) in job.step:
        return job, job.step[step]
    ledger.warnings.append(f"The ERP has confirmed {whole.name_of(step)} of job {job.id}, so it stays finished.")
    return None


def _times(
    ledger: Ledger, event: Progress | Booking, at: int, about: dict[str, str]
) -> tuple[int, int | None, int | None]:
    """A report's date, start and end."""
    start = None if event.start is None else ledger.scale.instant(event.start, "start", **about)
    end = None if event.end is None else ledger.scale.instant(event.end, "end", **about)
    for field, time in (("at", at), ("start", start), ("end", end)):
        if time is not None and time < 0:
            raise refuse(field, "lies before the shop's `origin`", **about)
    if start is not None and end is not None and end < start:
        raise refuse("end", "lies before `start`", **about)
    if event.at is None or ledger.plant.live:  # the sender's clock may be a little ahead of ours
        at = max([at, *(time for time in (start, end) if time is not None and time <= at + SKEW)])
        ledger.clock = max(ledger.clock, at)
    return at, start, end


def _add_for_its_batch(ledger: Ledger, job: Job, step: Step, report: Report) -> None:
    add_report(ledger, step, report)
    for other, word in shared(ledger, job, step, report):
        add_report(ledger, other, word)


def add_report(ledger: Ledger, step: Step, report: Report) -> None:
    known = without_shared(ledger.facts.reports.get(step.key, ()), report)
    same_date = [each._replace(**_NOT_TOLD) for each in known if each.at == report.at]
    is_repeated = same_date[-1:] == [report]
    if report.not_before is None and all(each.not_before is not None for each in known):
        report = report._replace(was_next=_is_next(ledger, step, report.machine))
    notices = ledger.facts.notices[bisect_left(ledger.facts.notices, report.at, key=attrgetter("at")) :]
    dates = [each.at for each in notices if each.kind != "worked"] + [
        at for at, _ in ledger.facts.about(step.key[0]).holds
    ]
    report = report._replace(is_after_stop=report.at in dates)
    _count_once(ledger, step, report, known)
    if (mark := only_counted(step.id)) in (marks := ledger.facts.about(step.key[0]).dates):
        ledger.note(step.key[0], dates={name: date for name, date in marks.items() if name != mark})
    if former := ledger.facts.about(step.key[0]).former_stretches:  # what was assumed of it may now be told
        run = (step.id, report.machine, report.start, report.end)
        former = tuple(each._replace(is_reported=True) if each[:4] == run else each for each in former)
        ledger.note(step.key[0], former_stretches=former)
    reports = known if is_repeated else with_fact(known, report)
    # `remaining: 0` says that the operation is over, and no more: it does not move an end that is known.
    redone = [rework.at for rework in ledger.facts.about(step.key[0]).reworks]
    repeats = [
        second
        for first, second in pairwise(reports)
        if second.remaining == 0 and second.start is None and first.end is not None and not first.is_booking
        if second.machine in (None, first.machine) and not any(first.at <= at <= second.at for at in redone)
    ]
    reports = tuple(each for each in reports if each not in repeats)
    estimates = [each for each in reports if each.start is None and (each.remaining or each.expected_end)]
    counts = [each for each in reports if each.is_booking and each[1:3] == report[1:3]]
    for outdated in filter(None, (_outdated(ledger, step, estimates), _outdated(ledger, step, counts))):
        reports = tuple(each for each in reports if each is not outdated)
    ledger.put("reports", step.key, reports)
    ledger.new_pins.clear()
    ledger.reported[step.key] = ledger.prefix
    ledger.hit.add(step.key)
    was = ledger.previous.by_key.get(step.key)
    if was and (report.not_before is not None or not was_reported(was)):
        ledger.revise(was.start)
    is_known = report.is_booking and any(each[1:3] == report[1:3] for each in known)
    ledger.revise(min(time for time in (report.at, None if is_known else report.start, report.end) if time is not None))


def only_counted(step: str) -> str:
    """Among a job's dates while only a list's count has told of a run. A retired order's record could not say that."""
    return path_name("counted", step)


def _is_next(ledger: Ledger, step: Step, machine: str | None) -> bool:
    """Whether the plan has the operation on this machine, and nothing before it that has not begun."""
    previous = ledger.previous
    if (planned := previous.by_key.get(step.key)) is None or machine not in (None, planned.machine):
        return False
    ahead = previous.schedule.ahead.item(previous.network.op(step.key))
    return ahead == NONE or ledger.began(previous.network.steps[ahead].key) is not None


def _count_once(ledger: Ledger, step: Step, report: Report, known: tuple[Report, ...]) -> None:
    """The floor tells late of work that the ERP has confirmed, whose pieces are then no longer taken off the time."""
    data, dates = ledger.facts.jobs[step.key[0]].data, ledger.facts.about(step.key[0]).dates
    if step.id not in data.confirmed or report.start is None:
        return
    if report.start < dates.get(path_name("confirmed", step.id), 0):
        before = max((each.good or 0 for each in known if each[1:3] == report[1:3]), default=0)
        left = 0 if report.good is None else data.confirmed[step.id] - max(0, report.good - before)
        confirmed = {name: count for name, count in (data.confirmed | {step.id: left}).items() if count > 0}
        put_job(ledger, data._replace(confirmed=confirmed), min(report.start, report.at))


def _outdated(ledger: Ledger, step: Step, series: list[Report]) -> Report | None:
    """One that a long series can do without. Those around the news of a stop stay, as they show when it was over."""
    if len(series) <= _ESTIMATES_KEPT:
        return None
    machines = {each.machine or each.likely_machine or "" for each in series} & ledger.plant.machines.keys()
    assets = machines.union(*(ledger.plant.needs_on(name, step.needs) for name in machines))
    news = [
        each.at for each in ledger.facts.notices if each.kind != "worked" and each.asset and each.asset.id in assets
    ]
    for index in range(1, len(series) - _ESTIMATES_KEPT + 1):
        since, later = series[max(0, index - 2)].at - SKEW, series[index + 1 :]
        if not any(since <= at <= later[0].at for at in news) and _is_replaced(series[index], later):
            return series[index]
    return None


def _is_replaced(report: Report, later: list[Report]) -> bool:
    if report.machine not in (None, later[-1].machine) or report.final:
        return False
    told = (name for name in ("end", "good", "scrap", "is_setup", "final") if getattr(report, name) is not None)
    return all(any(getattr(each, name) is not None for each in later) for name in told)


def machine_for(ledger: Ledger, job: Job, step: Step, name: str) -> Machine:
    machine = ledger.plant.machines[read_asset(ledger.plant, name, None).id]
    if machine.stage not in step.stages:
        raise refuse("machine", f"this machine belongs to stage {machine.stage!r}", **job.about(step.id), machine=name)
    return machine


def _assumed_end(ledger: Ledger, step: Step, at: int) -> int | None:
    """Of an operation that is taken to be over."""
    was, reworks = ledger.previous.by_key.get(step.key), ledger.facts.about(step.key[0]).reworks
    if not was or not was.has_begun(ledger.assumed_until) or was.end > at:
        return None
    reports = ledger.facts.reports.get(step.key, ())
    if step.key in ledger.reported and reports[-1].not_before is not None:
        return None  # the same post has taken that back
    is_booked = any(each.is_booking for each in reports)
    is_over = (ledger.plant.tracking == "plan" and not is_booked) or was.end <= ledger.previous.clock
    return was.end if is_over and all(each.at <= was.start for each in reworks) else None


def _on_machine(ledger: Ledger, job: Job, step: Step, report: Report, name: str) -> Report:
    machine_for(ledger, job, step, name)
    planned = ledger.previous.by_key.get(step.key)
    if name in step.times:
        return report._replace(machine=name)
    earlier = [each.planned_time for each in ledger.facts.reports.get(step.key, ()) if each.planned_time is not None]
    time = earlier[0] if earlier else step.times.get(planned.machine if planned else "", step.shortest)
    ledger.warnings.append(
        f"Job {job.id} has no time for {name}, so its planned {ledger.scale.say_duration(time)} are assumed there."
    )
    return report._replace(machine=name, planned_time=time)
