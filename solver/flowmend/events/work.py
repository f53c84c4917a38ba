"""Events about the work on one operation."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from flowmend.errors import refuse
from flowmend.events.base import OperationEvent
from flowmend.events.ledger import Ledger
from flowmend.master.merge import path_name
from flowmend.master.shop import read_asset
from flowmend.model import facts, state
from flowmend.model.facts import ALWAYS, SKEW, Report, with_fact
from flowmend.model.job import Job, Step
from flowmend.wire.values import Duration, Id, Instant

_ESTIMATES_KEPT = 8
"""Of one operation. A terminal that sends the time left every few seconds must not make the plan grow."""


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

    @model_validator(mode="before")
    @classmethod
    def _null_start_is_no_start(cls, data: Any) -> Any:
        if isinstance(data, dict) and "start" in data:
            given = (data.get(name) for name in ("machine", "start", "end", "remaining"))
            if all(fact is None for fact in given):
                return {**data, "started": False}
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = any(fact is not None for fact in (self.machine, self.start, self.end, self.remaining))
        if given == (self.started is False):
            raise ValueError("give any of `machine`, `start`, `end` and `remaining`, or else `started: false`")
        if self.end is not None and self.remaining:
            raise ValueError("an operation with an `end` has no time `remaining`")
        return self

    def sentence(self) -> str:
        if self.started is False:
            did = "has not begun"
        elif self.end is not None or self.remaining == 0:
            did = "finished"
        else:
            did = "started" if self.start is not None else "is at"
        return f"job {self.job} {did} {self.place}" + ("" if self.machine is None else f" on {self.machine}")

    def record(self, ledger: Ledger, at: int) -> None:
        job = ledger.job(self.job)
        step = ledger.step(job, self.stage, self.step)
        report = self._read(ledger, job, step, at)
        if report.not_before is not None:
            _check_may_wait(ledger, job, step, report)
        elif self.machine is not None:
            report = _on_machine(ledger, job, step, report, self.machine)
        add_report(ledger, step, report)
        ledger.new_pins.clear()

    def _read(self, ledger: Ledger, job: Job, step: Step, at: int) -> Report:
        scale, about, name = ledger.scale, job.about(step.id), f"job {job.id} at {job.name_of(step.id)}"
        start = None if self.start is None else scale.instant(self.start, "start", **about)
        end = None if self.end is None else scale.instant(self.end, "end", **about)
        remaining = None if self.remaining is None else scale.duration(self.remaining, "remaining", **about)
        for field, time in (("at", at), ("start", start), ("end", end)):
            if time is not None and time < 0:
                raise refuse(field, "lies before the shop's `origin`", **about)
        if start is not None and end is not None and end < start:
            raise refuse("end", "lies before `start`", **about)
        if self.at is None or ledger.plant.live:  # the sender's clock may be a little ahead of ours
            at = max([at, *(time for time in (start, end) if time is not None and time <= at + SKEW)])
            ledger.clock = max(ledger.clock, at)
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


def add_report(ledger: Ledger, step: Step, report: Report) -> None:
    reports = with_fact(ledger.facts.reports.get(step.key, ()), report)
    # `remaining: 0` says that the operation is over, and no more: it does not move an end that is known.
    redone = [rework.at for rework in ledger.facts.about(step.key[0]).reworks]
    repeats = [
        second
        for first, second in pairwise(reports)
        if second.remaining == 0 and second.start is None and first.end is not None
        if second.machine in (None, first.machine) and not any(first.at <= at <= second.at for at in redone)
    ]
    reports = tuple(each for each in reports if each not in repeats)
    estimates = [each for each in reports if each.start is None and (each.remaining or each.expected_end)]
    if len(estimates) > _ESTIMATES_KEPT and estimates[1].machine in (None, estimates[-1].machine):
        reports = tuple(each for each in reports if each is not estimates[1])
    ledger.put("reports", step.key, reports)
    ledger.reported[step.key] = ledger.prefix
    ledger.hit.add(step.key)
    ledger.revise(min(time for time in (report.at, report.start, report.end) if time is not None))


def _on_machine(ledger: Ledger, job: Job, step: Step, report: Report, name: str) -> Report:
    _check_machine(ledger, job, step, name)
    planned = ledger.previous.by_key.get(step.key)
    if report == Report(report.at) and planned and planned.has_begun(ledger.assumed_until) and planned.end <= report.at:
        is_over = ledger.plant.tracking == "plan" or planned.end <= ledger.previous.clock
        report = report._replace(assumed_end=planned.end if is_over else None)
    if name in step.times:
        return report._replace(machine=name)
    earlier = [each.planned_time for each in ledger.facts.reports.get(step.key, ()) if each.planned_time is not None]
    time = earlier[0] if earlier else step.times.get(planned.machine if planned else "", step.shortest)
    ledger.warnings.append(
        f"Job {job.id} has no time for {name}, so its planned {ledger.scale.say_duration(time)} are assumed there."
    )
    return report._replace(machine=name, planned_time=time)


def _check_machine(ledger: Ledger, job: Job, step: Step, name: str) -> None:
    machine = ledger.plant.machines[read_asset(ledger.plant, name, None).id]
    planned = ledger.previous.by_key.get(step.key)
    if machine.stage not in step.stages:
        message = f"this machine belongs to stage {machine.stage!r}"
    elif planned and ledger.plant.factory_of[planned.machine] == machine.factory:
        return  # a job is planned as far as it can be, also where it cannot be finished
    elif machine.factory not in job.factories and not all(
        any(ledger.plant.factory_of[other] == machine.factory for other in each.times)
        for each in job.steps
        if each is not step
    ):
        message = f"factory {machine.factory!r} cannot make all of this job"
    else:
        return
    raise refuse("machine", message, **job.about(step.id), machine=name)


def _check_may_wait(ledger: Ledger, job: Job, step: Step, report: Report) -> None:
    redone = max((rework.at for rework in ledger.facts.about(job.id).reworks), default=ALWAYS)
    for later in job.steps[step.index + 1 :]:
        last = [each for each in ledger.facts.reports.get(later.key, ()) if redone < each.at <= report.at][-1:]
        if last and last[0].not_before is None:
            message = f"must have begun: the job was reported at {job.name_of(later.id)}, a later stage"
            raise refuse("started" if report.not_before == report.at else "start", message, **job.about(step.id))


class Rework(OperationEvent):
    """This step and those after it are done again."""

    type: Literal["rework"]

    example: ClassVar[dict[str, Any]] = {"job": "B", "stage": "cut"}

    def sentence(self) -> str:
        return f"job {self.job} goes back to {self.place}"

    def record(self, ledger: Ledger, at: int) -> None:
        job = ledger.open_job(self.job, at)
        step = ledger.step(job, self.stage, self.step)
        starts = [start for each in job.steps[step.index :] if (start := ledger.began(each.key)) is not None]
        ledger.redone_from = min([ledger.redone_from, *starts])
        if not starts:
            ledger.warnings.append(f"Job {job.id} has not begun {job.name_of(step.id)}, so there is nothing to redo.")
        if facts.Rework(at, step.id) not in ledger.facts.about(job.id).reworks:
            _put_before_rework(ledger, job.steps[step.index :], at)
        ledger.note(job.id, reworks=with_fact(ledger.facts.about(job.id).reworks, facts.Rework(at, step.id)))
        for other in ledger.facts.jobs.values():
            began = ledger.began(other.steps[0].key) if job.id in other.data.after else None
            if began is not None and began < at:
                ledger.warnings.append(
                    f"Job {other.id} comes after job {job.id} but has begun, so it goes on. "
                    f"If it must wait for the rework, hold it or send it to rework too."
                )
        ledger.hit |= {each.key for each in job.steps}
        ledger.open_up()


def _put_before_rework(ledger: Ledger, steps: Iterable[Step], at: int) -> None:
    """Events of one date count in the order of their arrival."""
    for step in steps:
        if reports := ledger.facts.reports.get(step.key):
            marked = (each._replace(is_before_rework=True) if each.at == at else each for each in reports)
            ledger.put("reports", step.key, tuple(marked))


class Pin(OperationEvent):
    """Keeps an operation on a machine and, with `start`, at a time."""

    type: Literal["pin"]
    machine: Id
    start: Instant | None = None

    example: ClassVar[dict[str, Any]] = {"job": "A", "stage": "weld", "machine": "weld-1", "start": 15}

    def sentence(self) -> str:
        return f"job {self.job} is pinned to {self.machine}"

    def record(self, ledger: Ledger, at: int) -> None:
        job = ledger.open_job(self.job, at)
        step = ledger.step(job, self.stage, self.step)
        about = {**job.about(step.id), "machine": self.machine}
        _check_machine(ledger, job, step, self.machine)
        start = None if self.start is None else ledger.scale.instant(self.start, "start", **about)
        if _is_newest_on_its_pin(ledger, job, step, at):
            ledger.pins.pop(step.key, None)  # the newest pin comes last
            ledger.pins[step.key] = state.Pin(job.id, step.id, self.machine, start)
            ledger.new_pins[step.key] = ledger.prefix
            planned = ledger.previous.by_key.get(step.key)
            if planned is None or planned.machine != self.machine or start not in (None, planned.start):
                ledger.hit.add(step.key)


class Unpin(OperationEvent):
    """Frees a pinned operation."""

    type: Literal["unpin"]

    example: ClassVar[dict[str, Any]] = {"job": "A", "stage": "weld"}

    def sentence(self) -> str:
        return f"job {self.job} is no longer pinned at {self.place}"

    def record(self, ledger: Ledger, at: int) -> None:
        job = ledger.job(self.job)
        step = ledger.step(job, self.stage, self.step)
        if not _is_newest_on_its_pin(ledger, job, step, at):
            return
        if ledger.pins.pop(step.key, None):
            ledger.new_pins.pop(step.key, None)
            ledger.open_up()
        else:
            ledger.warnings.append(f"Job {job.id} was not pinned at {job.name_of(step.id)}.")


def _is_newest_on_its_pin(ledger: Ledger, job: Job, step: Step, at: int) -> bool:
    dates, path = ledger.facts.about(job.id).dates, path_name("pin", step.id)
    if dates.get(path, ALWAYS) > at:
        ledger.warnings.append(f"A newer event has set the pin of job {job.id} at {job.name_of(step.id)}, and stands.")
        return False
    ledger.note(job.id, dates={**dates, path: at})
    return True
