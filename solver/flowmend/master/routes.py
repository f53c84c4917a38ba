"""Works out a job's route in its plant: the steps, and each one's machines and times."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from flowmend.errors import InputError, refuse
from flowmend.model.job import Job, JobData, Step
from flowmend.model.plant import Machine, Plant, StepData, kit_of
from flowmend.model.scale import HORIZON
from flowmend.wire import limits

_KNOWN_STEPS = 10_000


def build_job(data: JobData, plant: Plant, field: str = "job") -> Job:
    """`data` names only what the plant has."""
    given = given_steps(data, plant)
    if data.route is not None:
        by_id = {step.id: step for step in given}
        given = [by_id[step] if isinstance(step, str) else step for step in data.route]
    if data.passed:
        given = [step for step in given if step.id not in data.passed] or given
    steps = tuple(_step(data, step, index, plant, field) for index, step in enumerate(given))
    family = data.family if data.family is not None or data.product is None else plant.products[data.product].family
    factories = tuple(name for name in plant.factories if all(name in step.factories for step in steps))
    return Job(data, data.id, data.release, data.due, data.weight, family, steps, factories)


def given_steps(data: JobData, plant: Plant) -> Sequence[StepData]:
    if data.product is not None:
        return plant.products[data.product].steps
    if data.times is None:
        return data.steps or ()
    by_stage: dict[str, dict[str, int]] = {}
    for name, time in data.times.items():
        by_stage.setdefault(plant.machines[name].stage, {})[name] = time
    return [StepData(stage, by_stage[stage], stage) for stage in plant.stages if stage in by_stage]


def machines_of(step: StepData, plant: Plant) -> Sequence[str]:
    table = step.times or (step.per_piece if isinstance(step.per_piece, dict) else None)
    return list(table) if table else plant.at_stage[step.stage or ""]


def _step(job: JobData, given: StepData, index: int, plant: Plant, field: str) -> Step:
    step = given
    if step.id in job.confirmed and job.quantity:
        pieces = job.pieces_at(step.id)
        job, step = job._replace(quantity=pieces), step if step.per_piece else _shortened(step, pieces / job.quantity)
    tables = (tuple(part.items()) if isinstance(part, dict) else part for part in (step.times, step.per_piece))
    alike, known = (*tables, step.stage, step.time, step[5:], step.per_piece and job.quantity), plant.known_steps
    if (shared := known.get(alike)) is None:
        if len(known) > _KNOWN_STEPS:
            known.clear()
        shared = known[alike] = _worked_out(job, step, plant, field)
    return Step(step.id, (job.id, step.id), index, given, *shared)


def _shortened(step: StepData, share: float) -> StepData:
    times = step.times and {name: round(time * share) for name, time in step.times.items()}
    return step._replace(times=times, time=step.time and round(step.time * share))


def _worked_out(job: JobData, step: StepData, plant: Plant, field: str) -> tuple[Any, ...]:
    """The fields of a `Step` from `times` on."""
    times = step.times or dict.fromkeys(machines_of(step, plant), step.time or 0)
    rates: dict[str, int] = {}
    if rate := step.per_piece:
        rates = rate if isinstance(rate, dict) else dict.fromkeys(times, rate)
        times = {name: time + round(rates.get(name, 0) * job.quantity) for name, time in times.items()}
    machines, able = plant.machines, times
    if not plant.peculiar.isdisjoint(times) or step.needs or step.shares:
        times, rates = ({n: round(t / machines[n].efficiency) for n, t in each.items()} for each in (times, rates))
        able = {name: time for name, time in times.items() if _can_run(machines[name], step, plant)}
    if max(times.values()) > HORIZON:
        message = f"makes step {step.id!r} last beyond the time horizon of {limits.HORIZON_YEARS} years"
        raise refuse(f"{field}.quantity", message, job=job.id)
    stages = (step.stage,) if step.stage else tuple(dict.fromkeys(machines[name].stage for name in times))
    stage = plant.stages[stages[0]]
    factories, shortest = frozenset(map(plant.factory_of.__getitem__, able)), min(times.values())
    rules = stages, stage.transport, max(stage.transport, step.wait), stage.resumable, step.needs
    return times, able, *rules, factories, shortest, rates, plant.pack(able)


def _can_run(machine: Machine, step: StepData, plant: Plant) -> bool:
    kit = plant.at_hand(kit_of(step.needs, step.shares), machine.factory)
    return machine.active and step.size <= (machine.capacity or step.size) and all(need.resources for need in kit)


def no_factory(job: Job, steps: Sequence[Step], factories: Sequence[str], field: str) -> InputError:
    """The error for a job whose steps none of these factories can all run."""
    gaps = {name: next(step for step in steps if name not in step.factories) for name in factories}
    lacks = "; ".join(f"{name!r} has none at {job.name_of(step.id)!r}" for name, step in list(gaps.items())[:5])
    hampered = any(len(step.able) < len(step.times) for step in gaps.values())
    note = " (those that are inactive, too small or without the resources do not count)" if hampered else ""
    return refuse(field, f"no factory has a machine for every stage that the job visits: {lacks}{note}", job=job.id)


def route_field(data: JobData) -> str:
    return "times" if data.times is not None else "steps" if data.steps is not None else "product"


def check_no_circle(jobs: Mapping[str, Job], fields: Mapping[str, str]) -> None:
    """`fields` names the jobs that are being given, of which one is blamed."""
    graph = {job.id: job.data.after for job in jobs.values() if job.data.after}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        blamed = next((name for name in circle if name in fields), circle[0])
        chain = " after ".join(circle[:12]) + (" ..." if len(circle) > 12 else "")
        message = f"makes a circle of jobs that wait for each other: {chain}"
        raise refuse(f"{fields.get(blamed, 'jobs')}.after", message, job=blamed) from None
