"""What a planner decides about one operation."""

from collections.abc import Iterable
from typing import Any, ClassVar, Literal

from flowmend.errors import refuse
from flowmend.events.base import OperationEvent
from flowmend.events.confirmed import unconfirm
from flowmend.events.ledger import Ledger
from flowmend.events.recall import bring_back, is_beyond_recall, note_former_end
from flowmend.events.reports import machine_for
from flowmend.master.merge import path_name
from flowmend.model import facts, state
from flowmend.model.facts import ALWAYS, with_fact
from flowmend.model.job import Job, Step
from flowmend.wire.values import Id, Instant


class Rework(OperationEvent):
    """This step and those after it are done again."""

    type: Literal["rework"]

    example: ClassVar[dict[str, Any]] = {"job": "B", "stage": "cut"}

    def sentence(self) -> str:
        return f"job {self.job} goes back to {self.place}"

    def record(self, ledger: Ledger, at: int) -> None:
        if not is_beyond_recall(ledger, self.job):
            bring_back(ledger, self.job)
        if ledger.is_closed(job := ledger.job(self.job), at):  # the ERP may have closed it, and must not do so again
            ledger.note(job.id, listing=ledger.facts.about(job.id).listing._replace(status="closed"))
        note_former_end(ledger, job, at)
        was_confirmed = unconfirm(ledger, job, self.stage, self.step, at)
        job = ledger.open_job(self.job, at)
        step = ledger.step(job, self.stage, self.step)
        starts = [start for each in job.steps[step.index :] if (start := ledger.began(each.key)) is not None]
        ledger.redone_from = min([ledger.redone_from, *starts])
        if not starts and not was_confirmed:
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


def _check_machine(ledger: Ledger, job: Job, step: Step, name: str) -> None:
    machine, planned = machine_for(ledger, job, step, name), ledger.previous.by_key.get(step.key)
    if planned and ledger.plant.factory_of[planned.machine] == machine.factory:
        return  # a job is planned as far as it can be, also where it cannot be finished
    others = (each for each in job.steps if each is not step)
    if not all(any(ledger.plant.factory_of[other] == machine.factory for other in each.times) for each in others):
        message = f"factory {machine.factory!r} cannot make all of this job"
        raise refuse("machine", message, **job.about(step.id), machine=name)
