"""Writes a shop back in the form in which users send one."""

from collections.abc import Iterable, Mapping
from typing import Any

from flowmend.master.calendars import describe_calendar
from flowmend.model.facts import Stop
from flowmend.model.job import Job, JobData
from flowmend.model.plant import Machine, Plant, Setup, StepData
from flowmend.model.scale import Scale
from flowmend.model.state import State
from flowmend.wire.shop import Term

Json = dict[str, Any]


def describe(state: State) -> Json:
    """The shop with its present jobs and stops, and without a schedule."""
    facts, scale = state.facts, state.plant.scale
    jobs = [data for job in state.jobs.values() if (data := as_it_stands(job, state))]
    listed = {data.id for data in jobs}
    overtime = [
        _given(
            machine=each.machine, calendar=each.calendar, start=_point(each.start, scale), end=scale.number(each.end)
        )
        for each in facts.overtime
        if each.end >= 0 and each.end >= state.kept_since and (each.machine or each.calendar in facts.plant.calendars)
    ]
    return describe_plant(facts.plant, facts.weights) | _given(
        jobs=[
            describe_job(data._replace(after=tuple(filter(listed.__contains__, data.after))), scale) for data in jobs
        ],
        downtime=[_stop(stop, scale) for stop in state.current_stops],
        overtime=overtime or None,
    )


def describe_plant(plant: Plant, weights: Mapping[Term, float] | None) -> Json:
    scale = plant.scale
    stages = [
        _given(
            id=stage.id,
            transport=scale.number(stage.transport),
            resumable=stage.resumable,
            setup=_setup(stage.setup, scale),
        )
        for stage in plant.stages.values()
    ]
    resources = [
        _given(id=each.id, count=each.count, factory=each.factory, calendar=each.calendar)
        for each in plant.resources.values()
    ]
    products = {
        name: _given(steps=_steps(product.steps, scale), family=product.family)
        for name, product in plant.products.items()
    }
    return _given(
        time_unit=scale.unit,
        origin=None if scale.origin is None else scale.timestamp(0),
        timezone=scale.timezone,
        tracking=None if plant.tracking == "plan" else plant.tracking,
        live=plant.live or None,
        improve=plant.improve or None,
        stages=stages,
        machines=[_machine(machine, scale) for machine in plant.machines.values()],
        resources=resources or None,
        products=products or None,
        transport_power=plant.transport_power,
        switch_off_after=_length(plant.switch_off_after, scale),
        weights=None if weights is None else dict(weights),
        calendars={name: describe_calendar(calendar) for name, calendar in plant.calendars.items()},
        keep_finished=scale.number(plant.keep_finished),
        default_repair=scale.number(plant.default_repair),
    )


def describe_job(job: JobData, scale: Scale) -> Json:
    return _given(
        id=job.id,
        times=_length(job.times, scale),
        steps=job.steps and _steps(job.steps, scale),
        product=job.product,
        quantity=None if job.quantity == 1 else job.quantity,
        after=list(job.after) or None,
        release=scale.number(job.release),
        due=None if job.due is None else _point(job.due, scale),
        weight=job.weight,
        family=job.family,
        item=job.item,
    )


def as_it_stands(job: Job, state: State) -> JobData | None:
    """Of a cancelled job, only what it had begun is left."""
    if state.facts.about(job.id).cancelled is None:
        return job.data
    begun = [step for step in job.steps if step.key in state.by_key]
    data = job.data._replace(due=None, after=(), family=job.family)
    if data.times is not None:
        data = data._replace(times={name: time for step in begun for name, time in step.times.items()})
    else:
        data = data._replace(product=None, steps=tuple(StepData(s.id, s.times, needs=s.needs) for s in begun))
    return data if begun else None


def _given(**fields: Any) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def _length(ticks: int | Mapping[str, int] | None, scale: Scale) -> float | dict[str, float] | None:
    if isinstance(ticks, Mapping):
        return {name: scale.number(time) for name, time in ticks.items()}
    return None if ticks is None else scale.number(ticks)


def _point(ticks: int, scale: Scale) -> float | str:
    """Only a timestamp can name a time before the origin."""
    return scale.number(ticks) if ticks >= 0 else scale.timestamp(ticks)


def _stop(stop: Stop, scale: Scale) -> Json:
    kind = {"kind": stop.kind} if stop.kind == "breakdown" and not stop.confirmed else {}
    return {stop.asset.kind: stop.asset.id, "start": _point(stop.start, scale), "end": _point(stop.end, scale), **kind}


def _machine(machine: Machine, scale: Scale) -> Json:
    return _given(
        id=machine.id,
        factory=machine.factory,
        stage=machine.stage,
        power=machine.power,
        idle_power=machine.idle_power,
        calendar=machine.calendar,
        active=None if machine.active else False,
        needs=list(machine.needs) or None,
        family=machine.family,
        setup=_setup(machine.setup, scale),
        switch_off_after=_length(machine.switch_off_after, scale),
    )


def _setup(setup: Setup | None, scale: Scale) -> Json | None:
    if setup is None:
        return None
    matrix = {before: _length(row, scale) for before, row in setup.matrix.items()}
    return {"same": scale.number(setup.same), "change": scale.number(setup.change), "matrix": matrix}


def _steps(steps: Iterable[StepData], scale: Scale) -> list[Json]:
    return [
        _given(
            id=step.id,
            times=_length(step.times, scale),
            stage=step.stage,
            time=_length(step.time, scale),
            per_piece=_length(step.per_piece, scale),
            needs=list(step.needs) or None,
        )
        for step in steps
    ]
