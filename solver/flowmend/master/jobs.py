"""From jobs and products as users write them to the model."""

from collections.abc import Container, Mapping, Sequence

from flowmend.errors import refuse
from flowmend.master.routes import build_job, machines_of, no_factory, route_field
from flowmend.model.job import Job, JobData
from flowmend.model.plant import OUTSIDE, WHOLE, Kit, Need, Plant, StepData
from flowmend.wire import shop as wire

_RULES = ("transfer_quantity", "wait", "max_wait", "family", "size", "max_time", "uses")


def new_job(data: JobData, plant: Plant, field: str) -> Job:
    """Refuses one that no factory can make."""
    built = build_job(data, plant, field)
    if not built.factories:
        raise no_factory(built, built.steps, plant.factories, f"{field}.{route_field(built.data)}")
    return built


def read_job_data(job: wire.Job, plant: Plant, field: str, jobs: Container[str]) -> JobData:
    """`jobs` are those that it may wait for."""
    scale = plant.scale
    if job.product is not None and job.product not in plant.products:
        raise refuse(f"{field}.product", f"the shop has no product {job.product!r}", job=job.id)
    if unknown := [name for name in job.after if name not in jobs]:
        message = f"the working plan has no job {unknown[0]!r}"
        raise refuse(f"{field}.after", message, job=job.id)
    if job.makes is not None and job.makes not in plant.materials:
        raise refuse(f"{field}.makes", f"the shop has no material {job.makes!r}", job=job.id)
    return JobData(
        id=job.id,
        times=None if job.times is None else _table(job.times, plant, f"{field}.times", {"job": job.id}),
        steps=None if job.steps is None else read_steps(job.steps, plant, f"{field}.steps", {"job": job.id}),
        product=job.product,
        quantity=job.quantity,
        after=tuple(dict.fromkeys(job.after)),
        release=max(0, scale.instant(job.release, f"{field}.release", job=job.id)),
        due=None if job.due is None else scale.instant(job.due, f"{field}.due", job=job.id),
        weight=job.weight,
        family=job.family,
        item=job.item,
        makes=job.makes,
    )


def read_steps(steps: Sequence[wire.Step], plant: Plant, field: str, about: dict[str, str]) -> tuple[StepData, ...]:
    read: dict[str, StepData] = {}
    for index, step in enumerate(steps):
        if step.id in read:
            raise refuse(f"{field}[{index}].id", f"is a duplicate: another step has the id {step.id!r}", **about)
        read[step.id] = data = _step(step, plant, f"{field}[{index}]", about)
        if data.until is not None and all(later.id != data.until for later in steps[index + 1 :]):
            raise refuse(f"{field}[{index}].max_wait.until", f"no later step has the id {data.until!r}", **about)
    return tuple(read.values())


def read_needs(
    needs: Sequence[str | wire.Need], known: Container[str], field: str, about: dict[str, str]
) -> tuple[tuple[str, ...], Kit]:
    """See `kit_of`."""
    kit = [
        Need((need,))
        if isinstance(need, str)
        else Need(tuple(dict.fromkeys(need.any or [need.resource or ""])), int(need.units * WHOLE + 1e-3))
        for need in needs
    ]
    for name in (name for need in kit for name in need.resources if name not in known):
        raise refuse(field, f"the shop has no resource {name!r}", **about)
    names = tuple(need.resources[0] for need in kit if len(need.resources) == 1)
    for name in (name for index, name in enumerate(names) if name in names[:index]):
        raise refuse(field, f"names {name!r} twice; for several units give `resource` and `units`", **about)
    return names, tuple(need for need in kit if need != Need(need.resources[:1]))


def goes_outside(steps: Sequence[StepData] | None) -> bool:
    return any(step.stage == OUTSIDE for step in steps or ())


def _step(step: wire.Step, plant: Plant, field: str, about: dict[str, str]) -> StepData:
    if step.stage is not None and not plant.at_stage.get(step.stage):
        message = "has no machine" if step.stage in plant.stages else "is not one of the shop's stages"
        raise refuse(f"{field}.stage", f"{step.stage!r} {message}", **about)
    rate: int | dict[str, int] | None = None
    if isinstance(step.per_piece, dict):
        rate = _table(step.per_piece, plant, f"{field}.per_piece", about)
    elif step.per_piece is not None:
        rate = plant.scale.duration(step.per_piece, f"{field}.per_piece", **about)
    data = StepData(
        step.id,
        None if step.times is None else _table(step.times, plant, f"{field}.times", about),
        OUTSIDE if step.outside else step.stage,
        None if step.time is None else plant.scale.duration(step.time, f"{field}.time", **about),
        rate,
        *read_needs(step.needs, plant.resources, f"{field}.needs", about),
    )
    if not step.model_fields_set.isdisjoint(_RULES):
        data = _with_rules(data, step, plant, field, about)
    if data.times and isinstance(rate, dict) and (odd := data.times.keys() ^ rate.keys()):
        raise refuse(f"{field}.per_piece", "must name the same machines as `times`", **about, machine=min(odd))
    if data.times or isinstance(rate, dict):
        _check_stages(data, plant, field, about)
    return data


def _with_rules(data: StepData, step: wire.Step, plant: Plant, field: str, about: dict[str, str]) -> StepData:
    def ticks(value: float | str | None, name: str) -> int | None:
        return None if value is None else plant.scale.duration(value, f"{field}.{name}", **about)

    given = step.max_wait
    time, until = (given.time, given.until) if isinstance(given, wire.LongestWait) else (given, None)
    wait, max_wait = ticks(step.wait, "wait") or 0, ticks(time, "max_wait")
    if max_wait is not None and max_wait < wait:
        raise refuse(f"{field}.max_wait", "is shorter than `wait`", **about)
    for name in (name for name in step.uses or () if name not in plant.materials):
        raise refuse(f"{field}.uses", f"the shop has no material {name!r}", **about)
    return data._replace(
        transfer_quantity=step.transfer_quantity,
        wait=wait,
        max_wait=max_wait,
        until=until,
        family=step.family,
        size=1 if step.size is None else step.size,
        max_time=ticks(step.max_time, "max_time"),
        uses=tuple((name, amount) for name, amount in (step.uses or {}).items() if amount),
    )


def _check_stages(step: StepData, plant: Plant, field: str, about: dict[str, str]) -> None:
    machines = [plant.machines[name] for name in machines_of(step, plant)]
    first = plant.stages[step.stage or machines[0].stage]
    for machine in machines:
        stage = plant.stages[machine.stage]
        if step.stage is not None and stage is not first:
            message = f"this machine belongs to stage {stage.id!r}, not {first.id!r}"
        elif (stage.transport, stage.resumable) != (first.transport, first.resumable):
            message = f"one step cannot use stages {first.id!r} and {stage.id!r}: `transport` or `resumable` differs"
        else:
            continue
        raise refuse(f"{field}.{'times' if step.times else 'per_piece'}", message, **about, machine=machine.id)


def _table(times: Mapping[str, float | str], plant: Plant, field: str, about: dict[str, str]) -> dict[str, int]:
    table = {}
    ticks: dict[float | str, int] = {}
    for name, time in times.items():
        if name not in plant.machines:
            raise refuse(f"{field}.{name}", "the shop has no such machine", **about, machine=name)
        if time not in ticks:
            ticks[time] = plant.scale.duration(time, f"{field}.{name}", **about, machine=name)
        table[plant.machines[name].id] = ticks[time]
    return table
