"""Warnings about input that is valid but will have no effect."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from difflib import get_close_matches
from itertools import islice

from flowmend.master.routes import given_steps
from flowmend.model.facts import Asset, Facts, Overtime
from flowmend.model.hours import Hours
from flowmend.model.job import Job
from flowmend.model.network import Network
from flowmend.model.plant import Machine, Plant
from flowmend.model.shifts import Rota
from flowmend.wire import shop as wire
from flowmend.wire.labels import likeness

_OVERTIME_CHECKED = 100
"""A shop may bring tens of thousands of stretches."""


def advice(facts: Facts, jobs: Collection[Job]) -> list[str]:
    """About these jobs, which have just been given or changed."""
    return [
        *_on_weights(facts, jobs),
        *_on_families(facts, jobs),
        *_on_quantities(facts, jobs),
        *_on_rules(facts, jobs),
    ]


def on_timezone(shop: wire.Shop) -> Iterator[str]:
    if shop.origin and shop.timezone == "UTC" and datetime.fromisoformat(shop.origin).utcoffset():
        yield (
            f"The `origin` is {shop.origin}, but shifts and times without an offset are read as UTC. "
            f"If they are local times, give the shop a `timezone`, such as Asia/Kolkata."
        )


def on_overtime(given: Iterable[Overtime], network: Network, hours: Hours) -> Iterator[str]:
    """About those of these stretches in which no machine can work, or all work anyway."""
    plant = network.plant
    for extra in islice((each for each in given if each.start < each.end), _OVERTIME_CHECKED):
        teams = [Asset("resource", each.id) for each in plant.resources.values() if each.calendar == extra.calendar]
        machines = [
            machine
            for machine in plant.machines.values()
            if (machine.id == extra.machine if extra.machine else machine.calendar == extra.calendar)
        ]
        causes = [_hindrance(machine, extra, network, hours) for machine in machines]
        whose, say = extra.machine or f"calendar {extra.calendar}", plant.scale.say
        if all(causes) and (causes or not teams):
            cause = causes[0] if causes else "no machine or resource follows it"
            yield f"Nobody can work the overtime of {whose} from {say(extra.start)} to {say(extra.end)}: {cause}."
        elif _is_open_anyway(extra, network.plant):
            yield f"The overtime of {whose} from {say(extra.start)} to {say(extra.end)} lies in open hours."


def _is_open_anyway(extra: Overtime, plant: Plant) -> bool:
    name = plant.machines[extra.machine].calendar if extra.machine else extra.calendar
    return name is None or not any(
        start < extra.end and extra.start < end
        for start, end in Rota(plant.calendars[name], (), ()).closed(plant.scale, max(0, extra.start), extra.end)
    )


def _hindrance(machine: Machine, extra: Overtime, network: Network, hours: Hours) -> str | None:
    """Why the machine can run none of its work in the stretch."""
    if not machine.active:
        return f"{machine.id} is not active"
    span = max(0, extra.start), extra.end
    demands = sorted({step.needs for step in network.kinds if machine.id in step.able}) or [()]
    if any(hours.line(machine.id, needs).working(*span) for needs in demands):
        return None
    if not hours.lines[machine.id].working(*span):
        return f"{machine.id} is down then"
    team = network.plant.needs_on(machine.id, demands[0])
    absent = [name for name in team if not hours.of_resources[name].working(*span)] or team
    return f"{machine.id} needs {' and '.join(absent)}, which is off shift or down then"


def _some(names: list[str]) -> str:
    return f"job {names[0]}" if len(names) == 1 else f"job {names[0]} and {len(names) - 1} more"


def _on_weights(facts: Facts, jobs: Collection[Job]) -> Iterator[str]:
    weights = facts.weights
    if weights is None:
        return
    dates_count = weights.get("tardiness") or weights.get("late_jobs")
    if not dates_count and (dated := [job.id for job in jobs if job.due is not None]):
        yield f"The due date of {_some(dated)} has no effect, as the shop's weights give `tardiness` none."
    elif weightless := [job.id for job in jobs if job.due is not None and not job.weight]:
        yield f"The due date of {_some(weightless)} has no effect: with a `weight` of 0, its tardiness costs nothing."
    heavy = [job.id for job in jobs if job.weight > 1 and (job.due is None or not dates_count)]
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
    counted = (
        job
        for job in counted
        if not job.data.makes and not any(s.data.uses or s.data.transfer_quantity for s in job.steps)
    )
    if idle := [job.id for job in counted if all(s.per_piece is None for s in given_steps(job.data, facts.plant))]:
        yield f"The `quantity` of {_some(idle)} has no effect on its times, as no step of it has one `per_piece`."


def _on_rules(facts: Facts, jobs: Collection[Job]) -> Iterator[str]:
    lasts = [(job.id, job.steps[-1].data) for job in jobs]
    if idle := [name for name, step in lasts if step.wait or step.max_wait is not None]:
        yield f"The last step of {_some(idle)} has a `wait` or `max_wait`, which has no effect without a next step."
    timed = [(job.id, step) for job in jobs for step in job.steps if step.data.max_time is not None]
    if idle := [name for name, step in timed if not any(facts.plant.machines[each].capacity for each in step.times)]:
        yield f"The `max_time` of {_some(idle)} has no effect, as its machines have no `capacity`."
    setups = facts.plant.columns.setups
    if facts.weights and not facts.weights.get("setup_cost") and any(setup and setup.costs for setup in setups):
        yield "The setups' `costs` have no effect, as the shop's weights give `setup_cost` none."
