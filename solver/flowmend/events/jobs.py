"""Events about a whole job."""

from collections import ChainMap
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from flowmend.errors import refuse
from flowmend.events.base import BaseEvent
from flowmend.events.ledger import Ledger
from flowmend.events.recall import (
    bring_back,
    give_id_away,
    pass_on_waits,
    reopen,
    retire_early,
    waiting_for,
    with_waits,
)
from flowmend.master.advice import advice
from flowmend.master.decisions import noted
from flowmend.master.describe import describe_job
from flowmend.master.jobs import goes_outside, new_job, read_job_data
from flowmend.master.merge import Merge, changed_name, path_name
from flowmend.master.routes import build_job, check_no_circle
from flowmend.model.facts import ALWAYS, FOREVER, FormerTimes, Hold, JobFacts, with_fact
from flowmend.model.job import Job, JobData
from flowmend.model.materials import with_confirmed
from flowmend.wire import shop as wire
from flowmend.wire.values import Amount, Id, Instant

_FORMER_TIMES_KEPT = 20
"""Of one job."""


class JobAdded(BaseEvent):
    """A new order."""

    type: Literal["job_added"]
    job: wire.Job

    example: ClassVar[dict[str, Any]] = {"job": {"id": "C", "times": {"cut-2": 5, "weld-1": 4}, "due": 20}}

    def sentence(self) -> str:
        return f"job {self.job.id} was added"

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"job": self.job.id}

    @model_serializer(mode="wrap")
    def _defaults_of_routes_are_left_out(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # A retry is known by its content, also if the first try was logged in format 1, which lacks these fields.
        data = handler(self)
        for name, default in (("quantity", 1), ("after", [])):
            if data.get("job", {}).get(name) == default:
                del data["job"][name]
        return data

    def record(self, ledger: Ledger, at: int) -> None:
        known = ChainMap[str, Any](ledger.facts.jobs, ledger.facts.closed, {self.job.id: None})
        data = read_job_data(self.job, ledger.plant, "job", known)
        if old := ledger.facts.jobs.get(data.id):
            _free_the_id(ledger, old, at)
            ledger.size.remove(old)
        if goes_outside(data.steps):
            ledger.update(plant=ledger.plant.with_outside())
        ledger.size.add(data, ledger.plant, "job")
        give_id_away(ledger, data.id)
        ledger.put("about_jobs", data.id, JobFacts({path_name(): at}, added=max(0, at)))
        job = new_job(with_waits(ledger, data, None), ledger.plant, "job")
        ledger.put("jobs", job.id, job)
        if job.data.after:
            check_no_circle(ledger.facts.jobs, {job.id: "job"})
        ledger.warnings += advice(ledger.facts, [job])
        ledger.requested.add(job.id)
        ledger.opportunity = True


def _free_the_id(ledger: Ledger, old: Job, at: int) -> None:
    """Of a job that was cancelled before it began, or whose work is over."""
    known, starts = ledger.facts.about(old.id), [ledger.began(step.key) for step in old.steps]
    cancelled = None if known.listing.is_finished else known.cancelled
    is_news = known != ledger.previous.facts.about(old.id) or any(job == old.id for job, _ in ledger.reported)
    if has_ended := not is_news and known.added < at and ledger.previous.has_ended(old.id, at):
        ledger.succeeded[old.id] = at
    if cancelled is None or any(start is not None and start < cancelled for start in starts):
        if not has_ended:
            raise refuse("job.id", "is a duplicate: the working plan has a job with this id", job=old.id)
        retire_early(ledger, old)
    ledger.update(reports={key: reports for key, reports in ledger.facts.reports.items() if key[0] != old.id})
    ledger.pins = {key: pin for key, pin in ledger.pins.items() if pin.job != old.id}
    ledger.sent_anew.add(old.id)


class JobUpdated(BaseEvent):
    """An order has changed. `due: null` takes its due date away."""

    type: Literal["job_updated"]
    job: Id
    due: Instant | None = None
    release: Instant | None = None
    weight: Amount | None = None

    example: ClassVar[dict[str, Any]] = {"job": "A", "due": 20, "weight": 3}

    @property
    def drops_due(self) -> bool:
        return self.due is None and "due" in self.model_fields_set

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.due is None and self.release is None and self.weight is None and not self.drops_due:
            raise ValueError("give any of `due`, `release` and `weight`")
        return self

    @model_serializer(mode="wrap")
    def _null_due_is_kept_only_if_meant(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # A return annotation would replace the model's own schema.
        data = handler(self)
        if self.due is None:
            data.pop("due", None)
        return {**data, "due": None} if self.drops_due else data

    def sentence(self) -> str:
        return f"job {self.job} was changed"

    def record(self, ledger: Ledger, at: int) -> None:
        job, scale = ledger.open_job(self.job, at), ledger.scale
        given: dict[str, float | None] = {"due": None} if self.drops_due else {}
        if self.due is not None:
            given["due"] = scale.instant(self.due, "due", job=job.id)
        if self.release is not None:
            given["release"] = max(0, scale.instant(self.release, "release", job=job.id))
        if self.weight is not None:
            given["weight"] = self.weight
        merge = Merge(ledger.facts.about(job.id).dates, at)
        merged = merge.into({"due": job.due, "release": job.release, "weight": job.weight}, given, "")
        fields: dict[str, Any] = {"due": None, **merged}
        ledger.note(job.id, dates=merge.dates)
        if merge.outdated:
            ledger.warnings.append(f"A newer event has changed job {job.id}, and what it set stands.")
        if (changed := replace(job, data=job.data._replace(**fields), **fields)) != job:
            ledger.put("jobs", job.id, changed)
            note_decision(ledger, job.data, changed.data)
            note_change(ledger, job, changed, at)
            ledger.warnings += advice(ledger.facts, [changed])


def note_decision(ledger: Ledger, old: JobData, new: JobData) -> None:
    """So that the ERP's next list does not undo it."""
    listing = ledger.facts.about(old.id).listing
    values = noted(listing.values, describe_job(old, ledger.scale), describe_job(new, ledger.scale))
    if values != listing.values:
        ledger.note(old.id, listing=listing._replace(values=values))


def put_job(ledger: Ledger, data: JobData, at: int, field: str = "job") -> Job | None:
    """Adds a job or changes one, and returns it unless it is as it was. The caller sees to `ledger.size`."""
    old, job = ledger.facts.jobs.get(data.id), build_job(data, ledger.plant, field)
    ledger.put("jobs", job.id, job)
    if job == old:
        return None
    ledger.opportunity = True
    if old:
        ledger.note(job.id, former_times=_former_times(ledger, old, job, at))
        note_change(ledger, old, job, at)
        if ledger.plant.materials and (old.data.passed, old.data.confirmed) != (data.passed, data.confirmed):
            whole = build_job(data._replace(passed=()), ledger.plant)
            more = {step.id: _confirmed(data, step.id) - _confirmed(old.data, step.id) for step in whole.steps}
            ledger.update(used=with_confirmed(ledger.facts, whole, more, at))
        if gone := {step.key for step in old.steps if step.id not in job.step} & ledger.facts.reports.keys():
            ledger.update(reports={key: each for key, each in ledger.facts.reports.items() if key not in gone})
    return job


def _confirmed(job: JobData, step: str) -> float:
    return job.quantity if step in job.passed else job.quantity - job.pieces_at(step)


def _former_times(ledger: Ledger, old: Job, new: Job, at: int) -> tuple[FormerTimes, ...]:
    former = ledger.facts.about(old.id).former_times
    for step in old.steps:
        if step.id in new.step and new.step[step.id].times != step.times:
            reports = sum(report.at == at for report in ledger.facts.reports.get(step.key, ()))
            former = with_fact(former, FormerTimes(at, step.id, step.times, reports))
    return former[-max(_FORMER_TIMES_KEPT, len(new.steps)) :]


def note_change(ledger: Ledger, old: Job, new: Job, at: int) -> None:
    began = ledger.began(old.steps[0].key)
    if rules := [name for name in ("release", "after") if getattr(old.data, name) != getattr(new.data, name)]:
        ledger.note(new.id, dates={**ledger.facts.about(new.id).dates, **dict.fromkeys(map(changed_name, rules), at)})
    if new.release != old.release and began is not None and began < at:
        ledger.warnings.append(f"Job {new.id} has begun, so its new release does not move it.")
    runs = (run for step in old.steps if (run := ledger.previous.by_key.get(step.key)))
    over = [run.step for run in runs if run.has_begun(ledger.assumed_until) and run.end <= at]
    over = [step for step in over if not ((key := (old.id, step)) in ledger.recounted or ledger.is_ended_by_count(key))]
    if over and new.data.quantity > old.data.quantity:
        ledger.warnings.append(
            f"Job {new.id} has finished {old.name_of(over[-1])} with {old.data.quantity:g} pieces, so only its later "
            f"steps take the new quantity. To make the others from the start, add a job for them."
        )
    ledger.hit |= {step.key for step in new.steps}
    ledger.opportunity = True
    ledger.good_news |= new.release < old.release or (new.steps, new.data.after) != (old.steps, old.data.after)


class JobCancelled(BaseEvent):
    """A running operation finishes, and the rest of the job is dropped."""

    type: Literal["job_cancelled"]
    job: Id

    example: ClassVar[dict[str, Any]] = {"job": "B"}

    def sentence(self) -> str:
        return f"job {self.job} was cancelled"

    def record(self, ledger: Ledger, at: int) -> None:
        job, known = ledger.job(self.job), ledger.facts.about(self.job)
        if known.dates.get(path_name(), ALWAYS) > at:
            ledger.warnings.append(f"Job {job.id} was added after this cancellation, and stays.")
            return
        last = ledger.previous.by_key.get(job.steps[-1].key)
        is_last_begun = last is not None and last.has_begun(ledger.assumed_until) and last.start < at
        if (known.cancelled is not None and known.cancelled <= at) or is_last_begun:
            ledger.warnings.append(f"Job {job.id} has no operation left to drop.")
        else:
            ledger.open_up()
        if known.cancelled is None and not (last and is_last_begun and last.end <= at):
            waiting = [other.id for other in waiting_for(ledger, job.id)]
            if waiting:
                ledger.open_up()
            ledger.warnings += [f"Job {name} no longer waits for job {job.id}, which is cancelled." for name in waiting]
        cancel(ledger, job, at)


def cancel(ledger: Ledger, job: Job, at: int) -> None:
    before = ledger.facts.about(job.id).cancelled
    ledger.note(job.id, cancelled=at if before is None else min(at, before))
    if job.data.after or ledger.facts.about(job.id).waited_for:
        pass_on_waits(ledger, job.id, at)


class JobHeld(BaseEvent):
    """A job stands still. It frees its machine and keeps the work done."""

    type: Literal["job_held"]
    job: Id
    until: Instant | None = Field(default=None, description="Without it, the job is not planned until `job_resumed`.")

    example: ClassVar[dict[str, Any]] = {"job": "A", "until": 30}

    def sentence(self) -> str:
        return f"job {self.job} is held"

    def record(self, ledger: Ledger, at: int) -> None:
        job = ledger.job(self.job)  # a cancelled one may still have to be taken off its machine
        until = FOREVER if self.until is None else ledger.scale.instant(self.until, "until", job=job.id)
        if until < at:
            raise refuse("until", f"lies before the hold, which is at {ledger.scale.say(at)}", job=job.id)
        last = ledger.previous.by_key.get(job.steps[-1].key)
        if last and last.has_begun(ledger.assumed_until) and last.end <= at and not last.evidence:
            ledger.warnings.append(f"Job {job.id} is finished, so there is nothing to hold.")
        add_hold(ledger, job, Hold(at, until))


class JobResumed(BaseEvent):
    """A held job may go on."""

    type: Literal["job_resumed"]
    job: Id
    reopen: bool | None = Field(
        default=None, description="True: it undoes a cancellation or a sync's closing, and no hold."
    )

    example: ClassVar[dict[str, Any]] = {"job": "A"}

    def sentence(self) -> str:
        return f"job {self.job} may go on"

    def record(self, ledger: Ledger, at: int) -> None:
        if self.reopen:
            bring_back(ledger, self.job)
            reopen(ledger, ledger.job(self.job).id, at, ledger.facts.about(self.job).listing.ended)
            return
        job = ledger.open_job(self.job, at)
        if not any(hold.at <= at <= hold.until for hold in ledger.facts.about(job.id).held()):
            ledger.warnings.append(f"Job {job.id} was not held at {ledger.say(at)}.")
        add_hold(ledger, job, Hold(at, at))


def add_hold(ledger: Ledger, job: Job, hold: Hold) -> None:
    before = ledger.facts.about(job.id)
    ledger.note(job.id, holds=with_fact(before.holds, hold))
    if ledger.facts.about(job.id).held() != before.held():
        ledger.hit |= {step.key for step in job.steps}
        ledger.new_pins.clear()
        ledger.open_up()
