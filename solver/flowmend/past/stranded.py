"""Work that is open again, by a rework or a late event, after its last machine has been made inactive."""

from dataclasses import replace

from flowmend.model.job import Job, Step
from flowmend.past.floor import Floor


def with_inactive_machines(floor: Floor, job: Job, steps: tuple[Step, ...], factory: str | None) -> tuple[Step, ...]:
    """A job's open steps. If no factory can run them otherwise, those without an active machine get the inactive ones.

    `factory` is the one that the job is bound to, if any. A fact from the floor must be taken, whereas master data
    that strand work are refused, so a job that had a factory until these events gets none.
    """
    factories, was = (factory,) if factory else floor.plant.factories, floor.previous.jobs.get(job.id)
    if was is None or not floor.ledger.has_events or job.id in floor.ledger.sent_anew:
        return steps
    if any(step.id not in was.step for step in steps):
        return steps
    former = tuple(was.step[step.id] for step in steps)
    if any(all(name in step.factories for step in each) for each in (steps, former) for name in factories):
        return steps
    for name in sorted(factories, key=lambda name: sum(name not in step.factories for step in steps)):
        spare = {step.id: _spare(floor, step, name) for step in steps if name not in step.factories}
        if all(spare.values()):
            floor.warnings.extend(
                f"Job {job.id} has no active machine for {job.name_of(step)}, so it is planned on an inactive one."
                for step in spare
            )
            pack, home = floor.plant.pack, frozenset([name])
            return tuple(
                replace(step, able=able, packed=pack(able), factories=home) if (able := spare.get(step.id)) else step
                for step in steps
            )
    return steps


def _spare(floor: Floor, step: Step, factory: str) -> dict[str, int]:
    plant = floor.plant
    if any(plant.resources[name].factory not in (None, factory) for name in step.needs):
        return {}
    return {name: time for name, time in step.times.items() if plant.factory_of[name] == factory}
