"""Warnings about input that is valid but will have no effect."""

from collections.abc import Collection, Iterator
from difflib import get_close_matches

from flowmend.master.routes import given_steps
from flowmend.model.facts import Facts
from flowmend.model.job import Job
from flowmend.wire.labels import likeness


def advice(facts: Facts, jobs: Collection[Job]) -> list[str]:
    """About these jobs, which have just been given or changed."""
    return [*_on_weights(facts, jobs), *_on_families(facts, jobs), *_on_quantities(facts, jobs)]


def _some(names: list[str]) -> str:
    return f"job {names[0]}" if len(names) == 1 else f"job {names[0]} and {len(names) - 1} more"


def _on_weights(facts: Facts, jobs: Collection[Job]) -> Iterator[str]:
    weights = facts.weights
    if weights is None:
        return
    if not weights.get("tardiness") and (dated := [job.id for job in jobs if job.due is not None]):
        yield f"The due date of {_some(dated)} has no effect, as the shop's weights give `tardiness` none."
    elif weightless := [job.id for job in jobs if job.due is not None and not job.weight]:
        yield f"The due date of {_some(weightless)} has no effect: with a `weight` of 0, its tardiness costs nothing."
    heavy = [job.id for job in jobs if job.weight > 1 and (job.due is None or not weights.get("tardiness"))]
    if heavy and not weights.get("flow_time"):
        yield (
            f"The `weight` of {_some(heavy)} has no effect. It counts in `tardiness`, which needs a due date, and in "
            f"`flow_time`, to which the shop's weights give none."
        )


def _on_families(facts: Facts, jobs: Collection[Job]) -> Iterator[str]:
    plant = facts.plant
    setups = [each.setup for each in plant.stages.values()] + [each.setup for each in plant.machines.values()]
    listed = {name for setup in setups if setup for before, row in setup.matrix.items() for name in (before, *row)}
    users = {machine.family: f"machine {machine.id}" for machine in plant.machines.values()}
    users |= {job.family: f"job {job.id}" for job in reversed(list(jobs))}
    strays = [name for name in users if name is not None and name not in listed]
    if not any(setups) or not strays:
        return
    in_use = {job.family for job in facts.jobs.values() if job.family is not None}
    alike, unused = {likeness(name): name for name in sorted(listed)}, sorted(listed - in_use)
    spellings = {likeness(name): name for name in sorted(in_use - set(strays))}
    for name in sorted(strays):
        # Families that differ in a digit are told apart on purpose.
        slips = [other for other in get_close_matches(name, unused[:50], cutoff=0.8) if _digits(other) == _digits(name)]
        if meant := alike.get(likeness(name)) or next(iter(slips), None):
            yield f"The setup table has {meant!r} but not {name!r}, the family of {users[name]}, so it does not apply."
        elif (other := spellings.setdefault(likeness(name), name)) != name:
            yield f"The family of {users[name]}, {name!r}, counts as another one than {other!r}."


def _digits(name: str) -> str:
    return "".join(filter(str.isdigit, name))


def _on_quantities(facts: Facts, jobs: Collection[Job]) -> Iterator[str]:
    counted = (job for job in jobs if job.data.quantity != 1)
    if idle := [job.id for job in counted if all(s.per_piece is None for s in given_steps(job.data, facts.plant))]:
        yield f"The `quantity` of {_some(idle)} has no effect, as none of its steps has a time `per_piece`."
